"""Stack the beams of one tile along their leaders' paths, or spread the tile into them."""

from typing import Any, NamedTuple

import numpy as np

from pylops_stack.kernels.beams.windows import LENGTH, PLACE, START
from pylops_stack.kernels.callback import call_address
from pylops_stack.kernels.jit import inlined, kernel
from pylops_stack.kernels.lowpass import Taps
from pylops_stack.kernels.path_samples import CROSSED, SLOT, SPARE, TIME, Array, Rules
from pylops_stack.kernels.portable import PADDING
from pylops_stack.kernels.simd import add_blend, blend
from pylops_stack.kernels.stencil import nearest_bin

# A table of beams has the columns of a window, and then these: the window's number, the two leaders, the
# offset gather, and the lowest and the highest level of the low-passed copies that the path reads.
WINDOW, FIRST, SECOND, BIN, LOWEST, HIGHEST, BEAM_COLUMNS = range(3, 10)
# This row of a workspace is free in a stack by beams, and takes the sine of the angle of incidence.
SINE = CROSSED
_NT, _LEVELS = map(Rules._fields.index, ("nt", "levels"))


class TilePaths(NamedTuple):
    """The paths of a tile's beams. Their weights, slopes and angles are known at nodes.

    These take most of an operator's memory, so both large arrays have 16 bits.
    """

    times: Array  # (leaders, columns * depths): whole ticks, less the leader's shift
    tick: float  # in samples: a power of two, so that times are exact
    depths: int
    nodes: Array  # (beams, fields, node columns, levels), with an even number of levels: see `shortened`
    basis: Array  # (levels, height), flat: how much each level counts at each depth
    height: int  # `depths`, rounded up to a multiple of `LANES`
    around: Array  # (columns, 2 or 4): the node columns about each column
    fractions: Array  # (columns, 2 or 4)


class Bench(NamedTuple):
    """What one thread works with. The kernels make no arrays, since counting references would slow them."""

    mover: int
    rules: Array  # those of the mover, of which the number of levels changes from beam to beam
    reals: Array
    integers: Array
    fields: Array  # the row of `reals` for each field of the nodes
    edges: Array  # between angle gathers
    taps: Taps
    copies: Array  # zeros: a beam at each level as a mover reads or writes it, and then room for two more
    fine: Array  # room for one beam's fields at every depth of the node columns


def shortened(values: Array) -> Array:
    """The upper half of each number in single precision, rounded. It is right within 0.4 %."""
    bits = values.astype(np.float32, copy=False).view(np.uint32) + np.uint32(0x8000)
    return np.right_shift(bits, 16, out=bits).astype(np.uint16)


@inlined
def _restored(short: Any, real: Any) -> Any:
    return real(np.uint32(np.uint32(short) << np.uint32(16)).view(np.float32))


@inlined
def _refine_depths(nodes: Array, basis: Array, height: int, fine: Array) -> None:
    """Interpolate one beam's `nodes` down each node column."""
    real = fine.dtype.type
    for field in range(nodes.shape[0]):
        for column in range(nodes.shape[1]):
            values, at = nodes[field, column], (field * nodes.shape[1] + column) * height
            blend(fine, at, basis, 0, height, _restored(values[0], real), _restored(values[1], real), height)
            for k in range(2, values.size, 2):
                upper, lower = _restored(values[k], real), _restored(values[k + 1], real)
                add_blend(fine, at, basis, k * height, (k + 1) * height, upper, lower, height)


@inlined
def _refine_columns(
    fine: Array, around: Array, fractions: Array, height: int, depths: int, out: Array
) -> None:
    """Interpolate one field from its node columns to some columns."""
    for column in range(len(around)):
        at, nodes, weights = column * depths, around[column], fractions[column]
        blend(out, at, fine, nodes[0] * height, nodes[1] * height, weights[0], weights[1], depths)
        if nodes.size > 2:
            add_blend(out, at, fine, nodes[2] * height, nodes[3] * height, weights[2], weights[3], depths)


