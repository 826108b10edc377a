"""`read_velocity`: a number, picks, an array or a trace file, as a `Velocity` that stands on a survey."""

import copy
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal
from zipfile import BadZipFile

import numpy as np

from pylops_stack import _checks
from pylops_stack._files import (
    Functions,
    Picks,
    Selection,
    TraceModel,
    Traces,
    in_metres_a_second,
    naming,
    picks_and_units,
    read_traces,
    selection_of,
)
from pylops_stack.processing import dix, velocity_doubts
from pylops_stack.processing.datum import TOW_DEPTH, own_datum
from pylops_stack.processing.placing import Places, has_stations, place, places_of_picks, why_unplaced
from pylops_stack.processing.velocity import Velocity
from pylops_stack.processing.velocity_doubts import RADAR_SPEED
from pylops_stack.processing.velocity_forms import form_of_file, read_arrays

__all__ = ["read_velocity"]

Domain = Literal["time", "depth"]
VERTICALS = {"time": "t", "depth": "z"}
_ONLY_FOR = {"time_unit": "picks", "columns": "picks", "decimal": "picks", "velocity_step": "traces"}


def read_velocity(
    source: Any,
    traces: Traces | None = None,
    *,
    domain: Domain | None = None,
    datum: float | None = None,
    velocity_unit: str | None = None,
    velocity_step: float | None = None,
    time_unit: str | None = None,
    columns: str | None = None,
    decimal: str | None = None,
) -> Velocity:
    """Read anything that ``--velocity`` takes.

    Parameters
    ----------
    source : float, path, array, Picks or Velocity
        A file is a table of picks, an ``.npy``, an ``.npz`` with axes, SEG-Y or SU.
    traces : Traces, optional
        The survey on which to place the velocity, by map coordinates, line numbers, CMP numbers or distance.
        There is a warning if it does not cover the survey and the record.
    domain : {"time", "depth"}, optional
        Convert to RMS velocity in time, or to interval velocity in depth. It is also the axis of a trace file
        that does not state its own. Default: as the source is, or else time.
    datum : float, optional
        The elevation of time zero, from which depths that are not negative hang too. Default: that of the
        source, or of `traces`.
    velocity_unit : str, optional
        Such as ``"km/s"`` or ``"m/ns"``.
    velocity_step : float, optional
        The sample interval of a trace file, in seconds or metres.
    time_unit, columns, decimal : str, optional
        Of a table, as in `read_picks`.

    Returns
    -------
    Velocity

    Examples
    --------
    >>> import pylops_stack as ps
    >>> with open("picks.csv", "w") as file:
    ...     print("Time (ms), Vrms", "0, 1500", "2000, 2500", sep="\\n", file=file)
    >>> print(ps.read_velocity("picks.csv").rms([0, 1, 2]))
    [1500. 2000. 2500.]
    """
    _checks.choice("domain", domain, (None, *VERTICALS))
    data = None if traces is None else selection_of(checked_traces(traces))
    given = VelocitySource(source, velocity_unit, velocity_step, time_unit, columns, decimal)
    velocity = given.read(data, domain, None if datum is None else _checks.number("datum", datum))
    return given.converted(velocity, domain) if domain else velocity


def checked_traces(traces: Any) -> Traces:
    if not isinstance(traces, Traces):
        raise ValueError(f"traces must be a result of read_traces, but is a {type(traces).__name__}")
    return traces


