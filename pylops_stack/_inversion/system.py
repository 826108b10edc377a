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
    """``gain · Ws @ Op @ Wm`` in one precision, and its right-hand side ``Ws @ data / scale``.

    Both are of order 1, whatever the units. The forward pass is ``weigh(predict(x))``: in two parts, so that
    a solver can see the unweighted data. The model of a solution `x` is ``scale * model(x)``.
    """

    def __init__(self, Op: LinearOperator, pair: Pair, data: Array) -> None:
        self._Op, (self._Ws, self._Wm) = Op, pair
        self.data = data
        self.dtype = data.dtype
        self.eps = float(np.finfo(data.dtype).eps)
        weighted = self.weigh(data)
        self.scale = norm(weighted) or 1.0
        self.rhs = weighted / self.scale
        self.gain = 1.0
        gradient = self.adjoint(self.rhs)
        size = norm(gradient)
        if not np.isfinite(size):
            raise ValueError("Op, or Ws or Wm in precondition, gave NaN or infinite values on finite data")
        self.solved = size == 0
        if not self.solved and not 0.01 < size < 100:
            self.gain = 1 / size
        self.gradient = gradient * self.gain

    def _apply(self, Op: LinearOperator | None, x: Array, adjoint: bool = False) -> Array:
        return x if Op is None else np.asarray(_chains.apply(Op, x, adjoint), self.dtype)

    def _amplified(self, x: Array) -> Array:
        return x if self.gain == 1 else x * self.gain

    def model(self, x: Array) -> Array:
        return self._amplified(self._apply(self._Wm, x))

    def predict(self, x: Array) -> Array:
        prediction = self._apply(self._Op, self.model(x))
        # An identity returns its input, which the solver goes on to change.
        return prediction.copy() if np.may_share_memory(prediction, x) else prediction

    def weigh(self, data: Array) -> Array:
        return self._apply(self._Ws, data)

    def adjoint(self, y: Array) -> Array:
        for factor in (self._Ws, self._Op, self._Wm):
            y = self._apply(factor, y, adjoint=True)
        return self._amplified(y)
