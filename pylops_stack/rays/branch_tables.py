"""Every arrival from each station, stored only where it exists."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.ndimage import map_coordinates

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.rays.station_tables import require_memory
from pylops_stack.rays.tracing import BRANCHES, Arrivals, RayTracer

# What the rows of `table_loops` hold where there is no ray: never on time, and finite in every weight.
_NO_RAY = np.array([np.inf, 1, 0, 1, 0, 1, 1])
_REMEDY = "use float32 or a coarser grid, or split the survey"


class Runs(NamedTuple):
    """Stretches of one column over which one branch exists and keeps its caustic count."""

    column: Array
    branch: Array
    top: Array  # the first depth sample
    length: Array
    caustics: Array


class BranchTables:
    """The counterpart of `StationTables` for all arrivals, in 2-D and on the image's own grid.

    Attributes
    ----------
    rays : ndarray, shape (7, narrivals)
        The rows of `table_loops`, run after run. An odd number of caustics makes the amplitude negative,
        since the ray then turns the other way when its station moves.
    runs : Runs
        In order of station, then column.
    starts : ndarray, shape (nruns + 1,)
        Where each run begins in `rays`.
    first : ndarray, shape (nstations, nx + 1)
        The runs of a station and a column are those from ``first[station, column]`` up to the next column's.
    """

    step = 1

    def __init__(
        self,
        grid: Grid,
        stations: Array,
        vel: Array,
        max_branches: int | None,
        max_memory: float,
        dtype: DTypeLike,
    ) -> None:
        grid.require_inside("survey", stations)
        self.other_waves = None
        self.grid, self.dtype, self.fastest = grid, np.dtype(dtype), float(vel.max())
        self.max_memory = _checks.number("max_memory", max_memory, above=0)
        tracer = RayTracer(grid, vel, BRANCHES if max_branches is None else max_branches)
        self.vel = tracer.vel
        places = (stations.T - grid.origin) / grid.spacing
        self.station_vel = map_coordinates(self.vel, places.T, order=1, mode="nearest")
        self._sizes = np.full(stations.shape[1], grid.size)
        self._check_memory()
        self._join(tracer.trace(stations, self._pack))

    def rows(self, level: str) -> int:
        """How many rows reach up to "time", "direction" or "all"."""
        return {"time": 1, "direction": 4, "all": len(_NO_RAY)}[level]

    def most(self, values: Array) -> Array:
        """For each station, the largest of `values`, which has one entry for each run."""
        return np.array([values[start:stop].max(initial=0) for start, stop in self.first[:, [0, -1]]])

    def _check_memory(self) -> None:
        shape = (len(_NO_RAY), int(self._sizes.mean()))
        require_memory(self._sizes.size, shape, self.dtype, self.max_memory, _REMEDY)

    def _pack(self, station: int, arrivals: Arrivals) -> tuple[Runs, Array]:
        by_column = Arrivals(*(field.transpose(1, 0, 2) for field in arrivals))
        exists = np.isfinite(by_column.time)
        self._sizes[station] = exists.sum()
        self._check_memory()
        begins = exists & (np.diff(np.where(exists, by_column.caustics, -1), prepend=-1) != 0)
        lengths = np.diff(np.flatnonzero(begins[exists]), append=exists.sum())
        runs = Runs._make([*np.nonzero(begins), lengths, by_column.caustics[begins]])

        time, amplitude, angle, takeoff, caustics, sigma = (field[exists] for field in by_column)
        vel, start = np.broadcast_to(self.vel[:, None], exists.shape)[exists], self.station_vel[station]
        amplitude *= np.sqrt(8 * np.pi / (start * vel)) * (1 - 2 * (caustics % 2))
        sigma = np.maximum(sigma, start * self.grid.spacing.max() / 2)
        rows = [time, amplitude, np.sin(angle), np.cos(angle), np.sin(takeoff), np.cos(takeoff), sigma]
        return runs, np.array(rows, self.dtype)

    def _join(self, packed: list[tuple[Runs, Array]]) -> None:
        self.runs = Runs._make(np.concatenate([runs for runs, _ in packed], axis=1).astype(np.int32))
        self.starts = np.concatenate([[0], np.cumsum(self.runs.length, dtype=np.int64)])
        self.first = np.array(
            [np.searchsorted(r.column, np.arange(self.grid.shape[0] + 1)) for r, _ in packed]
        )
        self.first += (np.cumsum(self.first[:, -1]) - self.first[:, -1])[:, None]
        # Filled as the pieces are freed, so that the tables are never held twice.
        self.rays = np.empty((len(_NO_RAY), self.starts[-1]), self.dtype)
        for start, stop in self.starts[self.first[::-1, [0, -1]]]:
            self.rays[:, start:stop] = packed.pop()[1]


class BranchSheets:
    """`tables` read as `StationTables` are, with each branch of each station as a station of its own.

    Rays are taken from the nearest node, since a branch ends abruptly and cannot be interpolated.
    """

    def __init__(self, tables: BranchTables) -> None:
        self._tables, self.counts = tables, tables.most(tables.runs.branch) + 1
        self.first = np.cumsum(self.counts) - self.counts
        self._stations = np.repeat(np.arange(self.counts.size), self.counts)
        self.grid, self.dtype, self.vel, self.rows = tables.grid, tables.dtype, tables.vel, tables.rows
        self.fastest, self.max_memory = tables.fastest, tables.max_memory
        self.station_vel, self.other_waves = tables.station_vel[self._stations], None

    def columns(
        self, columns: Array, depths: Array, nrows: int, which: Any, time_scale: float = 1.0
    ) -> Array:
        """Rays of the sheets `which`, shape (nsheets, ncolumns, nrows, ndepths)."""
        tables, runs = self._tables, self._tables.runs
        axes = zip((columns[0], depths), self.grid.origin, self.grid.spacing, strict=True)
        across, down = (np.rint((at - origin) / step).astype(int) for at, origin, step in axes)
        out = np.empty((len(which), across.size, nrows, down.size), self.dtype)
        out[:] = _NO_RAY[:nrows, None]
        for rays, sheet in zip(out, which, strict=True):
            station = self._stations[sheet]
            own = np.arange(*tables.first[station, [0, -1]])
            own = own[runs.branch[own] == sheet - self.first[station]]
            if not own.size:
                continue
            nodes = across[:, None] * self.grid.shape[1] + down
            tops = runs.column[own].astype(int) * self.grid.shape[1] + runs.top[own]
            above = np.maximum(np.searchsorted(tops, nodes, side="right") - 1, 0)
            within = nodes - tops[above]
            found = (within >= 0) & (within < runs.length[own[above]])
            rays.transpose(1, 0, 2)[:, found] = tables.rays[
                :nrows, (tables.starts[own[above]] + within)[found]
            ]
        out[:, :, 0] *= time_scale
        return out