@dataclass
class VelocitySource:
    """A velocity as the user gave it, with the options that say how to read it."""

    source: Any
    velocity_unit: str | None = None
    velocity_step: float | None = None
    time_unit: str | None = None
    columns: str | None = None
    decimal: str | None = None
    name_of_object: str = "velocity"

    @cached_property
    def form(self) -> str:
        """One of "velocity", "picks", "array", "traces" and "number"."""
        if isinstance(self.source, Velocity | Picks):
            return "picks" if isinstance(self.source, Picks) else "velocity"
        if not self._is_file:
            return "array" if np.ndim(self.source) else "number"
        return form_of_file(self.source)

    @property
    def name(self) -> str:
        return str(self.source) if self._is_file else self.name_of_object

    @cached_property
    def _is_file(self) -> bool:
        if not isinstance(self.source, str):
            return isinstance(self.source, os.PathLike)
        try:
            float(self.source)
        except ValueError:
            return True
        return False

    def read(
        self, data: Selection | None, domain: Domain | None, datum: float | None, by_cmp: bool = False
    ) -> Velocity:
        """In its own domain. With `by_cmp`, what has CMP numbers alone keeps them, and no station is read."""
        self.refuse_unused_options()
        with naming(self.name):
            velocity, unit = self._loaded(data, domain, by_cmp)
        velocity_doubts.doubt_the_values(self.name, velocity, data, unit, self.velocity_unit is not None)
        if data is not None:
            if not (by_cmp and velocity.z is None) and has_stations(data):
                self._hang(velocity, own_datum(data).elevation, datum)
            velocity_doubts.doubt_the_extent(self.name, velocity, data, is_model=self.is_model)
            if self.form in ("array", "velocity") and not by_cmp:
                velocity_doubts.doubt_the_positions(self.name, velocity, data)
            if not self.is_model:
                velocity = _held_to(velocity, velocity_doubts.record_end(data))
        if velocity.datum is None and datum is not None:
            self._hang(velocity, 0.0, datum)
        return velocity

    def converted(self, velocity: Velocity, domain: Domain) -> Velocity:
        with naming(self.name):
            return velocity.as_rms() if domain == "time" else velocity.as_interval()

    @property
    def is_model(self) -> bool:
        """A model ends where its samples do, while picks are meant to be held beyond their last."""
        return self.form in ("array", "traces", "velocity")

    def in_metres_a_second(self, name: str, speed: float) -> float:
        """Another velocity, which has the unit `velocity_unit` too."""
        with naming(name):
            return float(in_metres_a_second(_checks.positive("it", speed, ndim=0), self.velocity_unit))

    def is_radar(self) -> bool:
        """Whether the velocity is that of an electromagnetic wave. Its first value tells."""
        form = self.form
        try:
            if form == "picks":
                return bool(self._picks()[0].velocity.max() > RADAR_SPEED)
            if form == "traces":
                values = selection_of(read_traces(self.source, dt=1)[:1]).samples()
            elif form == "array":
                loaded = np.load(self.source, mmap_mode="r")
                values = loaded if isinstance(loaded, np.ndarray) else max(loaded.values(), key=np.size)
            else:
                values = np.array(float(self.source))
            return bool(in_metres_a_second(values.flat[:1], self.velocity_unit).max() > RADAR_SPEED)
        except (ValueError, TypeError, BadZipFile, EOFError):
            return False  # `read` will say what is wrong.

    def refuse_unused_options(self) -> None:
        for option, needed in _ONLY_FOR.items():
            if getattr(self, option) is not None and not (self.form == needed and self._is_file):
                raise ValueError(f"{option}= has no meaning here: it is for a velocity given as {needed}")
        if self.velocity_unit is not None and isinstance(self.source, Velocity | Picks):
            raise ValueError("velocity_unit= has no meaning here: Picks and a Velocity are in m/s")

    def _loaded(self, data: Selection | None, domain: Domain | None, by_cmp: bool) -> tuple[Velocity, Any]:
        """The velocity, and the unit that was stated for it, if any."""
        if self.form == "velocity":
            return self._placed_by_cmp(copy.deepcopy(self.source), data, by_cmp), "m/s"
        if self.form == "picks":
            picks, units = self._picks()
            return self._from_picks(picks, units, data, by_cmp), units["v"]
        if self.form == "traces":
            return self._from_traces(data, domain, by_cmp)
        values, axes, is_interval = read_arrays(self.source) if self._is_file else (self.source, {}, False)
        velocity = _velocity(values, self.velocity_unit, is_interval, **axes)
        return self._placed_by_cmp(velocity, data, by_cmp), self.velocity_unit

    def _picks(self) -> tuple[Picks, dict[str, str | None]]:
        if isinstance(self.source, Picks):
            return self.source, {"v": "m/s", "x": "m"}
        return picks_and_units(self.source, self.columns, self.time_unit, self.velocity_unit, self.decimal)

    def _from_picks(
        self, picks: Picks, units: dict[str, Any], data: Selection | None, by_cmp: bool
    ) -> Velocity:
        if picks.t is None and self.time_unit:
            _checks.warn(f"{self.name}: time_unit= has no effect, since these picks are in depth")
        functions = Functions.of(picks)
        levels, lateral = np.unique(functions.levels), dict[str, Any]()
        if len(functions.rows) > 1:
            placement = place(self.name, places_of_picks(functions, units, data), data, by_cmp)
            if placement is None:
                raise ValueError(why_unplaced(list(functions.places), data))
            functions.rows, lateral = [functions.rows[row] for row in placement.chosen], placement.axes
        values = functions.sampled(levels)
        axes: dict[str, Any] = lateral | {"z" if picks.t is None else "t": levels}
        return Velocity(values if lateral else values[0], **axes)

    def _from_traces(
        self, data: Selection | None, domain: Domain | None, by_cmp: bool
    ) -> tuple[Velocity, Any]:
        model = TraceModel(self.source, self.velocity_step, VERTICALS.get(domain or ""), data)
        placement = place(self.name, Places(**model.places()), data, by_cmp) if model.count > 1 else None
        values, unit = (
            model.samples(placement.chosen if placement else None),
            self.velocity_unit or model.unit,
        )
        if data is not None and model.vertical == "z" and model.kind is None and not self.velocity_step:
            velocity_doubts.doubt_the_depths(self.name, model.axis, data)
        if model.kind == "average" or (model.kind == "RMS" and model.vertical == "z"):
            raise ValueError(f"it holds {model.kind} velocities: give RMS ones in time, or interval ones")
        axes = {model.vertical: model.axis, **(placement.axes if placement else {})}
        return _velocity(
            values[0] if model.count == 1 else values, unit, model.kind == "interval", **axes
        ), unit

    def _placed_by_cmp(self, velocity: Velocity, data: Selection | None, by_cmp: bool) -> Velocity:
        if "cdp" not in velocity.axes or data is None or len(velocity.values) == 1:
            return velocity
        placement = place(self.name, Places(cdp=velocity.cdp), data, by_cmp)
        if placement is None:
            raise ValueError(why_unplaced(["cdp"], data))
        return Velocity(
            velocity.values[placement.chosen],
            t=velocity.t,
            z=velocity.z,
            datum=velocity.datum,
            **placement.axes,
        )

    def _hang(self, velocity: Velocity, own: float, given: float | None) -> None:
        """Give it its datum. Depths count from elevation 0, unless the user gives a datum and it has none."""
        if velocity.datum is not None:
            return
        velocity.datum = own if given is None else given
        if velocity.z is None or velocity.z.min() < 0:
            return
        if given is not None:
            velocity.z = velocity.z - given
        elif own > TOW_DEPTH:
            _checks.warn(
                f"{self.name}: its depths are taken from elevation 0, which is {own:g} m below the stations. "
                f"Give datum={own:g} if they start at the stations"
            )


def _velocity(values: Any, unit: str | None, is_interval: bool, **axes: Any) -> Velocity:
    velocity = Velocity(in_metres_a_second(_checks.positive("the velocity", values), unit), **axes)
    if is_interval and velocity.t is not None:
        velocity.values = dix.rms_of_intervals(velocity.t, velocity.values)
    return velocity


def _held_to(velocity: Velocity, end: float) -> Velocity:
    """Picks in time, with the last repeated at the `end` of the record, which Dix's formula then spans."""
    if velocity.t is not None and velocity.t[-1] < end:
        velocity.t = np.append(velocity.t, end)
        velocity.values = np.concatenate([velocity.values, velocity.values[..., -1:]], axis=-1)
    return velocity
