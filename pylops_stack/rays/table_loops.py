"""Turn a station's smooth, coarse tables into rays on columns of the image.

The rows of a column, with ndim = m + 1 and vectors in the order ([y,] x, z):

====================  ======================================================================
TIME                  one-way traveltime
AMPLITUDE             ``L**(-m/2)``; the spreading L is velocity times distance on a straight ray
DIRECTION + (0..m)    unit vector along the ray at the image point, away from the station
then ndim more        the same at the station: the take-off direction
SIGMA, in 2-D only    the integral of velocity along the ray: spreading out of the plane
====================  ======================================================================
"""

import numpy as np
from numpy.typing import NDArray

from pylops_stack.kernels.jit import inlined, kernel

TIME, AMPLITUDE, DIRECTION, SIGMA = 0, 1, 2, 6


@inlined
def locate(place: float, size: int) -> tuple[int, int, float]:
    """The nodes on either side of `place` and the fraction of the second, kept inside the axis."""
    place = min(place, size - 1.0) if place > 0 else 0.0
    below = int(place)
    return below, min(below + 1, size - 1), place - below


@inlined
def _interpolate(
    tables: NDArray, sheets: NDArray, shares: NDArray, at: tuple, levels: tuple, work: NDArray, out: NDArray
) -> None:
    """Rows of a blend of `tables` (nsheets, ny, nx, nrows, nz), at the node coordinates `at` and `levels`.

    `levels` holds the node above each depth, the fraction of the next, and the span of all those nodes.
    """
    real, (below, fraction, top, count) = out.dtype.type, levels
    y0, y1, b = locate(at[0], tables.shape[1])
    x0, x1, a = locate(at[1], tables.shape[2])
    for row in range(len(out)):
        values = out[row]
        blend = work[top:] if below.size else values
        for k in range(count):
            blend[k] = 0
        for j in range(sheets.size):
            table, share = tables[sheets[j]], shares[j]
            for side in range(0 if share == 0 else 2 if b else 1):
                y, part = y1 if side else y0, share * (b if side else 1 - b)
                left, right, near, far = (
                    table[y, x0, row, top:],
                    table[y, x1, row, top:],
                    real(part * (1 - a)),
                    real(part * a),
                )
                for k in range(count):
                    blend[k] += near * left[k] + far * right[k]
        if tables.shape[4] == 1:
            for k in range(values.size):
                values[k] = blend[0]
        else:
            for k in range(below.size):
                lower = work[below[k]]
                values[k] = lower + fraction[k] * (work[below[k] + np.uint32(1)] - lower)


@inlined
def _straighten(rays: NDArray, first: int, leg: tuple, drop: NDArray, distance: NDArray, turn: bool) -> None:
    """Add the straight direction to the correction in the rows from `first`, and normalise."""
    real = rays.dtype.type
    y, x, ndim = real(leg[0]), real(leg[1]), leg[2]
    ex, ez = rays[first + ndim - 2], rays[first + ndim - 1]
    # A table by horizontal distance holds the radial correction in its x row.
    lateral = np.sqrt(y * y + x * x) + real(1e-30)
    to_x, to_y = (x / lateral, y / lateral) if turn else (real(1), real(0))
    if ndim == 2:
        for k in range(ex.size):
            b, c = x + distance[k] * ex[k] * to_x, drop[k] + distance[k] * ez[k]
            scale = real(1) / np.sqrt(b * b + c * c + real(1e-35))
            ex[k], ez[k] = b * scale, c * scale
    else:
        ey = rays[first]
        for k in range(ex.size):
            a = y + distance[k] * (ey[k] + ex[k] * to_y)
            b, c = x + distance[k] * ex[k] * to_x, drop[k] + distance[k] * ez[k]
            scale = real(1) / np.sqrt(a * a + b * b + c * c + real(1e-35))
            ey[k], ex[k], ez[k] = a * scale, b * scale, c * scale


@kernel
def expand(
    slowness: tuple,
    corrections: tuple,
    radial: bool,
    sheets: NDArray,
    shares: NDArray,
    stations: NDArray,
    columns: NDArray,
    depths: NDArray,
    nearest: float,
    time_scale: float,
    out: NDArray,
) -> None:
    """Fill `out` (nstations, ncolumns, nrows, nz) with the first nrows rows.

    `slowness` and `corrections` are (table, frame, levels): values (nsheets, ny, nx, nrows, nz), the origin
    and spacing (y0, x0, dy, dx) of the nodes, and where `depths` fall among them (empty if on them). Each
    station blends its `sheets` by its `shares`. A `radial` table is laid out by distance from the station.
    `stations` is (nstations, ndim), `columns` (ncolumns, ndim - 1). Amplitudes stop growing at `nearest`.
    """
    real = out.dtype.type
    ndim, nrows, nz = stations.shape[1], out.shape[2], out.shape[3]
    work = np.empty(max(slowness[0].shape[-1], corrections[0].shape[-1]), out.dtype)
    drop, distance = np.empty(nz, out.dtype), np.empty(nz, out.dtype)
    floor, scale, touch = real(nearest), real(time_scale), 1e-6 * nearest
    for station in range(len(stations)):
        for k in range(nz):
            below = depths[k] - stations[station, -1]
            # A point on the station counts as just under it.
            drop[k] = below if abs(below) > touch else touch
        for column in range(len(columns)):
            rays = out[station, column]
            y, x = columns[column, 0] if ndim == 3 else 0.0, columns[column, -1]
            leg = (y - stations[station, 0] if ndim == 3 else 0.0, x - stations[station, -2], ndim)
            squared = leg[0] ** 2 + leg[1] ** 2
            if radial:
                y, x = 0.0, np.sqrt(squared)
            for part in range(min(nrows, 2)):
                table, frame, levels = corrections if part else slowness
                at = (y - frame[0]) / frame[2], (x - frame[1]) / frame[3]
                rows = rays[1:] if part else rays[:1]
                _interpolate(table, sheets[station], shares[station], at, levels, work, rows)
            time, across = rays[TIME], real(squared)
            for k in range(nz):
                distance[k] = np.sqrt(across + drop[k] * drop[k])
                time[k] *= distance[k] * scale
            if nrows > AMPLITUDE:
                amplitude = rays[AMPLITUDE]
                for k in range(nz):
                    length = max(distance[k], floor)
                    amplitude[k] /= np.sqrt(length) if ndim == 2 else length
            for first in range(DIRECTION, nrows - ndim + 1, ndim):
                _straighten(rays, first, leg, drop, distance, radial)
            if ndim == 2 and nrows > SIGMA:
                sigma = rays[SIGMA]
                for k in range(nz):
                    sigma[k] *= max(distance[k], floor)
