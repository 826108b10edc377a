"""See through PyLops products such as ``Restriction @ Am``, to the axes and preconditioners of ``Am``."""

from typing import Any, NamedTuple

import numpy as np
import pylops
from pylops import Diagonal, LinearOperator, Restriction
from pylops.linearoperator import _AdjointLinearOperator, _ProductLinearOperator, _ScaledLinearOperator

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._linear import ArrayOperator


class Chain(NamedTuple):
    """An operator as selections of the data, a core and selections of the model.

    Both lists run outwards from the core, and each of their members acts away from it.
    """

    data_side: list[LinearOperator]
    core: Any  # None if more than one factor is no selection.
    model_side: list[LinearOperator]


def as_operator(name: str, Op: Any) -> LinearOperator:
    """`Op` as a PyLops operator, if it is one of PyLops's or SciPy's."""
    if not hasattr(Op, "rmatvec"):
        hint = ": wrap a matrix in pylops.MatrixMult" if hasattr(Op, "shape") else ""
        raise ValueError(f"{name} must be a PyLops operator, but is of type {type(Op).__name__}{hint}")
    return pylops.aslinearoperator(Op)


def apply(Op: LinearOperator, x: Array, adjoint: bool = False) -> Array:
    """`Op` or its adjoint on a flat vector, real or complex."""
    method = Op.rmatvec if adjoint else Op.matvec
    if x.dtype.kind == "c" and Op.dtype.kind != "c" and not isinstance(Op, ArrayOperator):
        # Many of PyLops's real operators drop an imaginary part.
        return (method(x.real.copy()) + 1j * method(x.imag.copy())).ravel()
    return method(x).ravel()


def split(Op: LinearOperator) -> Chain:
    factors = _factors(Op)
    data_side: list[LinearOperator] = []
    model_side: list[LinearOperator] = []
    while len(factors) > 1 and isinstance(factors[0], Diagonal | Restriction):
        data_side.insert(0, factors.pop(0))
    while len(factors) > 1 and (selection := _model_selection(factors[-1])) is not None:
        model_side.insert(0, selection)
        factors.pop()
    return Chain(data_side, factors[0] if len(factors) == 1 else None, model_side)


def _factors(Op: LinearOperator) -> list[LinearOperator]:
    if isinstance(Op, _ProductLinearOperator):
        return _factors(Op.args[0]) + _factors(Op.args[1])
    if isinstance(Op, _ScaledLinearOperator):
        return _factors(Op.args[0])
    return [Op]


def _model_selection(factor: LinearOperator) -> LinearOperator | None:
    if isinstance(factor, _AdjointLinearOperator) and isinstance(factor.args[0], Diagonal | Restriction):
        return factor.args[0]
    return factor if isinstance(factor, Diagonal) else None


def carry(weight: LinearOperator, selections: list[LinearOperator]) -> LinearOperator:
    """A square `weight` on the core's samples, confined to those that `selections` keep."""
    for selection in selections:
        if isinstance(selection, Diagonal):
            if np.all(selection.diag):
                continue
            # Without the mask, a filter would smear muted samples into live ones.
            live = np.broadcast_to(selection.diag != 0, selection.dims)
            selection = Diagonal(live, dtype=weight.dtype)
        weight = selection @ weight @ selection.H
    return weight


def axes(Op: LinearOperator) -> tuple[dict[str, Array], dict[str, Array]]:
    """The model's and the data's axes: coordinates where `Op` knows them, else sample numbers."""
    chain = split(Op)
    return (
        _selected(getattr(chain.core, "model_axes", {}), chain.model_side, Op.dims),
        _selected(getattr(chain.core, "data_axes", {}), chain.data_side, Op.dimsd),
    )


def _selected(
    known: dict[str, Array], selections: list[LinearOperator], dims: tuple[int, ...]
) -> dict[str, Array]:
    known = dict(known)
    for selection in selections:
        if isinstance(selection, Restriction) and tuple(selection.dims) == _shape(known):
            name = list(known)[selection.axis]
            known[name] = np.asarray(known[name])[selection.iava]
    if known and np.prod(_shape(known)) == np.prod(dims):
        return known
    return {f"index {axis}": np.arange(size) for axis, size in enumerate(dims)}


def _shape(known: dict[str, Array]) -> tuple[int, ...]:
    return tuple(len(coordinates) for coordinates in known.values())


def checked_data(Op: LinearOperator, d: Any) -> Array:
    return checked_array("d", d, Op.dimsd, axes(Op)[1])


def checked_array(name: str, values: Any, dims: tuple[int, ...], known: dict[str, Array]) -> Array:
    """Finite `values`, real or complex, shaped as `dims`. They may come flat, or shaped as the axes."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values: fill them, and mute them with pylops.Diagonal")
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must be an array of numbers, but is of type {type(values).__name__}")
    # A flat operator says nothing of the layout, so any array of its size will do.
    unknown_layout = len(known) == 1 and array.size == np.prod(dims)
    if array.shape not in (tuple(dims), _shape(known), (np.prod(dims),)) and not unknown_layout:
        raise _checks.shape_error(name, array.shape, _shape(known))
    _checks.all_finite(name, array)
    return array.reshape(dims)
