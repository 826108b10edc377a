"""Amplitudes and directions of first arrivals, carried outwards along the rays of a traveltime table."""

from typing import Literal

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.kernels.jit import kernel

# Where two first arrivals meet, ray theory's amplitude is unbounded; behind a fast layer it is near zero.
# It is kept within these multiples of the amplitude along a straight ray.
_DIMMEST, _BRIGHTEST = 0.1, 3.0


def ray_corrections(slowness: Array, vel: Array, nodes: Grid, stations: Array, station_vel: Array) -> Array:
    """How the rays of the traveltime ``slowness * distance`` differ from straight ones, on `nodes`.

    `slowness` has shape (nstations, *nodes.shape), and the result one more axis in front. It holds the rows
    after the time of `table_loops`: the amplitude times ``distance**(m/2)``, the two directions less the
    straight one, and in 2-D the integral of velocity over distance. The take-off direction is constant along
    a ray, and its gradient gives the spreading.
    """
    ndim, spacing, on_nodes = nodes.ndim, nodes.spacing, (..., *[None] * nodes.ndim)
    station_vel = station_vel[on_nodes]
    direction, separations, distance = time_gradient(slowness, nodes, stations)
    straight = separations / distance
    direction /= np.sqrt((direction**2).sum(axis=0))
    along = (direction * straight).sum(axis=0)

    # Both unknowns obey  direction · grad(u) + decay u = source.
    carried = np.zeros((ndim + 1, *slowness.shape))
    carried[-1] = (vel + station_vel) / 2
    decay = np.zeros_like(carried)
    decay[-1] = np.maximum(along, 0) / distance
    source = (
        np.concatenate([straight * along - direction, np.broadcast_to(vel, distance.shape)[None]]) / distance
    )
    near = np.logical_and.reduce(np.abs(separations) < spacing[:, None][on_nodes])
    carried[:-1, near] = (straight - direction)[:, near]
    _carry(carried, decay, source, direction, slowness * distance, near, spacing)
    bend = carried[:-1]

    # Distance times the gradient of the take-off direction: a rotation of rank m on a straight ray.
    fan = np.eye(ndim)[..., None][on_nodes] - straight[:, None] * straight
    fan += distance * np.stack([_gradient(component, spacing) for component in bend])
    if ndim == 2:
        opening = np.sqrt((fan**2).sum(axis=(0, 1)))
    else:
        minors = [np.cross(fan[k], fan[k - 1], axis=0) for k in range(3)]
        opening = np.sqrt(sum((minor**2).sum(axis=0) for minor in minors))
    amplitude = np.clip(np.sqrt(opening), _DIMMEST, _BRIGHTEST) * station_vel ** ((1 - ndim) / 2)
    rows = [amplitude[None], direction - straight, bend]
    return np.concatenate([*rows, np.clip(carried[-1:], vel.min(), 10 * vel.max())] if ndim == 2 else rows)


def time_gradient(slowness: Array, nodes: Grid, stations: Array) -> tuple[Array, Array, Array]:
    """Of ``slowness * distance``, (ndim, nstations, *nodes.shape); the separations; and the distances."""
    separations = (
        np.stack(np.broadcast_arrays(*np.ix_(*nodes.axes)))[:, None] - stations[..., *[None] * nodes.ndim]
    )
    separations[-1] += 1e-9 * nodes.spacing[-1]
    distance = np.sqrt((separations**2).sum(axis=0))
    return (
        slowness * (separations / distance) + distance * _gradient(slowness, nodes.spacing),
        separations,
        distance,
    )


def _carry(
    values: Array, decay: Array, source: Array, direction: Array, time: Array, known: Array, spacing: Array
) -> None:
    """Solve the transport equation in place, from the nodes that are `known`."""
    order = (np.argsort(time.reshape(len(time), -1)) + time[0].size * np.arange(len(time))[:, None]).ravel()
    rates = direction.reshape(len(spacing), -1) / spacing[:, None]
    path = (rates, time.ravel(), order[~known.ravel()[order]], np.array(time.shape[1:]))
    rows = (len(values), -1)
    _carry_upwind(values.reshape(rows), decay.reshape(rows), source.reshape(rows), *path)
    # Upwind differences are of first order. Solving again for what centred ones leave makes them second.
    change = np.stack([(direction * _gradient(row, spacing)).sum(axis=0) for row in values])
    defect = source - decay * values - change
    correction = np.zeros_like(values)
    _carry_upwind(correction.reshape(rows), decay.reshape(rows), defect.reshape(rows), *path)
    values += correction


def _gradient(values: Array, spacing: Array) -> Array:
    """Of `values` (nstations, *nodes)."""
    order: Literal[1, 2] = 2 if min(values.shape[1:]) > 2 else 1
    return np.array(np.gradient(values, *spacing, axis=tuple(range(1, values.ndim)), edge_order=order))


@kernel
def _carry_upwind(
    values: Array,
    decay: Array,
    source: Array,
    rates: Array,
    time: Array,
    order: Array,
    shape: Array,
) -> None:
    """Solve ``direction · grad(values) + decay * values = source`` by upwind differences, in place.

    The first three arrays have shape (nvalues, nnodes), and `rates`, the direction over the node spacing,
    (ndim, nnodes). The nodes are those of several grids of `shape`, and are visited in `order`. One with no
    earlier neighbour keeps its value.
    """
    inflow = np.empty(len(values))
    for node in order:
        inflow[:] = 0.0
        total, stride = 0.0, 1
        for axis in range(len(shape) - 1, -1, -1):
            side = -1 if rates[axis, node] > 0 else 1
            neighbour = node + side * stride
            if 0 <= node // stride % shape[axis] + side < shape[axis] and time[neighbour] < time[node]:
                rate = abs(rates[axis, node])
                total += rate
                for k in range(len(values)):
                    inflow[k] += rate * values[k, neighbour]
            stride *= shape[axis]
        largest = 0.0
        for axis in range(len(shape)):
            largest = max(largest, abs(rates[axis, node]))
        if total > 0.1 * largest:
            for k in range(len(values)):
                values[k, node] = (inflow[k] + source[k, node]) / (total + decay[k, node])
