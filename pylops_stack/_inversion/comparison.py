"""`compare` and its result."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator

from pylops_stack import _chains, _checks, _plotting
from pylops_stack._inversion.diagnosis import diagnose
from pylops_stack._inversion.driver import run
from pylops_stack._inversion.options import SOLVERS, Damp, Options, Solver
from pylops_stack._inversion.precondition import NAMES, Precondition
from pylops_stack._inversion.result import Inversion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Comparison", "compare"]

# A table of more iterations than this shows a selection.
_ROWS = 20


class Comparison(Mapping[str, Inversion]):
    """The result of `compare`: a mapping from labels to results of `invert`, which prints as a table."""

    def __init__(self, results: Mapping[str, Inversion]) -> None:
        self._results = dict(results)

    def __getitem__(self, label: str) -> Inversion:
        return self._results[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def iterations_to_match(self, label: str = "preconditioned", plain: int | None = None) -> int | None:
        """The iterations that run `label` needs to reach the residual of `plain` plain iterations.

        `plain` is the last iteration by default. The answer is None if the run never gets there.
        """
        residuals = self[_checks.choice("label", label, list(self))].residuals
        last = len(residuals) - 1
        plain = last if plain is None else _checks.integer("plain", plain)
        if plain > last:
            raise ValueError(f"plain must be at most niter, {last}, but is {plain}")
        reached = np.flatnonzero(residuals <= self["plain"].residuals[plain])
        return int(reached[0]) if reached.size else None

    def plot(self, ax: Any = None, *, log: bool | None = None) -> "Figure":
        """Draw the unweighted residuals against iteration and against seconds.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or a pair of them, optional
            Where to draw. One alone gets the curves against iteration.
        log : bool, optional
            Whether the residual's axis is logarithmic. By default it is if the residual falls below 0.1.
        """
        curves = {label: (result.residuals, result.seconds) for label, result in self.items()}
        return _plotting.plot_convergence(curves, ax, log)

    def __repr__(self) -> str:
        niter = len(self["plain"].residuals) - 1
        shown = sorted({*range(0, niter, -(-niter // _ROWS) or 1), *range(min(niter, 5)), niter})
        rows = [["iteration", *self]]
        rows += [[str(k), *(f"{result.residuals[k]:#.4g}" for result in self.values())] for k in shown]
        rows += [["seconds", *(f"{result.seconds[-1]:#.3g}" for result in self.values())]]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        verdicts = [self._verdict(label, niter) for label in self if label != "plain"]
        return "\n".join(["Unweighted residual, |d - Op m| / |d|", *table, *verdicts])

    def _verdict(self, label: str, niter: int) -> str:
        needed = self.iterations_to_match(label)
        goal = f"the residual of {niter} plain iterations"
        if needed is None:
            return f"{label}: does not reach {goal}"
        return f"{label}: reaches {goal} in {needed} ({self[label].seconds[needed]:#.3g} s)"


def compare(
    Op: LinearOperator,
    d: ArrayLike,
    *,
    niter: int,
    solver: Solver = "lsqr",
    precondition: Precondition = True,
    damp: Damp = 0,
    also: Sequence[str] | Mapping[str, Any] = (),
    progress: bool | None = None,
) -> Comparison:
    """Invert `d` without and with preconditioning, and set the unweighted residuals side by side.

    Parameters
    ----------
    Op, d, niter, solver, damp, progress
        As for `invert`. `damp` acts on each run's own unknown, so damped runs tend to different models.
        For the solvers "adaptive" and "sparse" the plain run is LSQR's. `d` cannot be a batch.
    precondition
        As for `invert`: what the run labelled "preconditioned" uses.
    also : sequence of str, or mapping
        Further runs. Either names out of "filter", "model", "matching", "robust" and the solvers', or a
        mapping from a label to a value of `precondition` or to a dict of `solver`, `precondition`, `damp`
        and `robust`. The run "robust" has ``robust=True`` and ``damp="auto"``.

    Returns
    -------
    Comparison
        Maps "plain", "preconditioned" and any further labels to results of `invert`. It prints as a
        table, and has `plot()` and `iterations_to_match()`.

    Raises
    ------
    ValueError
        As `invert` does, before any run starts.

    See Also
    --------
    invert : Does one run.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> gather = ps.synthetic_gather()
    >>> Op = ps.VelocityTransform(gather.t, gather.offsets, slowness=np.linspace(1 / 3500, 1 / 1300, 60))
    >>> runs = ps.compare(Op, gather.data, niter=10)
    >>> runs.iterations_to_match() < 10
    True
    """
    Op = _chains.as_operator("Op", Op)
    data = _chains.checked_data(Op, d)
    common: dict[str, Any] = {"niter": niter, "solver": solver, "precondition": precondition, "damp": damp}
    # These two reweight the model by themselves, so they cannot be the baseline.
    plain: dict[str, Any] = {
        "precondition": False,
        "solver": "lsqr" if solver in ("adaptive", "sparse") else solver,
    }
    changes = {"plain": plain, **_further_runs(also), "preconditioned": {}}
    # Refuse a bad option now, not after the runs before it.
    runs = {
        label: Options(**(common | change), progress=progress).checked(Op, data)
        for label, change in changes.items()
    }
    # Some tables are built on first use, which must not count against the first run.
    run(Op, data, Options(niter=1, precondition=False, record=False, progress=False).checked(Op, data))
    results = {}
    for label, options in runs.items():
        results[label], history = run(Op, data, options)
        diagnose(history, options, label)
    return Comparison(results)


def _further_runs(also: Sequence[str] | Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    if not isinstance(also, Mapping):
        names: Sequence[Any] = also if isinstance(also, list | tuple) else [also]
        also = {_checks.choice("also", name, (*NAMES, *SOLVERS, "robust")): name for name in names}
    runs = {}
    for label, value in also.items():
        if not isinstance(label, str) or label in ("plain", "preconditioned"):
            raise ValueError(f"also must have new strings for labels, but has {label!r}")
        if isinstance(value, str) and value == "adaptive":
            # It could not take the other runs' Ws.
            value = {"solver": value, "precondition": True}
        elif isinstance(value, str) and value == "robust":
            value = {"solver": "lsqr", "damp": "auto", "robust": True}
        elif not isinstance(value, Mapping):
            value = {"solver" if isinstance(value, str) and value in SOLVERS else "precondition": value}
        for key in value:
            _checks.choice(f"an option in also[{label!r}]", key, ("solver", "precondition", "damp", "robust"))
        runs[label] = dict(value)
    return runs
