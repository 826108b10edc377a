"""Positions from the numbers of CMPs, or of lines, where no coordinates serve. Offsets then lie along x."""

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.segy.source import Source


def has_number(numbers: Array, live: Array) -> Array:
    """Which traces have a CMP number, or line numbers: `numbers` is (field, trace).

    0 is a number only on a live trace, and where the others come as close to it as they do to each other.
    """
    is_set = numbers.any(axis=0)
    known = [np.unique(np.abs(row)) for row in numbers[:, live & is_set] if row.size]
    reach_zero = known and all(row[0] <= np.diff(row).max(initial=1) for row in known)
    return is_set | (live & bool(reach_zero))


def spacing_from_shots(probe: Array, offsets: Array) -> float | None:
    """The step of x from one CMP number to the next: within a shot, a midpoint moves by half the offset."""
    shot = np.unique(probe["fldr"], return_inverse=True)[1]
    numbers, halves = (
        values - (np.bincount(shot, values) / np.bincount(shot))[shot]
        for values in (probe["cdp"], offsets / 2)
    )
    if not (probe["fldr"].any() and np.count_nonzero(numbers) > 3 and np.abs(halves).max() > 1):
        return None
    spacing = float(numbers @ halves / (numbers @ numbers))
    fits = np.abs(halves - spacing * numbers).max() <= 0.3 * abs(spacing)
    # The offset field is rounded to whole metres, and bins are of a round size.
    return float(f"{spacing:.4g}") if fits else None


def binned(
    source: Source, records: Array, live: Array, offsets: Array, spacing: float
) -> tuple[Array, Array]:
    """Lateral positions (source or receiver, [y,] x, trace), and which traces have a number."""
    cube = source.is_cube and source.given.ndim != 2
    if source.given.ndim == 3 and not cube:
        raise ValueError("spacing= with ndim=3 needs iline and xline to vary")
    numbers = np.array([records[name] for name in (("iline", "xline") if cube else ("cdp",))], float)
    distinct_offsets = np.unique(offsets[live]).size
    one_cmp = numbers[:, live].any() and distinct_offsets > 1 and distinct_offsets == live.sum()
    if not np.ptp(numbers[:, live], axis=1).any() and not one_cmp:
        if 1 < distinct_offsets < live.sum() and np.ptp(offsets[live]) > abs(spacing):
            raise ValueError(
                "spacing= cannot place these gathers, since their CMP numbers (cdp) do not vary. Leave it "
                "out if they have coordinates, or name the byte of the numbers, as in fields='cdp=17'"
            )
        numbers = np.arange(live.size, dtype=float)[None]
        placed = np.ones(live.size, bool)
    else:
        placed = has_number(numbers, live)
    used = numbers[:, placed]
    first = (used.min if spacing > 0 else used.max)(axis=1, keepdims=True)
    lateral = np.array([spacing * (numbers - first)] * 2)
    lateral[:, -1] += np.outer([-0.5, 0.5], offsets)
    return lateral, placed
