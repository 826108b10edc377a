"""The weighted system on which every solver iterates."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pylops import LinearOperator

from pylops_stack._checks import Array
from pylops_stack._inversion import members
from pylops_stack._inversion.problem import Problem, joined

# None is a side that is left alone.
Pair = tuple[LinearOperator | None, LinearOperator | None]

# Gains within this factor of 1 cannot overflow single precision, and are left as they are.
_SAFE_GAIN = 1e3


class Direction(NamedTuple):
    """A vector of the solver's unknown, and what it gives before and after weighting."""

    unknown: Array
    prediction: Array
    weighted: Array


class WeightedSystem:
    """Least squares for ``p`` on the rows ``[Ws Op Wm; eps Reg Wm; damp I]``, where the model is ``Wm p``.

    `filters`, one for each member, extend `Wm`. The solver's unknown is ``p / gain``, and every row is
    multiplied by `row_scale`. These two numbers bring the vectors near 1 whatever the units, and change no
    solution. The blocks of one problem are given a common `row_scale`.
    """

    def __init__(
        self,
        problem: Problem,
        pair: Pair,
        damp: float = 0,
        filters: Sequence[LinearOperator] = (),
        row_scale: Array | None = None,
    ) -> None:
        self.problem, (self._Ws, self._Wm), self._filters, self.damp = problem, pair, filters, damp
        self.weighs_data = self._Ws is not None
        # The shape of the unknown.
        self.dims = tuple(problem.Op.dims)
        if self._Wm is not None and (self._Wm.shape[1] != problem.Op.shape[1] or len(self.dims) == 1):
            self.dims = tuple(self._Wm.dims)
        self.row_scale = self.gain = np.ones(problem.members)
        self._gradient: Array | None = None
        self._factors: Array | None = None
        if row_scale is None:
            self.row_scale = correction(problem.norm(self.rhs))
            self.rhs = _times(self.rhs, self.row_scale)
            self.rhs_norm = problem.norm(self.rhs)
        else:
            self.row_scale = row_scale

    @cached_property
    def rhs(self) -> Array:
        return self.weigh(self.problem.rhs)

    def forget_rhs(self) -> None:
        """Free its memory. It is found again if it is needed."""
        self.__dict__.pop("rhs", None)

    def weighted_by(self, factors: Array) -> "WeightedSystem":
        """This system with robust weights. They come before `Ws`, whose filter would smear spikes."""
        pair = self._Ws, self._Wm
        system = WeightedSystem(self.problem, pair, self.damp, self._filters, self.row_scale)
        system._factors = factors
        return system

    def first_gradient(self) -> Array:
        """The adjoint of the right-hand side, found once. A solver starts with it, and that sets `gain`."""
        if self._gradient is None:
            gradient = self.undamped_adjoint(self.rhs)
            self.gain = correction(require_finite(members.norm(gradient)))
            self._gradient = _times(gradient, self.gain)
        return self._gradient

    @property
    def damping(self) -> Array:
        """`damp`, as it acts on the solver's unknown."""
        return self.damp * self.row_scale * self.gain

    def first_residual(self) -> Array:
        """A new vector of all the rows, for an unknown of zero."""
        return joined(self.rhs, np.zeros_like(self.first_gradient())) if self.damp else self.rhs.copy()

    def hand_over(self) -> tuple[Array, Array]:
        """The first gradient and the first residual themselves, for a solver that will never start again."""
        gradient, residual = self.first_gradient(), self.first_residual() if self.damp else self.rhs
        self._gradient = None
        del self.rhs, self.problem.rhs
        return gradient, residual

    def model(self, unknown: Array) -> Array:
        model = _times(unknown, self.gain)
        if self._filters:
            model = self.each_member(self._filters, model)
        return model if self._Wm is None else self.problem.apply(self._Wm, model)

    def predict(self, unknown: Array) -> Array:
        """The unweighted rows of the data and the regularisers."""
        return self.problem.forward(self.model(unknown))

    def forward(self, unknown: Array) -> Direction:
        prediction = self.predict(unknown)
        weighted = self.weigh(prediction)
        if self.damp:
            weighted = joined(weighted, members.scaled(unknown, self.damping))
        return Direction(unknown, prediction, weighted)

    def adjoint(self, rows: Array) -> Array:
        count = len(rows) - (math.prod(self.dims) if self.damp else 0)
        unknown = self.undamped_adjoint(rows[:count])
        if self.damp:
            members.add(unknown, self.damping, rows[count:])
        return unknown

    def undamped_adjoint(self, rows: Array) -> Array:
        unknown = self.problem.adjoint(self.weigh(rows, adjoint=True))
        if self._Wm is not None:
            unknown = self.problem.apply(self._Wm, unknown, adjoint=True)
        if self._filters:
            unknown = self.each_member(self._filters, unknown, adjoint=True)
        return _times(unknown, self.gain)

    def weigh(self, rows: Array, adjoint: bool = False) -> Array:
        """`Ws` on the data's rows, between two mutes: its filter would smear live samples into dead ones."""
        problem = self.problem
        rows = rows if adjoint else self._robustly(rows)
        if self._Ws is not None:
            size = self._Ws.shape[0] if adjoint else problem.size
            # The problem's own passes mute the other side.
            data = problem.muted(rows[:size]) if adjoint else rows[:size]
            data = problem.apply(self._Ws, data, adjoint)
            data = data if adjoint else problem.muted(data)
            rows = joined(data, rows[size:]) if len(rows) > size else data
        return _times(self._robustly(rows) if adjoint else rows, self.row_scale)

    def _robustly(self, rows: Array) -> Array:
        if self._factors is None:
            return rows
        data = rows[: self.problem.size] * self._factors
        return joined(data, rows[len(data) :]) if len(rows) > len(data) else data

    def each_member(self, operators: Sequence[LinearOperator], x: Array, adjoint: bool = False) -> Array:
        columns = zip(operators, x.T, strict=True)
        return np.stack([self.problem.apply(Op, column, adjoint) for Op, column in columns], axis=1)


def require_finite(size: Array) -> Array:
    """`size` is the norm of the first gradient."""
    if not np.isfinite(size).all():
        raise ValueError("Op, or Ws or Wm in precondition, gave NaN or infinite values on finite data")
    return size


def correction(size: Array) -> Array:
    """The factor that brings `size` to 1, if it is far from that."""
    extreme = (size > _SAFE_GAIN) | ((size < 1 / _SAFE_GAIN) & (size > 0))
    return np.where(extreme, members.ratio(1, size), 1)


def _times(vector: Array, scale: Array) -> Array:
    return vector if (scale == 1).all() else members.scaled(vector, scale)
