"""Data whose RMS velocity is known, and that no operator of the package made."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

import pylops_stack as ps
from benchmarks._depth_problems import line
from benchmarks._wave_equation import ricker, shots
from benchmarks._wave_problems import Shots


class RadarLine(NamedTuple):
    data: np.ndarray
    t: np.ndarray
    x: np.ndarray
    vrms: np.ndarray  # on (x, t)


@cache
def gentle(seed: int = 0) -> Shots:
    """Twenty finite-difference shots over beds that dip and fold gently, under 120 m of water."""
    rng = np.random.default_rng(seed)
    x, z, t = 10.0 * np.arange(240), 10.0 * np.arange(130), 0.004 * np.arange(380)
    fold = 30 * np.sin(x[:, None] / rng.uniform(280, 450) + rng.uniform(0, 6))
    level = z - rng.uniform(-0.06, 0.06) * (x[:, None] - 1200) - fold
    tops = np.linspace(230, 1140, 9) + rng.uniform(-30, 30, 9)
    speeds = np.linspace(1750, rng.uniform(2700, 3400), 10) + rng.uniform(60, 160, 10) * (-1) ** np.arange(
        1, 11
    )
    true = np.where(z < 120, 1500.0, speeds[np.searchsorted(tops, level)])
    sources = np.arange(6, 240, 12)
    survey = ps.Survey.fixed_spread(line(x[sources]), line(x[::2]))
    smooth = 1 / gaussian_filter(1 / true, 4, mode="nearest")
    return Shots(shots(true, 10.0, sources, t, 18.0)[:, ::2], survey, t, x, z, true, smooth, 18.0)


def rms_velocity(vel: np.ndarray, z: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Straight down through (x, z), on (x, t). It is held below the model."""
    times = np.cumsum(2 * (z[1] - z[0]) / vel, axis=1)
    rms = np.sqrt(np.cumsum(2 * (z[1] - z[0]) * vel, axis=1) / times)
    return np.stack([np.interp(t, *column) for column in zip(times, rms, strict=True)])


def radar_line(seed: int = 0, points: int = 25, noise: float = 0.3, change: float = -0.2) -> RadarLine:
    """Diffractions at 200 MHz under a direct wave 50 times as strong, with drift and white noise.

    The RMS velocity starts near 0.11 m/ns and varies by the fraction `change` down the record.
    """
    rng = np.random.default_rng(seed)
    t, x = 0.4e-9 * np.arange(400), 0.08 * np.arange(400)

    def vrms(x: np.ndarray, t0: np.ndarray) -> np.ndarray:
        return 1.1e8 * (1 + change * t0 / t[-1]) * (1 + 0.06 * (x / 32 - 0.5))

    data = np.zeros((x.size, t.size))
    for x0, t0 in zip(rng.uniform(1, 31, points), rng.uniform(20e-9, 140e-9, points), strict=True):
        arrival = np.hypot(t0, 2 * (x - x0) / vrms(x0, t0))[:, None]
        strength = rng.choice([-1, 1]) * rng.uniform(0.5, 1)
        data += strength * (t0 / arrival) ** 2 * 60e-9 / t0 * ricker(t - arrival, 2e8)
    data += 50 * ricker(t - 6e-9, 2e8) * rng.normal(1, 0.01, (x.size, 1))
    data += rng.normal(3, 0.5, (x.size, 1)) * (1 + np.exp(-t / 60e-9))
    return RadarLine(data + noise * rng.standard_normal(data.shape), t, x, vrms(x[:, None], t))


def band_limited_noise(shape: tuple[int, ...], period: float, seed: int = 0) -> np.ndarray:
    """Of unit variance, with the spectrum of a Ricker wavelet whose `period` is in samples."""
    wavelet = ricker(np.arange(-2 * period, 2 * period + 1), 1 / period).reshape(*[1] * (len(shape) - 1), -1)
    noise = fftconvolve(np.random.default_rng(seed).standard_normal(shape), wavelet, "same", axes=-1)
    return noise / noise.std()


def hyperbolas(t: np.ndarray, offsets: np.ndarray, events: list[tuple[float, float, float]]) -> np.ndarray:
    """A gather of Ricker wavelets of 25 Hz. Each event is its time, its velocity and its amplitude."""
    return sum(size * ricker(t - np.hypot(t0, offsets / v)[:, None], 25) for t0, v, size in events)
