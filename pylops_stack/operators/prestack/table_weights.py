"""The weight, angle and slope of a pair of tabled rays, `s` from the source and `r` from the receiver.

Each has shape (rows, nodes), with the rows of `table_loops`. Vectors have three components, (y, x, z), in 2-D
too. A part that an operator does without is None, and is then not compiled.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.stencil import nearest_bin
from pylops_stack.kernels.vectors import add, cross, dot, norm, scaled, vector
from pylops_stack.operators.limits import Tapers, fade
from pylops_stack.operators.prestack.fold import Fold, dip_place, fold_cell, fold_in
from pylops_stack.operators.prestack.ray_pairs import Exponents
from pylops_stack.rays.table_loops import AMPLITUDE, DIRECTION, SIGMA, TIME

# No weight needs the time, so its row holds the leg's slowness over the medium's: 1 but for converted waves.
SLOWNESS = TIME
# The values for each node that `weigh` needs to work in.
WORK_ROWS = 5
# A fold is smooth if its levels are further apart than this, and no gathers cut it into patches.
_SMOOTH_FOLD_SAMPLES = 4


class Aperture(NamedTuple):
    columns: Array  # (columns, 2)
    midpoints: Array  # (traces, 2)
    distance: float
    ramp: float


class Angles(NamedTuple):
    edges: Array  # between angle gathers: the sine of the angle
    signed: bool


class Beylkin(NamedTuple):
    steps: Array  # (traces, 2, m, 3): see `SingleFoldGathers`
    fold: Fold | None
    samples: Array  # (nodes,): the depth sample of each


class Slopes(NamedTuple):
    slowness: Array  # (columns, nodes), in samples per unit of length
    steps: Array  # (traces, 2, m, 3): the part of a step between traces that counts, in samples
    between_traces: bool  # whether any does
    dt: float


class Weighing(NamedTuple):
    exponents: Exponents
    unit: float  # multiplies the amplitudes, so that single precision holds them in any units
    lateral: tuple  # the grid's step along each of the m lateral axes; its length is known to the compiler
    tapers: Tapers | None
    trust: Tapers | None  # weighs the single-fold gathers in the inverse's mean over them


@inlined
def nearness_of(aperture: Aperture | None, trace: int, column: int) -> float:
    if aperture is None:
        return 1.0
    y = aperture.columns[column, 0] - aperture.midpoints[trace, 0]
    x = aperture.columns[column, 1] - aperture.midpoints[trace, 1]
    return fade((aperture.distance - math.sqrt(y * y + x * x)) / aperture.ramp, 1.0)


@inlined
def bisector(s: Array, r: Array, k: int, m: int) -> tuple:
    """The gradient of the path's time, times the medium's velocity. It is normal to the reflector."""
    down, up = vector(s, DIRECTION, k, m), vector(r, DIRECTION, k, m)
    return add(scaled(down, s[SLOWNESS, k]), scaled(up, r[SLOWNESS, k]))


@inlined
def _sine(s: Array, r: Array, k: int, m: int) -> Any:
    """Of the angle of incidence."""
    real = s.dtype.type
    return real(0.5) * norm(add(vector(s, DIRECTION, k, m), scaled(vector(r, DIRECTION, k, m), real(-1))))


@inlined
def weigh(
    w: Weighing,
    beylkin: Beylkin | None,
    place: tuple[int, int, int],
    bins: Array,
    s: Array,
    r: Array,
    nearness: float,
    weight: Array,
    work: Array,
) -> None:
    """`place` is the trace, the column and the first node. `bins` is read only where there is a fold."""
    m, real = len(w.lateral), weight.dtype.type
    physical(w.exponents, w.unit, s, r, m, weight)
    if beylkin is not None:
        determinant(beylkin.steps[place[0]], s, r, w.lateral, work)
        _over_fold(beylkin.fold, beylkin.samples[place[2] :], place[1], bins, s, r, w.lateral, work)
        if w.exponents.beylkin < 1:
            for k in range(s.shape[1]):
                weight[k] = np.sqrt(work[k])
        else:
            for k in range(s.shape[1]):
                weight[k] = work[k] / (weight[k] + real(1e-9))
    for k in range(s.shape[1] if nearness < 1 else 0):
        weight[k] *= real(nearness)
    taper(w.tapers, s, r, m, weight)
    taper(w.trust, s, r, m, weight)


@inlined
def physical(exponents: Exponents, unit: float, s: Array, r: Array, m: int, weight: Array) -> None:
    """The product of the factors of a physical weight that have an exponent of either sign."""
    real, nodes = weight.dtype.type, s.shape[1]
    if exponents.obliquity:
        for k in range(nodes):
            two_cosines = norm(add(vector(s, DIRECTION, k, m), vector(r, DIRECTION, k, m)))
            weight[k] = s[AMPLITUDE, k] * real(unit / 2) * r[AMPLITUDE, k] * two_cosines
    elif exponents.spreading:
        for k in range(nodes):
            weight[k] = s[AMPLITUDE, k] * real(unit) * r[AMPLITUDE, k]
    else:
        for k in range(nodes):
            weight[k] = 1
    if m == 1 and exponents.out_of_plane:
        for k in range(nodes):
            weight[k] *= np.sqrt(real(unit) / (s[SIGMA, k] + r[SIGMA, k]))


@inlined
def _turn(rays: Array, k: int, step: tuple, m: int) -> tuple:
    """How the ray at the image point turns as its station takes `step`, over minus the velocity there.

    The part of the step across the ray is carried along it by the least rotation, and shrinks by the
    spreading. That is exact in 2-D. In 3-D it takes the spreading to be the same in all directions.
    """
    real = rays.dtype.type
    here, there = vector(rays, DIRECTION, k, m), vector(rays, DIRECTION + m + 1, k, m)
    amplitude = rays[AMPLITUDE, k]
    if m == 1:
        size = (step[1] * there[2] - step[2] * there[1]) * amplitude * abs(amplitude)
        return real(0), here[2] * size, -here[1] * size
    across = add(step, scaled(there, -dot(step, there)))
    tilt = dot(here, across) / max(real(1) + dot(here, there), real(1e-3))
    return scaled(add(across, scaled(add(here, there), -tilt)), amplitude)


@inlined
def determinant(steps: Array, s: Array, r: Array, lateral: tuple, out: Array) -> None:
    """Beylkin's, times the trace's cell and the velocity at the image point."""
    m = len(lateral)
    # In 2-D the second step is the first again, and is not used.
    s1, r1, s2, r2 = _step(steps, 0, 0), _step(steps, 1, 0), _step(steps, 0, m - 1), _step(steps, 1, m - 1)
    for k in range(s.shape[1]):
        swept = cross(bisector(s, r, k, m), add(_turn(s, k, s1, m), _turn(r, k, r1, m)))
        out[k] = abs(swept[0] if m == 1 else dot(swept, add(_turn(s, k, s2, m), _turn(r, k, r2, m))))


@inlined
def _step(steps: Array, end: int, axis: int) -> tuple:
    return steps[end, axis, 0], steps[end, axis, 1], steps[end, axis, 2]


@inlined
def _over_fold(
    fold: Fold | None,
    samples: Array,
    column: int,
    bins: Array,
    s: Array,
    r: Array,
    lateral: tuple,
    work: Array,
) -> None:
    if fold is None:
        return
    m, n, half = len(lateral), s.shape[1], work.dtype.type(fold.counts.shape[4] / 2)
    first, along_z, along_y, along_x = work[n:], work[2 * n :], work[3 * n :], work[4 * n :]
    for k in range(n):
        along_y[k], along_x[k], _ = dip_place(bisector(s, r, k, m), half)
    for k in range(n):
        first[k], along_z[k], along_y[k], along_x[k] = fold_cell(fold, samples[k], along_y[k], along_x[k], m)
    # Looking the counts up does not vectorise. Where they are smooth, every other node will do.
    smooth = fold.counts.shape[1] == 1 and fold.spacing > _SMOOTH_FOLD_SAMPLES
    for k in range(0, n, 2):
        first[k] = fold_in(fold, column, bins[k], (first[k], along_z[k], along_y[k], along_x[k]), m)
    for k in range(1, n, 2):
        if smooth and k + 1 < n:
            first[k] = (first[k - 1] + first[k + 1]) * work.dtype.type(0.5)
        else:
            first[k] = fold_in(fold, column, bins[k], (first[k], along_z[k], along_y[k], along_x[k]), m)
    for k in range(n):
        work[k] /= first[k]


@inlined
def taper(tapers: Tapers | None, s: Array, r: Array, m: int, weight: Array) -> None:
    if tapers is None:
        return
    real, nodes = weight.dtype.type, s.shape[1]
    one, limits = real(1), tapers.limits
    if limits.sine <= 1:
        limit, steepness = real(limits.sine), real(1 / limits.sine_ramp)
        for k in range(nodes):
            y, x, z = bisector(s, r, k, m)
            sine = np.sqrt((y * y + x * x) / (y * y + x * x + z * z + real(1e-20)))
            weight[k] *= fade((limit - sine) * steepness, one)
    if tapers.sine <= 1:
        limit, steepness = real(tapers.sine), real(1 / tapers.sine_ramp)
        for k in range(nodes):
            weight[k] *= fade((limit - _sine(s, r, k, m)) * steepness, one)


@inlined
def node_bins(angles: Angles | None, own: int, s: Array, r: Array, m: int, sines: Array, bins: Array) -> None:
    """The image-gather bin of each node: by the `sines` of the angle of incidence, or the trace's `own`."""
    if angles is None:
        for k in range(s.shape[1]):
            bins[k] = own
        return
    for k in range(s.shape[1]):
        sine, turn = _sine(s, r, k, m), cross(vector(s, DIRECTION, k, m), vector(r, DIRECTION, k, m))[0]
        sines[k] = -sine if angles.signed & (turn < 0) else sine
    chosen = 0
    for k in range(s.shape[1]):
        bins[k] = chosen = nearest_bin(angles.edges, sines[k], chosen)


