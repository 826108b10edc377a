"""A velocity model that comes as a SEG-Y or SU file."""

from contextlib import suppress

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._cli.placing import Places
from pylops_stack._files import read_traces
from pylops_stack._files.segy.time_axis import LONGEST_RADAR_STEP
from pylops_stack._files.selection import Selection
from pylops_stack._files.traces import selection_of

# A finer step in depth, in metres, is more likely in kilometres or a count of something else.
_FINEST_DEPTH_STEP = 0.1


class VelocityTraces:
    """The live traces of the file `name`, on an `axis` in seconds or metres, beside the traces `data`."""

    def __init__(self, name: str, step: float | None, vertical: str, data: Selection) -> None:
        self.name, self._data = name, data
        per_second = 1.0 if vertical == "t" else 1e3  # a metre is stored as a millisecond
        try:
            model = selection_of(read_traces(name, dt=step and step / per_second, stack=True))
        except ValueError as error:
            raise ValueError(str(error).replace("dt= in seconds", "velocity_step=")) from None
        if vertical == "t" and model.source.in_depth:
            raise ValueError("time migration needs RMS velocities against time, but this model is in depth")
        self._model, self._rows = model, np.flatnonzero(model.source.live(model.records))
        self.count, self.unit = self._rows.size, "ft/s" if model.geometry.units == "ft" else None
        stated = model.source.axis
        self.axis = (stated.t0 + stated.dt * np.arange(stated.nt)) * per_second
        if step is None and vertical == "z":
            self.axis = self._depths()
        elif step is None and data.source.axis.dt <= LONGEST_RADAR_STEP < stated.dt:
            self.axis = self.axis / 1e6  # in picoseconds, like the data

    def _depths(self) -> Array:
        stated, depths = self._model.source.axis, self.axis * self._model.geometry.metres
        if stated.d1 and not stated.in_depth and not np.isclose(stated.d1, stated.dt):
            depths = stated.f1 + stated.d1 * np.arange(stated.nt)  # as sushw leaves it, with no depth code
        elif stated.d1 >= _FINEST_DEPTH_STEP and not stated.in_depth:
            depths = depths / 1e3  # with no dt, d1 was taken for seconds
        is_radar = self._data.source.axis.dt <= LONGEST_RADAR_STEP
        if depths.size > 1 and depths[1] - depths[0] < _FINEST_DEPTH_STEP * (1 - 1e-6) and not is_radar:
            raise ValueError(f"its depth step is ambiguous: {depths[1] - depths[0]:g} m? Give velocity_step=")
        return depths

    def places(self) -> Places:
        model, places = self._model, Places()
        cdp = model.records["cdp"][self._rows].astype(float)
        places.cdp = cdp if np.ptp(cdp) else None
        if model.source.is_cube:
            places.lines = np.array([model.records[name][self._rows] for name in ("iline", "xline")], float)
        with suppress(ValueError):  # its numbers may still place it
            stations = model.geometry.stations
            if stations.on_map is not None and stations.placed[self._rows].all():
                places.on_map = self._on_map_of_data(stations.on_map[:, self._rows])
                # Where spacing= has replaced the data's x, a model with a trace for each follows them.
                follows = self._data.source.given.spacing and self.count == len(self._data.rows)
                places.distance = None if follows or places.on_map[1].any() else places.on_map[0]
        return places

    def _on_map_of_data(self, points: Array) -> Array:
        own, wanted = self._model.geometry.coordinates, self._data.geometry.coordinates
        return wanted.projected(own.unprojected(points)) if own.are_angles and wanted.are_angles else points

    def samples(self, chosen: Array | None) -> Array:
        return self._model.source.samples(self._rows if chosen is None else self._rows[chosen])
