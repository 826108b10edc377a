"""A clock that stands still while numba compiles or loads a kernel: that is no cost of a run."""

import time
from typing import Any

from numba.core import event


class _Clock(event.Listener):
    def __init__(self) -> None:
        self._depth, self._stopped, self._lost = 0, 0.0, 0.0

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._stopped = time.perf_counter()

    def on_end(self, _: Any) -> None:
        if self._depth == 1:
            self._lost += time.perf_counter() - self._stopped
        self._depth = max(self._depth - 1, 0)

    def __call__(self) -> float:
        return (self._stopped if self._depth else time.perf_counter()) - self._lost


now = _Clock()
event.register("numba:compiler_lock", now)