@inlined
def path_slopes(
    slopes: Slopes | None, lateral: tuple, place: tuple[int, int, int], s: Array, r: Array, out: Array
) -> None:
    """The path's largest step, in samples, to the next column or trace."""
    if slopes is None:
        return
    (trace, column, top), real, m = place, out.dtype.type, len(lateral)
    dy, dx, slowness = real(lateral[0]), real(lateral[-1]), slopes.slowness[column, top:]
    if not slopes.between_traces:
        for k in range(s.shape[1]):
            out[k] = _to_next_column(s, r, k, m, dy, dx) * slowness[k]
        return
    steps = slopes.steps[trace]
    s1, r1, s2, r2 = _step(steps, 0, 0), _step(steps, 1, 0), _step(steps, 0, m - 1), _step(steps, 1, m - 1)
    for k in range(s.shape[1]):
        down, up = vector(s, DIRECTION + m + 1, k, m), vector(r, DIRECTION + m + 1, k, m)
        to_next_trace = max(abs(dot(down, s1) + dot(up, r1)), abs(dot(down, s2) + dot(up, r2)))
        out[k] = max(_to_next_column(s, r, k, m, dy, dx) * slowness[k], to_next_trace)


@inlined
def _to_next_column(s: Array, r: Array, k: int, m: int, dy: Any, dx: Any) -> Any:
    y, x, _ = bisector(s, r, k, m)
    return max(abs(y) * dy, abs(x) * dx) if m == 2 else abs(x) * dx
