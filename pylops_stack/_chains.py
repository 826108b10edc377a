"""PyLops operators and their chains, such as ``Restriction @ Am``: their use, precision, mute and axes."""

import math
from itertools import takewhile
from typing import Any

import numpy as np
import pylops
from pylops import BlockDiag, Diagonal, LinearOperator, Restriction, VStack

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._linear import ArrayOperator
from pylops_stack._pylops_internals import adjoint_of, factors, is_half_real, operands


def as_operator(name: str, Op: Any) -> LinearOperator:
    """`Op` as a PyLops operator, if it is one of PyLops's or SciPy's."""
    if not hasattr(Op, "rmatvec"):
        hint = ": wrap a matrix in pylops.MatrixMult" if hasattr(Op, "shape") else ""
        raise ValueError(f"{name} must be a PyLops operator, but is of type {type(Op).__name__}{hint}")
    Op = pylops.aslinearoperator(Op)
    if isinstance(Op.dims, tuple) and isinstance(Op.dimsd, tuple):
        return Op
    # PyLops's `apply_columns` gives its `dims` as a number.
    dims, dimsd = (tuple(np.atleast_1d(shape).tolist()) for shape in (Op.dims, Op.dimsd))
    return LinearOperator(Op, dims=dims, dimsd=dimsd)


def apply(Op: LinearOperator, x: Array, adjoint: bool = False) -> Array:
    """`Op` or its adjoint on a flat vector or on each column of a matrix, real or complex."""
    if x.ndim == 2:
        return apply(Op, x[:, 0], adjoint)[:, None] if x.shape[1] == 1 else _on_columns(Op, x, adjoint)
    if x.dtype.kind == "c" and is_complex(Op) and len(factors(Op)[1]) > 1:
        # A chain may hold both real and complex factors.
        return _on_columns(Op, x[:, None], adjoint)[:, 0]
    method = Op.rmatvec if adjoint else Op.matvec
    if x.dtype.kind == "c" and is_half_real(Op):
        # It is linear over the reals alone, so it must see both parts at once. Its real side takes no other.
        return method(np.ascontiguousarray(x if x.imag.any() else x.real)).ravel()
    if x.dtype.kind == "c" and Op.dtype.kind != "c" and not isinstance(Op, ArrayOperator):
        # Many of PyLops's real operators drop an imaginary part.
        return (method(x.real.copy()) + 1j * method(x.imag.copy())).ravel()
    return method(np.ascontiguousarray(x)).ravel()


def is_complex(Op: LinearOperator) -> bool:
    """Whether the model or the data of `Op` are complex."""
    return bool(Op.dtype.kind == "c") or is_half_real(Op)


def _on_columns(Op: LinearOperator, columns: Array, adjoint: bool) -> Array:
    """Factor by factor: PyLops's own `matmat` hands out strided columns, which its kernels refuse."""
    scale, operators = factors(Op)
    for factor in operators if adjoint else operators[::-1]:
        if isinstance(factor, ArrayOperator):
            columns = factor.rmatmat(columns) if adjoint else factor.matmat(columns)
        elif type(factor) is Diagonal:
            columns = columns * (diagonal(factor).conj() if adjoint else diagonal(factor))[:, None]
        else:
            columns = np.stack([apply(factor, column, adjoint) for column in columns.T], axis=1)
    return columns if scale == 1 else columns * (scale.conjugate() if adjoint else scale)


def diagonal(Op: Diagonal) -> Array:
    """The weight of each sample, flat."""
    return np.broadcast_to(Op.diag, Op.dims).ravel()


def rounding(Op: LinearOperator) -> float:
    """The relative rounding error of the least precise part of `Op`.

    A chain's own dtype is that of its most precise part, and PyLops's operators are double unless told.
    """
    own = np.finfo(np.result_type(Op.dtype, np.float32) if Op.dtype.kind in "fc" else float).eps
    return max([float(own), *map(rounding, operands(Op))])


def is_selection(Op: LinearOperator) -> bool:
    """Whether `Op` only picks, places or weighs samples."""
    return isinstance(adjoint_of(Op) or Op, Diagonal | Restriction)


def live_samples(Op: LinearOperator) -> Array:
    """False for each sample of the data, flat, that the selections in `Op` mute."""
    operators = factors(Op)[1]
    selections = list(takewhile(is_selection, operators))
    inner = operators[len(selections)] if len(selections) < len(operators) else None
    if isinstance(inner, VStack | BlockDiag):
        live = np.concatenate([live_samples(pylops.aslinearoperator(block)) for block in inner.ops])
    else:
        live = np.ones(selections[-1].shape[1] if selections else Op.shape[0], bool)
    for selection in reversed(selections):
        live = selection.matvec(live.astype(float)) != 0
    return live


