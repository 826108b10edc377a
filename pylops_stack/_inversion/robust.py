"""Weights that let samples count less where the residual is locally high.

The squared misfit is weighed by ``usual / (usual + power)``, where `power` is the residual's over two periods
of time and `usual` is about the median of that. This is iteratively reweighted least squares for Cauchy
noise. The weights are smooth, so they are kept on coarse knots.
"""

import numpy as np
from scipy.ndimage import correlate1d

from pylops_stack._checks import Array
from pylops_stack._inversion.blocks import Blocks
from pylops_stack._inversion.members import ratio
from pylops_stack._inversion.system import WeightedSystem

# A residual is no sign of noise while its power is below this fraction of the prediction's at the same place.
# That keeps the amplitudes of strong events.
_OF_PREDICTION = 0.25
# Where most of the data are empty their median says nothing of the noise. So the usual power is at least this
# fraction of the mean power that the model explains.
_OF_EXPLAINED = 0.15
# Before there is a model, a strong event looks like a burst. So at first only what exceeds this multiple of
# the data's mean power is held back.
_OF_DATA = 30.0
# A spike that has once been fitted stays in the model, so the highest powers are clipped for that mean: this
# many for each spike, up to this fraction of all.
_KNOTS_A_SPIKE, _MOST_CLIPPED = 8, 0.25
# A spike is this many times its trace's rms and the samples before and after it. A lone one also stands so
# far above the next traces, within `_NEARBY` samples.
_SPIKE, _NEARBY = 3, 4
# Blocks and ranks find their common median from counts in these bins of the power's logarithm to base 2.
_BINS_AN_OCTAVE, _OCTAVES = 8, 200
_EDGES = np.arange(-_OCTAVES * _BINS_AN_OCTAVE, _OCTAVES * _BINS_AN_OCTAVE + 1) / _BINS_AN_OCTAVE
_POWERS = 2 ** _EDGES[1:]


class RobustWeights:
    """Of all the blocks, for each member of a batch.

    A block's weights are needed as soon as its residual is known, before the other blocks have been visited.
    So each weighing takes its median from the one before.

    Attributes
    ----------
    steps : array of int
        The samples from knot to knot.
    usual : array
        The usual power of the last weighing.
    counts : array
        How many of its powers fell into each bin.
    """

    def __init__(self, blocks: Blocks, steps: Array) -> None:
        self._shelf, self._total = blocks.shelf, blocks.any.problem.total
        self.steps, self.usual = steps, np.ones(steps.size)
        self.counts = np.zeros((steps.size, _EDGES.size - 1))

    @classmethod
    def of_data(cls, blocks: Blocks) -> "RobustWeights":
        """Ready for the first weighing, which has no prediction."""
        periods, spikes = _character(blocks)
        weights = cls(blocks, np.round(periods).astype(int))
        for block in blocks:
            for member, step in enumerate(weights.steps):
                weights._count(member, _local_power(_traces(block, block.rhs, member), step))
            del block
        for member, counts in enumerate(weights._total(weights.counts)):
            if counts.any():
                clipped = min(_KNOTS_A_SPIKE * spikes[member] / counts.sum(), _MOST_CLIPPED)
                highest = _quantile(counts, 1 - clipped) if clipped else np.inf
                weights.usual[member] = _OF_DATA * np.average(np.minimum(_POWERS, highest), weights=counts)
        weights.counts[:] = 0
        return weights

    def start_again(self, members: Array, explained: Array) -> None:
        """Begin a further weighing of these members, whose models explain this much energy."""
        for member, counts in enumerate(self.counts):
            if members[member] and counts.any():
                mean = explained[member] / (counts.sum() * self.steps[member])
                self.usual[member] = max(_quantile(counts, 0.5), _OF_EXPLAINED * mean)
        self.counts[:] = 0

    def weigh(self, number: int, block: WeightedSystem, prediction: Array | None, members: Array) -> None:
        """Find the weights of one block, given its `prediction` after `Ws`. Other members keep theirs."""
        if prediction is not None and not members.all():
            knots = self._shelf[number]
        else:
            count, nt = _traces(block, block.rhs, 0).shape
            knots = np.zeros((members.size, count, _knot_count(nt, self.steps.min())), block.rhs.real.dtype)
        for member in np.flatnonzero(members).tolist():
            residual, step, usual = _traces(block, block.rhs, member), self.steps[member], self.usual[member]
            if prediction is not None:
                predicted = _traces(block, prediction, member)
                residual = residual - predicted
                usual = usual + _OF_PREDICTION * _local_power(predicted, step)
            power, recorded = _local_power(residual, step), block.problem.recorded[:, member]
            self._count(member, power[recorded])
            knots[member, :, : power.shape[1]] = recorded[:, None] * np.sqrt(usual / (usual + power))
        self._shelf[number] = knots

    def finish(self) -> None:
        """End a weighing, once it has been through all the blocks."""
        self.counts = self._total(self.counts)

    def state(self) -> dict[str, Array]:
        return {"steps": self.steps, "usual": self.usual, "counts": self.counts}

    def of_samples(self, number: int, nt: int) -> Array:
        """The factors on the residual of one block, with a column for each member."""
        columns = [
            _between_knots(knots, step, nt).ravel()
            for knots, step in zip(self._shelf[number], self.steps, strict=True)
        ]
        return columns[0][:, None] if len(columns) == 1 else np.stack(columns, axis=1)

    def _count(self, member: int, power: Array) -> None:
        places = (np.log2(power[power > 0]) + _OCTAVES) * _BINS_AN_OCTAVE
        bins = np.clip(places, 0, _EDGES.size - 2).astype(int)
        self.counts[member] += np.bincount(bins, minlength=_EDGES.size - 1)


