"""Which traces hold no recording of the ground: by their identification code, trid, or by their samples."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pylops_stack._checks import Array

SEISMIC, DEAD, REVISION_2_DEPTH, SU_DEPTH = 1, 2, 25, 130
COMPONENTS = {
    "pressure": 11, "vertical": 12, "crossline": 13, "inline": 14,
    "rotated-vertical": 15, "transverse": 16, "radial": 17, "seismic": SEISMIC,
}  # fmt: skip
# Dummy, time break, uphole, sweep, timing, water break and gun signatures; then the vibrator's signals.
_AUXILIARY = (*range(3, 11), *range(18, 22))
# A dead channel still records the instrument's noise: at most this fraction of its neighbours' peak.
_QUIET = 0.01


class Flaws(NamedTuple):
    """Masks of the traces that must not be fitted."""

    dead: Array
    auxiliary: Array
    nonfinite: Array

    def described(self) -> dict[str, Array]:
        labels = ("dead traces", "auxiliary traces", "traces with NaN or infinity")
        return dict(zip(labels, self, strict=True))


def unused_codes(codes: Array) -> tuple[int, ...]:
    """The codes that mark a trace as no data, in a file with these. Some writers give all traces one."""
    return (DEAD,) if np.isin(codes, _AUXILIARY).all() else (DEAD, *_AUXILIARY)


def components(codes: Array) -> list[str]:
    """The sensors, or the directions of motion, that these codes name. The plain code alone names none."""
    names = [name for name, code in COMPONENTS.items() if (codes == code).any()]
    return [] if names == ["seismic"] else names


def peaks(data: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.maximum(data.max(axis=1), -data.min(axis=1))


def find_flaws(peaks: Array, codes: Array, marked: Array) -> Flaws:
    """From each trace's largest magnitude, its code, and whether that code marks it as no data."""
    finite, dead = np.isfinite(peaks), codes == DEAD
    if not marked.all():
        sizes = np.where(finite, peaks, 0)[~marked]
        around = sliding_window_view(np.pad(sizes, 2, "reflect"), 5)
        dead[~marked] = finite[~marked] & (sizes <= _QUIET * np.median(around, axis=1))
    return Flaws(dead, marked & ~dead, ~finite)


def listed(rows: Array) -> str:
    """A count of traces, with the first few of their numbers."""
    numbers = ", ".join(map(str, rows[:8])) + (", ..." if rows.size > 8 else "")
    return f"{rows.size} (trace {numbers}, counting from 0)"
