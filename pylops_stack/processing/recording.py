"""Loading traces without the bad ones."""

from collections import defaultdict

import numpy as np

from pylops_stack._checks import Array, warn
from pylops_stack._files import Traces, selection_of
from pylops_stack._files.segy.trace_codes import listed


class LiveTraces:
    """Loads traces with the bad ones zeroed, and reports those once."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._found: dict[str, list[Array]] = defaultdict(list)

    def load(self, traces: Traces) -> Array:
        selection = selection_of(traces)
        data = selection.load()
        for what, flawed in selection.flaws.described().items():
            if flawed.any():
                self._found[what].append(selection.numbers[flawed])
                data[flawed] = 0
        return data

    def report(self) -> None:
        for what, found in self._found.items():
            warn(f"{self._name}: left out {what}: {listed(np.unique(np.concatenate(found)))}")
