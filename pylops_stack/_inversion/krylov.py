"""CGLS (Hestenes and Stiefel, 1952). Its iterates are those of LSQR, which would keep two more vectors.

PyLops's version takes one step length for all it is given, and reports a weighted residual. This gives each
member of a batch its own, and moves an `Iterate`. Like every solver here, it yields after a step, and makes
the passes that prepare the next one only when it is asked for.
"""

from collections.abc import Iterator

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._inversion.iterate import Iterate
from pylops_stack._inversion.members import add, combine, dot, ratio

# A gradient within this many roundings of zero is noise, and following it would fill the null space.
NOISE = 4


def cgls(iterate: Iterate) -> Iterator[None]:
    yield from cgls_from(iterate, *iterate.system.hand_over())


def cgls_from(
    iterate: Iterate, gradient: Array, residual: Array, weights: Array | None = None
) -> Iterator[None]:
    """It overwrites the first `gradient` and `residual`. `weights` are the prior variances of the unknown."""
    system, problem = iterate.system, iterate.system.problem
    direction = gradient if weights is None else weights * gradient
    power, first_misfit = dot(gradient, direction), problem.norm(residual)
    largest = np.zeros_like(power)
    iterate.stop(power == 0)
    while iterate.moving():
        step = system.forward(direction)
        # Unlike the textbook's step, this one lowers the residual even if the adjoint is inexact.
        overlap, curvature = problem.dot(residual, step.weighted), problem.dot(step.weighted, step.weighted)
        length = ratio(overlap, curvature) * iterate.active
        iterate.move(length, direction, step.prediction, length * overlap)
        add(residual, -length, step.weighted)
        del step
        yield
        largest = np.maximum(largest, np.sqrt(ratio(curvature, power)))
        gradient = system.adjoint(residual)
        steepest = gradient if weights is None else weights * gradient
        previous, power = power, dot(gradient, steepest)
        iterate.stop(converged(problem.rounding, problem.norm(residual), first_misfit, power**0.5, largest))
        combine(direction, 1, steepest, ratio(power, previous) * iterate.active, direction)
        del gradient, steepest


def converged(rounding: float, misfit: Array, first_misfit: Array, gradient: Array, largest: Array) -> Array:
    """Whether the residual or the gradient is down to rounding. `largest` estimates the system's norm."""
    return (misfit <= rounding * first_misfit) | (gradient <= NOISE * rounding * largest * misfit)
