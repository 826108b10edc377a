"""How many single-fold gathers image each dip at each point. True amplitudes divide by it."""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from pylops_stack._checks import Array
from pylops_stack.geometry.columns import corners
from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.vectors import norm
from pylops_stack.rays.table_loops import locate

# Bins along each lateral axis of dip, by the number of such axes: 2° to 6° wide.
DIP_BINS = {1: 96, 2: 24}
# Nodes lie this many cells apart, if an axis then has between these numbers of them in 2-D and in 3-D.
NODE_STEP, _NODE_COUNTS = 8, {2: (33, 513), 3: (13, 65)}


def node_count(size: int, ndim: int) -> int:
    """For an axis of `size` samples."""
    return int(min(np.clip(-(-(size - 1) // NODE_STEP) + 1, *_NODE_COUNTS[ndim]), size))


class Nodes(NamedTuple):
    """A coarse copy of an image, whose own lateral axes are `image_axes`."""

    axes: list[Array]  # rising
    depths: Array  # of the levels, in the unit of the stations' depth
    levels: Array  # even, in samples of an image column of `nz`
    image_axes: list[Array]
    nz: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.axes), self.levels.size)

    @property
    def depth_step(self) -> float:
        """Of the image."""
        return float(np.ptp(self.depths) / np.ptp(self.levels))

    def on_image(self, values: Array) -> Array:
        """Interpolate `values` of shape (bins, *shape)."""
        around, fractions = corners(self.axes, self.image_axes)
        samples = np.arange(self.nz).clip(*self.levels[[0, -1]])
        columns = make_interp_spline(self.levels, values, k=1, axis=-1)(samples).reshape(
            len(values), -1, self.nz
        )
        image = sum(
            columns[:, nodes] * weights[:, None] for nodes, weights in zip(around.T, fractions.T, strict=True)
        )
        return np.reshape(image, (len(values), *map(len, self.image_axes), self.nz))


class Fold(NamedTuple):
    """The fold as kernels read it. With no counts it is 1."""

    counts: Array  # (columns, bins, levels, y dips, x dips)
    spacing: float  # image samples between the levels
    least: float

    @classmethod
    def single(cls, dtype: np.dtype[Any]) -> "Fold":
        return cls(np.zeros((0,) * 5, dtype), 1.0, 1.0)


class FoldMap(NamedTuple):
    """The `counts` of a `Fold` under the columns of `nodes`."""

    nodes: Nodes
    counts: Array
    least: float

    def at_nodes(self, dtype: np.dtype[Any]) -> Fold:
        return Fold(self.counts.astype(dtype), float(np.diff(self.nodes.levels[:2])[0]), self.least)

    def under(self, columns: slice, dtype: np.dtype[Any]) -> Fold:
        """Interpolated to some of the image's columns."""
        around, fractions = (part[columns] for part in corners(self.nodes.axes, self.nodes.image_axes))
        return self._replace(counts=_blended(self.counts, around, fractions, dtype)).at_nodes(dtype)

    def at(self, axes: list[Array], samples: Array, dtype: np.dtype[Any]) -> Fold:
        """Interpolated to the columns on some lateral `axes`, with a level for each of some `samples`."""
        above, fractions = corners([self.nodes.levels], [samples])
        levels = slice(above.min(), above.max() + 1)
        counts = _blended(self.counts[:, :, levels], *corners(self.nodes.axes, axes), dtype)
        counts = _blended(np.moveaxis(counts, 2, 0), above - levels.start, fractions, dtype)
        return Fold(np.ascontiguousarray(np.moveaxis(counts, 0, 2)), 1.0, self.least)


def _blended(counts: Array, around: Array, fractions: Array, dtype: np.dtype[Any]) -> Array:
    """Along the first axis, as `corners` says."""
    blend = np.zeros((len(around), *counts.shape[1:]), dtype)
    for nodes, weights in zip(around.T, fractions.T.astype(dtype), strict=True):
        blend += counts[nodes] * weights.reshape(-1, 1, 1, 1, 1)
    return blend


@inlined
def dip_place(normal: tuple, half: Any) -> tuple:
    """A reflector's normal in stereographic projection, in bins from the rim; and the bins to a radian.

    There are `half` bins from the rim to the centre.
    """
    length = norm(normal)
    scale = (half if normal[2] >= 0 else -half) / (length + abs(normal[2]))
    return half + normal[0] * scale, half + normal[1] * scale, abs(scale) * length


@inlined
def _between(place: Any, size: int, real: Any) -> tuple:
    """The first of the two nodes around `place`, kept inside the axis, and the fraction of the second."""
    last = real(size - 1)
    place = (place if place < last else last) if place > 0 else real(0)
    below = np.floor(place) if place < last else last - real(1)
    return below, place - below


@inlined
def fold_cell(fold: Fold, k: Any, at_y: Any, at_x: Any, m: int) -> tuple:
    """The cell around depth sample `k` and a `dip_place`: its first count, then fractions along z, y, x."""
    real, depths, bins = fold.counts.dtype.type, fold.counts.shape[2], fold.counts.shape[4]
    z, c = _between(real(k) * real(1 / fold.spacing), depths, real)
    y, b = _between(at_y - real(0.5), bins, real) if m == 2 else (real(0), real(0))
    x, a = _between(at_x - real(0.5), bins, real)
    return ((z * real(bins) + y) if m == 2 else z) * real(bins) + x, c, b, a


@inlined
def fold_in(fold: Fold, column: int, image_bin: int, cell: tuple, m: int) -> Any:
    """The fold in a `fold_cell`, under one column and in one image-gather bin."""
    real, (first, c, b, a), bins = fold.counts.dtype.type, cell, fold.counts.shape[4]
    counts, total = fold.counts[np.uintp(column), np.uintp(image_bin)].flat, real(0)
    for corner in range(4 if m == 2 else 2):
        down, across = corner & 1, corner >> 1
        at = np.uintp(np.int32(first) + (down * (bins if m == 2 else 1) + across) * bins)
        left, right = counts[at], counts[at + np.uintp(1)]
        value = (left + a * (right - left)) * (c if down else real(1) - c)
        total += value * (b if across else real(1) - b) if m == 2 else value
    return total if total > real(fold.least) else real(fold.least)


@inlined
def add_patch(changes: Array, normal: tuple, solid_angle: float, height: float, m: int) -> None:
    """Add a square of dips to `changes`, whose running sums along its m axes are the counts."""
    bins = changes.shape[1] - 1
    y, x, per_radian = dip_place(normal, bins / 2)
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
