"""The datum: the flat elevation at which an image's time, and a velocity in time, start."""

from dataclasses import dataclass

import numpy as np

from pylops_stack._checks import Array, number
from pylops_stack._files import Selection

# Guns and streamers are towed no deeper than this, in metres. Their datum is the sea's surface.
TOW_DEPTH = 30.0


@dataclass(frozen=True)
class Datum:
    """An elevation in metres, and how it was chosen."""

    elevation: float
    reason: str

    def __str__(self) -> str:
        return f"{self.elevation:g} m, {self.reason}"


def own_datum(traces: Selection) -> Datum:
    """The datum that the file's headers lead to, whatever the options."""
    if (stated := traces.stated_datum()) is not None:
        return Datum(stated, "to which the traces are reduced (sdel, gdel)")
    stations = traces.geometry.stations
    highest = -float(stations.ends[:, -1, stations.live & stations.placed].min())
    return Datum(0.0, "sea level") if -TOW_DEPTH <= highest <= 0 else Datum(highest, "the highest station")


def datum_and_stations(traces: Selection, domain: str, given: float | None) -> tuple[Datum, Array]:
    """The datum, and the stations with z from elevation 0 for depth migration, or from the datum for time."""
    own, ends = own_datum(traces), traces.stations().copy()
    ends[:, -1] -= traces.geometry.stations.missing_ground[:, traces.numbers]
    datum = own if given is None else Datum(number("datum", given), "as given")
    if _is_zero_offset(ends):
        ends[:, -1] = ends[:, -1].mean(axis=0)
    if traces.stated_datum() is not None or (domain == "time" and _is_flat_section(traces, ends, own)):
        ends[:, -1] = -own.elevation
    if domain == "time":
        ends[:, -1] += datum.elevation
    return datum, ends


def _is_zero_offset(ends: Array) -> bool:
    return np.array_equal(ends[0, :-1], ends[1, :-1])


def _is_flat_section(traces: Selection, ends: Array, own: Datum) -> bool:
    """Whether time zero of these traces is one level. A stack's elevations are only those of the ground."""
    # A vehicle that dives by more than a few samples of time in water is no streamer.
    is_level = 2 * np.ptp(ends[:, -1]) / 1500 <= 10 * traces.source.axis.dt
    towed = not own.elevation and ends[:, -1].max() <= TOW_DEPTH and is_level
    return _is_zero_offset(ends) and bool(towed or traces.is_stack or not np.ptp(ends[:, -1]))
