"""``--wavelet``, and the band of the recorded traces."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import read_traces
from pylops_stack._files.segy.source import naming
from pylops_stack._files.traces import Traces, selection_of
from pylops_stack.preconditioning.wavelet import Wavelet, band_of

_PROBED_TRACES = 256
# Of an estimated wavelet, in half periods of its highest frequency.
_HALF_LENGTH = 12
# A floor of noise stands this much above its lowest point.
_FLOOR_SCATTER = 1.1


class RecordedSpectrum:
    """The mean amplitude spectrum of some of the traces."""

    def __init__(self, traces: Traces) -> None:
        rows = np.unique(np.linspace(0, len(traces) - 1, _PROBED_TRACES).astype(int))
        data = np.nan_to_num(selection_of(traces[rows]).load().astype(float), posinf=0, neginf=0)
        data -= data.mean(axis=1, keepdims=True)
        # Each trace counts alike, lest the few next to a source decide.
        data /= np.maximum(np.linalg.norm(data, axis=1, keepdims=True), np.finfo(float).tiny)
        power = np.mean(np.abs(np.fft.rfft(data, 2 * data.shape[1])) ** 2, axis=0)
        power = _without_noise(gaussian_filter1d(power, 0.01 * power.size))
        self._amplitude = np.sqrt(power / power.max()) if power.any() else np.ones(power.size)
        self._band = max(band_of(self._amplitude), 1 / data.shape[1])
        self.highest_frequency = self._band / (2 * (traces.t[1] - traces.t[0]))

    def wavelet(self) -> Wavelet:
        """The zero-phase wavelet with this spectrum. As a filter, it has a peak gain of about 1."""
        half = min(int(_HALF_LENGTH / self._band), self._amplitude.size // 4)
        lags = np.arange(-half, half + 1)
        return Wavelet(np.fft.irfft(self._amplitude)[lags] * np.hanning(lags.size + 2)[1:-1], half)


def _without_noise(power: Array) -> Array:
    """A power spectrum less the floor that it sinks to past its peak, and zero from there on."""
    # Noise may be strongest at Nyquist, so the search for the signal's peak leans towards low frequencies.
    peak = int(np.argmax(power / np.linspace(0.1, 1.1, power.size)))
    floor = _FLOOR_SCATTER * power[peak:].min()
    if floor >= power[peak] / 2:
        return power
    end = peak + int(np.argmax(power[peak:] <= floor))
    return np.maximum(power - floor, 0) * (np.arange(power.size) < end)


def given_wavelet(text: str, t: Array) -> Wavelet:
    """A Ricker wavelet's frequency or a file, as samples at the interval of `t`."""
    dt = t[1] - t[0]
    with naming("--wavelet"):
        if not Path(text).is_file():
            return _ricker(text, dt, t.size)
        samples, times = _from_file(Path(text), dt)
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
        raise ValueError(f"it must be a frequency in Hz, a file, 'data' or 'none', but is {text!r}") from None
    if not 0 < frequency < 0.25 / dt:
        raise ValueError(
            f"a Ricker wavelet's frequency must lie between 0 and half of Nyquist, {0.25 / dt:g} Hz, "
            f"but is {frequency:g}"
        )
    half = int(min(1.2 / (frequency * dt), 1e18))
    _require_shorter(2 * half + 1, nt, dt)
    phase = (np.pi * frequency * dt * np.arange(-half, half + 1)) ** 2
    return Wavelet((1 - 2 * phase) * np.exp(-phase), half)


def _from_file(path: Path, dt: float) -> tuple[Array, Array]:
    """Samples and their times. Bare samples are at `dt`, with time zero in the middle."""
    with open(path, "rb") as file:
        start = file.read(4096)
    if start.startswith(b"\x93NUMPY"):
        values = np.load(path, mmap_mode="r").squeeze()
    elif b"\0" not in start:
        text = path.read_text(encoding="utf-8-sig", errors="replace").replace(",", " ").splitlines()
        values = np.loadtxt(text).squeeze()
    else:
        traces = read_traces(path)
        if len(traces) != 1:
            raise ValueError(f"{path} must hold one trace, but has {len(traces)}")
        return traces.data[0], traces.t
    if values.ndim == 2 and values.shape[1] == 2:
        return values[:, 1], _checks.even_axis("its first column, the times,", values[:, 0])[0]
    if values.ndim != 1:
        raise ValueError(f"{path} must hold samples, or times and samples, but has shape {values.shape}")
    return values, dt * (np.arange(values.size) - values.size // 2)


def _require_shorter(count: int, nt: int, dt: float) -> None:
    if count > nt:
        raise ValueError(
            f"it is longer than the record: {count * dt:.3g} s against {nt * dt:.3g} s. "
            "Its times are in seconds, and its frequency in Hz"
        )
