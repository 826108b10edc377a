"""Choose as few leaders as the tolerance allows."""

import math

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.kernels.beams.planning import central_members, choose_leaders

# No station is further from its leader than the tolerance, and the RMS over them is within this part of it.
# At 1/50 of a period, modelled traces then change by under a tenth.
TYPICAL = 0.375
# The radius that gives this along a line of dense stations. Sparse ones allow more, as many lead themselves.
_FIRST_RADIUS = 0.63
# What may be left out of a shape, as a part of the tolerance; and of its own size.
_NEGLIGIBLE, _ROUNDING = 0.1, 1e-6
# So many rounds of the power method find an axis well enough.
_POWERS = 3
_NONE = np.zeros(0, np.intp)


def principal_terms(shapes: Array, tolerance: float) -> Array:
    """The columns of `shapes` along their principal axes, the widest first, with far fewer rows."""
    rest, terms = shapes - shapes.mean(axis=1, keepdims=True), []
    negligible = max(_NEGLIGIBLE * tolerance, _ROUNDING * float(np.abs(rest).max()))
    # By the power method, without BLAS, whose threads would fight with ours over such small products.
    for _ in range(len(shapes)):
        sizes = np.einsum("ik,ik->k", rest, rest)
        if not sizes.max() > negligible**2:
            break
        term = np.arange(sizes.size) == sizes.argmax()
        for _ in range(_POWERS):
            axis = np.einsum("ik,k->i", rest, term)
            axis /= math.hypot(*axis)
            term = np.einsum("i,ik->k", axis, rest)
        rest -= np.outer(axis, term)
        terms.append(term)
    return np.array(terms) if terms else rest[:1]


def leaders_among(shapes: Array, tolerance: float, centring: bool) -> tuple[Array, Array, float]:
    """Some columns of `shapes`, in their order; the nearest of them to each column; and its RMS distance."""

    def cover(radius: float) -> tuple[Array, Array, float]:
        leaders, nearest, squares = choose_leaders(shapes, _NONE, radius * tolerance)
        # Over an area a greedy cover leaves its leaders off centre.
        for _ in range(2 * centring):
            central = central_members(shapes, nearest, leaders.size)
            leaders, nearest, squares = choose_leaders(shapes, np.sort(central[central >= 0]), tolerance)
        return leaders, nearest, float(np.sqrt(squares.mean())) / (TYPICAL * tolerance)

    radius, found = _FIRST_RADIUS, cover(_FIRST_RADIUS)
    if found[2] < 0.9:
        wider = cover(min(radius / max(found[2], 0.1) ** 0.7, 1.0))
        found = wider if wider[2] <= 1 else found
    while found[2] > 1:
        radius *= 0.98 / found[2]
        found = cover(radius)
    return *found[:2], found[2] * TYPICAL * tolerance
