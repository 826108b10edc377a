"""The data of one run, as blocks of traces that a solver visits in turn."""

from collections.abc import Iterator, MutableMapping

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._inversion.system import WeightedSystem


class Blocks:
    """Here all the data are one block, in memory. A subclass reads one block after another from a file.

    All blocks share their `Wm` and their units, so sums over them are those of the whole problem. On several
    ranks each holds a part of every block, and a block's own sums already run over the ranks.

    Attributes
    ----------
    any : WeightedSystem
        One of the blocks, for what they all share.
    shelf : mapping
        Holds an array for each block's number, from one visit to the next.
    """

    def __init__(self, system: WeightedSystem) -> None:
        self.any = system
        self.shelf: MutableMapping[int, Array] = {}

    def __iter__(self) -> Iterator[WeightedSystem]:
        yield self.any

    def __len__(self) -> int:
        return 1

    def sketch(self, number: int, rows: Array) -> Array:
        """A linear stand-in for the data's rows of a block. Summed over the blocks, it has their norm."""
        return rows[: self.any.problem.size]

    def sketch_norm(self, sketch: Array) -> Array:
        return self.any.problem.norm(sketch)

    def data_norm(self, sketch: Array) -> Array:
        """What the norm of a residual's sketch is divided by, given the sketch of the first residual."""
        # A problem in memory has already been divided by the norm of its data.
        return np.ones(sketch.shape[1])
