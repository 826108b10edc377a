"""Prestack jobs with many traces, as the arguments of their operators."""

from pathlib import Path
from typing import Any

import numpy as np
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter

import pylops_stack as ps
from benchmarks._depth_problems import line

DT = 0.004
WAVELET = ricker(DT * np.arange(41), 20)[0]


def streamer(shots: np.ndarray, channels: int, spacing: float, near: float = 200.0) -> ps.Survey:
    sources = np.repeat(shots, channels)
    receivers = sources - np.tile(near + spacing * np.arange(channels), shots.size)
    return ps.Survey(line(sources), line(receivers), shape=(shots.size, channels))


def _in_depth(x: np.ndarray, z: np.ndarray, vel: Any, survey: ps.Survey, nt: int = 750) -> dict[str, Any]:
    return {"z": z, "x": x, "t": DT * np.arange(nt), "survey": survey, "vel": vel, "wav": WAVELET}


def marmousi_streamer(folder: Path, scatter: float = 0.0) -> dict[str, Any]:
    """240 shots of 96 channels at 25 m. Each is off its peg, with its streamer, by `scatter` in RMS."""
    with np.load(folder / "marmousi.npz") as model:
        x, z, vel = (model[key].astype(float) for key in ("x", "z", "vel"))
    shots = 3000 + 25.0 * np.arange(240) + scatter * np.random.default_rng(0).standard_normal(240)
    return _in_depth(x, z, 1 / gaussian_filter(1 / vel, 5), streamer(shots, 96, 25.0, near=212.5))


def dense_streamer() -> dict[str, Any]:
    """230 shots of 160 channels at 12.5 m, into 400 × 400."""
    x, z = 12.5 * np.arange(400), 6.25 * np.arange(400)
    vel = 1600 + 0.6 * z + 150 * np.sin(x[:, None] / 700) * np.sin(z / 900)
    return _in_depth(x, z, vel, streamer(2100 + 12.5 * np.arange(230), 160, 12.5, near=100.0))


def carpet(cell: float = 12.5) -> dict[str, Any]:
    """133 shots into 380 receivers, over 48 × 48 × 96 in a constant velocity."""

    def stations(ny: int, nx: int) -> np.ndarray:
        return np.stack(
            np.meshgrid(np.linspace(0, 47 * cell, ny), np.linspace(0, 47 * cell, nx), 0, indexing="ij")
        ).reshape(3, -1)

    x, survey = cell * np.arange(48), ps.Survey.fixed_spread(stations(7, 19), stations(19, 20))
    return _in_depth(x, 10.0 * np.arange(96), 2500.0, survey, nt=350) | {"y": x}


def fixed_spread() -> dict[str, Any]:
    """72 shots into 240 receivers, into 360 × 200 in a constant velocity."""
    x = 10.0 * np.arange(360)
    survey = ps.Survey.fixed_spread(line(np.linspace(0, x[-1], 72)), line(np.linspace(0, x[-1], 240)))
    return _in_depth(x, 10.0 * np.arange(200), 2500.0, survey)


def time_line() -> dict[str, Any]:
    """180 shots of 110 channels at 12.5 m, into 300 × 700, for `KirchhoffTime`."""
    t, x = DT * np.arange(700), 12.5 * np.arange(300)
    survey = streamer(1475 + 12.5 * np.arange(180), 110, 12.5, near=100.0)
    return {"t": t, "x": x, "vrms": 1700 + 400 * t + 0.02 * x[:, None], "survey": survey}
