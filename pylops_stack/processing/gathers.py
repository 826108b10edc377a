"""Gathers from a file or an array, worked on together where they share their offsets, in bounded memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import Traces, selection_of
from pylops_stack.processing.conditioning import checked_traces
from pylops_stack.processing.mutes import TopMute, checked_mute, unmuted
from pylops_stack.processing.recording import LiveTraces

# The kernels move 32 gathers at once, and a solver holds about ten copies of their samples.
_BATCH_GATHERS, _BATCH_SAMPLES = 32, 2**23
# Neighbouring CMPs take turns among a few sets of offsets, so more are read than one batch holds.
_WINDOW_GATHERS, _WINDOW_SAMPLES = 4 * _BATCH_GATHERS, 2 * _BATCH_SAMPLES


class LoadedGather(NamedTuple):
    """The traces `kept` of a gather, in order of offset. `live` marks the samples that hold data."""

    number: int
    kept: Array
    offsets: Array
    data: Array
    live: Array

    @property
    def fold(self) -> int:
        """The number of different distances at which it has live traces."""
        return np.unique(np.abs(self.offsets[self.live.any(axis=1)])).size


def _loaded(
    number: int, data: Array, offsets: Array, t: Array, mute: TopMute | None, keep_dead: bool
) -> LoadedGather:
    """With `keep_dead`, dead traces amid live ones stay as zeros, so that a gather matches its neighbours."""
    kept = data.any(axis=1)
    if keep_dead and kept.any():
        kept = (offsets >= offsets[kept].min()) & (offsets <= offsets[kept].max())
    rows = np.flatnonzero(kept)[np.argsort(offsets[kept], kind="stable")]
    data, offsets = data[rows].astype(np.float32, copy=False), offsets[rows]
    live = unmuted(data)
    if mute:
        live &= t > mute.at(offsets)[:, None]
    return LoadedGather(int(number), rows, offsets, live * data, live)


class FileGathers:
    """The gathers of a file, loaded without their bad traces and under a `mute`."""

    def __init__(self, traces: Traces, by: Any = "cmp", mute: Any = None) -> None:
        whole = selection_of(traces)
        whole.require_one_component()
        self.traces, self.name, self.t = traces, whole.name, traces.t
        self.probed_offsets = traces[whole.source.probed_rows].offsets
        if not self.probed_offsets.any():
            raise ValueError(f"{self.name}: every offset is 0, so there is no moveout to scan. Give offsets=")
        self._gathers = traces.gathers(by)
        self._mute = None if mute is None else checked_mute(mute, self.probed_offsets, self.t, whole.in_feet)

    def __len__(self) -> int:
        return len(self._gathers)

    def __getitem__(self, number: int) -> Traces:
        return self._gathers[number]

    def loaded(
        self, numbers: Iterable[int], keep_dead: bool = False, report: bool = True
    ) -> Iterator[LoadedGather]:
        """These gathers in turn, and at the end a warning of their bad traces."""
        loader = LiveTraces(self.name)
        for number in numbers:
            traces = self[number]
            yield _loaded(number, loader.load(traces), traces.offsets, self.t, self._mute, keep_dead)
        if report:
            loader.report()


class GatherArray:
    """A user's gather (nh, nt), or a batch of them, checked. `batch` has the members last."""

    name = "data"

    def __init__(self, data: ArrayLike, t: ArrayLike, offsets: ArrayLike, mute: Any = None) -> None:
        self.t, self.offsets = _checks.even_axis("t", t)[0], _checks.positions("offsets", offsets)
        given, shape = np.asarray(data), (self.offsets.size, self.t.size)
        self._is_lone, self.members_last = given.ndim == 2, given.shape[:2] == shape
        if given.ndim not in (2, 3) or not (self.members_last or given.shape[1:] == shape):
            raise _checks.shape_error(
                "data, unless a batch (nh, nt, ngathers),", given.shape, shape, "(nh, nt)"
            )
        members = np.moveaxis(np.atleast_3d(given), -1, 0) if self.members_last else given
        self.batch = np.moveaxis(checked_traces(members, self.t.size), 0, -1)
        self._mute = None if mute is None else checked_mute(mute, self.offsets, self.t)

    def __len__(self) -> int:
        return self.batch.shape[-1]

    def loaded(
        self, numbers: Iterable[int], keep_dead: bool = False, report: bool = True
    ) -> Iterator[LoadedGather]:
        for number in numbers:
            yield _loaded(number, self.batch[..., number], self.offsets, self.t, self._mute, keep_dead)

    def like_data(self, batch: Array) -> Array:
        """A result that has the members last, laid out as the data were."""
        if self._is_lone:
            return batch[..., 0]
        return batch if self.members_last else np.moveaxis(batch, -1, 0)


def in_batches(
    gathers: Iterable[LoadedGather],
    work: Callable[[list[LoadedGather]], Iterable[Array]],
    panel_rows: Callable[[Array], int],
) -> Iterator[tuple[LoadedGather, Array]]:
    """Each gather in turn, with what `work` makes of it in a batch of gathers with the same offsets.

    `panel_rows` gives the traces of the model for a set of offsets, which bound the size of a batch.
    """

    def samples(gather: LoadedGather) -> int:
        return max(len(gather.data), panel_rows(gather.offsets)) * gather.data.shape[1]

    for window in _windows(gathers, samples):
        alike: dict[bytes, list[int]] = defaultdict(list)
        for place, gather in enumerate(window):
            alike[gather.offsets.tobytes()].append(place)
        results: dict[int, Array] = {}
        for places in alike.values():
            size = int(np.clip(_BATCH_SAMPLES // samples(window[places[0]]), 1, _BATCH_GATHERS))
            for first in range(0, len(places), size):
                batch = places[first : first + size]
                results.update(zip(batch, work([window[place] for place in batch]), strict=True))
        for place, gather in enumerate(window):
            yield gather, results.pop(place)


def _windows(
    gathers: Iterable[LoadedGather], samples: Callable[[LoadedGather], int]
) -> Iterator[list[LoadedGather]]:
    window, held = [], 0
    for gather in gathers:
        window.append(gather)
        held += samples(gather)
        if len(window) == _WINDOW_GATHERS or held >= _WINDOW_SAMPLES:
            yield window
            window, held = [], 0
    yield window


def stacked(arrays: Iterable[Array]) -> Array:
    """As a batch for an operator, with the members last."""
    return np.stack(list(arrays), axis=-1)
