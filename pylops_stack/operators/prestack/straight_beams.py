"""The legs of prestack time migration, as beams ask for them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.pegs import Pegs
from pylops_stack.kernels.jit import kernel
from pylops_stack.operators.prestack.beams.legs import SLOPES, WEIGHTS, Box, Frame, Pilots
from pylops_stack.operators.prestack.fold import Fold
from pylops_stack.operators.prestack.ray_pairs import Acquisition, Summation
from pylops_stack.operators.prestack.straight_legs import LegGeometry, leg_time, legs, medium_at, with_traces
from pylops_stack.operators.prestack.straight_path import fold_stride, inverse_fold, weights_and_slopes
from pylops_stack.rays.station_tables import MAX_MEMORY


@dataclass(frozen=True)
class StraightLegs:
    """`Legs` through the medium of `geometry`, which has no traces."""

    acquisition: Acquisition
    summation: Summation
    largest_slope: float
    frame: Frame
    velocities: tuple[float, float]
    pegs: Pegs
    geometry: LegGeometry
    max_memory, detail = MAX_MEMORY, np.inf

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.geometry.halves.dtype

    @property
    def ends(self) -> Array:
        return self.acquisition.part.survey.station_index

    def steps(self) -> Array:
        return self.acquisition.part.gathers.steps

    def times(self, pegs: Array, box: Box) -> Array:
        points = self.pegs.points[:, pegs]
        g = with_traces(
            self._within(self.geometry, box), np.stack([points, points]), None, self.geometry.bins
        )
        times = np.empty((pegs.size, len(g.columns), g.halves.size), self.dtype)
        _leg_times(g, times)
        return times

    def amplitudes(self, pegs: Array, box: Box) -> None:
        return None

    def weigh(self, pilots: Pilots, box: Box) -> Array:
        ends = self.pegs.points[:, pilots.pegs[pilots.ends]].swapaxes(0, 1)
        paired = with_traces(self.geometry, ends, pilots.steps, pilots.bins)
        g = self._within(paired, box)
        fields = np.empty((pilots.bins.size, 3, len(g.columns), g.halves.size), self.dtype)
        _weigh_pairs(g, fields)
        if self.summation.fold:
            _divide_by_fold(paired, self.frame.columns(box), box.samples - g.first, fields)
        return fields

    def _within(self, g: LegGeometry, box: Box) -> LegGeometry:
        """For the points of `box` alone, with no fold."""
        columns, samples = self.frame.columns(box), box.samples - g.first

        def picked(table: Array) -> Array:
            rows = columns if table.shape[1] > 1 else np.zeros(1, np.intp)
            return np.ascontiguousarray(table[:, rows[:, None], samples])

        return g._replace(
            halves=g.halves[samples],
            columns=g.columns[columns],
            spacings=g.spacings[columns],
            sloth=picked(g.sloth),
            eta=None if g.eta is None else picked(g.eta),
            fold=Fold.single(self.dtype),
        )


@kernel
def _leg_times(g: LegGeometry, times: Array) -> None:
    for trace in range(len(times)):
        for column in range(len(g.columns)):
            leg, row, time = (
                legs(g, trace, column)[0],
                min(column, g.sloth.shape[1] - 1),
                times[trace, column],
            )
            for k in range(time.size):
                time[k] = leg_time(leg, medium_at(g, row, k), times.dtype.type)


@kernel
def _weigh_pairs(g: LegGeometry, fields: Array) -> None:
    for trace in range(len(fields)):
        for column in range(len(g.columns)):
            weights, slopes = fields[trace, WEIGHTS, column], fields[trace, SLOPES, column]
            weights_and_slopes(g, trace, column, 1.0, g.halves.size, weights, slopes)


@kernel
def _divide_by_fold(g: LegGeometry, columns: Array, samples: Array, fields: Array) -> None:
    """As the direct sum does at these points."""
    stride = fold_stride(g)
    for trace in range(len(fields)):
        for node in range(columns.size):
            weights, above = fields[trace, WEIGHTS, node], -2 * stride
            before = after = 0.0
            for k in range(samples.size):
                if samples[k] >= above + stride:
                    follows, above = samples[k] < above + 2 * stride, samples[k] - samples[k] % stride
                    before = after if follows else inverse_fold(g, trace, columns[node], above)
                    after = inverse_fold(g, trace, columns[node], above + stride)
                inverse = before + (after - before) * (samples[k] - above) / stride
                weights[k] *= inverse if g.exponents.beylkin == 1 else np.sqrt(inverse)
