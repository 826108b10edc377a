"""The options of one run, checked before any work is done."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
from pylops import LinearOperator

from pylops_stack import _chains, _checks
from pylops_stack._checks import Array
from pylops_stack._inversion.precondition import Precondition, checked

Solver = Literal["lsqr", "cgls", "cg", "gmres", "adaptive", "sparse"]
SOLVERS: tuple[str, ...] = get_args(Solver)


Damp = float | Literal["auto"]

# Why a solver cannot choose its damping, weigh by the residual or work on blocks of traces.
_UNWEIGHTED = "it minimises the unweighted residual, over directions that depend on the damping"
OWN_SEARCH = {
    "gmres": _UNWEIGHTED,
    "adaptive": _UNWEIGHTED,
    "sparse": "its rounds weight the model, which leaves no one damping to choose",
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `invert`, which explains them."""

    niter: int
    solver: str = "lsqr"
    precondition: Precondition = True
    damp: Damp = 0
    robust: bool = False
    x0: Any = None
    tol: float | None = None
    callback: Callable[[Array], object] | None = None
    Regs: Any = None
    epsRs: Any = None
    sparsity: float | None = None
    live: Any = None
    record: bool = True
    progress: bool | None = None

    def checked(self, Op: LinearOperator, data: Array) -> "Options":
        """`data` are those of `_chains.checked_batch`. `x0` and `live` get a last axis only for a batch."""
        batch = data.shape[len(Op.dimsd) :]
        if not (self.callback is None or callable(self.callback)):
            raise ValueError(f"callback must be a function of the model, but is {self.callback!r}")
        self.regularisers(Op)
        options = replace(
            self,
            niter=_checks.integer("niter", self.niter),
            solver=_checks.choice("solver", self.solver, SOLVERS),
            precondition=checked(Op, self.precondition),
            damp=_damp(self.damp),
            robust=_checks.flag("robust", self.robust),
            x0=None if self.x0 is None else _start(Op, self.x0, batch),
            tol=None if self.tol is None else _checks.number("tol", self.tol, least=0),
            sparsity=None if self.sparsity is None else _sparsity(self.sparsity, self.solver),
            live=None if self.live is None else _live(self.live, data.shape, batch),
            record=_checks.flag("record", self.record),
            progress=None if self.progress is None else _checks.flag("progress", self.progress),
        )
        _refuse_conflicts(options)
        return options

    def regularisers(self, Op: LinearOperator) -> list[tuple[LinearOperator, float]]:
        return _chains.checked_regularisers(Op, self.Regs, self.epsRs)

    @property
    def on_normal_equations(self) -> bool:
        """The sparse solver starts again in each round, and so takes new robust weights by itself."""
        return self.damp == "auto" or (self.robust and self.solver != "sparse")


def _damp(damp: Any) -> Damp:
    if not isinstance(damp, str):
        return _checks.number("damp", damp, least=0)
    if damp != "auto":
        raise ValueError(f'damp must be a number or "auto", but is {damp!r}')
    return "auto"


def _start(Op: LinearOperator, x0: Any, batch: tuple[int, ...]) -> Array:
    """One model for all members, or one for each."""
    if batch and np.shape(x0) in ((*Op.dims, *batch), (Op.shape[1], *batch)):
        return _chains.checked_array("x0", x0, np.shape(x0), {})
    if batch and np.size(x0) != Op.shape[1]:
        raise _checks.shape_error("x0", np.shape(x0), (*Op.dims, *batch))
    return _chains.checked_array("x0", x0, Op.dims, _chains.axes(Op)[0])


def _sparsity(sparsity: Any, solver: str) -> float:
    if solver != "sparse":
        raise ValueError(f'sparsity has no meaning for solver={solver!r}: it needs solver="sparse"')
    if (power := _checks.number("sparsity", sparsity, above=0)) > 1:
        raise ValueError(f"sparsity must be at most 1, but is {power:g}")
    return power


def _live(live: Any, shape: tuple[int, ...], batch: tuple[int, ...]) -> Array:
    mask = np.asarray(live)
    if mask.dtype != bool:
        raise ValueError(
            f"live must hold True and False, but holds {mask.dtype}. Chain weights as a Diagonal"
        )
    if batch and mask.ndim == len(shape) - 1:
        mask = mask[..., None]
    if mask.ndim != len(shape) or any(
        size not in (1, full) for size, full in zip(mask.shape, shape, strict=True)
    ):
        raise ValueError(
            f"live must have the shape of d, {shape}, or 1 along any of its axes, but has {np.shape(live)}"
        )
    return np.broadcast_to(mask, (*shape[:-1], mask.shape[-1]) if batch else shape)


def _refuse_conflicts(options: Options) -> None:
    Ws, _ = options.precondition if isinstance(options.precondition, tuple) else (None, None)
    if options.on_normal_equations and options.solver in OWN_SEARCH:
        option = 'damp="auto"' if options.damp == "auto" else "robust=True"
        raise ValueError(
            f'solver="{options.solver}" cannot take {option}: {OWN_SEARCH[options.solver]}. Use solver="lsqr"'
        )
    if options.solver == "sparse":
        for name in ("x0", "tol"):
            if getattr(options, name) is not None:
                raise ValueError(f'solver="sparse" cannot take {name}: each of its rounds starts from zero')
    if options.solver == "adaptive" and (Ws is not None or options.precondition == "filter"):
        raise ValueError(
            'solver="adaptive" leaves the data unweighted, so precondition cannot hold a Ws: '
            'pass True, or (None, Wm) with Wm from preconditioners(side="model")'
        )
    if options.Regs and options.precondition == "filter":
        raise ValueError('precondition="filter" cannot take Regs: its Ws would change what epsRs mean')
    if Ws is not None and Ws.shape[0] != Ws.shape[1] and (options.robust or options.live is not None):
        option = "robust" if options.robust else "live"
        raise ValueError(f"{option} needs a square Ws in precondition, but that has shape {Ws.shape}")
