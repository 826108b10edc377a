"""Every arrival from a station at every node of a 2-D grid, by dynamic ray tracing."""

import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates, spline_filter

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.kernels import ray_paths, ray_tubes
from pylops_stack.kernels.threads import run_blocks

__all__ = ["trace_rays"]

MOST_BRANCHES = 16
# Focusing never raises an amplitude above this many times that of an unfocused ray.
_GREATEST_FOCUSING = 4.0
# Rays that part this many times faster than in constant velocity leave a shadow.
_GREATEST_DEFOCUSING = 32.0
_CELLS_A_STEP = 1.5
# A fourth difference of this share of the velocity is a jump of under 1 %, or a bump four cells wide.
_ROUGH = 0.02


class Arrivals(NamedTuple):
    """Tables of shape ([nstations,] nbranches, nx, nz). `trace_rays` describes them."""

    time: Array
    amplitude: Array
    angle: Array
    takeoff: Array
    caustics: Array
    out_of_plane: Array

    @property
    def branches(self) -> Array:
        """The number of arrivals at each node, shape ([nstations,] nx, nz)."""
        return np.isfinite(self.time).sum(axis=-3)


def trace_rays(
    z: ArrayLike, x: ArrayLike, stations: ArrayLike, vel: ArrayLike, *, max_branches: int = 5
) -> Arrivals:
    """Time, amplitude, angles and caustic count of every ray from each station to each node, in 2-D.

    Parameters
    ----------
    z, x : array_like, shapes (nz,) and (nx,)
        Evenly sampled axes of the grid.
    stations : array_like, shape (2, nstations)
        Positions with rows ``(x, z)``, anywhere on or inside the grid's edge.
    vel : float or array_like, shape (nx, nz)
        A smooth velocity. One that is too rough for rays draws a warning.
    max_branches : int, optional
        The most arrivals to keep at one node, up to 16. Where there are more, the weakest are dropped
        with a warning.

    Returns
    -------
    named tuple of arrays, each of shape (nstations, nbranches, nx, nz)
        Each node's arrivals come in order of time, and ``nbranches`` is the most that any node has.
        Where a branch does not exist, as in a shadow, its time is infinite and all else is zero.

        - ``time``: one-way traveltime.
        - ``amplitude``: A in the Green's function below.
        - ``angle``, ``takeoff``: direction of travel at the node and at the station, in radians from
          straight down towards +x.
        - ``caustics``: how many caustics the ray has touched (the KMAH index).
        - ``out_of_plane``: the integral of velocity along the ray, which 2.5-D amplitudes need.

        The property ``branches``, of shape (nstations, nx, nz), counts the arrivals.

    Notes
    -----
    With time dependence exp(iωt) and ω > 0, the solution of ∇²G + (ω/v)² G = −δ is the sum over branches
    of ``A (iω)^(−1/2) exp(−iω time + iπ caustics / 2)``. In constant velocity ``A = sqrt(v / (8π r))``.

    Ray theory is infinite on a caustic and at the station. Here A is held to 4 times that of an unfocused
    ray, and to its value half a cell from the station. The velocity's slopes are carried on for about 8
    cells past the grid's edges; a ray that goes further does not return.
    """
    tracer = RayTracer(z, x, vel, max_branches)
    each = tracer.trace(stations)
    depth = max(len(arrivals.time) for arrivals in each)
    shape = (len(each), depth, *tracer.vel.shape)
    tables = Arrivals(*(np.zeros(shape, field.dtype) for field in each[0]))
    tables.time.fill(np.inf)
    while each:
        arrivals = each.pop()
        for table, field in zip(tables, arrivals, strict=True):
            table[len(each), : len(field)] = field
    return tables


