"""Offsets and station positions in metres, from trace headers."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.headers import FEET, METRES_PER_FOOT, STACKED, scaled
from pylops_stack._files.source import Source, naming

_ANGLES = {2: "seconds of arc", 3: "degrees", 4: "degrees, minutes and seconds"}
# Stations are on a 2-D line while none is further from it than this share of its length.
_STRAIGHT = 0.02


class Coordinates:
    """How one file states its geometry. Which fields are in use is judged from its probed headers."""

    def __init__(
        self,
        source: Source,
        units: str | None,
        offsets: Array | str | None,
        ndim: int | None,
        spacing: float | None,
    ) -> None:
        self._source, self._given_units, self._ndim, self.spacing = source, units, ndim, spacing
        self.given_offsets = offsets
        self.units = units or ("ft" if source.binary_header.get("mfeet") == FEET else "m")
        self.metres = METRES_PER_FOOT if self.units == "ft" else 1.0
        self.fields = self._position_fields(source.probe)

    @property
    def has_positions(self) -> bool:
        return self.fields is not None

    def _position_fields(self, probe: Array) -> tuple[str, str] | None:
        """The prefixes of the fields that hold the source's and the receiver's x and y."""
        used = {name: probe[name + "x"].any() or probe[name + "y"].any() for name in ("s", "g", "cdp")}
        # SU keeps its own numbers in the bytes of cdpx and cdpy.
        if used["cdp"] and self._source.layout.format == "segy" and not (used["s"] and used["g"]):
            # An unused pair may also be a station at the origin.
            misfit = [probe["s" + k] / 2 + probe["g" + k] / 2 - probe["cdp" + k] for k in "xy"]
            return ("s", "g") if np.abs(misfit).max() <= 1 else ("cdp", "cdp")
        if used["s"] and not used["g"] and not probe["offset"].any():
            return "s", "s"  # a stack
        return ("s", "g") if used["s"] or used["g"] else None

    def map_positions(self, records: Array) -> Array:
        """(source or receiver, x or y, trace), as the headers have them."""
        assert self.fields is not None
        stored = np.array([[records[name + axis] for axis in "xy"] for name in self.fields])
        return scaled(stored, records["scalco"]) * self.metres

    def offsets(self, records: Array, rows: Array) -> Array:
        """Signed offsets: the offset field, unless it is empty or too coarse and coordinates do better."""
        if isinstance(self.given_offsets, np.ndarray):
            return self.given_offsets[rows]
        stated = records["offset"] * self.metres
        if self._offsets_from_positions:
            sources, receivers = self._checked_positions(records)
            side = np.where(stated != 0, stated, self._direction @ (receivers - sources))
            return np.where(side < 0, -1, 1) * np.hypot(*(receivers - sources))
        stacked = self._source.binary_header.get("tsort") == STACKED
        if not (stated.any() or self._source.probe["offset"].any() or stacked):
            raise ValueError(
                f"{self._source.name}: the headers hold no offsets: offset is 0, and so are the coordinates "
                "sx, sy, gx and gy. Give offsets=, one for each trace"
            )
        return stated

    @cached_property
    def _offsets_from_positions(self) -> bool:
        probe = self._source.probe
        if isinstance(self.given_offsets, str):
            return True
        if self.fields != ("s", "g") or not probe["offset"].any():
            return self.has_positions and not probe["offset"].any()
        misfit, longest = self._offset_misfit(probe)
        return 1e-3 * longest < misfit <= 0.501 * self.metres

    def _offset_misfit(self, records: Array) -> tuple[float, float]:
        """The largest difference between the offset field and the coordinates, and the longest offset."""
        sources, receivers = self.map_positions(records)
        stated = np.abs(records["offset"] * self.metres)
        return float(np.abs(np.hypot(*(receivers - sources)) - stated).max()), float(stated.max())

    @cached_property
    def _direction(self) -> Array:
        return _principal_axis(_joined(self.map_positions(self._source.probe)))

    def _checked_positions(self, records: Array) -> Array:
        with naming(self._source.name):
            if not self.has_positions:
                raise ValueError(
                    "the headers hold no coordinates: sx, sy, gx, gy, cdpx and cdpy are 0. "
                    "Give spacing=, the distance between CMPs, or offsets= for a single shot"
                )
            misfit, longest = self._offset_misfit(records)
            agree = misfit <= max(0.2 * longest, 2.0)
            angles = _ANGLES.get(int(records["counit"][0]))
            # Coordinates that reproduce the offsets are lengths, whatever their label.
            if angles and not self._given_units and not (longest > 2 and agree):
                raise ValueError(
                    f"the coordinates are in {angles} (counit). Project them to a map first, "
                    "or give units= if they are lengths"
                )
            if self.fields == ("s", "g") and longest > 1 and not agree and self.given_offsets is None:
                raise ValueError(
                    f"headers disagree: the field offset is up to {misfit:g} m from the distance between sx, "
                    "sy and gx, gy (check their scalar, scalco). Give offsets='coordinates' to trust those"
                )
        return self.map_positions(records)

    def depths(self, records: Array) -> Array:
        """(source or receiver, trace), positive down from the datum of the elevations."""
        below = np.array([records["sdepth"] - records["selev"].astype(float), 0.0 - records["gelev"]])
        return scaled(below, records["scalel"]) * self.metres

    @cached_property
    def stations(self) -> tuple[Array, Array, "Line | None"]:
        """Sources and receivers of the whole file, with rows ([y,] x, z), and the line that x runs along."""
        rows = range(self._source.layout.ntraces)
        depths = _joined(map(self.depths, self._source.header_blocks(rows)))
        one_shot = not self.has_positions and isinstance(self.given_offsets, np.ndarray)
        if self.spacing is not None:
            lateral, line = self._binned_positions(self.spacing), None
        elif one_shot and np.ptp(self._source.probe["fldr"]) == 0:
            lateral, line = np.outer([0, 1], self._all_offsets())[:, None], None  # the source at x = 0
        else:
            lateral, line = self._surveyed_positions()
        sources, receivers = np.concatenate([lateral, depths[:, None]], axis=1)
        return sources, receivers, line

    def _all_offsets(self) -> Array:
        rows = np.arange(self._source.layout.ntraces)
        return self.offsets(self._source.headers(rows), rows)

    def _binned_positions(self, spacing: float) -> Array:
        """Lateral positions from line numbers, CMP numbers or else the traces' order. Offsets lie along x."""
        cube = self._source.is_cube and self._ndim != 2
        if self._ndim == 3 and not cube:
            raise ValueError(f"{self._source.name}: spacing= with ndim=3 needs iline and xline to vary")
        rows, names = range(self._source.layout.ntraces), ("iline", "xline") if cube else ("cdp",)
        blocks = self._source.header_blocks(rows)
        numbers = _joined(np.array([block[name] for name in names], float) for block in blocks)
        numbers = numbers - numbers.min(axis=1, keepdims=True) if numbers.any() else np.array([rows])
        positions = np.array([spacing * numbers] * 2)
        if self.given_offsets is not None or self._source.probe["offset"].any():
            positions[:, -1] += np.outer([-0.5, 0.5], self._all_offsets())
        return positions

    def _surveyed_positions(self) -> tuple[Array, "Line | None"]:
        rows = range(self._source.layout.ntraces)
        positions = _joined(map(self._checked_positions, self._source.header_blocks(rows)))
        line = Line(_joined(positions))
        if self._ndim == 3 or (self._ndim is None and not line.straight):
            lateral, along = positions[:, ::-1], np.array([self._direction[::-1]]).T
        else:
            lateral, along = np.array([[line.distance(points)] for points in positions]), np.ones((1, 1))
        if self.fields == ("cdp", "cdp") and self._source.probe["offset"].any():
            lateral = lateral + np.multiply.outer([-0.5, 0.5], along * self._all_offsets())
        return lateral, line if lateral.shape[1] == 1 else None


