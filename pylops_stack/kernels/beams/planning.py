"""The loops that choose a tile's leaders and beams."""

import math

import numpy as np

from pylops_stack.kernels.beams.tiles import FIRST, HIGHEST, LOWEST, SECOND
from pylops_stack.kernels.beams.windows import LENGTH, START, ordered
from pylops_stack.kernels.jit import inlined, kernel
from pylops_stack.kernels.lowpass import level_of
from pylops_stack.kernels.path_samples import Array
from pylops_stack.kernels.portable import LANES


@kernel
def mark_heard(pairs: Array, earliest: Array, heard: Array) -> int:
    """Count the `pairs` (n, 3) whose two pegs have a negative sum of `earliest`, and mark those pegs."""
    count = 0
    for k in range(len(pairs)):
        source, receiver = np.uintp(pairs[k, 0]), np.uintp(pairs[k, 1])
        if earliest[source] + earliest[receiver] < 0:
            heard[source] = heard[receiver] = True
            count += 1
    return count


@inlined
def _follow(shapes: Array, leader: int, number: int, distances: Array, least: Array, nearest: Array) -> None:
    """Give a new leader the columns that are nearer to it than to any other."""
    for k in range(distances.size):
        distances[k] = 0
    for row in range(len(shapes)):
        values, centre = shapes[row], shapes[row, leader]
        for k in range(distances.size):
            distances[k] += (values[k] - centre) * (values[k] - centre)
    for k in range(distances.size):
        nearer = distances[k] < least[k]
        least[k], nearest[k] = distances[k] if nearer else least[k], number if nearer else nearest[k]


@kernel
def choose_leaders(shapes: Array, given: Array, radius: float) -> tuple[Array, Array, Array]:
    """Add to the `given` leaders, among the columns of `shapes`, until each column is within `radius` of one.

    Returns the leaders, each column's nearest, and its squared distance. Neighbouring columns should
    be alike. The last that is within reach of an uncovered one leads, so that a leader covers both its sides.
    """
    size, count = shapes.shape
    leaders, nearest = np.empty(count + given.size, np.intp), np.zeros(count, np.int32)
    least, distances = np.empty(count, np.float32), np.empty(count, np.float32)
    limit, chosen = np.float32(radius * radius), given.size
    for k in range(count):
        least[k] = np.inf
    for number in range(given.size):
        leaders[number] = given[number]
        _follow(shapes, given[number], number, distances, least, nearest)
    for first in range(count):
        if least[first] <= limit:
            continue
        leader = first
        while leader + 1 < count:
            distance = np.float32(0)
            for row in range(size):
                distance += (shapes[row, leader + 1] - shapes[row, first]) ** 2
            if not distance < limit:
                break
            leader += 1
        leaders[chosen] = leader
        _follow(shapes, leader, chosen, distances, least, nearest)
        chosen += 1
    return leaders[:chosen], nearest, least


@kernel
def squared_distances(shapes: Array, nearest: Array, centres: Array) -> Array:
    """Of each column of `shapes` from its `nearest` column of `centres`."""
    squares = np.zeros(shapes.shape[1], np.float32)
    for row in range(len(shapes)):
        for k in range(squares.size):
            squares[k] += (shapes[row, k] - centres[row, np.uintp(nearest[k])]) ** 2
    return squares


@kernel
def central_members(shapes: Array, nearest: Array, groups: int) -> Array:
    """For each group of columns, as `nearest` numbers them, the one next to their mean; or -1."""
    size, count = shapes.shape
    means, members = np.zeros((size, groups), np.float32), np.zeros(groups, np.float32)
    for k in range(count):
        members[np.uintp(nearest[k])] += 1
        for row in range(size):
            means[row, np.uintp(nearest[k])] += shapes[row, k]
    for row in range(size):
        for group in range(groups):
            means[row, group] /= members[group]
    spreads = squared_distances(shapes, nearest, means)
    central = np.zeros(groups, np.intp) - 1
    for k in range(count):
        if central[nearest[k]] < 0 or spreads[k] < spreads[central[nearest[k]]]:
            central[nearest[k]] = k
    return central


