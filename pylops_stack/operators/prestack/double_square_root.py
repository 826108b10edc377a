"""Pairs of straight rays at the RMS velocity: the path of prestack time migration."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.interpolate import make_interp_spline

from pylops_stack._checks import Array, warn
from pylops_stack.geometry.cells import cells
from pylops_stack.geometry.columns import corners, lateral_slopes, per_column, spread_columns
from pylops_stack.geometry.survey import SurveyPart
from pylops_stack.kernels.paths import PathStack
from pylops_stack.operators.base import Sums
from pylops_stack.operators.discretisation import Discretisation
from pylops_stack.operators.limits import Tapers
from pylops_stack.operators.moveout import apexes, moveout_range
from pylops_stack.operators.prestack.beams.choice import Beams
from pylops_stack.operators.prestack.beams.cover import pegs_for
from pylops_stack.operators.prestack.beams.legs import Frame
from pylops_stack.operators.prestack.fold import Fold, Nodes, node_count
from pylops_stack.operators.prestack.gather_bins import GatherBins
from pylops_stack.operators.prestack.ray_pairs import Acquisition, Exponents, NodePairs, Summation
from pylops_stack.operators.prestack.straight_beams import StraightLegs
from pylops_stack.operators.prestack.straight_legs import LegGeometry, with_traces
from pylops_stack.operators.prestack.straight_path import evaluate, probe_legs


@dataclass(frozen=True)
class DoubleSquareRoot:
    """For an image on the `lateral` axes and the traces' own time. `vrms` and `eta` are (nt,) or images."""

    acquisition: Acquisition
    lateral: list[Array]
    vrms: Array
    eta: Array | None
    replacement_velocity: float
    loops: Discretisation
    dtype: np.dtype[Any]
    beams: Beams | None = None
    single_valued = True

    def warn_if_out_of_reach(self) -> None:
        whole, end = self.acquisition.part.whole, self.acquisition.t[-1]
        low, high = (np.array([[extreme(axis)] for axis in self.lateral]) for extreme in (np.min, np.max))
        ends = np.stack([whole.srcs[:-1], whole.recs[:-1]])
        gaps = np.maximum(low - ends, ends - high).max(axis=1).sum(axis=0)
        reach = max(gaps.min(), np.abs(whole.offsets).min(), 2 * self._spacings.max(axis=1).min())
        if reach / self.vrms.max() >= end:
            warn(
                f"no path reaches the data: at vrms = {self.vrms.max():.3g} that takes "
                f"{reach / self.vrms.max():.3g}, and t ends at {end:.3g}. Check the units and origins "
                "of x, t, vrms and survey, and that vrms is not a slowness."
            )

    def with_bins(self, bins: GatherBins) -> Self:
        beams = self.beams and self.beams.unplanned()
        return replace(self, acquisition=replace(self.acquisition, bins=bins), beams=beams)

    def subset(self, traces: Array) -> Self:
        return replace(self, acquisition=self.acquisition.subset(traces))

    @property
    def unit(self) -> float:
        """The kernels' unit of length."""
        return float(self.vrms.max() * self.acquisition.dt)

    @cached_property
    def nodes(self) -> Nodes:
        t, ndim = self.acquisition.t, len(self.lateral) + 1
        levels = np.linspace(
            self._first, max(t.size - 1, self._first + 1), max(node_count(t.size - self._first, ndim), 2)
        )
        depths = (t[0] + self.acquisition.dt * levels) * self.replacement_velocity / 2
        axes = [axis[picks] for axis, picks in zip(self.lateral, self._node_picks, strict=True)]
        return Nodes(axes=axes, depths=depths, levels=levels, image_axes=self.lateral, nz=t.size)

    def velocity_at(self, stations: Array) -> Array:
        return np.full(stations.shape[1], self.replacement_velocity)

    def largest_slope(self) -> float:
        return float(np.median(self._slopes()) * min(self.acquisition.tapers.limits.sine, 1))

    def sums(self, summation: Summation) -> Sums:
        fraction = summation.slope_fraction
        largest_slope = fraction and fraction * self._slopes().max()
        by_beams = None
        # Beams loop over the model, with no Jacobian.
        if self.beams and not any(self.loops.options(summation.purpose).values()):
            whole = partial(self._legs, summation, largest_slope, self.beams.tolerance)
            by_beams = self.beams.stack(summation.key, whole, self.acquisition.part)
        return by_beams or self._direct_sums(summation, largest_slope)

    def _legs(self, summation: Summation, largest_slope: float, tolerance: float) -> StraightLegs:
        acquisition, slowest = self.acquisition.of_whole(), min(self.replacement_velocity, self.vrms.min())
        return StraightLegs(
            acquisition=acquisition,
            summation=summation,
            largest_slope=largest_slope,
            frame=Frame(self.lateral, acquisition.t * self.replacement_velocity / 2, self._first),
            velocities=(slowest, self.vrms.max() / math.sqrt(moveout_range(self.eta)[0])),
            pegs=pegs_for(acquisition.part.survey, tolerance, slowest),
            geometry=self._medium(self.dtype, summation),
        )

    def _direct_sums(self, summation: Summation, largest_slope: float) -> PathStack:
        acquisition, geometry = self.acquisition, self._medium(self.dtype, summation)
        geometry = self._with_traces(geometry, acquisition.part, summation.stepped)
        nt = acquisition.t.size
        return PathStack(
            evaluate,
            geometry,
            *(len(geometry.columns), nt, len(geometry.stations), nt, self.dtype, acquisition.bins.count),
            weighted=geometry.weighted,
            largest_slope=largest_slope,
            **self.loops.options(summation.purpose),
        )

    def probes(self, exponents: Exponents, trust: Tapers, counted: Array) -> Iterator[NodePairs]:
        dtype = np.dtype(np.float32)
        g = self._with_traces(
            self._medium(dtype, Summation(exponents)), self.acquisition.part.summed, stepped=True
        )
        if g.halves.size < 2:
            return
        columns = np.ravel_multi_index(np.ix_(*self._node_picks), tuple(map(len, self.lateral))).ravel()

        def at_nodes(table: Array) -> Array:
            table = table.take(columns, axis=-2, mode="clip") if table.ndim > 1 else table
            spline = make_interp_spline(np.arange(g.halves.size), table, k=1, axis=-1)
            return np.ascontiguousarray(spline(self.nodes.levels - self._first), dtype)

        coarse = g._replace(
            stations=g.stations[counted],
            steps=g.steps[counted],
            bins=g.bins[counted],
            halves=at_nodes(g.halves),
            columns=g.columns[columns],
            sloth=at_nodes(g.sloth),
            eta=None if g.eta is None else at_nodes(g.eta),
        )
        yield NodePairs(probe_legs, coarse, dtype, np.flatnonzero(counted), slice(0, columns.size))

    @cached_property
    def _node_picks(self) -> list[Array]:
        ndim = len(self.lateral) + 1
        return [spread_columns(axis, node_count(axis.size, ndim)) for axis in self.lateral]

    @cached_property
    def _spacings(self) -> Array:
        return per_column([c.spacing * (c.repeats < c.repeats.size) for c in map(cells, self.lateral)])

    @cached_property
    def _origin(self) -> float:
        return float(apexes(self.acquisition.t, np.dtype(float)).origin)

    @cached_property
    def _first(self) -> int:
        """The first image sample that is not above every station and above time zero."""
        highest = min(self.acquisition.part.whole.stations[-1].min(), 0)
        top = 2 * highest / (self.replacement_velocity * self.acquisition.dt)
        return min(max(math.ceil(top - self._origin), 0), self.acquisition.t.size)

    def _slopes(self) -> Array:
        """For each trace, the most time samples that a path can step to the next trace or column."""
        slowest = self.vrms.min() / math.sqrt(moveout_range(self.eta)[1])
        along_image = 2 * np.median(self._spacings.max(axis=1)) / (slowest * self.acquisition.dt)
        return np.maximum(self.acquisition.trace_slopes(slowest), along_image)

    def _with_gradient(self, values: Array, dtype: np.dtype[Any]) -> Array:
        """`values` from `_first` on, then half of their gradient, as (4, 1 or columns, samples)."""
        gradient = [*lateral_slopes(values, self.lateral) * self.unit, np.gradient(values, axis=-1)]
        table = np.stack([values, *(part / 2 for part in gradient)]).reshape(4, -1, values.shape[-1])
        return np.array(table[..., self._first :], dtype)

    def _with_traces(self, medium: LegGeometry, part: SurveyPart, stepped: bool) -> LegGeometry:
        survey = part.survey
        bins = self.acquisition.bins.of_traces(survey.offsets)
        return with_traces(
            medium, np.stack([survey.srcs, survey.recs]), part.gathers.steps if stepped else None, bins
        )

    def _medium(self, dtype: np.dtype[Any], summation: Summation) -> LegGeometry:
        """With no traces."""
        acquisition, unit, m, nt = self.acquisition, self.unit, len(self.lateral), self.acquisition.t.size
        sloth, limits = (self.vrms.max() / self.vrms) ** 2, acquisition.tapers.limits
        limits = limits._replace(distance=limits.distance / unit, distance_ramp=limits.distance_ramp / unit)
        eta = self.eta
        if eta is not None:
            sloth, eta = np.broadcast_arrays(sloth, eta)
        fold, around, fractions = Fold.single(dtype), np.zeros((0, 0), np.intp), np.zeros((0, 0))
        if summation.fold:
            fold, (around, fractions) = summation.fold.at_nodes(dtype), corners(self.nodes.axes, self.lateral)
        return LegGeometry(
            first=self._first,
            halves=((self._origin + np.arange(self._first, nt)) / 2).astype(dtype),
            origin=dtype.type(self._origin),
            end=self._origin + nt - 1,
            nz=nt,
            areal=m == 2,
            columns=per_column(self.lateral) / unit,
            spacings=self._spacings / unit,
            sloth=self._with_gradient(sloth, dtype),
            eta=None if eta is None else self._with_gradient(eta, dtype),
            least_sloth=sloth.reshape(-1, nt).min(axis=1) * moveout_range(eta)[0],
            units=np.array([unit, unit, self.replacement_velocity * acquisition.dt]),
            stations=np.zeros((0, 2, 3)),
            steps=np.zeros((0, 2, 2, 3), dtype),
            bins=np.zeros(0, np.intp),
            tapers=acquisition.tapers._replace(limits=limits),
            nearest=max(float(self._spacings.max(axis=1).mean()) / (4 * unit), 0.5),
            fold=fold,
            fold_columns=around,
            fold_fractions=fractions,
            exponents=summation.exponents,
            weighted=any(summation.exponents) or acquisition.tapers.any,
            slope_fraction=float(summation.slope_fraction),
        )
