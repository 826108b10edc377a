"""The double-square-root path of prestack time migration, and its weights, sample by sample."""

import math
from typing import Any

from pylops_stack._checks import Array
from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.path_samples import PathSamples
from pylops_stack.operators.limits import fade
from pylops_stack.operators.prestack.fold import dip_place, fold_cell, fold_in
from pylops_stack.operators.prestack.ray_pairs import Probed
from pylops_stack.operators.prestack.straight_legs import (
    LegGeometry,
    Vector,
    bisector,
    delay,
    leg_time,
    legs,
    medium_at,
    rates,
    steps,
    straight_time,
    wavenumber,
)

# Inverse weights divide by the obliquity and by the stretch, which vanish where rays graze.
_GRAZING = 0.05
# The fold is looked up at this many samples of a column.
_FOLD_SAMPLES = 32


@inlined
def evaluate(g: LegGeometry, trace: int, column: int, path: PathSamples) -> tuple[int, int]:
    ends, row = legs(g, trace, column), min(column, g.sloth.shape[1] - 1)
    (source, receiver), nearness = ends, _nearness(g, ends)
    # By the triangle inequality no path is faster than one straight line over both legs.
    lateral = math.hypot(source[0], source[1]) + math.hypot(receiver[0], receiver[1])
    room = g.end**2 - g.least_sloth[row] * lateral**2
    if not (room > 0 and nearness > 0) or g.halves.size == 0:
        return 0, 0
    latest = math.sqrt(room) - source[2] - receiver[2] - 2 * g.halves[0]
    count = int(min(max(latest + 3, 0), g.halves.size))
    _times(g, ends, row, count, path.time)
    weights_and_slopes(g, trace, column, nearness, count, path.weight, path.slope)
    return g.bins[trace] * g.nz + g.first, count


@inlined
def weights_and_slopes(
    g: LegGeometry, trace: int, column: int, nearness: float, count: int, weight: Array, slope: Array
) -> None:
    """Those that the sums need, at the first `count` samples of a column."""
    if g.weighted:
        _determinants(g, trace, column, nearness, count, weight)
        _weigh(g, trace, legs(g, trace, column), min(column, g.sloth.shape[1] - 1), count, weight)
    if g.slope_fraction:
        _slopes(g, trace, column, count, slope)


@inlined
def probe_legs(g: LegGeometry, trace: int, column: int, probed: Probed) -> bool:
    ends, count, real = legs(g, trace, column), g.halves.size, g.halves.dtype.type
    nearness, sides = _nearness(g, ends), steps(g, trace)
    if nearness == 0:
        return False
    _times(g, ends, column, count, probed.time)
    for k in range(count):
        probed.bin[k], probed.taper[k], probed.weight[k] = g.bins[trace], nearness, nearness
        medium = medium_at(g, column, k)
        p, probed.beylkin[k] = wavenumber(ends, sides, medium, g.areal, real)
        y, x, z = _normal(p, medium[1], real)
        probed.normal[0, k], probed.normal[1, k], probed.normal[2, k] = y, x, z
        length = math.sqrt(y * y + x * x + z * z)
        per_axis = real(1) / (length * math.sqrt(medium[1]))
        probed.solid_angle[k] = 2 * probed.beylkin[k] * per_axis * (per_axis if g.areal else real(1)) / length
    _weigh_by_angles(g, ends, column, count, 0.0, probed.taper)
    _weigh(g, trace, ends, column, count, probed.weight)
    return True


@inlined
def _nearness(g: LegGeometry, ends: Any) -> float:
    limits = g.tapers.limits
    distance = math.hypot(ends[0][0] + ends[1][0], ends[0][1] + ends[1][1]) / 2
    return fade((limits.distance - distance) / limits.distance_ramp, 1.0)


@inlined
def _times(g: LegGeometry, ends: Any, row: int, count: int, time: Array) -> None:
    real = time.dtype.type
    for k in range(count):
        medium = medium_at(g, row, k)
        time[k] = leg_time(ends[0], medium, real) + leg_time(ends[1], medium, real) - g.origin


@inlined
def _normal(p: Vector, sloth: Any, real: Any) -> Vector:
    """Of the reflector that the gradient `p` images, in space."""
    velocity = real(1) / math.sqrt(sloth)
    return p[0] * velocity, p[1] * velocity, real(2) * p[2] + real(1e-6)


@inlined
def _determinants(g: LegGeometry, trace: int, column: int, nearness: float, count: int, out: Array) -> None:
    """Beylkin's, over the fold and to its exponent, times `nearness`."""
    real, exponent = out.dtype.type, g.exponents.beylkin
    if not exponent:
        for k in range(count):
            out[k] = nearness
        return
    ends, sides, row = legs(g, trace, column), steps(g, trace), min(column, g.sloth.shape[1] - 1)
    if g.areal:
        for k in range(count):
            out[k] = wavenumber(ends, sides, medium_at(g, row, k), True, real)[1]
    else:
        for k in range(count):
            out[k] = wavenumber(ends, sides, medium_at(g, row, k), False, real)[1]
    if g.fold.counts.size:
        _divide_by_fold(g, trace, column, count, out)
    for k in range(count):
        out[k] = real(nearness) * (out[k] if exponent == 1 else math.sqrt(out[k]))


