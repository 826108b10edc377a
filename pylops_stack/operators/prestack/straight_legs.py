"""The source and receiver legs of prestack time migration's path: their times, and how those change.

Times are in samples, and lengths in the distance that a reference velocity covers in one sample. A vector
is (y, x, vertical time). A leg leads from a station to the image point, and its time is that of `moveout`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.optional import item_or_none
from pylops_stack.kernels.vectors import add, scaled
from pylops_stack.operators.limits import Tapers
from pylops_stack.operators.moveout import first_derivatives, second_derivatives, squared_time
from pylops_stack.operators.prestack.fold import Fold
from pylops_stack.operators.prestack.ray_pairs import Exponents

Vector = tuple[Any, Any, Any]


class LegGeometry(NamedTuple):
    first: int  # the first model sample that models anything
    halves: Array  # half the time of each from there on
    origin: Any  # the time of the first data sample
    end: float
    nz: int
    areal: bool  # 3-D
    columns: Array  # (columns, 2)
    spacings: Array
    sloth: Array  # (4, 1 or columns, halves): the squared slowness, then half of its gradient
    eta: Array | None  # the same for η
    least_sloth: Array  # (1 or columns,)
    units: Array  # (3,): of a vector, in the survey's unit of length
    stations: Array  # (traces, source and receiver, 3)
    steps: Array  # (traces, source and receiver, 2, 3): how the legs change across the trace's cell
    bins: Array  # (traces,)
    tapers: Tapers
    nearest: float  # spreading stops growing at this time from a station
    fold: Fold
    fold_columns: Array  # (columns, 2 or 4): the fold's columns around each
    fold_fractions: Array
    exponents: Exponents = Exponents()
    weighted: bool = False
    slope_fraction: float = 0.0


def with_traces(g: LegGeometry, ends: Array, steps: Array | None, bins: Array) -> LegGeometry:
    """For sources and receivers `ends` (2, ndim, ntraces), with `steps` as in `SingleFoldGathers`."""
    m, count = ends.shape[1] - 1, ends.shape[2]
    stations, sides = np.zeros((count, 2, 3)), np.zeros((count, 2, 2, 3), g.halves.dtype)
    stations[..., 2 - m :] = ends.transpose(2, 0, 1) / g.units[2 - m :]
    if steps is not None:
        sides[:, :, :m, 2 - m :] = -steps / g.units[2 - m :]
    return g._replace(stations=stations, steps=sides, bins=bins)


@inlined
def legs(g: LegGeometry, trace: int, column: int) -> tuple[Vector, Vector]:
    """Of the source and of the receiver, to the column at time zero."""
    real, ends = g.halves.dtype.type, g.stations[trace]
    y, x = g.columns[column, 0], g.columns[column, 1]
    return (
        (real(y - ends[0, 0]), real(x - ends[0, 1]), real(-ends[0, 2])),
        (real(y - ends[1, 0]), real(x - ends[1, 1]), real(-ends[1, 2])),
    )


@inlined
def steps(g: LegGeometry, trace: int) -> tuple[tuple[Vector, Vector], tuple[Vector, Vector]]:
    """For the source, then the receiver: the change of its leg along each side of the trace's cell."""
    s = g.steps[trace]
    return (_vector(s[0, 0]), _vector(s[0, 1])), (_vector(s[1, 0]), _vector(s[1, 1]))


@inlined
def _vector(values: Array) -> Vector:
    return values[0], values[1], values[2]


@inlined
def medium_at(g: LegGeometry, row: int, k: int) -> tuple:
    """Half the time, the sloth, η, and half the gradients of those two, at one image point."""
    return (
        g.halves[k],
        g.sloth[0, row, k],
        item_or_none(g.eta, (0, row, k)),
        _gradient(g.sloth, row, k),
        _gradient(g.eta, row, k),
    )


@inlined
def _gradient(table: Any, row: int, k: int) -> Any:
    return (
        item_or_none(table, (1, row, k)),
        item_or_none(table, (2, row, k)),
        item_or_none(table, (3, row, k)),
    )


@inlined
def _squares(leg: Vector, medium: Any) -> tuple[Any, Any]:
    """The vertical time and the hyperbolic moveout, squared."""
    down = medium[0] + leg[2]
    return down * down, medium[1] * (leg[0] * leg[0] + leg[1] * leg[1])


@inlined
def leg_time(leg: Vector, medium: Any, real: Any) -> Any:
    vertical, lateral = _squares(leg, medium)
    return math.sqrt(squared_time(vertical, lateral, medium[2], real))


@inlined
def straight_time(leg: Vector, medium: Any, real: Any) -> Any:
    """Without η: the leg's length, from which angles and spreading follow."""
    vertical, lateral = _squares(leg, medium)
    return math.sqrt(squared_time(vertical, lateral, None, real))


@inlined
def rates(leg: Vector, medium: Any, real: Any) -> tuple[Any, Any, Any]:
    vertical, lateral = _squares(leg, medium)
    return first_derivatives(vertical, lateral, medium[2], real)


