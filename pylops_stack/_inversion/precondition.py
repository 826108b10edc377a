"""From the `precondition` argument to a weighted system."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pylops import FunctionOperator, LinearOperator

from pylops_stack import _chains, _checks
from pylops_stack._checks import Array
from pylops_stack._inversion import fitted_filters, given_pair, members
from pylops_stack._inversion.blocks import Blocks
from pylops_stack._inversion.chain_structure import identity, noise, structure
from pylops_stack._inversion.problem import Problem, Total, one_machine
from pylops_stack._inversion.system import Pair, WeightedSystem

Precondition = bool | Literal["model", "filter", "matching"] | Pair

NAMES = ("model", "filter", "matching")
_NONE = (None, None)


def preconditioners(
    Op: LinearOperator, d: ArrayLike | None = None, *, side: Literal["both", "model"] = "both"
) -> tuple[LinearOperator, LinearOperator]:
    """The `Ws` and `Wm` that `invert` uses on any PyLops operator, for a solver of your own.

    Parameters
    ----------
    Op : pylops.LinearOperator
        The modelling operator, or any chain.
    d : array_like, optional
        The data. They are used only to fit filters, for a chain whose structure gives no pair. Without
        them the filters are fitted to the data of a white model.
    side : {"both", "model"}
        With "model", `Ws` is the identity, so that least squares keeps its objective.

    Returns
    -------
    Ws, Wm : pylops.LinearOperator
        Square, on the data and on the model. Solve ``Ws @ Op @ Wm @ p = Ws @ d``, and take ``Wm @ p``.

    Raises
    ------
    ValueError
        If `d` has the wrong shape.

    See Also
    --------
    invert : Applies the pair for you.

    Examples
    --------
    >>> import numpy as np
    >>> from pylops.optimization.basic import lsqr
    >>> import pylops_stack as ps
    >>> gather = ps.synthetic_gather()
    >>> Op = ps.VelocityTransform(gather.t, gather.offsets, slowness=np.linspace(1 / 3500, 1 / 1300, 60))
    >>> Ws, Wm = ps.preconditioners(Op)
    >>> p = lsqr(Ws @ Op @ Wm, Ws @ gather.data.ravel(), niter=5)[0]
    >>> (Wm @ p.reshape(Op.dims)).shape
    (60, 750)
    """
    Op = _chains.as_operator("Op", Op)
    side = _checks.choice("side", side, ("both", "model"))
    data = None if d is None else _chains.checked_data(Op, d)
    pair = from_structure(Op, side)
    if pair is None:
        problem = Problem(Op, _chains.apply(Op, noise(Op.shape[1], Op)) if data is None else data)
        pair = None, fitted(Blocks(WeightedSystem(problem, _NONE)), always=False)[0]
    Ws, Wm = pair
    return _shaped(Ws, Op.dimsd, Op), _shaped(Wm, Op.dims, Op)


def checked(Op: LinearOperator, precondition: Any) -> Precondition:
    """`precondition`, with a pair brought onto the samples of `Op`. It makes no pass of `Op`."""
    if isinstance(precondition, tuple | list) and len(precondition) == 2:
        return given_pair.fitted_to(Op, *precondition)
    if isinstance(precondition, bool | np.bool_):
        return bool(precondition)
    if not (isinstance(precondition, str) and precondition in NAMES):
        raise ValueError(
            f"precondition must be True, False, {', '.join(map(repr, NAMES))} or a pair (Ws, Wm), "
            f"but is {precondition!r}"
        )
    if precondition == "filter" and not ((found := structure(Op)) and found.may_weigh):
        raise ValueError(
            'precondition="filter" needs a stacking operator, alone or under restrictions and mutes, '
            f"but Op is {Op!r}. precondition=True serves any operator"
        )
    return precondition  # type: ignore[return-value]


def weighted_system(problem: Problem, precondition: Precondition, damp: float, solver: str) -> WeightedSystem:
    if isinstance(precondition, tuple) or not precondition:
        return WeightedSystem(problem, precondition or _NONE, damp)
    side = "model" if solver == "adaptive" else side_of(precondition)
    # With regularisers the operator's own pair is no longer that of the whole objective.
    pair = None if problem.regularisers else from_structure(problem.Op, side, problem.total)
    filters: Sequence[LinearOperator] = ()
    if precondition == "matching" and solver != "adaptive":
        filters = fitted(Blocks(WeightedSystem(problem, pair or _NONE)), always=True)
    elif solver in ("adaptive", "sparse"):
        # The one fits filters of its own, and filters would smear the other's model.
        filters = () if pair else _unit_gain(WeightedSystem(problem, _NONE))
    elif pair is None:
        filters = fitted(Blocks(WeightedSystem(problem, _NONE)), always=False)
    return WeightedSystem(problem, pair or _NONE, damp, filters)


def side_of(precondition: Precondition) -> str:
    return str(precondition) if precondition in ("filter", "model") else "both"


def from_structure(Op: LinearOperator, side: str, total: Total = one_machine) -> Pair | None:
    """Where the chains of several ranks differ, all take the way that serves them all."""
    found = structure(Op)
    unknown, unweighted = total(np.array([not found, not (found and found.may_weigh)], float)) > 0
    if unknown or found is None:
        return None
    Ws, Wm = found.pair("model" if unweighted else side)
    return Ws, Wm if total is one_machine else _agreed(Wm or identity(Op.dims, Op), total)


def _agreed(Wm: LinearOperator, total: Total) -> LinearOperator:
    """`Wm`, or its mean over the ranks if they differ: they must all solve for one model."""
    ranks = float(total(np.ones(1))[0])

    def mean(x: Array, adjoint: bool = False) -> Array:
        return total(_chains.apply(Wm, x, adjoint).astype(x.dtype)) / ranks

    sample = noise(Wm.shape[1], Wm)
    own = _chains.apply(Wm, sample)
    differs = np.linalg.norm(own - mean(sample)) > 100 * _chains.rounding(Wm) * np.linalg.norm(own)
    if not total(np.array([differs], float)).any():
        return Wm
    return FunctionOperator(mean, lambda y: mean(y, adjoint=True), *Wm.shape, dtype=Wm.dtype)


def fitted(blocks: Blocks, always: bool) -> list[LinearOperator]:
    """For each member, the root of a filter that undoes the Hessian, and so gives the system a gain near 1.

    Unless `always`, a plain gain takes its place where the first step goes further without it.
    """
    gradient, system = blocks.first_gradient(), blocks.any
    image, patches = fitted_filters.whitened_image(gradient, system.dims)
    remigrated = np.asarray(sum(block.adjoint(block.forward(image).weighted) for block in blocks))
    filters = fitted_filters.Probe(image, remigrated, patches).filters(fitted_filters.MILD)
    roots, scales = [each.root() for each in filters], system.gain * system.row_scale
    chosen = [float(scale) * root for scale, root in zip(scales, roots, strict=True)]
    if always:
        return chosen
    filtered = system.each_member(roots, system.each_member(roots, gradient, adjoint=True))
    (with_filter, _), (without, gains) = (
        _first_step(blocks, gradient, each) for each in (filtered, gradient)
    )
    plain = _gains(system, gains)
    return [chosen[k] if with_filter[k] > without[k] else plain[k] for k in range(len(roots))]


def _unit_gain(system: WeightedSystem) -> list[LinearOperator]:
    gradient = system.first_gradient()
    return _gains(system, _first_step(Blocks(system), gradient, gradient)[1])


def _first_step(blocks: Blocks, gradient: Array, direction: Array) -> tuple[Array, Array]:
    """How much of the data a step along `direction` explains, and the system's gain along it."""
    system = blocks.any
    size = np.sqrt(sum(block.problem.norm(block.forward(direction).weighted) ** 2 for block in blocks))
    explained = members.ratio(members.dot(direction, gradient), size)
    return explained, members.ratio(size, members.norm(direction)) / (system.gain * system.row_scale)


def _gains(system: WeightedSystem, gains: Array) -> list[LinearOperator]:
    return [1 / float(gain or 1) * identity(system.dims, system.problem.Op) for gain in gains]


def _shaped(weight: LinearOperator | None, dims: tuple[int, ...], Op: LinearOperator) -> LinearOperator:
    """`weight` as an operator that takes and gives arrays of shape `dims`."""
    if weight is None:
        return identity(dims, Op)
    if weight.dims == weight.dimsd == dims:
        return weight
    return LinearOperator(weight, dims=dims, dimsd=dims, forceflat=False)
