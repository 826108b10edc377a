"""What beams ask of an operator: the times of single legs, and the weights of a few pairs."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.pegs import Pegs
from pylops_stack.operators.prestack.ray_pairs import Acquisition, Summation

# The fields that `Legs.weigh` gives.
WEIGHTS, SLOPES, SINES = range(3)


class Box(NamedTuple):
    """Some points of an image: their numbers along each lateral axis, in rising position, and in depth."""

    picks: list[Array]
    samples: Array


class Frame(NamedTuple):
    """The points of an image. A time image has its depths in the velocity at the surface."""

    lateral: list[Array]  # in any order
    depths: Array
    first: int = 0  # the first sample that models anything

    def columns(self, box: Box) -> Array:
        if len(box.picks) == 1:
            return box.picks[0]
        return (box.picks[0][:, None] * self.lateral[1].size + box.picks[1]).ravel()

    def axes(self, box: Box) -> list[Array]:
        """The lateral positions of `box`."""
        return [axis[picks] for axis, picks in zip(self.lateral, box.picks, strict=True)]

    def bounds(self, box: Box) -> Array:
        """The least and the greatest of each coordinate, shape (2, ndim)."""
        return np.array([(axis[0], axis[-1]) for axis in (*self.axes(box), self.depths[box.samples])]).T


class Pilots(NamedTuple):
    """Pairs of pegs that stand for traces."""

    pegs: Array  # the distinct ones
    ends: Array  # (2, pairs): among `pegs`
    steps: Array  # (pairs, 2, m, ndim): see `SingleFoldGathers`
    bins: Array  # (pairs,): the offset gather


class Legs(Protocol):
    """From the `pegs` to the image, for one `summation`. `acquisition` is that of the whole survey."""

    @property
    def acquisition(self) -> Acquisition: ...

    @property
    def summation(self) -> Summation: ...

    @property
    def largest_slope(self) -> float:
        """As in `PathStack`."""

    @property
    def dtype(self) -> np.dtype[Any]: ...

    @property
    def max_memory(self) -> float: ...

    @property
    def frame(self) -> Frame: ...

    @property
    def velocities(self) -> tuple[float, float]:
        """The slowest at the stations, and one that no wave outruns."""

    @property
    def pegs(self) -> Pegs: ...

    @property
    def ends(self) -> Array:
        """Each trace's two stations, (2, ntraces)."""

    def steps(self) -> Array:
        """Of the traces, as the weights count them."""

    def times(self, pegs: Array, box: Box) -> Array:
        """In samples, of shape (pegs, columns, samples)."""

    @property
    def detail(self) -> Array | float:
        """The spacing along each axis that resolves the focusing of rays. Infinite if there is none."""

    def amplitudes(self, pegs: Array, box: Box) -> Array | None:
        """Of the rays, like `times`, if they are focused and the weights hold them."""

    def weigh(self, pilots: Pilots, box: Box) -> Array:
        """The fields, (pairs, 3, columns, samples), with no aperture. `box` has two levels at least."""
