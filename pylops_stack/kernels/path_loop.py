"""The one loop over traces and columns. Forward and adjoint share it, so they cannot drift apart."""

import functools
from collections.abc import Callable
from typing import Any

from pylops_stack.kernels.jit import inlined, kernel
from pylops_stack.kernels.portable import LANES
from pylops_stack.kernels.simd import add_blend, add_scaled, gather_lanes, spread_lanes
from pylops_stack.kernels.taps import Array, Reads, Rules, Taps, prepare, pull_reads, slot_of, split

Fill = Callable[[Any, int, int, Taps], tuple[int, int]]


@functools.lru_cache(maxsize=64)
def path_loop(fill: Fill) -> Callable[..., None]:
    """The loop, compiled around an operator's `fill`."""

    def loop(
        geometry: Any,
        rules: Rules,
        buffers: tuple[Taps, Reads, Reads],
        values: Array,
        model: Array,
        data: Array,
        first_trace: int,
        columns: tuple[int, int, int],
        lanes: int,
        forward: bool,
    ) -> None:
        taps, ready, pulled = buffers
        start, stop, tile = columns
        # A tile of columns stays in the second cache while each trace in turn stays in the first.
        for corner in range(start, stop, tile):
            for row in range(data.shape[0]):
                for column in range(corner, min(corner + tile, stop)):
                    first, count = fill(geometry, first_trace + row, column, taps)
                    first, count = prepare(taps, ready, first, count, rules)
                    done = 0
                    while done < count:
                        if rules.pull:
                            size, done = pull_reads(ready, pulled, first, count, done, rules)
                            reads, samples = pulled, model[column]
                        else:
                            size = done = count
                            reads, samples = ready, model[column, first * lanes :]
                        if lanes == 1:
                            _move_one(samples, data[row], reads, size, values, rules, forward)
                        else:
                            _move_batch(samples, data[row], reads, size, lanes, rules, forward)

    return kernel(loop, _nrt=False)


@inlined
def _move_one(
    column: Array, trace: Array, reads: Reads, size: int, values: Array, rules: Rules, forward: bool
) -> None:
    slotted = rules.slotted or rules.pull
    for k in range(size, size + LANES):
        reads.time[k] = -1
    if slotted:
        for k in range(size):
            values[k] = column[slot_of(reads, k, rules)] if forward else 0
    samples = values if slotted else column
    if rules.levels > 1:
        _move_lanes(samples, trace, reads.time, reads.weight, reads.level, size, rules.nt, forward)
    elif rules.weighted or rules.jacobian or rules.pull:
        _move_lanes(samples, trace, reads.time, reads.weight, None, size, rules.nt, forward)
    else:
        _move_lanes(samples, trace, reads.time, None, None, size, rules.nt, forward)
    if slotted and not forward:
        for k in range(size):
            column[slot_of(reads, k, rules)] += values[k]


@inlined
def _move_lanes(
    samples: Array, trace: Array, time: Array, weight: Any, level: Any, size: int, nt: int, forward: bool
) -> None:
    if forward:
        # Every other vector first: neighbours write to samples that overlap, and would wait for each other.
        for start in (0, LANES):
            for at in range(start, size, 2 * LANES):
                spread_lanes(samples, trace, time, weight, level, at, nt)
    else:
        for at in range(0, size, LANES):
            gather_lanes(samples, trace, time, weight, level, at, nt)


@inlined
def _move_batch(
    column: Array, trace: Array, reads: Reads, size: int, lanes: int, rules: Rules, forward: bool
) -> None:
    """The batch is the fastest axis of both arrays, so one path serves all its members."""
    for k in range(size):
        sample, lower, upper = split(reads, k, rules.nt)
        if sample < 0:
            continue
        here = sample * lanes
        place = (slot_of(reads, k, rules) if rules.slotted or rules.pull else k) * lanes
        for lane in range(0, lanes, LANES):
            if forward:
                add_scaled(trace, here + lane, column, place + lane, lower)
                add_scaled(trace, here + lanes + lane, column, place + lane, upper)
            else:
                add_blend(column, place + lane, trace, here + lane, here + lanes + lane, lower, upper)
