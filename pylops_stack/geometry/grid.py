"""The regular grid of a depth image."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from pylops_stack import _checks
from pylops_stack._checks import Array

# A point this far beyond an edge, in cells, is on the edge but for rounding.
_ROUNDING = 1e-3


class Grid(NamedTuple):
    """Even axes in the order ([y,] x, z)."""

    axes: tuple[Array, ...]

    @classmethod
    def checked(cls, z: ArrayLike, x: ArrayLike, y: ArrayLike | None = None) -> "Grid":
        named = [("x", x), ("z", z)] if y is None else [("y", y), ("x", x), ("z", z)]
        return cls(tuple(_checks.even_axis(name, axis)[0] for name, axis in named))

    @property
    def ndim(self) -> int:
        return len(self.axes)

    @property
    def names(self) -> tuple[str, ...]:
        return ("y", "x", "z")[-self.ndim :]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def origin(self) -> Array:
        return np.array([axis[0] for axis in self.axes])

    @property
    def spacing(self) -> Array:
        return np.array([(axis[-1] - axis[0]) / (axis.size - 1) for axis in self.axes])

    @property
    def columns(self) -> Array:
        """The lateral position of every column, shape (ndim - 1, ncolumns)."""
        return np.stack(np.meshgrid(*self.axes[:-1], indexing="ij")).reshape(self.ndim - 1, -1)

    def with_shape(self, shape: Sequence[int]) -> "Grid":
        """The same extent, with other numbers of nodes."""
        pairs = zip(self.axes, shape, strict=True)
        return Grid(tuple(np.linspace(axis[0], axis[-1], size) for axis, size in pairs))

    def coarser(self, step: int, least: int = 2) -> "Grid":
        """The same extent, with nodes up to `step` cells apart, but `least` nodes an axis if it has them."""
        return self.with_shape([max(-(-(size - 1) // step) + 1, min(size, least)) for size in self.shape])

    def distances(self, point: Array) -> Array:
        """From `point` to every node."""
        return np.sqrt(sum((axis - at) ** 2 for axis, at in zip(np.ix_(*self.axes), point, strict=True)))

    def resample(self, values: Array, axes: Sequence[Array]) -> Array:
        """Interpolate the trailing axes of `values` linearly onto `axes`; constant beyond the edges."""
        for k, (old, new) in enumerate(zip(self.axes, axes, strict=True)):
            if old.size != new.size or not np.array_equal(old, new):
                place = np.interp(new, old, np.arange(old.size))
                below = np.minimum(place.astype(int), old.size - 2)
                fraction = (place - below).reshape(-1, *[1] * (self.ndim - 1 - k))
                lower, upper = (values.take(below + side, k - self.ndim) for side in (0, 1))
                values = lower + (upper - lower) * fraction.astype(values.dtype)
        return values

    def at(self, values: Array, points: Array) -> Array:
        """`values`, a number or an array on this grid, at `points` (ndim, n); constant beyond the edges."""
        if not values.ndim:
            return np.full(points.shape[1], values)
        return map_coordinates(values, ((points.T - self.origin) / self.spacing).T, order=1, mode="nearest")

    def velocity(self, vel: ArrayLike) -> Array:
        """`vel` checked: a number, or an array on this grid."""
        return _checks.velocity("vel", vel, dict(zip(self.names, self.axes, strict=True)))

    def require_rows(self, name: str, points: Array) -> None:
        if len(points) != self.ndim:
            advice = "give y for a 3-D image" if self.ndim == 2 else "leave out y for a 2-D image"
            raise ValueError(
                f"{name} has {len(points)} coordinates a point, but the grid is {self.ndim}-D: {advice}, "
                "or see whether the points are transposed"
            )

    def require_inside(self, name: str, points: Array) -> None:
        for label, axis, step, row in zip(self.names, self.axes, self.spacing, points, strict=True):
            outside = np.maximum(axis[0] - row, row - axis[-1]) > _ROUNDING * step
            if outside.any():
                raise ValueError(
                    f"{name} must lie inside the velocity grid, but {outside.sum()} stations are outside: "
                    f"one is at {label} = {row[outside][0]:g}, and {label} runs from {axis[0]:g} to "
                    f"{axis[-1]:g}. "
                    "Extend the grid, or check the units and that the rows are ([y,] x, z)"
                )
