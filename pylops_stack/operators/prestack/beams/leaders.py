"""Choose as few leaders as the tolerance allows."""

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.kernels.beams.planning import central_members, choose_leaders

# No station is further from its leader than the tolerance, and the RMS over them is within this part of it.
# At 1/50 of a period, modelled traces then change by under a tenth.
_TYPICAL = 0.375
# The radius that gives this along a line of dense stations. Sparse ones allow more, as many lead themselves.
_FIRST_RADIUS = 0.63
_NONE = np.zeros(0, np.intp)


def leaders_among(shapes: Array, tolerance: float, areal: bool) -> tuple[Array, Array]:
    """Some columns of `shapes`, in their order; and the nearest of them to each column."""

    def cover(radius: float) -> tuple[Array, Array, float]:
        leaders, nearest, squares = choose_leaders(shapes, _NONE, radius * tolerance)
        # Over an area a greedy cover leaves its leaders off centre.
        for _ in range(2 * areal):
            central = central_members(shapes, nearest, leaders.size)
            leaders, nearest, squares = choose_leaders(shapes, np.sort(central[central >= 0]), tolerance)
        return leaders, nearest, float(np.sqrt(squares.mean())) / (_TYPICAL * tolerance)

    radius, found = _FIRST_RADIUS, cover(_FIRST_RADIUS)
    if found[2] < 0.9:
        wider = cover(min(radius / max(found[2], 0.1) ** 0.7, 1.0))
        found = wider if wider[2] <= 1 else found
    while found[2] > 1:
        radius *= 0.98 / found[2]
        found = cover(radius)
    return found[:2]
