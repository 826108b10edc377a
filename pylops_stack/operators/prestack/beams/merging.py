"""Merge the beams of a volume's tile whose paths are alike, although their leaders are not.

In 3-D a pair of stations has four coordinates, but the gradient of its time has three. So pairs that differ
in azimuth alone have one path through a small tile. Their weights would differ, so only plain sums merge.
"""

import math

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.kernels.beams.planning import (
    central_members,
    lattice_cells,
    squared_distances,
    summed_terms,
)

# In tolerances: the first spacing of the lattice that groups the paths.
_FIRST_SPACING = 0.85
# On a lattice with so many more cells than paths, too few would meet.
_CELLS_A_PATH = 16
# The cells are numbered in 32 bits.
_MOST_CELLS = 2**31 - 1


def merged(terms: Array, beams: Array, tolerance: float, typical: float) -> Array:
    """For each of the `beams`, which `find_beams` gave, the one that stands for it.

    `terms` has the `principal_terms` of each leader, of which the first three are about the gradient. No path
    moves by more than the `tolerance`, and the RMS over all of them is within `typical`.
    """
    own, paths, spacing = np.arange(len(beams)), summed_terms(terms, beams), _FIRST_SPACING * tolerance
    bounds = 2 * np.array([terms[:3].min(axis=1), terms[:3].max(axis=1)], float)
    while True:
        lows, highs = np.rint(bounds / spacing)
        sizes = np.r_[highs - lows + 1, beams[-1, 1] + 1]
        if not math.prod(sizes.tolist()) <= min(_CELLS_A_PATH * len(beams), _MOST_CELLS):
            return own
        groups, count = lattice_cells(paths[:3], beams, spacing, lows, sizes.astype(np.intp))
        central = central_members(paths, groups, count)
        squares = squared_distances(paths, groups, paths.take(central, axis=1))
        near = squares <= tolerance**2
        error = float(np.sqrt((squares * near).mean()))
        if error <= typical:
            return np.where(near, central[groups], own)
        spacing *= 0.95 * typical / error