class Line:
    """The straight line that best fits map points (x or y, n).

    Distance along it is the map's x if it runs along x, and else starts from 0 at the first point.
    """

    def __init__(self, points: Array) -> None:
        extent = np.ptp(points, axis=1)
        if extent[1] <= 1e-5 * extent[0]:
            self._direction, self._origin = np.array([1.0, 0.0]), np.array([0.0, points[1, 0]])
        else:
            self._direction, centre = _principal_axis(points), points.mean(axis=1)
            self._origin = centre + self._direction * (self._direction @ (points - centre[:, None])).min()
        along = self.distance(points)
        self.straight = np.hypot(*(points - self.map_points(along))).max() <= _STRAIGHT * np.ptp(along)

    def distance(self, points: Array) -> Array:
        return self._direction @ (points - self._origin[:, None])

    def map_points(self, distance: Array) -> Array:
        return self._origin[:, None] + np.outer(self._direction, distance)


def _principal_axis(points: Array) -> Array:
    """The unit vector along which points spread most, with its larger component positive."""
    centred = points - points.mean(axis=1, keepdims=True)
    axis = np.linalg.eigh(centred @ centred.T).eigenvectors[:, -1]
    return axis * np.sign(axis[np.argmax(np.abs(axis) * (1 + 1e-6, 1))])


def _joined(blocks: Iterable[Array]) -> Array:
    return np.concatenate(list(blocks), axis=-1)
