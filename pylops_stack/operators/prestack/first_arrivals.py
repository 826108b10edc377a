"""Pairs of first arrivals, from a traveltime table for each station."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.geometry.pegs import Pegs
from pylops_stack.geometry.survey import Survey, SurveyPart
from pylops_stack.operators.base import Sums
from pylops_stack.operators.limits import Tapers
from pylops_stack.operators.prestack.beams.choice import Beams
from pylops_stack.operators.prestack.beams.cover import pegs_for
from pylops_stack.operators.prestack.fold import NODE_STEP, Nodes, node_count
from pylops_stack.operators.prestack.gather_bins import GatherBins
from pylops_stack.operators.prestack.oversampling import Oversampled
from pylops_stack.operators.prestack.ray_pairs import Acquisition, Exponents, NodePairs, Summation
from pylops_stack.operators.prestack.table_beams import PeggedSurvey, TableLegs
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
    weighted: bool  # whether the operator's own weights need the rays

    def tables(self, stations: Array, whole: Survey, times: Array | None = None) -> StationTables:
        return StationTables(
            self.grid,
            stations,
            self.vel,
            times=times,
            step=self.step,
            tolerance=_TIME_TOLERANCE * self.dt,
            max_memory=self.max_memory,
            dtype=self.dtype,
            planned=whole.stations,
        )


@dataclass(frozen=True)
class FirstArrivals:
    """`ends` holds each trace's two stations in `tables`. `filter_grid` low-passes for the image's steps.

    `beams` are planned for the whole survey, so then the tables hold all its stations, and their pegs.
    """

    acquisition: Acquisition
    options: TableOptions
    tables: Any
    ends: Array
    filter_grid: bool
    beams: Beams | None = None
    whole: Any = None  # a `PeggedSurvey`, with beams

    @classmethod
    def solve(
        cls, acquisition: Acquisition, options: TableOptions, filter_grid: bool, beams: Beams | None
    ) -> Self:
        if beams is None:
            return cls(acquisition, options, *cls._tabulate(acquisition.part, options), filter_grid)
        survey = acquisition.part.whole
        if options.trav is None:
            slowest = options.grid.at(options.vel, survey.stations).min()
            pegs = pegs_for(survey, beams.tolerance, slowest)
            stations = (
                survey.stations
                if pegs.points is survey.stations
                else np.hstack([survey.stations, pegs.points])
            )
            tables, ends = options.tables(stations, survey), survey.station_index
        else:
            tables, ends = cls._tabulate(SurveyPart(survey), options)
            pegs = Pegs.at(tables.stations)
        whole = PeggedSurvey(ends, pegs)
        return cls(acquisition, options, tables, ends[:, acquisition.part.rows], filter_grid, beams, whole)

    @staticmethod
    def _tabulate(part: SurveyPart, options: TableOptions) -> tuple[Any, Array]:
        stations, ends, times = part.survey.stations, part.survey.station_index, None
        if options.trav is not None:
            stations, ends, times = users_tables(options.trav, part.whole, options.grid)
            ends = ends[:, part.rows]
        return options.tables(stations, part.whole, times), ends

    def with_bins(self, bins: GatherBins) -> Self:
        beams = self.beams and self.beams.unplanned()
        return replace(self, acquisition=replace(self.acquisition, bins=bins), beams=beams)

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

    @cached_property
    def slowest(self) -> float:
        others = self.tables.other_waves
        return float(others.slowest if others else self.options.vel.min())

    def grid_slopes(self) -> Array:
        """The most time samples that one step along each axis of the image spans."""
        return 2 * self.options.grid.spacing / (self.slowest * self.acquisition.dt)

    def largest_slope(self) -> float:
        acquisition, wavelet = self.acquisition, self.acquisition.wavelet
        slopes = acquisition.trace_slopes(self.slowest)
        slope = float(np.median(slopes) * min(acquisition.tapers.limits.sine, 1))
        # A flat event aliases once the path steps by a whole period.
        return 0.0 if wavelet and wavelet.band * slope < 2 else slope

    def sums(self, summation: Summation) -> Sums:
        acquisition, fraction, along_grid = (
            self.acquisition,
            summation.slope_fraction,
            float(self.grid_slopes().max()),
        )
        slope = 1.0
        if fraction:
            slope = max(along_grid, fraction * acquisition.trace_slopes(self.slowest).max())
        if (summation.exponents.beylkin or self.filter_grid) and along_grid > GRID_ALIASING:
            # True amplitudes need those frequencies gone, asked or not.
            fine = replace(self, acquisition=replace(acquisition, t=Oversampled.times(acquisition.t)))
            return Oversampled(
                fine._sums(summation, 2 * max(slope, along_grid)), acquisition.t.size, self.tables.dtype
            )
        return self._sums(summation, slope)

    def _sums(self, summation: Summation, largest_slope: float) -> Sums:
        def whole() -> TableLegs:
            pairs = replace(self, acquisition=self.acquisition.of_whole(), ends=self.whole.ends)
            return TableLegs(pairs._direct_sums(summation, largest_slope), self.whole.pegs)

        by_beams = self.beams and self.beams.stack(summation.key, whole, self.acquisition.part)
        return by_beams or self._direct_sums(summation, largest_slope)

    def _direct_sums(self, summation: Summation, largest_slope: float) -> TiledSums:
        rows = self._rows(self.acquisition.part, self.ends, summation.stepped)
        return replace(self._image_sums(rows, summation), largest_slope=largest_slope)

    def _image_sums(self, rows: TraceRows, summation: Summation) -> TiledSums:
        return TiledSums(self.tables, rows, self.options.grid, self.acquisition, summation)

    def probes(self, exponents: Exponents, trust: Tapers, counted: Array) -> Iterator[NodePairs]:
        tables, rows, traces = self._counted_pairs
        rows, traces = rows.take(counted[traces]), traces[counted[traces]]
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
        if self.beams and self.options.weighted:
            return self.tables, self.whole.ends[:, part.summed.rows]
        if self._coarsens() and step > self.tables.step:
            return self._tabulate(part.summed, replace(options, step=step))
        return (self.tables, self.ends) if part.summed is part else self._tabulate(part.summed, options)

    def _coarsens(self) -> bool:
        return self.options.trav is None and not self.tables.radial

    def _rows(self, part: SurveyPart, ends: Array, stepped: bool) -> TraceRows:
        survey = part.survey
        steps = np.broadcast_to(0.0, (len(survey), 2, survey.ndim - 1, survey.ndim))
        if stepped:
            steps = part.gathers.steps * part.gathers.sampled[:, None, None, None]
        bins = self.acquisition.bins.of_traces(survey.offsets)
        return TraceRows(stations=ends, midpoints=survey.midpoints.T, steps=steps, bins=bins)
