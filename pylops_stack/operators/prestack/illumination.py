"""What a survey illuminates, counted on coarse nodes: the fold of each dip, and the weight `Wm`."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter, maximum_filter1d
from scipy.spatial import KDTree

from pylops_stack._checks import Array
from pylops_stack.kernels.jit import kernel
from pylops_stack.kernels.threads import run_blocks
from pylops_stack.operators.limits import Tapers
from pylops_stack.operators.prestack.data_weight import DataWeight
from pylops_stack.operators.prestack.fold import DIP_BINS, FoldMap, add_patch
from pylops_stack.operators.prestack.ray_pairs import Exponents, NodePairs, Probed, RayPairs
from pylops_stack.preconditioning.floors import DEEPEST_SHADOW

# Weights that vary smoothly with time need no more samples than this.
_SAMPLES = 256
# One bin may get a part of a single-fold gather, and in patches: its fold is smoothed over this many degrees
# of dip, about a Fresnel zone, and may be this small.
_BIN_SMOOTHING, _BIN_LEAST = 4.0, 0.1
# Where only steep or wide rays arrive, matching the energies makes hot spots. They are cut at this multiple.
_HOTTEST = 1.3
# `Wm²` undoes this power of the illumination. From 1/3 to 1 images score alike, and residuals fall slower.
_EVENNESS = 1 / 3
# `Wm` is smooth, and so many traces to a midpoint and a bin tell it within a few percent.
_ENOUGH_FOLD, _GOLDEN = 4.0, (5**0.5 - 1) / 2


class _Totals(NamedTuple):
    """Sums over the pairs, each of shape (node columns, bins, levels, ...)."""

    counts: Array  # of the single-fold gathers that image each dip; empty if there is one
    beylkin: Array
    energy: Array  # the squares of the operator's weight times the data's


class _Power(NamedTuple):
    """The square of the data's weight: `of_cells` times the trace's row of `in_time`."""

    of_cells: Array  # (ntraces,)
    in_time: Array  # (rows, samples), from the first time to the last
    rows: Array  # (ntraces,)


class Illumination:
    """Of `pairs`. If their survey is spread over ranks, every rank must ask the same questions."""

    def __init__(self, pairs: RayPairs) -> None:
        self._pairs, self._nodes, acquisition = pairs, pairs.nodes, pairs.acquisition
        self._part, self._bins, self._m = acquisition.part, acquisition.bins, len(pairs.nodes.axes)
        self._folds: dict[Tapers, FoldMap] = {}
        self._model_weights: dict[Exponents, Array] = {}

    @property
    def _single_fold(self) -> bool:
        return self._part.whole_gathers.count == 1 and self._pairs.single_valued

    def fold(self, trust: Tapers) -> FoldMap | None:
        """Each single-fold gather counts for the `trust` in its angle of incidence. None if there is one."""
        if self._single_fold:
            return None
        trust = trust._replace(limits=Tapers.between().limits)
        if trust not in self._folds:
            count = len(self._part.summed.survey)
            even = _Power(np.ones(count), np.ones((1, 1)), np.zeros(count, np.intp))
            self._folds[trust] = self._fold_map(self._sum(Exponents(), trust, even).counts)
        return self._folds[trust]

    def model_weight(self, own: Exponents) -> Array:
        """Of shape (bins, *image): it brings `own`, times its `DataWeight`, nearest to pseudounitary."""
        if own not in self._model_weights:
            self._model_weights[own] = self._find_model_weight(own)
        return self._model_weights[own]

    def _find_model_weight(self, own: Exponents) -> Array:
        t, on_data = self._pairs.acquisition.t, DataWeight.of(self._pairs, self._part.summed, own)
        in_time, rows = on_data.tabled(np.linspace(t[0], t[-1], min(t.size, _SAMPLES)))
        # Any scale keeps the squares in range, but ranks add their sums and so need the same one.
        peak = self._part.sum(np.array([on_data.of_cells.max() * in_time.max()], float))[0]
        power = _Power(on_data.of_cells**2, (in_time / peak) ** 2, rows)
        counts, ideal, energy = self._sum(own, Tapers.between(), power, self._share())
        if not self._single_fold:
            ideal = ideal * self._mean_inverse(self._fold_map(counts))
        ideal, energy = (np.moveaxis(a, 1, 0).reshape(-1, *self._nodes.shape) for a in (ideal, energy))
        if not (ideal * energy).any():
            return self._nodes.on_image(np.ones(ideal.shape))
        squared = self._even_out(ideal, energy, own)
        if self._single_fold:
            squared = np.minimum(self._match(ideal, energy), _HOTTEST * squared)
        # In a constant velocity the square is linear in depth.
        return np.sqrt(self._nodes.on_image(squared)) / peak

    def of_level_reflectors(self) -> Array | None:
        """From 0 to 1, how fully each bin images one at each point. Where none does, all count in full."""
        fold = self.fold(Tapers.between())
        if fold is None:
            return None
        level: Any = tuple(slice((dips - 1) // 2, dips // 2 + 1) for dips in fold.counts.shape[-2:])
        counts = np.moveaxis(fold.counts[:, :, :, level[0], level[1]].mean(axis=(-2, -1)), 1, 0)
        counts, centres = counts.reshape(-1, *self._nodes.shape), self._bins.centres
        # The inverse makes up for any fold above the least. A bin on the rim of the illuminated ones is still
        # dim, and shows by a fold well below a neighbour's. The outer bins are open, so they set no standard.
        density = (counts.T / (np.gradient(centres) if centres.size > 1 else 1)).T
        if centres[0] == 0:
            density[0] *= 2  # Only half of this bin exists.
        inner = density.copy()
        inner[[0, -1]] = 0
        standard = np.maximum(maximum_filter1d(inner, 3, axis=0), density)
        fraction = np.divide(density, standard, out=np.zeros_like(density), where=counts > fold.least)
        illuminated = np.clip(2.5 * self._nodes.on_image(fraction) - 0.75, 0, 1)
        illuminated[illuminated < 0.01] = 0
        return np.where(illuminated.any(axis=0), illuminated, 1.0)

    def _share(self) -> float:
        """Of the traces, for `Wm`. Beside a pass by beams, counting all would take several iterations."""
        whole = self._part.whole
        if not self._pairs.beams or whole.kind is None or self._single_fold:
            return 1.0
        # Midpoints lie half a cell apart along each axis.
        covered = self._part.whole_gathers.cells.sum() / 2**self._m
        area = np.ptp(whole.midpoints[:-1], axis=1).prod()
        return float(min(_ENOUGH_FOLD * self._bins.count * area / covered, 1.0)) or 1.0

    def _sum(self, own: Exponents, trust: Tapers, power: _Power, share: float = 1.0) -> _Totals:
        """From a `share` of the traces, spread by the golden ratio, and alike on any number of ranks."""
        counted = self._part.summed.rows * _GOLDEN % 1 < share
        m, shape = self._m, (int(np.prod(self._nodes.shape[:-1])), self._bins.count, self._nodes.shape[-1])
        dips = (0, 0) if self._single_fold else (DIP_BINS[m] ** (m - 1), DIP_BINS[m])
        totals = _Totals(np.zeros(shape + dips, np.float32), np.zeros(shape), np.zeros(shape))
        for probe in self._pairs.probes(own, trust, counted) if counted.any() else ():
            add = functools.partial(self._add_column, probe, power, totals)
            run_blocks(add, probe.columns.stop - probe.columns.start)
        return _Totals(*(self._part.sum(total) / share for total in totals))

    def _add_column(self, probe: NodePairs, power: _Power, totals: _Totals, column: int, _: int) -> None:
        counts, beylkin, energy = (total[probe.columns][column] for total in totals)
        ny, nx = counts.shape[2:]
        changes = np.zeros((*counts.shape[:2], ny and ny + self._m - 1, nx + 1))
        probed, nt = Probed.empty(counts.shape[1], probe.dtype), self._pairs.acquisition.t.size
        _adding_loop(probe.evaluate)(
            probe.geometry, probe.traces, column, nt, probed, power, changes, beylkin, energy
        )
        counts += changes.cumsum(-1).cumsum(-2)[..., :ny, :nx]

    def _fold_map(self, counts: Array) -> FoldMap:
        if not self._bins.name:
            return FoldMap(self._nodes, counts, 1.0)
        width, dips = _BIN_SMOOTHING * DIP_BINS[self._m] / 180, tuple(range(-self._m, 0))
        return FoldMap(self._nodes, gaussian_filter(counts, width, axes=dips, mode="nearest"), _BIN_LEAST)

    @staticmethod
    def _mean_inverse(fold: FoldMap) -> Array:
        """Of the fold that weights divide by, over the pairs at each node."""
        counted = fold.counts.sum(axis=(-2, -1))
        divided = np.minimum(fold.counts / fold.least, 1).sum(axis=(-2, -1))
        return np.divide(divided, counted, out=np.zeros_like(counted), where=counted > 1e-6)

    def _match(self, ideal: Array, energy: Array) -> Array:
        """For a single fold, the ratio of the energies: it is exact wherever the weights separate."""
        squared = np.divide(ideal, energy, out=np.zeros_like(energy), where=energy > 0)
        # Level with the stations every ray grazes, and the weight is zero at a node but not over its cell.
        squared[..., 0] = np.maximum(squared[..., 0], squared[..., 1] / (4 * np.diff(self._nodes.levels)[0]))
        return squared[
            tuple(distance_transform_edt(squared == 0, return_distances=False, return_indices=True))
        ]

    def _even_out(self, ideal: Array, energy: Array, own: Exponents) -> Array:
        """`Wm²` as at zero offset in a constant velocity, raised a little where the illumination is poor.

        The ratio of the energies would be right for the average dip, but is too large for the flat dips that
        many gathers see, which set the pace of least squares. It also lifts noise above shallow reflectors.
        """
        nodes = self._nodes
        points = np.stack(np.meshgrid(*nodes.axes, nodes.depths, indexing="ij"), axis=-1)
        depth = KDTree(self._part.whole.stations.T).query(points)[0] + nodes.depth_step / 2
        expected = depth ** (1 - 2 * own.stretch)
        illumination = energy * expected
        squared = expected / np.maximum(illumination, DEEPEST_SHADOW * illumination.max()) ** _EVENNESS
        return squared * (ideal * depth).sum() / (squared * energy * depth).sum()


@functools.lru_cache(maxsize=8)
def _adding_loop(evaluate: Callable[[Any, int, int, Probed], bool]) -> Callable[..., None]:
    def add_pairs(
        geometry: Any,
        traces: Array,
        column: int,
        nt: int,
        probed: Probed,
        power: _Power,
        changes: Array,
        beylkin: Array,
        energy: Array,
    ) -> None:
        """Add each pair to the `_Totals` of one column. The counts are the running sums of `changes`."""
        m, scale = 1 + (changes.shape[2] > 1), (power.in_time.shape[1] - 1) / (nt - 1)
        for pair in range(traces.size):
            if not evaluate(geometry, pair, column, probed):
                continue
            weights, cell = power.in_time[power.rows[traces[pair]]], power.of_cells[traces[pair]]
            for k in range(probed.bin.size):
                time, taper, into = probed.time[k], probed.taper[k] ** 2, probed.bin[k]
                if not 0 <= time < nt - 1:
                    continue
                before = int(time * scale)
                low, high = weights[before], weights[min(before + 1, weights.size - 1)]
                on_data = cell * (low + (time * scale - before) * (high - low))
                energy[into, k] += np.float64(probed.weight[k]) ** 2 * on_data
                beylkin[into, k] += probed.beylkin[k] * taper
                if changes.size:
                    normal = probed.normal[0, k], probed.normal[1, k], probed.normal[2, k]
                    add_patch(changes[into, k], normal, probed.solid_angle[k], taper * probed.trust[k], m)

    return kernel(add_pairs, _nrt=False)
