"""The solver with the fewest passes: filters fitted to the data, in a flexible minimal-residual method."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._inversion import fitted_filters
from pylops_stack._inversion.iterate import Iterate
from pylops_stack._inversion.krylov import converged
from pylops_stack._inversion.members import add, dot, norm, ratio
from pylops_stack._inversion.minimal_residual import SearchSpace
from pylops_stack._inversion.system import WeightedSystem
from pylops_stack.preconditioning.matching.local_spectra import PatchFilter

# The search directions that are kept, each with its data. The rest is forgotten.
MEMORY = 2
# Between a gradient and its filtered copy, for a step along that to be worth a pass.
_LEAST_COSINE = 0.05


def adaptive(iterate: Iterate) -> Iterator[None]:
    system, problem = iterate.system, iterate.system.problem
    iterate.stop(norm(system.first_gradient()) == 0)
    if not iterate.moving():
        return
    gradient, residual = system.hand_over()
    space = SearchSpace(iterate, residual, MEMORY)
    probe, direction = fitted_filters.probe(system, gradient)
    sharp, mild = (probe.filters(each, coarse=True) for each in (fitted_filters.SHARP, fitted_filters.MILD))
    size = problem.norm(direction.weighted)
    first_misfit, largest = space.misfit, ratio(size, norm(direction.unknown))
    # The probe is a search direction that is paid for, and so is the gradient after a step along it.
    add(gradient, -ratio(space.search(direction).length, size), probe.remigrated)
    del probe
    stalled = np.zeros_like(iterate.active)
    for step in count(1):
        filters = sharp if step < 3 or step % 3 == 0 else mild
        gradient = _downhill(system, filters, gradient, stalled)
        direction = system.forward(gradient)
        largest = np.maximum(largest, ratio(problem.norm(direction.weighted), norm(direction.unknown)))
        failed = ~space.search(direction).gained
        iterate.stop(failed & stalled)
        stalled = failed
        yield
        gradient = system.adjoint(space.residual)
        iterate.stop(converged(problem.rounding, space.misfit, first_misfit, norm(gradient), largest))
        if not iterate.moving():
            return


def _downhill(system: WeightedSystem, filters: list[PatchFilter], gradient: Array, stalled: Array) -> Array:
    """The filtered gradient. The filters are not symmetric and can fail: then the gradient itself."""
    filtered = system.each_member(filters, gradient)
    useful = dot(filtered, gradient) > _LEAST_COSINE * norm(filtered) * norm(gradient)
    return np.where(useful & ~stalled, filtered, gradient)
