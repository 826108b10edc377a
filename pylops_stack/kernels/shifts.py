"""Stack along a path that depends on the lateral distance alone, on an even grid.

With time as the slow axis, one path sample then serves a whole strip of traces, on both sides at once: the
sum is contiguous multiply-adds. The path is tabled per lag, so it takes about the room of the model.
"""

import functools
import math
from typing import Any

import numpy as np

from pylops_stack.kernels import lowpass
from pylops_stack.kernels.path_samples import SPARE, Array, aligned_zeros
from pylops_stack.kernels.paths import PathStack
from pylops_stack.kernels.portable import STRIP_BYTES, STRIP_ROWS
from pylops_stack.kernels.shift_loops import Strips, add_band, recorder, tabulate
from pylops_stack.kernels.threads import run_blocks

# The rows that one band of lags reads stay in the first cache from one output row to the next.
_BAND = 24
_GROUPS = 48
# A cube's tables are kept up to this many model samples. Beyond it, rebuilding is the lesser cost.
_KEPT_SAMPLES = 2**20
_MOST_COPIES_BYTES = 2**30


def shifted(paths: PathStack, grid: tuple[int, ...]) -> "PathStack | ShiftStack":
    """The same sums as `paths`, faster. Its traces and columns must both lie on the even `grid`, ([ny,] nx).

    Laterally, the path and its weight must depend on ``abs(trace - column)`` along each axis alone.
    """
    stack = ShiftStack(paths, grid)
    plane = max(stack.data_rows, paths.nz) * stack.stride
    copies = (paths.rules.levels - 1) * paths.traces * paths.nt * paths.dtype.itemsize
    return stack if plane < 2**31 and copies <= _MOST_COPIES_BYTES else paths


class ShiftStack:
    def __init__(self, paths: PathStack, grid: tuple[int, ...]) -> None:
        self.paths = paths
        self.interpolates = paths.interpolates
        self.ny, self.nx = math.prod(grid[:-1]), grid[-1]
        self.data_rows = paths.rules.levels * (paths.nt + SPARE)
        strip = STRIP_BYTES // paths.dtype.itemsize
        self.width = -(-self.nx // strip) * strip
        # Zeros on both sides, for strips that hang over the edge. A row takes an odd number of cache lines.
        self.margin, line = strip + _BAND, 64 // paths.dtype.itemsize
        self.stride = (-(-(self.width + 2 * self.margin) // line) | 1) * line
        self._kept: dict[int, list[tuple[int, Strips, Strips]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def spread(self, models: Array) -> Array:
        return self._apply(models, forward=True)

    def stack(self, data: Array) -> Array:
        return self._apply(data, forward=False)

    def _apply(self, arrays: Array, forward: bool) -> Array:
        nz, nt, levels = self.paths.nz, self.paths.nt, self.paths.rules.levels
        # Of each side: the copies of a trace, the rows that one takes, and its samples.
        sides = [(1, nz, nz), (levels, nt + SPARE, nt)]
        (copies_in, rows_in, size_in), (copies_out, rows_out, size_out) = sides if forward else sides[::-1]
        arrays = arrays.reshape(-1, self.ny, self.nx, size_in)
        block = max(1, 64 // self.ny)
        sums = self._sum(self._planes(arrays, copies_in, rows_in, block), copies_out * rows_out, forward)
        sums = sums.reshape(*arrays.shape[:-1], copies_out, rows_out)[..., :size_out]
        # The result is made only now that the planes have gone.
        result = np.empty((*arrays.shape[:-1], size_out), sums.dtype)

        def collect(start: int, stop: int) -> None:
            result[:, :, start:stop] = lowpass.collapse(sums[:, :, start:stop])

        run_blocks(collect, self.nx, block)
        return result

    def _planes(self, arrays: Array, copies: int, rows: int, block: int) -> Array:
        """The `copies` of the traces of `arrays`, among zeros: (batch, ny, copies * rows, stride)."""
        planes = aligned_zeros((len(arrays), self.ny, copies * rows, self.stride), self.paths.dtype)
        traces = planes[..., self.margin : self.margin + self.nx].swapaxes(-1, -2)
        traces = traces.reshape(*arrays.shape[:-1], copies, rows)[..., : arrays.shape[-1]]

        def lay_out(start: int, stop: int) -> None:
            lowpass.expand(arrays[:, :, start:stop], traces[:, :, start:stop])

        run_blocks(lay_out, self.nx, block)
        return planes

    def _sum(self, source: Array, rows: int, forward: bool) -> Array:
        target = aligned_zeros(
            (*source.shape[:2], -(-rows // STRIP_ROWS) * STRIP_ROWS, self.width), source.dtype
        )
        for crossline_lag in range(self.ny):
            bands = [(lag, pair[forward]) for lag, *pair in self._tables(crossline_lag)]
            if bands:
                self._add_planes(target, source, crossline_lag, bands)
        return target[..., :rows, : self.nx].swapaxes(-1, -2)

    def _add_planes(self, target: Array, source: Array, lag: int, bands: list[tuple[int, Strips]]) -> None:
        batch, ny, groups = *target.shape[:2], target.shape[2] // STRIP_ROWS
        step = _GROUPS if ny == 1 else groups
        tasks = [(member, y, at) for member, y in np.ndindex(batch, ny) for at in range(0, groups, step)]

        def add_block(task: int, _: int) -> None:
            member, y, at = tasks[task]
            sides = [source[member, side] for side in {y - lag, y + lag} if 0 <= side < ny]
            if sides:
                plane = functools.reduce(np.add, sides).ravel()
                sums, span = target[member, y], (at, min(at + step, groups))
                for first_lag, table in bands:
                    add_band(sums, plane, table, first_lag, span, self.margin, self.nx)

        run_blocks(add_block, len(tasks))

    def _tables(self, crossline_lag: int) -> list[tuple[int, Strips, Strips]]:
        """For each band of lags that the path reaches: its first lag, and the strips of each direction."""
        if crossline_lag in self._kept:
            return self._kept[crossline_lag]
        paths, found = self.paths, {}

        def table_band(start: int, stop: int) -> None:
            trace = crossline_lag * self.nx
            entries = recorder(paths.evaluate)(
                paths.geometry, paths.rules, *paths.workspace(), trace, start, stop
            )
            samples, places, lags, weights = entries
            if weights.size:
                adjoint = tabulate(places, samples, lags, weights, paths.nz, self.stride)
                found[start] = (
                    start,
                    adjoint,
                    tabulate(samples, places, lags, weights, self.data_rows, self.stride),
                )

        run_blocks(table_band, self.nx, _BAND)
        tables = [found[start] for start in sorted(found)]
        if self.ny == 1 or paths.columns * paths.nz <= _KEPT_SAMPLES:
            self._kept[crossline_lag] = tables
        return tables
