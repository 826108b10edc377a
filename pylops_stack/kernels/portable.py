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


@inlined
def filter_evenly(
    target: Any, at: int, source: Any, centre: int, taps: Any, lags: int, count: int, adding: bool
) -> None:
    """Filter a run of `source`, like those of `blend`, with an even filter.

    Its right half is the first `lags` of `taps`, of which the first is halved.
    """
    for k in range(-(-count // LANES) * LANES):
        total = target[at + k] if adding else target.dtype.type(0)
        for lag in range(lags):
            total += taps[lag] * (source[centre + k - lag] + source[centre + k + lag])
        target[at + k] = total


@inlined
def drain_pairs(target: Any, at: int, pairs: Any, first: int, count: int) -> None:
    """Write a run of the samples that `spread_path` left as `pairs`, from `first` on, and clear those."""
    for k in range(-(-count // LANES) * LANES):
        place = 2 * (first + k)
        target[at + k] = pairs[place - 1] + pairs[place]
        pairs[place - 1] = pairs[place] = 0


@inlined
def refine_rows(
    target: Any, height: int, shorts: Any, levels: int, rows: int, above: Any, fractions: Any
) -> None:
    """Interpolate `rows` of `levels` numbers to rows of `height`, which is a multiple of `LANES`.

    `shorts` are the upper halves of numbers in single precision, and `LANES` more must be readable.
    Place k is `fractions[k]` of the way from level `above[k]` to the next. From place to place, that level
    rises by 0 or 1.
    """
    for row in range(rows):
        for k in range(height):
            at = row * levels + above[k]
            upper, lower = _restored(shorts[at]), _restored(shorts[at + 1])
            target[row * height + k] = upper + fractions[k] * (lower - upper)


@inlined
def _restored(short: Any) -> Any:
    return np.uint32(np.uint32(short) << np.uint32(16)).view(np.float32)
