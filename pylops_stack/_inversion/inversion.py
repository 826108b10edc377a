"""`invert` and its result."""

from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator

from pylops_stack import _chains, _checks, _plotting
from pylops_stack._checks import Array
from pylops_stack._inversion import gmres, krylov, preconditioners
from pylops_stack._inversion.history import History
from pylops_stack._inversion.system import WeightedSystem, norm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["ConvergenceWarning", "Inversion", "invert"]

Solver = Literal["lsqr", "cgls", "cg", "gmres"]
Precondition = bool | Literal["model", "filter", "matching"] | preconditioners.Pair

SOLVERS = ("lsqr", "cgls", "cg", "gmres")

# A residual has risen once it stands this much above its lowest so far: on the way, and at the end.
_RISE_ON_THE_WAY, _RISE_AT_THE_END = 0.01, 0.002
# A small residual has also risen if it ends this share above its lowest.
_RELATIVE_RISE = 0.1


class ConvergenceWarning(UserWarning):
    """The unweighted residual rose during an inversion."""


@dataclass(eq=False, repr=False)
class Inversion:
    """The result of `invert`.

    Attributes
    ----------
    model : numpy.ndarray
        The solution, with the shape ``Op.dims`` and the precision of `Op`.
    residuals : numpy.ndarray
        ``‖d − Op m_k‖ / ‖d‖`` for ``k = 0 … niter``, never weighted. Zero if `d` is zero, and NaN if
        ``record=False``.
    seconds : numpy.ndarray
        The time taken to reach each ``m_k``, with the set-up of the preconditioners and without the
        recording of residuals or the compiling of kernels.
    iterations : int
        The iterations done. If the solver converged before `niter`, the last entries of `residuals` and
        `seconds` repeat.
    """

    model: Array
    residuals: Array
    seconds: Array
    iterations: int
    _operator: LinearOperator = field(kw_only=True)
    _data: Array = field(kw_only=True)

    @cached_property
    def prediction(self) -> Array:
        """``Op @ model``, shaped as the data. The first use applies the operator."""
        return _chains.apply(self._operator, self.model.ravel()).reshape(self._data.shape)

    def plot(self, **options: Any) -> "Figure":
        """Draw the data, the model, the prediction and the residual. `plot_panels` lists the options."""
        return _plotting.plot_panels(self._operator, self._data, self.model, **options)

    def __repr__(self) -> str:
        return (
            f"<Inversion: model {self.model.shape} {self.model.dtype}, residual {self.residuals[-1]:.4g} "
            f"after {self.iterations} iterations in {self.seconds[-1]:.3g} s>"
        )


def invert(
    Op: LinearOperator,
    d: ArrayLike,
    *,
    niter: int,
    solver: Solver = "lsqr",
    precondition: Precondition = True,
    damp: float = 0,
    record: bool = True,
    progress: bool | None = None,
) -> Inversion:
    """Find the model that explains `d` in the least-squares sense, starting from zero.

    Parameters
    ----------
    Op : pylops.LinearOperator
        The modelling operator: one of this package's, a chain such as ``Restriction @ Am`` or
        ``Diagonal @ Am``, or any other PyLops operator.
    d : array_like
        The data, real or complex, of shape ``Op.dimsd`` or flat.
    niter : int
        The number of iterations. Each applies `Op` and its adjoint once.
    solver : {"lsqr", "cgls", "cg", "gmres"}
        The first three are PyLops's, and agree to rounding; "cg" runs on the normal equations. "gmres"
        is SciPy's. It searches the same models for the least *unweighted* residual, which therefore never
        rises (if undamped), and keeps one copy of the data an iteration.
    precondition : bool, {"model", "filter", "matching"} or (Ws, Wm)
        True iterates on ``Ws @ Op @ Wm``, from ``Op.preconditioners()``; False on `Op`. "model" puts the
        filter and the weights in `Wm`, so the data are not weighted. "filter" uses the time filter
        alone. "matching" fits matching filters to `d`, and serves any operator. In a pair of operators,
        either may be None.
    damp : float
        Every solver tends to the minimum of ``‖Ws (d − Op m)‖² + damp² ‖p‖²``, where ``m = Wm p``. With
        ``precondition=True`` the operator's gain is about 1, so `damp` is a pure number, such as 0.1.
    record : bool
        Whether to record the residuals. That takes a few sums of vectors, and never applies `Op`.
    progress : bool, optional
        Whether to show a progress bar. By default a long run on a terminal does, if tqdm is installed.

    Returns
    -------
    Inversion
        With `model`, `residuals`, `seconds`, `prediction` and `plot()`.

    Warns
    -----
    ConvergenceWarning
        If the unweighted residual rises, as it can when `Ws` stresses data that `Op` cannot model.
    """
    result = run(Op, d, niter, solver, precondition, damp, record, progress)
    warn_of_rise(result, solver)
    return result


