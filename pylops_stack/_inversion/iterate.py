"""The state that a solver moves: the unknown, and the unweighted residual that goes with it."""

import math

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._inversion import members
from pylops_stack._inversion.system import WeightedSystem


class Iterate:
    """Each move of the unknown is also made on the data's residual, which so costs no pass of the operator.

    Attributes
    ----------
    active : array of bool
        The members that still move.
    explained : array
        By how much the square of the solver's own residual has fallen.
    """

    def __init__(self, system: WeightedSystem, keep_residual: bool) -> None:
        self.system, self._keep_residual = system, keep_residual
        self.restart()

    def restart(self) -> None:
        problem = self.system.problem
        self.active = np.ones(problem.rhs.shape[1], bool)
        self.unknown = np.zeros((math.prod(self.system.dims), self.active.size), problem.dtype)
        self.explained = np.zeros(self.active.size)
        self._residual = problem.rhs[: problem.size].copy() if self._keep_residual else None

    def move(self, length: Array, unknown: Array, prediction: Array, explained: Array) -> None:
        length = np.where(self.active, length, 0)
        members.add(self.unknown, length, unknown)
        self.explained = self.explained + np.where(self.active, explained, 0)
        if self._residual is not None:
            members.add(self._residual, -length, prediction[: len(self._residual)])

    def stop(self, finished: Array) -> None:
        self.active &= ~finished

    def moving(self) -> bool:
        """Whether any member is active. The ranks must agree, or some would wait for ever."""
        return bool(self.system.problem.total(self.active.astype(float)).any())

    def size(self) -> Array:
        """The norm of ``p``."""
        return members.norm(self.unknown) * self.system.gain

    def residual(self) -> Array:
        """``‖d − Op m‖ / ‖d‖``, or NaN if it is not kept."""
        if self._residual is None:
            return np.full(self.active.size, np.nan)
        return self.system.problem.norm(self._residual)

    def prediction(self) -> Array:
        """The rows that the unknown gives, with zeros for regularisers. It needs the residual."""
        problem = self.system.problem
        rows = np.zeros_like(problem.rhs)
        rows[: problem.size] = problem.rhs[: problem.size] - self._residual
        return rows

    def model(self) -> Array:
        return self.system.problem.model(self.system.model(self.unknown))
