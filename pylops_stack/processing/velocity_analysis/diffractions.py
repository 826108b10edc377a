"""Focus after stack: how well a trial velocity brings the two flanks of each diffraction to one point.

The migrated image is split into what dips to the left and what dips to the right. A reflector has one dip,
and noise is independent in the two, so only a collapsed diffraction is strong in both at one place. The
measure is the covariance of their energies: the part of the envelope's kurtosis that reflectors do not share.
"""

import math
from typing import Any

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter, uniform_filter

from pylops_stack._checks import Array
from pylops_stack.geometry.cells import usual_step
from pylops_stack.geometry.interpolation import interpolated
from pylops_stack.geometry.survey import Survey
from pylops_stack.operators.kirchhoff_time import KirchhoffTime
from pylops_stack.operators.stolt import Stolt
from pylops_stack.processing.velocity_analysis.panels import Panels, Windows
from pylops_stack.processing.velocity_analysis.record import Record

# In degrees: the corners of the taper that keeps one flank.
_FLANK = [2, 10, 28, 42]
# Standard deviations of windows, in wavelengths along the line and in periods along time. In the first, what
# is flat is taken from the traces, and in the second they are balanced. In the third a flank's energy is
# compared with its surroundings, and in the last the focus is measured.
_FLAT, _BALANCE, _SURROUNDINGS, _MEASURED = (2, 0), (10, 2), (3, 0.5), (5, 1)
# Of the mean level. What is quieter than this is raised no further.
_QUIET = 0.05
# In wavelengths. Stolt's migration serves a line whose topography, and a quarter of whose offset, are less.
_STRAY = 0.05
# The finest step that an image needs, in its shortest wavelengths, and the most columns for each trace.
_FINEST, _MOST_GAPS = 0.15, 4
# In periods. A shallower diffraction lies within its own focus, and in what is left of a direct wave.
_EARLIEST = 3
# The least and the most that noise gives the product of the variances of the two flanks' excess energy.
_NOISE = 0.3, 1.0
# A trace is left out if it is this many times as strong as the median of so many neighbours.
_STRONGEST, _NEIGHBOURS = 3, 9
_PADDING = 32


def stack_panels(record: Record, survey: Survey, velocities: Array) -> Panels:
    """Of a stack, or of a line with one offset."""
    t, wavelength = record.t, record.period * math.sqrt(velocities[0] * velocities[-1])
    order = np.argsort(survey.midpoints[0], kind="stable")
    survey = survey.subset(order)
    midpoints, spacing = survey.midpoints[0], usual_step(survey.midpoints[0])
    step = max(spacing, _FINEST * velocities[0] * record.period)
    steps = min(math.ceil(np.ptp(midpoints) / step - 0.01), _MOST_GAPS * len(survey))
    x = np.linspace(midpoints[0], midpoints[-1], steps + 1)
    wavelength_and_period = np.array([wavelength, record.period / (t[1] - t[0])])
    traces = _diffracted(record.traces(balance=False)[order], wavelength_and_period / [spacing, 1])
    stray = max(np.abs(survey.offsets).max() / 4, np.abs(survey.stations[-1]).max())
    if is_plain := stray < _STRAY * wavelength:
        traces = _on_even_axis(traces, midpoints, x, step / spacing)
    windows = Windows(x, t, _MEASURED[0] * wavelength, _MEASURED[1] * record.period)
    cell = wavelength_and_period / [x[1] - x[0], 1]

    def measured(velocity: float) -> tuple[Array, Array]:
        if is_plain:
            Op: Any = Stolt(t, x, velocity, weights="pseudounitary", dtype="float32")
        else:
            Op = KirchhoffTime(t, x, velocity, survey=survey, max_dip=1.3 * _FLANK[-1], dtype="float32")
        energies = _flank_energies(Op.H @ traces, velocity * (t[1] - t[0]) / (2 * (x[1] - x[0])))
        level = _smoothed(energies, np.r_[0, _SURROUNDINGS * cell])
        excess = (energies - level) / (level + _QUIET * energies.mean() + np.finfo(np.float32).tiny)
        variances = windows.mean(np.square(excess))
        chance = np.sqrt(variances.prod(axis=0).clip(*_NOISE) / windows.independent_samples(excess))
        return np.arcsinh(windows.mean(excess[0] * excess[1])), chance

    return windows.panels(velocities, map(measured, velocities), _EARLIEST * record.period)


def _diffracted(traces: Array, cell: Array) -> Array:
    """Without flat events, balanced, and tapered in time. `cell` is a wavelength and a period, in samples."""
    live = traces != 0
    # A trace that is much stronger than its neighbours, or dead, must not leave its mark on them.
    strength = np.linalg.norm(traces, axis=1, keepdims=True)
    usual = _STRONGEST * median_filter(strength, (_NEIGHBOURS, 1), mode="mirror")
    sound = live & ((strength <= usual) | (usual == 0))
    share = _smoothed(sound.astype(np.float32), cell * _FLAT).clip(1e-3)
    traces = (traces - _smoothed(traces * sound, cell * _FLAT) / share) * sound
    level = np.sqrt(_smoothed(np.square(traces), cell * _BALANCE).clip(0))
    samples = np.arange(traces.shape[1])
    taper = np.minimum(np.minimum(samples, samples[::-1]) / cell[1], 1).astype(np.float32)
    return traces * taper / (level + _QUIET * level.mean() + np.finfo(np.float32).tiny)


def _on_even_axis(traces: Array, places: Array, x: Array, thinning: float) -> Array:
    """Traces at rising `places`, on an `x` that is `thinning` times as coarse. Wide gaps stay empty."""
    traces = _smoothed(traces, np.array([thinning / 3, 0]))
    nearest = places[np.interp(x, places, np.arange(places.size)).round().astype(int)]
    covered = np.abs(x - nearest) < 1.5 * (x[1] - x[0])
    return (interpolated(traces, places, x, 0) * covered[:, None]).astype(np.float32)


def _flank_energies(image: Array, aspect: float) -> Array:
    """The squared envelopes of the two flanks, (2, x, t). `aspect` is a sample's depth over its width."""
    shape = [fft.next_fast_len(size + _PADDING) for size in image.shape]
    spectrum = fft.rfft2(image, shape)
    dips = np.degrees(np.arctan2(aspect * fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])))
    tapers = np.interp([dips, -dips], _FLANK, [0, 1, 1, 0]).astype(np.float32)
    # With the negative frequencies left out, the transform back is the analytic signal.
    return np.abs(fft.ifft2(spectrum * tapers, shape)[:, : image.shape[0], : image.shape[1]]) ** 2


def _smoothed(values: Array, deviations: Array) -> Array:
    """By a triangle, whose cost does not grow with its length."""
    sizes = [2 * int(1.2 * deviation) + 1 for deviation in deviations]
    return uniform_filter(uniform_filter(values, sizes), sizes)
