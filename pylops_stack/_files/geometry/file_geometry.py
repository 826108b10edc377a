"""A file's geometry: the one check that `.offsets`, `.survey` and every command go through."""

from functools import cached_property

import numpy as np

from pylops_stack._checks import Array, warn
from pylops_stack._files.geometry.bins import bin_numbers
from pylops_stack._files.geometry.cmp_numbers import has_number
from pylops_stack._files.geometry.coordinates import LENGTH_UNITS, Coordinates
from pylops_stack._files.geometry.lines import both_ends, principal_axis
from pylops_stack._files.geometry.positions import Candidates, Positions, contradicted
from pylops_stack._files.geometry.readings import NoPositions, length_unit
from pylops_stack._files.geometry.stations import Stations, find_stations
from pylops_stack._files.geometry.strays import far_away
from pylops_stack._files.segy.headers import STACKED
from pylops_stack._files.segy.source import Source, naming
from pylops_stack._files.segy.trace_codes import listed
from pylops_stack._files.segy.words import may_be_floats

# Larger numbers in the offset field are the bits of floats. A radar scan's velocities there stay below.
_LONGEST_OFFSET = 5e8


class Geometry:
    """Offsets and stations in metres. Only `stations` reads more headers than the probed ones.

    Attributes
    ----------
    units : {"m", "ft"}
        Of the lengths in the headers.
    metres : float
        The length of that unit.
    """

    def __init__(self, source: Source) -> None:
        self.source, self.units = source, length_unit(source)
        self.metres = LENGTH_UNITS[self.units]

    @cached_property
    def _candidates(self) -> Candidates:
        return Candidates(self.source, self._stated_offsets(self.source.probe, self.source.probed_rows))

    @cached_property
    def _choice(self) -> Positions | ValueError:
        try:
            return self._candidates.choose()
        except ValueError as refusal:
            return refusal

    @property
    def positions(self) -> Positions | None:
        """The coordinate fields that place the traces, if any do."""
        return self._choice if isinstance(self._choice, Positions) else None

    @property
    def coordinates(self) -> Coordinates:
        """The map that the positions are on."""
        return self.positions.coordinates if self.positions else Coordinates()

    @cached_property
    def stations(self) -> Stations:
        """Of the whole file."""
        with naming(self.source.name):
            self._refuse_contradiction()
            choice = self._choice if isinstance(self._choice, Positions) else str(self._choice)
            return find_stations(self.source, choice, self._offsets_or_zeros, self._candidates.tolerance)

    @cached_property
    def bins(self) -> Array:
        """For each trace of the file, the number of its midpoint, rising with the map's x."""
        stations = self.stations
        ends, sound = stations.ends[:, :-1], stations.live & stations.placed
        runs_west = stations.line and np.diff(stations.line.map_points(np.sort(ends[0, 0])[[0, -1]])[0]) < 0
        return bin_numbers(-ends if runs_west else ends, sound)

    @cached_property
    def cmp_numbers(self) -> Array:
        """For each trace of the file: cdp, or else the bin of a trace with offsets. NaN for none."""
        source = self.source
        if not source.probe["cdp"].any():
            is_prestack = self.positions and not np.array_equal(*self.stations.ends[:, :-1])
            return self.bins.astype(float) if is_prestack else np.full(source.layout.ntraces, np.nan)
        records = source.some_fields(["cdp", "trid"], range(source.layout.ntraces))
        return np.where(has_number(records["cdp"][None], source.live(records)), records["cdp"], np.nan)

    def on_map(self, records: Array, rows: Array) -> Array:
        """(source or receiver, x or y, trace) as these headers have them. There must be `positions`."""
        assert self.positions
        return self.positions.completed(self.positions.points(records), self._stated_offsets(records, rows))

    def _stated_offsets(self, records: Array, rows: Array) -> Array:
        """The caller's offsets, or else the offset field."""
        given = self.source.given.offsets
        return given[rows] if isinstance(given, np.ndarray) else records["offset"] * self.metres

    def offsets(self, records: Array, rows: Array) -> Array:
        """Signed offsets: the offset field, unless it is empty or too coarse and coordinates do better."""
        with naming(self.source.name):
            self._refuse_contradiction()
            offsets, probe = self._offsets_or_zeros(records, rows), self.source.probe
            is_stack = self.source.given.stack or self.source.binary_header.get("tsort") == STACKED
            known = self.positions or is_stack or isinstance(self.source.given.offsets, np.ndarray)
            if not (known or offsets.any() or probe["offset"].any()):
                raise ValueError(
                    "the headers hold no offsets: offset is 0, and no coordinates of sources and receivers "
                    "serve instead. Give offsets=, one for each trace"
                )
            self._warn_of_strays(offsets, records, rows)
            return offsets

    def _refuse_contradiction(self) -> None:
        given, words = self.source.given, self.source.probe["offset"]
        trusted = given.offsets if isinstance(given.offsets, str) else None
        field_has_say = not given.stack and (given.offsets is None or trusted == "header")
        if field_has_say and np.median(np.abs(words[words != 0]) if words.any() else 0) > _LONGEST_OFFSET:
            encoding = "ieee" if self.source.layout.sample_format != "ibm" else "ibm"
            floats = f"fields='offset=37:{encoding}' if it holds floats, or " * bool(
                may_be_floats(words, encoding).all()
            )
            raise ValueError(
                f"the field offset is too large for a length. Give {floats}offsets= in its place"
            )
        if isinstance(self._choice, ValueError):
            offsets_in_doubt = not isinstance(self._choice, NoPositions) and given.spacing is None
            if offsets_in_doubt or trusted == "coordinates":
                raise ValueError(str(self._choice))

    def _offsets_or_zeros(self, records: Array, rows: Array) -> Array:
        positions, stated = self.positions, self._stated_offsets(records, rows)
        if self.source.given.stack or (positions and positions.role == "stack"):
            return np.zeros(len(records))
        if not (positions and self._coordinates_do_better):
            return stated
        points = positions.points(records)
        separations = points[1] - points[0]
        side = np.where(stated != 0, stated, self.direction @ separations)
        offsets = np.where(side < 0, -1, 1) * np.hypot(*separations)
        stray = contradicted(points, stated, self._candidates.tolerance) | positions.unset(records)
        return np.where(stray & self.source.probe["offset"].any(), stated, offsets)

    def _warn_of_strays(self, offsets: Array, records: Array, rows: Array) -> None:
        """Where there is no offset field, nothing stands in for coordinates that are unset or wild."""
        if not (self.positions and self._coordinates_do_better) or self.source.probe["offset"].any():
            return
        points = self._sound_probe[0]
        longest, stations = np.hypot(*(points[1] - points[0])).max(), both_ends(points)
        stations = stations[:, stations.any(axis=0)]
        far_origin = stations.size and np.hypot(*stations).min() > longest > 0
        stray = (np.abs(offsets) > 10 * longest + 1) | (self.positions.unset(records) & bool(far_origin))
        if (stray := stray & self.source.live(records)).any():
            warn(f"{self.source.name}: offsets come from zero or wild coordinates: {listed(rows[stray])}")

    @cached_property
    def _sound_probe(self) -> tuple[Array, Array]:
        """The points and the stated offsets of the probed traces that are no strays."""
        assert self.positions
        probe = self.source.probe
        points, stated = self.positions.points(probe), probe["offset"] * self.metres
        sound = ~far_away(points, ~self.positions.unset(probe))
        if self.positions.role == "stations":
            sound &= ~contradicted(points, stated, self._candidates.tolerance)
        return points[..., sound], stated[sound]

    @cached_property
    def _coordinates_do_better(self) -> bool:
        assert self.positions
        given = self.source.given.offsets
        if given is not None or self.positions.role != "stations":
            return isinstance(given, str) and given == "coordinates"
        points, stated = self._sound_probe
        misfit = np.abs(np.hypot(*(points[1] - points[0])) - np.abs(stated)).max()
        return bool(not stated.any() or 1e-3 * np.abs(stated).max() < misfit <= 0.501 * self.metres)

    @cached_property
    def direction(self) -> Array:
        """That of positive offsets on the map. There must be `positions`."""
        return principal_axis(both_ends(self._sound_probe[0]))
