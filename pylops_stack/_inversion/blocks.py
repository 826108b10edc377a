"""The data of one run, as blocks of traces that a solver visits in turn."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._inversion.system import WeightedSystem


class Blocks:
    """Here all the data are one block, in memory. A subclass reads one block after another from a file.

    All blocks share their `Wm` and their units, so sums over them are those of the whole problem. On several
    ranks each holds a part of every block, and a block's own sums already run over the ranks. A loop deletes
    its block before it takes the next, lest two be in memory at once.

    Attributes
    ----------
    any : WeightedSystem
        One of the blocks, for what they all share.
    shelf : mapping
        Holds an array for each block's number, from one visit to the next.
    data, data_norm : array
        The `sketch` of what is to be explained, and the norm that residuals are relative to.
    """

    def __init__(self, system: WeightedSystem) -> None:
        self.any = system
        self.shelf: Any = {}
        self.data, self.data_norm = self.sketch(0, system.problem.rhs), np.ones(system.problem.members)

    def __len__(self) -> int:
        return 1

    def __getitem__(self, number: int) -> WeightedSystem:
        return self.any

    def __iter__(self) -> Iterator[WeightedSystem]:
        return (self[number] for number in range(len(self)))

    def first_gradient(self) -> Array:
        """As that of a `WeightedSystem`, which sets the gain."""
        return self.any.first_gradient()

    def sketch(self, number: int, rows: Array) -> Array:
        """A linear stand-in for the data's rows of a block. Summed over the blocks, it has their norm."""
        return rows[: self.any.problem.size]

    def sketch_norm(self, sketch: Array) -> Array:
        return self.any.problem.norm(sketch)