def run(
    Op: LinearOperator,
    d: ArrayLike,
    niter: int,
    solver: str,
    precondition: Precondition,
    damp: float,
    record: bool,
    progress: bool | None,
) -> Inversion:
    """`invert` without its warning."""
    Op = _chains.as_operator("Op", Op)
    data = _chains.checked_data(Op, d).copy()
    niter = _checks.integer("niter", niter)
    _checks.choice("solver", solver, SOLVERS)
    damp = _checks.number("damp", damp, least=0)
    progress = None if progress is None else _checks.flag("progress", progress)
    with closing(History(niter, _checks.flag("record", record), progress)) as history:
        pair = preconditioners.resolve(Op, data, precondition)
        history.stamp()
        model = _solve(Op, data.ravel(), pair, niter, solver, damp, history)
        done = len(history.seconds) - 1
        if done:
            history.seconds[-1] = history.elapsed()
    residuals = [np.nan] if history.residuals is None else history.residuals
    return Inversion(
        model.reshape(Op.dims),
        np.pad(residuals, (0, niter + 1 - len(residuals)), mode="edge"),
        np.pad(history.seconds, (0, niter - done), mode="edge"),
        done,
        _operator=Op,
        _data=data,
    )


def _solve(
    Op: LinearOperator,
    data: Array,
    pair: preconditioners.Pair,
    niter: int,
    solver: str,
    damp: float,
    history: History,
) -> Array:
    dtype = np.result_type(Op.dtype, np.float32)
    if any(part is not None and part.dtype.kind == "c" for part in (data, *pair)):
        dtype = np.result_type(dtype, np.complex64)
    # Scale before any narrowing of the precision, so that no amplitude is too small or too large.
    data = data.astype(np.result_type(data, dtype), copy=False)
    amplitude = norm(data)
    if amplitude == 0 and history.residuals is not None:
        history.residuals[0] = 0.0
    if amplitude == 0 or niter == 0:
        return np.zeros(Op.shape[1], dtype)
    system = WeightedSystem(Op, pair, (data / amplitude).astype(dtype, copy=False))
    if system.solved:
        return np.zeros(Op.shape[1], dtype)
    damp *= system.gain
    # Past this damping the solution is the gradient over damp², to rounding, and squares could overflow.
    capped = min(damp, 1 / system.eps)
    if solver == "gmres":
        x = gmres.solve(system, niter, capped, history)
    else:
        x = krylov.solve(system, solver, niter, capped, history)
    return system.model(x) * (amplitude * system.scale * ((capped / damp) ** 2 if damp else 1))


def warn_of_rise(result: Inversion, solver: str, subject: str = "The unweighted residual") -> None:
    residuals = result.residuals
    # Rounding alone moves a converged residual by about this much.
    lowest = np.minimum.accumulate(residuals) + 100 * np.finfo(result.model.dtype).eps
    rise = residuals - lowest
    if not (rise.max() > _RISE_ON_THE_WAY or rise[-1] > min(_RISE_AT_THE_END, _RELATIVE_RISE * lowest[-1])):
        return
    worst = int(np.argmax(rise))
    best = int(np.argmin(residuals[:worst]))
    remedy = "damp=0" if solver == "gmres" else 'solver="gmres"'
    _checks.warn(
        f"{subject} rose from {residuals[best]:.4g} at iteration {best} to {residuals[worst]:.4g} at "
        f"iteration {worst}. Ws changes what is minimised, which shows where part of the data cannot be "
        f'modelled. Use {remedy}, which minimises the unweighted residual, or precondition="model", '
        "which leaves the data unweighted.",
        ConvergenceWarning,
    )
