"""The best smooth path through each panel, and the peaks that lie on it. Velocities are logarithms here."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import maximum_filter, maximum_filter1d, minimum_filter1d, uniform_filter1d

from pylops_stack._checks import Array
from pylops_stack.processing.velocity_analysis.panels import Panels

# The step of a path in velocity, how far a peak may lie from the path, and how far its foot from its top.
_CELL, _NEAR, _FOOT = 0.008, 0.04, 0.3
# Of its focus: the clutter that an event leaves at other velocities, and the least of a strong event.
_CLUTTER, _STRONG = 0.02, 0.2
# A peak of this many standard deviations scores 0.7. Higher ones gain slowly, so that no event rules alone.
_CLEAR = 4
# Noise seldom makes a peak of this many, so one that high is a rival to the pick. It outshines the pick if
# its focus is this many times better.
_RIVAL, _OUTSHINING = 7, 1.5
# The costs of a path: for its squared slope, along the panels' clock; for a fall where velocity should
# rise; and for its squared distance from the velocity that is expected.
_SLOPE_COST, _FALL_COST, _STRAY_COST = 0.3, 4.0, 20.0
# A multiple is slower than a primary at its time or before. So a peak that is slower by this fraction than
# such a peak is in its shadow, and scores less by this factor of that peak's score.
_SLOWER, _SHADOW = 0.05, 6.0
# It also needs a parent: it is this many times later than some peak, which is at most this much faster.
_LATER, _FASTER_PARENT = 1.4, 0.12
# A peak counts if it is about as high as any on the path within so many of the panels' times.
_OF_SUMMIT, _SUMMIT_TIMES = 0.85, 5
# Where the path falls faster against log time than rocks allow, it is on a streak, and only the top counts.
_STEEPEST_FALL = 0.22
# The error of a clear peak: this part of its width, and this much for moveout that is not hyperbolic.
_OF_WIDTH, _LEAST_ERROR = 0.3, 0.01


@dataclass(frozen=True)
class Peaks:
    """The peak of the focus that lies on the path, at each (x, t).

    Attributes
    ----------
    velocity, error : array
        Where its top is, and the standard deviation of that.
    significance : array
        Its height above its foot, in standard deviations of noise. It is 0 where there is no peak.
    outshone : array
        Whether a slower event is strong, and much better focused.
    """

    velocity: Array
    error: Array
    significance: Array
    outshone: Array


def find_peaks(panels: Panels, low: Array, high: Array, expected: Array | None, multiples: bool) -> Peaks:
    """Between `low` and `high`, on (x, t). With `multiples`, the path keeps to the fastest trend."""
    logs, focus, significance = _finely_sampled(panels)
    allowed = (logs >= low[..., None]) & (logs <= high[..., None])
    score = np.log1p((significance / _CLEAR) ** 2) * allowed
    shadow = _shadow(score * (significance > _CLEAR), focus, panels.t) if multiples else np.zeros(score.shape)
    score /= 1 + _SHADOW * shadow
    if expected is not None:
        score -= _STRAY_COST * (logs - expected[..., None]) ** 2
    top = _climbed(focus, best_path(score, logs, panels.clock, _FALL_COST if multiples else _SLOPE_COST))

    # A parabola through three samples gives the top and the width of each peak.
    before, height, after = (_at(focus, top + shift) for shift in (-1, 0, 1))
    clarity, cell = _at(significance * allowed, top), logs[1] - logs[0]
    found = (height >= np.maximum(before, after)) & (2 * height > before + after) & (clarity > 0)
    bend = np.where(found, 2 * height - before - after, np.inf)
    width = cell * np.sqrt(height.clip(0) / bend)
    error = np.hypot(_LEAST_ERROR, width * np.hypot(_OF_WIDTH, 1 / clarity.clip(1)))

    rivalry = np.maximum((focus * allowed).max(axis=-1) / height.clip(1e-9), 1) + _at(shadow, top)
    is_slower_rival = (logs < logs[top][..., None] - _SLOWER) & (significance > _RIVAL)
    strong = np.maximum(_OUTSHINING * height, _STRONG * focus.max(axis=(1, 2))[:, None])
    return Peaks(
        velocity=logs[top] + cell * (after - before) / (2 * bend),
        error=error * np.sqrt(rivalry),
        significance=clarity * found * _at_own_time(height * found, logs[top], panels.t, multiples),
        outshone=(focus * is_slower_rival).max(axis=-1) > strong,
    )


def _finely_sampled(panels: Panels) -> tuple[Array, Array, Array]:
    """The velocities of a path, the focus at them, and its prominence in standard deviations of noise."""
    trials = np.log(panels.velocities)
    logs = np.linspace(trials[0], trials[-1], round(np.ptp(trials) / _CELL) + 1)
    focus = make_interp_spline(trials, panels.focus, k=3, axis=-1)(logs)
    chance = make_interp_spline(trials, panels.chance, k=1, axis=-1)(logs)
    chance = np.maximum(chance, np.median(chance, axis=-1, keepdims=True))
    late_enough = np.clip(1.5 * panels.t / panels.earliest - 1, 0, 1)[:, None]
    return logs, focus, late_enough * _prominence(focus) / (np.hypot(chance, _clutter(focus)) + 1e-9)


def _at_own_time(heights: Array, path: Array, t: Array, should_rise: bool) -> Array:
    """Which peaks are summits. Before and after its own time, an event focuses at wrong velocities."""
    slope = uniform_filter1d(np.gradient(path, axis=1), _SUMMIT_TIMES) / np.gradient(np.log(t))
    on_streak = should_rise & (slope < -_STEEPEST_FALL)
    return heights >= np.where(on_streak, 1, _OF_SUMMIT) * maximum_filter1d(heights, _SUMMIT_TIMES)


def best_path(score: Array, logs: Array, clock: Array, fall_cost: float) -> Array:
    """The index into `logs`, on (x, t), with the most `score` for its costs: dynamic programming."""
    nx, nt, _ = score.shape
    change = logs[:, None] - logs
    cost = (change**2 * np.where(change > 0, _SLOPE_COST, fall_cost)).astype(np.float32)
    score = score.astype(np.float32)
    total, came_from = score[:, 0], np.zeros(score.shape, np.intp)
    for k in range(1, nt):
        arriving = total[:, None, :] - cost / np.float32(clock[k] - clock[k - 1])
        came_from[:, k] = arriving.argmax(axis=-1)
        total = _at(arriving, came_from[:, k]) + score[:, k]
    path = np.zeros((nx, nt), np.intp)
    path[:, -1] = total.argmax(axis=-1)
    for k in range(nt - 1, 0, -1):
        path[:, k - 1] = _at(came_from[:, k], path[:, k])
    return path


def _clutter(focus: Array) -> Array:
    """That of the best event at each time. Above the first strong one lie the artefacts of them all."""
    best = focus.max(axis=2, keepdims=True)
    so_far = np.maximum.accumulate(best, axis=1)
    return _CLUTTER * np.where(so_far < _STRONG * so_far[:, -1:], so_far[:, -1:], best)


def _prominence(focus: Array) -> Array:
    """The height above the higher of the two feet. A focus that only rises, or is level, has none."""
    half = round(_FOOT / _CELL / 2)
    feet = [
        minimum_filter1d(focus.clip(0), 2 * half + 1, mode="nearest", origin=side) for side in (half, -half)
    ]
    return (focus - np.maximum(*feet)).clip(0)


def _shadow(score: Array, focus: Array, t: Array) -> Array:
    """Where a multiple can lie: the best score of the peaks that are faster, and no later."""
    # Every event trails a streak towards earlier times and higher velocities, so only its summit counts.
    summits = focus >= maximum_filter(focus, (1, 3, 2 * round(_NEAR / _CELL) + 1))
    so_far = np.maximum.accumulate(maximum_filter(score * summits, (1, 3, 1)), axis=1)
    cells = np.arange(focus.shape[-1])
    faster = np.maximum.accumulate(so_far[..., ::-1], axis=-1)[..., ::-1]
    faster = np.pad(faster, [(0, 0), (0, 0), (0, cells.size)])[..., cells + round(_SLOWER / _CELL)]
    has_parent = np.maximum.accumulate(so_far > 0, axis=-1)[:, np.searchsorted(t, t / _LATER)]
    return faster * has_parent.take(cells + round(_FASTER_PARENT / _CELL), axis=-1, mode="clip")


def _climbed(focus: Array, index: Array) -> Array:
    """`index`, moved a short way uphill, and kept off the first and the last velocity."""
    for _ in range(round(_NEAR / _CELL)):
        index = index.clip(1, focus.shape[-1] - 2)
        index = index + np.argmax([_at(focus, index + shift) for shift in (-1, 0, 1)], axis=0) - 1
    return index.clip(1, focus.shape[-1] - 2)


def _at(values: Array, index: Array) -> Array:
    return np.take_along_axis(values, index[..., None], axis=-1)[..., 0]
