"""The legs of depth migration, as beams ask for them."""

from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.pegs import Pegs
from pylops_stack.kernels.jit import kernel
from pylops_stack.operators.prestack.beams.legs import SINES, SLOPES, WEIGHTS, Box, Frame, Pilots
from pylops_stack.operators.prestack.table_weights import (
    WORK_ROWS,
    Angles,
    Beylkin,
    Slopes,
    Weighing,
    node_bins,
    path_slopes,
    weigh,
)
from pylops_stack.operators.prestack.tiling import TiledSums
from pylops_stack.rays.station_tables import RAY_STEP
from pylops_stack.rays.table_loops import AMPLITUDE


class PeggedSurvey(NamedTuple):
    """A whole survey in the stations of some tables."""

    ends: Array  # (2, ntraces)
    pegs: Pegs  # the last of those stations


class TableLegs:
    """The `Legs` of the direct `sums` over a whole survey."""

    def __init__(self, sums: TiledSums, pegs: Pegs) -> None:
        self._sums, self.pegs, self.ends, tables = sums, pegs, sums.traces.stations, sums.tables
        self.acquisition, self.summation, self.largest_slope = (
            sums.acquisition,
            sums.summation,
            sums.largest_slope,
        )
        self.dtype, self.max_memory = tables.dtype, tables.max_memory
        self.frame = Frame(list(sums.grid.axes[:-1]), sums.grid.axes[-1])
        self.velocities = float(tables.station_vel.min()), tables.fastest
        exponents = sums.summation.exponents
        self._focused = not tables.constant and bool(exponents.spreading or exponents.beylkin)
        self.detail = RAY_STEP * sums.grid.spacing if self._focused else np.inf
        self._first_peg = tables.stations.shape[1] - pegs.points.shape[1]
        self._columns, self._weighing, self._angles = sums.grid.columns, sums.weighing(), sums.angles()

    def steps(self) -> Array:
        return self._sums.traces.steps

    def times(self, pegs: Array, box: Box) -> Array:
        return self._rays(pegs, box, 1, 1 / self.acquisition.dt)[:, :, 0]

    def amplitudes(self, pegs: Array, box: Box) -> Array | None:
        return self._rays(pegs, box, AMPLITUDE + 1)[:, :, AMPLITUDE] if self._focused else None

    def weigh(self, pilots: Pilots, box: Box) -> Array:
        """The loops over nodes vectorise if they are long, so all the nodes of `box` count as one column."""
        sums, fold, slopes = self._sums, None, None
        rays = self._rays(pilots.pegs, box, sums.ray_rows())
        sums.mark_slowness(rays, *self._points(box), self._first_peg + pilots.pegs)
        pegs, columns, rows, levels = rays.shape
        rays = np.ascontiguousarray(rays.transpose(0, 2, 1, 3)).reshape(pegs, rows, -1)
        if self.summation.fold:
            fold = self.summation.fold.at(self.frame.axes(box), box.samples, self.dtype)
            counts = np.ascontiguousarray(fold.counts.swapaxes(0, 1))
            fold = fold._replace(counts=counts.reshape(1, len(counts), -1, *counts.shape[3:]))
        if self.largest_slope > 1:
            vel = sums.tables.vel[np.ix_(*box.picks, box.samples)].reshape(1, -1)
            slopes = sums.slopes(pilots.steps, self._first_peg + pilots.pegs[pilots.ends], vel)
        beylkin = sums.beylkin(pilots.steps, fold, np.arange(columns * levels))
        fields = np.empty((pilots.bins.size, 3, columns * levels), self.dtype)
        pairs = np.ascontiguousarray(np.c_[pilots.ends.T, pilots.bins], np.intp)
        bins, work = np.zeros(columns * levels, np.int32), np.zeros(WORK_ROWS * columns * levels, self.dtype)
        _weigh_pairs(rays, pairs, self._weighing, self._angles, beylkin, slopes, bins, work, fields)
        return fields.reshape(-1, 3, columns, levels)

    def _rays(self, pegs: Array, box: Box, rows: int, time_scale: float = 1.0) -> Array:
        return self._sums.tables.columns(*self._points(box), rows, self._first_peg + pegs, time_scale)

    def _points(self, box: Box) -> tuple[Array, Array]:
        return self._columns[:, self.frame.columns(box)], self.frame.depths[box.samples]


def _weighing_loop(
    rays: Array,
    pairs: Array,
    weighing: Weighing,
    angles: Angles | None,
    beylkin: Beylkin | None,
    slopes: Slopes | None,
    bins: Array,
    work: Array,
    fields: Array,
) -> None:
    for pair in range(len(pairs)):
        s, r, place = rays[pairs[pair, 0]], rays[pairs[pair, 1]], (pair, 0, 0)
        node_bins(angles, pairs[pair, 2], s, r, len(weighing.lateral), fields[pair, SINES], bins)
        weigh(weighing, beylkin, place, bins, s, r, 1.0, fields[pair, WEIGHTS], work)
        path_slopes(slopes, weighing.lateral, place, s, r, fields[pair, SLOPES])


_weigh_pairs = kernel(_weighing_loop, _nrt=False)
