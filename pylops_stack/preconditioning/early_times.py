"""The times that `Ws` and `Wm` take in place of the true ones, whose weights blow up towards zero."""

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.cells import mean_magnitude


def guarded_times(t: Array, slope: float) -> tuple[Array, Array]:
    """Stand-ins for the time of each data sample in `Ws`, and of each model sample in `Wm`.

    `slope` is the path's steepest step from one trace to the next, in samples.
    """
    times = mean_magnitude(t, t[1] - t[0])
    return np.maximum(times, min(0.1 * times.max(), 2 * slope**2 * (t[1] - t[0]))), times
