"""Stack the beams of one tile along their leaders' paths, or spread the tile into them."""

import math
from typing import NamedTuple

import numpy as np

from pylops_stack.kernels.beams.windows import LENGTH, PLACE, START
from pylops_stack.kernels.callback import call_address
from pylops_stack.kernels.jit import inlined, kernel
from pylops_stack.kernels.lowpass import Taps
from pylops_stack.kernels.path_samples import CROSSED, SLOT, SPARE, TIME, Array, Rules
from pylops_stack.kernels.portable import LANES, PADDING
from pylops_stack.kernels.simd import add_blend, blend, drain_pairs, filter_evenly, refine_rows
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
    nodes: Array  # see `shortened`
    node_shape: tuple[int, int, int]  # of one beam's: the fields, the node columns, and two levels or more
    above: Array  # the level above each depth, and then the last again up to a multiple of `LANES`
    descents: Array  # the same: the part of the way to the next level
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
    """The upper half of each number in single precision, rounded. It is right within 0.4 %.

    Each beam's are one row. Spare rows follow, since `refine_rows` reads whole vectors.
    """
    bits = values.astype(np.float32, copy=False).view(np.uint32) + np.uint32(0x8000)
    shorts = np.zeros((len(values) + LANES, math.prod(values.shape[1:])), np.uint16)
    shorts[: len(values)] = np.right_shift(bits, 16, out=bits).reshape(len(values), shorts.shape[1])
    return shorts


@inlined
def _refine_columns(
    fine: Array, around: Array, fractions: Array, height: int, depths: int, out: Array
) -> None:
    """Interpolate one field from its node columns to some columns."""
    # From the bottom up, since a column's last vector may pass into the next column.
    for k in range(height - LANES, -1, -LANES):
        for column in range(len(around)):
            at, nodes, weights = column * depths + k, around[column], fractions[column]
            first, second = nodes[0] * height + k, nodes[1] * height + k
            blend(out, at, fine, first, second, weights[0], weights[1], LANES)
            if nodes.size > 2:
                first, second = nodes[2] * height + k, nodes[3] * height + k
                add_blend(out, at, fine, first, second, weights[2], weights[3], LANES)


@inlined
def _move(paths: TilePaths, number: int, beam: Array, together: int, bench: Bench, image: Array) -> None:
    """Move values along one beam's path, in runs of columns that go `together` into the workspace."""
    samples, columns, depths, height = paths.times.shape[1], len(paths.around), paths.depths, paths.above.size
    time, slots, fine = bench.reals[TIME], bench.integers[SLOT], bench.fine
    real = time.dtype.type
    start, tick, column = real(beam[START]), real(paths.tick), 0
    bench.rules[_LEVELS] = beam[HIGHEST] + 1
    fields, node_columns, levels = paths.node_shape
    refine_rows(fine, height, paths.nodes[number], levels, fields * node_columns, paths.above, paths.descents)
    while column < columns:
        first, count = column * depths, min(together, columns - column) * depths
        down, up = paths.times[beam[FIRST], first:], paths.times[beam[SECOND], first:]
        for k in range(count):
            time[k] = real(np.int32(np.int32(down[k]) + np.int32(up[k]))) * tick - start
        around, fractions = paths.around[column : column + together], paths.fractions[column:]
        for field in range(fields):
            values = fine[field * node_columns * height :]
            _refine_columns(values, around, fractions, height, depths, bench.reals[bench.fields[field]])
        if bench.edges.size:
            gather = 0
            for k in range(count):
                gather = nearest_bin(bench.edges, bench.reals[SINE, k], gather)
                slots[k] = gather * samples + first + k
        values = image if bench.edges.size else image[beam[BIN] * samples + first :]
        call_address(bench.mover, values, bench.copies, bench.reals, bench.integers, count, bench.rules)
        column += together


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
            taps, lags, at = bench.taps.values[level], bench.taps.halves[level] + 1, level * stride + margin
            filter_evenly(bench.copies, at, beams, beam[PLACE] + margin, taps, lags, count, False)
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
            drain_pairs(samples, 0, bench.copies, level * stride + margin, count)
            taps, lags = bench.taps.values[level], bench.taps.halves[level] + 1
            filter_evenly(beams, beam[PLACE], joined, margin, taps, lags, length, level > beam[LOWEST])
        for k in range(count):
            samples[k] = 0
        beams[beam[PLACE] - 1] = 0


stack_tile, spread_tile = kernel(_stack_tile, _nrt=False), kernel(_spread_tile, _nrt=False)
