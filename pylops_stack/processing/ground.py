"""The ground, as the stations outline it. A migration would else mirror the earth into the air above it."""

import numpy as np
from scipy.spatial import KDTree

from pylops_stack._checks import Array
from pylops_stack.geometry.survey import Survey

# Stations are in a well if so many share one place on the map.
_WELL_STATIONS = 4
# Between the stations of a 3-D survey, the ground is as high as the highest of this many nearest ones.
_NEAREST = 3


def ground_depths(survey: Survey, columns: Array) -> Array:
    """The z of the ground above `columns`, ([y,] x; n). It is -inf where the stations do not tell."""
    found = map(_outline, (survey.srcs, survey.recs))
    outlines = sorted((outline for outline in found if outline is not None), key=lambda outline: outline.size)
    if not outlines:
        return np.full(columns.shape[1], -np.inf)
    sparse, dense = outlines[0], outlines[-1]
    # Sources and receivers may lie on two surfaces, such as the sea and its floor. The upper one counts.
    gaps = sparse[-1] - _surface(dense, sparse[:-1])
    ground = _surface(dense, columns)
    # Carrying the gap, not the depth, from station to station keeps the valleys between them.
    return ground + _surface(np.vstack([sparse[:-1], np.minimum(gaps, 0)]), columns)


def _outline(stations: Array) -> Array | None:
    """The highest station at each place on the map, or None if they are in wells or down a cliff."""
    stations = np.unique(stations, axis=1)
    first = np.unique(stations[:-1], axis=1, return_index=True)[1]
    is_steep = np.ptp(stations[-1]) > np.linalg.norm(np.ptp(stations[:-1], axis=1))
    few_places = _WELL_STATIONS * first.size <= stations.shape[1] and first.size < _WELL_STATIONS
    return None if is_steep or few_places else stations[:, first]


def _surface(stations: Array, columns: Array) -> Array:
    if len(columns) == 1:
        return np.interp(columns[0], *stations)
    nearest = KDTree(stations[:-1].T).query(columns.T, range(1, min(_NEAREST, stations.shape[1]) + 1))[1]
    return stations[-1, nearest].min(axis=1)