def axes(Op: LinearOperator) -> tuple[dict[str, Array], dict[str, Array]]:
    """The model's and the data's axes: coordinates where `Op` knows them, else sample numbers."""
    operators = factors(Op)[1]
    known = [place for place, factor in enumerate(operators) if hasattr(factor, "model_axes")]
    if not known:
        return _selected({}, [], Op.dims), _selected({}, [], Op.dimsd)
    first, last = known[0], known[-1]
    inwards = [adjoint_of(factor) or factor.H for factor in operators[last + 1 :]]
    return (
        _selected(operators[last].model_axes, inwards, Op.dims),
        _selected(operators[first].data_axes, operators[:first][::-1], Op.dimsd),
    )


def trace_length(Op: LinearOperator) -> int:
    """The length of the data's last axis, also for a flat stack of blocks that agree on it."""
    length = _shape(axes(Op)[1])[-1]
    inner = next((factor for factor in factors(Op)[1] if type(factor) is not Diagonal), Op)
    if length == Op.shape[0] and isinstance(inner, VStack | BlockDiag):
        lengths = {trace_length(pylops.aslinearoperator(block)) for block in inner.ops}
        return lengths.pop() if len(lengths) == 1 else length
    return length


def _selected(
    known: dict[str, Array], operators: list[LinearOperator], dims: tuple[int, ...]
) -> dict[str, Array]:
    """The axes that are left of `known` after each of `operators` in turn."""
    known = dict(known) if all(map(is_selection, operators)) else {}
    for selection in operators:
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


def checked_batch(Op: LinearOperator, d: Any) -> Array:
    """Data shaped as ``Op.dimsd``, or with a further, last axis if they are a batch."""
    shape, known = np.shape(d), axes(Op)[1]
    layouts = (tuple(Op.dimsd), _shape(known), Op.shape[:1])
    if len(known) == 1:
        # A flat operator says nothing of the layout, so the size decides.
        batched = math.prod(shape[:-1]) == Op.shape[0] != math.prod(shape)
    else:
        batched = shape[:-1] in layouts and shape not in layouts
    if not batched:
        if len(shape) > 1 and shape[1:] == layouts[0] and shape[0] > 1:
            raise ValueError(
                f"d must have shape {layouts[0]}, but has {shape}. The members of a batch go on the last "
                "axis: pass np.moveaxis(d, 0, -1)"
            )
        return checked_data(Op, d)
    if not shape[-1]:
        raise ValueError(f"d is a batch with no members: its shape is {shape}")
    return checked_array("d", d, shape, {}).reshape(*Op.dimsd, -1)


def checked_array(name: str, values: Any, dims: tuple[int, ...], known: dict[str, Array]) -> Array:
    """Finite `values`, real or complex, shaped as `dims`. They may come flat, or shaped as the axes."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values: fill them, and mute them with live= or pylops.Diagonal")
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must be an array of numbers, but is of type {type(values).__name__}")
    # A flat operator says nothing of the layout, so any array of its size will do.
    unknown_layout = len(known) == 1 and array.size == np.prod(dims)
    if array.shape not in (tuple(dims), _shape(known), (np.prod(dims),)) and not unknown_layout:
        raise _checks.shape_error(name, array.shape, _shape(known))
    _checks.all_finite(name, array)
    return array.reshape(dims)


def checked_regularisers(Op: LinearOperator, Regs: Any, epsRs: Any) -> list[tuple[LinearOperator, float]]:
    """Each regulariser with its weight, from one or a list of each. The weights default to 1."""
    if Regs is None:
        if epsRs is not None:
            raise ValueError("epsRs has no meaning without Regs")
        return []
    operators = [as_operator("Regs", Reg) for Reg in (Regs if isinstance(Regs, list | tuple) else [Regs])]
    weights = [1.0] * len(operators) if epsRs is None else np.atleast_1d(epsRs).tolist()
    if len(weights) != len(operators):
        raise ValueError(f"epsRs must hold one weight for each of {len(operators)} Regs, but is {epsRs!r}")
    for Reg in operators:
        if Reg.shape[1] != Op.shape[1]:
            raise ValueError(
                f"Regs must act on the {Op.shape[1]} model samples, but one has shape {Reg.shape}"
            )
    return [(Reg, _checks.number("epsRs", eps, least=0)) for Reg, eps in zip(operators, weights, strict=True)]
