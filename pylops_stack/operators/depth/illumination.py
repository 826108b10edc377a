"""What a survey lights up, counted on a coarse grid: the fold of each dip, and the weight `Wm`."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.kernels.jit import kernel
from pylops_stack.kernels.taps import Taps
from pylops_stack.kernels.threads import run_blocks
from pylops_stack.operators.depth.fold import DIP_BINS, FoldMap, add_patch
from pylops_stack.operators.depth.pairs import (
    Law,
    Pairs,
    beylkin,
    bisector,
    choose_planes,
    fill_times,
    nearness_of,
    plane_of,
    rays_of,
    taper,
)
from pylops_stack.operators.depth.stack import DepthStack
from pylops_stack.operators.depth.vectors import norm

# Nodes lie at most this many cells apart, and an axis has at least this many if the image has.
_STEP, _NODES = 8, {2: 33, 3: 13}
# Weights that vary smoothly with time need no more samples than this.
_SAMPLES = 256
# One gather may get a share of a panel, and in patches: its fold is smoothed over this many degrees of dip,
# about a Fresnel zone, and may be this small.
_GATHER_SMOOTHING, _GATHER_LEAST = 4.0, 0.1


def coarse_step(grid: Grid) -> int:
    """Cells between the nodes of traveltime tables that are good enough to count with."""
    return int(np.clip(max(grid.shape) // _NODES[grid.ndim], 1, _STEP))


class Illumination:
    """`stack` holds every trace of the survey, which has `panels` panels."""

    def __init__(self, stack: DepthStack, panels: int) -> None:
        self._image, self._panels = stack.grid, panels
        self.t = np.linspace(stack.t[0], stack.t[-1], min(stack.t.size, _SAMPLES))
        self._nodes = stack.grid.coarser(_STEP, _NODES[stack.grid.ndim])
        self._stack = replace(stack, grid=self._nodes, t=self.t, antialias=False, widest=1.0)

    @cached_property
    def fold(self) -> FoldMap | None:
        if self._panels == 1:
            return None
        nodes, gathers, m = self._nodes, self._stack.gathers, self._nodes.ndim - 1
        counts = self._count()
        if gathers.name:
            width = _GATHER_SMOOTHING * DIP_BINS[m] / 180
            counts = gaussian_filter(counts, width, axes=tuple(range(-m, 0)), mode="nearest")
        counts = counts.reshape(*nodes.shape[:-1], *counts.shape[1:])
        return FoldMap(nodes, counts, _GATHER_LEAST if gathers.name else 1.0)

    def _count(self) -> Array:
        nodes, m = self._nodes, self._nodes.ndim - 1
        shape = (self._stack.gathers.count, nodes.shape[-1], DIP_BINS[m] ** (m - 1), DIP_BINS[m])
        counts = np.zeros((nodes.columns.shape[1], *shape), np.float32)
        for _, columns, stack in replace(self._stack, law=Law(beylkin=1)).tiles():
            vel = self._stack.velocity(columns)

            def count_column(column: int, _: int, stack=stack, columns=columns, vel=vel) -> None:  # type: ignore[no-untyped-def]
                changes = np.zeros((*shape[:2], shape[2] + m - 1, shape[3] + 1))
                _add_patches(stack.geometry, column, vel[column], stack.buffers()[0], changes)
                counts[columns][column] += changes.cumsum(-1).cumsum(-2)[..., : shape[2], : shape[3]]

            run_blocks(count_column, stack.columns)
        return counts

    def ratio(self, law: Law, per_trace: Array, per_time: Array) -> Array:
        """The root of the energy of the pseudounitary law over that of `law` times a weight on the data.

        `per_time` is on `self.t`. The result has shape (planes, *image shape). If the first law is the second
        times a function of the image point, this is that function.
        """
        dtype, nodes = self._stack.tables.dtype, self._nodes
        peak = per_trace.max() * per_time.max()
        power = np.outer((per_trace / per_trace.max()) ** 2, (per_time / per_time.max()) ** 2).astype(dtype)
        ideal = replace(self._stack, law=Law(beylkin=1, squared=True), fold=self.fold).gather(
            np.ones_like(power)[None]
        )
        own = replace(self._stack, law=law._replace(squared=True)).gather(power[None])
        ideal, own = (energy.astype(float).reshape(-1, *nodes.shape) for energy in (ideal, own))
        lit = (own > 0) & (ideal > 0)
        if not lit.any():
            return np.ones(1)
        squared = np.divide(ideal, own, out=np.zeros_like(own), where=own > 0)
        # Level with the stations every ray grazes, and the weight is zero at a node but not over its cell.
        grazing = lit[..., 1] & (own[..., 0] > 0)
        squared[..., 0] = np.maximum(
            squared[..., 0], grazing * squared[..., 1] * self._image.spacing[-1] / (4 * nodes.spacing[-1])
        )
        nearest = distance_transform_edt(squared == 0, return_distances=False, return_indices=True)
        # In a constant velocity the square is linear in depth.
        return np.sqrt(nodes.resample(squared[tuple(nearest)], self._image.axes)) / peak


@partial(kernel, _nrt=False)
def _add_patches(g: Pairs, column: int, vel: Array, taps: Taps, changes: Array) -> None:
    """Add the dips that each trace's cell images under one column."""
    m = len(g.lateral)
    for trace in range(len(g.midpoints)):
        nearness = nearness_of(g, trace, column)
        if nearness == 0 or fill_times(g.paths, trace, column, taps)[1] == 0:
            continue
        s, r = rays_of(g, trace, column)
        if g.edges.size:
            choose_planes(g, s, r, 0, taps.slot)
        beylkin(g, trace, s, r, taps.scratch)
        for k in range(vel.size):
            taps.weight[k] = 1
        taper(g, s, r, nearness, taps.weight)
        for k in range(vel.size):
            if 0 <= taps.time[k] < g.paths.end - g.paths.origin:
                normal = bisector(s, r, k, m)
                length = max(norm(normal), 0.05)
                solid_angle = taps.scratch[k] * (vel[k] / length) ** m / length
                add_patch(
                    changes[plane_of(g, trace, taps.slot, k), k], normal, solid_angle, taps.weight[k] ** 2, m
                )
