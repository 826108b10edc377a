"""Cut the image into the tiles that make a pass cheapest, and say whether beams pay at all.

Large tiles have many beams, and small ones many windows. Further from the stations fewer leaders are needed,
so each band of depth has its own size, which a few trial tiles choose.
"""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.kernels.lowpass import HALF_LENGTH, LARGEST_SLOPE
from pylops_stack.operators.prestack.beams.cover import Coverer, is_weighted
from pylops_stack.operators.prestack.beams.legs import Box

_HEIGHTS, _WIDTHS = (8, 16, 24, 32, 48, 64, 96, 128), (3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)
# Where the trial tiles lie, across the image. With fewer traces than this, only one pays, which is
# put under the survey's middle.
_TRIALS, _MANY_TRACES = (0.2, 0.5, 0.8), 10_000
# Measured costs of a forward and an adjoint pass, in those of one plain path sample of the direct sum.
_BEAM, _WINDOW, _WINDOW_SAMPLE = 60.0, 15.0, 0.13
# Of a plain path sample; and what a weight and anti-aliasing add to it.
_DIRECT_SAMPLE, _BEAM_SAMPLE = np.array([1.0, 1.0, 1.2]), np.array([0.75, 0.35, 0.6])
# The same for a tile, with a share of its planning.
_TILE = np.array([1e5, 1e5, 5e4])
# Beams are used if they promise a pass in this part of the direct sum's time.
_WORTHWHILE = 0.7
# What a plan holds for each peg and for each beam of a tile, apart from its paths.
_PEG_BYTES, _BEAM_BYTES = 16, 52
# A plan of so few bytes is made under any limit, so that a low one does not change a small job's result.
_SMALL_PLAN = 1e8


class _Cost(NamedTuple):
    """For each point of the image."""

    beams: float
    direct: float
    memory: float  # bytes


class Layout:
    def __init__(self, coverer: Coverer) -> None:
        self._coverer, legs = coverer, coverer.legs
        self._frame, self._orders = (
            legs.frame,
            [np.argsort(axis, kind="stable") for axis in legs.frame.lateral],
        )
        filtered = legs.largest_slope > 1
        self._parts = np.array([True, is_weighted(legs), filtered])
        self._margins = HALF_LENGTH * min(legs.largest_slope, LARGEST_SLOPE) * filtered
        survey = legs.acquisition.part.survey
        self._trials = [[place] * len(self._orders) for place in _TRIALS]
        if len(survey) < _MANY_TRACES:
            middle = zip(legs.frame.lateral, np.median(survey.midpoints[:-1], axis=1), strict=True)
            self._trials = [[min((axis < at).mean(), 0.99) for axis, at in middle]]
        self._surface = int(np.searchsorted(legs.frame.depths, np.median(legs.pegs.points[-1])))

    def tiles(self) -> list[Box] | None:
        """From one side of the image to the other. None if beams gain little, or take too much memory."""
        top, nz, size = self._frame.first, self._frame.depths.size, (4, 0)
        boxes: list[Box] = []
        total, searched = np.zeros(3), -1
        while top < nz:
            # The best size changes slowly with depth.
            if searched < 0 or abs(top - self._surface) > 1.6 * abs(searched - self._surface):
                size, cost = self._search(top, size)
                searched = top
            else:
                cost = self._cost(top, size)
            samples = self._samples(top, size[1])
            boxes += [Box(list(picks), samples) for picks in itertools.product(*self._runs(size[0]))]
            total += samples.size * np.array(cost)
            top += samples.size
        beams, direct, memory = total * math.prod(map(len, self._orders))
        if not beams < _WORTHWHILE * direct or memory > max(self._coverer.legs.max_memory, _SMALL_PLAN):
            return None
        return sorted(boxes, key=lambda box: [axis.mean() for axis in self._frame.axes(box)])

    def _search(self, top: int, size: tuple[int, int]) -> tuple[tuple[int, int], _Cost]:
        """Climb from a `size`, which counts widths and heights, to the best for the band at `top`."""
        # A band seems the cheaper the deeper it reaches, so it is no taller than its gap to the stations.
        gap = top - self._surface if top >= self._surface else (self._surface - top) // 2
        tallest = max(int(np.searchsorted(_HEIGHTS, gap, side="right")) - 1, 0)

        @cache
        def ratio(size: tuple[int, int]) -> tuple[float, _Cost]:
            if not (0 <= size[0] < len(_WIDTHS) and 0 <= size[1] <= tallest):
                return math.inf, _Cost(0, 0, 0)
            cost = self._cost(top, size)
            return cost.beams / cost.direct if cost.direct else 0.0, cost

        size = size[0], min(size[1], tallest)
        for step in ((0, 1), (1, 0), (-1, 0), (0, -1)):
            while ratio(further := (size[0] + step[0], size[1] + step[1]))[0] < 0.98 * ratio(size)[0]:
                size = further
        return size, ratio(size)[1]

    def _cost(self, top: int, size: tuple[int, int]) -> _Cost:
        runs, samples = self._runs(size[0]), self._samples(top, size[1])
        beams = direct = memory = points = 0.0
        for places in self._trials:
            box = Box([own[int(place * len(own))] for own, place in zip(runs, places, strict=True)], samples)
            count, cover = math.prod(map(len, box.picks)) * samples.size, self._coverer.cover(box)
            points += count
            memory += _PEG_BYTES * self._coverer.pegs.points.shape[1]
            if cover is not None:
                window = _WINDOW + _WINDOW_SAMPLE * (2 * cover.spread + self._margins)
                beam = _BEAM + 0.3 * self._margins * cover.spread + _BEAM_SAMPLE @ self._parts * count
                beams += _TILE @ self._parts + cover.traces * window + len(cover.beams) * beam
                direct += cover.traces * (_DIRECT_SAMPLE @ self._parts) * count
                memory += _BEAM_BYTES * len(cover.beams) + cover.fans.nbytes + cover.slots.nbytes
        return _Cost(beams / points, direct / points, memory / points)

    def _samples(self, top: int, height: int) -> Array:
        """Of a band. The last takes in what would be left as a sliver."""
        nz, bottom = self._frame.depths.size, top + _HEIGHTS[height]
        return np.arange(top, nz if nz - bottom < _HEIGHTS[height] // 3 else bottom)

    def _runs(self, width: int) -> list[list[Array]]:
        """Along each lateral axis, the columns of each tile. A tile is about square in plan."""
        steps = [np.ptp(axis) / max(axis.size - 1, 1) for axis in self._frame.lateral]
        finest = min((step for step in steps if step), default=1.0)
        sizes = [max(_WIDTHS[width] * finest / (step or finest), 1) for step in steps]
        return [
            np.array_split(order, max(round(order.size / size), 1))
            for order, size in zip(self._orders, sizes, strict=True)
        ]
