"""Carry the preconditioners of the stacking operators in a chain out to the chain's own data and model."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pylops
from pylops import BlockDiag, Diagonal, HStack, LinearOperator, VStack

from pylops_stack import _chains
from pylops_stack._checks import Array
from pylops_stack._inversion.mutes import is_mute
from pylops_stack._inversion.system import Pair
from pylops_stack._pylops_internals import adjoint_of, factors


class Structure(NamedTuple):
    """How a chain is preconditioned without data.

    Attributes
    ----------
    pair : callable
        Gives `Ws` and `Wm` for a `side`, as a stacking operator's `preconditioners` does.
    may_weigh : bool
        Whether there can be a `Ws`. If not, only the side "model" may be asked for.
    """

    pair: Callable[[str], Pair]
    may_weigh: bool


def has_preconditioners(Op: LinearOperator) -> bool:
    """Whether `Op`, or a factor or a block of it, has preconditioners of its own."""
    return any(
        hasattr(factor, "preconditioners") or any(map(has_preconditioners, blocks(factor)))
        for factor in factors(Op)[1]
    )


def blocks(Op: LinearOperator) -> list[LinearOperator]:
    return list(map(pylops.aslinearoperator, Op.ops)) if isinstance(Op, VStack | HStack | BlockDiag) else []


def structure(Op: LinearOperator) -> Structure | None:
    """None if any factor changes the operator's spectrum or balance, as weights and wavelets do.

    The operator's own pair can then be worse than none, and filters fitted to the whole chain do better.
    """
    scale, operators = factors(Op)
    places = [place for place, factor in enumerate(operators) if has_preconditioners(factor)]
    if len(places) != 1 or scale == 0:
        return None
    (place,) = places
    found = _of_factor(operators[place])
    for factor in reversed(operators[:place]):
        found = found and _after(found, factor, _chains.trace_length(operators[place]))
    for factor in operators[place + 1 :]:
        found = found and _before(found, factor)
    return found and _amplified(found, abs(scale))


def _of_factor(Op: LinearOperator) -> Structure | None:
    if hasattr(Op, "preconditioners"):
        return Structure(partial(_own_pair, Op), may_weigh=True)
    operators = blocks(Op)
    parts = [part for part in map(structure, operators) if part]
    if len(parts) < len(operators):
        return None

    def pair(side: str) -> Pair:
        on_data, on_model = zip(*(part.pair(side) for part in parts), strict=True)
        Ws = _block_diagonal(on_data, [block.dimsd for block in operators], Op)
        if isinstance(Op, VStack):
            return Ws, _shared([Wm or identity(Op.dims, Op) for Wm in on_model])
        return Ws, _block_diagonal(on_model, [block.dims for block in operators], Op)

    # The blocks of an HStack share their data, which one Ws cannot suit to them all.
    return Structure(pair, all(part.may_weigh for part in parts) and not isinstance(Op, HStack))


def _own_pair(Op: LinearOperator, side: str) -> Pair:
    Ws, Wm = Op.preconditioners() if side == "both" else Op.preconditioners(side=side)
    return None if side == "model" else Ws, Wm


def _after(inner: Structure, factor: LinearOperator, nt: int) -> Structure | None:
    """The structure of ``factor @ inner``."""
    gain, isometry = _as_isometry(factor, partial(is_mute, nt=nt))
    if not gain:
        return None

    def pair(side: str) -> Pair:
        Ws, Wm = inner.pair(side)
        return Ws if Ws is None or isometry is None else isometry @ Ws @ isometry.H, Wm

    return _amplified(inner._replace(pair=pair), gain)


def _before(inner: Structure, factor: LinearOperator) -> Structure | None:
    """The structure of ``inner @ factor``. Weights on the model are a prior, and are left to act."""
    gain, isometry = _as_isometry(factor, lambda weights: True)
    if not gain:
        return None

    def pair(side: str) -> Pair:
        Ws, Wm = inner.pair(side)
        return Ws, Wm if Wm is None or isometry is None else isometry.H @ Wm @ isometry

    return _amplified(inner._replace(pair=pair), gain)


def _amplified(inner: Structure, gain: float) -> Structure:
    """`Wm` takes out the gain, so that `damp` stays a pure number and blocks keep their relative weights."""

    def pair(side: str) -> Pair:
        Ws, Wm = inner.pair(side)
        return Ws, None if Wm is None else 1 / gain * Wm

    return inner if gain == 1 else inner._replace(pair=pair)


def _as_isometry(
    Op: LinearOperator, may_pass: Callable[[Array], bool]
) -> tuple[float, LinearOperator | None]:
    """A gain, and an operator that keeps the norm of all it does not drop, whose product is about `Op`.

    Restrictions, masks, flips, paddings, and Fourier, cosine and orthogonal wavelet transforms are of this
    kind. The gain is zero for any other, and the operator is None for the identity. `may_pass` judges the
    sizes of a diagonal's weights.
    """
    if isinstance(adjoint_of(Op) or Op, Diagonal):
        weights = Op.matvec(np.ones(Op.shape[1], np.float32))
        sizes = np.abs(weights)
        if not (
            sizes.any() and np.isfinite(sizes).all() and may_pass((sizes / sizes.max()).reshape(Op.dims))
        ):
            return 0, None
        # Without the zeros, a filter would smear muted samples into live ones.
        signs = np.sign(weights).astype(np.complex128 if np.iscomplexobj(weights) else np.int8)
        isometry = Diagonal(signs.reshape(Op.dims), dtype=np.result_type(Op.dtype, signs))
        return float(sizes.max()), None if (signs == 1).all() else isometry
    once = _chains.apply(Op, noise(Op.shape[1], Op))
    thrice = _chains.apply(Op, _chains.apply(Op, once, adjoint=True))
    if not once.any():
        return 0, None
    power = float(np.linalg.norm(thrice) / np.linalg.norm(once))
    if not np.linalg.norm(thrice - power * once) < 1e-3 * np.linalg.norm(thrice):
        return 0, None
    return (1.0, Op) if abs(power - 1) < 1e-5 else (power**0.5, power**-0.5 * Op)


def _block_diagonal(
    weights: Sequence[LinearOperator | None], shapes: Sequence[tuple[int, ...]], Op: LinearOperator
) -> LinearOperator | None:
    if all(weight is None for weight in weights):
        return None
    return BlockDiag([weight or identity(dims, Op) for weight, dims in zip(weights, shapes, strict=True)])


def _shared(weights: Sequence[LinearOperator]) -> LinearOperator | None:
    """One `Wm` for blocks that share a model. Each is one over the root of an illumination, and those add."""
    # Wm is a filter after a diagonal, so on common noise the adjoints differ by their diagonals alone.
    probes = noise((weights[0].shape[0], 4), weights[0])
    first, illumination = None, 0.0
    for Wm in weights:
        power = np.sum(np.abs(_chains.apply(Wm, probes, adjoint=True)).astype(float) ** 2, axis=1)
        first = power if first is None else first
        if np.any(power[first == 0]):
            # The first block's Wm would hide part of the model from this one.
            return None
        illumination = illumination + np.divide(first, power, out=np.zeros_like(power), where=power > 0)
    dtype = weights[0].dtype
    scale = (np.maximum(illumination, 1) ** -0.5).astype(np.finfo(dtype).dtype)
    return weights[0] @ Diagonal(scale.reshape(weights[0].dims), dtype=dtype)


def identity(dims: tuple[int, ...], like: LinearOperator) -> LinearOperator:
    return pylops.Identity(tuple(dims), inplace=False, dtype=np.result_type(like.dtype, np.float32))


def noise(shape: int | tuple[int, ...], like: LinearOperator) -> Array:
    """The same real white noise every time, in the precision of an operator."""
    precision = np.finfo(np.result_type(like.dtype, np.float32)).dtype
    return np.random.default_rng(0).standard_normal(shape).astype(precision)