@kernel
def find_beams(
    pairs: Array, earliest: Array, leaders: Array, sizes: tuple[int, int], symmetric: bool
) -> tuple[Array, Array, tuple[int, int]]:
    """The fans of `Routes`; a row for each beam; and the span of the `pairs` that have two `leaders`.

    `sizes` counts the kinds and the leaders. A beam's row is its slot, its kind and its two leaders.
    """
    kinds, count = sizes
    fans, own = np.zeros((kinds * count, 3), np.int32), np.empty((len(pairs), 2), np.int32)
    for fan in range(len(fans)):
        fans[fan, 0] = count
    heard, start, stop = 0, len(pairs), 0
    for k in range(len(pairs)):
        source, receiver = np.uintp(pairs[k, 0]), np.uintp(pairs[k, 1])
        first, second = ordered(leaders[source], leaders[receiver], symmetric)
        if min(first, second) < 0:
            continue
        start, stop = min(start, k), k + 1
        if earliest[source] + earliest[receiver] < 0:
            row = np.uintp(pairs[k, 2] * count + first)
            fans[row, 0], fans[row, 1] = min(fans[row, 0], second), max(fans[row, 1], second + 1)
            own[heard, 0], own[heard, 1] = row, second
            heard += 1
    slots = 0
    for fan in range(len(fans)):
        fans[fan, 2] = slots - fans[fan, 0]
        slots += max(fans[fan, 1] - fans[fan, 0], 0)
    used = np.zeros(slots, np.bool_)
    for k in range(heard):
        used[np.uintp(fans[np.uintp(own[k, 0]), 2] + own[k, 1])] = True
    beams, found = np.empty((slots, 4), np.int32), 0
    for fan in range(len(fans)):
        for second in range(fans[fan, 0], fans[fan, 1]):
            if used[fans[fan, 2] + second]:
                beams[found, 0], beams[found, 1] = fans[fan, 2] + second, fan // count
                beams[found, 2], beams[found, 3] = fan % count, second
                found += 1
    return fans, beams[:found], (start, stop)


@kernel
def summed_terms(terms: Array, beams: Array) -> Array:
    """For each of the `beams`, the sum of its two leaders' columns of `terms`."""
    sums = np.empty((len(terms), len(beams)), np.float32)
    for row in range(len(terms)):
        for k in range(len(beams)):
            sums[row, k] = terms[row, np.uintp(beams[k, 2])] + terms[row, np.uintp(beams[k, 3])]
    return sums


@kernel
def lattice_cells(
    points: Array, beams: Array, spacing: float, lows: Array, sizes: Array
) -> tuple[Array, int]:
    """Number the cells that hold the `points` of the `beams`, for each kind apart; and count them.

    Along each axis the lattice has `sizes` cells from `lows` on. The last size counts the kinds.
    """
    cells, total, count = np.empty(len(beams), np.int32), sizes[-1], 0
    for k in range(cells.size):
        cells[k] = beams[k, 1]
    for axis in range(len(points)):
        total *= sizes[axis]
        for k in range(cells.size):
            place = np.int32(points[axis, k] * (1 / spacing) - lows[axis] + 0.5)
            cells[k] = cells[k] * sizes[axis] + min(max(place, 0), sizes[axis] - 1)
    numbers = np.zeros(total, np.int32)
    for k in range(cells.size):
        cell = np.uintp(cells[k])
        if not numbers[cell]:
            count += 1
            numbers[cell] = count
        cells[k] = numbers[cell] - 1
    return cells, count


@kernel
def frame_beams(times: Array, tick: float, slopes: Array, halves: Array, table: Array) -> None:
    """Fill in each beam's levels, from its least and greatest `slopes`; and the window of its path."""
    for number in range(len(table)):
        beam = table[number]
        down, up = times[beam[FIRST]], times[beam[SECOND]]
        least, most = np.int32(2**30), np.int32(-(2**30))
        for k in range(down.size):
            ticks = np.int32(np.int32(down[k]) + np.int32(up[k]))
            least, most = min(least, ticks), max(most, ticks)
        earliest, latest = math.floor(least * tick), math.floor(most * tick)
        top = halves.size - 1
        beam[LOWEST] = level_of(0.99 * slopes[0, number], top)
        # With one level alone, a mover would not choose again, and would keep the last beam's choice.
        beam[HIGHEST] = max(level_of(slopes[1, number], top), min(top, 1))
        margin = halves[beam[HIGHEST]]
        beam[START] = earliest - margin
        beam[LENGTH] = -(-(latest - earliest + 2 * margin + 3) // LANES) * LANES