class RayTracer:
    """A checked velocity grid, ready for rays from any station."""

    def __init__(self, z: ArrayLike, x: ArrayLike, vel: ArrayLike, max_branches: int) -> None:
        (self.z, dz), (self.x, dx) = _checks.even_axis("z", z), _checks.even_axis("x", x)
        self.max_branches = _checks.integer("max_branches", max_branches, least=1)
        if self.max_branches > MOST_BRANCHES:
            raise ValueError(f"max_branches must be at most {MOST_BRANCHES}, but is {self.max_branches}")
        vel, shape = _checks.positive("vel", vel), (self.x.size, self.z.size)
        if vel.shape not in ((), shape):
            raise _checks.shape_error("vel", vel.shape, shape, "(nx, nz)")
        self.vel = np.broadcast_to(vel, shape)
        self._warn_if_rough()
        self._cell = min(math.sqrt(dx * dz), 2 * min(dx, dz))
        self._step = _CELLS_A_STEP * self._cell
        self._medium = _spline_medium(self.vel / self._step, dx / self._step, dz / self._step)

    def trace(
        self, stations: ArrayLike, keep: Callable[[Arrivals], Arrivals] = lambda a: a
    ) -> list[Arrivals]:
        """The arrivals of each station, with as many branches as it has, passed through `keep`."""
        stations = self._inside(stations)
        found: dict[int, Arrivals] = {}
        crowded = np.zeros(stations.shape[1], np.int64)

        def work(start: int, stop: int) -> None:
            for n in range(start, stop):
                arrivals, crowded[n] = self._trace_one(*stations[:, n])
                found[n] = keep(arrivals)

        run_blocks(work, stations.shape[1])
        if crowded.any():
            warnings.warn(
                f"more than max_branches={self.max_branches} rays reach up to {crowded.max()} nodes from "
                f"one station, so the weakest were dropped: smooth vel, or raise max_branches "
                f"(at most {MOST_BRANCHES})",
                stacklevel=3,
            )
        return [found[n] for n in range(len(found))]

    def _inside(self, stations: ArrayLike) -> Array:
        stations = _checks.points("stations", stations)
        if len(stations) != 2:
            raise ValueError(
                f"stations must have shape (2, n), since rays are 2-D only, but has {stations.shape}"
            )
        low, high = np.array([[self.x[0]], [self.z[0]]]), np.array([[self.x[-1]], [self.z[-1]]])
        nearest = np.clip(stations, low, high)
        outside = np.abs(stations - nearest).max(axis=0) > 0.01 * self._cell
        if outside.any():
            x, z = stations[:, np.argmax(outside)]
            raise ValueError(
                f"{outside.sum()} stations lie outside the velocity grid, the first at x={x:g}, z={z:g}: "
                f"it spans x from {self.x[0]:g} to {self.x[-1]:g} and z from {self.z[0]:g} to {self.z[-1]:g}"
            )
        return stations

    def _warn_if_rough(self) -> None:
        for axis in range(2):
            if self.vel.shape[axis] < 5:
                continue
            roughness = np.abs(np.diff(np.log(self.vel), 4, axis=axis))
            if roughness.max() > _ROUGH:
                node = np.array(np.unravel_index(roughness.argmax(), roughness.shape))
                node[axis] += 2
                warnings.warn(
                    f"vel is too rough for rays, worst near x={self.x[node[0]]:g}, z={self.z[node[1]]:g}: "
                    "smooth it over a wavelength, as with 1 / scipy.ndimage.gaussian_filter(1 / vel, 5)",
                    stacklevel=4,
                )
                return

    def _trace_one(self, x: float, z: float) -> tuple[Arrivals, int]:
        """A station's arrivals, and the number of nodes that had too many."""
        medium, shape = self._medium, self.vel.shape
        x, z = (x - self.x[0]) / self._step, (z - self.z[0]) / self._step
        extent = medium.spline.shape[0] * medium.dx, medium.spline.shape[1] * medium.dz
        finest = ray_tubes.WIDEST / (_GREATEST_DEFOCUSING * math.hypot(*extent))
        halvings = max(math.ceil(math.log2(2 * math.pi / ray_tubes.FAN / finest)), 1)
        rays = np.empty((halvings + 2, int(2 * sum(extent)), ray_paths.COLUMNS))
        table = np.zeros((*shape, self.max_branches, ray_tubes.FIELDS), np.float32)
        counts = np.zeros(shape, np.int32)
        start = map_coordinates(self.vel, [[x / medium.dx], [z / medium.dz]], order=1, mode="nearest")[0]
        floor = self._step / (start * _GREATEST_FOCUSING**2)
        ray_tubes.map_arrivals(medium, x, z, floor, rays, table, counts)
        return self._in_order(table, counts), int((counts > self.max_branches).sum())

    def _in_order(self, table: Array, counts: Array) -> Arrivals:
        table = table[:, :, : max(counts.max(), 1)]
        exists = np.arange(table.shape[2]) < counts[..., None]
        table[~exists, ray_tubes.ARRIVAL_TIME] = np.inf
        several = table[counts > 1]
        order = np.argsort(several[..., ray_tubes.ARRIVAL_TIME], axis=1)
        table[counts > 1] = np.take_along_axis(several, order[..., None], axis=1)
        time, spreading, angle, takeoff, sigma, caustics = np.ascontiguousarray(table.transpose(3, 2, 0, 1))
        spreading = np.maximum(spreading, (self._cell / 2 / self.vel).astype(np.float32))
        amplitude = exists.transpose(2, 0, 1) / np.sqrt(8 * np.pi * spreading)
        sigma = sigma * self._step**2
        return Arrivals(time.copy(), amplitude, angle.copy(), takeoff.copy(), caustics.astype(np.int8), sigma)


def _spline_medium(vel: Array, dx: float, dz: float) -> ray_paths.Medium:
    """A spline through `vel` that carries its slopes on past the edges, far enough to close every tube."""
    margin = 2 * ray_tubes.WIDEST + 1
    pads = [math.ceil(margin / step) + 2 for step in (dx, dz)]
    # The spline's own boundary condition is forgotten within these extra nodes, which are then cut off.
    extra = 8
    wide = np.pad(vel, [(pad + extra, pad + extra) for pad in pads], "reflect", reflect_type="odd")
    spline = spline_filter(np.maximum(wide, vel.min() / 4), mode="nearest")[extra:-extra, extra:-extra]
    return ray_paths.Medium(np.ascontiguousarray(spline), dx, dz, *pads)
