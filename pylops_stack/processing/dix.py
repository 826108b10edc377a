"""RMS velocity against two-way time, and interval velocity against depth (Dix, 1955).

Each function works on rows: one velocity function a row, with time or depth counted from the datum.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pylops_stack._checks import Array

# A function is converted in this many steps, unless it has more samples of its own.
_STEPS = 1000


def squared_interval_velocity(t: Array, vrms: Array) -> Array:
    """Between the times `t`: ``v² = d(t vrms²) / dt``. It is negative where `vrms` falls too fast."""
    return np.diff(t * vrms**2) / np.diff(t)


def interval_velocity(t: Array, vrms: Array) -> Array:
    """Between the times `t`."""
    squares = squared_interval_velocity(t, vrms)
    if squares.min() <= 0:
        at = t[np.nonzero(squares <= 0)[-1][0]]
        raise ValueError(
            f"the RMS velocity falls too fast near {at:.3g} s for any interval velocity to give it"
        )
    return np.sqrt(squares)


def fine_axis(own: Array) -> Array:
    """Even steps from the datum to the last of `own`."""
    if own.max() <= 0:
        raise ValueError(f"the velocity ends at {own.max():g}, so none of it lies below the datum")
    return np.linspace(0, own.max(), max(_STEPS, own.size))


def to_depth(t: Array, vrms: Array, smoothing: float) -> tuple[Array, Array]:
    """Depths, and the interval velocities at them. `t` is even; `smoothing` is a fraction of its length."""
    speeds = interval_velocity(t, vrms)
    if smoothing:
        speeds = gaussian_filter1d(speeds, smoothing * t.size, mode="nearest")
    steps = speeds * np.diff(t) / 2
    depths = np.cumsum(steps, axis=1) - steps / 2
    z = np.linspace(0, depths.max(), t.size)
    return z, resampled_rows(z, depths, speeds)


def to_time(z: Array, speeds: Array) -> tuple[Array, Array]:
    """Times, and the RMS velocities at them: ``vrms² = ∫ v² dt / t``. `z` starts at 0."""
    times, moments = integral(z, 2 / speeds), integral(z, 2 * speeds)
    t = np.linspace(0, times.max(), z.size)
    # A fast column reaches the last depth early, and goes on at its last velocity.
    beyond = np.maximum(t - times[:, -1:], 0) * speeds[:, -1:] ** 2
    squares = (resampled_rows(t, times, moments) + beyond)[:, 1:] / t[1:]
    return t, np.hstack([speeds[:, :1], np.sqrt(squares)])


def integral(axis: Array, rates: Array) -> Array:
    """From the start of `axis` to each of its samples, by the trapezium rule."""
    steps = (rates[:, 1:] + rates[:, :-1]) / 2 * np.diff(axis)
    return np.pad(np.cumsum(steps, axis=1), [(0, 0), (1, 0)])


def resampled_rows(wanted: Array, known: Array, values: Array) -> Array:
    """Each row of `values`, which stands at its own row of `known`, at `wanted`."""
    return np.array([np.interp(wanted, *row) for row in zip(known, values, strict=True)])


def rms_of_intervals(t: Array, speeds: Array) -> Array:
    """The RMS velocity at the times `t`, from interval ones at them. The first is held up to time zero."""
    times, rows = t.clip(0), speeds.reshape(-1, t.size)
    moments = times[0] * rows[:, :1] ** 2 + integral(times, rows**2)
    return np.sqrt(np.divide(moments, times, out=rows**2, where=times > 0)).reshape(speeds.shape)
