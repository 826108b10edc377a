"""How much an estimated wavelet wins back when the source is of minimum phase. Nothing here is timed."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

import pylops_stack as ps
from benchmarks._wave_problems import Shots, faulted, marmousi_waves
from benchmarks.harness import Row, field_data

_LENGTH, _KEPT_SAMPLES = 4096, 120


def sources(shots: Shots) -> dict[str, np.ndarray]:
    """Causal wavelets in the band of the shots. None is made by the factorisation that estimates them."""
    rate, peak = 1 / (shots.t[1] - shots.t[0]), shots.frequency
    spike, time = signal.unit_impulse(_KEPT_SAMPLES), np.arange(_KEPT_SAMPLES) / rate
    # The second derivative of a pulse that rises as t⁵ and decays exponentially.
    pulse = np.diff(time**5 * np.exp(-2 * np.pi * 1.4 * peak * time), 2, prepend=[0, 0])
    found = {"a short pulse": pulse}
    for name, poles in (("12 dB", 2), ("24 dB", 4)):
        low_cut = signal.butter(poles, 0.45 * peak, "highpass", fs=rate, output="sos")
        high_cut = signal.butter(5, 1.4 * peak, fs=rate, output="sos")
        found[f"a low cut of {name} an octave"] = signal.sosfilt(np.vstack([low_cut, high_cut]), spike)
    return found


def with_source(shots: Shots, source: np.ndarray) -> np.ndarray:
    """The muted traces, with `source` for the wavelet of their reflections."""
    ricker = np.abs(np.fft.rfft(shots.signature(), _LENGTH))
    shaping = np.fft.rfft(source, _LENGTH) * ricker / (ricker**2 + 1e-6 * ricker.max() ** 2)
    traces = np.fft.irfft(np.fft.rfft(shots.zero_phase(muted=False), _LENGTH) * shaping)
    return (traces[..., : shots.t.size] * shots.mute).astype(np.float32)


def score(shots: Shots, path: Path, wavelet: Any) -> float:
    velocity = ps.Velocity(shots.smooth, x=shots.x, z=shots.z)
    migration = ps.Migration(path, velocity, domain="depth", x=shots.x, z=shots.z, wavelet=wavelet)
    return shots.score(migration.run().model)


def run() -> Iterator[Row]:
    for name, shots in (("faulted model", faulted()), ("Marmousi", marmousi_waves(field_data()))):
        for kind, source in sources(shots).items():
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "shots.sgy")
                ps.write_traces(path, with_source(shots, source), shots.t, survey=shots.survey)
                wavelets = ("zero", "minimum", np.pad(source, (source.size - 1, 0)))
                zero, minimum, true = (score(shots, path, wavelet) for wavelet in wavelets)
            yield Row(
                f"{name}, {kind}: scores with the zero-phase, minimum-phase and true wavelet; won back",
                f"{zero:.2f}, {minimum:.2f}, {true:.2f}; {(minimum - zero) / (true - zero):.0%}",
            )
