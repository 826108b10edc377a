"""The legs of prestack time migration, as beams ask for them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.pegs import Pegs
from pylops_stack.kernels.jit import kernel
from pylops_stack.operators.prestack.beams.legs import SLOPES, WEIGHTS, Box, Frame, Pilots
from pylops_stack.operators.prestack.ray_pairs import Acquisition, Summation
from pylops_stack.operators.prestack.straight_legs import LegGeometry, leg_time, legs, medium_at, with_traces
from pylops_stack.operators.prestack.straight_path import weights_and_slopes
from pylops_stack.rays.station_tables import MAX_MEMORY


@dataclass(frozen=True)
class StraightLegs:
    """`Legs` through the medium of `geometry`, which has no traces and no fold."""

    acquisition: Acquisition
    summation: Summation
    largest_slope: float
    frame: Frame
    velocities: tuple[float, float]
    pegs: Pegs
    geometry: LegGeometry
    max_memory = MAX_MEMORY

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
        g = with_traces(self._within(box), np.stack([points, points]), None, self.geometry.bins)
        times = np.empty((pegs.size, len(g.columns), g.halves.size), self.dtype)
        _leg_times(g, times)
        return times

    def weigh(self, pilots: Pilots, box: Box) -> Array:
        ends = self.pegs.points[:, pilots.pegs[pilots.ends]].swapaxes(0, 1)
        g = with_traces(self._within(box), ends, pilots.steps, pilots.bins)
        if self.summation.fold:
            fold, columns = (
                self.summation.fold.at(self.frame.axes(box), box.samples, self.dtype),
                len(g.columns),
            )
            g = g._replace(
                fold=fold, fold_columns=np.arange(columns)[:, None], fold_fractions=np.ones((columns, 1))
            )
        fields = np.empty((pilots.bins.size, 3, len(g.columns), g.halves.size), self.dtype)
        _weigh_pairs(g, fields)
        return fields

    def _within(self, box: Box) -> LegGeometry:
        g, columns, samples = self.geometry, self.frame.columns(box), box.samples - self.geometry.first

        def picked(table: Array) -> Array:
            rows = columns if table.shape[1] > 1 else np.zeros(1, np.intp)
            return np.ascontiguousarray(table[:, rows[:, None], samples])

        return g._replace(
            halves=g.halves[samples],
            columns=g.columns[columns],
            spacings=g.spacings[columns],
            sloth=picked(g.sloth),
            eta=None if g.eta is None else picked(g.eta),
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


def _weighing_loop(g: LegGeometry, fields: Array) -> None:
    for trace in range(len(fields)):
        for column in range(len(g.columns)):
            weights, slopes = fields[trace, WEIGHTS, column], fields[trace, SLOPES, column]
            weights_and_slopes(g, trace, column, 1.0, g.halves.size, weights, slopes)


_weigh_pairs = kernel(_weighing_loop, _nrt=False)
