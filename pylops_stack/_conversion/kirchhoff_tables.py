"""What an instance of PyLops's ``Kirchhoff`` keeps: traveltimes and a wavelet, but no survey or velocity.

The times alone make the operator. The survey and the velocity, which `Ws` and `Wm` need, are fitted to them,
with the depth step as the unit of length.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from pylops.waveeqprocessing import Kirchhoff

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.geometry.survey import Survey
from pylops_stack.operators.kirchhoff_depth import KirchhoffDepth
from pylops_stack.rays.station_tables import MAX_MEMORY
from pylops_stack.rays.total_times import require_sums

_PROBED_STATIONS = 12
# The grid's steps, and the slowness, are held within this factor of the usual one.
_WIDEST_RATIO = 30.0


def from_kirchhoff(Op: Kirchhoff) -> KirchhoffDepth:
    shape = image_shape(Op)
    pair = as_pair((Op.trav_srcs, Op.trav_recs) if Op.travsrcrec else Op.trav, Op.ni, Op.ns, Op.nr)
    sources, receivers = ([times.reshape(shape) for times in table.T] for table in pair)
    steps, vel = _medium(sources + receivers)
    srcs, recs = (np.transpose([_station(times) * steps for times in side]) for side in (sources, receivers))
    *y, x, z = (step * np.arange(size) for step, size in zip(steps, shape, strict=True))
    wav, wavcenter = wavelet_of(Op)
    return KirchhoffDepth(
        z,
        x,
        Op.dt * np.arange(Op.nt),
        Survey.fixed_spread(srcs, recs),
        vel,
        y=y[0] if y else None,
        wav=wav,
        wavcenter=wavcenter,
        trav=pair,
        max_memory=room_for(pair),
        dtype=Op.dtype,
        name=Op.name,
    )


def image_shape(Op: Kirchhoff) -> tuple[int, ...]:
    return (Op.ny, Op.nx, Op.nz)[-Op.ndims :]


def wavelet_of(Op: Kirchhoff) -> tuple[Array, int]:
    """The wavelet and its centre, which is found from what the convolution makes of two spikes."""
    wav = _checks.finite("the wavelet of Op", Op.wav, ndim=1)
    first, last = np.zeros((2, Op.ns * Op.nr, Op.nt))
    first[0, 0] = last[0, -1] = 1
    after, before = (Op.cop.matvec(spike.ravel())[: Op.nt].real for spike in (first, last))
    start = np.correlate(np.concatenate([before[:-1], after]), wav, "valid").argmax()
    return wav, int(Op.nt - 1 - start)


def as_pair(trav: Any, points: int, ns: int, nr: int) -> tuple[Array, Array]:
    """PyLops's `trav` as its pair of tables, (points, ns) and (points, nr)."""
    if isinstance(trav, tuple):
        return trav
    total = np.asarray(trav)
    if total.shape != (points, ns * nr):
        raise _checks.shape_error("trav", total.shape, (points, ns * nr), "(npoints, ns * nr)")
    _checks.all_finite("trav", total)
    # The trace with the earliest time has the least offset, so its two legs are the most alike.
    source, receiver = divmod(int(total.min(axis=0).argmin()), nr)
    by_station = total.reshape(points, ns, nr)
    down, up = by_station[:, :, receiver].astype(float), by_station[:, source].astype(float)
    # Near its stations they differ, and the split moves as far as keeps every time from falling below zero.
    shared = down[:, source]
    receiver_leg = np.clip(shared / 2, shared - up.min(axis=1), down.min(axis=1))
    down, up = down - receiver_leg[:, None], np.maximum(up - (shared - receiver_leg)[:, None], 0)
    ends = np.indices((ns, nr)).reshape(2, -1) + np.array([[0], [ns]])
    require_sums(total, np.vstack([down.T, up.T]), ends)
    return down, up


def room_for(pair: tuple[Array, Array]) -> float:
    """A `max_memory` that does not refuse tables which the user holds already."""
    return max(MAX_MEMORY, 16.0 * sum(map(np.size, pair)))


def velocity_for(pair: tuple[Array, Array], grid: Grid, vel: Any) -> Any:
    """`vel` if it suits the grid, or else that of the tables. PyLops never looks at it when it has those."""
    with suppress(ValueError):
        grid.velocity(vel)
        return vel
    tables = [np.reshape(table, (len(table), -1)) for table in pair]
    if any(len(table) != grid.size or not np.isfinite(table).all() for table in tables):
        return 1.0  # The operator will say what is wrong with them.
    return _medium([times.reshape(grid.shape) for table in tables for times in table.T])[1] * grid.spacing[-1]


def _medium(tables: list[Array]) -> tuple[Array, Array]:
    """The grid's steps and the velocity: at each point, every station's time rises at one rate."""
    probed = tables[:: -(-len(tables) // _PROBED_STATIONS)]
    squares = np.stack([np.gradient(times) for times in probed], axis=1) ** 2  # (axis, station, *grid)
    *lateral, vertical = (squares - squares.mean(axis=1, keepdims=True)).reshape(len(squares), -1)
    # Solved for the departure from square cells, which is 0 where the stations do not tell.
    weights = 1 - np.linalg.lstsq(np.transpose(lateral), vertical + sum(lateral), rcond=None)[0]
    weights = np.append(np.clip(weights, _WIDEST_RATIO**-2, _WIDEST_RATIO**2), 1)
    slowness = np.sqrt(np.median(np.tensordot(weights, squares, 1), axis=0))
    usual = np.median(slowness) or 1.0
    return weights**-0.5, 1 / np.clip(slowness, usual / _WIDEST_RATIO, usual * _WIDEST_RATIO)


def _station(times: Array) -> Array:
    """Where the times start, in cells. Their square is a parabola there, which also finds it off the grid."""
    nearest = np.unravel_index(times.argmin(), times.shape)
    place = np.array(nearest, float)
    for axis, size in enumerate(times.shape):
        if size < 3:
            continue
        middle = min(max(int(nearest[axis]), 1), size - 2)
        line = np.moveaxis(times, axis, -1)[nearest[:axis] + nearest[axis + 1 :]]
        before, here, after = line[middle - 1 : middle + 2].astype(float) ** 2
        if (curvature := before - 2 * here + after) > 0:
            place[axis] = np.clip(middle - (after - before) / (2 * curvature), -10 * size, 10 * size)
    return place.round(3)
