"""Sort traces into kinds. Only traces of one kind can share a beam, since they share its weight."""

from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.single_fold import distinct
from pylops_stack.operators.prestack.beams.legs import Legs
from pylops_stack.operators.prestack.ray_pairs import Exponents

# Steps to the next trace are alike within this ratio of length, about two levels of anti-aliasing.
_LENGTH_RATIO = 1.4
# And within this angle, in radians.
_TURN = 0.15


class Kinds(NamedTuple):
    of_traces: Array  # (ntraces,)
    gains: Array  # (ntraces,): what a trace's own cell adds to the weight of its kind
    steps: Array  # (kinds, 2, m, ndim)
    bins: Array  # (kinds,): the offset gather
    symmetric: bool  # whether the weight stays as source and receiver change places

    @classmethod
    def of(cls, legs: Legs) -> "Kinds":
        acquisition, summation = legs.acquisition, legs.summation
        survey, power = acquisition.part.survey, summation.exponents.beylkin
        bins, ndim = acquisition.bins.of_traces(survey.offsets), survey.ndim
        if not summation.stepped:
            present, of_traces = np.unique(bins, return_inverse=True)
            signed = acquisition.bins.name == "angle" and acquisition.bins.signed
            steps = np.zeros((present.size, 2, ndim - 1, ndim))
            return cls(of_traces, np.ones(len(survey)), steps, present, not signed)
        steps = legs.steps()
        lengths = np.linalg.norm(steps, axis=-1).sum(axis=1)
        lengths = np.maximum(lengths, 1e-9 * lengths.max() + 1e-300)
        directions = steps / lengths[:, None, :, None]
        labels = [bins, *np.rint(directions.reshape(len(survey), -1).T / _TURN)]
        if summation.slope_fraction:
            labels += [*np.rint(np.log(lengths / np.median(lengths, axis=0)) / np.log(_LENGTH_RATIO)).T]
        varied = [label for label in labels if np.ptp(label)] or [bins]
        of_traces = distinct(np.array(varied, float), 0.5)[1]
        usual = _means(lengths, of_traces)
        gains = (lengths / usual[of_traces]).prod(axis=1) ** power
        steps = _means(directions, of_traces) * usual[:, None, :, None]
        return cls(of_traces, gains, steps, np.rint(_means(bins, of_traces)).astype(np.intp), False)

    def amplitude_exponents(self, exponents: Exponents) -> Array:
        """The powers of the source's and the receiver's amplitudes in a weight, for the commonest kind.

        The determinant holds the square of the amplitude at whichever end moves from trace to trace.
        """
        lengths = np.linalg.norm(self.steps[np.bincount(self.of_traces).argmax()], axis=-1).sum(axis=-1)
        return exponents.spreading + 2 * exponents.beylkin * lengths / (lengths.sum() or 1)


def _means(values: Array, kinds: Array) -> Array:
    """Over the traces of each kind."""
    sums = np.stack([np.bincount(kinds, column) for column in values.reshape(len(values), -1).T], axis=1)
    return (sums / np.bincount(kinds)[:, None]).reshape(-1, *values.shape[1:])
