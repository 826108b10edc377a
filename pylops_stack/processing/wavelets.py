"""Wavelets: estimated from the traces' spectrum, or given."""

import os
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import tukey

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import Traces, is_text, naming, read_traces, read_wavelet_table, selection_of
from pylops_stack.preconditioning.wavelet import Wavelet, band_of

__all__ = ["estimate_wavelet"]

Phase = Literal["zero", "minimum"]
# The names of the estimates, as a migration's option.
ESTIMATES: dict[str | None, Phase] = {"data": "zero", "zero": "zero", "minimum": "minimum"}

_PROBED_TRACES = 256
# Of an estimated wavelet, in half periods of its highest frequency.
_HALF_LENGTH = 12
# A floor of noise stands this much above its lowest point.
_FLOOR_SCATTER = 1.1
# Of the peak amplitude. The logarithm that gives the minimum phase goes no lower.
_LOG_FLOOR = 1e-3
# A source radiates nothing at 0 Hz, but leakage fills that notch, on which the phase depends. So below the
# frequency at which the amplitude reaches this part of its peak, it falls at least as the frequency squared.
_LOW_FLANK = 0.3
# Of Nyquist. The spectrum is smoothed over the first for its band, and over the second for its phase.
_SMOOTHING = 0.01, 0.004


def estimate_wavelet(data: ArrayLike | Traces, phase: Phase = "zero") -> Array:
    """The wavelet that has the traces' mean amplitude spectrum, as if the reflectivity were white.

    Parameters
    ----------
    data : (..., nt) array or Traces
        Up to 256 traces are used, each scaled alike. A floor of noise is taken off their spectrum.
    phase : {"zero", "minimum"}
        Processed data are mostly of zero phase. Raw records of dynamite, air guns and hammers are nearer
        minimum phase, which follows from the amplitude spectrum by Kolmogorov's factorisation.

    Returns
    -------
    ndarray
        An odd number of samples at the data's interval, with time zero in the middle, as `wav` is by default.
        As a filter it has a peak gain of about 1.

    Examples
    --------
    >>> import pylops_stack as ps
    >>> wav = ps.estimate_wavelet(ps.synthetic_gather().data)
    >>> print(wav.argmax() == wav.size // 2)
    True
    """
    _checks.choice("phase", phase, ("zero", "minimum"))
    if isinstance(data, Traces):
        spectrum = RecordedSpectrum.of(data)
    else:
        traces = np.asarray(data)
        if not traces.size or traces.shape[-1:] < (2,):
            raise ValueError(f"data must have shape (..., nt), but has {traces.shape}")
        traces = traces.reshape(-1, traces.shape[-1])
        spectrum = RecordedSpectrum(_checks.finite("data", traces[probed_rows(len(traces))]))
    if spectrum.is_silent:
        raise ValueError("data hold no wavelet: the traces are zero or constant")
    return spectrum.wavelet(phase).samples


def probed_rows(count: int) -> Array:
    return np.unique(np.linspace(0, count - 1, _PROBED_TRACES).astype(int))


class RecordedSpectrum:
    """The mean amplitude spectrum of some traces. `band` is its highest frequency, over Nyquist."""

    def __init__(self, data: Array) -> None:
        data = data - data.mean(axis=1, keepdims=True)
        # Each trace counts alike, lest the few next to a source decide.
        data /= np.maximum(np.linalg.norm(data, axis=1, keepdims=True), np.finfo(float).tiny)
        self._amplitude = _mean_amplitude(data, _SMOOTHING[0])
        # The record's abrupt end would hide the flanks of the spectrum.
        self._sharp_amplitude = _mean_amplitude(data * tukey(data.shape[1], 0.2), _SMOOTHING[1])
        self.is_silent = not data.any()
        self.band = max(band_of(self._amplitude), 1 / data.shape[1])

    @classmethod
    def of(cls, traces: Traces) -> "RecordedSpectrum":
        data = selection_of(traces[probed_rows(len(traces))]).load()
        return cls(np.nan_to_num(data.astype(float), posinf=0, neginf=0))

    def wavelet(self, phase: Phase) -> Wavelet:
        """With time zero in the middle. As a filter, it has a peak gain of about 1."""
        half = min(int(_HALF_LENGTH / self.band), self._amplitude.size // 4)
        if phase == "zero":
            lags = np.arange(-half, half + 1)
            return Wavelet(np.fft.irfft(self._amplitude)[lags] * np.hanning(lags.size + 2)[1:-1], half)
        length = 2 * half
        taper = np.minimum(2 * np.hanning(2 * length + 3)[length + 1 : -1], 1)
        causal = np.fft.irfft(minimum_phase(_with_low_flank(self._sharp_amplitude)))[: length + 1]
        return Wavelet(np.pad(causal * taper, (length, 0)), length)


def _mean_amplitude(data: Array, smoothing: float) -> Array:
    """With a peak of 1, and without its floor of noise."""
    power = np.mean(np.abs(np.fft.rfft(data, 2 * data.shape[1])) ** 2, axis=0)
    power = _without_noise(gaussian_filter1d(power, smoothing * power.size))
    return np.sqrt(power / power.max()) if power.any() else np.ones(power.size)


def _with_low_flank(amplitude: Array) -> Array:
    corner = max(int(np.argmax(amplitude >= _LOW_FLANK)), 1)
    flank = amplitude[corner] * (np.arange(corner) / corner) ** 2
    return np.concatenate([np.minimum(amplitude[:corner], flank), amplitude[corner:]])


def minimum_phase(amplitude: Array) -> Array:
    """The one-sided spectrum with this `amplitude`, whose peak is 1, and with a causal cepstrum."""
    cepstrum = np.fft.irfft(np.log(np.maximum(amplitude, _LOG_FLOOR)))
    middle = cepstrum.size // 2
    cepstrum[1:middle] *= 2
    cepstrum[middle + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))


