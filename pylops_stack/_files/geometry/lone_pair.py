"""Shots whose headers state only the sources, or only the receivers: the offsets must give the others."""

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.geometry.lines import StraightLine, principal_axis
from pylops_stack._files.geometry.readings import MOST, NoPositions, field_names
from pylops_stack._files.geometry.strays import far_away
from pylops_stack._files.segy.source import Source


def heading(source: Source, pair: str, points: Array, offsets: Array) -> Array:
    """The direction of positive offsets, in which each shot has one source and each CMP one midpoint."""
    is_set = np.hypot(*points) > 0
    sound = is_set & ~far_away(np.array([points, points]), is_set)
    points, offsets, probe = points[:, sound], offsets[sound], source.probe[sound]
    direction, refusal = (
        principal_axis(points),
        f"only {field_names((pair,))} are set, and the field offset",
    )
    if not StraightLine(points).fits:
        raise NoPositions(f"{refusal} gives no direction, since they are not on a straight line")
    along, tolerance = direction @ points, max(0.05 * np.ptp(offsets), 1.0)
    if not np.ptp(offsets):
        return direction
    signs = []
    for sign in (1, -1):
        sources = along if pair == "s" else along - sign * offsets
        midpoints = sources + sign * offsets / 2
        shots = probe["fldr"] if pair == "g" or probe["fldr"].any() else along
        twins = np.unique([shots, offsets], axis=1).shape[1] < MOST * len(shots)
        cmps = _spread(midpoints, probe["cdp"]) if np.ptp(probe["cdp"]) else 0.0
        if max(_spread(sources, shots), cmps) <= tolerance and not twins:
            signs.append(sign)
    if not signs:
        raise NoPositions(
            f"{refusal} does not fit them (check their scalar, scalco). Give offsets='coordinates' if "
            "the other station is at the origin, or offsets= with a signed offset for each trace"
        )
    # The standard signs offsets by the direction of shooting, and Seismic Unix by that of x.
    if len(signs) == 2 and along[-1] < along[0] and not isinstance(source.given.offsets, np.ndarray):
        raise NoPositions(
            f"{refusal} may be signed either way along the line. Give offsets=, one for each trace, "
            "positive eastwards (northwards on a line nearer to north)"
        )
    return signs[0] * direction


def _spread(values: Array, groups: Array) -> float:
    """How far `values` stray from the mean of their group, but for the worst tenth."""
    group = np.unique(groups, return_inverse=True)[1]
    return float(np.quantile(np.abs(values - (np.bincount(group, values) / np.bincount(group))[group]), 0.9))
