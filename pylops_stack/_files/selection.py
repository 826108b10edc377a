"""Some traces of a file, with all that the package itself needs of them. Users see it as `Traces`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.geometry.file_geometry import Geometry
from pylops_stack._files.segy.samples import block_length
from pylops_stack._files.segy.source import Source
from pylops_stack._files.segy.trace_codes import Flaws, find_flaws, listed, peaks


@dataclass(eq=False)
class Selection:
    source: Source
    geometry: Geometry
    rows: range | Array

    @property
    def numbers(self) -> Array:
        """The traces' numbers in the file."""
        return np.asarray(self.rows)

    @cached_property
    def records(self) -> Array:
        return np.concatenate(list(self.source.header_blocks(self.rows)))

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
        return self.geometry.offsets(self.records, self.numbers)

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
