"""Traces whose coordinates are unset, wild or held over from the trace before, and where they belong.

Points are (source or receiver, x or y, trace), in metres.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pylops_stack._checks import Array
from pylops_stack._files.geometry.lines import extended, forms_path, steps

# A stray is this many times further from the survey's middle than all the rest.
_FAR = 4
# Or it leaps this many usual steps away from its neighbours.
_LEAP = 10
# Positions are held between the fixes of a GPS if this fraction of the traces repeats the one before.
_HELD = 0.25
_FEWEST_TRACES = 8
# Of coordinates and offsets that are whole metres.
_ROUNDING = 1.0


def usual_step(points: Array) -> float:
    lengths = steps(points)
    return float(np.median(lengths[lengths > 0])) if lengths.any() else 0.0


def far_away(points: Array, trusted: Array) -> Array:
    """Which traces lie far beyond most of the `trusted`, and not as a stretch of line of their own."""
    if trusted.sum() < _FEWEST_TRACES:
        return np.zeros(trusted.size, bool)
    midpoints = points.mean(axis=0)
    distance = np.hypot(*(midpoints - np.median(midpoints[:, trusted], axis=1, keepdims=True)))
    step, offset = usual_step(points[..., trusted]), np.median(np.hypot(*(points[1] - points[0]))[trusted])
    radii = np.sort(distance[trusted])[2 * trusted.sum() // 3 - 1 :]
    limits = _FAR * np.maximum(radii, offset)
    limit = limits[np.argmax(np.r_[radii[1:], np.inf] > np.where(radii > 0, limits, np.finfo(float).max))]
    ordinary = (steps(points) > step / 3) & (steps(points) < 3 * step)
    return (distance > limit) & ~(np.r_[ordinary, False] | np.r_[False, ordinary])


def away_from_origin(points: Array, unset: Array, sound: Array) -> Array:
    """Which `unset` traces cannot truly be at the origin, since the traces around them are nowhere near."""
    rows = np.flatnonzero(sound)
    if rows.size < 2 or not unset.any():
        return np.zeros(unset.size, bool)
    after = np.searchsorted(rows, np.arange(unset.size))
    distance = np.sqrt((points[..., rows] ** 2).sum(axis=(0, 1)))
    nearest = np.minimum(distance[np.maximum(after - 1, 0)], distance[np.minimum(after, rows.size - 1)])
    step = max(np.quantile(steps(points[..., rows]), 0.8), usual_step(points[..., rows]))
    return unset & (nearest > _LEAP * step)


def away_from_gather(shared: Array, gathers: Array, sound: Array) -> Array:
    """Which traces lack the point (x or y, trace) that the `sound` ones of their gather share, if they do."""
    if not sound.any():
        return sound
    numbers, first = np.unique(gathers[sound], return_index=True)
    gather = np.searchsorted(numbers, gathers).clip(max=numbers.size - 1)
    misfit = np.hypot(*(shared - shared[:, sound][:, first[gather]])) * (numbers[gather] == gathers)
    is_shared = numbers.size < sound.sum() / 2 and np.quantile(misfit[sound], 0.9) <= _ROUNDING
    return (misfit > 2 * _ROUNDING) & is_shared


@dataclass
class SingleFoldLine:
    """A single-fold line, on which a trace's number says where it is.

    Attributes
    ----------
    numbers : array (ntraces,)
        Distinct and rising along the line: the CMP numbers if `by_cmp`, and else the traces' order.
    has_cmp : array of bool (ntraces,)
        Which traces state their CMP number, if those are the numbers.
    """

    numbers: Array
    has_cmp: Array

    @property
    def by_cmp(self) -> bool:
        return bool(self.has_cmp.any())

    @classmethod
    def find(
        cls, points: Array, offsets: Array, cdp: Array, sound: Array, may_wind: bool
    ) -> "SingleFoldLine | None":
        """The order in which the `sound` traces follow a line, if they do so at about one offset.

        If it `may_wind`, the line can turn back and forth like a ship's track, so long as it is unbroken.
        """
        rows, known = np.flatnonzero(sound), cdp[sound].astype(float)
        if rows.size < _FEWEST_TRACES:
            return None
        sections = [cls(np.arange(sound.size, dtype=float), np.zeros_like(sound))]
        if np.unique(known).size == rows.size:
            # A header that has lost its coordinates may have lost its number too.
            lost = ~sound & ((cdp == 0) | np.isin(cdp, known))
            sections.insert(
                0, cls(np.where(lost, extended(np.arange(sound.size), rows, known[None])[0], cdp), ~lost)
            )
        for section in sections:
            order = section.order(sound)
            midpoints = points[..., order].mean(axis=0)
            path = _despiked(midpoints)
            length = steps(path).sum()
            is_line = forms_path(path) or (may_wind and _is_unbroken(path))
            # The median alone would make a path of a few shuffled traces.
            in_order = is_line and np.median(steps(midpoints)) * order.size <= 2 * length
            if in_order and steps(_despiked(offsets[None, order])).sum() <= length / 2:
                return section
        return None

    def order(self, chosen: Array) -> Array:
        """The `chosen` traces, from one end of the line to the other."""
        rows = np.flatnonzero(chosen)
        return rows[np.argsort(self.numbers[rows], kind="stable")]

    def interpolated(self, values: Array, known: Array) -> Array:
        """`values` for all traces, from those of the `known` ones."""
        order = self.order(known)
        rows = values.reshape(-1, known.size)[:, order]
        return extended(self.numbers, self.numbers[order], rows).reshape(values.shape)

    def spikes(self, points: Array, sound: Array) -> Array:
        """Which traces leap away from their neighbours and back."""
        order, found = self.order(sound), np.zeros(sound.size, bool)
        midpoints = points[..., order].mean(axis=0)
        path = _despiked(midpoints)
        # Among uneven steps, the median itself is up to two of the longest away.
        limit = max(_LEAP * usual_step(path), 3 * np.quantile(steps(path), 0.9))
        for place in np.flatnonzero(np.hypot(*(midpoints - path)) > limit):
            # Without CMP numbers, a trace that is on the line may merely be out of order.
            found[order[place]] = self.by_cmp or np.hypot(*(path - midpoints[:, place, None])).min() > limit
        return found

    def off_origin(self, points: Array, unset: Array, sound: Array) -> Array:
        """The `unset` traces, but for one if the line passes through the origin there."""
        if not unset.any():
            return unset
        midpoints, order = points.mean(axis=0), self.order(sound)
        misses = np.where(unset, np.hypot(*self.interpolated(midpoints, sound)), np.inf)
        best, lengths = misses.argmin(), steps(midpoints[:, order])
        after = np.searchsorted(self.numbers[order], self.numbers[best])
        if 0 < after < order.size:
            allowed = lengths[after - 1]
        else:
            allowed = 3 * lengths.max() if self.by_cmp else lengths.sum()
        return unset & ((np.arange(unset.size) != best) | (misses[best] > allowed))

    def has_room(self, points: Array, sound: Array) -> Array:
        """Which traces fill a gap among the `sound` ones, or continue their numbering, and are no extras."""
        order = self.order(sound)
        after = np.searchsorted(self.numbers[order], self.numbers)
        inside, gap = (after > 0) & (after < order.size), (after - 1).clip(0, order.size - 2)
        lengths = steps(points[..., order])[gap] / (
            np.bincount(after[~sound], minlength=order.size + 1)[after] + 1
        )
        beyond = np.abs(self.numbers - self.numbers.clip(*self.numbers[order[[0, -1]]]))
        continues = self.has_cmp & (beyond <= (~sound).sum() * np.median(np.diff(self.numbers[order])))
        return np.where(inside, lengths > 0.75 * usual_step(points[..., order]), continues)

    def fixes(self, points: Array, sound: Array) -> Array | None:
        """If many traces repeat the position before them, the others: those where a new one was measured."""
        order, fresh = self.order(sound), np.zeros(sound.size, bool)
        fresh[order] = np.r_[True, steps(points[..., order]) > 0]
        return fresh if 2 <= fresh.sum() <= (1 - _HELD) * order.size else None


def on_cube(points: Array, lines: Array, sound: Array) -> Array | None:
    """Every trace's position from its inline and crossline numbers, if the `sound` ones obey those."""
    terms, known = np.vstack([lines, np.ones(sound.size)]).T, points.reshape(4, -1).T[sound]
    solution, _, rank, _ = np.linalg.lstsq(terms[sound], known)
    if rank < 3 or np.abs(terms[sound] @ solution - known).max() > usual_step(points[..., sound]) / 4:
        return None
    return (terms @ solution).T.reshape(points.shape)


def _is_unbroken(path: Array) -> bool:
    step = usual_step(path)
    return bool(steps(path).max() <= _LEAP * step < np.hypot(*np.ptp(path, axis=1)))


def _despiked(rows: Array) -> Array:
    """The running median of five, which keeps slopes and steps."""
    windows = sliding_window_view(np.pad(rows, ((0, 0), (2, 2)), "edge"), 5, axis=1)
    # In pieces, since the median copies its windows, and a file may have millions of traces.
    pieces = np.array_split(windows, 1 + rows.shape[1] // 10_000, axis=1)
    return np.hstack([np.median(piece, axis=-1) for piece in pieces])
