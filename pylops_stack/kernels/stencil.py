"""Turn path samples into reads of a trace or a column: which samples, of which copy, with which weights."""

import math
from typing import Any

import numpy as np

from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.lowpass import level_of
from pylops_stack.kernels.path_samples import (
    CROSSED,
    DOUBLE,
    LEVEL,
    LOWER,
    ORIGIN,
    SINGLE,
    SLOPE,
    SLOT,
    SPARE,
    STRETCHED,
    TIME,
    UPPER,
    WEIGHT,
    Array,
    Rules,
)
from pylops_stack.kernels.portable import PADDING
from pylops_stack.kernels.simd import take_roots

# A pull takes a sample that the path misses by this much, lest rounding decide at round numbers.
_SLACK = 2.0**-10


@inlined
def within_column(first: int, count: int, rules: Rules) -> tuple[int, int]:
    """What `evaluate` returned, cut to the workspace and to the column."""
    if count > rules.room - PADDING:
        count = rules.room - PADDING
    if rules.slotted:
        return 0, count
    if first < 0:
        return 0, 0
    return first, count if count <= rules.depth - first else rules.depth - first


@inlined
def prepare(reals: Array, integers: Array, count: int, rules: Rules) -> int:
    """Finish each path sample's time, choose its copy of the trace, and return the row of its weight."""
    if rules.squared:
        take_roots(reals[TIME], count, reals[ORIGIN, 0])
    if rules.levels > 1:
        _choose_levels(reals[TIME], reals[SLOPE], integers[LEVEL], count, rules)
    if rules.pull or not rules.jacobian:
        return WEIGHT
    time = reals[TIME]
    for k in range(count):
        before = k - 1 if k > 0 and math.isfinite(time[k - 1]) else k
        after = k + 1 if k + 1 < count and math.isfinite(time[k + 1]) else k
        reals[STRETCHED, k] = reals[WEIGHT, k] * abs(time[after] - time[before]) / max(after - before, 1)
    return STRETCHED


@inlined
def _choose_levels(time: Array, slope: Array, level: Array, count: int, rules: Rules) -> None:
    """Pass no frequency that the steps between traces, columns or a column's samples would alias."""
    top, stride = rules.levels - 1, np.int32(rules.nt + SPARE)
    for k in range(count - 2):
        # The smaller step, since the path may break on one side.
        before, after, across = abs(time[k + 1] - time[k]), abs(time[k + 2] - time[k + 1]), abs(slope[k + 1])
        stretch = before if (before < after) | (after != after) else after
        level[k + 1] = level_of(across if across > stretch else stretch, top) * stride
    for k, neighbour in ((0, min(1, count - 1)), (count - 1, max(count - 2, 0))):
        level[k] = level_of(np.fmax(abs(time[k] - time[neighbour]), abs(slope[k])), top) * stride


@inlined
def cross(reals: Array, count: int, turn: int, rules: Rules) -> bool:
    """For a pull: the data sample that the path crosses after each model sample, if any.

    Fills `CROSSED`, and `LOWER` and `UPPER` with the weights of the two model samples. A step that crosses
    several data samples gives one at each `turn`. Returns whether there is another.
    """
    real, time, weight = reals.dtype.type, reals[TIME], reals[WEIGHT]
    crossed, lower, upper = reals[CROSSED], reals[LOWER], reals[UPPER]
    zero, one, slack, last, more = real(0), real(1), real(_SLACK), real(rules.nt - 1), False
    for k in range(count - 1):
        start, stop = time[k], time[k + 1]
        step = stop - start
        low, high = (start if step > zero else stop) - slack, (stop if step > zero else start) - slack
        sample = np.ceil(low if low > zero else zero) + real(turn)
        end = (high if high < last else last) if abs(step) < real(np.inf) else zero
        over = one / step
        fraction = (sample - start) * over
        fraction = (fraction if fraction < one else one) if fraction > zero else zero
        scale, hit = abs(over) if rules.jacobian else one, sample < end
        before, after = weight[k] * (one - fraction) * scale, weight[k + 1] * fraction * scale
        # A step that crosses nothing keeps its sample, so that a run of lanes is not broken.
        crossed[k], lower[k], upper[k] = sample, before if hit else zero, after if hit else zero
        more |= sample + one < end
    return more


@inlined
def locate_pull(reals: Array, integers: Array, count: int, turn: int, rules: Rules) -> bool:
    """`cross`, with indices: `SINGLE` in the trace, and `DOUBLE` for the first of two in the column."""
    more, spare = cross(reals, count, turn, rules), reals.dtype.type(rules.nt)
    for k in range(count - 1):
        sample = reals[CROSSED, k]
        integers[SINGLE, k] = np.int32(sample if sample < spare else spare) + integers[LEVEL, k]
        integers[DOUBLE, k] = k
    return more


@inlined
def locate_push(reals: Array, integers: Array, weights: int, count: int, rules: Rules) -> None:
    """The reverse: `SINGLE` is in the column. A dropped path sample reads the spare ones with no weight."""
    real = reals.dtype.type
    zero, last, spare = real(0), real(rules.nt - 1), real(rules.nt)
    for k in range(count):
        time, weight = reals[TIME, k], reals[weights, k]
        inside = (time >= zero) & (time < last)
        time, weight = time if inside else spare, weight if inside else zero
        upper = weight * (time - np.floor(time))
        reals[LOWER, k], reals[UPPER, k] = weight - upper, upper
        integers[DOUBLE, k] = np.int32(time) + integers[LEVEL, k]
        integers[SINGLE, k] = within(integers[SLOT, k], rules.depth) if rules.slotted else np.uint32(k)


@inlined
def within(slot: Any, depth: int) -> Any:
    return np.uint32(min(max(slot, np.int32(0)), np.int32(depth - 1)))


@inlined
def nearest_bin(edges: Array, sine: Any, start: int) -> int:
    """The angle gather for `sine`. It is mostly that of the sample above, so the search begins at `start`."""
    while start < edges.size and sine >= edges[np.uintp(start)]:
        start += 1
    while start > 0 and sine < edges[np.uintp(start - 1)]:
        start -= 1
    return start
