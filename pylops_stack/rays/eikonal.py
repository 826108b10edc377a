"""First arrivals from the factored eikonal equation (Treister and Haber, 2016).

The unknown is traveltime over distance, which is smooth through the station.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from pylops_stack import _extras
from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.kernels.interrupts import keeping_ctrl_c
from pylops_stack.kernels.jit import kernel
from pylops_stack.kernels.threads import run_blocks
from pylops_stack.rays import sweeping

# A wavefront further than this fraction of a cell ahead of every ray is an artefact.
_LARGEST_LEAD = 0.1
# Sweeping holds two grids for every lane, which is too much memory for more nodes than this.
_MOST_SWEPT_NODES = 2**20


def _averaged(vel: Array, grid: Grid, coarse: Grid) -> Array:
    """`vel` with its slowness averaged over a cell of `coarse`, so that thin layers are not missed."""
    slowness = 1 / vel
    for axis, ratio in enumerate(coarse.spacing / grid.spacing):
        half = int((ratio + 0.01) / 3 + 0.1)
        if half:
            pads = [(half, half) if k == axis else (0, 0) for k in range(vel.ndim)]
            # An odd reflection keeps the gradient at the edges.
            padded = uniform_filter1d(
                np.pad(slowness, pads, "reflect", reflect_type="odd"), 2 * half + 1, axis
            )
            slowness = padded.take(np.arange(vel.shape[axis]) + half, axis)
    return np.clip(1 / slowness, vel.min(), vel.max())


class _Problem(NamedTuple):
    """One station's equation, on nodes that are shifted to put it on the node `source`.

    In units of a cell and of the station's velocity, the solvers' arithmetic is the same in any units.
    """

    grid: Grid
    vel: Array
    station_vel: float
    source: Array
    spacing: Array

    def marched(self, order: int) -> Array:
        eikonalfm = _extras.require("eikonalfm", "eikonal", "A velocity that varies")
        return keeping_ctrl_c(
            eikonalfm.factored_fast_marching, self.vel, self.source.tolist(), self.spacing, order
        )

    def outruns_every_ray(self, slowness: Array) -> bool:
        """Whether a node is reached sooner than the fastest velocity within its distance allows."""
        axes = tuple(step * np.arange(size) for step, size in zip(self.spacing, self.vel.shape, strict=True))
        distance = Grid(axes).distances(self.spacing * self.source).ravel()
        ring = (distance / self.spacing.min()).astype(np.intp)
        lead = _largest_lead(slowness.ravel(), self.vel.ravel(), distance, ring, np.zeros(ring.max() + 1))
        return bool(lead > _LARGEST_LEAD * self.spacing.max())


class Eikonal:
    """Solves on `nodes` in the velocity `vel` on `grid`."""

    def __init__(self, vel: Array, grid: Grid, nodes: Grid) -> None:
        self.vel, self.grid, self.nodes = _averaged(vel, grid, nodes), grid, nodes

    def march(self, stations: Array, out: Array) -> None:
        """Fill `out` (nstations, *nodes.shape) by fast marching, one of `stations` (ndim, n) at a time."""

        def work(k: int, _: int) -> None:
            out[k] = self._on_nodes(self._problem(stations[:, k]))

        run_blocks(work, len(out))

    def sweep(self, stations: Array, out: Array, max_memory: float) -> None:
        """The same, and sooner for many stations. Threads are left idle rather than pass `max_memory`."""
        if self.nodes.ndim > 2 or self.nodes.size > _MOST_SWEPT_NODES:
            return self.march(stations, out)
        order = np.lexsort(stations[::-1])
        groups = [order[start : start + sweeping.LANES] for start in range(0, order.size, sweeping.LANES)]
        places = stations.T / self.nodes.spacing
        each = max(sweeping.frame_bytes(self.nodes.shape, places[group], out.dtype) for group in groups)

        def work(start: int, stop: int) -> None:
            for group in groups[start:stop]:
                problems = [self._problem(stations[:, k]) for k in group]
                vels, sources = [p.vel for p in problems], np.array([p.source for p in problems])
                solved = sweeping.swept(vels, sources, problems[0].spacing, out.dtype)
                for k, problem, slowness in zip(group, problems, solved, strict=True):
                    out[k] = self._on_nodes(problem, slowness)

        run_blocks(work, len(groups), -(-len(groups) // max(int(max_memory / each), 1)))

    def _problem(self, station: Array) -> _Problem:
        axes, source, spacing = [], [], self.nodes.spacing
        for axis, step, at in zip(self.nodes.axes, spacing, station, strict=True):
            place = (at - axis[0]) / step
            on_node = abs(place - round(place)) < 1e-6
            index = round(place) if on_node else int(np.clip(np.ceil(place), 0, axis.size))
            axes.append(axis if on_node else at + step * (np.arange(axis.size + 1) - index))
            source.append(index)
        vel = np.ascontiguousarray(self.grid.resample(self.vel, axes))
        station_vel = vel[tuple(source)]
        return _Problem(
            Grid(tuple(axes)), vel / station_vel, station_vel, np.array(source), spacing / spacing[-1]
        )

    def _on_nodes(self, problem: _Problem, slowness: Array | None = None) -> Array:
        """The solution `slowness` of second order, marched if there is none yet, checked and shifted back."""
        slowness = problem.marched(2) if slowness is None else slowness.astype(float)
        # Second-order differences overshoot at a sharp contrast beside the source, above all on flat cells.
        if problem.outruns_every_ray(slowness):
            slowness = problem.marched(1)
        return problem.grid.resample(slowness / problem.station_vel, self.nodes.axes)


@kernel
def _largest_lead(slowness: Array, vel: Array, distance: Array, ring: Array, fastest: Array) -> float:
    """How far the wave gets beyond a ray with the `fastest` velocity of all rings up to a node's own."""
    for node in range(ring.size):
        fastest[ring[node]] = max(fastest[ring[node]], vel[node])
    for k in range(1, fastest.size):
        fastest[k] = max(fastest[k], fastest[k - 1])
    lead = 0.0
    for node in range(ring.size):
        lead = max(lead, distance[node] * (1 - fastest[ring[node]] * slowness[node]))
    return lead
