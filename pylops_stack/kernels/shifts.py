"""Stack along a path that depends on the lateral distance alone, on an even grid.

With time as the slow axis, one tap then serves a whole strip of traces, on both sides at once: the sum is
contiguous multiply-adds. The taps are tabled per lag, so they take about the room of the model.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pylops_stack.kernels import lowpass
from pylops_stack.kernels.jit import inlined, kernel
from pylops_stack.kernels.path_loop import Fill
from pylops_stack.kernels.paths import PathStack
from pylops_stack.kernels.portable import STRIP_BYTES
from pylops_stack.kernels.simd import add_strips
from pylops_stack.kernels.taps import SPARE, Array, Reads, Rules, Taps, prepare, pull_reads, split
from pylops_stack.kernels.threads import run_blocks

# The rows that one band of lags reads stay in the first cache from one output row to the next.
_BAND = 16
_ROWS = 64
_KEPT_TAPS = 2**23
_MOST_COPIES_BYTES = 2**30


class _Table(NamedTuple):
    """The taps of one band of lags, sorted by the row that they add to."""

    starts: Array
    ahead: Array  # where the strip at +lag begins in the source, from the output's own column
    behind: Array
    weights: Array


def shifted(paths: PathStack, grid: tuple[int, ...]) -> "PathStack | ShiftStack":
    """The same sums as `paths`, faster. Its traces and columns must both lie on the even `grid`, ([ny,] nx).

    The path and its weight must depend on ``abs(trace - column)`` along each axis, and on nothing else lateral.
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
        self.stride = ((self.width + 2 * self.margin) // line | 1) * line
        self._kept: dict[int, list[tuple[int, _Table, _Table]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def spread(self, models: Array) -> Array:
        nz, nt = self.paths.nz, self.paths.nt
        source, inner = self._planes(len(models), nz)
        inner[...] = models.reshape(inner.shape)
        sums = self._sum(source, self.data_rows, forward=True)
        copies = sums.reshape(*sums.shape[:-1], -1, nt + SPARE)[..., :nt]
        data = np.empty((*sums.shape[:-1], nt), sums.dtype)

        def collapse_block(start: int, stop: int) -> None:
            data[:, :, start:stop] = lowpass.collapse(copies[:, :, start:stop])

        run_blocks(collapse_block, self.nx, self._block())
        return data

    def gather(self, data: Array) -> Array:
        nt = self.paths.nt
        source, inner = self._planes(len(data), self.data_rows)
        copies = inner.reshape(*inner.shape[:-1], -1, nt + SPARE)[..., :nt]
        data = data.reshape(*inner.shape[:-1], nt)

        def expand_block(start: int, stop: int) -> None:
            lowpass.expand(data[:, :, start:stop], copies[:, :, start:stop])

        run_blocks(expand_block, self.nx, self._block())
        return self._sum(source, self.paths.nz, forward=False)

    def _block(self) -> int:
        return max(1, 64 // self.ny)

    def _planes(self, batch: int, rows: int) -> tuple[Array, Array]:
        """Zeroed planes (batch, ny, rows, stride), and their traces as (batch, ny, nx, rows)."""
        planes = np.zeros((batch, self.ny, rows, self.stride), self.paths.dtype)
        return planes, planes[..., self.margin : self.margin + self.nx].swapaxes(-1, -2)

    def _sum(self, source: Array, rows: int, forward: bool) -> Array:
        target = np.zeros((*source.shape[:2], rows, self.width), source.dtype)
        for crossline_lag in range(self.ny):
            bands = [(lag, pair[forward]) for lag, *pair in self._tables(crossline_lag)]
            if bands:
                self._add_planes(target, source, crossline_lag, bands)
        return target[..., : self.nx].swapaxes(-1, -2)

    def _add_planes(self, target: Array, source: Array, lag: int, bands: list[tuple[int, _Table]]) -> None:
        batch, ny, rows, _ = target.shape
        step = _ROWS if ny == 1 else rows
        tasks = [(member, y, row) for member, y in np.ndindex(batch, ny) for row in range(0, rows, step)]

        def add_block(task: int, _: int) -> None:
            member, y, row = tasks[task]
            sides = [source[member, side] for side in {y - lag, y + lag} if 0 <= side < ny]
            if sides:
                plane = functools.reduce(np.add, sides).ravel()
                for first_lag, table in bands:
                    span = (row, min(row + step, rows))
                    _add_band(target[member, y], plane, table, first_lag, span, self.margin, self.nx)

        run_blocks(add_block, len(tasks))

    def _tables(self, crossline_lag: int) -> list[tuple[int, _Table, _Table]]:
        """For each band of lags that has taps: its first lag, and the adjoint's and the forward's table."""
        if crossline_lag in self._kept:
            return self._kept[crossline_lag]
        paths, found = self.paths, {}

        def table_band(start: int, stop: int) -> None:
            trace = crossline_lag * self.nx
            taps = _recorder(paths.fill)(paths.geometry, paths.rules, paths.buffers(), trace, start, stop)
            samples, places, lags, weights = taps
            if weights.size:
                adjoint = _sorted(places, samples, lags, weights, paths.nz, self.stride)
                found[start] = (
                    start,
                    adjoint,
                    _sorted(samples, places, lags, weights, self.data_rows, self.stride),
                )

        run_blocks(table_band, self.nx, _BAND)
        tables = [found[start] for start in sorted(found)]
        if self.ny == 1 or paths.columns * paths.nz <= _KEPT_TAPS // 2:
            self._kept[crossline_lag] = tables
        return tables


@functools.lru_cache(maxsize=64)
def _recorder(fill: Fill) -> Callable[..., Any]:
    def record(
        geometry: Any, rules: Rules, buffers: tuple[Taps, Reads, Reads], trace: int, start: int, stop: int
    ) -> tuple[Array, Array, Array, Array]:
        """The matrix entries between column 0 and the traces at lags `start` to `stop` from `trace`."""
        taps, ready, pulled = buffers
        room = 2 * (stop - start) * max(taps.time.size, pulled.time.size)
        while True:
            indices, weights, total = np.empty((3, room), np.int32), np.empty(room, taps.time.dtype), 0
            for lag in range(start, stop):
                first, count = fill(geometry, trace + lag, 0, taps)
                first, count = prepare(taps, ready, first, count, rules)
                done = 0
                while done < count:
                    if rules.pull:
                        size, done = pull_reads(ready, pulled, first, count, done, rules)
                    else:
                        size = done = count
                    reads = pulled if rules.pull else ready
                    total = _append(reads, size, first, lag, rules, indices, weights, total)
            if total <= room:
                return indices[0, :total], indices[1, :total], indices[2, :total], weights[:total]
            room = total

    return kernel(record)


@inlined
def _append(
    reads: Reads, size: int, first: int, lag: int, rules: Rules, indices: Array, weights: Array, total: int
) -> int:
    for k in range(size):
        sample, lower, upper = split(reads, k, rules.nt)
        for row, weight in ((sample, lower), (sample + 1, upper)):
            if sample >= 0 and weight != 0:
                if total < weights.size:
                    indices[0, total] = row
                    indices[1, total] = reads.slot[k] if rules.pull else first + k
                    indices[2, total] = lag
                    # Both sides of lag zero are the same trace.
                    weights[total] = weight / 2 if lag == 0 else weight
                total += 1
    return total


@kernel
def _sorted(targets: Array, sources: Array, lags: Array, weights: Array, rows: int, stride: int) -> _Table:
    ends = np.zeros(rows + 2, np.int32)
    for row in targets:
        ends[row + 2] += 1
    for row in range(rows):
        ends[row + 2] += ends[row + 1]
    table = _Table(ends, np.empty_like(lags), np.empty_like(lags), np.empty_like(weights))
    for tap in range(targets.size):
        at = ends[targets[tap] + 1]
        ends[targets[tap] + 1] = at + 1
        table.ahead[at] = sources[tap] * stride + lags[tap]
        table.behind[at] = sources[tap] * stride - lags[tap]
        table.weights[at] = weights[tap]
    return table


@kernel
def _add_band(
    target: Array, source: Array, table: _Table, first_lag: int, rows: tuple[int, int], margin: int, nx: int
) -> None:
    starts, ahead, behind, weights = table
    strip, width, sums = STRIP_BYTES // target.itemsize, target.shape[1], target.reshape(-1)
    for x in range(0, width, strip):
        has_ahead, has_behind = x + first_lag < nx, x + strip > first_lag
        for row in range(rows[0], rows[1]):
            at, origin, start, stop = row * width + x, margin + x, starts[row], starts[row + 1]
            if start == stop:
                continue
            if has_ahead and has_behind:
                add_strips(sums, at, source, origin, ahead, behind, weights, start, stop)
            elif has_ahead or has_behind:
                add_strips(
                    sums, at, source, origin, ahead if has_ahead else behind, None, weights, start, stop
                )
