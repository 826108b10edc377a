"""One run of any solver, on one machine or on one of several ranks."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from pylops import LinearOperator

from pylops_stack._checks import Array
from pylops_stack._inversion.adaptive import adaptive
from pylops_stack._inversion.blocks import Blocks
from pylops_stack._inversion.history import History
from pylops_stack._inversion.iterate import Iterate
from pylops_stack._inversion.krylov import cgls
from pylops_stack._inversion.minimal_residual import gmres
from pylops_stack._inversion.normal import NormalIterate
from pylops_stack._inversion.options import Options
from pylops_stack._inversion.precondition import weighted_system
from pylops_stack._inversion.problem import Problem, Total, one_machine
from pylops_stack._inversion.result import Inversion
from pylops_stack._inversion.robust import RobustWeights
from pylops_stack._inversion.sparse import SPARSITY, sparse
from pylops_stack._inversion.system import WeightedSystem

# The curves of a run that stops early are extended to `niter`, but not past this iteration.
_LONGEST_CURVE = 10_000


def run(
    Op: LinearOperator, data: Array, options: Options, total: Total = one_machine
) -> tuple[Inversion, History]:
    """`data` and `options` are checked. On several ranks, `Op` and `data` are this one's part."""
    batch = data.shape[len(Op.dimsd) :]
    with closing(History(options.niter, options.progress)) as history:
        iterate, steps, weights = _started(_system(Op, data, options, total), options, history)
        for _ in followed(iterate, islice(steps, options.niter), history, options, (*Op.dims, *batch)):
            pass
    fields, nt = outcome(iterate, history, options, Op.dims, batch), iterate.system.problem.nt
    # The result's own copy of the data is made only once the solver's vectors have gone.
    del iterate, steps
    factors = partial(_sample_weights, weights, nt, data.shape) if weights else None
    return Inversion(**fields, _operator=Op, _data=data.copy(), _weights=factors), history


def _started(
    system: WeightedSystem, options: Options, history: History
) -> tuple[Iterate | NormalIterate, Iterator[None], RobustWeights | None]:
    """A solver's state at iteration 0, its steps from there, and its robust weights."""
    if options.on_normal_equations:
        normal = NormalIterate(Blocks(system), options.damp, options.robust, history.advance)
        history.note(normal)
        normal.begin()
        return normal, normal.steps(last=options.niter), normal.weights
    iterate = Iterate(system, keep_residual=options.record or options.robust or options.tol is not None)
    history.note(iterate)
    if options.solver != "sparse":
        # LSQR, and CG on the normal equations, take the steps of CGLS.
        return iterate, {"gmres": gmres, "adaptive": adaptive}.get(options.solver, cgls)(iterate), None
    weights = RobustWeights.of_data(Blocks(system)) if options.robust else None
    if weights:
        weights.weigh(0, system, None, iterate.active)
        weights.finish()
    return iterate, sparse(iterate, options.niter, options.sparsity or SPARSITY, weights), weights


def followed(
    iterate: Iterate | NormalIterate,
    steps: Iterator[None],
    history: History,
    options: Options,
    shape: tuple[int, ...],
) -> Iterator[None]:
    """Take the steps, and yield once each is recorded. `shape` is the model's."""
    _stop_within_tolerance(iterate, history, options.tol)
    for _ in steps:
        history.note(iterate)
        yield
        if options.callback is not None:
            with history.paused():
                options.callback(iterate.model().reshape(shape))
        _stop_within_tolerance(iterate, history, options.tol)
        if options.tol is not None and not iterate.moving():
            break


def outcome(
    iterate: Iterate | NormalIterate,
    history: History,
    options: Options,
    dims: tuple[int, ...],
    batch: tuple[int, ...] = (),
) -> dict[str, Any]:
    """The public fields of the `Inversion`."""
    model = iterate.model().reshape(*dims, *batch)
    done = len(history.seconds) - 1
    if done:
        history.seconds[-1] = history.elapsed()
    entries = np.minimum(np.arange(max(done, min(options.niter, _LONGEST_CURVE)) + 1), done)
    residuals = np.reshape(history.residuals, (-1, *batch))[entries]
    if not options.record:
        residuals[:] = np.nan
    damp = iterate.damp if isinstance(iterate, NormalIterate) and options.damp == "auto" else options.damp
    return {
        "model": model,
        "residuals": residuals,
        "seconds": np.array(history.seconds)[entries],
        "iterations": done,
        "damp": np.full(batch, damp, float) if batch else float(np.ravel(damp)[0]),
    }


def _sample_weights(weights: RobustWeights, nt: int, shape: tuple[int, ...]) -> Array:
    return weights.of_samples(0, nt).reshape(shape)


def _system(Op: LinearOperator, data: Array, options: Options, total: Total) -> WeightedSystem:
    pair = options.precondition if isinstance(options.precondition, tuple) else ()
    problem = Problem(
        Op,
        data,
        live=options.live,
        x0=options.x0,
        regularisers=options.regularisers(Op),
        weights=[weight for weight in pair if weight is not None],
        total=total,
    )
    # On the normal equations the damping is no row of the system.
    damp = 0.0 if options.on_normal_equations else float(options.damp)
    return weighted_system(problem, options.precondition, damp, options.solver)


def _stop_within_tolerance(iterate: Iterate | NormalIterate, history: History, tol: float | None) -> None:
    if tol is not None:
        iterate.stop(history.residuals[-1] <= tol)
