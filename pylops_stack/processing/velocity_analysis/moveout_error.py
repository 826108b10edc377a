"""The error of a migration's velocity, from the moveout that is left in its image gathers."""

import math
from dataclasses import dataclass

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.processing.velocity_analysis.flatness import DURATION, EARLIEST, MAX_ANGLE, flatness
from pylops_stack.processing.velocity_analysis.panels import Windows, trial_velocities
from pylops_stack.processing.velocity_analysis.picking import pick
from pylops_stack.processing.velocity_analysis.record import Record

# The factors on the velocity that are tried, and the largest that is told.
_WIDEST, _STEP, _LARGEST = 1.35, 0.02, 1.22
_MOST_COLUMNS, _LEAST_SAMPLES = 128, 32
# A place counts if the error there is known this well, as a fraction.
_KNOWN = 0.06


@dataclass(frozen=True)
class MoveoutError:
    """By what fraction the velocity is too high: the image's median, and its 10th and 90th percentiles."""

    median: float
    low: float
    high: float

    def __str__(self) -> str:
        sign = "high" if self.median > 0 else "low"
        return (
            f"the velocity is {100 * abs(self.median):.1f} % too {sign} "
            f"({100 * self.low:+.1f} to {100 * self.high:+.1f} from place to place)"
        )


def moveout_error(
    gathers: Array, offsets: Array, x: Array, t: Array, vrms: Array, in_depth: bool
) -> MoveoutError | None:
    """Of time gathers (offsets, x, t) that were migrated with `vrms`, (x, t). None if they do not tell.

    With `in_depth` it is the error of the interval velocity at the same depth.
    """
    columns = np.s_[:: math.ceil(x.size / _MOST_COLUMNS)]
    traces = gathers[:, columns].reshape(-1, t.size)
    if not traces.any() or t.size < _LEAST_SAMPLES:
        return None
    record = Record(lambda rows: traces[rows], len(traces), t)
    if t[-1] < 2 * EARLIEST * record.period:
        return None
    vrms = np.array([np.interp(record.t, t, column) for column in vrms[columns]])
    gathers, t = record.traces().reshape(offsets.size, *vrms.shape), record.t
    sensitivity, within = _sensitivity(offsets, t, vrms)
    windows = Windows(x[columns], t, record.period * np.median(vrms), DURATION * record.period)
    factors = trial_velocities(1 / _WIDEST, _WIDEST, _STEP)

    def measured(factor: float) -> tuple[Array, Array]:
        times = np.sqrt(np.maximum(t**2 + sensitivity * (factor**-2 - 1), 0))
        return flatness(within * _sampled(gathers, (times - t[0]) / (t[1] - t[0])), windows)

    panels = windows.panels(factors, map(measured, factors), EARLIEST * record.period)
    limit = np.full(panels.focus.shape[:2], math.log(_LARGEST))
    found = pick(panels, -limit, limit, None, multiples=True)
    if found is None or not (known := found.error < _KNOWN).any():
        return None
    excess = -found.velocity
    if in_depth:
        # Too high a velocity also carries each time deeper, into faster rock.
        rise = windows.mean(np.gradient(np.log(vrms), t, axis=1) * t)
        excess /= np.maximum(1 + rise, 0.5)
    # Clear events count most, since a faint one may be an artefact of the migration.
    picked = np.abs(np.log(factors) - found.velocity[..., None]).argmin(axis=-1, keepdims=True)
    clarity = np.take_along_axis(panels.focus, picked, axis=-1)[..., 0].clip(1e-3)
    errors, weights = np.expm1(excess[known]), (clarity / found.error)[known] ** 2
    order = np.argsort(errors)
    return MoveoutError(*np.interp([0.5, 0.1, 0.9], np.cumsum(weights[order]) / weights.sum(), errors[order]))


def _sensitivity(offsets: Array, t: Array, vrms: Array) -> tuple[Array, Array]:
    """How the square of a flat reflector's time in the image moves with ``(vrms / true velocity)²``.

    It is ``(offset / vrms)²``, enlarged where `vrms` rises with time. The mask keeps the moderate angles.
    """
    moveout = (offsets[:, None, None] / vrms) ** 2
    within = (moveout < (t * math.tan(math.radians(MAX_ANGLE))) ** 2) & (t > 0)
    rise = np.gradient(np.log(vrms), t, axis=1) / t.clip(t[1] - t[0])
    return moveout / np.maximum(1 - moveout * rise, 0.5), within


def _sampled(traces: Array, places: Array) -> Array:
    """Linearly, and zero beyond the ends."""
    before = places.astype(np.intp).clip(0, traces.shape[-1] - 2)
    first, second = (np.take_along_axis(traces, before + step, axis=-1) for step in (0, 1))
    fraction = (places - before).astype(traces.dtype)
    return (first + fraction * (second - first)) * ((fraction >= 0) & (fraction <= 1))
