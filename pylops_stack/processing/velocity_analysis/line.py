"""The traces whose velocity is sought, from a file or from an array, behind one face."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import Traces, selection_of
from pylops_stack.geometry.survey import Survey
from pylops_stack.processing.conditioning import Conditioning, checked_traces
from pylops_stack.processing.mutes import TopMute, checked_mute, unmuted
from pylops_stack.processing.placing import has_stations
from pylops_stack.processing.recording import LiveTraces, Recording, conditioning_of
from pylops_stack.processing.velocity import Velocity
from pylops_stack.processing.velocity_analysis.record import Record
from pylops_stack.processing.velocity_analysis.scanning import Kind, kind_of


@dataclass
class Line:
    """`load` gives any rows of the raw traces, and `report` tells of those that were bad."""

    load: Callable[[Array], Array]
    report: Callable[[], None]
    survey: Survey
    kind: Kind
    conditioning: Conditioning
    mute: TopMute | None
    datum: float | None

    @classmethod
    def of_file(cls, traces: Traces, datum: float | None, mute: Any, **options: Any) -> Self:
        selection = selection_of(traces)
        loader = LiveTraces(selection.name)
        if has_stations(selection) or not traces.offsets.any():
            recording = Recording(traces, "time", datum, mute, **options)
            traces, datum = traces[recording.kept], recording.datum.elevation or datum
            survey, conditioning, top = recording.survey, recording.conditioning, recording.mute
        elif (count := np.unique(selection.fields("cdp")).size) > 1:
            raise ValueError(
                f"{selection.name}: its {count} gathers have no positions. Give spacing=, the "
                "distance between them"
            )
        else:
            survey, conditioning = _gather(traces.offsets), conditioning_of(traces, **options)
            top = None if mute is None else checked_mute(mute, survey.offsets, traces.t, selection.in_feet)
        return cls(
            lambda rows: loader.load(traces[rows]),
            loader.report,
            survey,
            kind_of(survey),
            conditioning,
            top,
            datum,
        )

    @classmethod
    def of_array(
        cls, data: ArrayLike, t: Any, offsets: Any, x: Any, survey: Any, mute: Any, **options: Any
    ) -> Self:
        if t is None:
            raise ValueError("give t, the times of the samples, or the result of read_traces as data")
        conditioning = Conditioning(t, **options)
        samples, survey = checked_traces(data, conditioning.t.size), _given_survey(offsets, x, survey)
        if samples.shape[:-1] not in (survey.shape, (len(survey),)):
            raise _checks.shape_error("data", samples.shape, (*survey.shape, conditioning.t.size))
        samples, survey = samples.reshape(len(survey), -1), Survey(survey.srcs, survey.recs)
        conditioning.find_background([samples])
        top = None if mute is None else checked_mute(mute, survey.offsets, conditioning.t)
        return cls(lambda rows: samples[rows], lambda: None, survey, kind_of(survey), conditioning, top, None)

    @property
    def t(self) -> Array:
        return self.conditioning.t

    @cached_property
    def ends(self) -> Array:
        """Positions from one end of the line to the other, or the one place of a gather."""
        midpoints = self.survey.midpoints[-2]
        if self.kind == "gather":
            return np.median(midpoints, keepdims=True)
        return np.linspace(midpoints.min(), midpoints.max(), 100)

    def sampled(self, velocity: Velocity | None, x: Array, t: Array) -> Array | None:
        """The RMS velocity on (x, t), if there is one."""
        if velocity is None:
            return None
        if self.survey.ndim == 3:
            return velocity.rms(t, x, [np.median(self.survey.midpoints[0])])[0]
        return velocity.rms(t, x)

    def record(self) -> Record:
        offsets = self.survey.offsets

        def read(rows: Array) -> Array:
            raw = self.load(rows)
            traces = self.conditioning.apply(raw) * unmuted(raw)
            return traces * self.mute.weights(offsets[rows], self.t) if self.mute else traces

        return Record(read, len(self.survey), self.t, self.load)


def _given_survey(offsets: Any, x: Any, survey: Any) -> Survey:
    if sum(given is not None for given in (offsets, x, survey)) != 1:
        raise ValueError("give exactly one of offsets, for a gather; x, for a stack; and survey")
    if offsets is not None:
        return _gather(_checks.positions("offsets", offsets))
    if x is not None:
        return Survey.zero_offset(_checks.positions("x", x))
    if not isinstance(survey, Survey):
        raise ValueError(f"survey must be a Survey, but is a {type(survey).__name__}")
    return survey


def _gather(offsets: Array) -> Survey:
    return Survey([-offsets / 2, 0 * offsets], [offsets / 2, 0 * offsets])
