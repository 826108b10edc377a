"""Cover the stations with leaders, as one tile of the image sees them."""

import math
from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.pegs import Lattice, Pegs
from pylops_stack.geometry.survey import Survey
from pylops_stack.kernels.beams.planning import find_beams, mark_heard
from pylops_stack.operators.prestack.beams.kinds import Kinds
from pylops_stack.operators.prestack.beams.leaders import TYPICAL, leaders_among, principal_terms
from pylops_stack.operators.prestack.beams.legs import Box, Legs
from pylops_stack.operators.prestack.beams.merging import merged

# Surveyed stations stand on pegs so many tolerances of traveltime apart, or less.
_PEG_SPACING = 4.0
# Planning for a peg costs about as much as a pass over so many traces, within these bounds on pegs.
_TRACES_A_PEG, _AFFORDABLE_PEGS = 16, (1000, 4000)
# Along one axis of a lattice, whose nodes are numbered in 64 bits.
_MOST_CELLS = 2**20
# Times are compared at so many nodes along each lateral axis and in depth, in 2-D and in 3-D.
_NODES = {1: (4, 6), 2: (3, 4)}
# A leader stands within this part of its distance from the tile, and of the aperture's ramp, lest the weights
# of its stations differ where their times do not.
_WEIGHT_REACH = 0.2
# Where rays focus, a station's amplitudes differ from a multiple of its leader's by this part, in RMS.
_AMPLITUDE_REACH = 0.2


class Cover(NamedTuple):
    """The leaders and the beams of one tile."""

    box: Box
    near: Array  # the pegs within reach
    shifts: Array  # of those: see `Routes`
    followed: Array  # their leaders, or -1
    brightness: Array | None  # their rays' amplitudes over their leaders'
    leaders: Array  # pegs
    leader_shifts: Array
    fans: Array
    slots: Array  # for each place in the fans, its beam or -1
    beams: Array  # (n, 3): the kind and the two leaders
    ranks: tuple[int, int]  # the span of the traces that have leaders
    traces: int  # of those that hear the tile
    spread: float  # of a leg's times over the tile, in samples


