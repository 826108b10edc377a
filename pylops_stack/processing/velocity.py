"""`Velocity`: a velocity that knows its own axes."""

import copy
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import PathLike
from pylops_stack.geometry.interpolation import interpolated
from pylops_stack.processing import dix
from pylops_stack.processing.velocity_output import plot_velocity, save_velocity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pylops_stack._files import Traces

__all__ = ["Velocity"]

# Dix's formula jumps at every pick, and each jump would carry head waves across a depth image.
DIX_SMOOTHING = 0.04


class Velocity:
    """RMS velocity against two-way time, or interval velocity against depth, in m/s.

    Every operator takes it for its velocity, and samples it on its own axes: linearly, holding the edges, and
    through Dix's formula if it needs the other kind.

    Parameters
    ----------
    values : float or ([[ny,] nx,] n) array
        Kept as the attribute `values`, which may be edited.
    t, z : (n,) array, optional
        Times from the datum, for an RMS velocity; or depths from elevation 0, for an interval velocity.
    x, y : (nx,), (ny,) array, optional
        Positions along a line, or on a 3-D grid. With `values` of shape (nx, n), `x` and `y` are scattered
        points, and every place takes the function of the nearest.
    cdp : (nx,) array, optional
        CMP numbers along a line, beside `x` or in its place.
    datum : float, optional
        The elevation of time zero. Default: that of the traces it is used with, or else 0.

    See Also
    --------
    read_velocity : Reads one from a file, and places it on a survey.

    Examples
    --------
    >>> import pylops_stack as ps
    >>> layers = ps.Velocity([1500, 1500, 2500, 2500], z=[0, 750, 750.1, 2000])
    >>> print(layers.rms([1, 2]).round(-1))
    [1500. 2060.]
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        t: ArrayLike | None = None,
        z: ArrayLike | None = None,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        cdp: ArrayLike | None = None,
        datum: float | None = None,
    ) -> None:
        self.values = _checks.positive("values", values)
        self.t, self.z, self.x, self.y, self.cdp = (
            None if axis is None else _checks.positions(name, axis)
            for name, axis in {"t": t, "z": z, "x": x, "y": y, "cdp": cdp}.items()
        )
        self.datum = None if datum is None else _checks.number("datum", datum)
        if t is not None and z is not None:
            raise ValueError("give t for an RMS velocity or z for an interval velocity, but not both")
        if self.vertical is None and any(axis is not None for axis in (x, y, cdp)):
            raise ValueError("give t for an RMS velocity or z for an interval velocity")
        if y is not None and (x is None or cdp is not None):
            raise ValueError("y needs x, and takes no cdp")
        beside_x = self.y if self.is_scattered else self.cdp
        if self.x is not None and beside_x is not None and beside_x.size != self.x.size:
            raise ValueError(f"x has {self.x.size} positions, but y or cdp has {beside_x.size}")
        shape = tuple(map(len, self.axes.values()))
        if self.x is not None and self.is_scattered:
            shape = (self.x.size, *shape)
        if len(shape) == 1:
            shape = (*self.values.shape[:-1], *shape)
        if shape and self.values.shape != shape:
            raise _checks.shape_error("values", self.values.shape, shape)

    @property
    def vertical(self) -> str | None:
        """The name of the last axis, "t" or "z", or None if there is none."""
        if self.t is not None:
            return "t"
        return None if self.z is None else "z"

    @property
    def is_scattered(self) -> bool:
        return self.y is not None and self.values.ndim == 2

    @property
    def axes(self) -> dict[str, Array]:
        """The coordinates along the axes of `values`, by name."""
        lateral = {"cdp": self.cdp} if self.x is None else {"y": self.y, "x": self.x}
        named = ({} if self.is_scattered else lateral) | {"t": self.t, "z": self.z}
        return {name: axis for name, axis in named.items() if axis is not None}

    def __repr__(self) -> str:
        spans = [f"{name} {axis.min():g} to {axis.max():g}" for name, axis in self.axes.items()]
        return f"<{', '.join([describe(self.values, self.vertical), *spans])}>"

    def rms(
        self, t: ArrayLike, x: ArrayLike | None = None, y: ArrayLike | None = None, *, cdp: Any = None
    ) -> Array:
        """The RMS velocity as an array ``([[ny,] nx,] nt)``, at positions or at CMP numbers."""
        return self._filled({"y": y, "x": x, "cdp": cdp, "t": t})

    def interval(
        self, z: ArrayLike, x: ArrayLike | None = None, y: ArrayLike | None = None, *, cdp: Any = None
    ) -> Array:
        """The interval velocity as an array ``([[ny,] nx,] nz)``, at positions or at CMP numbers."""
        return self._filled({"y": y, "x": x, "cdp": cdp, "z": z})

    def as_rms(self) -> "Velocity":
        """This velocity against time."""
        if self.z is None:
            return self
        top = -(self.datum or 0.0)
        depths = dix.fine_axis(self.z - top)
        t, rows = dix.to_time(depths, self._rows(self.z, depths + top))
        return self._with_rows(rows, t=t)

    def as_interval(self, smoothing: float = DIX_SMOOTHING) -> "Velocity":
        """This velocity against depth. Dix's formula is smoothed over a fraction `smoothing` of the times."""
        if self.t is None:
            return self
        t = dix.fine_axis(self.t)
        z, rows = dix.to_depth(t, self._rows(self.t, t), _checks.number("smoothing", smoothing, least=0))
        return self._with_rows(rows, z=z - (self.datum or 0.0))

    def image_to_depth(
        self, image: ArrayLike, t: ArrayLike, z: ArrayLike, x: Any = None, y: Any = None
    ) -> Array:
        """Stretch a time image ``(..., nt)`` straight down to the depths `z`. It is zero beyond its times."""
        t, z = _checks.even_axis("t", t)[0], _checks.positions("z", z)
        depths, times = self._two_way_times(z, x, y)
        return _stretched(image, t, np.where(z < depths[0], np.nan, interpolated(times, depths, z)))

    def image_to_time(
        self, image: ArrayLike, z: ArrayLike, t: ArrayLike, x: Any = None, y: Any = None
    ) -> Array:
        """Stretch a depth image ``(..., nz)`` straight up to the times `t`. It is zero beyond its depths."""
        z, t = _checks.even_axis("z", z)[0], _checks.positions("t", t)
        depths, times = self._two_way_times(z, x, y)
        rows = [np.interp(t, row, depths, np.nan, np.nan) for row in times.reshape(-1, depths.size)]
        return _stretched(image, z, np.reshape(rows, (*times.shape[:-1], t.size)))

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the function, the section, or the middle line of a cube."""
        return plot_velocity(self, ax)

    def save(self, path: PathLike, like: "Traces | None" = None) -> None:
        """Write a file that `read_velocity` and every command take as it is.

        The suffix chooses: ``.npz``, with `vel` and its axes; ``.csv`` or ``.txt``, a table of picks;
        ``.su``; or else SEG-Y. The traces `like` put the last two on their map.
        """
        save_velocity(self, path, like)

    def on(self, axes: Mapping[str, Array]) -> Array:
        """On a grid whose last axis is "t" or "z": a number, a profile, or an array of the grid's shape."""
        *lateral, vertical = axes
        own = self.as_rms() if vertical == "t" else self.as_interval()
        values, known = own.values, own.axes
        if own.vertical:
            values = interpolated(values, known.pop(vertical), axes[vertical])
        if own.cdp is not None and "cdp" in lateral:
            known = {"cdp": own.cdp}
        if own.is_scattered and lateral == ["y", "x"]:
            values = values[own.nearest(np.array(np.meshgrid(axes["y"], axes["x"], indexing="ij")))]
        elif math.prod(values.shape[:-1]) == 1:
            values = values.reshape(values.shape[-1:])
        elif own.is_scattered or (known and list(known) != lateral):
            raise ValueError(
                f"the velocity varies with {' and '.join(known or 'yx')}, but is wanted on "
                f"{', '.join(axes)}. Give it those positions, or place it with read_velocity and traces"
            )
        else:
            for axis, name in enumerate(known):
                values = interpolated(values, known[name], axes[name], axis)
        shape = tuple(map(len, axes.values()))
        if values.shape not in ((), shape[-1:], shape):
            raise _checks.shape_error("the velocity", values.shape, shape, f"(n{', n'.join(axes)})")
        return values

    def nearest(self, points: Array) -> Array:
        """Which of the scattered functions is the nearest to each of `points`, (y or x, ...)."""
        return KDTree(np.array([self.y, self.x]).T).query(np.moveaxis(points, 0, -1))[1]

    def _filled(self, given: dict[str, Any]) -> Array:
        axes = {
            name: _checks.positions(name, np.atleast_1d(at)) for name, at in given.items() if at is not None
        }
        shape = [size for at in given.values() if at is not None for size in np.shape(at)]
        return np.broadcast_to(self.on(axes), tuple(map(len, axes.values()))).reshape(shape).copy()

    def _rows(self, own: Array, wanted: Array) -> Array:
        return interpolated(self.values.reshape(-1, own.size), own, wanted)

    def _with_rows(self, rows: Array, t: Array | None = None, z: Array | None = None) -> "Velocity":
        other = copy.deepcopy(self)
        other.values, other.t, other.z = rows.reshape(*self.values.shape[:-1], -1), t, z
        return other

    def _two_way_times(self, z: Array, x: Any, y: Any) -> tuple[Array, Array]:
        """Fine depths from the datum to the last of `z`, and the time to each in every column."""
        top = -(self.datum or 0.0)
        depths = top + dix.fine_axis(z - top)
        speeds = self.as_interval(smoothing=0).interval(depths, x, y)
        return depths, dix.integral(depths, 2 / speeds.reshape(-1, depths.size)).reshape(speeds.shape)


def describe(values: Array, vertical: str | None) -> str:
    """The kind and the range of a velocity, in words."""
    kind = {"t": "RMS velocity", "z": "interval velocity", None: "velocity"}[vertical]
    low, high = (f"{float(f'{value:.4g}'):g}" for value in (values.min(), values.max()))
    return f"{kind} {low} m/s" if low == high else f"{kind} {low} to {high} m/s"


def _stretched(image: ArrayLike, axis: Array, places: Array) -> Array:
    """`image` at `places` along its even last `axis`, by cubic splines. A place that is NaN gives zero."""
    samples = _checks.finite("image", image)
    wanted = (*places.shape[:-1], axis.size)
    if samples.shape[-len(wanted) :] != wanted:
        raise _checks.shape_error("image", samples.shape, wanted)
    shape = (*samples.shape[:-1], places.shape[-1])
    indices = np.nan_to_num((places - axis[0]) / (axis[1] - axis[0]), nan=-1).round(9)
    rows = zip(
        samples.reshape(-1, axis.size), np.broadcast_to(indices, shape).reshape(-1, shape[-1]), strict=True
    )
    return np.reshape([map_coordinates(trace, [at], order=3) for trace, at in rows], shape)
