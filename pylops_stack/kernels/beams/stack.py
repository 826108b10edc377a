"""Run a stack by beams on the threads. Each output is summed in one order, however many they are."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from pylops_stack.kernels import lowpass
from pylops_stack.kernels.beams.tiles import WINDOW, Bench, TilePaths, spread_tile, stack_tile
from pylops_stack.kernels.beams.windows import Routes, mark_windows, move_windows
from pylops_stack.kernels.movers import mover
from pylops_stack.kernels.path_samples import SPARE, WEIGHT, Array, Rules, Workspace, aligned_zeros, room_for
from pylops_stack.kernels.portable import LANES, OVERREAD, PADDING
from pylops_stack.kernels.threads import run_blocks, thread_count

# A path is worked on in runs of about this many samples, which stay in the first cache.
_RUN_SAMPLES = 512
# The beams of so many bytes exist at one time, for each pair of threads.
_PANEL_BYTES = 2**25


class Tile(NamedTuple):
    columns: Array  # of the image
    depths: slice
    table: Array  # of its beams: see `tiles`
    ranks: tuple[int, int]  # the span of the traces that have a beam here


class BeamPlan(Protocol):
    """The beams of a whole survey, whose traces are ranked so that neighbours share beams."""

    routes: Routes
    tiles: list[Tile]  # from one side of the image to the other
    fields: Array  # see `Bench`
    edges: Array
    levels: int
    shape: tuple[int, int, int]  # of the image: bins, columns and depths
    nt: int
    dtype: np.dtype[Any]

    def beams(self, tile: int, used: Array) -> tuple[Array, TilePaths]:
        """A table that holds at least those whose windows are `used`, and their paths."""


@dataclass(frozen=True)
class BeamStack:
    """Sums between an image and some of the traces of a `plan`.

    Attributes
    ----------
    traces, gains, ranks
        In rising order of rank: a table as `windows` describes, and what multiplies each trace.
    whole
        Whether these are all of the plan's traces.
    """

    plan: BeamPlan
    traces: Array
    gains: Array
    ranks: Array
    whole: bool
    interpolates = "data"

    def spread(self, models: Array) -> Array:
        data = np.zeros((len(models), len(self.traces), self.plan.nt), self.plan.dtype)
        for model, traces in zip(models, data, strict=True):
            for panel, beams in self._panels():
                self._spread_panel(model.reshape(self.plan.shape), panel, beams, traces)
        return data

    def stack(self, data: Array) -> Array:
        models = np.zeros((len(data), *self.plan.shape), self.plan.dtype)
        for model, member in zip(models, data, strict=True):
            traces = np.ascontiguousarray(member).reshape(-1, self.plan.nt)
            # Numba would compile once for arrays that can be written, and again for those that cannot.
            traces.flags.writeable = False
            for panel, beams in self._panels():
                self._stack_panel(model, panel, beams, traces)
        return models

    def _spread_panel(self, model: Array, panel: range, beams: Array, data: Array) -> None:
        def spread_tiles(tiles: range) -> None:
            for tile, image, arguments in self._tile_work(tiles, panel, beams, forward=True):
                image[:] = model[:, tile.columns, tile.depths]
                spread_tile(*arguments)

        def spread_traces(rows: range) -> None:
            self._move_windows(rows, panel, panel, data, beams, forward=True)

        _share(spread_tiles, panel, 4)
        _share(spread_traces, self._reached(panel), 4)

    def _stack_panel(self, model: Array, panel: range, beams: Array, data: Array) -> None:
        places = self.plan.routes.places

        def stack_tiles(tiles: range) -> None:
            start, stop = places[[tiles.start, tiles.stop]] - places[panel.start]
            beams[start:stop] = 0
            self._move_windows(self._reached(tiles), tiles, panel, data, beams, forward=False)
            for tile, image, arguments in self._tile_work(tiles, panel, beams, forward=False):
                stack_tile(*arguments)
                model[:, tile.columns, tile.depths] = image

        # Each run of tiles reads all the traces that reach it.
        _share(stack_tiles, panel, 1)

    def _move_windows(
        self, rows: range, tiles: range, panel: range, data: Array, beams: Array, forward: bool
    ) -> None:
        traces, gains = self.traces[rows.start : rows.stop], self.gains[rows.start : rows.stop]
        routes = self.plan.routes
        move_windows(routes, traces, gains, tiles, routes.places[panel.start], data, beams, forward)

    def _tile_work(
        self, tiles: range, panel: range, beams: Array, forward: bool
    ) -> Iterator[tuple[Tile, Array, tuple]]:
        """Each tile that is used, zeros in its shape, and the arguments of its kernel."""
        plan, bins, longest = self.plan, self.plan.shape[0], self.plan.routes.longest
        room = room_for(max(_RUN_SAMPLES, self._tallest))
        reals, integers, _ = Workspace.empty(room, 0, 0.0, plan.dtype)
        copies = aligned_zeros((2 * (plan.levels + 1) * (longest + SPARE) + OVERREAD,), plan.dtype)
        common = Rules(longest, 0, room, plan.levels, 0, WEIGHT in plan.fields, plan.edges.size > 0, 0, 0)
        address = mover(common, plan.dtype, 1, forward)
        fixed = reals, integers, plan.fields, plan.edges, lowpass.taps(plan.levels, plan.dtype), copies
        for number in tiles:
            if not self._tiles_used[number]:
                continue
            tile, (table, paths) = plan.tiles[number], plan.beams(number, self._used)
            size = bins * paths.times.shape[1]
            image = np.zeros(size + PADDING, plan.dtype)
            rules = np.array(common._replace(depth=size), np.int64)
            fine = np.empty(paths.node_shape[0] * paths.node_shape[1] * paths.above.size, plan.dtype)
            own = beams[plan.routes.places[number] - plan.routes.places[panel.start] :]
            arguments = paths, table, self._used, Bench(address, rules, *fixed, fine), own, image
            yield tile, image[:size].reshape(bins, -1, paths.depths), arguments

    def _panels(self) -> Iterator[tuple[range, Array]]:
        """Runs of tiles that some trace reaches, and room for their beams."""
        places, start, count = self.plan.routes.places, 0, len(self.plan.tiles)
        room = max(
            _PANEL_BYTES * max(thread_count() // 2, 1) // self.plan.dtype.itemsize, np.diff(places).max()
        )
        beams = aligned_zeros((min(room, places[-1]) + 2 * LANES,), self.plan.dtype)
        while start < count:
            stop = int(np.searchsorted(places, places[start] + room, side="right")) - 1
            if self._tiles_used[start:stop].any():
                yield range(start, stop), beams
            start = stop

    def _reached(self, tiles: range) -> range:
        """The rows of `traces` that may have a beam in some `tiles`."""
        firsts, lasts = zip(*(self.plan.tiles[number].ranks for number in tiles), strict=True)
        return range(*np.searchsorted(self.ranks, [min(firsts), max(lasts)]))

    @cached_property
    def _tallest(self) -> int:
        return max(tile.depths.stop - tile.depths.start for tile in self.plan.tiles)

    @cached_property
    def _used(self) -> Array:
        """For each window, whether a trace may read it."""
        used = np.full(self.plan.routes.windows.size // 3, self.whole)

        def mark(tiles: range) -> None:
            rows = self._reached(tiles)
            mark_windows(self.plan.routes, self.traces[rows.start : rows.stop], tiles, used)

        if not self.whole:
            _share(mark, range(len(self.plan.tiles)), 16)
        return used

    @cached_property
    def _tiles_used(self) -> Array:
        return np.array([self._used[tile.table[:, WINDOW]].any() for tile in self.plan.tiles])


def _share(work: Callable[[range], None], items: range, rounds: int) -> None:
    """Give each thread about `rounds` runs of the `items`."""
    block = max(-(-len(items) // (rounds * thread_count())), 1)
    run_blocks(lambda start, stop: work(items[start:stop]), len(items), block)
