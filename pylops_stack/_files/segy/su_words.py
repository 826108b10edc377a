"""Seismic Unix's own header words, which lie in bytes that SEG-Y gives to other fields."""

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.segy.words import decoded

# The floats that hold the step and the start of the vertical axis, then of the lateral one.
D1, F1, D2, F2 = "cdpx", "cdpy", "iline", "xline"
# The number of traces in the file.
NTR = "tdcm"


def common_float(words: Array) -> float:
    """The float that all these words hold, or 0. Left-over SEG-Y integers vary, or make absurd floats."""
    value = float(f"{decoded(words[:1], 'ieee')[0]:.7g}")
    return value if (words == words[0]).all() and 1e-13 < abs(value) < 1e8 else 0.0


def lateral_axis(records: Array, rows: Array) -> Array | None:
    """Where d2 and f2 in `records` put the traces numbered `rows`, if they are set."""
    step = common_float(records[D2])
    return common_float(records[F2]) + step * rows if step else None


def set_lateral_axis(records: Array, x: Array | None) -> None:
    """State the positions `x` of all traces of a file, or clear d2 and f2 if no even axis does."""
    step = start = 0.0
    if x is not None and x.size > 1 and np.allclose(np.diff(x), x[1] - x[0], rtol=1e-3, atol=0):
        step, start = (x[-1] - x[0]) / (x.size - 1), x[0]
    records[D2], records[F2] = np.array([step, start], "f4").view("i4")
