"""`invert`."""

from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike
from pylops import LinearOperator

from pylops_stack import _chains
from pylops_stack._checks import Array
from pylops_stack._inversion.diagnosis import diagnose
from pylops_stack._inversion.driver import run
from pylops_stack._inversion.options import Damp, Options, Solver
from pylops_stack._inversion.precondition import Precondition
from pylops_stack._inversion.result import Inversion

__all__ = ["invert"]


def invert(
    Op: LinearOperator,
    d: ArrayLike,
    *,
    niter: int,
    solver: Solver = "lsqr",
    precondition: Precondition = True,
    damp: Damp = 0,
    robust: bool = False,
    x0: ArrayLike | None = None,
    tol: float | None = None,
    callback: Callable[[Array], object] | None = None,
    Regs: LinearOperator | Sequence[LinearOperator] | None = None,
    epsRs: float | Sequence[float] | None = None,
    sparsity: float | None = None,
    live: ArrayLike | None = None,
    record: bool = True,
    progress: bool | None = None,
) -> Inversion:
    """Find the model that explains `d` in the least-squares sense.

    Parameters
    ----------
    Op : pylops.LinearOperator
        The modelling operator: one of this package's, any other PyLops operator, or any chain of them.
    d : array_like
        The data, real or complex, of shape ``Op.dimsd`` or flat. With a further, last axis they are a batch,
        whose members are solved together and each as if alone.
    niter : int
        The most iterations. Each applies `Op` and its adjoint once.
    solver : {"lsqr", "cgls", "cg", "gmres", "adaptive", "sparse"}
        The first three agree to rounding. "gmres" searches the same models for the least *unweighted*
        residual, and keeps a copy of the data and the model an iteration. "adaptive" needs the fewest
        passes: it spends one iteration on fitting filters to `d`, which `niter` does not count, leaves the
        data unweighted, and keeps at most 7 such copies. Undamped, the residual of these two never rises.
        "sparse" gives a high-resolution model; 25 iterations suit a gather.
    precondition : bool, {"model", "filter", "matching"} or (Ws, Wm)
        True iterates on ``Ws @ Op @ Wm``, with the pair of `preconditioners`; False on `Op`. "model" puts
        the filter and the weights in `Wm`, so the data are not weighted. "filter" uses the time filter
        alone. "matching" adds filters fitted to `d`. In a pair of operators, either may be None.
    damp : float or "auto"
        The solvers tend to the minimum of ``‖Ws (d − Op m)‖² + damp² ‖p‖²``, where ``m = x0 + Wm p``. With
        ``precondition=True`` the operator's gain is about 1, so `damp` is a pure number, such as 0.1.
        "auto" chooses it within the run, at no further pass, from the fraction of the data that `Op` cannot
        explain. More iterations then do not spoil the model, and exact data are hardly damped.
    robust : bool
        Whether samples count less where the residual is locally high, as on noisy traces, in bursts and
        around spikes. Dead traces count for nothing. The weights come from the data at first, and from the
        residual in iterations 2, 6 and 12. It needs one of the first three solvers, as ``damp="auto"`` does,
        or "sparse", which weighs again in each round.
    x0 : array_like, optional
        The starting model, for all members or for each. By default it is zero.
    tol : float, optional
        Stop once ``‖d − Op m‖ / ‖d‖`` is no larger.
    callback : callable, optional
        Called after each iteration with the model, shaped as the result's.
    Regs, epsRs : operator and number, or lists of them, optional
        Add ``Σ epsR² ‖Reg m‖²`` to the objective. The weights default to 1. The default preconditioning
        then leaves the data unweighted, so the objective is that of PyLops's ``regularized_inversion``.
    sparsity : float, optional
        For "sparse": the power of the model's envelope that weights it, above 0 and up to 1; 0.6 by default.
    live : array_like of bool, optional
        The samples to fit, shaped as `d` or with 1 along any axis. It gives each member of a batch its own
        mute or dead traces. The other samples count neither in the fit nor in the residuals.
    record : bool
        Whether to record the residuals. That takes a few sums of vectors, and never applies `Op`.
    progress : bool, optional
        Whether to show a progress bar. By default a long run on a terminal does, if tqdm is installed.

    Returns
    -------
    Inversion
        With `model`, `residuals`, `seconds`, `damp`, `weights`, `prediction` and `plot()`.

    Raises
    ------
    ValueError
        If `d`, `x0`, `live` or a regulariser has the wrong shape, or the solver cannot honour an option.

    Warns
    -----
    ConvergenceWarning
        If the model goes on growing once the residual has levelled off, or if the residual rises. The
        message gives the remedy.

    See Also
    --------
    compare : Runs it without and with preconditioning.
    preconditioners : Gives the same pair for a solver of your own.

    References
    ----------
    Fomel, S., 2003, Asymptotic pseudounitary stacking operators: Geophysics, 68, 1032-1042.

    Sacchi, M. D., and T. J. Ulrych, 1995, High-resolution velocity gathers and offset space reconstruction:
    Geophysics, 60, 1169-1177.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> gather = ps.synthetic_gather()
    >>> Op = ps.VelocityTransform(gather.t, gather.offsets, slowness=np.linspace(1 / 3500, 1 / 1300, 60))
    >>> result = ps.invert(Op, gather.data, niter=5)
    >>> result.model.shape, result.residuals.shape
    ((60, 750), (6,))
    """
    Op = _chains.as_operator("Op", Op)
    data = _chains.checked_batch(Op, d)
    options = Options(
        niter=niter, solver=solver, precondition=precondition, damp=damp, robust=robust, x0=x0, tol=tol,
        callback=callback, Regs=Regs, epsRs=epsRs, sparsity=sparsity, live=live, record=record,
        progress=progress,
    ).checked(Op, data)  # fmt: skip
    result, history = run(Op, data, options)
    diagnose(history, options)
    return result
