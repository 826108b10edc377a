"""The little that raw traces need before they are imaged: a gain, a band, and no background."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from pylops_stack import _checks
from pylops_stack._checks import Array

__all__ = ["condition"]

Gain = float | Literal["agc"] | None

# Of the peak. A quiet stretch is raised no further.
_LEVEL_FLOOR = 0.01
# The standard deviation of the automatic gain's window, as a fraction of the record.
_AGC_WIDTH = 0.05
_LARGEST_POWER = 5
# A polynomial of this degree follows an offset, a ramp and a radar's slow decay, but no wavelet.
_DRIFT_DEGREE = 5
_SAMPLES_PER_DEGREE = 30
# Of the Butterworth filter that is run both ways: 48 dB an octave.
_POLES = 4
# A line is mostly one flat arrival if this much of its energy is common to all traces, in so short a window.
_FLAT_ENERGY, _FLAT_WINDOW = 0.5, 0.15
# Fewer traces than this say nothing about what is common to a line.
_FEW_TRACES = 8


def condition(
    data: ArrayLike,
    t: ArrayLike,
    *,
    gain: Gain = None,
    band: ArrayLike | None = None,
    remove_background: bool = False,
) -> Array:
    """Prepare raw traces for imaging: remove the background, keep a band, and then apply a gain.

    Parameters
    ----------
    data : (..., nt) array
        The traces. One that is all zero is dead: it stays zero, and is left out of the mean trace.
    t : (nt,) array
        Evenly sampled times.
    gain : float or "agc", optional
        A number p multiplies by ``(t / t[-1])**p``, and by 0 before time zero. "agc" divides each trace
        by its own RMS in a sliding window of about an eighth of the record.
    band : (low, high), optional
        The frequencies, in Hz, at which a zero-phase Butterworth filter halves the amplitude. It falls by
        48 dB an octave beyond them. A `low` of 0 keeps all low frequencies.
    remove_background : bool
        Subtract the mean trace, which holds a radar's direct wave and ringing, and then each trace's drift,
        a polynomial of degree 5. Reflectors that are flat along the whole line go too.

    Returns
    -------
    ndarray
        A copy with the shape of `data`: float64 if that is, and otherwise float32.

    Examples
    --------
    The direct wave goes, and an echo on one trace stays.

    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t, data = 1e-9 * np.arange(400), np.zeros((50, 400))
    >>> data[:, 20], data[7, 300] = 100, 1
    >>> clean = ps.condition(data, t, remove_background=True, gain=1)
    >>> print(np.argwhere(clean == clean.max()))
    [[  7 300]]
    """
    conditioning = Conditioning(t, gain=gain, band=band, remove_background=remove_background)
    traces = checked_traces(data, conditioning.t.size)
    rows = traces.reshape(-1, conditioning.t.size)
    conditioning.find_background([rows])
    return conditioning.apply(rows).reshape(traces.shape)


def checked_traces(data: ArrayLike, nt: int) -> Array:
    """A finite copy of `data`, (..., nt): float64 if it is, and otherwise float32."""
    given = np.asarray(data)
    if given.dtype.kind not in "fiu":
        raise ValueError(f"data must hold real numbers, but has the type {given.dtype}")
    if given.shape[-1:] != (nt,) or not given.size:
        raise ValueError(f"data must have shape (..., nt) with nt = {nt}, as t has, but has {given.shape}")
    _checks.all_finite("data", given)
    return given.astype(np.float64 if given.dtype == np.float64 else np.float32)


class Conditioning:
    """`condition` for a line that comes in blocks: `find_background` sees them all, and `apply` each."""

    def __init__(
        self, t: ArrayLike, *, gain: Gain = None, band: Any = None, remove_background: bool = False
    ) -> None:
        self.t, self._dt = _checks.even_axis("t", t)
        self.gain = _checked_gain(gain, self.t)
        self.band = None if band is None else _checked_band(band, self._dt, self.t.size)
        self.remove_background = _checks.flag("remove_background", remove_background)
        self._mean_trace = np.zeros(self.t.size)

    def find_background(self, blocks: Iterable[Array]) -> None:
        """Average the live traces of `blocks`, each (traces, nt). They are read only if that is needed."""
        if not self.remove_background:
            return
        total, count = np.zeros(self.t.size), 0
        for block in blocks:
            total += block.sum(axis=0, dtype=float)
            count += int(block.any(axis=1).sum())
        if count == 1:
            raise ValueError("remove_background would leave nothing: there is only one live trace")
        self._mean_trace = total / max(count, 1)

    def apply(self, block: Array) -> Array:
        """The conditioned (traces, nt). `block` itself is left as it is."""
        if self.remove_background:
            live = block.any(axis=1, keepdims=True)
            block = _without_drift(block - self._mean_trace.astype(block.dtype)) * live
        if self.band:
            block = band_passed(block, self._dt, *self.band)
        if self.gain == "agc":
            block = balanced(block, _AGC_WIDTH * self.t.size)
        elif self.gain:
            block = block * ((self.t.clip(0) / self.t[-1]) ** self.gain).astype(block.dtype)
        return block


def _checked_gain(gain: Gain, t: Array) -> Gain:
    if gain is None or (isinstance(gain, str) and gain == "agc"):
        return gain
    if isinstance(gain, str | bool):
        raise ValueError(f"gain must be a power of time, such as 1 or 2, or 'agc', but is {gain!r}")
    power = _checks.number("gain", gain, least=0)
    if power > _LARGEST_POWER:
        raise ValueError(
            f"gain is a power of time, not a factor or decibels: it must be at most {_LARGEST_POWER}, "
            f"but is {power:g}"
        )
    if t[-1] <= 0:
        raise ValueError(f"gain needs times after zero, but t ends at {t[-1]:g}")
    return power


def _checked_band(band: ArrayLike, dt: float, nt: int) -> tuple[float, float]:
    corners = _checks.finite("band", band)
    if corners.shape != (2,) or not 0 <= corners[0] < corners[1]:
        raise ValueError(
            f"band must be two rising frequencies in Hz, low and high, but is {corners.tolist()}"
        )
    lowest, nyquist = 1 / (nt * dt), 0.5 / dt
    if corners[0] >= nyquist or corners[1] <= lowest:
        raise ValueError(
            f"band would leave nothing: it is {corners[0]:g} to {corners[1]:g} Hz, but the record holds "
            f"{lowest:.3g} to {nyquist:.3g} Hz"
        )
    return float(corners[0]), float(corners[1])


def _without_drift(traces: Array) -> Array:
    nt = traces.shape[1]
    degree = min(_DRIFT_DEGREE, nt // _SAMPLES_PER_DEGREE)
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, nt), degree)
    basis = np.linalg.qr(polynomials)[0].astype(traces.dtype)
    return traces - (traces @ basis) @ basis.T


def band_passed(traces: Array, dt: float, low: float, high: float) -> Array:
    """(traces, nt) through the zero-phase filter that halves the amplitude at `low` and at `high`."""
    nt = traces.shape[1]
    # A cosine transform mirrors the trace, so its ends neither ring nor wrap around.
    frequencies = np.arange(nt) / (2 * nt * dt)
    response = 1 / (1 + (frequencies / high) ** (2 * _POLES))
    if low:
        response *= 1 - 1 / (1 + (frequencies / low) ** (2 * _POLES))
    return fft.idct(fft.dct(traces) * response.astype(traces.dtype))


def balanced(traces: Array, width: float) -> Array:
    """Each of (traces, nt) over its own level, which is smoothed over `width` samples."""
    columns = traces.T[None]
    return (traces / smooth_level(columns, columns != 0, width).T).astype(traces.dtype)


def smooth_level(data: Array, live: Array, width: float) -> Array:
    """The RMS of the `live` samples of (traces, nt, ...), smoothed over `width` samples. It is never 0."""
    sums = (np.square(live * data, dtype=float).sum(axis=0), live.sum(axis=0, dtype=float))
    energy, count = (gaussian_filter1d(values, width, axis=0) for values in sums)
    level = np.sqrt(energy / np.maximum(count, 1e-3))
    peak = level.max(axis=0)
    return np.where(peak > 0, level + _LEVEL_FLOOR * peak, 1)


def warn_of_flat_arrival(traces: Array, t: Array) -> None:
    """Warn if (traces, nt), a fair sample of a line, are mostly one arrival that is the same on all."""
    live = traces[traces.any(axis=1)].astype(float)
    if len(live) < _FEW_TRACES:
        return
    live -= np.median(live, axis=1, keepdims=True)
    common, window = live.mean(axis=0) ** 2, max(round(_FLAT_WINDOW * t.size), 1)
    strongest = window * uniform_filter1d(common, window, mode="constant").max()
    total = np.mean(live**2, axis=0).sum()
    if strongest > _FLAT_ENERGY * total:
        _checks.warn(
            f"the line is mostly one flat arrival: {strongest / total:.0%} of its energy is the same on "
            f"every trace, near {t[common.argmax()]:.3g} s. If that is a direct wave, it hides the rest of "
            "the image and flatters the residual: give remove_background=True, and gain=1"
        )
