"""The image's axes: those that the user gives, or by default all that the stations recorded."""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import Traces
from pylops_stack.geometry.survey import Survey

_ROUND_STEPS = (1, 1.25, 2, 2.5, 3, 4, 5, 6.25, 8, 10)
# In metres. SEG-Y holds a depth step in millimetres, in 15 bits.
_LONGEST_STEP = 30.0
# A time image keeps the traces' own axis if that loses under this fraction of the lowest station's record.
_NEGLIGIBLE_DELAY = 0.02
# In lengths of the record. A datum that is further above the stations is a mistake.
_LONGEST_DELAY = 100
# The step between midpoints is found around this many traces, among so many neighbours of each.
_PROBED_TRACES, _NEIGHBOURS = 2000, (16, 256)
# Within a CMP the midpoint only jitters, by less than this fraction of the step in offset.
_JITTER = 0.2
# A trace repeats another if it is nearer than this fraction of the distance to its 16th neighbour.
_REPEATED = 0.04


def given_axis(name: str, given: Any) -> Array:
    """A tuple or a list of three is (first, last, step). Anything else is the axis itself."""
    if isinstance(given, tuple | list) and len(given) == 3:
        return stepped_axis(name, *given)
    return _checks.even_axis(name, given)[0]


def stepped_axis(name: str, first: float, last: float, step: float) -> Array:
    if not (step > 0 and 1 <= (last - first) / step + 1e-6 < 1e7):
        raise ValueError(
            f"{name}= FIRST LAST STEP must rise through 2 to 10 million points, "
            f"but is {first:g} {last:g} {step:g}"
        )
    return first + step * np.arange(int((last - first) / step + 1e-6) + 1)


def covering_axis(name: str, positions: Array, step: float) -> Array:
    first = positions.min()
    return stepped_axis(name, first, max(positions.max(), first + step) + 0.999 * step, step)


def midpoint_step(survey: Survey) -> float | None:
    """The usual step from a midpoint to the next one, however the traces are sorted and whatever the gaps.

    It is None if all traces share one position.
    """
    midpoints, half_offsets = survey.midpoints[:-1], (survey.recs - survey.srcs)[:-1] / 2
    points = np.unique(np.vstack([midpoints, half_offsets]).T, axis=0)
    if len(points) < 2:
        return None
    tree, probed, lateral = KDTree(points), points[:: -(-len(points) // _PROBED_TRACES)], len(midpoints)
    for count in _NEIGHBOURS:
        distances, neighbours = tree.query(probed, range(2, min(count + 2, len(points) + 1)))
        moves = points[neighbours] - probed[:, None]
        steps = np.linalg.norm(moves[..., :lateral], axis=-1)
        offset_steps = 2 * np.linalg.norm(moves[..., lateral:], axis=-1)
        repeats = distances < _REPEATED * distances[:, : _NEIGHBOURS[0]][:, -1:]
        steps[repeats | (steps <= _JITTER * offset_steps)] = np.inf
        shortest = steps.min(axis=1, keepdims=True)
        if np.isfinite(shortest).mean() >= 0.5:
            # The steps to both sides count, since the shorter of two surveyed steps is too short.
            return float(f"{np.median(steps[steps < 1.4 * shortest]):.3g}")
    return float(f"{np.median(offset_steps[:, 0]) / 4:.3g}")


def own_layout(traces: Traces, survey: Survey) -> Array | None:
    """The numbers of a stack's traces as they lie in a line, or in a full cube on the datum."""
    if survey.ndim == 2:
        return np.arange(len(traces))
    lines = traces.headers["iline"], traces.headers["xline"]
    shape = tuple(np.unique(numbers).size for numbers in lines)
    full = math.prod(shape) == len(traces) == np.unique(lines, axis=1).shape[1]
    if not full or min(shape) < 2 or survey.srcs[-1].any():
        return None
    return np.lexsort(lines[::-1]).reshape(shape)


def own_axes(points: Array) -> dict[str, Array]:
    """The axes of a stack whose traces lie at `points`, (x, n) or (y or x, ny, nx)."""
    if len(points) == 1:
        return {"x": points[0]}
    edges = {"y": points[:, :, 0], "x": points[:, 0, :]}
    return {name: _evened(np.hypot(*(edge - edge[:, :1]))) for name, edge in edges.items()}


def _evened(distances: Array) -> Array:
    """Without the rounding of the coordinates, if that is all that makes them uneven."""
    even = np.linspace(0, distances[-1], distances.size)
    return even if np.abs(even - distances).max() < 0.05 * even[1] else distances


def lengthened(t: Array, delay: float) -> Array:
    """The times `t`, carried on by `delay`: the time from the datum down to the lowest station and back."""
    if delay < _NEGLIGIBLE_DELAY * np.ptp(t):
        return t
    dt = t[1] - t[0]
    if delay > _LONGEST_DELAY * np.ptp(t):
        raise ValueError(
            f"the lowest station is {delay:.3g} s below the datum, but the record ends at {t[-1]:.3g} s. "
            "Check datum=, the elevations and the velocity, or migrate in depth"
        )
    return np.append(t, t[-1] + dt * np.arange(1, math.ceil(delay / dt - 1e-6) + 1))


def depth_step(slowest: float, highest_frequency: float) -> float:
    """A round step that samples the image's shortest wavelength, ``v / 2f``, twice."""
    longest = min(slowest / (4 * highest_frequency), _LONGEST_STEP)
    steps = (step * 10.0 ** math.floor(math.log10(longest)) for step in _ROUND_STEPS)
    return max(step for step in steps if step <= longest * (1 + 1e-9))
