"""Move short, shifted windows between traces and their beams."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pylops_stack.kernels.jit import inlined, kernel
from pylops_stack.kernels.path_samples import Array
from pylops_stack.kernels.simd import add_blend, prefetch

# The columns of a table of traces: the row in the data, the two stations, and the kind of its beams.
ROW, SOURCE, RECEIVER, KIND = range(4)
# The columns of `Routes.windows`: the first time from the stations' shifts, the samples, and where they lie.
START, LENGTH, PLACE = range(3)
# So many traces go through the tiles together. They stay in the first cache, and no load waits for a store.
_TOGETHER = 8
# The beams outgrow the caches, so the first lines of each are fetched so many tiles ahead.
_LINE_BYTES, _FETCHED_LINES, _AHEAD = 64, 4, 2
# In samples: later than any trace, and still a 32-bit integer.
_LATE = 2.0**30


class Routes(NamedTuple):
    """How a trace finds its beam in each tile. A station is a blend of a few pegs."""

    around: Array  # (stations, k): the pegs, the nearest first
    fractions: Array  # (stations, k)
    leaders: Array  # (pegs, tiles): the peg's leader among those of the tile, or -1
    shifts: Array  # (pegs, tiles): its mean time in samples, from half of a trace's first time; or infinity
    gains: Array  # (2, pegs or 0, tiles): what a source, and a receiver, add to their leaders' weight
    first_fans: Array  # (tiles,)
    leader_counts: Array  # (tiles,)
    places: Array  # (tiles + 1,): where the beams of each begin
    # (n, 3), flat, for each tile, kind and first leader: the span of second ones, and the slot of leader 0
    fans: Array
    slots: Array  # for each pair of leaders in a fan, the number of its window
    windows: Array  # (n, 3), flat. A length is a multiple of `LANES`, and the last sample is spare.
    longest: int  # samples for any window, and for a vector that passes its end
    symmetric: bool  # whether the two leaders can be exchanged


@inlined
def ordered(first: int, second: int, symmetric: bool) -> tuple[int, int]:
    return (min(first, second), max(first, second)) if symmetric else (first, second)


@inlined
def _slot_of(fans: Array, fan: Any, first: int, second: int) -> Any:
    """In the flat `fans`. Slot 0 stands for none, since a branch would be mispredicted."""
    at = np.uintp(3 * (fan + max(first, 0)))
    held = (first >= 0) & (fans[at] <= second) & (second < fans[at + np.uintp(1)])
    return (fans[at + np.uintp(2)] + second) * held


@inlined
def _find_times(routes: Routes, trace: Array, start: int, wholes: Array, parts: Array) -> None:
    """The sum of a trace's two shifts in the tiles from `start` on, in `wholes` and `parts` of a sample."""
    for k in range(parts.size):
        parts[k] = 0
    for station in (trace[SOURCE], trace[RECEIVER]):
        for peg in range(routes.around.shape[1]):
            shifts, fraction = (
                routes.shifts[routes.around[station, peg], start:],
                routes.fractions[station, peg],
            )
            for k in range(parts.size):
                parts[k] += fraction * shifts[k]
    for k in range(parts.size):
        time = parts[k] if parts[k] < np.float32(_LATE) else np.float32(_LATE)
        wholes[k], parts[k] = np.int32(np.floor(time)), time - np.floor(time)


@inlined
def _find_gains(routes: Routes, trace: Array, start: int, gains: Array) -> None:
    if routes.gains.size:
        down = routes.gains[0, routes.around[trace[SOURCE], 0], start:]
        up = routes.gains[1, routes.around[trace[RECEIVER], 0], start:]
        for k in range(gains.size):
            gains[k] = down[k] * up[k]


@inlined
def _find_windows(routes: Routes, trace: Array, start: int, numbers: Array) -> None:
    """The `numbers` of a trace's windows, in the tiles from `start` on."""
    down = routes.leaders[routes.around[trace[SOURCE], 0], start:]
    up = routes.leaders[routes.around[trace[RECEIVER], 0], start:]
    firsts, counts, kind, fans = (
        routes.first_fans[start:],
        routes.leader_counts[start:],
        trace[KIND],
        routes.fans,
    )
    for k in range(numbers.size):
        first, second = ordered(down[k], up[k], routes.symmetric)
        numbers[k] = routes.slots[np.uintp(_slot_of(fans, firsts[k] + kind * counts[k], first, second))]


