"""The paths of one tile's beams: the leaders' times, and the weights at nodes."""

import math
from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.columns import corners, per_column, spread_columns
from pylops_stack.kernels import lowpass
from pylops_stack.kernels.beams.planning import frame_beams
from pylops_stack.kernels.beams.tiles import (
    BEAM_COLUMNS,
    BIN,
    FIRST,
    SECOND,
    SINE,
    WINDOW,
    TilePaths,
    shortened,
)
from pylops_stack.kernels.path_samples import SLOPE, WEIGHT
from pylops_stack.kernels.portable import LANES
from pylops_stack.operators.limits import smoothstep
from pylops_stack.operators.prestack.beams.cover import Cover, Coverer, is_weighted
from pylops_stack.operators.prestack.beams.legs import SINES, SLOPES, WEIGHTS, Box, Legs, Pilots

# In radians, as the nearest leader sees them, nodes lie so far apart: under smooth weights, under a fold, and
# at least, under the sharpest taper.
_SMOOTH_ANGLE, _FOLD_ANGLE, _LEAST_ANGLE = 0.35, 0.2, 0.1
# And so many lie across the ramp of the aperture.
_RAMP_NODES = 3
# A time has at most so many ticks, of no less than this power of two of a sample.
_MOST_TICKS, _FINEST_TICK = 32000, -10


class Recipe(NamedTuple):
    """From which the paths of a tile are made again, where there is no room to keep them."""

    box: Box
    nodes: Box
    leaders: Array
    shifts: Array  # of the leaders
    kinds: Array  # of the beams
    tick: float


