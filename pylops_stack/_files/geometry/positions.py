"""Which header fields say where the traces are. The first of these that is consistent is taken:

1. Sources and receivers, if they reproduce the offsets. In a stack, only their midpoint counts.
2. The CMP's coordinates, from revision 1 on.
3. The one pair of the two that is set: as a stack's positions, or with the offsets.
4. The bytes of the CMP's coordinates in revision 0, if they behave like coordinates.

Fields that put all traces at one position do not serve. Receivers alone, near the origin and with no sign of
a stack, are one shot whose source is at the origin.

All is judged from the file's probed headers. `cmp_numbers` takes over where none serves.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.geometry.coordinates import Coordinates
from pylops_stack._files.geometry.lines import steps
from pylops_stack._files.geometry.lone_pair import heading
from pylops_stack._files.geometry.readings import (
    MOST,
    NoPositions,
    Unreadable,
    field_names,
    length_unit,
    read_coordinates,
)
from pylops_stack._files.segy.headers import STACKED
from pylops_stack._files.segy.source import Source
from pylops_stack._files.segy.words import decoded

_COUNTERS = ("tracl", "tracr", "fldr", "tracf", "ep", "cdp")


@dataclass(frozen=True)
class Positions:
    """The fields that place the traces.

    Attributes
    ----------
    pairs : tuple of "s", "g" and "cdp"
        The prefixes of the fields.
    role : {"stations", "midpoints", "stack", "sources", "receivers"}
        What they hold. A stack has no offsets; the other roles but the first need them.
    reason : str
        Why they are trusted.
    heading : array (2,)
        For sources or receivers alone, the direction of positive offsets.
    """

    pairs: tuple[str, ...]
    role: str
    coordinates: Coordinates
    reason: str
    heading: Array = field(default_factory=lambda: np.zeros(2))

    def __str__(self) -> str:
        return f"{field_names(self.pairs)} {self.coordinates}: {self.reason}"

    def points(self, records: Array) -> Array:
        """(source or receiver, x or y, trace) in metres. The two are one point unless both are stated."""
        points = np.array([self.coordinates.points(records, pair) for pair in self.pairs])
        return points if self.role == "stations" else np.array([points.mean(axis=0)] * 2)

    def completed(self, points: Array, offsets: Array) -> Array:
        """`points` with the other station at its offset, if only sources or only receivers are stated."""
        if self.role not in ("sources", "receivers"):
            return points
        ends = [0, 1] if self.role == "sources" else [-1, 0]
        return points + np.multiply.outer(ends, np.outer(self.heading, offsets))

    def unset(self, records: Array) -> Array:
        """Which traces have 0 in all these fields."""
        return ~np.any([records[pair + axis] for pair in self.pairs for axis in "xy"], axis=0)


def contradicted(points: Array, offsets: Array, tolerance: float | Array) -> Array:
    """Which traces' stations are not as far apart as their offsets say."""
    misfit = np.abs(np.hypot(*(points[1] - points[0])) - np.abs(offsets))
    return misfit > np.maximum(tolerance, 0.2 * np.abs(offsets))


def is_marked_as_stack(source: Source) -> bool:
    """Whether the sorting code or the fold says so, and no CMP has two traces."""
    shots, cmps = source.probe["fldr"], source.probe["cdp"]
    # The traces of one field record may have a fold too, from summed blows.
    has_fold = np.median(source.probe["nhs"]) > 1 and (np.ptp(shots) or not shots.any())
    marked = source.binary_header.get("tsort") == STACKED or has_fold
    return bool(marked and (source.is_cube or not np.ptp(cmps) or counts_traces(source, "cdp")))


def counts_traces(source: Source, name: str) -> bool:
    """Whether each trace has a number of its own. The probe alone may skip the repeats of a long file."""
    numbers, count = source.probe[name].astype(float), source.layout.ntraces
    enough = len(source.layout.probed_rows()) == count or np.ptp(numbers) > MOST * count
    return bool(1 < numbers.size == np.unique(numbers).size and enough)


