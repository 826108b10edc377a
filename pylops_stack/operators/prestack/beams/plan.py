"""The beams of a whole survey, and the stack of any part of it."""

import math

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.survey import SurveyPart
from pylops_stack.kernels.beams.stack import BeamStack, Tile
from pylops_stack.kernels.beams.tiles import WINDOW, TilePaths
from pylops_stack.kernels.beams.windows import LENGTH, PLACE, Routes
from pylops_stack.kernels.portable import LANES
from pylops_stack.kernels.threads import run_blocks
from pylops_stack.operators.prestack.beams.cover import Cover, Coverer
from pylops_stack.operators.prestack.beams.layout import Layout
from pylops_stack.operators.prestack.beams.legs import Box, Legs
from pylops_stack.operators.prestack.beams.paths import PathMaker, Recipe

# In 3-D, choosing leaders compares most pairs of pegs. With more to a trace, that outlasts a direct pass.
_PEG_PAIRS_A_TRACE = 400


class Plan:
    """A `BeamPlan`. It keeps the paths of its tiles up to a sixth of the memory allowed."""

    def __init__(self, coverer: Coverer, boxes: list[Box]) -> None:
        legs, frame = coverer.legs, coverer.legs.frame
        self._coverer, self._maker = coverer, PathMaker(coverer)
        self.fields, self.levels, self.dtype = self._maker.fields, self._maker.levels, legs.dtype
        self.edges, self.nt = legs.acquisition.bins.edges.astype(legs.dtype), legs.acquisition.t.size
        self.shape = legs.acquisition.bins.count, math.prod(map(len, frame.lateral)), frame.depths.size
        self._room = legs.max_memory / 6
        found: list[tuple[Cover, Array, TilePaths | Recipe] | None] = [None] * len(boxes)

        def plan_tile(number: int, _: int) -> None:
            found[number] = self._plan_tile(boxes[number])

        run_blocks(plan_tile, len(boxes))
        heard = [own for own in found if own is not None]
        self.tiles = [
            Tile(
                frame.columns(c.box), slice(int(c.box.samples[0]), int(c.box.samples[-1]) + 1), table, c.ranks
            )
            for c, table, _ in heard
        ]
        if heard:
            self.routes = self._routes([cover for cover, *_ in heard])
        self._paths = [paths for *_, paths in heard]

    @classmethod
    def where_it_pays(cls, legs: Legs, tolerance: float) -> "Plan | None":
        survey, pegs = legs.acquisition.part.survey, legs.pegs.points.shape[1]
        if survey.ndim == 3 and pegs**2 > _PEG_PAIRS_A_TRACE * len(survey):
            return None
        coverer = Coverer(legs, tolerance)
        boxes = Layout(coverer).tiles()
        if not boxes:
            return None
        plan = cls(coverer, boxes)
        return plan if plan.tiles else None

    def beams(self, tile: int, used: Array) -> tuple[Array, TilePaths]:
        kept, table = self._paths[tile], self.tiles[tile].table
        if isinstance(kept, TilePaths):
            return table, kept
        return self._maker.remake(kept, table, used[table[:, WINDOW]])

    def stack(self, part: SurveyPart) -> BeamStack:
        coverer, rows = self._coverer, part.rows
        order = np.argsort(coverer.ranks[rows], kind="stable")
        rows = rows[order]
        traces = np.ascontiguousarray(
            np.c_[order, coverer.legs.ends[:, rows].T, coverer.kinds.of_traces[rows]], np.int32
        )
        gains = coverer.kinds.gains[rows].astype(self.dtype)
        return BeamStack(self, traces, gains, coverer.ranks[rows], whole=part.whole is part.survey)

    def _plan_tile(self, box: Box) -> tuple[Cover, Array, TilePaths | Recipe] | None:
        cover = self._coverer.cover(box)
        if cover is None:
            return None
        table, recipe, paths = self._maker.make(cover)
        if not len(table):
            return None
        self._room -= paths.times.nbytes + paths.nodes.nbytes
        return cover, table, paths if self._room > 0 else recipe

    def _gains(self, covers: list[Cover]) -> Array:
        coverer = self._coverer
        if covers[0].brightness is None:
            return np.ones((2, 0, 0), np.float32)
        brightness = np.ones((coverer.pegs.points.shape[1], len(covers)), np.float32)
        for number, cover in enumerate(covers):
            brightness[cover.near, number] = cover.brightness
        exponents = coverer.kinds.amplitude_exponents(coverer.legs.summation.exponents)
        return brightness ** exponents.astype(np.float32)[:, None, None]

    def _routes(self, covers: list[Cover]) -> Routes:
        """Number the windows of all tiles in one run, and give each beam its place."""
        pegs, count = self._coverer.pegs, len(covers)
        leaders = np.full((pegs.points.shape[1], count), -1, np.int32)
        shifts = np.full(leaders.shape, np.inf, np.float32)
        # The first slot and the first window stand for none.
        slots, windows, placed, numbered = [np.zeros(1, np.int32)], [np.zeros((1, 3), np.int32)], 1, 1
        for number, (cover, tile) in enumerate(zip(covers, self.tiles, strict=True)):
            table, own = tile.table, np.zeros((len(cover.beams), 3), np.int32)
            leaders[cover.near, number], shifts[cover.near, number] = cover.followed, cover.shifts
            # A vector's room before the first beam keeps the tiles apart.
            table[:, PLACE] = LANES + np.cumsum(table[:, LENGTH]) - table[:, LENGTH]
            own[table[:, WINDOW]] = table[:, :WINDOW]
            table[:, WINDOW] += numbered
            cover.fans[:, 2] += placed
            cover.slots[:] = np.where(cover.slots < 0, 0, cover.slots + numbered)
            slots.append(cover.slots)
            windows.append(own)
            placed, numbered = placed + cover.slots.size, numbered + len(own)
        return Routes(
            around=np.ascontiguousarray(pegs.around, np.int32),
            fractions=np.ascontiguousarray(pegs.fractions, np.float32),
            leaders=leaders,
            shifts=shifts,
            gains=self._gains(covers),
            first_fans=np.cumsum([0, *(len(cover.fans) for cover in covers)]),
            leader_counts=np.array([cover.leaders.size for cover in covers], np.int32),
            places=np.cumsum(
                [0, *(int(tile.table[-1, PLACE] + tile.table[-1, LENGTH]) for tile in self.tiles)]
            ),
            fans=np.concatenate([cover.fans for cover in covers]).ravel(),
            slots=np.concatenate(slots),
            windows=np.concatenate(windows).ravel(),
            longest=int(max(own[:, LENGTH].max() for own in windows)) + LANES,
            symmetric=self._coverer.symmetric,
        )
