"""The traces as a scan wants them: in their own band, sampled no finer than that needs, and balanced."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from pylops_stack._checks import Array
from pylops_stack.processing.conditioning import balanced, band_passed
from pylops_stack.processing.mutes import unmuted

# Traces are thinned to this many samples a period, which linear interpolation still follows.
_SAMPLES_PER_PERIOD = 8
# In units of the dominant frequency.
_BAND = 0.5, 2.2
# The standard deviation of the window in which a trace is balanced, in periods.
_BALANCE = 3
_PROBED_TRACES, _LEAST_SAMPLES = 300, 24
# Power counts as signal if it is this many times that of the floor.
_ABOVE_FLOOR = 1.3
# Samples that are migrated together, and that are read and filtered together.
_BLOCK_SAMPLES, _PIECE_SAMPLES = 2**24, 2**21


class Record:
    """`count` traces on the times `t`, of which `read` gives any rows.

    Where they are little but white noise, the `raw` traces tell the band: their direct wave has the source's.

    Attributes
    ----------
    period : float
        The dominant period of the traces.
    t : array
        The times that are kept.
    """

    def __init__(
        self,
        read: Callable[[Array], Array],
        count: int,
        t: Array,
        raw: Callable[[Array], Array] | None = None,
    ) -> None:
        self._read, self.count, self._dt = read, count, float(t[1] - t[0])
        if t.size < _LEAST_SAMPLES:
            raise ValueError(f"the record is too short to fix a velocity: it has {t.size} samples")
        rows = np.unique(np.linspace(0, count - 1, _PROBED_TRACES).astype(int))
        probe = read(rows)
        if not np.ptp(probe, axis=1).any():
            raise ValueError("the traces hold no signal: they are all dead or constant")
        self._scale = np.abs(probe).max()
        period = dominant_period(probe, self._dt)
        if period is None and raw is not None:
            period = dominant_period(raw(rows), self._dt)
        self.period = period or _SAMPLES_PER_PERIOD * self._dt
        self._thinning = max(int(self.period / self._dt / _SAMPLES_PER_PERIOD), 1)
        self.t = t[:: self._thinning]
        self._piece = max(_PIECE_SAMPLES // t.size, 1)

    def blocks(self) -> Iterator[tuple[Array, Array]]:
        """Rows, and their traces, balanced."""
        for rows in np.array_split(
            np.arange(self.count), math.ceil(self.count * self.t.size / _BLOCK_SAMPLES)
        ):
            yield rows, self.traces(rows)

    def traces(self, rows: Array | None = None, balance: bool = True) -> Array:
        """All by default. With `balance`, no trace and no time outweighs the others."""
        rows = np.arange(self.count) if rows is None else rows
        low, high = np.array(_BAND) / self.period
        result = np.empty((rows.size, self.t.size), np.float32)
        for first in range(0, rows.size, self._piece):
            raw = (self._read(rows[first : first + self._piece]) / self._scale).astype(np.float32)
            traces = (band_passed(raw, self._dt, low, high) * unmuted(raw))[:, :: self._thinning]
            if balance:
                traces = balanced(traces, _BALANCE * self.period / (self._dt * self._thinning))
            result[first : first + self._piece] = traces
        return result


def dominant_period(traces: Array, dt: float) -> float | None:
    """Of (traces, nt). Each trace counts alike, and the floor that white noise leaves is ignored.

    None if there is nothing but that floor.
    """
    nt = traces.shape[1]
    traces = traces[np.ptp(traces, axis=1) > 0].astype(float)
    # A trace's offset and drift would otherwise pass for its band.
    traces = band_passed(traces, dt, 6 / (nt * dt), 1 / dt)
    power = np.abs(fft.rfft(traces * np.hanning(nt + 2)[1:-1] ** 0.25)) ** 2
    power = (power / power.sum(axis=1, keepdims=True)).mean(axis=0)
    power = gaussian_filter1d(power, 0.005 * power.size)
    signal = np.maximum(power - _ABOVE_FLOOR * np.median(power), 0) ** 2
    if not signal.any():
        return None
    frequency = np.average(fft.rfftfreq(nt, dt), weights=signal)
    return float(np.clip(1 / frequency, 3 * dt, nt * dt / 6))
