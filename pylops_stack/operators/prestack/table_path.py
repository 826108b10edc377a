"""The path of a pair of first arrivals, from a trace's source and receiver to an image column.

Times are tabled at every depth sample. Weights, angles and slopes change slowly along a column, so they are
found at nodes and interpolated.
"""

from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.path_samples import PathSamples
from pylops_stack.kernels.stencil import nearest_bin
from pylops_stack.kernels.vectors import norm
from pylops_stack.operators.prestack.ray_pairs import Probed
from pylops_stack.operators.prestack.table_weights import (
    WORK_ROWS,
    Angles,
    Aperture,
    Beylkin,
    Slopes,
    Weighing,
    bisector,
    determinant,
    nearness_of,
    node_bins,
    path_slopes,
    physical,
    taper,
    weigh,
)

# Depth samples from one node to the next, away from the stations.
NODE_STRIDE = 4
# The scratch buffer has these rows of nodes.
_WEIGHTS, _SLOPES, _SINES, SCRATCH_ROWS = range(WORK_ROWS, WORK_ROWS + 4)


class Paths(NamedTuple):
    """What the times need."""

    times: Array  # (stations, columns, nz), in samples
    earliest: Array  # (stations, columns): the least time
    traces: Array  # (traces, 3): the source, the receiver and the offset gather
    origin: float  # the first and the last time of a trace, in samples
    end: float


class Pairs(NamedTuple):
    """What the weights need too."""

    paths: Paths
    rays: Array  # (stations, columns, rows, nodes), as in `table_loops`
    dense: int  # the nodes are the depth samples up to this one, then every `NODE_STRIDE`-th
    weighing: Weighing
    aperture: Aperture | None
    angles: Angles | None
    beylkin: Beylkin | None
    slopes: Slopes | None


@inlined
def evaluate_times(g: Paths, trace: int, column: int, path: PathSamples) -> tuple[int, int]:
    source, receiver, nz = g.traces[trace, 0], g.traces[trace, 1], g.times.shape[2]
    if not g.earliest[source, column] + g.earliest[receiver, column] < g.end:
        return 0, 0
    _add_times(g.times[source, column], g.times[receiver, column], g.origin, nz, path.time)
    return g.traces[trace, 2] * nz, nz


@inlined
def _add_times(down: Array, up: Array, origin: float, count: int, time: Array) -> None:
    for k in range(count):
        time[k] = down[k] + up[k] - time.dtype.type(origin)


@inlined
def evaluate_pairs(g: Pairs, trace: int, column: int, path: PathSamples) -> tuple[int, int]:
    paths, nearness = g.paths, nearness_of(g.aperture, trace, column)
    source, receiver, own = paths.traces[trace, 0], paths.traces[trace, 1], paths.traces[trace, 2]
    if nearness == 0 or not paths.earliest[source, column] + paths.earliest[receiver, column] < paths.end:
        return 0, 0
    s, r, place = g.rays[source, column], g.rays[receiver, column], (trace, column, 0)
    nz, nodes = paths.times.shape[2], s.shape[1]
    work = path.scratch
    weights, slopes, sines = work[_WEIGHTS * nodes :][:nodes], work[_SLOPES * nodes :], work[_SINES * nodes :]
    node_bins(g.angles, own, s, r, len(g.weighing.lateral), sines, path.slot)
    weigh(g.weighing, g.beylkin, place, path.slot, s, r, nearness, weights, work)
    span = _live_nodes(weights, g.dense)
    first = _sample_at(span[0], g.dense)
    count = min(_sample_at(span[1], g.dense) + 1, nz) - first
    if count <= 0:
        return 0, 0
    _add_times(
        paths.times[source, column, first:],
        paths.times[receiver, column, first:],
        paths.origin,
        count,
        path.time,
    )
    _refine(weights, span, path.weight)
    _angle_slots(g.angles, sines, span, nz, path.slot)
    path_slopes(g.slopes, g.weighing.lateral, place, s, r, slopes)
    if g.slopes is not None:
        _refine(slopes, span, path.slope)
    return own * nz + first, count


@inlined
def _sample_at(node: int, dense: int) -> int:
    return node if node <= dense else dense + NODE_STRIDE * (node - dense)


