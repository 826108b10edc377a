"""Stack along the sum of two stations' traveltimes, in tiles whose tables fit in memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.kernels.paths import PathStack
from pylops_stack.operators.prestack.fold import Fold
from pylops_stack.operators.prestack.ray_pairs import Acquisition, Summation
from pylops_stack.operators.prestack.table_path import (
    NODE_STRIDE,
    SCRATCH_ROWS,
    Pairs,
    Paths,
    evaluate_pairs,
    evaluate_times,
)
from pylops_stack.operators.prestack.table_weights import (
    SLOWNESS,
    Angles,
    Aperture,
    Beylkin,
    Slopes,
    Weighing,
)
from pylops_stack.rays.station_tables import StationTables
from pylops_stack.rays.table_loops import TIME

# Traces are visited this many sources at a time, so that neighbours in the order share their stations' rays.
_SOURCES_TOGETHER = 6
# This far below a station, interpolation between nodes is within 0.7 % of the spreading.
_NEAR_SAMPLES = 24
# When rays are too many to keep, they are made afresh for groups of traces and tiles of columns of this size.
_GROUP_TRACES, _GROUP_STATIONS, _TILE_BYTES = 4096, 512, 2**26


class TraceRows(NamedTuple):
    """What the stack needs to know of each trace."""

    stations: Array  # (2, ntraces): its source and receiver among the stations of the tables
    midpoints: Array  # (ntraces, ndim)
    steps: Array  # (ntraces, 2, m, ndim): see `SingleFoldGathers`
    bins: Array  # (ntraces,): its offset gather

    def take(self, index: Array) -> "TraceRows":
        return TraceRows(self.stations[:, index], self.midpoints[index], self.steps[index], self.bins[index])


class Tile(NamedTuple):
    traces: Array
    columns: slice
    sums: PathStack


@dataclass
class TiledSums:
    """Sums between an image on `grid` and the `traces` of `acquisition`.

    Attributes
    ----------
    largest_slope
        As in `PathStack`. Without a slope fraction it filters only what the grid's steps would alias.
    probing
        Whether the tiles are for counting the illumination, which needs all that is known of the rays.
    """

    tables: StationTables
    traces: TraceRows
    grid: Grid
    acquisition: Acquisition
    summation: Summation
    largest_slope: float = 1.0
    probing: bool = False
    interpolates = "data"

    def __post_init__(self) -> None:
        self._kept: list[Tile] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": None}

    def spread(self, models: Array) -> Array:
        models = models.reshape(len(models), self.acquisition.bins.count, -1, self.grid.shape[-1])
        data = np.zeros((len(models), len(self.traces.bins), self.acquisition.t.size), self.tables.dtype)
        previous = None
        for traces, columns, sums in self.tiles():
            if traces is previous:
                data[:, traces] += sums.spread(models[:, :, columns])
            else:
                data[:, traces] = sums.spread(models[:, :, columns])
            previous = traces
        return data

    def stack(self, data: Array) -> Array:
        data = data.reshape(len(data), -1, self.acquisition.t.size)
        shape = (len(data), self.acquisition.bins.count, math.prod(self.grid.shape[:-1]), self.grid.shape[-1])
        models = np.zeros(shape, self.tables.dtype)
        previous = None
        for traces, columns, sums in self.tiles():
            if traces is not previous:
                previous, group = traces, data[:, traces]
            models[:, :, columns] += sums.stack(group)
        return models

    def tiles(self) -> Iterator[Tile]:
        """The pieces of the sum. They are kept if they take no more than half of the memory allowed."""
        if self._kept is not None:
            yield from self._kept
            return
        sources, receivers = self.traces.stations
        order = np.lexsort(
            (sources, receivers, np.unique(sources, return_inverse=True)[1] // _SOURCES_TOGETHER)
        )
        columns, own = math.prod(self.grid.shape[:-1]), np.unique(self.traces.stations).size
        room, everywhere = self.tables.max_memory / (2 * columns), self.tables.station_vel.size
        if not self.probing and everywhere <= 2 * own and self._column_bytes(everywhere) <= room:
            # Subsets and twins of an operator then share the rays of all its stations.
            traces, span = self.traces.take(order), slice(0, columns)
            self._kept = [Tile(order, span, self._path_sums(traces, None, traces.stations, span))]
        elif self._column_bytes(own) <= room:
            self._kept = list(self._tiles_of(order, self.tables.max_memory))
        if self._kept is not None:
            yield from self._kept
            return
        # The filters of anti-aliasing are applied once a tile, so its tiles are larger.
        budget = min(_TILE_BYTES * (4 if self.largest_slope > 1 else 1), self.tables.max_memory / 4)
        for group in self._groups(order):
            yield from self._tiles_of(group, budget)

    def _column_bytes(self, stations: int) -> int:
        folds = self.summation.fold.counts[0].size if self.summation.fold else 0
        nodes = self.ray_rows() * self._node_depths().size if self.ray_rows() > 1 else 0
        return (stations * (self.grid.shape[-1] + nodes) + folds) * self.tables.dtype.itemsize

    def _velocity(self, columns: slice) -> Array:
        vel = self.tables.grid.resample(self.tables.vel, (*self.grid.axes[:-1], self._node_depths()))
        return vel[np.unravel_index(np.arange(columns.start, columns.stop), vel.shape[:-1])]

    def _groups(self, order: Array) -> Iterator[Array]:
        while order.size:
            size = _GROUP_TRACES
            while np.unique(self.traces.stations[:, order[:size]]).size > _GROUP_STATIONS:
                size //= 2
            yield order[:size]
            order = order[size:]

    def _tiles_of(self, group: Array, budget: float) -> Iterator[Tile]:
        """Tiles for some traces, each with no more than `budget` bytes of rays."""
        traces, columns = self.traces.take(group), self.grid.columns
        stations, ends = np.unique(traces.stations, return_inverse=True)
        lateral = traces.midpoints[:, :-1]
        beyond = np.maximum(lateral.min(axis=0) - columns.T, columns.T - lateral.max(axis=0)).max(axis=1)
        reach = min(
            self.acquisition.tapers.limits.distance, 0.51 * self.tables.fastest * self.acquisition.t[-1]
        )
        reached = np.flatnonzero(beyond <= reach)
        if not reached.size:
            return
        width = int(np.clip(budget / self._column_bytes(stations.size), 1, columns.shape[1]))
        for start in range(reached[0], reached[-1] + 1, width):
            span = slice(start, min(start + width, reached[-1] + 1))
            if (beyond[span] <= reach).any():
                yield Tile(group, span, self._path_sums(traces, stations, ends.reshape(2, -1), span))

    def ray_rows(self) -> int:
        exponents, acquisition = self.summation.exponents, self.acquisition
        if exponents.beylkin or exponents.out_of_plane or self.summation.slope_fraction or self.probing:
            return self.tables.rows("all")
        angular = acquisition.tapers.angular or acquisition.bins.edges.size
        return self.tables.rows(
            "direction" if exponents.spreading or angular or self.largest_slope > 1 else "time"
        )

    def _rays(
        self, stations: Array | None, span: slice, depths: Array, rows: int, scale: float = 1.0
    ) -> Array:
        """From some `stations`, or from all."""
        if stations is None:
            return self.tables.kept_columns(self.grid.columns[:, span], depths, rows, scale)
        return self.tables.columns(self.grid.columns[:, span], depths, rows, stations, scale)

    def mark_slowness(self, rays: Array, columns: Array, depths: Array, stations: Array | None) -> None:
        """Fill the row `SLOWNESS` of the rays from some `stations`, or from all."""
        others = self.tables.other_waves
        rays[:, :, SLOWNESS] = (
            others.under(columns, depths, slice(None) if stations is None else stations) if others else 1
        )

    def _path_sums(self, traces: TraceRows, stations: Array | None, ends: Array, span: slice) -> PathStack:
        acquisition, depths = self.acquisition, self.grid.axes[-1]
        times = self._rays(stations, span, depths, 1, 1 / acquisition.dt)[:, :, TIME]
        paths, rows = self._paths(times, np.fmin.reduce(times, axis=-1), ends, traces), self.ray_rows()
        sizes = times.shape[1], depths.size, ends.shape[1], acquisition.t.size
        layout = *sizes, self.tables.dtype, acquisition.bins.count
        if rows == 1 and not acquisition.tapers.any:
            return PathStack(evaluate_times, paths, *layout, shared_rows=_SOURCES_TOGETHER + 2)
        rays = self._rays(stations, span, self._node_depths(), rows)
        self.mark_slowness(rays, self.grid.columns[:, span], self._node_depths(), stations)
        pairs = self._pairs(paths, rays, traces, span)
        return PathStack(
            evaluate_pairs,
            pairs,
            *layout,
            weighted=True,
            slotted=acquisition.bins.edges.size > 0,
            largest_slope=self.largest_slope,
            scratch=SCRATCH_ROWS * rays.shape[3],
            shared_rows=(_SOURCES_TOGETHER + 2) * (1 + rows * rays.shape[3] // depths.size),
        )

    def _dense_samples(self) -> int:
        """Near a station weights change from sample to sample, so down to there every sample is a node."""
        depths, stations = self.grid.axes[-1], self.acquisition.part.whole.stations
        # Each angle gather has its own fold, so a weight that holds it jumps from one to the next.
        if self.probing or (self.summation.fold and self.acquisition.bins.edges.size):
            return depths.size - 1
        near = stations[-1].max() + _NEAR_SAMPLES * self.grid.spacing[-1]
        return int(min(np.searchsorted(depths, near), depths.size - 1))

    def _node_samples(self) -> Array:
        dense = self._dense_samples()
        return np.r_[: dense + 1, dense + NODE_STRIDE : self.grid.shape[-1] + NODE_STRIDE - 1 : NODE_STRIDE]

    def _node_depths(self) -> Array:
        depths, samples = self.grid.axes[-1], self._node_samples()
        inside = np.minimum(samples, depths.size - 1)
        return depths[inside] + (samples - inside) * self.grid.spacing[-1]

    def _paths(self, times: Array, earliest: Array, ends: Array, traces: TraceRows) -> Paths:
        origin, end = self.acquisition.t[[0, -1]] / self.acquisition.dt
        rows = np.ascontiguousarray(np.c_[ends.T, traces.bins], np.intp)
        return Paths(times=times, earliest=earliest, traces=rows, origin=origin, end=end)

    def _pairs(self, paths: Paths, rays: Array, traces: TraceRows, span: slice) -> Pairs:
        fold, slopes = self.summation.fold, None
        if self.largest_slope > 1 or self.probing:
            slopes = self.slopes(traces.steps, traces.stations, self._velocity(span))
        return Pairs(
            paths=paths,
            rays=rays,
            dense=self._dense_samples(),
            weighing=self.weighing(),
            aperture=self._aperture(traces, span)
            if math.isfinite(self.acquisition.tapers.limits.distance)
            else None,
            angles=self.angles(),
            beylkin=self.beylkin(traces.steps, fold and fold.under(span, rays.dtype), self._node_samples()),
            slopes=slopes,
        )

    def weighing(self) -> Weighing:
        summation, tapers = self.summation, self.acquisition.tapers
        return Weighing(
            exponents=summation.exponents,
            unit=amplitude_unit(self.tables),
            lateral=tuple(map(float, self.grid.spacing[:-1])),
            tapers=tapers if tapers.angular else None,
            trust=summation.trust if summation.trust.angular else None,
        )

    def angles(self) -> Angles | None:
        bins = self.acquisition.bins
        return Angles(bins.edges.astype(self.tables.dtype), bins.signed) if bins.edges.size else None

    def _aperture(self, traces: TraceRows, span: slice) -> Aperture:
        columns, midpoints = (
            _padded(a, 2, float) for a in (self.grid.columns[:, span].T, traces.midpoints[:, :-1])
        )
        return Aperture(columns, midpoints, *self.acquisition.tapers.limits[:2])

    def beylkin(self, steps: Array, fold: Fold | None, samples: Array) -> Beylkin | None:
        if not (self.summation.exponents.beylkin or self.probing):
            return None
        return Beylkin(_padded(steps, 3, self.tables.dtype), fold, samples.astype(self.tables.dtype))

    def slopes(self, steps: Array, stations: Array, vel: Array) -> Slopes:
        """For pairs of `stations` (2, n), at nodes with the velocity `vel`."""
        dtype, dt, fraction = self.tables.dtype, self.acquisition.dt, self.summation.slope_fraction
        at_stations = fraction / (self.tables.station_vel[stations.T] * dt)
        steps = _padded(steps * at_stations[..., None, None], 3, dtype)
        return Slopes(np.ascontiguousarray(1 / (vel * dt), dtype), steps, fraction > 0, dt)


def amplitude_unit(tables: StationTables) -> float:
    """One over the product of two rays' amplitudes, for rays as long as the image is deep."""
    grid = tables.grid
    return float((tables.vel.flat[0] * np.ptp(grid.axes[-1])) ** (grid.ndim - 1))


def _padded(vectors: Array, size: int, dtype: Any) -> Array:
    """2-D vectors with a zero for y."""
    out = np.zeros((*vectors.shape[:-1], size), dtype)
    out[..., size - vectors.shape[-1] :] = vectors
    return out
