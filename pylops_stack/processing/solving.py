"""Fitting the traces that a `Plan` prepares, on one machine or on the ranks of MPI."""

from functools import partial
from typing import Any

import numpy as np
from pylops import Diagonal

from pylops_stack._checks import Array
from pylops_stack._files import Traces
from pylops_stack._inversion import Inversion, invert
from pylops_stack._mpi import shares
from pylops_stack.processing.plan import Plan
from pylops_stack.processing.recording import LiveTraces


def solver_options(niter: int, **given: Any) -> dict[str, Any]:
    """The keywords of `invert` and `compare`, from options that are None where they were not given."""
    options = {name: value for name, value in given.items() if value is not None}
    if options.get("robust") is False and not niter:
        del options["robust"]
    if options and not niter:
        raise ValueError(f"{next(iter(options))}= has no meaning with niter=0: ask for some iterations")
    if options.get("precondition") in ("both", "none"):
        options["precondition"] = options["precondition"] == "both"
    return {"niter": niter, **options}


def solve(Op: Any, data: Array, options: dict[str, Any], **more: Any) -> Inversion:
    """`invert`, or for no iterations the adjoint."""
    if options["niter"]:
        return invert(Op, data, **options, **more)
    return _adjoint(Op.rmatvec(data.ravel()).reshape(Op.dims), Op, data)


def _adjoint(image: Array, Op: Any, data: Array) -> Inversion:
    """An adjoint has no scale, and so no residual."""
    return Inversion(image, np.full(1, np.nan), np.zeros(1), 0, _problem=lambda: (Op, data))


def problem(plan: Plan, traces: Traces, part: Any = None, rows: Any = slice(None)) -> tuple[Any, Array]:
    """The operator and the data that it models: of the whole survey, or of a `part` with these `rows`."""
    loader = LiveTraces(plan.name)
    data = loader.load(traces[plan.kept[rows]])
    loader.report()
    if part is None and not data.any():
        raise ValueError(f"{plan.name}: it has no live traces")
    data, weights = plan.prepared(data, rows)
    Op = plan.modelling(plan.kirchhoff(part))
    if weights.min() < 1:
        Op = Diagonal(weights.reshape(Op.dimsd), dtype=Op.dtype) @ Op
    return Op, data.reshape(Op.dimsd)


def solve_on_ranks(plan: Plan, traces: Traces, options: dict[str, Any], comm: Any) -> Any:
    job = shares.split(comm, plan.survey, partial(problem, plan, traces))
    return job.invert(**options) if options["niter"] else _adjoint(job.adjoint(), job.operator, job.data)
