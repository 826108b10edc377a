"""From the `precondition` argument to a pair of operators."""

from typing import Any

import numpy as np
from pylops import LinearOperator

from pylops_stack import _chains
from pylops_stack._checks import Array

Pair = tuple[LinearOperator | None, LinearOperator | None]

NAMES = ("model", "filter", "matching")


def check(Op: LinearOperator, precondition: Any) -> None:
    """Refuse a `precondition` that `Op` cannot be given, at no cost."""
    if isinstance(precondition, tuple | list) and len(precondition) == 2:
        _fitted(Op, *precondition)
        return
    named = isinstance(precondition, str) and precondition in NAMES
    if not (named or isinstance(precondition, bool | np.bool_)):
        raise ValueError(
            f"precondition must be True, False, {', '.join(map(repr, NAMES))} or a pair (Ws, Wm), "
            f"but is {precondition!r}"
        )
    if precondition not in (False, "matching") and not hasattr(_chains.split(Op).core, "preconditioners"):
        raise ValueError(
            f"precondition={precondition!r} needs an operator Am that has preconditioners(), alone or "
            f"chained with pylops.Restriction or pylops.Diagonal, but Op is {Op!r}. Pass a pair (Ws, Wm), "
            "as in precondition=Am.preconditioners(); or 'matching', which serves any operator; or False"
        )


def resolve(Op: LinearOperator, d: Array, precondition: Any) -> Pair:
    """`(Ws, Wm)` for `Op`, with None for a side that is left alone."""
    check(Op, precondition)
    if isinstance(precondition, tuple | list):
        return _fitted(Op, *precondition)
    if not precondition:
        return None, None
    if precondition == "matching":
        from pylops_stack.preconditioning.inverse_hessian import matching_preconditioners

        return _fitted(Op, *matching_preconditioners(Op, d))
    data_side, core, model_side = _chains.split(Op)
    Ws, Wm = core.preconditioners(side=precondition) if precondition in NAMES else core.preconditioners()
    return None if precondition == "model" else _chains.carry(Ws, data_side), _chains.carry(Wm, model_side)


def _fitted(Op: LinearOperator, Ws: Any, Wm: Any) -> Pair:
    data_side, _, model_side = _chains.split(Op)
    if Ws is not None:
        Ws = _fitted_side("Ws", Ws, 1, Op.shape[0], data_side)
    if Wm is not None:
        Wm = _fitted_side("Wm", Wm, 0, Op.shape[1], model_side)
    return Ws, Wm


def _fitted_side(
    name: str, weight: Any, axis: int, size: int, selections: list[LinearOperator]
) -> LinearOperator:
    """`weight` if its `axis` has `size` samples. One made for the core of a chain is carried along it."""
    weight = _chains.as_operator(f"{name} in precondition", weight)
    if weight.shape[axis] == size:
        return weight
    if selections and weight.shape == (selections[0].shape[1],) * 2:
        return _chains.carry(weight, selections)
    raise ValueError(
        f"{name} in precondition has shape {weight.shape}, but must act on the {size} samples of Op's "
        f"{'data' if axis else 'model'}. The order is (Ws, Wm); for a chain R @ Am, pass (R @ Ws @ R.H, Wm)"
    )