def _without_noise(power: Array) -> Array:
    """A power spectrum less the floor that it sinks to past its peak, and zero from there on."""
    # Noise may be strongest at Nyquist, so the search for the signal's peak leans towards low frequencies.
    peak = int(np.argmax(power / np.linspace(0.1, 1.1, power.size)))
    floor = _FLOOR_SCATTER * power[peak:].min()
    if floor >= power[peak] / 2:
        return power
    end = peak + int(np.argmax(power[peak:] <= floor))
    return np.maximum(power - floor, 0) * (np.arange(power.size) < end)


def given_wavelet(given: Any, t: Array) -> Wavelet:
    """A Ricker wavelet's frequency, a file or bare samples, at the interval of `t`."""
    dt = t[1] - t[0]
    with naming("wavelet"):
        if isinstance(given, str | os.PathLike) and os.path.isfile(given):
            samples, times = _from_file(Path(given))
        elif np.ndim(given):
            samples, times = _checks.finite("it", given, ndim=1), None
        else:
            return _ricker(str(given), dt, t.size)
        if times is None:
            times = dt * (np.arange(samples.size) - samples.size // 2)
        if not _checks.finite("it", samples).any():
            raise ValueError("it is zero everywhere")
        first, last = np.rint([min(times[0], 0) / dt, max(times[-1], 0) / dt]).astype(int)
        _require_shorter(last - first + 1, t.size, dt)
        # Band-limited interpolation, which changes nothing if the samples are those of the data already.
        step = times[1] - times[0] if times.size > 1 else dt
        lags = (dt * np.arange(first, last + 1)[:, None] - times) / max(step, dt)
        return Wavelet(np.sinc(lags) @ samples * min(step / dt, 1), int(-first))


def _ricker(text: str, dt: float, nt: int) -> Wavelet:
    try:
        frequency = float(text.lower().removeprefix("ricker:"))
    except ValueError:
        raise ValueError(
            f"it must be a frequency in Hz, a file, 'zero', 'minimum' or 'none', but is {text!r}"
        ) from None
    if not 0 < frequency < 0.25 / dt:
        raise ValueError(
            f"a Ricker wavelet's frequency must lie between 0 and half of Nyquist, {0.25 / dt:g} Hz, "
            f"but is {frequency:g}"
        )
    half = int(min(1.2 / (frequency * dt), 1e18))
    _require_shorter(2 * half + 1, nt, dt)
    phase = (np.pi * frequency * dt * np.arange(-half, half + 1)) ** 2
    return Wavelet((1 - 2 * phase) * np.exp(-phase), half)


def _from_file(path: Path) -> tuple[Array, Array | None]:
    """Samples, and their times if it has any."""
    with open(path, "rb") as file:
        is_array = file.read(6) == b"\x93NUMPY"
    if not is_array:
        if is_text(path):
            return read_wavelet_table(path)
        traces = read_traces(path)
        if len(traces) != 1:
            raise ValueError(f"{path} must hold one trace, but has {len(traces)}")
        return traces.data[0], traces.t
    values = np.load(path, mmap_mode="r").squeeze()
    if values.ndim == 2 and values.shape[1] == 2:
        return values[:, 1], _checks.even_axis("its first column, the times,", values[:, 0])[0]
    if values.ndim != 1:
        raise ValueError(f"{path} must hold samples, or times and samples, but has shape {values.shape}")
    return values, None


def _require_shorter(count: int, nt: int, dt: float) -> None:
    if count > nt:
        raise ValueError(
            f"it is longer than the record: {count * dt:.3g} s against {nt * dt:.3g} s. "
            "Its times are in seconds, and its frequency in Hz"
        )
