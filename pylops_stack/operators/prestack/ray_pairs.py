"""What prestack migration asks of the two rays that join a trace's source and receiver to an image point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.survey import SurveyPart
from pylops_stack.operators.base import Purpose, Sums
from pylops_stack.operators.limits import Tapers
from pylops_stack.operators.prestack.fold import FoldMap, Nodes
from pylops_stack.operators.prestack.gather_bins import GatherBins
from pylops_stack.operators.weight import BEYLKIN, STRETCH, Weight
from pylops_stack.preconditioning.wavelet import Wavelet

# The product of the two rays' amplitudes; the cosine of incidence; and the spreading across a line.
SPREADING, OBLIQUITY, OUT_OF_PLANE = map(Weight.inside, ("spreading", "obliquity", "out of plane"))


@dataclass(frozen=True)
class Acquisition:
    """The traces of a prestack operator, and what is kept of them."""

    part: SurveyPart
    t: Array
    bins: GatherBins
    tapers: Tapers
    wavelet: Wavelet | None = None

    @property
    def dt(self) -> float:
        return float(self.t[-1] - self.t[0]) / (self.t.size - 1)

    def subset(self, traces: Array) -> "Acquisition":
        return replace(self, part=self.part.subset(traces))

    def of_whole(self) -> "Acquisition":
        return replace(self, part=SurveyPart(self.part.whole))

    def trace_slopes(self, slowest: float) -> Array:
        """For each trace of the whole survey, the most time samples that a path can step to the next."""
        return self.part.whole_gathers.step_lengths.max(axis=1) / (slowest * self.dt)


class Exponents(NamedTuple):
    """Of the factors that stay inside the sum. `beylkin` is that of the determinant over the fold."""

    beylkin: float = 0.0  # 0, 1/2 or 1
    spreading: float = 0.0  # this and the rest: -1, 0 or 1
    obliquity: float = 0.0
    out_of_plane: float = 0.0
    stretch: float = 0.0

    @classmethod
    def of(cls, weight: Weight) -> "Exponents":
        return cls(*map(weight.exponent, (BEYLKIN, SPREADING, OBLIQUITY, OUT_OF_PLANE, STRETCH)))


class Summation(NamedTuple):
    """How pairs are weighted and filtered. `trust` weighs the single-fold gathers in the mean over them."""

    exponents: Exponents = Exponents()
    purpose: Purpose = "uniform"
    slope_fraction: float = 0.0
    fold: FoldMap | None = None
    trust: Tapers = Tapers.between()

    @property
    def stepped(self) -> bool:
        """Whether the sums need the steps between traces, which take time to find."""
        return self.slope_fraction > 0 or self.exponents.beylkin > 0

    @property
    def key(self) -> tuple:
        """Equal for equal sums of one operator's pairs, whose fold follows from the rest."""
        return self.exponents, self.slope_fraction, self.trust


class Probed(NamedTuple):
    """One pair at the nodes of one column."""

    time: Array
    weight: Array  # tapered
    bin: Array
    taper: Array
    trust: Array
    beylkin: Array  # the determinant, times the trace's cell
    normal: Array  # (3, levels): of the reflector that the pair images, of any length
    solid_angle: Array  # of the normals that the trace's cell images

    @classmethod
    def empty(cls, levels: int, dtype: np.dtype[Any]) -> "Probed":
        time, weight, taper, trust, beylkin, solid_angle = np.ones((6, levels), dtype)
        bins, normal = np.zeros(levels, np.int32), np.zeros((3, levels), dtype)
        return cls(time, weight, bins, taper, trust, beylkin, normal, solid_angle)


class NodePairs(NamedTuple):
    """Some pairs under some node columns.

    ``evaluate(geometry, pair, column, probed)`` is `inlined`, and returns whether any node is within reach.
    """

    evaluate: Callable[[Any, int, int, Probed], bool]
    geometry: Any
    dtype: np.dtype[Any]
    traces: Array  # of each pair
    columns: slice


class RayPairs(Protocol):
    """The double square root, first arrivals or all arrivals."""

    @property
    def acquisition(self) -> Acquisition: ...

    @property
    def nodes(self) -> Nodes:
        """Where the illumination is counted."""

    @property
    def single_valued(self) -> bool:
        """Whether one ray at most joins a station to a point."""

    @property
    def beams(self) -> Any:
        """The `Beams` that may serve the sums, or None."""

    def with_bins(self, bins: GatherBins) -> Self: ...

    def subset(self, traces: Array) -> Self:
        """Of some traces, by their numbers in any shape. The tables are shared."""

    def sums(self, summation: Summation) -> Sums: ...

    def probes(self, exponents: Exponents, trust: Tapers, counted: Array) -> Iterator[NodePairs]:
        """Of the traces that the mask `counted` picks from ``acquisition.part.summed``, at `nodes`."""

    def velocity_at(self, stations: Array) -> Array:
        """For points of shape (ndim, n)."""

    def largest_slope(self) -> float: ...
