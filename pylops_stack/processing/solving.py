"""The options of a fit, and one fit of data in memory."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._inversion import Inversion, invert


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
    return adjoint_result(Op.rmatvec(data.ravel()).reshape(Op.dims), lambda: (Op, data))


def adjoint_result(image: Array, problem: Callable[[], tuple[Any, Array]]) -> Inversion:
    """An adjoint has no scale, and so no residual."""
    return Inversion(image, np.full(1, np.nan), np.zeros(1), 0, _read_problem=problem)
