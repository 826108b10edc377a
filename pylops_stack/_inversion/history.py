"""The record of one run: its curves, a clock that can be paused, and a progress bar."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from pylops_stack import _extras
from pylops_stack._checks import Array
from pylops_stack._inversion.clock import now
from pylops_stack._inversion.iterate import Iterate
from pylops_stack._inversion.normal import NormalIterate

# A run counts as long, and shows its bar, after this many seconds.
_LONG = 2.0
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n:.3g}/{total} [{elapsed} gone, {remaining} left{postfix}]"
_CURVES = ("seconds", "residuals", "sizes", "explained")


class History:
    """One entry an iteration, from iteration 0. All but the seconds hold a number for each member.

    Attributes
    ----------
    residuals : list of array
        Unweighted and relative.
    sizes, explained : list of array
        The norm of the unknown ``p``, and the fall of the squared objective. Their units are such that the
        slope of one against the square of the other is that of `damp` squared.
    weighted, rounding : bool and float
        Whether the run had a `Ws`, and its relative rounding error.
    """

    def __init__(self, niter: int, progress: bool | None, name: str = "invert") -> None:
        self.seconds: list[float] = []
        self.residuals: list[Array] = []
        self.sizes: list[Array] = []
        self.explained: list[Array] = []
        self.weighted, self.rounding = False, 0.0
        self._bar = _progress_bar(niter, progress, name)
        self._start = now()

    def elapsed(self) -> float:
        return now() - self._start

    def note(self, iterate: Iterate | NormalIterate) -> None:
        self.seconds.append(self.elapsed())
        self.weighted, self.rounding = iterate.system.weighs_data, iterate.system.problem.rounding
        with self.paused():
            self.residuals.append(iterate.residual())
            self.sizes.append(iterate.size())
            self.explained.append(iterate.explained / iterate.system.row_scale**2)
        if self._bar is not None and np.isfinite(worst := self.residuals[-1].max()):
            self._bar.set_postfix_str(f"residual {worst:.3g}", refresh=False)
        self.advance(len(self.seconds) - 1)

    def advance(self, iterations: float) -> None:
        """Move the bar to this many iterations, which may end in a fraction."""
        if self._bar is not None:
            self._bar.update(iterations - self._bar.n)

    def state(self) -> dict[str, Any]:
        return {f"past_{name}": getattr(self, name) for name in _CURVES}

    def resume(self, state: Mapping[str, Any]) -> None:
        for name in _CURVES:
            setattr(self, name, list(state[f"past_{name}"]))
        self._start -= self.seconds[-1]
        if self._bar is not None:
            # So that the time left follows from this run's iterations alone.
            self._bar.n = self._bar.initial = self._bar.last_print_n = len(self.seconds) - 1

    @contextmanager
    def paused(self) -> Iterator[None]:
        start = now()
        yield
        self._start += now() - start

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _progress_bar(niter: int, progress: bool | None, name: str) -> Any:
    style = {"total": niter, "desc": name, "bar_format": _BAR, "smoothing": 0, "miniters": 0}
    if progress:
        return _extras.require("tqdm", "progress", "progress=True").tqdm(**style)
    if progress is None and sys.stderr is not None and sys.stderr.isatty():
        with suppress(ImportError):
            tqdm = _extras.require("tqdm", "progress", "A progress bar").tqdm
            return tqdm(**style, delay=_LONG, leave=False)
    return None
