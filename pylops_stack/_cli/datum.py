"""The datum: the flat elevation at which an image's time, and a velocity in time, start."""

from argparse import Namespace
from dataclasses import dataclass

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.geometry.positions import is_marked_as_stack
from pylops_stack._files.segy.headers import scaled
from pylops_stack._files.selection import Selection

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
    if (stated := _reduced_to(traces)) is not None:
        return Datum(stated, "to which the traces are reduced (sdel, gdel)")
    stations = traces.geometry.stations
    highest = -float(stations.ends[:, -1, stations.live & stations.placed].min())
    return Datum(0.0, "sea level") if -TOW_DEPTH <= highest <= 0 else Datum(highest, "the highest station")


def datum_and_stations(args: Namespace, traces: Selection, ends: Array) -> tuple[Datum, Array]:
    """The datum, and `ends` with z from elevation 0 for depth migration, or from the datum for time."""
    own, ends = own_datum(traces), ends.copy()
    ends[:, -1] -= traces.geometry.stations.missing_ground[:, traces.numbers]
    datum = own if args.datum is None else Datum(args.datum, "as given")
    if _is_zero_offset(ends):
        ends[:, -1] = ends[:, -1].mean(axis=0)
    if _reduced_to(traces) is not None or (args.domain == "time" and _is_flat_section(traces, ends, own)):
        ends[:, -1] = -own.elevation
    if args.domain == "time":
        ends[:, -1] += datum.elevation
    return datum, ends


def _is_zero_offset(ends: Array) -> bool:
    return np.array_equal(ends[0, :-1], ends[1, :-1])


def _reduced_to(traces: Selection) -> float | None:
    """The one datum that the headers state, if stacking or statics have moved the traces to it."""
    probe = traces.source.probe
    stated = scaled(np.array([probe["sdel"], probe["gdel"]]), probe["scalel"]) * traces.geometry.metres
    stated = stated[stated.any(axis=1)]
    # From the fields themselves, since --stack and --spacing change the stations.
    sources, receivers = (np.array([probe[pair + "x"], probe[pair + "y"]]) for pair in "sg")
    apart = probe["offset"].any() or (sources.any() and receivers.any() and (sources != receivers).any())
    moved = probe["tstat"].any() or is_marked_as_stack(traces.source) or not apart
    return float(stated.flat[0]) if moved and stated.size and not np.ptp(stated) else None


def _is_flat_section(traces: Selection, ends: Array, own: Datum) -> bool:
    """Whether time zero of these traces is one level. A stack's elevations are only those of the ground."""
    source = traces.source
    towed = not own.elevation and ends[:, -1].max() <= TOW_DEPTH
    stacked = source.given.stack or source.is_cube or is_marked_as_stack(source)
    return _is_zero_offset(ends) and bool(towed or stacked or not np.ptp(ends[:, -1]))
