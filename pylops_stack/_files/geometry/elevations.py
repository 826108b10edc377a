"""The depths of stations, from the elevations in trace headers. Arrays are (source or receiver, trace)."""

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.geometry.readings import MOST
from pylops_stack._files.segy.headers import scaled

# An elevation of 0 is unset if all others are higher than this, in metres, and than their own range.
_HIGH_GROUND = 50.0


def station_depths(records: Array, metres: float) -> Array:
    """Positive down from elevation 0."""
    buried = 0 if repeats_elevation(records) and records["selev"].max() <= 0 else records["sdepth"]
    below = np.array([buried - records["selev"].astype(float), 0.0 - records["gelev"]])
    return scaled(below, records["scalel"]) * metres


def repeats_elevation(records: Array) -> bool:
    """Whether sdepth is only selev again. A gun or a vehicle under water has one depth, often put in both."""
    depths, heights = (np.abs(records[name].astype(float)) for name in ("sdepth", "selev"))
    stated = depths + heights > 0
    return bool(stated.any() and np.isclose(depths, heights, rtol=0.02)[stated].mean() > MOST)


def missing_ground(records: Array, metres: float, lateral: Array, sound: Array) -> Array:
    """For each elevation that is unset on high ground, that of the nearest station. For the others, 0."""
    ground = scaled(np.array([records["selev"], records["gelev"]]), records["scalel"]) * metres
    unset, missing = ground == 0, np.zeros(ground.shape)
    known = ground[~unset & sound]
    if (unset & sound).any() and known.size and known.min() > max(_HIGH_GROUND, np.ptp(known)):
        from scipy.spatial import KDTree  # late, to keep `info` quick

        places = np.moveaxis(lateral, 1, -1)
        missing[unset] = known[KDTree(places[~unset & sound]).query(places[unset])[1]]
    return missing
