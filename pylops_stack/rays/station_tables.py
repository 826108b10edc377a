"""Traveltimes and rays for each station, stored smooth and coarse, and read out on any columns."""

import math
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.kernels.threads import run_blocks
from pylops_stack.rays.eikonal import Eikonal
from pylops_stack.rays.other_waves import OtherWaves
from pylops_stack.rays.sheeting import Sheeting
from pylops_stack.rays.table_loops import expand
from pylops_stack.rays.transport import ray_corrections

MAX_MEMORY = 2e9
# Traveltimes are stored no more than this many cells apart unless the user says so.
_COARSEST = 8
# Beyond this step little more time is saved.
_SMOOTHEST = 4
# With fewer tables than this, neither trying steps nor solving them together saves time.
_MANY_SHEETS = 16
# Amplitudes and directions are smoother than a time needs to be accurate: they lie this many cells apart,
# on no fewer nodes an axis than this.
RAY_STEP, _RAY_NODES = 4, {2: 41, 3: 21}
# So few tables of a layered medium cost nothing, and keep every node.
_FEW_SHEETS = 8
# On smaller arrays the threads spend their time waiting for the interpreter.
_NODES_TOGETHER = 2**14


class StationTables:
    """The first arrival from each station at any point of a grid.

    What is stored is time over distance, and the departure of each ray from a straight one. Both are smooth
    through the station, so they interpolate well. If the velocity varies only with depth, stations at one
    depth share one table, by horizontal distance. If it is constant, that table is one number. Stations that
    crowd each other, as surveyed ones do, blend the tables of a few pegs around them.

    Parameters
    ----------
    grid : Grid
    stations : ndarray, shape (ndim, nstations)
    vel : ndarray
        As `Grid.velocity` gives it.
    times : ndarray, shape (nstations, ...), optional
        The user's traveltimes, on `grid` or on another number of nodes over the same extent.
    step : int, optional
        Image cells between the nodes of the tables. Default: the least for which they take a quarter of
        `max_memory`, or a larger one if the velocity is smooth enough.
    tolerance : float
        The time by which such a larger step may change the tables, at all but 1 % of the nodes. With none,
        no station blends tables.
    planned : ndarray, optional
        The stations of the whole job, if these are a fraction of it: they choose `step`.
    """

    def __init__(
        self,
        grid: Grid,
        stations: Array,
        vel: Array,
        *,
        times: Array | None = None,
        step: int | None = None,
        tolerance: float = 0.0,
        max_memory: float = MAX_MEMORY,
        dtype: DTypeLike = "float64",
        planned: Array | None = None,
        name: str = "survey",
    ) -> None:
        grid.require_rows(name, stations)
        self.grid, self.stations, self.dtype = grid, stations, np.dtype(dtype)
        self.max_memory = _checks.number("max_memory", max_memory, above=0)
        if vel.ndim and times is None:
            grid.require_inside(name, stations)
        self.constant = times is None and vel.min() == vel.max()
        self.radial = times is None and (
            self.constant or not np.ptp(vel.reshape(-1, vel.shape[-1]), axis=0).any()
        )
        if step is not None and (times is not None or not vel.ndim):
            raise ValueError("table_step has no meaning with your own tables, or when vel is a single number")
        self.vel = np.broadcast_to(vel, grid.shape)
        self.station_vel = grid.at(vel, stations)
        # No wave outruns this; a user's tables need not obey `vel`.
        self.fastest = float(vel.max()) if times is None else math.inf
        self.nearest = grid.spacing.max() / 2
        planned = stations if planned is None else planned
        blends = times is None and tolerance > 0
        self._sheeting = Sheeting(grid, self.vel, planned, self.radial, self.constant, blends)
        self._domain = self._sheeting.domain
        self.step, self.other_waves = 1, None
        if times is None and not self.constant:
            if step is None:
                step = self._smooth_step(self._fitting_step(), planned, tolerance)
            self.step = _checks.integer("table_step", step, least=1)
        self._planned = self._sheeting.count(self.step)
        self._origins, self._sheets, self._shares = self._sheeting.pegs(stations, self.step)
        if self.constant:
            self._nodes = self._domain.with_shape((2, 2))
            self._slowness = np.full((1, 1, 1), 1 / vel.flat[0], self.dtype)
        elif times is None:
            solver = self._solver(self.step)
            self._nodes, self._slowness = solver.nodes, self._empty_sheets(solver.nodes.shape)
            if self._planned < _MANY_SHEETS:
                solver.march(self._origins, self._slowness)
            else:
                solver.sweep(self._origins, self._slowness, self.max_memory / 2)
        else:
            self._nodes = grid.with_shape(times.shape[1:])
            self._slowness = self._empty_sheets(self._nodes.shape)
            run_blocks(
                lambda k, _: np.copyto(self._slowness[k], self._over_distance(times[k], k)), len(times)
            )
            nodes = self._ray_nodes()
            self.other_waves = OtherWaves.of(
                self._slowness, self._nodes, stations, nodes, grid.resample(self.vel, nodes.axes)
            )
            if self.other_waves:
                self.station_vel = self.other_waves.station_vel

    def rows(self, level: str) -> int:
        """How many of the rows of `table_loops` reach up to "time", "direction" or "all"."""
        ndim = self.grid.ndim
        return {"time": 1, "direction": 2 + ndim, "all": 5 + ndim}[level]

    def columns(
        self, columns: Array, depths: Array, nrows: int, which: Any = slice(None), time_scale: float = 1.0
    ) -> Array:
        """Rays from the stations `which` to `depths` under `columns` (ndim - 1, ncolumns).

        The result has shape (nstations, ncolumns, nrows, ndepths), with the rows of `table_loops`.
        """
        slowness = self._reader(self._slowness[..., None, :], self._nodes, depths)
        corrections = self._reader(*self._corrections, depths) if nrows > 1 else slowness
        sheets, shares = self._sheets[which].copy(), self._shares[which].copy()
        stations = self.stations.T[which].copy()
        lateral, depths = columns.T.copy(), np.array(depths)
        out = np.empty((len(stations), len(lateral), nrows, depths.size), self.dtype)

        def work(start: int, stop: int) -> None:
            where = (
                sheets[start:stop],
                shares[start:stop],
                stations[start:stop],
                lateral,
                depths,
                self.nearest,
            )
            expand(slowness, corrections, self.radial, *where, float(time_scale), out[start:stop])

        run_blocks(work, len(stations), max(1, 2**18 // out[0].size))
        return out

    def kept_columns(self, columns: Array, depths: Array, nrows: int, time_scale: float = 1.0) -> Array:
        """`columns` for all stations. Operators that ask for the same ones at one time share them."""
        key = columns.tobytes(), depths.tobytes(), nrows, time_scale
        kept = self._kept.get(key)
        if kept is None:
            kept = self._kept[key] = self.columns(columns, depths, nrows, time_scale=time_scale)
        return kept

    @cached_property
    def _kept(self) -> WeakValueDictionary[tuple, Array]:
        return WeakValueDictionary()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kept"}

    def at(self, points: Array, nrows: int) -> Array:
        """Rays from every station to `points` (ndim, npoints), shape (nrows, nstations, npoints)."""
        out = np.empty((nrows, self.stations.shape[1], points.shape[1]), self.dtype)
        depths, level = np.unique(points[-1], return_inverse=True)
        for k in range(depths.size):
            out[..., level == k] = self.columns(points[:-1, level == k], depths[k : k + 1], nrows)[
                ..., 0
            ].transpose(2, 0, 1)
        return out

    def _fitting_step(self) -> int:
        # Counted in single precision, so that the choice does not depend on the dtype.
        for step in range(1, _COARSEST):
            count = self._sheeting.count(step)
            if 4 * count * self._domain.coarser(step).size <= self.max_memory / 4:
                return step
        return _COARSEST

    def _smooth_step(self, finest: int, planned: Array, tolerance: float) -> int:
        """The largest step that keeps the times of two trial stations within `tolerance`."""
        count = planned.shape[1]
        if self.radial or count < _MANY_SHEETS or finest >= _SMOOTHEST or not tolerance:
            return finest
        trials = planned[:, np.lexsort(planned[::-1])[[count // 4, -count // 4]]]

        def solved(step: int) -> tuple[Grid, Array]:
            solver = self._solver(step)
            slowness = np.empty((trials.shape[1], *solver.nodes.shape))
            solver.march(trials, slowness)
            return solver.nodes, slowness

        fine, best = solved(finest)
        distances = [fine.distances(station) for station in trials.T]
        for step in range(finest + 1, _SMOOTHEST + 1):
            nodes, slowness = solved(step)
            if np.quantile(np.abs(nodes.resample(slowness, fine.axes) - best) * distances, 0.99) > tolerance:
                return step - 1
        return _SMOOTHEST

    def _solver(self, step: int) -> Eikonal:
        return Eikonal(self._sheeting.vel, self._domain, self._domain.coarser(step, least=9))

    def _empty_sheets(self, shape: tuple[int, ...]) -> Array:
        count = self._origins.shape[1]
        remedy = "give a larger table_step, use float32, or split the survey"
        require_memory(count, shape, self.dtype, self.max_memory, remedy)
        return np.empty((count, *shape), self.dtype)

    def _over_distance(self, times: Array, station: int) -> Array:
        distance = self._nodes.distances(self.stations[:, station])
        touch = 1e-6 * self.nearest
        slowness = times / np.maximum(distance, touch)
        if self._nodes.shape != self.grid.shape:
            return np.where(distance < self.nearest / 4, 1 / self.station_vel[station], slowness)
        return slowness

    def _ray_nodes(self) -> Grid:
        domain = self._domain
        step = 1 if self.radial and self._planned <= _FEW_SHEETS else RAY_STEP
        shape = np.minimum(domain.coarser(step, _RAY_NODES[domain.ndim]).shape, self._nodes.shape)
        # Rays take several rows each. They must not be refused where the times were not.
        while 8 * self._planned * self.rows("all") * shape.prod() > self.max_memory and shape.max() > 3:
            shape = np.maximum(shape * 4 // 5, np.minimum(shape, 3))
        return domain.with_shape(shape.tolist())

    @cached_property
    def _corrections(self) -> tuple[Array, Grid]:
        """The departures from straight rays, shape (nsheets, *lateral nodes, nrows, nz), and their nodes."""
        nrows, ndim = self.rows("all") - 1, self.grid.ndim
        if self.constant:
            vel = self.station_vel[0]
            rows = [vel ** ((1 - ndim) / 2), *[0] * 2 * ndim, vel][:nrows]
            return np.array(rows, self.dtype).reshape(1, 1, nrows, 1), self._nodes
        domain, nodes = self._domain, self._ray_nodes()
        vel = domain.resample(self._sheeting.vel, nodes.axes)
        others = self.other_waves
        origin_vel = others.station_vel if others else domain.at(self._sheeting.vel, self._origins)

        table = self._empty_sheets((*nodes.shape[:-1], nrows, nodes.shape[-1]))

        def work(start: int, stop: int) -> None:
            origins, at_origins = self._origins[:, start:stop], origin_vel[start:stop]
            slowness = self._nodes.resample(self._slowness[start:stop], nodes.axes).astype(float)
            for sheet, origin, at_origin in zip(slowness, origins.T, at_origins, strict=True):
                # A user's table may be anything close to its station.
                sheet[nodes.distances(origin) < self.nearest] = 1 / at_origin
            own_vel = vel / others.ratios[start:stop] if others else vel
            rows = ray_corrections(np.maximum(slowness, 0.1 / vel.max()), own_vel, nodes, origins, at_origins)
            table[start:stop] = np.moveaxis(_revolved(rows) if domain.ndim < ndim else rows, 0, -2)

        run_blocks(work, len(table), max(_NODES_TOGETHER // nodes.size, 1))
        return table, nodes

    def _reader(self, table: Array, nodes: Grid, depths: Array) -> tuple[Array, Array, tuple]:
        """A table as `expand` reads it."""
        origin, spacing = nodes.origin, nodes.spacing
        frame = np.array([origin[0], origin[-2], spacing[0], spacing[-2]])
        levels = nodes.axes[-1]
        on_nodes = table.shape[-1] == depths.size and np.array_equal(levels, depths)
        place = np.interp(depths[:0] if on_nodes else depths, levels, np.arange(levels.size))
        below = np.minimum(place.astype(np.uint32), levels.size - 2)
        table = table.reshape(len(table), -1, *table.shape[-3:])
        top, count = 0, table.shape[-1]
        if below.size and count > 1:
            top, count = int(below.min()), int(below.max() - below.min()) + 2
        return table, frame, (below, (place - below).astype(self.dtype), top, count)


def _revolved(rows: Array) -> Array:
    """The 3-D corrections of a layered medium, from those in a vertical plane."""
    amplitude, ex, ez, qx, qz, sigma = rows
    zero = np.zeros_like(ex)
    return np.stack([amplitude / np.sqrt(sigma), zero, ex, ez, zero, qx, qz])


def require_memory(count: int, shape: tuple[int, ...], dtype: DTypeLike, limit: float, remedy: str) -> None:
    """Refuse `count` tables of this shape if they would take more than `limit` bytes."""
    size = count * math.prod(shape) * np.dtype(dtype).itemsize
    if size > limit:
        raise ValueError(
            f"the traveltime tables would need {size / 1e9:.3g} GB of memory ({count} stations of "
            f"{' x '.join(map(str, shape))} values), but max_memory is {limit / 1e9:.3g} GB: "
            f"{remedy}; or raise max_memory (in bytes) if the machine has room"
        )
