"""PyLops's CG, CGLS and LSQR, stepped one iteration at a time.

Each moves its unknown along one direction a step. The same move, applied to the unweighted data of that
direction, updates the unweighted residual with no further pass of the operator.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pylops import FunctionOperator, LinearOperator
from pylops.optimization.cls_basic import CG, CGLS, LSQR

from pylops_stack._checks import Array
from pylops_stack._inversion.history import History
from pylops_stack._inversion.system import WeightedSystem, norm

# After each step: the unknown, then (length, carried), which say that it has moved by length × direction,
# where direction = the input of the step's forward pass + carried × the previous direction.
Steps = Iterator[tuple[Array, float, float]]

# A gradient within this many roundings of zero is noise. Past that point CG and CGLS can diverge.
_NOISE = 4


class _Tap(LinearOperator):
    """The system as the solvers see it. It keeps what each forward pass gave before `Ws`.

    It makes `niter` passes each way. The solvers' first adjoint is known already, and what they compute
    after the last forward pass only prepares a step that is never taken.
    """

    def __init__(self, system: WeightedSystem, niter: int, history: History) -> None:
        super().__init__(dtype=system.dtype, shape=(system.rhs.size, system.gradient.size))
        self.system, self._history = system, history
        self.predictions: list[Array] = []
        self.weighted = system.rhs
        self._passes_left = niter
        self._started = False

    def _matvec(self, x: Array) -> Array:
        if not self._passes_left:
            return np.zeros(self.shape[0], self.dtype)
        self._passes_left -= 1
        self.predictions.append(self.system.predict(x))
        self.weighted = self.system.weigh(self.predictions[-1])
        self._history.stamp()
        return self.weighted

    def _rmatvec(self, y: Array) -> Array:
        if not self._started:
            self._started = True
            return self.system.gradient
        return self.system.adjoint(y) if self._passes_left else np.zeros(self.shape[1], self.dtype)


def solve(system: WeightedSystem, solver: str, niter: int, damp: float, history: History) -> Array:
    """The solver's unknown after `niter` iterations, or fewer if rounding leaves nothing to gain."""
    tap = _Tap(system, niter, history)
    # A Python or double precision scalar would promote LSQR's vectors.
    steps = _SOLVERS[solver](tap, np.finfo(system.dtype).dtype.type(damp))
    residual = direction = system.data
    for done, (x, length, carried) in enumerate(steps, 1):  # noqa: B007
        prediction = tap.predictions.pop(0)
        if history.residuals is not None:
            with history.paused():
                direction = prediction + carried * direction if carried else prediction
                residual = residual - (length * system.scale) * direction
                history.residuals.append(norm(residual))
        if done == niter:
            break
    del history.seconds[done + 1 :]
    return x


def _cg(tap: _Tap, damp: Any) -> Steps:
    def normal(x: Array) -> Array:
        # CG takes its step length from this product, so it needs its last adjoint too.
        return tap.system.adjoint(tap.matvec(x))

    solver = CG(FunctionOperator(normal, normal, tap.shape[1], tap.shape[1], dtype=tap.dtype))
    x = solver.setup(tap.system.gradient, damp=damp**2)
    largest = 0.0
    while True:
        gradient_power, direction = solver.kold, solver.c
        x = solver.step(x)
        length = _step_length(gradient_power, direction, tap.weighted, damp)
        yield x, length, 0.0
        largest = max(largest, length**-0.5)
        if np.sqrt(solver.kold) <= _NOISE * tap.system.eps * largest:
            return


def _cgls(tap: _Tap, damp: Any) -> Steps:
    solver = CGLS(tap)
    x = solver.setup(tap.system.rhs, damp=damp)
    largest = 0.0
    while True:
        length = _step_length(solver.kold, solver.c, solver.q, damp)
        x = solver.step(x)
        yield x, length, 0.0
        largest = max(largest, length**-0.5)
        misfit, noise = solver.cost1[-1], _NOISE * tap.system.eps
        if misfit <= noise or np.sqrt(solver.kold) <= noise * largest * misfit:
            return


def _step_length(gradient_power: float, direction: Array, image: Array, damp: Any) -> float:
    penalty = float(damp) * norm(direction) if damp else 0.0
    return float(gradient_power) / (norm(image) ** 2 + penalty**2)


def _lsqr(tap: _Tap, damp: Any) -> Steps:
    solver = LSQR(tap)
    eps = tap.system.eps
    x = solver.setup(tap.system.rhs, damp=damp, calc_var=False, preallocate=True)
    carried = 0.0
    while True:
        # On exact convergence LSQR divides by its estimate of the condition number, which is still zero.
        with np.errstate(divide="ignore"):
            x = solver.step(x)
        yield x, float(solver.t1), carried
        carried = float(solver.t2)
        if solver.rnorm <= eps or solver.arnorm <= eps * solver.anorm * solver.rnorm:
            return


_SOLVERS = {"cg": _cg, "cgls": _cgls, "lsqr": _lsqr}