@inlined
def fold_stride(g: LegGeometry) -> int:
    """The fold is looked up at the multiples of this sample, and its inverse is interpolated between them."""
    return -(-g.halves.size // _FOLD_SAMPLES)


@inlined
def inverse_fold(g: LegGeometry, trace: int, column: int, sample: int) -> Any:
    real, fold, k = g.halves.dtype.type, g.fold, min(sample, g.halves.size - 1)
    medium = medium_at(g, min(column, g.sloth.shape[1] - 1), k)
    gradient = wavenumber(legs(g, trace, column), steps(g, trace), medium, False, real)[0]
    y, x, _ = dip_place(_normal(gradient, medium[1], real), real(fold.counts.shape[4] / 2))
    cell, total = fold_cell(fold, k, y, x, 1 + g.areal), 0.0
    for corner in range(g.fold_columns.shape[1]):
        count = fold_in(fold, g.fold_columns[column, corner], g.bins[trace], cell, 1 + g.areal)
        total += g.fold_fractions[column, corner] * count
    return real(1 / total)


@inlined
def _divide_by_fold(g: LegGeometry, trace: int, column: int, count: int, weight: Array) -> None:
    real, stride = weight.dtype.type, fold_stride(g)
    before = real(1)
    for stop in range(0, count + stride, stride):
        after = inverse_fold(g, trace, column, stop)
        run, rise = weight[max(stop - stride, 0) : min(stop, count)], (after - before) / real(stride)
        for j in range(run.size):
            run[j] *= before + rise * real(j)
        before = after


@inlined
def _weigh(g: LegGeometry, trace: int, ends: Any, row: int, count: int, weight: Array) -> None:
    """Multiply `weight` by all factors but the determinant."""
    real, exponents, sides = weight.dtype.type, g.exponents, steps(g, trace)
    if exponents.spreading or min(g.tapers.limits.sine, g.tapers.sine) <= 1:
        _weigh_by_angles(g, ends, row, count, exponents.spreading, weight)
    for k in range(count if exponents.stretch else 0):
        stretch = abs(wavenumber(ends, sides, medium_at(g, row, k), False, real)[0][2])
        weight[k] *= stretch if exponents.stretch > 0 else real(1) / max(stretch, real(_GRAZING))


@inlined
def _weigh_by_angles(g: LegGeometry, ends: Any, row: int, count: int, exponent: float, weight: Array) -> None:
    """The tapers, and ``cos α / (Ts Tr)**(m/2)`` to the `exponent` that spreading and obliquity both have."""
    real, tapers, areal = weight.dtype.type, g.tapers, g.areal
    one, nearest = real(1), real(g.nearest)
    dip, dip_rate = real(min(tapers.limits.sine, 9)), real(1 / tapers.limits.sine_ramp)
    angle, angle_rate = real(min(tapers.sine, 9)), real(1 / tapers.sine_ramp)
    tapered = min(dip, angle) <= 1
    for k in range(count):
        medium = medium_at(g, row, k)
        down, up = straight_time(ends[0], medium, real), straight_time(ends[1], medium, real)
        lateral, squared = bisector(ends, medium, real)
        factor = one
        if tapered:
            factor = fade((dip - math.sqrt(lateral / squared)) * dip_rate, one)
            factor *= fade((angle - math.sqrt(abs(one - squared))) * angle_rate, one)
        product = max(down, nearest) * max(up, nearest)
        spreading = product * product if areal else product
        if exponent > 0:
            factor *= math.sqrt(squared / spreading)
        elif exponent < 0:
            factor *= math.sqrt(spreading / max(squared, real(_GRAZING**2)))
        weight[k] *= factor


@inlined
def _slopes(g: LegGeometry, trace: int, column: int, count: int, slope: Array) -> None:
    """The path's largest step to the next trace or the next column."""
    real, row = slope.dtype.type, min(column, g.sloth.shape[1] - 1)
    (source, receiver), (moves, follows) = legs(g, trace, column), steps(g, trace)
    dy, dx = real(g.spacings[column, 0]), real(g.spacings[column, 1])
    for k in range(count):
        medium = medium_at(g, row, k)
        a = real(1) / (leg_time(source, medium, real) + real(1e-6))
        b = real(1) / (leg_time(receiver, medium, real) + real(1e-6))
        first = a * delay(source, moves[0], medium, real) + b * delay(receiver, follows[0], medium, real)
        second = a * delay(source, moves[1], medium, real) + b * delay(receiver, follows[1], medium, real)
        a, b = a * rates(source, medium, real)[1], b * rates(receiver, medium, real)[1]
        lateral = max(dy * abs(a * source[0] + b * receiver[0]), dx * abs(a * source[1] + b * receiver[1]))
        slope[k] = real(g.slope_fraction) * max(max(abs(first), abs(second)), medium[1] * lateral)