class Candidates:
    """The sources of positions that one file offers.

    Attributes
    ----------
    tolerance : float
        How far, in metres, coordinates may differ from the offset field. Infinite if it has no say.
    """

    def __init__(self, source: Source, offsets: Array) -> None:
        self._source, self._probe, self._given, self._offsets = source, source.probe, source.given, offsets
        self._trusted = self._given.offsets if isinstance(self._given.offsets, str) else None
        self._are_given = isinstance(self._given.offsets, np.ndarray)
        # Some writers put 1 in the offset field of a stack.
        self._has_offsets = (
            bool(np.abs(offsets).max() > (0 if self._are_given else 1)) and not self._given.stack
        )
        longest = np.quantile(np.abs(offsets), 0.95, method="higher")
        # The field is rounded to whole units. Offsets that the caller gives may be a radar's centimetres.
        self._rounding = min(2.0, 0.05 * float(longest)) if self._are_given else 2.0
        has_say = self._has_offsets and self._given.offsets is None
        self.tolerance = max(0.2 * float(longest), 2.0) if has_say else np.inf

    def choose(self) -> Positions:
        """Raises NoPositions if no candidate serves, and ValueError if the offsets are in doubt too."""
        refusals = []
        for candidate in self._in_order():
            try:
                return self._moving(candidate())
            except Unreadable:
                raise
            except NoPositions as refusal:
                refusals.append(str(refusal))
        none = "the headers hold no coordinates: sx, sy, gx, gy, cdpx and cdpy are 0"
        raise NoPositions(refusals[0] if refusals else none)

    def _in_order(self) -> list[Callable[[], Positions]]:
        layout, named = self._source.layout, {"cdpx", "cdpy"} & set(self._given.fields)
        used = [pair for pair in ("s", "g") if self._is_set(pair)]
        stations: list[Callable[[], Positions]] = [self._stations] if len(used) == 2 else []
        single: list[Callable[[], Positions]] = [partial(self._one_pair, pair) for pair in used]
        if len(used) == 1 and self._other_pair_is_the_origin():
            stations = [self._stations]
        elif len(used) == 2 and not (self._given.stack or is_marked_as_stack(self._source)):
            single = []
        if not self._is_set("cdp") or (layout.format == "su" and not named):
            return stations + single
        if named:
            return [self._cmp_fields]
        if {"sx", "sy", "gx", "gy"} & set(self._given.fields):
            return stations + single
        if layout.revision == 0:
            return [*stations, *single, self._unassigned_bytes]
        if len(used) == 2 and (self._is_stack_with_leftovers() or self._trusted == "header"):
            return [self._cmp_fields, *stations, *single]
        if np.ptp(self._probe["cdp"]) and not self._cmp_fields_follow_the_cmps():
            return [*stations, *single, self._cmp_fields]
        return [*stations, self._cmp_fields, *single]

    def _is_set(self, pair: str) -> bool:
        return bool(self._probe[pair + "x"].any() or self._probe[pair + "y"].any())

    def _ends(self, coordinates: Coordinates) -> Array:
        return np.array([coordinates.points(self._probe, pair) for pair in "sg"])

    def _reproduces_offsets(self, coordinates: Coordinates) -> bool:
        longest = np.abs(self._offsets).max()
        tolerance = self.tolerance if np.isfinite(self.tolerance) else max(0.2 * longest, 2.0)
        return bool(contradicted(self._ends(coordinates), self._offsets, tolerance).mean() <= 1 - MOST)

    def _misfit(self, coordinates: Coordinates) -> float:
        sources, receivers = self._ends(coordinates)
        misfits = np.abs(np.hypot(*(receivers - sources)) - np.abs(self._offsets))
        return float(np.median(misfits)) if self._reproduces_offsets(coordinates) else np.inf

    def _other_pair_is_the_origin(self) -> bool:
        """Whether the pair that is 0 throughout is a station too, as the offsets or the CMPs may show."""
        lengths = Coordinates(length_unit(self._source))
        stored = [self._probe["s" + k] / 2 + self._probe["g" + k] / 2 - self._probe["cdp" + k] for k in "xy"]
        if self._is_set("cdp") and self._source.layout.format == "segy" and np.abs(stored).max() <= 1:
            return True
        if self._has_offsets:
            # Closely, or a few shots near the origin would pass for one.
            return self._reproduces_closely(lengths) or self._trusted == "coordinates"
        return False

    def _reproduces_closely(self, coordinates: Coordinates) -> bool:
        sources, receivers = self._ends(coordinates)
        misfit = np.abs(np.hypot(*(receivers - sources)) - np.abs(self._offsets))
        return bool(np.quantile(misfit, 0.8) <= max(self._rounding, 0.01 * np.abs(self._offsets).max()))

    def _are_midpoints_of_gathers(self, coordinates: Coordinates) -> bool:
        """Whether both pairs hold one point for each CMP, as in SU, which has no other place for it."""
        (sources, receivers), cmps = self._ends(coordinates), self._probe["cdp"]
        one_each = np.unique([cmps, *sources], axis=1).shape[1] == np.unique(cmps).size
        gathers = cmps.any() and np.ptp(self._offsets) and not counts_traces(self._source, "cdp")
        return bool(np.array_equal(sources, receivers) and one_each and gathers)

    def _is_stack_with_leftovers(self) -> bool:
        """Stacking clears the offset, but leaves the source and the receiver of one trace of each gather."""
        if self._given.stack or self._given.offsets is not None or self._has_offsets:
            return self._given.stack
        sources, receivers = self._ends(Coordinates())
        apart = np.median(np.hypot(*(receivers - sources))) > 1
        cmps = self._source.is_cube or np.ptp(self._probe["cdp"]) or np.all(steps(sources) * steps(receivers))
        return bool(apart and cmps and is_marked_as_stack(self._source))

    def _stations(self) -> Positions:
        pairs = ("s", "g")
        telling = self._has_offsets and np.abs(self._offsets).max() > 2
        coordinates = read_coordinates(self._source, pairs, self._misfit if telling else None)
        found = partial(Positions, pairs, coordinates=coordinates)
        if self._is_stack_with_leftovers():
            if not all(steps(end).any() for end in self._ends(coordinates)):
                raise NoPositions("the sources or the receivers of this stack share one position")
            return found("stack", reason="their midpoints, since the file is a stack")
        if self._trusted == "header":
            return found("midpoints", reason="their midpoints, with the offset field")
        if self._are_given and not self._given.stack and not self._reproduces_closely(coordinates):
            return found("midpoints", reason="their midpoints, with offsets=")
        if not np.isfinite(self.tolerance):
            return found("stations", reason="no offsets contradict them")
        if self._reproduces_offsets(coordinates):
            return found("stations", reason="they reproduce the offsets")
        if self._are_midpoints_of_gathers(coordinates):
            return found("midpoints", reason="they are the CMPs' own, with the offset field")
        self._moving(found("stations", reason=""))  # a constant in the fields casts no doubt on the offsets
        raise ValueError(self._contradiction(coordinates))

    def _contradiction(self, coordinates: Coordinates) -> str:
        sources, receivers = self._ends(coordinates)
        lengths, stated = np.hypot(*(receivers - sources)), np.abs(self._offsets)
        remedy = "offsets='header' if the field is"
        if lengths.any():
            scalar = float(np.median(self._probe["scalco"])) or 1.0
            factor = (scalar if scalar > 0 else -1 / scalar) * stated.sum() / lengths.sum()
            power = round(np.log10(factor))
            if abs(power) <= 4 and abs(factor / 10.0**power - 1) < 0.05:
                remedy = f"scalco={10**power if power >= 0 else -(10**-power)} if the offsets are"
        return (
            f"headers disagree: the field offset reaches {stated.max():g} m, and the distance from sx, sy to "
            f"gx, gy (scaled by scalco) {lengths.max():g} m. Give offsets='coordinates' if the coordinates "
            f"are right, or {remedy}"
        )

    def _cmp_fields(self, reason: str = "the CMPs' own coordinates") -> Positions:
        if self._holds_d1():
            raise NoPositions("the headers hold no coordinates: bytes 181-188 hold Seismic Unix's d1 and f1")
        role = "stack" if self._given.stack else "midpoints"
        return Positions(("cdp",), role, read_coordinates(self._source, ("cdp",)), reason)

    def _holds_d1(self) -> bool:
        """Whether cdpx is the sample interval as a float, as a copy of an SU file has it."""
        return bool(np.isclose(decoded(self._probe["cdpx"][:1], "ieee")[0], self._source.axis.dt, atol=0))

    def _cmp_fields_follow_the_cmps(self) -> bool:
        """Whether they obey a cube's lines, or move little from CMP to CMP. Copies of a counter do not."""
        probe = self._probe
        words = np.array([probe["cdpx"], probe["cdpy"]], float)
        counts = [any(not np.ptp(row - probe[name]) for name in _COUNTERS) for row in words if np.ptp(row)]
        if not counts or all(counts):
            return not counts
        extent = np.hypot(*np.ptp(np.quantile(words, [0.1, 0.9], axis=1), axis=0))
        if self._source.is_cube:
            lines = np.column_stack([probe["iline"], probe["xline"], np.ones(len(probe))])
            misfits = np.hypot(*(lines @ np.linalg.lstsq(lines, words.T)[0] - words.T).T)
            if np.median(misfits) <= 0.1 * extent:
                return True
        typical = np.median(steps(words[:, np.argsort(probe["cdp"], kind="stable")]))
        return bool(typical <= 1.5 * extent / np.sqrt(len(probe) - 1))

    def _unassigned_bytes(self) -> Positions:
        """Many writers use revision 1's fields without saying so. Others keep counters there."""
        if not self._cmp_fields_follow_the_cmps():
            raise NoPositions(
                "the headers hold no coordinates: revision 0 leaves bytes 181-188 unassigned, and they do "
                "not follow the CMPs. Give fields='cdpx=181,cdpy=185' if they are coordinates nevertheless"
            )
        return self._cmp_fields("revision 0 leaves these bytes unassigned, but they follow the CMPs")

    def _one_pair(self, pair: str) -> Positions:
        coordinates = read_coordinates(self._source, (pair,))
        points, shots = coordinates.points(self._probe, pair), self._probe["fldr"]
        found = partial(Positions, (pair,), coordinates=coordinates)
        if self._has_offsets:
            role = "sources" if pair == "s" else "receivers"
            return found(
                role,
                reason=f"the {role}, with the offsets",
                heading=heading(self._source, pair, points, self._offsets),
            )
        section = self._given.stack or is_marked_as_stack(self._source) or counts_traces(self._source, "fldr")
        repeats = np.unique(points, axis=1).shape[1] < MOST * len(shots)
        if not section and repeats and np.ptp(shots):
            raise NoPositions(
                f"the shots have only {field_names((pair,))} and no offsets. Give offsets=, one for each "
                "trace"
            )
        near_origin = np.hypot(*points).min() <= 10 * np.hypot(*np.ptp(points, axis=1)) or len(shots) == 1
        if pair == "g" and near_origin and not (section or counts_traces(self._source, "cdp")):
            return Positions(("s", "g"), "stations", coordinates, "one shot, with its source at the origin")
        return found("stack", reason="the only pair that is set, in a file without offsets")

    def _moving(self, positions: Positions) -> Positions:
        """`positions`, unless they put at one place what the other headers tell apart."""
        probe = self._probe
        if len(probe) == 1 or steps(positions.points(probe)).any():
            return positions
        one_cmp = not np.ptp(probe["cdp"])
        borehole = one_cmp and any(np.ptp(probe[name]) for name in ("gelev", "selev", "sdepth"))
        one_gather = {"midpoints": one_cmp, "sources": True, "receivers": True}.get(positions.role, False)
        repeated = (
            one_cmp and positions.role == "stations" and self._has_offsets and not np.ptp(self._offsets)
        )
        if borehole or repeated or (one_gather and np.ptp(self._offsets)):
            return positions
        raise NoPositions(f"all traces share one position in {field_names(positions.pairs)}")
