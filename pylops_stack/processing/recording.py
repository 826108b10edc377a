"""The traces of a file that are imaged: which they are, where they stand, and how they are prepared."""

from collections import defaultdict
from typing import Any

import numpy as np

from pylops_stack._checks import Array, even_axis, warn
from pylops_stack._files import Selection, Traces, listed, selection_of
from pylops_stack.geometry.survey import Survey
from pylops_stack.processing.conditioning import Conditioning
from pylops_stack.processing.datum import datum_and_stations
from pylops_stack.processing.mutes import checked_mute, unmuted


class Recording:
    """It holds no samples, and prepares any block of traces alike.

    Attributes
    ----------
    kept : array
        The numbers of the traces that have data and a position, in the order of `survey`.
    survey : Survey
        With z from the `datum` for the domain "time", and from elevation 0 for "depth".
    """

    def __init__(
        self, traces: Traces, domain: str, datum: float | None = None, mute: Any = None, **conditioning: Any
    ) -> None:
        self.name, self.kept = selection_of(traces).name, selection_of(traces).kept_rows()
        selection = selection_of(traces[self.kept])
        self.datum, stations = datum_and_stations(selection, domain, datum)
        self.survey = Survey(*stations)
        self.t, self.dt = traces.t, even_axis(f"the time axis of {self.name}", traces.t)[1]
        self.mute = (
            None if mute is None else checked_mute(mute, self.survey.offsets, self.t, selection.in_feet)
        )
        self.conditioning = conditioning_of(traces[self.kept], **conditioning)

    def prepared(self, data: Array, rows: Any = slice(None)) -> tuple[Array, Array]:
        """The traces ``kept[rows]`` as they are fitted, and the weights that they have been multiplied by.

        `data` holds their samples, with bad traces zeroed. Both results are (traces, t.size).
        """
        weights = unmuted(data).astype(np.float32)
        if self.mute:
            weights *= self.mute.weights(self.survey.offsets[rows], self.t[: data.shape[1]])
        data = self.conditioning.apply(data)
        if weights.min() < 1:
            data = data * weights
        if unrecorded := self.t.size - data.shape[1]:
            data, weights = (np.pad(values, [(0, 0), (0, unrecorded)]) for values in (data, weights))
        return data, weights


class LiveTraces:
    """Loads traces with the bad ones zeroed, and reports those once."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._found: dict[str, list[Array]] = defaultdict(list)

    def load(self, traces: Traces) -> Array:
        selection = selection_of(traces)
        data = selection.load()
        data[self.flawed(selection)] = 0
        return data

    def flawed(self, selection: Selection) -> Array:
        """True for each bad trace."""
        for what, flawed in selection.flaws.described().items():
            if flawed.any():
                self._found[what].append(selection.numbers[flawed])
        return np.asarray(np.any(selection.flaws, axis=0))

    def report(self) -> None:
        for what, found in self._found.items():
            warn(f"{self._name}: left out {what}: {listed(np.unique(np.concatenate(found)))}")


def conditioning_of(traces: Traces, **options: Any) -> Conditioning:
    """The `Conditioning` of a file's traces. Only the removal of the background reads them, in blocks."""
    selection, conditioning = selection_of(traces), Conditioning(traces.t, **options)
    loader = LiveTraces(selection.name)
    conditioning.find_background(loader.load(Traces(block)) for block in selection.blocks())
    return conditioning
