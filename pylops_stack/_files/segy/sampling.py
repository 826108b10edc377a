"""A vertical axis as header values, for files that are being written."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.segy.headers import scaled, store, store_scaled
from pylops_stack._files.segy.layout import Layout
from pylops_stack._files.segy.su_words import D1, F1
from pylops_stack._files.segy.time_axis import LONGEST_RADAR_STEP
from pylops_stack._files.segy.trace_codes import REVISION_2_DEPTH, SEISMIC, SU_DEPTH, unused_codes
from pylops_stack._files.traces import Traces, selection_of

# Revision 1 makes the fields signed, and other readers take it at its word.
_LARGEST_FIELD = 2**15 - 1
_TIME_FIELDS = ("sut", "gut", "sstat", "gstat", "tstat", "laga", "lagb", "muts", "mute")


@dataclass(frozen=True)
class Sampling:
    """An even axis, in seconds. In depth, a millisecond stands for a length of `metres`."""

    nt: int
    step: float
    start: float
    depth: bool = False
    metres: float = 1.0

    @classmethod
    def of(cls, t: ArrayLike | None, like: Traces | None, nt: int, depth: bool = False) -> "Sampling":
        """From the axis `t`, or else from that of `like`."""
        if like is not None and (t is None or (not depth and np.array_equal(np.asarray(t), like.t))):
            own = selection_of(like)
            in_depth = depth or own.in_depth
            sampling = cls(
                like.t.size,
                own.source.axis.dt,
                own.source.axis.t0,
                in_depth,
                own.depth_unit if in_depth else 1.0,
            )
        else:
            (axis, step), unit = _checks.even_axis("t", np.asarray(t)), 1e3 if depth else 1.0
            sampling = cls(axis.size, step / unit, float(axis[0]) / unit, depth)
        if sampling.nt != nt:
            raise ValueError(f"t has {sampling.nt} samples, but the last axis of data has {nt}")
        if nt > _LARGEST_FIELD:
            raise ValueError(f"header field ns cannot hold {nt} samples: the most is {_LARGEST_FIELD}")
        return sampling

    def in_metres(self) -> "Sampling":
        return replace(self, step=self.step * self.metres, start=self.start * self.metres, metres=1.0)

    @property
    def radar(self) -> bool:
        """Whether the headers count picoseconds and nanoseconds, for microseconds and milliseconds."""
        return not self.depth and self.step <= LONGEST_RADAR_STEP

    @property
    def interval(self) -> float:
        """The step in the unit of the field dt."""
        return self.step * (1e12 if self.radar else 1e6)

    @property
    def is_whole(self) -> bool:
        """Whether the field dt holds the step."""
        return abs(self.interval - round(self.interval)) <= 1e-5 * self.interval

    def stated_interval(self, layout: Layout) -> float:
        """Revision 2 gives depths a trace code, with which the field dt holds metres or feet."""
        return self.step * 1e3 if self._depth_code(layout) == REVISION_2_DEPTH else self.interval

    def _depth_code(self, layout: Layout) -> int | None:
        if not self.depth:
            return None
        return SU_DEPTH if layout.format == "su" else REVISION_2_DEPTH if layout.revision == 2 else None

    def check(self, format: str) -> None:
        """SEG-Y's revision 2 holds any fraction in the binary header, and SU holds one in d1."""
        by_d1 = format == "su" and (self.depth or self.radar)
        fits = 1 <= round(self.interval) <= _LARGEST_FIELD and (self.is_whole or format == "segy")
        if not (fits or by_d1):
            raise ValueError(
                f"header field dt cannot hold a step of {self.step * (1e3 if self.depth else 1):g}: it takes "
                f"{'whole ' * (format == 'su')}{'millimetres' if self.depth else 'microseconds'} "
                f"from 1 to {_LARGEST_FIELD}"
            )

    def stamped(self, records: Array, layout: Layout) -> Array:
        """A copy of `records` that states this axis."""
        self.check(layout.format)
        records, interval = records.copy(), round(self.stated_interval(layout))
        records["ns"], records["dt"] = self.nt, interval if interval <= _LARGEST_FIELD else 0
        codes = records["trid"]
        codes[np.isin(codes, (SU_DEPTH, REVISION_2_DEPTH))] = SEISMIC
        if code := self._depth_code(layout):
            codes[~np.isin(codes, unused_codes(codes))] = code
        if layout.format == "su":
            self._stamp_su(records)
        else:
            self._stamp_delay(records)
        return records

    @property
    def _delay(self) -> float:
        return self.start * (1e9 if self.radar else 1e3)

    def _stamp_su(self, records: Array) -> None:
        unit, by_d1 = 1e3 if self.depth else 1.0, self.depth or self.radar
        had_f1 = records[F1].any()
        # Seismic Unix's plots believe d1 and f1 before dt and delrt, so stale ones must go.
        if by_d1 or had_f1 or records[D1].any():
            records[D1], records[F1] = np.array([self.step * unit, self.start * unit], "f4").view("i4")
        if by_d1 or had_f1:
            store(records, "delrt", round(self._delay) if abs(self._delay) <= _LARGEST_FIELD else 0)
        else:
            store(records, "delrt", self._delay)

    def _stamp_delay(self, records: Array) -> None:
        delay, tolerance = self._delay, 1e-6 * max(abs(self._delay), self.interval / 1e3)
        if np.abs(scaled(records["delrt"], records["sctrh"]) - delay).max() <= tolerance:
            return
        # The other times share the delay's scalar.
        times = {name: scaled(records[name], records["sctrh"]) for name in _TIME_FIELDS}
        store_scaled(records, "sctrh", {"delrt": np.array(float(f"{delay:.7g}")), **times})
        if np.abs(scaled(records["delrt"], records["sctrh"]) - delay).max() > 1e-5 * self.interval:
            raise ValueError(f"header field delrt cannot hold a first sample at {delay:.9g} ms")
