"""The innermost loops in plain numba: the meaning of those in `simd`, and their fallback."""

from typing import Any

import numpy as np

from pylops_stack.kernels.jit import inlined

LANES = 8
# The longest vector. Buffers and columns have room for one past their end.
PADDING = 16
# A window of four vectors may begin at the last sample of a trace.
OVERREAD = 4 * PADDING
# A pass over the paths takes one member of a batch, `LANES` of them, or this many.
WIDE = 4 * LANES
# The sums that stay in registers: twelve of the sixteen that AVX2 has.
STRIP_BYTES, STRIP_ROWS = 128, 3


@inlined
def reaches(time: float, nt: int) -> bool:
    """Whether a time, in samples, has a sample on either side. False for NaN. PyLops has the same rule."""
    return 0 <= time < nt - 1


@inlined
def take_roots(values: Any, size: int, origin: float) -> None:
    """Replace squared times by times from `origin`. Up to `PADDING` more values may change."""
    for k in range(size):
        values[k] = np.sqrt(values[k]) - origin


@inlined
def stack_path(
    values: Any,
    trace: Any,
    time: Any,
    origin: Any,
    weight: Any,
    level: Any,
    size: int,
    nt: int,
    places: Any,
    parts: Any,
) -> None:
    """Add `trace`, read at `size` times, to `values`. `level` offsets each read.

    With an `origin`, the times are still squared, as for `take_roots`. The next `PADDING` times must be off
    the trace. `OVERREAD` samples past the trace must be readable, and the first `PADDING` of them zero.
    `places` and `parts` are room for an index and a pair for each time.
    """
    for k in range(size):
        at = time[k] if origin is None else np.sqrt(time[k]) - origin
        if reaches(at, nt):
            index = int(at)
            fraction = at - index
            if level is not None:
                index += level[k]
            value = trace[index] + fraction * (trace[index + 1] - trace[index])
            values[k] += value if weight is None else value * weight[k]


@inlined
def spread_path(
    values: Any,
    pairs: Any,
    time: Any,
    origin: Any,
    weight: Any,
    level: Any,
    size: int,
    nt: int,
    places: Any,
    parts: Any,
) -> None:
    """The transpose of `stack_path`. Pair i holds a fraction of sample i, then one of sample i + 1.

    Writes to pairs never overlap in part, which would stall the processor.
    """
    for k in range(size):
        at = time[k] if origin is None else np.sqrt(time[k]) - origin
        if reaches(at, nt):
            index = int(at)
            fraction = at - index
            if level is not None:
                index += level[k]
            value = values[k] if weight is None else values[k] * weight[k]
            pairs[2 * index] += value - value * fraction
            pairs[2 * index + 1] += value * fraction


@inlined
def stack_row(column: Any, place: int, trace: Any, here: int, lanes: int, lower: float, upper: float) -> None:
    """Add a blend of two samples of a batch to one model sample. `lanes` is `LANES` or `WIDE`."""
    for k in range(lanes):
        column[place + k] += lower * trace[here + k] + upper * trace[here + lanes + k]


@inlined
def spread_row(
    column: Any, place: int, trace: Any, here: int, lanes: int, lower: float, upper: float
) -> None:
    """The transpose of `stack_row`."""
    for k in range(lanes):
        trace[here + k] += lower * column[place + k]
        trace[here + lanes + k] += upper * column[place + k]


@inlined
def add_strips(
    target: Any,
    at: int,
    pitch: int,
    source: Any,
    origin: int,
    offsets: Any,
    mirrors: Any,
    weights: Any,
    start: int,
    stop: int,
) -> None:
    """Add the strips of `source` that begin `offsets`, and `mirrors`, past `origin` to `STRIP_ROWS` rows."""
    for row in range(STRIP_ROWS):
        total = target[at + row * pitch :][: STRIP_BYTES // target.itemsize]
        for entry in range(start, stop):
            weight, strip = weights[entry, row], source[origin + offsets[entry] :]
            for k in range(total.size):
                total[k] += weight * strip[k]
            if mirrors is not None:
                strip = source[origin + mirrors[entry] :]
                for k in range(total.size):
                    total[k] += weight * strip[k]


@inlined
def blend(target: Any, at: int, source: Any, first: int, second: int, a: float, b: float, count: int) -> None:
    """Write `a` times the run of `source` from `first`, plus `b` times that from `second`, to `target`.

    The runs have `count` samples, rounded up to a multiple of `LANES`.
    """
    for k in range(-(-count // LANES) * LANES):
        target[at + k] = a * source[first + k] + b * source[second + k]


@inlined
def add_blend(
    target: Any, at: int, source: Any, first: int, second: int, a: float, b: float, count: int
) -> None:
    """The same, added to what `target` holds."""
    for k in range(-(-count // LANES) * LANES):
        target[at + k] += a * source[first + k] + b * source[second + k]


@inlined
def prefetch(values: Any, at: int) -> None:
    """Ask for the cache line of a sample that is soon needed. It may lie outside the array."""
