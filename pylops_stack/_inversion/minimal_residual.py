"""The least residual over a set of search directions, and GMRES built on it."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._inversion.iterate import Iterate
from pylops_stack._inversion.members import add, norm, ratio, rescale, scaled
from pylops_stack._inversion.system import Direction

# A step within this many rounding errors of zero has gained nothing.
_NOISE = 30
_TRIALS = 8


class Step(NamedTuple):
    """What a search gave each member.

    Attributes
    ----------
    length : array
        Along the direction, once that is orthonormal.
    new : array of bool
        Whether the direction held more than the earlier ones and rounding errors.
    gained : array of bool
        Whether the step was longer than those errors could make it.
    """

    length: Array
    new: Array
    gained: Array


class SearchSpace:
    """The generalised conjugate residual method (Eisenstat, Elman and Schultz, 1983).

    Any direction may be offered. It is made orthogonal, in its `weighted` rows, to the last `memory` ones,
    and the step along it is the one that lowers `residual` most.
    """

    def __init__(self, iterate: Iterate, residual: Array, memory: int | None = None) -> None:
        self._iterate, self._problem = iterate, iterate.system.problem
        self.residual, self.misfit = residual, self._problem.norm(residual)
        # About 1, unless the residual is searched unweighted while the system has a Ws.
        self._mean_weight = ratio(iterate.system.rhs_norm, self.misfit)
        self._least = self._problem.rounding * self.misfit
        # Rounding parts a direction from its rows. Random numbers go through the same sums, to tell how far.
        self._rng = np.random.default_rng(0)
        self._kept: deque[tuple[Direction, Array]] = deque(maxlen=memory)

    @property
    def exhausted(self) -> Array:
        """Whether the residual is down to the rounding of the first."""
        return self.misfit <= self._least

    def search(self, direction: Direction) -> Step:
        """Step along `direction`, which is made orthonormal in place."""
        problem = self._problem
        drift = problem.rounding * problem.norm(direction.weighted) * self._rng.standard_normal((_TRIALS, 1))
        for kept, kept_drift in self._kept:
            overlap = problem.dot(kept.weighted, direction.weighted)
            drift -= overlap * kept_drift
            for part, old in zip(_parts(direction), _parts(kept), strict=True):
                add(part, -overlap, old)
        size = problem.norm(direction.weighted)
        error = ratio(np.sqrt(np.mean(drift**2, axis=0)), size)
        # What is left of a direction that the others span is rounding error, which must not be fitted.
        new = self._iterate.active & (size > 0) & (error < np.cbrt(problem.rounding))
        for part in _parts(direction):
            rescale(part, ratio(new, size))
        self._kept.append((direction, drift * ratio(new, size)))
        length = problem.dot(direction.weighted, self.residual)
        add(self.residual, -length, direction.weighted)
        self._iterate.move(length, direction.unknown, direction.prediction, (self._mean_weight * length) ** 2)
        self.misfit = problem.norm(self.residual)
        noise = np.maximum(_NOISE * error, problem.rounding ** (2 / 3))
        return Step(length, new, abs(length) > np.maximum(noise * self.misfit, self._least))

    def forget(self, members: Array) -> None:
        """Drop all the directions of some members, and with them their rounding errors."""
        if members.any():
            for direction, drift in self._kept:
                for part in (*_parts(direction), drift):
                    rescale(part, ~members)
            self._kept = deque((kept for kept in self._kept if kept[1].any()), self._kept.maxlen)


def _parts(direction: Direction) -> tuple[Array, ...]:
    """With no weights, two of the three are one array."""
    return direction[:2] if direction.weighted is direction.prediction else direction


def gmres(iterate: Iterate) -> Iterator[None]:
    """GMRES on ``Op @ B``, where ``B = Wm @ Wm.H @ Op.H @ Ws.H @ Ws`` takes data to a model.

    It searches the same models as CGLS, but for the least unweighted residual. With damping it solves
    ``(Op @ B + damp² I) y = d``, whose ``B @ y`` is the other solvers' damped solution. The basis is that of
    Jiránek and Rozložník (2010).
    """
    system, problem = iterate.system, iterate.system.problem
    space, rows, unknown = (
        SearchSpace(iterate, problem.rhs.copy()),
        problem.rhs,
        system.first_gradient().copy(),
    )
    gained, at_restart = np.zeros_like(iterate.active), space.misfit
    iterate.stop(norm(unknown) == 0)
    while iterate.moving():
        image = prediction = system.predict(unknown)
        if system.damp:
            image = prediction + scaled(rows, system.damping**2)
        step = space.search(Direction(unknown, prediction, image))
        yield
        # Op @ B is singular, so rounding errors swamp the basis in the end. Restart for as long as that pays.
        paid = gained & (space.misfit < (1 - problem.rounding) * at_restart)
        iterate.stop(~(step.new | paid) | space.exhausted)
        space.forget(~step.new & iterate.active)
        gained, at_restart = step.new & (gained | step.gained), np.where(step.new, at_restart, space.misfit)
        # Either extends the space, but the residual differs from earlier vectors only after a long step.
        from_residual = ~step.new | (abs(step.length) > 0.5 * space.misfit)
        rows = np.where(from_residual, scaled(space.residual, ratio(1, space.misfit)), image)
        unknown = system.undamped_adjoint(system.weigh(rows))
