"""The record of one run: a clock that can be paused, residuals and a progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pylops_stack import _extras
from pylops_stack._inversion.clock import now

# A run counts as long, and shows its bar, after this many seconds.
_LONG = 2.0


class History:
    """Seconds and relative residuals, from iteration 0. `residuals` is None if none are wanted."""

    def __init__(self, niter: int, record: bool, progress: bool | None) -> None:
        self.residuals: list[float] | None = [1.0] if record else None
        self.seconds: list[float] = []
        self._bar = _progress_bar(niter, progress)
        self._start = now()

    def elapsed(self) -> float:
        return now() - self._start

    def stamp(self) -> None:
        """Note that the next iterate is now determined."""
        self.seconds.append(self.elapsed())
        if self._bar is not None:
            if self.residuals:
                self._bar.set_postfix_str(f"residual {self.residuals[-1]:.3g}", refresh=False)
            self._bar.update(len(self.seconds) - 1 - self._bar.n)

    def rewind(self) -> None:
        """Forget all but iteration 0. The clock runs on."""
        del self.seconds[1:]
        if self.residuals is not None:
            del self.residuals[1:]

    @contextmanager
    def paused(self) -> Iterator[None]:
        start = now()
        yield
        self._start += now() - start

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _progress_bar(niter: int, progress: bool | None) -> Any:
    if progress:
        return _extras.require("tqdm", "progress", "progress=True").tqdm(total=niter, desc="invert")
    if progress is None and sys.stderr is not None and sys.stderr.isatty():
        with suppress(ImportError):
            tqdm = _extras.require("tqdm", "progress", "A progress bar").tqdm
            return tqdm(total=niter, desc="invert", delay=_LONG, leave=False)
    return None
