"""Some traces of a file, with all that the package itself needs of them. Users see it as `Traces`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pylops_stack._checks import Array, warn
from pylops_stack._files.geometry.file_geometry import Geometry
from pylops_stack._files.geometry.positions import counts_traces, is_marked_as_stack
from pylops_stack._files.segy.cards import DEPTH_NOTE
from pylops_stack._files.segy.headers import STACKED, scaled, trace_dtype
from pylops_stack._files.segy.samples import block_length
from pylops_stack._files.segy.source import Source
from pylops_stack._files.segy.time_axis import LONGEST_RADAR_STEP
from pylops_stack._files.segy.trace_codes import (
    COMPONENTS,
    DEAD,
    Flaws,
    components,
    find_flaws,
    listed,
    peaks,
)
from pylops_stack._files.segy.words import COORDINATE_FIELDS


@dataclass(eq=False)
class Selection:
    source: Source
    geometry: Geometry
    rows: range | Array

    @property
    def numbers(self) -> Array:
        """The traces' numbers in the file."""
        return np.asarray(self.rows)

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def in_feet(self) -> bool:
        return self.geometry.units == "ft"

    @property
    def in_depth(self) -> bool:
        return self.source.in_depth

    @property
    def is_radar(self) -> bool:
        return self.source.axis.dt <= LONGEST_RADAR_STEP

    @property
    def is_stack(self) -> bool:
        """Whether the caller or the headers say so."""
        return self.source.given.stack or self.source.is_cube or is_marked_as_stack(self.source)

    @property
    def depth_unit(self) -> float:
        """The length in metres of the unit of a depth axis: the file's, unless our own note says metres."""
        return 1.0 if self.source.notes(DEPTH_NOTE) else self.geometry.metres

    def depths(self) -> Array:
        """The axis in metres, if it is depth, whether or not the file says that it is."""
        axis = self.source.axis
        # sushw leaves d1 with no depth code. Alone, it was taken for seconds; no trace has so long a step.
        if axis.d1 and not axis.in_depth and (not np.isclose(axis.d1, axis.dt) or axis.d1 >= 0.1):
            return axis.f1 + axis.d1 * np.arange(axis.nt)
        return (axis.t0 + axis.dt * np.arange(axis.nt)) * 1e3 * self.depth_unit

    @cached_property
    def records(self) -> Array:
        return self.fields(*trace_dtype().names or ())

    def fields(self, *names: str) -> Array:
        """Only these fields of `records`, which for a large file is much less to hold."""
        return self.source.some_fields(list(names), self.rows)

    def cmp_numbers(self) -> Array:
        """The numbers that gathers, scans and picks share: cdp, or else those of bins. NaN for none."""
        return self.geometry.cmp_numbers[self.numbers]

    def samples(self) -> Array:
        return self.source.samples(self.numbers)

    def load(self) -> Array:
        """The samples, with `flaws` found on the way."""
        data = self.samples()
        self.flaws = find_flaws(peaks(data), self.records["trid"], self.source.marked(self.records))
        return data

    def blocks(self) -> Iterator["Selection"]:
        """These traces, a few megabytes at a time."""
        length = block_length(self.source.layout)
        for first in range(0, len(self.rows), length):
            yield Selection(self.source, self.geometry, self.rows[first : first + length])

    @cached_property
    def flaws(self) -> Flaws:
        measured = [
            (peaks(block.samples()), block.records["trid"].copy(), self.source.marked(block.records))
            for block in self.blocks()
        ]
        return find_flaws(*map(np.concatenate, zip(*measured, strict=True)))

    def offsets(self) -> Array:
        is_held = "records" in vars(self)
        records = self.records if is_held else self.fields("trid", "offset", "scalco", *COORDINATE_FIELDS)
        return self.geometry.offsets(records, self.numbers)

    def stations(self) -> Array:
        """(source or receiver, [y,] x, z, trace). A trace that holds data must have a position."""
        stations = self.geometry.stations
        unplaced = self.numbers[~stations.placed[self.numbers]]
        if unplaced.size:
            flaws = Selection(self.source, self.geometry, unplaced).flaws
            unplaced = unplaced[~(flaws.dead | flaws.auxiliary)]
        if unplaced.size:
            raise ValueError(
                f"{self.source.name}: traces have zero or wild coordinates, or ones that contradict their "
                f"offset: {listed(unplaced)}. Select the others, as in traces[rows], or mark these as dead"
            )
        return stations.ends[..., self.numbers]

    def spread_offsets(self, first: float, step: float) -> Array:
        """Offsets that rise evenly along the channels of each shot, passing over auxiliary ones."""
        records = self.fields("fldr", "trid")
        channels = np.flatnonzero(~self.source.marked(records) | (records["trid"] == DEAD))
        channels = channels[np.argsort(records["fldr"][channels], kind="stable")]
        shots, offsets = records["fldr"][channels], np.zeros(len(records))
        offsets[channels] = first + step * (np.arange(shots.size) - np.searchsorted(shots, shots))
        return offsets

    def stated_datum(self) -> float | None:
        """The one datum that the headers state, if stacking or statics have moved the traces to it."""
        probe = self.source.probe
        stated = scaled(np.array([probe["sdel"], probe["gdel"]]), probe["scalel"]) * self.geometry.metres
        stated = stated[stated.any(axis=1)]
        # From the fields themselves, since stack= and spacing= change the stations.
        sources, receivers = (np.array([probe[pair + "x"], probe[pair + "y"]]) for pair in "sg")
        apart = probe["offset"].any() or (sources.any() and receivers.any() and (sources != receivers).any())
        moved = probe["tstat"].any() or is_marked_as_stack(self.source) or not apart
        return float(stated.flat[0]) if moved and stated.size and not np.ptp(stated) else None

    def kept_rows(self) -> Array:
        """The places of the traces to image: those with data and a position. It warns of the others.

        A stack also keeps dead traces in their places, to be imaged there.
        """
        if self.in_depth:
            raise ValueError(
                f"{self.name}: its axis is depth, not time. Give dt= in seconds if that is wrong"
            )
        stations, numbers = self.geometry.stations, self.numbers
        codes, live, placed = stations.codes[numbers], stations.live[numbers], stations.placed[numbers]
        self.require_one_component()
        ends = stations.ends[..., numbers[live & placed]]
        if ends.shape[-1] > 1 and not np.ptp(ends, axis=-1).any():
            raise ValueError(
                f"{self.name}: all traces share one position. Give spacing=, the distance between them"
            )
        has_offsets = not np.array_equal(*ends[:, :-1])
        is_other_component = ~live & np.isin(codes, list(COMPONENTS.values()))
        kept = live & placed if has_offsets else placed & ~is_other_component
        for doubt in stations.doubts:
            warn(f"{self.name}: {doubt}")
        reasons = {
            "dead traces": codes == DEAD,
            "auxiliary traces": ~live & (codes != DEAD) & ~is_other_component,
            "traces with zero, wild or contradicted coordinates": live & (codes != DEAD),
        }
        for what, found in reasons.items():
            if (found & ~kept).any():
                warn(f"{self.name}: left out {what}: {listed(numbers[found & ~kept])}")
        if has_offsets and (sign := self._sign_of_a_stack(*ends[:, :-1])):
            warn(f"{self.name}: {sign}, but has offsets. stack=True ignores them")
        return np.flatnonzero(kept)

    def require_one_component(self) -> None:
        """Sensors of different kinds record different things, which no operator here adds rightly."""
        if self.source.given.component is not None or len(self.source.components) < 2:
            return
        names = components(self.fields("trid")["trid"])
        if len(names) > 1:
            raise ValueError(
                f"{self.name}: its trace codes (trid) name several components: {', '.join(names)}. Give "
                f"component='{names[0]}' to take one, or component='all'"
            )

    def _sign_of_a_stack(self, sources: Array, receivers: Array) -> str | None:
        source = self.source
        if source.binary_header.get("tsort") == STACKED:
            return "marked as a stack (tsort)"
        moving = np.ptp(sources, axis=1).any() and np.ptp(receivers, axis=1).any()
        if source.given.offsets is not None or not (moving and counts_traces(source, "cdp")):
            return None
        if is_marked_as_stack(source):
            return "marked as a stack (nhs)"
        cleared = not source.probe["offset"].any() and np.abs(receivers - sources).max() > 1
        return "like a stack, it has one trace a CMP and 0 in the offset field" if cleared else None
