"""How many panels of a survey image each dip at each point. True amplitudes divide by it."""

from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.tables import locate
from pylops_stack.operators.depth.vectors import norm

# Bins along each lateral axis of dip, by the number of such axes: 2° to 6° wide.
DIP_BINS = {1: 96, 2: 24}


class Fold(NamedTuple):
    """Counts on a coarse grid. With no counts the fold is 1."""

    counts: Array  # (ny, nx, nz, planes, y bins, x bins)
    frame: Array  # origin and spacing of the nodes: (y0, x0, dy, dx)
    levels: Array  # each depth of the image, in nodes
    least: float

    @classmethod
    def single(cls) -> "Fold":
        return cls(np.zeros((0,) * 6, np.float32), np.ones(4), np.zeros(0), 1.0)


@inlined
def dip_place(normal: tuple, bins: int) -> tuple[float, float, float]:
    """A reflector's normal in stereographic projection, in bins from the rim; and the bins to a radian."""
    length = norm(normal) + 1e-20
    scale = (1.0 if normal[2] >= 0 else -1.0) / (length + abs(normal[2]))
    half = bins / 2
    return (1 + normal[0] * scale) * half, (1 + normal[1] * scale) * half, abs(scale) * length * half


@inlined
def fold_at(fold: Fold, column: Array, k: int, plane: int, normal: tuple, m: int) -> float:
    """The fold under `column` (y, x) at depth sample `k`, interpolated in position and dip."""
    counts, frame = fold.counts, fold.frame
    y, x, _ = dip_place(normal, counts.shape[5])
    dip_y, dip_x = locate(y - 0.5, counts.shape[4]), locate(x - 0.5, counts.shape[5])
    at_y = locate((column[0] - frame[0]) / frame[2], counts.shape[0])
    x0, x1, a = locate((column[1] - frame[1]) / frame[3], counts.shape[1])
    z0, z1, c = locate(fold.levels[k], counts.shape[2])
    total = 0.0
    for iy, along_y in ((at_y[0], 1 - at_y[2]), (at_y[1], at_y[2])):
        for ix, along_x in ((x0, 1 - a), (x1, a)):
            for iz, along_z in ((z0, 1 - c), (z1, c)):
                total += along_y * along_x * along_z * _among_dips(counts[iy, ix, iz, plane], dip_y, dip_x, m)
        if m == 1:
            break
    return max(total, fold.least)


@inlined
def _among_dips(counts: Array, y: tuple, x: tuple, m: int) -> float:
    near = counts[y[0], x[0]] * (1 - x[2]) + counts[y[0], x[1]] * x[2]
    if m == 1:
        return near
    return near * (1 - y[2]) + (counts[y[1], x[0]] * (1 - x[2]) + counts[y[1], x[1]] * x[2]) * y[2]


@inlined
def add_patch(changes: Array, normal: tuple, solid_angle: float, height: float, m: int) -> None:
    """Add a square of dips to `changes`, whose running sums along its m axes are the counts."""
    bins = changes.shape[1] - 1
    y, x, per_radian = dip_place(normal, bins)
    half = (solid_angle if m == 1 else np.sqrt(solid_angle)) * per_radian / 2
    for side_y in range(m):
        y0, y1, b = locate(y + (2 * side_y - 1) * half, changes.shape[0])
        for side_x in range(2):
            x0, x1, a = locate(x + (2 * side_x - 1) * half, bins + 1)
            change = height if side_x == side_y else -height
            changes[y0, x0] += change * (1 - b) * (1 - a)
            changes[y0, x1] += change * (1 - b) * a
            if m == 2:
                changes[y1, x0] += change * b * (1 - a)
                changes[y1, x1] += change * b * a
