"""A velocity model that comes as a SEG-Y or SU file."""

import re
from contextlib import suppress

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.atomic import PathLike
from pylops_stack._files.segy import cards, su_words
from pylops_stack._files.segy.time_axis import LONGEST_RADAR_STEP
from pylops_stack._files.selection import Selection
from pylops_stack._files.tables.pick_columns import titled_kinds
from pylops_stack._files.tables.pick_units import VELOCITIES, noted_unit
from pylops_stack._files.traces import Traces, read_traces, selection_of

# A finer step in depth, in metres, is more likely in kilometres or a count of something else.
_FINEST_DEPTH_STEP = 0.1


class TraceModel:
    """The live traces of a velocity file, beside the traces `data` if there are any.

    The axis is `vertical`, "t" (the default) or "z", unless the file says otherwise.
    `step` overrules the file's.

    Attributes
    ----------
    kind : {"RMS", "interval", "average", None}
        As the textual header names it.
    vertical : {"t", "z"}
    axis : array
        In seconds or metres.
    unit : str or None
        Of the velocities, if the file states one.
    """

    def __init__(
        self, path: PathLike, step: float | None, vertical: str | None, data: Selection | None
    ) -> None:
        self.name, self._data = str(path), data
        # Any step serves to read the text, which says what the step is of.
        described = _opened(path, step and 1.0)
        text = " ".join(cards.own_notes(described.text_header))
        text = text if titled_kinds(text) else described.text_header
        kinds = titled_kinds(text)
        self.kind = kinds.pop() if len(kinds) == 1 else None
        self.vertical = _stated_axis(described, self.kind, text) or vertical or "t"
        per_second = 1.0 if self.vertical == "t" else 1e3  # a metre is stored as a millisecond
        self._model = model = selection_of(_opened(path, step / per_second) if step else described)
        self._rows = np.flatnonzero(model.source.live(model.records))
        self.count, self.unit = self._rows.size, _stated_unit(text) or ("ft/s" if model.in_feet else None)
        stated = model.source.axis
        self.axis = (stated.t0 + stated.dt * np.arange(stated.nt)) * per_second
        self._beside_radar = data is not None and data.is_radar
        if step is None and self.vertical == "z":
            self.axis = self._depths()
        elif step is None and self._beside_radar and stated.dt > LONGEST_RADAR_STEP:
            self.axis = self.axis / 1e6  # in picoseconds, like the data

    def _depths(self) -> Array:
        depths = self._model.depths()
        is_fine = depths.size > 1 and depths[1] - depths[0] < _FINEST_DEPTH_STEP * (1 - 1e-6)
        if is_fine and not self._beside_radar:
            raise ValueError(f"its depth step is ambiguous: {depths[1] - depths[0]:g} m? Give velocity_step=")
        return depths

    def places(self) -> dict[str, Array]:
        """What the file has of ``on_map`` (the data's map), ``lines``, ``cdp`` and ``distance``."""
        model, records, places = self._model, self._model.records[self._rows], {}
        if np.ptp(records["cdp"]):
            places["cdp"] = records["cdp"].astype(float)
        if model.source.is_cube:
            places["lines"] = np.array([records["iline"], records["xline"]], float)
        if model.source.axis.has_su_words and (x := su_words.lateral_axis(records, self._rows)) is not None:
            places["distance"] = x
            if np.array_equal(records["cdp"], self._rows + 1) and self._meets_the_data(x):
                places.pop("cdp", None)  # It only counts the traces.
        with suppress(ValueError):  # its numbers may still place it
            stations = model.geometry.stations
            if stations.on_map is not None and stations.placed[self._rows].all():
                places["on_map"] = on_map = self._on_map_of_data(stations.on_map[:, self._rows])
                # Where spacing= has replaced the data's x, a model with a trace for each follows them.
                follows = (
                    self._data and self._data.source.given.spacing and self.count == len(self._data.rows)
                )
                if follows:
                    places.pop("distance", None)
                elif not on_map[1].any():
                    places["distance"] = on_map[0]
        return places

    def _meets_the_data(self, x: Array) -> bool:
        with suppress(ValueError):
            return (
                self._data is None
                or x.min() <= np.median(self._data.geometry.stations.ends[:, -2]) <= x.max()
            )
        return False

    def _on_map_of_data(self, points: Array) -> Array:
        own = self._model.geometry.coordinates
        wanted = self._data.geometry.coordinates if self._data else own
        return wanted.projected(own.unprojected(points)) if own.are_angles and wanted.are_angles else points

    def samples(self, chosen: Array | None) -> Array:
        return self._model.source.samples(self._rows if chosen is None else self._rows[chosen])


def _opened(path: PathLike, dt: float | None) -> Traces:
    try:
        return read_traces(path, dt=dt, stack=True)
    except ValueError as error:
        raise ValueError(str(error).replace("dt= in seconds", "velocity_step=")) from None


def _stated_axis(traces: Traces, kind: str | None, text: str) -> str | None:
    """By the trace code or our own note; or else by a text that names a kind of velocity and one axis."""
    if selection_of(traces).source.says_depth:
        return "z"
    in_time, in_depth = (
        re.search(words, text, re.I) for words in (r"\b(time(?! zero)|twt)\b", r"\bdepths?\b")
    )
    if kind is None or (in_time and in_depth):
        return None
    return "z" if in_depth and kind != "RMS" else "t" if in_time or kind == "RMS" else None


def _stated_unit(text: str) -> str | None:
    """From the cards that speak of velocity. A header has many other units."""
    with suppress(ValueError):
        unit = noted_unit("v", [card for card in text.splitlines() if "vel" in card.lower() and "/" in card])
        return unit if unit in VELOCITIES else None
    return None
