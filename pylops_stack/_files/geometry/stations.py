"""Every trace's source and receiver, from the fields that `positions` chose: on a line, or on the map."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.geometry import strays
from pylops_stack._files.geometry.cmp_numbers import binned, spacing_from_shots
from pylops_stack._files.geometry.coordinates import LENGTH_UNITS
from pylops_stack._files.geometry.elevations import missing_ground, repeats_elevation, station_depths
from pylops_stack._files.geometry.lines import (
    CrookedLine,
    Line,
    StraightLine,
    both_ends,
    forms_path,
    principal_axis,
    steps,
)
from pylops_stack._files.geometry.positions import Positions, contradicted
from pylops_stack._files.geometry.readings import MOST, length_unit
from pylops_stack._files.geometry.strays import SingleFoldLine
from pylops_stack._files.segy.source import Source
from pylops_stack._files.segy.trace_codes import DEAD, listed
from pylops_stack._files.segy.words import COORDINATE_FIELDS

_FIELDS = [
    "fldr", "cdp", "trid", "offset", "gelev", "selev", "sdepth", "scalel", "scalco", *COORDINATE_FIELDS,
    "iline", "xline",
]  # fmt: skip
# Gathers along a crooked line are averaged into about this many points of it.
_CENTRES = 100


@dataclass
class Stations:
    """The stations of a whole file.

    Attributes
    ----------
    ends : array (source or receiver, [y,] x, z, trace)
    placed : array of bool (ntraces,)
        False for a trace whose position is unknown. It stands with the trace before it.
    live : array of bool (ntraces,)
        False for a trace that is marked as dead or auxiliary.
    origin : str
        Where the positions come from, and why.
    on_map : array (x or y, trace) or None
        The midpoints, if there are coordinates.
    line : Line or None
        The line on the map that a 2-D survey's x runs along.
    doubts : list of str
        What was estimated rather than read, or is hard to believe.
    missing_ground : array (source or receiver, trace)
        How much higher the stations stand than `ends` says, where their elevation is unset.
    codes : array (ntraces,)
        The field trid.
    """

    ends: Array
    placed: Array
    live: Array
    origin: str
    on_map: Array | None = None
    line: Line | None = None
    doubts: list[str] = field(default_factory=list)
    missing_ground: Array = field(init=False)
    codes: Array = field(init=False)


def find_stations(
    source: Source, positions: Positions | str, offsets_of: Callable[[Array, Array], Array], tolerance: float
) -> Stations:
    """`positions` is the fields to use, or why there are none."""
    rows = np.arange(source.layout.ntraces)
    records = source.some_fields(_FIELDS, rows)
    live, offsets = source.live(records), offsets_of(records, rows)
    if isinstance(positions, Positions) and source.given.spacing is None:
        stations = _Surveyed(source, positions, records, offsets, tolerance).stations()
    else:
        stations = _numbered(source, str(positions), records, offsets)
    stations.codes = records["trid"].copy()
    stand_ins = np.maximum.accumulate(np.where(stations.placed, rows, stations.placed.argmax()))
    lateral, sound = stations.ends[..., stand_ins], (live & stations.placed)[stand_ins]
    records, metres = records[stand_ins], LENGTH_UNITS[length_unit(source)]
    stations.ends = np.concatenate([lateral, station_depths(records, metres)[:, None]], axis=1)
    stations.missing_ground = missing = missing_ground(records, metres, lateral, sound)
    # A stack often states only one of the two elevations, which are those of one place.
    if count := np.count_nonzero(missing[:, sound & (missing.all(axis=0) | (offsets != 0))]):
        stations.doubts.append(
            f"{count} elevations (selev, gelev) are 0, far below all others. Migration by the command takes "
            "them from the nearest station"
        )
    if repeats_elevation(records) and records["selev"].max() > 0:
        stations.doubts.append(
            "the sources' depth (sdepth) equals their elevation (selev), which puts them at elevation 0. "
            "Elevations count upwards, and are negative under water"
        )
    return stations


def _numbered(source: Source, refusal: str, records: Array, offsets: Array) -> Stations:
    """Lateral positions without coordinates."""
    live, spacing = source.live(records), source.given.spacing
    if spacing is not None:
        return Stations(
            *binned(source, records, live, offsets, spacing), live, "CMP numbers or trace order, and spacing="
        )
    if isinstance(source.given.offsets, np.ndarray) and not np.ptp(source.probe["fldr"]):
        lateral = np.outer([0, 1], offsets)[:, None]
        return Stations(
            lateral, np.ones(live.size, bool), live, "offsets=, as one shot with its source at x = 0"
        )
    if spacing := spacing_from_shots(records[live], offsets[live]):
        origin = f"CMP numbers: the offsets within each shot put them {abs(spacing):g} m apart"
        return Stations(*binned(source, records, live, offsets, spacing), live, origin)
    if "Give" in refusal:
        raise ValueError(f"{refusal}. Or give spacing=, the distance between CMPs, to do without them")
    raise ValueError(
        f"{refusal}. Give spacing=, the distance between CMPs; offsets= for a single shot; or the bytes that "
        "hold the coordinates, as in fields='cdpx=201,cdpy=205'"
    )


class _Surveyed:
    """Lateral positions from coordinates, with the strays among them put right or set aside."""

    def __init__(
        self, source: Source, positions: Positions, records: Array, offsets: Array, tolerance: float
    ) -> None:
        self.source, self.positions, self.records, self.offsets = source, positions, records, offsets
        self.points, self.live = positions.points(records), source.live(records)
        self.doubts: list[str] = []
        unset = positions.unset(records)
        stray = strays.far_away(self.points, self.live & ~unset) & ~unset
        if positions.coordinates.are_angles:
            stray |= unset
        if positions.role == "stations" and np.isfinite(tolerance):
            stated = records["offset"] * LENGTH_UNITS[length_unit(source)]
            stray |= contradicted(self.points, stated, np.where(unset, 2.0, tolerance))
        sound = self.live & ~unset & ~stray
        may_wind = not source.is_cube and (source.given.ndim == 2 or positions.coordinates.are_angles)
        self.section = SingleFoldLine.find(self.points, offsets, records["cdp"], sound, may_wind)
        if self.section:
            stray |= self.section.spikes(self.points, sound)
            stray |= self.section.off_origin(self.points, unset & ~stray, sound & ~stray)
        else:
            ends = positions.completed(self.points, offsets)
            gathers = records["cdp" if positions.role == "midpoints" else "fldr"]
            stray |= strays.away_from_origin(self.points, unset, sound)
            stray |= unset & strays.away_from_gather(ends[0], gathers, sound)
        self.placed = ~stray
        if (self.live & self.placed).sum() < (1 - MOST) * self.live.sum():
            raise ValueError(
                f"most traces have zero or wild coordinates: {listed(np.flatnonzero(self.live & stray))}. "
                "Give spacing=, the distance between CMPs, to do without them"
            )
        if stray.any():
            self._place_strays(stray)
        if self.section:
            auxiliary = ~self.live & (records["trid"] != DEAD)
            self.placed &= ~auxiliary | self.section.has_room(self.points, self.live & self.placed)
            self._spread_between_fixes(self.section)

    def _place_strays(self, stray: Array) -> None:
        sound, estimate = self.live & ~stray, None
        if self.section:
            estimate = self.section.interpolated(self.points, sound)
            found = stray & (self.live | self.section.has_room(self.points, sound))
        elif self.source.is_cube:
            lines = np.array([self.records["iline"], self.records["xline"]], float)
            estimate, found = strays.on_cube(self.points, lines, sound), stray & lines.any(axis=0)
        if estimate is None:
            return
        self.points, self.placed = np.where(found, estimate, self.points), self.placed | found
        if (found & self.live).any():
            rows = listed(np.flatnonzero(found & self.live))
            self.doubts.append(
                f"traces with zero or wild coordinates were placed by their neighbours: {rows}"
            )

    def _spread_between_fixes(self, section: SingleFoldLine) -> None:
        sound = self.live & self.placed
        fixes = section.fixes(self.points, sound)
        if fixes is None:
            return
        held = f"{(sound & ~fixes).sum()} traces repeat the position of the one before"
        if self._is_numbered:
            self.points = section.interpolated(self.points, fixes)
            self.doubts.append(f"{held}, and were spread evenly up to the next")
        elif not any(np.ptp(self.records[name][sound]) for name in ("gelev", "selev", "sdepth")):
            self.doubts.append(
                f"{held}. Give spacing=, the distance between traces, if they were not made there"
            )

    @property
    def _is_numbered(self) -> bool:
        """Whether the headers say that each trace is a step along a line: as a CMP, a shot or a GPS fix."""
        shots, cmps = (self.records[name][self.live] for name in ("fldr", "cdp"))
        steps_on = np.unique(shots).size == shots.size or self.positions.coordinates.are_angles
        return bool(self.section and (self.section.by_cmp or (steps_on and not np.ptp(cmps))))

    def stations(self) -> Stations:
        points = self.positions.completed(self.points, self.offsets)
        role, ndim = self.positions.role, self.source.given.ndim
        sound, midpoints = self.live & self.placed, points.mean(axis=0)
        half_offsets = np.outer([-0.5, 0.5], self.offsets * (role == "midpoints"))[:, None]
        line: Line | None
        line = straight = self._straight_line(points, sound)
        if ndim == 3 or not (straight.fits or ndim == 2 or self._is_one_crooked_line(midpoints, sound)):
            line, direction = None, principal_axis(both_ends(points[..., sound]))
            lateral = (points + half_offsets * direction[:, None])[:, ::-1]
        elif not straight.fits and (crooked := self._crooked_line(midpoints, sound)):
            line, along = crooked
            lateral = along + np.outer([-0.5, 0.5], self._lengths_along(line, points))[:, None]
        else:
            lateral = np.array([[straight.distance(end)] for end in points]) + half_offsets
        origin = f"{self.positions}{'; measured along a crooked line' * isinstance(line, CrookedLine)}"
        return Stations(lateral, self.placed, self.live, origin, midpoints, line, self.doubts)

    def _straight_line(self, points: Array, sound: Array) -> StraightLine:
        """The line through the live stations. A dead trace that is on it still counts for where it starts."""
        keeps_x = not self.positions.coordinates.are_angles
        line = StraightLine(both_ends(points[..., sound]), keeps_x)
        dead = self.placed & (self.records["trid"] == DEAD)
        if line.fits and dead.any():
            on_line = dead & (np.maximum(*map(line.aside, points)) <= line.tolerance)
            with_dead = StraightLine(both_ends(points[..., sound | on_line]), keeps_x)
            return with_dead if with_dead.fits else line
        return line

    def _is_one_crooked_line(self, midpoints: Array, sound: Array) -> bool:
        if not (self.section and self._is_numbered):
            return False
        lengths = steps(midpoints[:, self.section.order(sound)])
        return bool(lengths.max() <= 0.2 * lengths.sum())  # or it is two lines

    def _crooked_line(self, midpoints: Array, sound: Array) -> tuple[CrookedLine, Array] | None:
        """The line through the midpoints, and each trace's distance along it. None if they cover an area."""
        if self.section:
            order = self.section.order(sound)
            line = CrookedLine(midpoints[:, order])
            along = line.distance(midpoints)
            along[order] = line.own_distances
            return line, along
        known, cdp = midpoints[:, sound], self.records["cdp"][sound].astype(float)
        for key in (cdp, principal_axis(known) @ known):
            if np.ptp(key) and not self.source.is_cube:
                group = np.unique(np.rint((key - key.min()) / np.ptp(key) * _CENTRES), return_inverse=True)[1]
                centres = np.array([np.bincount(group, row) / np.bincount(group) for row in known])
                if forms_path(centres):
                    line = CrookedLine(centres)
                    return line, line.distance(midpoints)
        return None

    def _lengths_along(self, line: Line, points: Array) -> Array:
        """Offsets on a crooked line: their true lengths, which the moveout obeys, signed along it."""
        if self.positions.role != "stations":
            return self.offsets
        backwards = line.distance(points[1]) < line.distance(points[0])
        return np.where(backwards, -1, 1) * np.hypot(*(points[1] - points[0]))
