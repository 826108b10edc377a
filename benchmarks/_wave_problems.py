"""Depth migration of finite-difference shots, and how like the true earth an image is."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pylops
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import gaussian_filter

import pylops_stack as ps
from benchmarks._depth_problems import line
from benchmarks._wave_equation import ricker, shots

_WATER = 1500.0


@dataclass(frozen=True)
class Shots:
    """Traces from line sources with a Ricker signature of `frequency`, over the velocity `true`."""

    data: np.ndarray
    survey: ps.Survey
    t: np.ndarray
    x: np.ndarray
    z: np.ndarray
    true: np.ndarray
    smooth: np.ndarray
    frequency: float

    @cached_property
    def mute(self) -> np.ndarray:
        """Removes the diving waves, which come before the direct wave ends."""
        after = self.t - np.abs(self.survey.offsets).reshape(*self.survey.shape, 1) / _WATER
        return np.clip(after * self.frequency / 1.4 - 1, 0, 1).astype(np.float32)

    def with_noise(self, level: float) -> "Shots":
        """With white noise of `level` times the rms of the muted data."""
        noise = np.random.default_rng(0).standard_normal(self.data.shape, np.float32)
        return replace(self, data=self.data + level * (self.data * self.mute).std() * noise)

    def signature(self) -> np.ndarray:
        return ricker((self.t[1] - self.t[0]) * np.arange(-50, 51), self.frequency)

    def operator(self, **options: Any) -> ps.KirchhoffDepth:
        options = {"wav": self._derivative(self.signature(), -0.5), "dtype": "float32"} | options
        return ps.KirchhoffDepth(
            self.z, self.x, self.t, self.survey, self.smooth, weights="physical", **options
        )

    def problem(self, **options: Any) -> tuple[pylops.LinearOperator, np.ndarray]:
        return pylops.Diagonal(self.mute, dtype="float32") @ self.operator(**options), self.data * self.mute

    def zero_phase(self, muted: bool = True) -> np.ndarray:
        """The traces as processing would deliver them."""
        return (self._derivative(self.data, 0.5) * (self.mute if muted else 1)).astype(np.float32)

    def score(self, image: np.ndarray, axes: tuple[np.ndarray, np.ndarray] | None = None) -> float:
        """The correlation of an image, on our grid or on `axes`, with the reflectivity, edges apart."""
        if axes is not None:
            image = RectBivariateSpline(*axes, image)(self.x, self.z)
        inner = tuple(slice(size // 12, -(size // 12)) for size in self.true.shape)
        return float(np.corrcoef(image[inner].ravel(), self._reflectivity[inner].ravel())[0, 1])

    @cached_property
    def _reflectivity(self) -> np.ndarray:
        """At normal incidence, in the band from 0.3 to 2.2 times `frequency` in vertical time."""
        times = 2 * np.cumsum((self.z[1] - self.z[0]) / self.smooth, axis=1)
        lags = self.frequency * (times[:, :, None] - (times[:, None, 1:] + times[:, None, :-1]) / 2)
        wavelets = (2.2 * np.sinc(4.4 * lags) - 0.3 * np.sinc(0.6 * lags)) * np.exp(-(lags**2))
        return np.einsum("xij,xj->xi", wavelets, np.diff(np.log(self.true))) / self.smooth

    def _derivative(self, traces: np.ndarray, order: float) -> np.ndarray:
        omega = 2 * np.pi * np.fft.rfftfreq(4096, self.t[1] - self.t[0])
        response = np.r_[0, (1j * omega[1:]) ** order]
        return np.fft.irfft(np.fft.rfft(traces, 4096) * response)[..., : traces.shape[-1]]


@cache
def faulted() -> Shots:
    """Eight shots over folded beds under 100 m of water, cut by a normal fault with 70 m of throw."""
    x, z, t = 10.0 * np.arange(150), 10.0 * np.arange(80), 0.004 * np.arange(280)
    hanging_wall = x[:, None] > 560 + 0.55 * z
    level = z - 0.07 * x[:, None] - 25 * np.sin(x[:, None] / 190) - 70 * hanging_wall
    tops = [90, 170, 230, 320, 370, 450, 540, 600]
    speeds = np.array([1750, 2000, 1850, 2300, 2100, 2650, 2450, 3100, 2850], float)
    true = np.where(z < 100, _WATER, speeds[np.searchsorted(tops, level)])
    sources = np.linspace(5, 144, 8).astype(int)
    survey = ps.Survey.fixed_spread(line(x[sources]), line(x[::2]))
    smooth = 1 / gaussian_filter(1 / true, 4, mode="nearest")
    return Shots(shots(true, 10.0, sources, t, 18.0)[:, ::2], survey, t, x, z, true, smooth, 18.0)


def marmousi_waves(folder: Path) -> Shots:
    """Twenty shots over a window of the Marmousi model."""
    with np.load(folder / "marmousi_waves.npz") as file:
        x, z, true, smooth = (file[key].astype(float) for key in ("x", "z", "vel", "vel_smooth"))
        survey, t = ps.Survey.fixed_spread(file["srcs"], file["recs"]), 0.004 * np.arange(file["t"].size)
        return Shots(file["data"], survey, t, x, z, true, smooth, float(file["freq"]))
