"""From panels to a smooth velocity, and how sure it is. Velocities are logarithms here, on (x, t).

The line is first taken as a whole, and then in ever shorter stretches. At each scale the best path through
each panel says which peaks to believe, and a smooth correction is fitted to them. Where the data say little,
as at the ends of a line, the velocity of the longer stretch stays.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pylops_stack._checks import Array
from pylops_stack.processing.velocity_analysis.panels import Panels
from pylops_stack.processing.velocity_analysis.peaks import Peaks, find_peaks


class _Scale(NamedTuple):
    width: float  # The standard deviation of the pooling, in panels.
    noise: float  # The significance that noise seldom reaches at one place.
    proof: float  # That which it reaches nowhere. At a finer scale it has more tries, and a longer tail.
    blur: float  # The error that pooling adds to a peak's velocity at any one place.


_SCALES = _Scale(1000, 3.5, 4.8, 0.035), _Scale(4, 5.0, 7, 0.02), _Scale(1, 5.5, 8.5, 0)
_ONE_PANEL = (_Scale(1, 4.5, 10, 0),)
# A peak is fully trusted if it is this much more significant than noise.
_CERTAIN = 3
# What is expected of the velocity, as standard deviations: its change over a unit of log time, that of
# its slope, its change from one panel to the next, and the correction that a finer scale makes.
_CHANGE, _BENDING, _LATERAL_CHANGE, _CORRECTION = 0.3, 0.8, 0.03, 0.05
# Windows overlap, so this many peaks make one measurement.
_OVERLAP = 2
# A peak that lies this far from the smooth velocity counts half.
_OUTLIER = 0.03
# How fast doubt grows away from a peak: over a unit of log time, and from one panel to the next.
_DRIFT, _LATERAL_DRIFT = 0.2, 0.005
# The doubt that sparse shots add at the surface.
_ALIASED = 0.2
# Of the times with any event: a pick that is outshone at more than this may have passed the primaries by.
_OUTSHONE = 0.25
# The significance that noise hardly reaches in one average of the whole section, how far its peak must
# rise above the other velocities, and the doubt that remains.
_NOISE_OVERALL, _ABOVE_THE_REST, _ERROR_OVERALL = 3.2, 2.0, 0.2


@dataclass(frozen=True)
class Pick:
    """A smooth `velocity` and its standard deviation `error`. `outshone` is the time from which slower events
    mostly focus better, if they do."""

    velocity: Array
    error: Array
    outshone: float | None


def pick(panels: Panels, low: Array, high: Array, guide: Array | None, multiples: bool) -> Pick | None:
    """None if no peak between `low` and `high` stands out of the noise."""
    velocity, clock = guide, panels.clock
    measured: list[tuple[_Scale, Peaks, Array]] = []
    for scale in _SCALES if panels.x.size > 1 else _ONE_PANEL:
        peaks = find_peaks(panels.pooled(scale.width), low, high, velocity, multiples)
        trust = np.clip((peaks.significance - scale.noise) / _CERTAIN, 0, 1)
        if trust.any() and (measured or peaks.significance.max() > scale.proof):
            velocity = _corrected(velocity, peaks.velocity, trust / (_OVERLAP * peaks.error**2), clock)
            measured.append((scale, peaks, trust))
    if velocity is None or not measured:
        return None
    variances = [
        (peaks.error**2 + scale.blur**2 + (peaks.velocity - velocity) ** 2) / trust.clip(1e-3) ** 2
        for scale, peaks, trust in measured
    ]
    error, broadest = _spread(np.sqrt(np.min(variances, axis=0)), clock), measured[0][1]
    if panels.aliased_until:
        error = np.hypot(error, _ALIASED * np.maximum(1 - panels.t / panels.aliased_until, 0))
    outshone = None
    if broadest.outshone.sum() > _OUTSHONE * (broadest.outshone | (measured[0][2] > 0)).sum():
        outshone = float(panels.t[broadest.outshone.any(axis=0).argmax()])
    return Pick(velocity, error, outshone)


def pick_one_velocity(panels: Panels, low: float, high: float) -> Pick | None:
    """The last resort: a peak that is too faint anywhere may yet stand out in the whole section's average."""
    late = panels.t > 1.5 * panels.earliest
    if not late.any():
        return None
    whole = replace(panels, focus=panels.focus[:, late], chance=panels.chance[:, late]).pooled(np.inf, np.inf)
    significance = whole.focus[0, 0] / (whole.chance[0, 0] + 1e-9)
    best = np.log(panels.velocities[significance.argmax()])
    stands_out = significance.max() > max(_NOISE_OVERALL, np.median(significance) + _ABOVE_THE_REST)
    if not (stands_out and low < best < high):
        return None
    shape = panels.focus.shape[:2]
    return Pick(np.full(shape, best), np.full(shape, _ERROR_OVERALL), None)


def _corrected(start: Array | None, picked: Array, weights: Array, clock: Array) -> Array:
    """`start` plus the smooth surface that best fits it to `picked`. Outliers are weighed down."""
    nx, nt = picked.shape
    along_time = _roughness(clock, 1) / _CHANGE**2 + _roughness(clock, 2) / _BENDING**2
    prior = sparse.kronsum(along_time, _roughness(np.arange(nx), 1) / _LATERAL_CHANGE**2)
    if start is None:
        start = np.full(picked.shape, np.average(picked, weights=weights))
    else:
        prior += sparse.eye(nx * nt) / (nt * _CORRECTION**2)
    robust = weights
    for _ in range(3):
        normal = (prior + sparse.diags(robust.ravel())).tocsc()
        fitted = start + spsolve(normal, (robust * (picked - start)).ravel()).reshape(nx, nt)
        robust = weights / (1 + ((picked - fitted) / _OUTLIER) ** 2)
    return fitted


def _roughness(axis: Array, order: int) -> sparse.csr_array:
    """The quadratic form that integrates the square of a derivative along `axis`."""
    derivative = np.eye(axis.size)
    for _ in range(order):
        steps = np.diff(axis)[:, None]
        derivative, axis = np.diff(derivative, axis=0) / steps, (axis[1:] + axis[:-1]) / 2
    return sparse.csr_array(derivative.T @ (steps * derivative))


def _spread(errors: Array, clock: Array) -> Array:
    """At each node, the least error that any peak gives it, since doubt grows with distance."""
    places = np.arange(len(errors))
    errors = (errors[:, None, :] + _DRIFT * np.abs(clock - clock[:, None])).min(axis=2)
    return (errors + _LATERAL_DRIFT * np.abs(places - places[:, None])[..., None]).min(axis=1)