@inlined
def _fetch_beams(windows: Array, places: Array, numbers: Array, count: int, tile: int, beams: Array) -> None:
    """Ask for the beams of `count` traces a little past a `tile`, and for the windows further on."""
    soon, later = min(tile + _AHEAD, places.size - 1), min(tile + 2 * _AHEAD, places.size - 1)
    for j in range(count):
        prefetch(windows, 3 * numbers[j, later])
        place = places[soon] + windows[np.uintp(3 * numbers[j, soon] + PLACE)]
        for line in range(_FETCHED_LINES):
            prefetch(beams, place + line * (_LINE_BYTES // beams.itemsize))


@inlined
def _fetch_traces(traces: Array, data: Array, start: int, stop: int) -> None:
    for j in range(len(traces)):
        for k in range(start, min(stop, data.shape[1]), _LINE_BYTES // data.itemsize):
            prefetch(data, traces[j, ROW] * data.shape[1] + k)


@inlined
def _move_windows(
    routes: Routes,
    places: Array,
    found: tuple,
    count: int,
    coming: Array,
    data: Array,
    copies: Array,
    beams: Array,
    forward: bool,
) -> None:
    """Between `beams` and the `copies` of `count` traces, each with zeros on either side for a window.

    Modelling is the transpose of stacking if each beam's last sample, and the one before its first, are zero.
    The `data` of the `coming` traces are fetched meanwhile, a share with each tile.
    """
    (numbers, wholes, parts, gains), real, windows = found, beams.dtype.type, routes.windows
    nt, pad, line = data.shape[1], routes.longest, _LINE_BYTES // data.itemsize
    share = line * (nt // (line * places.size) + 1)
    for k in range(places.size):
        _fetch_traces(coming, data, k * share, (k + 1) * share)
        _fetch_beams(windows, places, numbers, count, k, beams)
        origin = places[k]
        for j in range(count):
            window = np.uintp(3 * numbers[j, k])
            first = wholes[j, k] + windows[window + np.uintp(START)]
            length = min(windows[window + np.uintp(LENGTH)], nt - first)
            if length > 0 and first + length >= 0:
                at, place = j * (nt + 2 * pad) + pad + first, origin + windows[window + np.uintp(PLACE)]
                upper = real(gains[j, k] * parts[j, k])
                lower = real(gains[j, k]) - upper
                if forward:
                    add_blend(copies, at, beams, place, place - 1, lower, upper, length)
                else:
                    add_blend(beams, place, copies, at, at + 1, lower, upper, length)


@inlined
def _read_traces(traces: Array, gains: Array, data: Array, copies: Array, pad: int) -> None:
    """The direct sum reaches a trace's last sample from one side alone, so it counts half."""
    nt = data.shape[1]
    for j in range(len(traces)):
        trace, copy, gain = data[traces[j, ROW]], copies[j * (nt + 2 * pad) + pad :], gains[j]
        for k in range(nt):
            copy[k] = gain * trace[k]
        copy[nt - 1] /= 2


@inlined
def _add_to_traces(traces: Array, gains: Array, data: Array, copies: Array, pad: int) -> None:
    """The transpose, which clears the `copies`."""
    nt = data.shape[1]
    for j in range(len(traces)):
        trace, copy, gain = data[traces[j, ROW]], copies[j * (nt + 2 * pad) + pad :], gains[j]
        copy[nt - 1] /= 2
        for k in range(nt):
            trace[k] += gain * copy[k]
            copy[k] = 0


@inlined
def _find_all(routes: Routes, traces: Array, start: int, found: tuple) -> None:
    for j in range(len(traces)):
        _find_windows(routes, traces[j], start, found[0][j])
        _find_times(routes, traces[j], start, found[1][j], found[2][j])
        _find_gains(routes, traces[j], start, found[3][j])


def _window_loop(forward: bool) -> Callable[..., None]:
    """Each direction is compiled apart, so that the innermost loop has no branch."""

    def loop(
        routes: Routes,
        traces: Array,
        gains: Array,
        start: int,
        places: Array,
        found: tuple,
        copies: Array,
        data: Array,
        beams: Array,
    ) -> None:
        for first in range(0, len(traces), _TOGETHER):
            together = traces[first : first + _TOGETHER]
            _find_all(routes, together, start, found)
            if forward:
                _move_windows(routes, places, found, len(together), together, data, copies, beams, True)
                _add_to_traces(together, gains[first:], data, copies, routes.longest)
            else:
                _read_traces(together, gains[first:], data, copies, routes.longest)
                following = traces[first + _TOGETHER : first + 2 * _TOGETHER]
                _move_windows(routes, places, found, len(together), following, data, copies, beams, False)

    return kernel(loop, _nrt=False)


_LOOPS = {forward: _window_loop(forward) for forward in (False, True)}


def move_windows(
    routes: Routes,
    traces: Array,
    gains: Array,
    tiles: range,
    origin: int,
    data: Array,
    beams: Array,
    forward: bool,
) -> None:
    """Add to the `data` of some traces, or to the `beams` of some `tiles`, which begin at `origin`."""
    numbers, wholes = np.empty((2, _TOGETHER, len(tiles)), np.int32)
    found = numbers, wholes, *np.ones((2, *numbers.shape), np.float32)
    copies = np.zeros(_TOGETHER * (data.shape[1] + 2 * routes.longest), beams.dtype)
    places = routes.places[tiles.start : tiles.stop] - origin
    _LOOPS[forward](routes, traces, gains, tiles.start, places, found, copies, data, beams)


def _mark(routes: Routes, traces: Array, start: int, numbers: Array, used: Array) -> None:
    for j in range(len(traces)):
        _find_windows(routes, traces[j], start, numbers)
        for k in range(numbers.size):
            used[np.uintp(numbers[k])] = True


_marking = kernel(_mark, _nrt=False)


def mark_windows(routes: Routes, traces: Array, tiles: range, used: Array) -> None:
    """Set `used` for the windows of some traces in some `tiles`."""
    _marking(routes, traces, tiles.start, np.empty(len(tiles), np.int32), used)
