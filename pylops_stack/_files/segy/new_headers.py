"""Geometry as header values, for files that are being written."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.geometry.coordinates import Coordinates
from pylops_stack._files.geometry.lines import StraightLine, both_ends
from pylops_stack._files.segy.headers import scaled, store, store_scaled, trace_dtype
from pylops_stack._files.segy.trace_codes import SEISMIC

_LENGTHS, _SECONDS_OF_ARC = 1, 2  # the codes of counit
ELEVATIONS = ("selev", "gelev", "sdepth", "gdel", "sdel", "swdep", "gwdep")


def blank_headers(count: int, first: int = 0) -> Array:
    """Headers of live traces, numbered from `first` + 1."""
    records = np.zeros(count, trace_dtype())
    records["tracl"] = records["tracr"] = first + 1 + np.arange(count)
    records["trid"] = SEISMIC
    return records


def set_geometry(records: Array, offsets: ArrayLike | None, survey: Any, metres: float) -> None:
    """Store offsets and stations that are given in metres, in a unit that is `metres` long."""
    if survey is not None:
        if not hasattr(survey, "srcs"):
            raise ValueError(f"survey must be a Survey, but is a {type(survey).__name__}")
        sources, receivers = (np.reshape(p, (len(p), -1)) for p in (survey.srcs, survey.recs))
        if sources.shape[1] != len(records):
            raise ValueError(f"survey has {sources.shape[1]} traces, but data has {len(records)}")
        _set_stations(records, sources, receivers, metres)
    if offsets is not None:
        lengths = _checks.finite("offsets", offsets).ravel() / metres
        try:
            store(records, "offset", lengths if survey is None and metres == 1 else np.rint(lengths))
        except ValueError as error:
            raise ValueError(f"offsets: {error}. Coordinates hold fractions: give survey=") from None


def _set_stations(records: Array, sources: Array, receivers: Array, metres: float) -> None:
    """Store points with rows ([y,] x, z), and the offsets between them."""
    zeros = np.zeros(len(records))
    ends = np.array([p[1::-1] if len(p) == 3 else (p[0], zeros) for p in (sources, receivers)])
    set_map_points(records, with_midpoints(*ends), Coordinates(), metres)
    set_elevations(records, metres, selev=-sources[-1], gelev=-receivers[-1], sdepth=zeros)
    # Along a line of any azimuth, the sign is that of the survey that will be read back.
    line, separations = StraightLine(both_ends(ends)), ends[1] - ends[0]
    side = (
        line.direction @ separations
        if line.fits
        else np.where(separations[0] == 0, separations[1], separations[0])
    )
    store(records, "offset", np.rint(np.where(side < 0, -1, 1) * np.hypot(*separations) / metres))


def with_midpoints(sources: Array, receivers: Array) -> dict[str, Array]:
    return {"s": sources, "g": receivers, "cdp": (sources + receivers) / 2}


def set_map_points(
    records: Array, pairs: dict[str, Array], coordinates: Coordinates, metres: float = 1.0
) -> None:
    """Store points (x or y, trace), in metres on the map of `coordinates`, by the prefix of their fields."""
    fields = {}
    for pair, points in pairs.items():
        values = 3600 * coordinates.unprojected(points) if coordinates.are_angles else points / metres
        fields[pair + "x"], fields[pair + "y"] = values
    store_scaled(records, "scalco", fields)
    records["counit"] = _SECONDS_OF_ARC if coordinates.are_angles else _LENGTHS


def set_elevations(records: Array, metres: float, **changed: Array | float) -> None:
    """Store some elevations, given in metres. The others are kept, under the scalar that all share."""
    kept = {name: scaled(records[name], records["scalel"]) for name in ELEVATIONS}
    store_scaled(
        records, "scalel", kept | {name: np.asarray(value) / metres for name, value in changed.items()}
    )