@inlined
def bisector(ends: Any, medium: Any, real: Any) -> tuple[Any, Any]:
    """The squared lateral part and the squared length of half the sum of two straight rays' unit vectors.

    That vector is normal to the reflector, and its length is the cosine of the angle of incidence.
    """
    (source, receiver), half, sloth = ends, medium[0], medium[1]
    a = real(0.5) / (straight_time(source, medium, real) + real(1e-6))
    b = real(0.5) / (straight_time(receiver, medium, real) + real(1e-6))
    y, x = a * source[0] + b * receiver[0], a * source[1] + b * receiver[1]
    z = a * (half + source[2]) + b * (half + receiver[2])
    lateral = sloth * (y * y + x * x)
    return lateral, lateral + z * z + real(1e-12)


@inlined
def delay(leg: Vector, step: Vector, medium: Any, real: Any) -> Any:
    """The change of a leg's time as it takes `step`, times that time."""
    of_vertical, of_lateral, _ = rates(leg, medium, real)
    along = leg[0] * step[0] + leg[1] * step[1]
    return of_vertical * (medium[0] + leg[2]) * step[2] + of_lateral * medium[1] * along


@inlined
def _lateral_gradient(leg: Vector, medium: Any) -> Vector:
    """Half the gradient of the squared hyperbolic moveout, at the image point."""
    sloth, bend, squared = medium[1], medium[3], leg[0] * leg[0] + leg[1] * leg[1]
    return sloth * leg[0] + squared * bend[0], sloth * leg[1] + squared * bend[1], squared * bend[2]


@inlined
def _leg(leg: Vector, sides: Any, medium: Any, real: Any) -> tuple[Vector, Vector, Vector]:
    """The gradient of one leg's time at the image point, and its change along each side of the cell."""
    of_vertical, of_lateral, of_eta = rates(leg, medium, real)
    y, x, z = scaled(_lateral_gradient(leg, medium), of_lateral)
    over = real(1) / max(leg_time(leg, medium, real), real(0.5))
    gradient = _plus_eta_gradient(
        (y, x, z + of_vertical * real(0.5) * (medium[0] + leg[2])), of_eta, medium, medium[2]
    )
    slope = scaled(gradient, over)
    return (
        slope,
        _turn(leg, sides[0], slope, over, medium, real),
        _turn(leg, sides[1], slope, over, medium, real),
    )


@inlined
def _plus_eta_gradient(vector: Vector, factor: Any, medium: Any, eta: Any) -> Vector:
    if eta is None:
        return vector
    return add(vector, scaled(medium[4], factor))


@inlined
def _turn(leg: Vector, step: Vector, slope: Vector, over: Any, medium: Any, real: Any) -> Vector:
    (of_vertical, of_lateral, _), sloth, bend = rates(leg, medium, real), medium[1], medium[3]
    along = real(2) * (leg[0] * step[0] + leg[1] * step[1])
    change = (
        of_lateral * (sloth * step[0] + along * bend[0]),
        of_lateral * (sloth * step[1] + along * bend[1]),
        of_lateral * along * bend[2] + of_vertical * real(0.5) * step[2],
    )
    change = _with_curvature(change, leg, step[2], sloth * along, medium, medium[2], real)
    return scaled(add(change, scaled(slope, -delay(leg, step, medium, real) * over)), over)


@inlined
def _with_curvature(
    change: Vector, leg: Vector, sinking: Any, widening: Any, medium: Any, eta: Any, real: Any
) -> Vector:
    """Add what follows from the change of the law's first derivatives, which the hyperbola does not have."""
    if eta is None:
        return change
    (vertical, lateral), down = _squares(leg, medium), medium[0] + leg[2]
    twice_vertical, mixed, twice_lateral, mixed_eta = second_derivatives(vertical, lateral, eta, real)
    deepening = real(2) * down * sinking
    y, x, z = add(
        change, scaled(_lateral_gradient(leg, medium), twice_lateral * widening + mixed * deepening)
    )
    z += real(0.5) * down * (mixed * widening + twice_vertical * deepening)
    return _plus_eta_gradient((y, x, z), mixed_eta * widening, medium, eta)


@inlined
def wavenumber(ends: Any, sides: Any, medium: Any, areal: bool, real: Any) -> tuple[Vector, Any]:
    """The gradient of the path's time, and the Beylkin determinant times the trace's cell."""
    down, up = _leg(ends[0], sides[0], medium, real), _leg(ends[1], sides[1], medium, real)
    p, a, b = add(down[0], up[0]), add(down[1], up[1]), add(down[2], up[2])
    across = p[1] * a[2] - p[2] * a[1]
    if not areal:
        return p, abs(across)
    return p, abs(b[0] * across + b[1] * (p[2] * a[0] - p[0] * a[2]) + b[2] * (p[0] * a[1] - p[1] * a[0]))
