"""Pairs of first arrivals, from a traveltime table for each station."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.geometry.survey import SurveyPart
from pylops_stack.operators.base import Sums
from pylops_stack.operators.limits import Tapers
from pylops_stack.operators.prestack.fold import NODE_STEP, Nodes, node_count
from pylops_stack.operators.prestack.gather_bins import GatherBins
from pylops_stack.operators.prestack.oversampling import Oversampled
from pylops_stack.operators.prestack.ray_pairs import Acquisition, Exponents, NodePairs, Summation
from pylops_stack.operators.prestack.table_path import probe_pairs
from pylops_stack.operators.prestack.tiling import TiledSums, TraceRows
from pylops_stack.rays.station_tables import StationTables
from pylops_stack.rays.user_tables import users_tables

# An image step of more time samples than this leaves false high frequencies in the data.
GRID_ALIASING = 1.125
# In time samples: what tables may lose by being coarser than the image, where the velocity is smooth.
_TIME_TOLERANCE = 0.25


@dataclass(frozen=True)
class TableOptions:
    """The arguments of `KirchhoffDepth` that its tables depend on."""

    grid: Grid
    vel: Array
    trav: Any
    step: int | None
    dt: float
    max_branches: int | None
    max_memory: float
    dtype: np.dtype[Any]


@dataclass(frozen=True)
class FirstArrivals:
    """`ends` holds each trace's two stations in `tables`. `filter_grid` low-passes for the image's steps."""

    acquisition: Acquisition
    options: TableOptions
    tables: Any
    ends: Array
    filter_grid: bool

    @classmethod
    def solve(cls, acquisition: Acquisition, options: TableOptions, filter_grid: bool) -> Self:
        return cls(acquisition, options, *cls._tabulate(acquisition.part, options), filter_grid)

    @staticmethod
    def _tabulate(part: SurveyPart, options: TableOptions) -> tuple[Any, Array]:
        stations, ends, times = part.survey.stations, part.survey.station_index, None
        if options.trav is not None:
            stations, ends, times = users_tables(options.trav, part.whole, options.grid)
            ends = ends[:, part.rows]
        tables = StationTables(
            options.grid,
            stations,
            options.vel,
            times=times,
            step=options.step,
            tolerance=_TIME_TOLERANCE * options.dt,
            max_memory=options.max_memory,
            dtype=options.dtype,
            planned=part.whole.stations,
        )
        return tables, ends

    def with_bins(self, bins: GatherBins) -> Self:
        return replace(self, acquisition=replace(self.acquisition, bins=bins))

    def subset(self, traces: Array) -> Self:
        return replace(self, acquisition=self.acquisition.subset(traces), ends=self.ends[:, traces.ravel()])

    @property
    def single_valued(self) -> bool:
        return True

    @cached_property
    def nodes(self) -> Nodes:
        grid = self.options.grid
        *axes, depths = self._node_grid().axes
        levels = np.linspace(0, grid.shape[-1] - 1, depths.size)
        return Nodes(
            axes=axes, depths=depths, levels=levels, image_axes=list(grid.axes[:-1]), nz=grid.shape[-1]
        )

    def _node_grid(self) -> Grid:
        grid = self.options.grid
        return grid.with_shape([node_count(size, grid.ndim) for size in grid.shape])

    def velocity_at(self, stations: Array) -> Array:
        return self.options.grid.at(self.options.vel, stations)

    def grid_slopes(self) -> Array:
        """The most time samples that one step along each axis of the image spans."""
        return 2 * self.options.grid.spacing / (self.options.vel.min() * self.acquisition.dt)

    def largest_slope(self) -> float:
        acquisition, wavelet = self.acquisition, self.acquisition.wavelet
        slopes = acquisition.trace_slopes(self.options.vel.min())
        slope = float(np.median(slopes) * min(acquisition.tapers.limits.sine, 1))
        # A flat event aliases once the path steps by a whole period.
        return 0.0 if wavelet and wavelet.band * slope < 2 else slope

    def sums(self, summation: Summation) -> Sums:
        fraction, along_grid = summation.slope_fraction, float(self.grid_slopes().max())
        stepped = fraction > 0 or summation.exponents.beylkin > 0
        sums = self._image_sums(self._rows(self.acquisition.part, self.ends, stepped), summation)
        if fraction:
            along_traces = self.acquisition.trace_slopes(self.options.vel.min()).max()
            sums = replace(sums, largest_slope=max(along_grid, fraction * along_traces))
        if (summation.exponents.beylkin or self.filter_grid) and along_grid > GRID_ALIASING:
            # True amplitudes need those frequencies gone, asked or not.
            return Oversampled(replace(sums, largest_slope=max(sums.largest_slope, along_grid)))
        return sums

    def _image_sums(self, rows: TraceRows, summation: Summation) -> TiledSums:
        return TiledSums(self.tables, rows, self.options.grid, self.acquisition, summation)

    def probes(self, exponents: Exponents, trust: Tapers) -> Iterator[NodePairs]:
        tables, rows, traces = self._counted_pairs
        summation = Summation(exponents=exponents, trust=trust)
        sums = TiledSums(tables, rows, self._node_grid(), self.acquisition, summation, probing=True)
        for pairs, columns, tile in sums.tiles():
            yield NodePairs(probe_pairs, tile.geometry, tables.dtype, traces[pairs], columns)

    @cached_property
    def _counted_pairs(self) -> tuple[Any, TraceRows, Array]:
        """Tables that are good enough to count with, the pairs in them, and the trace of each."""
        tables, ends = self._summed_tables()
        return tables, self._rows(self.acquisition.part.summed, ends, stepped=True), np.arange(ends.shape[1])

    def _summed_tables(self) -> tuple[Any, Array]:
        part, options, longest = self.acquisition.part, self.options, max(self.options.grid.shape)
        step = min(longest // node_count(longest, options.grid.ndim), NODE_STEP)
        if self._coarsens() and step > self.tables.step:
            return self._tabulate(part.summed, replace(options, step=step))
        return (self.tables, self.ends) if part.summed is part else self._tabulate(part.summed, options)

    def _coarsens(self) -> bool:
        return self.options.trav is None and not self.tables.radial

    def _rows(self, part: SurveyPart, ends: Array, stepped: bool) -> TraceRows:
        """Finding the traces' steps takes time, so it is done only if `stepped`."""
        survey = part.survey
        steps = np.broadcast_to(0.0, (len(survey), 2, survey.ndim - 1, survey.ndim))
        if stepped:
            steps = part.gathers.steps * part.gathers.sampled[:, None, None, None]
        bins = self.acquisition.bins.of_traces(survey.offsets)
        return TraceRows(stations=ends, midpoints=survey.midpoints.T, steps=steps, bins=bins)
