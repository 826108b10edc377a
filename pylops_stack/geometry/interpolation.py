"""Linear interpolation along one axis of an array."""

import numpy as np

from pylops_stack._checks import Array


def interpolated(values: Array, known: Array, wanted: Array, axis: int = -1) -> Array:
    """`values`, which stand at `known` along `axis`, at `wanted`. Beyond the ends they are held.

    `known` may be in any order. Of several values at one place, the first counts.
    """
    known, first = np.unique(known, return_index=True)
    place = np.interp(wanted, known, np.arange(known.size))
    below = place.astype(int)
    above = np.minimum(below + 1, known.size - 1)
    lower, upper = values.take(first[below], axis), values.take(first[above], axis)
    later_axes = values.ndim - 1 - axis % values.ndim
    return lower + (upper - lower) * (place - below).reshape(-1, *[1] * later_axes)
