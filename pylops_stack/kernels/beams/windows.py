"""Move short, shifted windows between traces and their beams."""

from typing import Any, NamedTuple

import numpy as np

from pylops_stack.kernels.jit import inlined, kernel
from pylops_stack.kernels.path_samples import Array
from pylops_stack.kernels.simd import add_blend

# The columns of a table of traces: the row in the data, the two stations, and the kind of its beams.
ROW, SOURCE, RECEIVER, KIND = range(4)
# The columns of `Routes.windows`: the first time from the stations' shifts, the samples, and where they lie.
START, LENGTH, PLACE = range(3)
# So many traces go through the tiles together. They stay in the first cache, and no load waits for a store.
_TOGETHER = 8


class Routes(NamedTuple):
    """How a trace finds its beam in each tile. A station is a blend of a few pegs."""

    around: Array  # (stations, k): the pegs, the nearest first
    fractions: Array  # (stations, k)
    leaders: Array  # (pegs, tiles): the peg's leader among those of the tile, or -1
    shifts: Array  # (pegs, tiles): its mean time in samples, from half of a trace's first time; or infinity
    tiles: (
        Array  # (tiles + 1, 3): the first of its `fans`, the number of its leaders, and where its beams begin
    )
    # (n, 3), for each tile, kind and first leader: the span of second leaders, and the window of leader 0
    fans: Array
    windows: Array  # (n, 3). A length is a multiple of `LANES`, and the last sample is spare.
    longest: int  # samples for any window, and for a vector that passes its end
    symmetric: bool  # whether the two leaders can be exchanged


@inlined
def ordered(first: int, second: int, symmetric: bool) -> tuple[int, int]:
    return (min(first, second), max(first, second)) if symmetric else (first, second)


@inlined
def _gather_routes(routes: Routes, traces: Array, start: int, leaders: Array, times: Array) -> None:
    """Each trace's two `leaders` and the sum of its stations' shifts, in the tiles from `start` on."""
    for j in range(len(traces)):
        time = times[j]
        for k in range(time.size):
            time[k] = 0
        for end in range(2):
            station = traces[j, SOURCE + end]
            own, followed = leaders[end, j], routes.leaders[routes.around[station, 0], start:]
            for k in range(time.size):
                own[k] = followed[k]
            for peg in range(routes.around.shape[1]):
                shifts, fraction = (
                    routes.shifts[routes.around[station, peg], start:],
                    routes.fractions[station, peg],
                )
                for k in range(time.size):
                    time[k] += fraction * shifts[k]


@inlined
def _window_of(routes: Routes, tile: int, kind: int, down: int, up: int) -> Any:
    """For two leaders. Window 0 is empty and stands for none, since a branch would be mispredicted."""
    first, second = ordered(down, up, routes.symmetric)
    fan = np.uintp(routes.tiles[np.uintp(tile), 0] + kind * routes.tiles[np.uintp(tile), 1] + max(first, 0))
    held = (first >= 0) & (routes.fans[fan, 0] <= second) & (second < routes.fans[fan, 1])
    return np.uintp((routes.fans[fan, 2] + second) * held)


@inlined
def _list_moves(
    routes: Routes,
    traces: Array,
    span: tuple,
    nt: int,
    leaders: Array,
    times: Array,
    moves: Array,
    parts: Array,
) -> int:
    """Count the windows that overlap the `traces`, and fill `moves` and the `parts` of a sample for them.

    A move is the trace, its sample at which the window begins, the window's place, and its length.
    """
    count, late = 0, np.float32(2**30)
    for k in range(span[1] - span[0]):
        origin = routes.tiles[np.uintp(span[0] + k), 2] - span[2]
        for j in range(len(traces)):
            window = _window_of(routes, span[0] + k, traces[j, KIND], leaders[0, j, k], leaders[1, j, k])
            time = times[j, k] if times[j, k] < late else late
            whole, move = np.floor(time), np.uintp(count)
            first = np.int64(whole) + routes.windows[window, START]
            length = min(routes.windows[window, LENGTH], nt - first)
            moves[move, 0], moves[move, 1], moves[move, 3] = j, first, length
            moves[move, 2], parts[move] = origin + routes.windows[window, PLACE], time - whole
            count += (length > 0) & (first + length >= 0)
    return count


@inlined
def _stack_moves(
    traces: Array, gains: Array, moves: Array, parts: Array, data: Array, copies: Array, beams: Array
) -> None:
    """`copies` has a row for each trace, with zeros on either side of it for the longest window."""
    stride, nt, real = copies.size // _TOGETHER, data.shape[1], beams.dtype.type
    pad = (stride - nt) // 2
    for j in range(len(traces)):
        trace, copy, gain = data[traces[j, ROW]], copies[j * stride + pad :], gains[j]
        for k in range(nt):
            copy[k] = gain * trace[k]
    for k in range(len(moves)):
        at, upper = moves[k, 0] * stride + pad + moves[k, 1], real(parts[k])
        add_blend(beams, moves[k, 2], copies, at, at + 1, real(1) - upper, upper, moves[k, 3])


@inlined
def _spread_moves(
    traces: Array, gains: Array, moves: Array, parts: Array, data: Array, copies: Array, beams: Array
) -> None:
    """The transpose, if each beam's last sample and the one before its first are zero."""
    stride, nt, real = copies.size // _TOGETHER, data.shape[1], beams.dtype.type
    pad = (stride - nt) // 2
    for k in range(len(moves)):
        at, place, upper = moves[k, 0] * stride + pad + moves[k, 1], moves[k, 2], real(parts[k])
        add_blend(copies, at, beams, place, place - 1, real(1) - upper, upper, moves[k, 3])
    for j in range(len(traces)):
        trace, copy, gain = data[traces[j, ROW]], copies[j * stride + pad :], gains[j]
        for k in range(nt):
            trace[k] += gain * copy[k]
            copy[k] = 0


def _window_loop(move: Any) -> Any:
    def loop(routes: Routes, traces: Array, gains: Array, span: tuple, data: Array, beams: Array) -> None:
        """Between some traces and the tiles `span[:2]`. `beams` begins at the place `span[2]`."""
        tiles, nt = span[1] - span[0], data.shape[1]
        leaders, times = np.empty((2, _TOGETHER, tiles), np.int32), np.empty((_TOGETHER, tiles), np.float32)
        moves, parts = np.empty((_TOGETHER * tiles, 4), np.int64), np.empty(_TOGETHER * tiles, np.float32)
        copies = np.zeros(_TOGETHER * (nt + 2 * routes.longest), beams.dtype)
        for first in range(0, len(traces), _TOGETHER):
            together = traces[first : first + _TOGETHER]
            _gather_routes(routes, together, span[0], leaders, times)
            count = _list_moves(routes, together, span, nt, leaders, times, moves, parts)
            if count:
                move(together, gains[first:], moves[:count], parts, data, copies, beams)

    return kernel(loop)


stack_windows, spread_windows = _window_loop(_stack_moves), _window_loop(_spread_moves)


@kernel
def mark_windows(routes: Routes, traces: Array, span: tuple, used: Array) -> None:
    """Set `used` for the windows of some traces, in the tiles `span`."""
    for trace in traces:
        down, up = (
            routes.leaders[routes.around[trace[SOURCE], 0]],
            routes.leaders[routes.around[trace[RECEIVER], 0]],
        )
        for tile in range(span[0], span[1]):
            used[_window_of(routes, tile, trace[KIND], down[tile], up[tile])] = True
