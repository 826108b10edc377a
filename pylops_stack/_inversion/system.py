"""The operator that the solvers iterate on."""

import numpy as np
from pylops import LinearOperator

from pylops_stack import _chains
from pylops_stack._checks import Array
from pylops_stack._inversion.preconditioners import Pair


def norm(vector: Array) -> float:
    """The 2-norm, safe from overflow and underflow of the squares."""
    with np.errstate(over="ignore"):
        plain = float(np.linalg.norm(vector))
    if 1e-12 < plain < 1e12:
        return plain
    peak = float(np.abs(vector).max())
    return peak * float(np.linalg.norm(vector / peak)) if 0 < peak < np.inf else peak


class WeightedSystem:
    """``Ws @ Op @ Wm`` in one precision, scaled so that it and its right-hand side are of order 1.

    Its forward pass is ``weigh(predict(x))``: in two parts, so that a solver can see the unweighted data.
    """

    def __init__(self, Op: LinearOperator, pair: Pair, data: Array) -> None:
        self._Op, (self._Ws, self._Wm) = Op, pair
        self.data = data
        self.dtype = data.dtype
        self.eps = float(np.finfo(data.dtype).eps)
        weighted = self._apply(self._Ws, data)
        self._data_scale = norm(weighted) or 1.0
        self.rhs = weighted / self._data_scale
        self.gain = 1.0
        gradient = self.adjoint(self.rhs)
        size = norm(gradient)
        if not np.isfinite(size):
            raise ValueError("Op, or Ws or Wm in precondition, gave NaN or infinite values on finite data")
        self.solved = size == 0
        self.gain = 1 / (size or 1.0)
        self.gradient = gradient * self.gain

    def _apply(self, Op: LinearOperator | None, x: Array, adjoint: bool = False) -> Array:
        return x if Op is None else np.asarray(_chains.apply(Op, x, adjoint), self.dtype)

    def model(self, x: Array) -> Array:
        """The model that the solver's unknown `x` stands for."""
        return self._apply(self._Wm, x) * (self.gain * self._data_scale)

    def predict(self, x: Array) -> Array:
        """The unweighted data of the solver's unknown `x`."""
        return self._apply(self._Op, self.model(x))

    def weigh(self, data: Array) -> Array:
        return self._apply(self._Ws, data) / self._data_scale

    def adjoint(self, y: Array) -> Array:
        for factor in (self._Ws, self._Op, self._Wm):
            y = self._apply(factor, y, adjoint=True)
        return y * self.gain