@inlined
def _move(paths: TilePaths, number: int, beam: Array, together: int, bench: Bench, image: Array) -> None:
    """Move values along one beam's path, in runs of columns that go `together` into the workspace."""
    samples, columns, depths, height = paths.times.shape[1], len(paths.around), paths.depths, paths.height
    time, slots, fine = bench.reals[TIME], bench.integers[SLOT], bench.fine
    real = time.dtype.type
    start, tick, column = real(beam[START]), real(paths.tick), 0
    bench.rules[_LEVELS] = beam[HIGHEST] + 1
    _refine_depths(paths.nodes[number], paths.basis, height, fine)
    while column < columns:
        first, count = column * depths, min(together, columns - column) * depths
        down, up = paths.times[beam[FIRST], first:], paths.times[beam[SECOND], first:]
        for k in range(count):
            time[k] = real(np.int32(np.int32(down[k]) + np.int32(up[k]))) * tick - start
        around, fractions = paths.around[column : column + together], paths.fractions[column:]
        for field in range(bench.fields.size):
            values = fine[field * paths.nodes.shape[2] * height :]
            _refine_columns(values, around, fractions, height, depths, bench.reals[bench.fields[field]])
        if bench.edges.size:
            gather = 0
            for k in range(count):
                gather = nearest_bin(bench.edges, bench.reals[SINE, k], gather)
                slots[k] = gather * samples + first + k
        values = image if bench.edges.size else image[beam[BIN] * samples + first :]
        call_address(bench.mover, values, bench.copies, bench.reals, bench.integers, count, bench.rules)
        column += together


@inlined
def _filter(
    target: Array, at: int, source: Array, centre: int, taps: Array, count: int, adding: bool
) -> None:
    """`taps` is the right half of an even filter, and its first tap is halved."""
    if not adding:
        blend(target, at, source, centre, centre, taps[0], taps[0], count)
    for lag in range(0 if adding else 1, taps.size):
        add_blend(target, at, source, centre - lag, centre + lag, taps[lag], taps[lag], count)


def _stack_tile(
    paths: TilePaths, table: Array, used: Array, bench: Bench, beams: Array, image: Array
) -> None:
    """Add the `beams` that are `used` to `image`: the tile's bins, columns and depths, then padding."""
    stride, together = bench.rules[_NT] + SPARE, (bench.reals.shape[1] - PADDING) // paths.depths
    for number in range(len(table)):
        beam = table[number]
        if not used[beam[WINDOW]]:
            continue
        margin = bench.taps.halves[beam[HIGHEST]]
        count = beam[LENGTH] - 2 * margin - 1
        for level in range(beam[LOWEST], beam[HIGHEST] + 1):
            taps = bench.taps.values[level, : bench.taps.halves[level] + 1]
            _filter(bench.copies, level * stride + margin, beams, beam[PLACE] + margin, taps, count, False)
        _move(paths, number, beam, together, bench, image)


def _spread_tile(
    paths: TilePaths, table: Array, used: Array, bench: Bench, beams: Array, image: Array
) -> None:
    """The transpose. It writes the beams, and a zero before each."""
    stride, together = bench.rules[_NT] + SPARE, (bench.reals.shape[1] - PADDING) // paths.depths
    joined = bench.copies[2 * len(bench.taps.halves) * stride :]
    for number in range(len(table)):
        beam = table[number]
        if not used[beam[WINDOW]]:
            continue
        _move(paths, number, beam, together, bench, image)
        margin, length = bench.taps.halves[beam[HIGHEST]], beam[LENGTH]
        count, samples = length - 2 * margin - 1, joined[2 * margin :]
        for level in range(beam[LOWEST], beam[HIGHEST] + 1):
            pairs = bench.copies[2 * (level * stride + margin) - 1 :]
            for k in range(count):
                samples[k] = pairs[2 * k] + pairs[2 * k + 1]
            for k in range(2 * count + 1):
                pairs[k] = 0
            taps = bench.taps.values[level, : bench.taps.halves[level] + 1]
            _filter(beams, beam[PLACE], joined, margin, taps, length, level > beam[LOWEST])
        for k in range(count):
            samples[k] = 0
        beams[beam[PLACE] - 1] = 0


stack_tile, spread_tile = kernel(_stack_tile, _nrt=False), kernel(_spread_tile, _nrt=False)