class PathMaker:
    """For the tiles that `coverer` covers.

    Attributes
    ----------
    fields : ndarray
        The rows of a workspace that the nodes are for.
    levels : int
        Of anti-aliasing.
    """

    def __init__(self, coverer: Coverer) -> None:
        self._coverer, self._legs = coverer, coverer.legs
        self.levels = lowpass.level_count(self._legs.largest_slope)
        needed = {
            WEIGHTS: is_weighted(self._legs),
            SLOPES: self.levels > 1,
            SINES: self._legs.acquisition.bins.edges.size > 0,
        }
        self._fields = [field for field, wanted in needed.items() if wanted]
        self._node_angle = _node_angle(self._legs)
        self.fields = np.array([WEIGHT, SLOPE, SINE])[self._fields]

    def make(self, cover: Cover) -> tuple[Array, Recipe, TilePaths]:
        """The table of those beams of `cover` that have any weight, and their paths."""
        box, leaders, shifts = cover.box, cover.leaders, cover.leader_shifts
        nodes = Box([picks[:1] for picks in box.picks], box.samples[[0, -1]])
        if self._fields:
            nodes = self._nodes(box, leaders)
        table, kinds = np.zeros((len(cover.beams), BEAM_COLUMNS), np.int32), cover.beams[:, 0]
        table[:, WINDOW], table[:, [FIRST, SECOND]] = np.arange(len(table)), cover.beams[:, 1:]
        table[:, BIN] = self._coverer.kinds.bins[kinds]
        values = self._weigh(nodes, leaders, table, kinds)
        if WEIGHTS in self._fields:
            weighed = values[:, 0].any(axis=(1, 2))
            table, kinds, values = table[weighed], kinds[weighed], values[weighed]
        times = self._times(box, leaders, shifts)
        power = math.ceil(math.log2(max(times.max(), -times.min(), 1) / _MOST_TICKS))
        recipe = Recipe(box, nodes, leaders, shifts, kinds.copy(), 2.0 ** max(power, _FINEST_TICK))
        slopes, paths = self._bounded(values, times, table), self._packed(recipe, times, values)
        frame_beams(
            paths.times, paths.tick, slopes, lowpass.taps(self.levels, self._legs.dtype).halves, table
        )
        return table, recipe, paths

    def remake(self, recipe: Recipe, table: Array, wanted: Array) -> tuple[Array, TilePaths]:
        """The same for the rows `wanted` alone. A block of shots has few of a tile's beams and leaders."""
        table = table[wanted]
        present, ends = np.unique(table[:, [FIRST, SECOND]], return_inverse=True)
        table[:, [FIRST, SECOND]], leaders = ends.reshape(-1, 2), recipe.leaders[present]
        values = self._weigh(recipe.nodes, leaders, table, recipe.kinds[wanted])
        times = self._times(recipe.box, leaders, recipe.shifts[present])
        self._bounded(values, times, table)
        return table, self._packed(recipe, times, values)

    def _times(self, box: Box, leaders: Array, shifts: Array) -> Array:
        """Less the leaders' `shifts`, of shape (leaders, columns, depths)."""
        acquisition, times = self._legs.acquisition, self._coverer.times(leaders, box)
        times -= (shifts + acquisition.t[0] / (2 * acquisition.dt)).astype(times.dtype)[:, None]
        return times.reshape(len(times), -1, box.samples.size)

    def _bounded(self, values: Array, times: Array, table: Array) -> Array:
        """Raise the slopes in `values` to their paths' least step in depth. Return their extremes."""
        if SLOPES not in self._fields:
            return np.zeros((2, len(table)))
        slopes, ends = values[:, self._fields.index(SLOPES)], table[:, [FIRST, SECOND]].T
        steps = np.diff(times) if times.shape[-1] > 1 else 0 * times
        least, most = steps.min(axis=(1, 2))[ends].sum(axis=0), steps.max(axis=(1, 2))[ends].sum(axis=0)
        np.fmax(slopes, np.maximum(least, -most)[:, None, None], out=slopes)
        greatest = np.maximum(slopes.max(axis=(1, 2)), np.maximum(most, -least))
        return np.array([slopes.min(axis=(1, 2)), greatest], float)

    def _packed(self, recipe: Recipe, times: Array, values: Array) -> TilePaths:
        """It overwrites `times`."""
        legs, dtype, box, nodes = self._legs, self._legs.dtype, recipe.box, recipe.nodes
        ticks = np.rint(np.multiply(times, 1 / recipe.tick, out=times), out=times).astype(np.int16)
        around, fractions = corners(legs.frame.axes(nodes), legs.frame.axes(box))
        depths = box.samples[0] + np.arange(-(-box.samples.size // LANES) * LANES)
        places = np.interp(depths, nodes.samples, np.arange(nodes.samples.size))
        above = np.minimum(places.astype(np.int32), nodes.samples.size - 2)
        return TilePaths(
            times=ticks.reshape(len(ticks), -1),
            tick=recipe.tick,
            depths=box.samples.size,
            nodes=shortened(values),
            node_shape=values.shape[1:],
            above=above,
            descents=(places - above).astype(dtype),
            around=np.ascontiguousarray(around),
            fractions=np.ascontiguousarray(fractions, dtype),
        )

    def _nodes(self, box: Box, leaders: Array) -> Box:
        legs, frame = self._legs, self._legs.frame
        bounds, limits = frame.bounds(box), legs.acquisition.tapers.limits
        points = self._coverer.pegs.points[:, leaders].T
        distance = np.linalg.norm(np.clip(points, *bounds) - points, axis=1).min()
        spacing = np.minimum(np.full(bounds.shape[1], self._node_angle * distance), legs.detail)
        if math.isfinite(limits.distance):
            spacing[:-1] = np.minimum(spacing[:-1], limits.distance_ramp / _RAMP_NODES)
        if legs.summation.fold:
            # The fold collapses from one of its levels to the next where the traces end.
            spacing[-1] = min(spacing[-1], np.diff(legs.summation.fold.nodes.depths[:2])[0] / 2)
            # Each angle gather has its own fold, so a weight that holds it jumps from one to the next.
            spacing *= not legs.acquisition.bins.edges.size
        sizes = [*map(len, box.picks), box.samples.size]
        with np.errstate(divide="ignore", invalid="ignore"):
            *counts, levels = np.fmin(np.ceil(np.ptp(bounds, axis=0) / spacing) + 1, sizes).astype(int)
        axes = zip(box.picks, frame.axes(box), counts, strict=True)
        samples = box.samples[np.linspace(0, sizes[-1] - 1, max(levels, 2)).round().astype(np.intp)]
        return Box([picks[spread_columns(axis, count)] for picks, axis, count in axes], samples)

    def _weigh(self, nodes: Box, leaders: Array, table: Array, kinds: Array) -> Array:
        """The fields that are needed."""
        legs, limits = self._legs, self._legs.acquisition.tapers.limits
        if not self._fields:
            return np.empty((len(table), 0, 1, 2), legs.dtype)
        ends, bins = table[:, [FIRST, SECOND]].T.astype(np.intp), table[:, BIN].astype(np.intp)
        values = legs.weigh(Pilots(leaders, ends, self._coverer.kinds.steps[kinds], bins), nodes)
        if math.isfinite(limits.distance):
            # In single precision, distances are exact enough only from a point near by.
            columns = per_column(legs.frame.axes(nodes)).T[1 - len(self._coverer.pegs.points) :]
            arms = ((self._coverer.pegs.points[:-1, leaders] - columns[:, :1]) / 2).astype(np.float32)
            columns, midpoints = (columns - columns[:, :1]).astype(np.float32), arms[:, ends].sum(axis=1)
            distances = np.linalg.norm(midpoints[:, :, None] - columns[:, None], axis=0)
            room = np.clip((limits.distance - distances) / limits.distance_ramp, 0, 1)
            values[:, WEIGHTS] *= smoothstep(room, 1.0)[..., None]
        return (
            values[:, : len(self._fields)]
            if self._fields[-1] < len(self._fields)
            else values[:, self._fields]
        )


def _node_angle(legs: Legs) -> float:
    angles = [_FOLD_ANGLE if legs.summation.fold else _SMOOTH_ANGLE]
    for tapers in (legs.acquisition.tapers, legs.summation.trust):
        for sine, ramp in (tapers.limits[2:], tapers[1:]):
            if sine <= 1:
                angles.append(math.asin(sine) - math.asin(max(sine - ramp, 0)))
    return max(min(angles), _LEAST_ANGLE)
