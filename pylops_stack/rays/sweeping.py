"""The equations of factored fast marching in 2-D, solved for several stations at once by sweeping.

Marching visits the nodes in order of time, which differs from one station to the next. Sweeps (Zhao, 2005)
visit them in a fixed order until none changes, so each lane of a vector can serve a station of its own.
The grids are shifted so that all stations lie on one node, and then share their distances.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.kernels.jit import inlined, kernel

LANES = 16
# Rays that turn need a few sweeps more than the four of straight ones. This many mean a maze, or a cycle.
_MOST_SWEEPS = 48
# A node keeps its value against a smaller relative change.
_SETTLED = {"float32": 1e-6, "float64": 1e-9}
# Second-order differences reach this many nodes.
_BORDER = 2
# So many columns are swept together, each a node behind the last, so that no node waits for the one before.
_ABREAST = 4


def frame_bytes(shape: Sequence[int], sources: Array, dtype: np.dtype) -> int:
    """The memory that `swept` needs for grids of `shape`, with stations on the nodes `sources` (n, 2)."""
    return int(np.prod(shape + np.ptp(sources, axis=0) + 2 * _BORDER)) * 2 * LANES * dtype.itemsize


def swept(vels: Sequence[Array], sources: Array, spacing: Array, dtype: np.dtype) -> list[Array | None]:
    """Traveltime over distance in each of up to `LANES` velocities, from its node in `sources` (n, 2).

    None stands for a station that did not settle. No station's result depends on the others.
    """
    centre = sources.max(axis=0) + _BORDER
    corners = centre - sources
    ends = corners + [vel.shape for vel in vels]
    windows: list[Any] = [
        (slice(corner[0], end[0]), lane, slice(corner[1], end[1]))
        for lane, (corner, end) in enumerate(zip(corners, ends, strict=True))
    ]
    nx, nz = ends.max(axis=0) + _BORDER
    # An infinite slowness keeps each wave inside its own grid. The lanes are filled and read with depth last,
    # since each would otherwise take a pass over all.
    by_lane = np.full((nx, LANES, nz), np.inf, dtype)
    for vel, window in zip(vels, windows, strict=True):
        by_lane[window] = 1 / vel
    slowness, factor = by_lane.swapaxes(1, 2).copy(), by_lane.reshape(nx, nz, LANES)
    factor[:] = np.inf
    factor[*centre] = slowness[*centre]

    x, z = ((spacing[k] * (np.arange(slowness.shape[k]) - centre[k])).astype(dtype) for k in range(2))
    distance = np.sqrt(x[:, None] ** 2 + z**2)
    stale = np.zeros(distance.shape, bool)
    stale[*(slice(at - 1, at + 2) for at in centre)] = True
    frame = (x, z, distance, (1 / spacing).astype(dtype), dtype.type(_SETTLED[dtype.name]))
    for sweep in range(_MOST_SWEEPS):
        moved = np.zeros(LANES, bool)
        rightward, downward = sweep % 4 in (0, 3), sweep % 4 < 2
        with np.errstate(invalid="ignore"):  # Uncompiled, the loop would warn of the infinities.
            _sweep(factor.ravel(), slowness.ravel(), *frame, rightward, downward, stale, moved)
        if not moved.any():
            break
    by_lane = slowness.reshape(nx, LANES, nz)
    by_lane[:] = factor.swapaxes(1, 2)
    return [None if moved[lane] else by_lane[window] for lane, window in enumerate(windows)]


@inlined
def _difference(near: float, far: float, near_distance: float, far_distance: float, real: Any) -> tuple:
    """On one side: the neighbour's time, and a and b of the change ``a * factor - b`` over a cell."""
    time = near * near_distance
    second_order = far * far_distance <= time
    extrapolated = real(2) * near - real(0.5) * far
    return time, real(1.5) if second_order else real(1), extrapolated if second_order else near


@inlined
def _upwind(factor: Array, at: int, stride: int, distances: tuple, cells: float, cosine: float) -> tuple:
    """Along one axis: the earlier neighbour's time, and a and b of the time's slope ``a * factor - b``.

    `distances` are those of two nodes on either side. `cells` is the node's own, over the spacing.
    """
    real = factor.dtype.type
    # Both sides are worked out in full. A choice between two loads would be compiled into a slow gather.
    before = _difference(factor[at - stride], factor[at - stride - stride], distances[1], distances[0], real)
    after = _difference(factor[at + stride], factor[at + stride + stride], distances[2], distances[3], real)
    backward = before[0] <= after[0]
    time, a, b = before if backward else after
    return time, cells * a + (cosine if backward else -cosine), cells * b


@inlined
def _solve(across: tuple, down: tuple, slowness: float, distance: float) -> float:
    """A node's factor from its earliest neighbour, or from both axes if the wave has passed the other too."""
    (time_x, ax, bx), (time_z, az, bz) = across, down
    x_first = time_x <= time_z
    one = ((bx if x_first else bz) + slowness) / (ax if x_first else az)
    norm, cross = ax * ax + az * az, ax * bz - az * bx
    discriminant = norm * slowness * slowness - cross * cross
    both = (ax * bx + az * bz + np.sqrt(abs(discriminant))) / norm
    return both if (one * distance > (time_z if x_first else time_x)) & (discriminant >= 0) else one


@kernel
def _sweep(
    factor: Array,
    slowness: Array,
    x: Array,
    z: Array,
    distance: Array,
    per_cell: Array,
    settled: float,
    rightward: bool,
    downward: bool,
    stale: Array,
    moved: Array,
) -> None:
    """Solve at `stale` nodes and note the lanes that `moved`. The first two are (nx, nz, LANES), flat."""
    nx, nz = distance.shape
    lanes, column = np.uint64(LANES), np.uint64(nz * LANES)
    for first in range(_BORDER, nx - _BORDER, _ABREAST):
        for turn in range(_ABREAST * (nz + _ABREAST)):
            n, m = first + turn % _ABREAST, turn // _ABREAST - turn % _ABREAST
            if n >= nx - _BORDER or not _BORDER <= m < nz - _BORDER:
                continue
            i, k = n if rightward else nx - 1 - n, m if downward else nz - 1 - m
            if not stale[i, k] or distance[i, k] == 0:
                continue
            stale[i, k] = False
            own, node = distance[i, k], np.uint64((i * nz + k) * LANES)
            beside = distance[i - 2, k], distance[i - 1, k], distance[i + 1, k], distance[i + 2, k]
            under = distance[i, k - 2], distance[i, k - 1], distance[i, k + 1], distance[i, k + 2]
            cells_x, cells_z, sine, cosine = own * per_cell[0], own * per_cell[1], x[i] / own, z[k] / own
            changed = False
            for lane in range(lanes):
                at = node + lane
                across = _upwind(factor, at, column, beside, cells_x, sine)
                down = _upwind(factor, at, lanes, under, cells_z, cosine)
                new, old = _solve(across, down, slowness[at], own), factor[at]
                # Never true of the NaN or infinity that comes where the wave has not yet, or cannot.
                differs = abs(new - old) > settled * abs(new)
                factor[at] = new if differs else old
                moved[lane] |= differs
                changed |= differs
            if changed:
                for reach in range(1, _BORDER + 1):
                    stale[i - reach, k] = stale[i + reach, k] = True
                    stale[i, k - reach] = stale[i, k + reach] = True