class Coverer:
    """Of the survey of `legs`. `tolerance` is in seconds.

    Attributes
    ----------
    ranks : ndarray
        Of each trace, in an order in which neighbours share beams.
    symmetric : bool
        As in `Routes`.
    """

    def __init__(self, legs: Legs, tolerance: float) -> None:
        acquisition, (slowest, fastest) = legs.acquisition, legs.velocities
        self.legs, self.pegs, self.kinds = legs, legs.pegs, Kinds.of(legs)
        spacing = _PEG_SPACING * tolerance * slowest
        self._radius = tolerance / acquisition.dt
        self._plain = not (is_weighted(legs) or legs.largest_slope > 1 or acquisition.bins.edges.size)
        self._areal = len(legs.frame.lateral) > 1
        self._merging = self._plain and self._areal
        # Merging joins a pair with its reverse anyway, and the slots of one source then lie together.
        self.symmetric = self.kinds.symmetric and not self._merging
        self._touching = float(legs.frame.depths[1] - legs.frame.depths[0]) / 2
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
        return np.fmin(times, 2 * max(self._end, 0) + 2 * self._lead, out=times)

    def cover(self, box: Box) -> Cover | None:
        """None if no trace hears the tile."""
        bounds = self.legs.frame.bounds(box)
        within = bounds[0, 0] - self._reach, bounds[1, 0] + self._reach
        near = self._in_line[slice(*np.searchsorted(self._leading, within))]
        start, stop = np.searchsorted(self._sources, within)
        if start == stop:
            return None
        nodes = _cell_centres(box)
        pairs, times = self._pairs[start:stop], self.times(near, nodes)
        means, least, most = times.mean(axis=1), times.min(axis=1), times.max(axis=1)
        # The tile reaches a little beyond its nodes.
        earliest = np.full(self.pegs.points.shape[1], np.inf, np.float32)
        earliest[near] = least - (most - least) / 2 - self._lead - self._end / 2
        heard = np.zeros(earliest.size, bool)
        traces = mark_heard(pairs, earliest, heard)
        if not traces:
            return None
        heard = heard[near]
        amplitudes, brightness = self.legs.amplitudes(near[heard], nodes), None
        if amplitudes is not None:
            amplitudes = amplitudes.reshape(len(amplitudes), -1)
        shapes = self._shapes((times - means[:, None])[heard], amplitudes, near[heard], bounds)
        # Merging takes up to half of a trace's tolerance.
        radius = self._radius / 2 if self._merging else self._radius
        leaders, nearest, error = leaders_among(shapes, radius, centring=self._areal and not self._merging)
        if amplitudes is not None:
            sizes, brightness = np.linalg.norm(amplitudes, axis=1), np.ones(near.size, np.float32)
            brightness[heard] = sizes / sizes[leaders][nearest]
        followed = np.full(earliest.size, -1, np.int32)
        followed[near[heard]] = nearest
        counts = self.kinds.bins.size, leaders.size
        fans, beams, ranks = find_beams(pairs, earliest, followed, counts, self.symmetric)
        slots, beams = self._slotted(beams, shapes[:, leaders], error)
        shifts = (means - self._origin / 2).astype(np.float32)
        return Cover(
            box=box,
            near=near,
            shifts=shifts,
            followed=followed[near],
            brightness=brightness,
            leaders=near[heard][leaders],
            leader_shifts=shifts[heard][leaders],
            fans=fans,
            slots=slots,
            beams=beams,
            ranks=(start + ranks[0], start + ranks[1]),
            traces=traces,
            spread=float((most - least)[heard].mean()),
        )

    def _slotted(self, beams: Array, shapes: Array, error: float) -> tuple[Array, Array]:
        """The `slots` and the `beams` of a `Cover`. The leaders have these `shapes` and this RMS `error`."""
        own = standing = np.arange(len(beams))
        if self._merging:
            spare = math.sqrt(2 * ((TYPICAL * self._radius) ** 2 - error**2))
            standing = merged(shapes, beams, self._radius, spare)
        kept, slots = standing == own, np.full(beams[-1, 0] + 1, -1, np.int32)
        slots[beams[:, 0]] = (np.cumsum(kept) - 1)[standing]
        return slots, beams[kept, 1:]

    def _shapes(self, times: Array, amplitudes: Array | None, pegs: Array, bounds: Array) -> Array:
        """A column for each peg. The distance between two is their RMS difference in time, or more."""
        rows = [times.T / math.sqrt(times.shape[1])]
        if not self._plain:
            bearings = self._bearings(self.pegs.points[:, pegs], bounds)
            rows += [self._radius / _WEIGHT_REACH * row for row in bearings]
        if amplitudes is not None:
            rows.append(amplitudes.T / np.linalg.norm(amplitudes, axis=1) * (self._radius / _AMPLITUDE_REACH))
        shapes = np.concatenate(rows, dtype=np.float32)
        return principal_terms(shapes, self._radius) if self._areal else shapes

    def _bearings(self, points: Array, bounds: Array) -> list[Array]:
        """Rows that change as a peg moves, by that distance over the one in which its weights change."""
        nearest, limits = (
            np.clip(points, bounds[0, :, None], bounds[1, :, None]),
            self.legs.acquisition.tapers.limits,
        )
        arms, inside = points - nearest, nearest - bounds.mean(axis=0)[:, None]
        distances = np.sqrt((arms**2).sum(axis=0) + self._touching**2)
        # Beside a side of the tile, the distance is the gap between the two.
        gaps = np.sqrt(np.maximum(distances**2 - arms**2, self._touching**2))
        rows = [np.log(distances)[None], arms / distances, inside / gaps]
        if math.isfinite(limits.distance):
            rows.append((arms + inside)[:-1] / (2 * max(limits.distance_ramp, limits.distance / 10)))
        return rows


def is_weighted(legs: Legs) -> bool:
    return any(legs.summation.exponents) or legs.acquisition.tapers.any


def pegs_for(survey: Survey, tolerance: float, slowest: float) -> Pegs:
    """The stations themselves if they are few. Otherwise the finest lattice that the traces can pay for.

    The tolerance needs no fine one, but beside a station the weights are those of its peg.
    """
    stations, spacing = survey.stations, _PEG_SPACING * tolerance * slowest
    affordable = np.clip(len(survey) // _TRACES_A_PEG, *_AFFORDABLE_PEGS)
    extent = np.ptp(stations, axis=1).max()
    if stations.shape[1] <= affordable or extent > _MOST_CELLS * spacing:
        return Pegs.at(stations)
    pegs = Lattice.over(stations, spacing).pegs(stations)
    while 2 * pegs.points.shape[1] <= affordable and 2 * extent < _MOST_CELLS * spacing:
        spacing /= 2
        pegs = Lattice.over(stations, spacing).pegs(stations)
    return pegs if 1.5 * pegs.points.size < stations.size else Pegs.at(stations)


def _cell_centres(box: Box) -> Box:
    def centres(numbers: Array, count: int) -> Array:
        count = min(count, numbers.size)
        return numbers[(2 * np.arange(count) + 1) * numbers.size // (2 * count)]

    lateral, vertical = _NODES[len(box.picks)]
    return Box([centres(picks, lateral) for picks in box.picks], centres(box.samples, vertical))
