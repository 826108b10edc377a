"""Group traces into gathers that each image the ground once, and find each trace's cell in its gather."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.patches import patches, spreads

# Positions this close, as a fraction of their extent, differ only by rounding.
_SAME = 1e-9
# Offsets within this fraction of their length make one common-offset section, as recorded ones do.
_SAME_OFFSET = 0.02
# Shot gathers with fewer traces than this give way to a grouping with larger gathers.
_FEW_TRACES = 8
# A cell wider than this many of its gather's usual ones spans a gap.
_GAP = 2.0


@dataclass(frozen=True)
class SingleFoldGathers:
    """The sum over a gather is an integral over m = ndim - 1 coordinates."""

    kind: str | None
    count: int
    cells: Array  # (ntraces,): length or area
    # (ntraces, 2, m, ndim): how far the source [:, 0] and the receiver [:, 1] move across the cell, from
    # one neighbouring trace towards the other, along each coordinate. Known even if `kind` is None.
    steps: Array
    # (ntraces,): the fraction of each step that is no gap. Other gathers cover a gap.
    sampled: Array

    @cached_property
    def step_lengths(self) -> Array:
        """How far source and receiver together move across each cell, shape (ntraces, m)."""
        return np.linalg.norm(self.steps, axis=-1).sum(axis=1)

    def take(self, traces: Array | slice) -> "SingleFoldGathers":
        return SingleFoldGathers(
            self.kind, self.count, self.cells[traces], self.steps[traces], self.sampled[traces]
        )


def distinct(points: Array, tolerance: float | None = None) -> tuple[Array, Array]:
    """The distinct columns in order of first appearance, and the place of every column among them."""
    if tolerance is None:
        tolerance = _SAME * np.ptp(points, axis=1).max()
    key = np.zeros(points.shape[1], np.int64)
    for row in points:
        values, place = np.unique(row, return_inverse=True)
        level = np.concatenate([[0], np.cumsum(np.diff(values) > tolerance)])
        _, first, key = np.unique(key * values.size + level[place], return_index=True, return_inverse=True)
    order = np.argsort(first)
    return points[:, first[order]], np.argsort(order)[key]


def find_single_fold_gathers(srcs: Array, recs: Array) -> SingleFoldGathers:
    """Shot gathers, receiver gathers or common-offset sections, whichever serve."""
    midpoints, separations = (srcs + recs) / 2, (recs - srcs)[:-1]
    rounding = 1e-6 * np.ptp(np.hstack([srcs, recs]), axis=1).max()
    single = np.zeros(srcs.shape[1], np.int64)
    shots, receivers = distinct(srcs)[1], distinct(recs)[1]
    if shots.any() and receivers.any():
        alike = np.ptp(separations, axis=1).max() <= rounding + _SAME_OFFSET * np.abs(separations).max()
        if alike and spreads(midpoints):
            kind = "zero offset" if np.abs(recs - srcs).max() <= rounding else "common offset"
            return _measure(kind, single, midpoints, srcs, recs)
    groupings = [
        ("many shots" if shots.any() else "common shot", shots, recs),
        ("many receivers" if receivers.any() else "common receiver", receivers, srcs),
        ("many offsets", distinct(separations, rounding)[1], midpoints),
    ]
    if single.size < _FEW_TRACES * (shots.max() + 1):
        groupings.sort(key=lambda grouping: grouping[1].max())
    for kind, index, moving in groupings:
        covered = sum(traces.size for traces in _members(index) if spreads(moving[:, traces]))
        if 2 * covered > single.size:
            return _measure(kind, index, moving, srcs, recs)
    return _unordered(srcs, recs)


def _members(index: Array) -> list[Array]:
    """The traces of each gather that has more than one."""
    order, sizes = np.argsort(index, kind="stable"), np.bincount(index)
    ends = np.cumsum(sizes)
    return [order[ends[gather] - sizes[gather] : ends[gather]] for gather in np.flatnonzero(sizes > 1)]


def _measure(kind: str, index: Array, moving: Array, srcs: Array, recs: Array) -> SingleFoldGathers:
    ndim, count = srcs.shape
    cells, steps, sampled = np.zeros(count), np.zeros((count, 2, ndim - 1, ndim)), np.ones(count)
    for traces in _members(index):
        if spreads(moving[:, traces]):
            ends = np.stack([srcs[:, traces], recs[:, traces]])
            cells[traces], steps[traces] = patches(moving[:, traces], ends)
            if index.any():
                usual = (np.median(cells[traces]) / cells[traces]) ** (1 / (ndim - 1))
                sampled[traces] = np.minimum(_GAP * usual, 1)
    # A trace with no neighbours in its gather stands for as much as a typical one.
    measured = np.flatnonzero(cells)
    typical = measured[np.argsort(cells[measured])[measured.size // 2]]
    steps[cells == 0], cells[cells == 0] = steps[typical], cells[typical]
    return SingleFoldGathers(kind, int(index.max()) + 1, cells, steps, sampled)


def _unordered(srcs: Array, recs: Array) -> SingleFoldGathers:
    """Traces in no gathers still have a spacing, which anti-aliasing and preconditioning can use."""
    ndim, count = srcs.shape
    steps = np.zeros((count, 2, ndim - 1, ndim))
    extent = np.ptp(recs[:-1], axis=1)
    wide = extent > _SAME * extent.max()
    spacing = (extent[wide].prod() / distinct(recs)[0].shape[1]) ** (1 / max(wide.sum(), 1))
    steps[:, 1, :, :-1] = spacing * np.diag(wide)
    return SingleFoldGathers(None, 1, np.full(count, spacing ** (ndim - 1)), steps, np.ones(count))
