"""Stack traces under time shifts that stay the same along a trace, as a Radon transform does.

The shift, in samples, between data trace ``i`` and model trace ``j * npx + k`` is
``along_y[i, j] + along_x[i, k]``. Anti-alias half-widths are given by two such tables.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pylops_stack.kernels.jit import kernel
from pylops_stack.kernels.threads import run_blocks

Array = NDArray[Any]
Tables = tuple[Array, Array]

# Input traces added in one pass over an output trace, and output traces that share them in the cache.
_GROUP = 4
_BLOCK = 8


def slant(traces: Array, shifts: Tables, widths: Tables | None, adjoint: bool) -> Array:
    """Spread model `traces` into data, or with `adjoint` stack data `traces` into a model."""
    along_y, along_x = shifts
    nt = traces.shape[1]
    count = along_y.shape[1] * along_x.shape[1] if adjoint else len(along_x)
    reach = _largest(shifts, nt) if widths is None else _largest(shifts, 2 * nt) + _largest(widths, nt)
    margin = reach + 2
    dtype = traces.dtype if widths is None else np.dtype(np.float64)
    padded = np.zeros((len(traces), nt + 2 * margin), dtype)
    padded[:, margin:-margin] = traces
    out = np.zeros((count, nt), dtype)
    if widths is not None:
        # A triangle is a second difference of the twice-summed trace.
        np.cumsum(np.cumsum(padded, axis=1, out=padded), axis=1, out=padded)
        run_blocks(lambda a, b: _add_triangles(out, padded, shifts, widths, adjoint, a, b), count, _BLOCK)
        return out.astype(traces.dtype, copy=False)

    # The first and last data samples follow a rule of their own: see `_add_ends`.
    ends = traces[:, [0, -1]].copy()
    if adjoint:
        padded[:, [margin, margin + nt - 1]] = 0

    def work(start: int, stop: int) -> None:
        _add_shifted(out, padded, shifts, adjoint, start, stop)
        if not adjoint:
            out[start:stop, [0, -1]] = 0
        _add_ends(out, padded, ends, shifts, adjoint, start, stop)

    run_blocks(work, count, _BLOCK)
    return out


def _largest(tables: Tables, limit: int) -> int:
    return max(math.ceil(min(limit, sum(np.abs(table).max() for table in tables))), 1)


@kernel
def _look_up(tables: Tables, output: int, source: int, adjoint: bool) -> tuple[float, float]:
    along_y, along_x = tables
    trace, column = (source, output) if adjoint else (output, source)
    if along_y.shape[1] == 1:
        return along_y[trace, 0], along_x[trace, column]
    return along_y[trace, column // along_x.shape[1]], along_x[trace, column % along_x.shape[1]]


@kernel
def _add_group(out: Array, flat: Array, starts: Array, taps: Array) -> None:
    """Add four interpolated windows of `flat`, so that `out` is loaded and stored once for all."""
    p, q, r, s = flat[starts[0] :], flat[starts[1] :], flat[starts[2] :], flat[starts[3] :]
    p0, q0, r0, s0 = taps[0, 0], taps[1, 0], taps[2, 0], taps[3, 0]
    p1, q1, r1, s1 = taps[0, 1], taps[1, 1], taps[2, 1], taps[3, 1]
    for n in range(len(out)):
        early = p0 * p[n] + q0 * q[n] + r0 * r[n] + s0 * s[n]
        late = p1 * p[n + 1] + q1 * q[n + 1] + r1 * r[n + 1] + s1 * s[n + 1]
        out[n] += early + late


@kernel
def _set_window(starts: Array, taps: Array, slot: int, zero: int, delay: float, weight: float) -> None:
    whole = math.floor(delay)
    starts[slot] = zero + whole
    taps[slot, 0], taps[slot, 1] = weight * (1 - (delay - whole)), weight * (delay - whole)


@kernel
def _add_shifted(out: Array, padded: Array, shifts: Tables, adjoint: bool, start: int, stop: int) -> None:
    nt, length = out.shape[1], padded.shape[1]
    margin = (length - nt) // 2
    flat = padded.reshape(-1)
    starts, taps = np.zeros(_GROUP, np.int64), np.zeros((_GROUP, 2), padded.dtype)
    for first in range(0, len(padded), _GROUP):
        for output in range(start, stop):
            used = 0
            for source in range(first, min(first + _GROUP, len(padded))):
                y, x = _look_up(shifts, output, source, adjoint)
                if abs(y + x) < margin - 1:
                    _set_window(starts, taps, used, source * length + margin, y + x if adjoint else -y - x, 1.0)
                    used += 1
            for slot in range(used, _GROUP):
                _set_window(starts, taps, slot, 0, 0.0, 0.0)
            if used:
                _add_group(out[output], flat, starts, taps)


@kernel
def _add_ends(
    out: Array, padded: Array, ends: Array, shifts: Tables, adjoint: bool, start: int, stop: int
) -> None:
    """Link the first and last data samples to the model samples that arrive at 0 <= time < nt - 1.

    Times are summed in PyLops's order, so a path that ends on a sample rounds to the same side.
    """
    nt = out.shape[1]
    margin = (padded.shape[1] - nt) // 2
    for output in range(start, stop):
        for source in range(len(padded)):
            y, x = _look_up(shifts, output, source, adjoint)
            if not abs(y + x) <= nt:
                continue
            for end in range(2):
                sample = end * (nt - 1)
                before = math.floor(sample - (y + x))
                for tau in range(max(before, 0), min(before + 2, nt)):
                    time = (tau + x) + y
                    if 0 <= time < nt - 1:
                        share = max(1 - abs(time - sample), 0.0)
                        if adjoint:
                            out[output, tau] += share * ends[source, end]
                        else:
                            out[output, sample] += share * padded[source, margin + tau]


@kernel
def _sag(time: float) -> float:
    """How far a parabola t²/2 lies below its chords between whole samples."""
    fraction = time - math.floor(time)
    return fraction * (1 - fraction) / 2


@kernel
def _add_triangles(
    out: Array, summed: Array, shifts: Tables, widths: Tables, adjoint: bool, start: int, stop: int
) -> None:
    nt, length = out.shape[1], summed.shape[1]
    margin = (length - nt) // 2
    flat = summed.reshape(-1)
    starts, taps = np.zeros(_GROUP, np.int64), np.zeros((_GROUP, 2), summed.dtype)
    for source in range(len(summed)):
        for output in range(start, stop):
            y, x = _look_up(shifts, output, source, adjoint)
            delay = y + x if adjoint else -y - x
            width = min(max(1.0, max(_look_up(widths, output, source, adjoint))), nt)
            if not (abs(delay) < nt + width and abs(delay) + width < margin - 1):
                continue
            area = width * width + _sag(delay - width) + _sag(delay + width) - 2 * _sag(delay)
            # Two running sums lead the ramp they stand for by one sample.
            zero = source * length + margin - 1
            _set_window(starts, taps, 0, zero, delay - width, 1 / area)
            _set_window(starts, taps, 1, zero, delay, -2 / area)
            _set_window(starts, taps, 2, zero, delay + width, 1 / area)
            _add_group(out[output], flat, starts, taps)
