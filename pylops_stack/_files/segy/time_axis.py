"""A file's vertical axis: its sample interval, its delays, and whether it is time at all."""

from collections.abc import Iterable

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.segy.headers import scaled
from pylops_stack._files.segy.layout import Layout
from pylops_stack._files.segy.su_words import D1, F1, common_float
from pylops_stack._files.segy.trace_codes import REVISION_2_DEPTH, SU_DEPTH

# Radar files state the interval in picoseconds and the delay in nanoseconds. This is the most that fits.
LONGEST_RADAR_STEP = 32767e-12
STANDARD_SCALARS = (0, 1, 10, 100, 1000, 10_000)
# Revision 2 states a step in depth in metres or feet. One as large as this is the custom's thousandths.
_LONGEST_DEPTH_STEP = 250
_SINC_REACH = 8


class TimeAxis:
    """The axis that the headers `probe` state, unless `dt` or `t0` overrule them.

    `by_custom` says that the textual header counts depths as milliseconds, whatever the revision.

    Attributes
    ----------
    dt, t0 : float
        In seconds. In depth, a millisecond stands for a metre.
    nt : int
    in_depth : bool
        Whether the trace code says so.
    d1, f1 : float
        Seismic Unix's step and start, or 0.
    """

    def __init__(
        self, layout: Layout, probe: Array, dt: float | None, t0: float | None, align: bool, by_custom: bool
    ) -> None:
        self._layout, self.nt, self.aligned = layout, layout.nt, align
        codes = (SU_DEPTH, REVISION_2_DEPTH) if layout.revision == 2 else (SU_DEPTH,)
        self.in_depth = bool(np.isin(probe["trid"], codes).all())
        self.has_su_words = bool(layout.format == "su" or (probe["trid"] == SU_DEPTH).all())
        words = (common_float(probe[name]) if self.has_su_words else 0.0 for name in (D1, F1))
        self.d1, self.f1 = (word if abs(word) < 1e5 else 0.0 for word in words)
        stated = layout.interval or float(next(iter(probe["dt"][probe["dt"] > 0]), 0))
        # Time traces often carry a stale d1, and depth traces a stale dt.
        by_d1 = self.d1 > 0 and (self.in_depth or not stated or abs(self.d1 * 1e12 - stated) < 1)
        per_second = 1e3 if self.in_depth else 1.0
        in_lengths = self.in_depth and not (self.has_su_words or by_custom) and stated < _LONGEST_DEPTH_STEP
        self.dt = dt or (self.d1 / per_second if by_d1 else stated / (1e3 if in_lengths else 1e6))
        if not 0 < self.dt < np.inf:
            raise ValueError(f"the headers hold a sample interval (dt) of {stated:g}: give dt= in seconds")
        self._ticks = 1e12 if self.dt <= LONGEST_RADAR_STEP else 1e6
        same_axis = not self.d1 or abs(self.d1 - self.dt) < 1e-3 * self.dt
        if t0 is None and (by_d1 or same_axis) and not align and self._f1_rules(probe):
            t0 = self.f1 / per_second
        self._checks_dt, self._checks_t0 = dt is None and not (by_d1 or in_lengths), t0 is None and not align
        self.t0 = float(self._delays(probe)[0]) if t0 is None else t0

    def _f1_rules(self, probe: Array) -> bool:
        """Whether f1 is the start: in depth, and wherever the delay is unset or only rounds it."""
        rounds = np.abs(self._delays(probe) - self.f1).max() < 1e3 / self._ticks
        return bool((self.in_depth and self.d1) or (self.f1 and (rounds or not probe["delrt"].any())))

    def _delays(self, records: Array) -> Array:
        """The time of each trace's first sample. SU and revision 0 leave the scalar's bytes to other uses."""
        scalar = records["sctrh"] * (self._layout.format == "segy")
        if self._layout.revision == 0:
            scalar = scalar * np.isin(np.abs(scalar), STANDARD_SCALARS)
        return scaled(records["delrt"], scalar) / (self._ticks / 1e3)

    def check(self, records: Array) -> None:
        """Refuse traces that are on another axis."""
        # Revision 2 may state a fractional interval, which trace headers can only round.
        other = records["dt"][(records["dt"] > 0) & (np.abs(records["dt"] - self.dt * self._ticks) > 0.999)]
        if other.size and self._checks_dt:
            where = "the binary header (hdt)" if self._layout.interval else "one trace header"
            raise ValueError(
                f"headers disagree on the sample interval: {self.dt * 1e6:g} microseconds ({self.dt:g} s) in "
                f"{where}, but {other[0]} ({other[0] / 1e6:g} s) in a trace header (dt). Give dt= in seconds"
            )
        delays = self._delays(records)
        other = delays[np.abs(delays - self.t0) > 1e-3 / self._ticks]
        if other.size and self._checks_t0:
            raise ValueError(
                f"trace headers disagree on the delay (delrt): {self.t0:g} s and {other[0]:g} s. Give "
                "align=True to pad the traces to one time axis, or t0= in seconds if the delays are wrong"
            )

    def span(self, blocks: Iterable[Array]) -> None:
        """Lengthen the axis to hold the traces of all these headers."""
        delays = np.concatenate([np.unique(self._delays(block)) for block in blocks])
        first, last = delays.min(), delays.max()
        if last - first > 100 * self.nt * self.dt:
            raise ValueError(
                f"the delays (delrt), from {first:g} to {last:g} s, must differ by at most 100 trace lengths "
                "to be aligned; give t0= if they are wrong"
            )
        self.t0, self.nt = float(first), self.nt + round((last - first) / self.dt)

    def align(self, data: Array, records: Array) -> Array:
        """Each trace at its own delay on the axis."""
        aligned, room = np.zeros((len(data), self.nt), data.dtype), self.nt - data.shape[1]
        # Only a dead trace can lie outside: its delay had no say in the axis.
        shifts = np.clip((self._delays(records) - self.t0) / self.dt, -0.5, room + 0.499)
        for target, trace, shift in zip(aligned, data, shifts, strict=True):
            whole = round(shift)
            target[whole : whole + trace.size] = _delayed(trace, shift - whole)
        return aligned


def _delayed(trace: Array, fraction: float) -> Array:
    """`trace`, later by a fraction of a sample, by a Hann-windowed sinc."""
    if abs(fraction) <= 0.01:
        return trace
    lags = np.arange(-_SINC_REACH, _SINC_REACH + 1) - fraction
    stencil = np.sinc(lags) * np.cos(np.pi / 2 * lags / (_SINC_REACH + 1)) ** 2
    return np.convolve(np.pad(trace, _SINC_REACH, "edge"), stencil / stencil.sum(), "valid")
