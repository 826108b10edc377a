"""Cover the stations with leaders, as one tile of the image sees them."""

import math
from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.pegs import Lattice, Pegs
from pylops_stack.kernels.beams.planning import choose_leaders, find_beams, mark_heard
from pylops_stack.operators.prestack.beams.kinds import Kinds
from pylops_stack.operators.prestack.beams.legs import Box, Legs

# A station's times differ from its leader's by this part of the tolerance at most. The rest is for what the
# nodes miss, and for the station's distance from its peg.
_RADIUS = 0.68
# Surveyed stations stand on pegs so many tolerances of traveltime apart.
_PEG_SPACING = 4.0
# Times are compared at so many nodes along each lateral axis and in depth, in 2-D and in 3-D.
_NODES = {1: (4, 6), 2: (3, 4)}
# A leader stands within this part of its distance from the tile, and of the aperture's ramp, lest the weights
# of its stations differ where their times do not.
_WEIGHT_REACH = 0.12


class Cover(NamedTuple):
    """The leaders and the beams of one tile."""

    box: Box
    near: Array  # the pegs within reach
    shifts: Array  # of those: see `Routes`
    followed: Array  # their leaders, or -1
    leaders: Array  # pegs
    fans: Array
    beams: Array  # (n, 4): the window, the kind and the two leaders
    ranks: tuple[int, int]  # the span of the traces that have leaders
    traces: int  # of those that hear the tile
    spread: float  # of a leg's times over the tile, in samples


class Coverer:
    """Of the survey of `legs`. `tolerance` is in seconds.

    Attributes
    ----------
    ranks : ndarray
        Of each trace, in an order in which neighbours share beams.
    """

    def __init__(self, legs: Legs, tolerance: float) -> None:
        acquisition, (slowest, fastest) = legs.acquisition, legs.velocities
        self.legs, self.pegs, self.kinds = legs, legs.pegs, Kinds.of(legs)
        spacing = _PEG_SPACING * tolerance * slowest
        self._radius = _RADIUS * tolerance / acquisition.dt
        self._origin, self._end = acquisition.t[[0, -1]] / acquisition.dt
        # In samples: how much sooner a leg may arrive than its peg's, and a trace be heard than its path.
        self._lead = 2 * spacing / (slowest * acquisition.dt) + 2 * max(legs.largest_slope, 1)

        points, ends = self.pegs.points, self.pegs.around[legs.ends, 0]
        self._in_line = np.lexsort(points[::-1])
        places = np.argsort(self._in_line)[ends]
        order = np.lexsort((places[1], places[0]))
        self.ranks = np.argsort(order)
        self._pairs = np.ascontiguousarray(np.c_[ends.T, self.kinds.of_traces][order], np.int32)
        self._sources, self._leading = points[0, ends[0, order]], points[0, self._in_line]
        offset = np.abs(acquisition.part.survey.offsets).max()
        from_midpoint = min(acquisition.tapers.limits.distance, 0.51 * fastest * acquisition.t[-1])
        self._reach = max(from_midpoint, 0) + offset / 2 + 2 * spacing

    def times(self, pegs: Array, box: Box) -> Array:
        """Of the legs, (pegs, points). A time far past the traces' end is cut, lest it lengthen a window."""
        times = self.legs.times(pegs, box).reshape(pegs.size, -1)
        return np.fmin(times, 2 * max(self._end, 0) + 2 * self._lead)

    def cover(self, box: Box) -> Cover | None:
        """None if no trace hears the tile."""
        bounds = self.legs.frame.bounds(box)
        within = bounds[0, 0] - self._reach, bounds[1, 0] + self._reach
        near = self._in_line[slice(*np.searchsorted(self._leading, within))]
        start, stop = np.searchsorted(self._sources, within)
        if start == stop:
            return None
        pairs, times = self._pairs[start:stop], self.times(near, _cell_centres(box))
        means, least, most = times.mean(axis=1), times.min(axis=1), times.max(axis=1)
        # The tile reaches a little beyond its nodes.
        earliest = np.full(self.pegs.points.shape[1], np.inf, np.float32)
        earliest[near] = least - (most - least) / 2 - self._lead - self._end / 2
        heard = np.zeros(earliest.size, bool)
        traces = mark_heard(pairs, earliest, heard)
        if not traces:
            return None
        heard = heard[near]
        shapes = self._shapes((times - means[:, None])[heard], near[heard], bounds)
        leaders, nearest = choose_leaders(shapes, self._radius)
        followed = np.full(earliest.size, -1, np.int32)
        followed[near[heard]] = nearest
        sizes = self.kinds.bins.size, leaders.size
        fans, beams, ranks = find_beams(pairs, earliest, followed, sizes, self.kinds.symmetric)
        return Cover(
            box=box,
            near=near,
            shifts=(means - self._origin / 2).astype(np.float32),
            followed=followed[near],
            leaders=near[heard][leaders],
            fans=fans,
            beams=beams,
            ranks=(start + ranks[0], start + ranks[1]),
            traces=traces,
            spread=float((most - least)[heard].mean()),
        )

    def _shapes(self, times: Array, pegs: Array, bounds: Array) -> Array:
        """A column for each peg. The distance between two is their RMS difference in time, or more."""
        rows = [times.T / math.sqrt(times.shape[1])]
        if is_weighted(self.legs) or self.legs.largest_slope > 1 or self.legs.acquisition.bins.edges.size:
            arms = self.pegs.points[:, pegs] - bounds.mean(axis=0)[:, None]
            distances = np.sqrt((arms**2).sum(axis=0) + np.ptp(bounds, axis=0).max() ** 2 / 16)
            limits = self.legs.acquisition.tapers.limits
            rows.append(
                np.vstack([np.log(distances + 1e-300), arms / (distances + 1e-300)])
                * (self._radius / _WEIGHT_REACH)
            )
            if math.isfinite(limits.distance):
                ramp = max(limits.distance_ramp, limits.distance / 10)
                rows.append(arms[:-1] * (self._radius / (2 * _WEIGHT_REACH * ramp)))
        return np.concatenate(rows, dtype=np.float32)


def is_weighted(legs: Legs) -> bool:
    return any(legs.summation.exponents) or legs.acquisition.tapers.any


def pegs_for(stations: Array, tolerance: float, slowest: float) -> Pegs:
    """Those of a lattice, if they are well fewer than the `stations`."""
    spacing = _PEG_SPACING * tolerance * slowest
    if np.ptp(stations, axis=1).max() < 2**20 * spacing:
        pegs = Lattice.over(stations, spacing).pegs(stations)
        if 1.5 * pegs.points.size < stations.size:
            return pegs
    return Pegs.at(stations)


def _cell_centres(box: Box) -> Box:
    def centres(numbers: Array, count: int) -> Array:
        count = min(count, numbers.size)
        return numbers[(2 * np.arange(count) + 1) * numbers.size // (2 * count)]

    lateral, vertical = _NODES[len(box.picks)]
    return Box([centres(picks, lateral) for picks in box.picks], centres(box.samples, vertical))