@inlined
def _live_nodes(weights: Array, dense: int) -> tuple[int, int, int]:
    """The nodes above and below all that the limits leave any weight, in reverse if none; and `dense`."""
    top, bottom = 0, weights.size - 1
    while top < bottom and weights[np.uintp(top)] == 0 and weights[np.uintp(top + 1)] == 0:
        top += 1
    while top < bottom and weights[np.uintp(bottom)] == 0 and weights[np.uintp(bottom - 1)] == 0:
        bottom -= 1
    return top, bottom - (top == bottom), dense


@inlined
def _refine(values: Array, span: tuple[int, int, int], out: Array) -> None:
    """Interpolate `values` to every depth sample of a span of `_live_nodes`."""
    (top, bottom, dense), real = span, values.dtype.type
    start = min(max(top, dense), bottom)
    near, coarse, fine = values[top:], values[start:], out[start - top :]
    for k in range(start - top):
        out[k] = near[k]
    for node in range(bottom - start):
        above, rise = coarse[node], (coarse[node + 1] - coarse[node]) * real(1 / NODE_STRIDE)
        for k in range(NODE_STRIDE):
            fine[NODE_STRIDE * node + k] = above + real(k) * rise
    fine[NODE_STRIDE * (bottom - start)] = values[bottom]


@inlined
def _angle_slots(
    angles: Angles | None, sines: Array, span: tuple[int, int, int], nz: int, slot: Array
) -> None:
    """Turn the bins of the nodes, in `slot`, into the places of the depth samples of a span."""
    if angles is None:
        return
    (top, bottom, dense), real = span, sines.dtype.type
    first, start = _sample_at(top, dense), min(max(top, dense), bottom)
    for node in range(bottom + 1 - top):
        slot[node] = slot[top + node]
    # From the bottom up, so that no bin is overwritten before it is read.
    below = slot[bottom - top]
    slot[_sample_at(bottom, dense) - first] = below * nz + _sample_at(bottom, dense)
    for node in range(bottom - 1, start - 1, -1):
        above, sample = slot[np.uintp(node - top)], dense + NODE_STRIDE * (node - dense)
        places = slot[np.uintp(sample - first) :]
        if above == below:
            for k in range(NODE_STRIDE):
                places[k] = above * nz + sample + k
        else:
            rise = (sines[node + 1] - sines[node]) * real(1 / NODE_STRIDE)
            for k in range(NODE_STRIDE):
                places[k] = nearest_bin(angles.edges, sines[node] + real(k) * rise, above) * nz + sample + k
        below = above
    for k in range(start - top):
        slot[k] = slot[k] * nz + first + k


@inlined
def probe_pairs(g: Pairs, trace: int, column: int, probed: Probed) -> bool:
    """For `Pairs` that have a `Beylkin` and `Slopes`, and a node at every depth sample."""
    paths, w, nearness = g.paths, g.weighing, nearness_of(g.aperture, trace, column)
    source, receiver, own = paths.traces[trace, 0], paths.traces[trace, 1], paths.traces[trace, 2]
    if nearness == 0:
        return False
    s, r, m = g.rays[source, column], g.rays[receiver, column], len(w.lateral)
    _add_times(
        paths.times[source, column], paths.times[receiver, column], paths.origin, s.shape[1], probed.time
    )
    node_bins(g.angles, own, s, r, m, probed.taper, probed.bin)
    physical(w.exponents, w.unit, s, r, m, probed.weight)
    determinant(g.beylkin.steps[trace], s, r, w.lateral, probed.beylkin)  # type: ignore[union-attr]
    for k in range(s.shape[1]):
        probed.taper[k], probed.trust[k] = nearness, 1
    taper(w.tapers, s, r, m, probed.taper)
    taper(w.trust, s, r, m, probed.trust)
    for k in range(s.shape[1]):
        normal = bisector(s, r, k, m)
        length = max(norm(normal), 0.05)
        per_axis = 1 / (g.slopes.slowness[column, k] * g.slopes.dt * length)  # type: ignore[union-attr]
        probed.normal[0, k], probed.normal[1, k], probed.normal[2, k] = normal
        probed.solid_angle[k] = probed.beylkin[k] * per_axis * (per_axis if m == 2 else 1) / length
        probed.weight[k] *= probed.taper[k]
    return True