def _traces(block: WeightedSystem, rows: Array, member: int) -> Array:
    return rows[: block.problem.size, member].reshape(-1, block.problem.nt)


def _character(blocks: Blocks) -> tuple[Array, Array]:
    """The data's mean period in samples, and the number of their spikes.

    The period is the step between knots. Spikes shorten it, and so take fewer good samples with them.
    """
    problem = blocks.any.problem
    sums = np.zeros((5, problem.members))
    for block in blocks:
        for member in range(problem.members):
            traces = _traces(block, block.rhs, member)
            sums[:2, member] += [np.sum(np.abs(each) ** 2, dtype=float) for each in (np.diff(traces), traces)]
            sums[2:, member] += _spikes(_traces(block, block.problem.rhs, member))
        del block, traces
    changes, energy, spikes, lone, continued = problem.total(sums)
    periods = 2 * np.pi / np.arccos(np.clip(1 - ratio(changes, 2 * energy), -1, 0.9999))
    # All count or none, since the neighbours of one spike depend on how the traces are divided.
    return periods, np.where(lone > continued, spikes, 0)


def _spikes(traces: Array) -> tuple[float, float, float]:
    """Their number; the energy of the lone ones; and that of those which go on along the next traces."""
    sizes = np.pad(np.abs(traces), ((1, 1), (_NEARBY, _NEARBY)))
    levels = np.sqrt(np.einsum("ij,ij->i", sizes, sizes) / traces.shape[1])
    rows, samples = np.nonzero(sizes > _SPIKE * levels[:, None])
    peaks = sizes[rows, samples].astype(float)
    is_spike = peaks > _SPIKE * np.maximum(sizes[rows, samples - 1], sizes[rows, samples + 1])
    rows, peaks = rows[is_spike, None], peaks[is_spike]
    nearby = samples[is_spike, None] + np.arange(-_NEARBY, _NEARBY + 1)
    is_lone = peaks > _SPIKE * np.maximum(sizes[rows - 1, nearby], sizes[rows + 1, nearby]).max(axis=1)
    return peaks.size, np.sum(peaks[is_lone] ** 2), np.sum(peaks[~is_lone] ** 2)


def _knot_count(nt: int, step: int) -> int:
    return -(-nt // step) + 1


def _local_power(traces: Array, step: int) -> Array:
    """On knots at samples 0, `step`, 2 `step` and so on: the mean square over the step on either side."""
    nt = traces.shape[1]
    starts = np.arange(0, nt, step)
    sums = np.add.reduceat(np.abs(traces) ** 2, starts, axis=1).astype(float)
    sizes = np.diff(starts, append=nt).astype(float)
    sums, sizes = np.pad(sums, ((0, 0), (0, 1))), np.append(sizes, 0)
    return correlate1d(sums, [1, 1], mode="constant") / correlate1d(sizes, [1, 1], mode="constant")


def _between_knots(knots: Array, step: int, nt: int) -> Array:
    knots = knots[:, : _knot_count(nt, step), None]
    values = np.diff(knots, axis=1) * (np.arange(step) / step).astype(knots.dtype)
    values += knots[:, :-1]
    return values.reshape(len(knots), -1)[:, :nt]


def _quantile(counts: Array, fraction: float) -> float:
    return float(2 ** np.interp(fraction * counts.sum(), np.append(0, np.cumsum(counts)), _EDGES))
