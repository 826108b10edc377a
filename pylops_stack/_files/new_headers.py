"""Sampling and geometry as header values, for files that are being written."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.headers import scaled, store, store_scaled
from pylops_stack._files.traces import Traces

# Revision 1 makes the fields signed, and other readers take it at its word.
_LARGEST_INTERVAL = _MOST_SAMPLES = 2**15 - 1
_TIME_FIELDS = ("sut", "gut", "sstat", "gstat", "tstat", "laga", "lagb", "muts", "mute")
_OTHER_ELEVATIONS = ("gdel", "sdel", "swdep", "gwdep")


@dataclass(frozen=True)
class Sampling:
    """A vertical axis in the headers' units."""

    nt: int
    interval: int  # microseconds
    delay: float  # milliseconds

    @classmethod
    def of(cls, t: ArrayLike | None, like: Traces | None, nt: int, depth: bool = False) -> "Sampling":
        """From the axis `t`, or else from that of `like`."""
        if t is None and like is not None:
            axis, step, unit = like.t, like._source.dt, 1e3
        else:
            (axis, step), unit = _checks.even_axis("t", np.asarray(t)), 1.0 if depth else 1e3
        if axis.size != nt:
            raise ValueError(f"t has {axis.size} samples, but the last axis of data has {nt}")
        if nt > _MOST_SAMPLES:
            raise ValueError(f"header field ns cannot hold {nt} samples: the most is {_MOST_SAMPLES}")
        interval = step * unit * 1e3
        if not 1 <= round(interval) <= _LARGEST_INTERVAL or abs(interval - round(interval)) > 1e-5 * interval:
            raise ValueError(
                f"header field dt cannot hold a step of {step:g}: it takes whole "
                f"{'millimetres' if depth else 'microseconds'} from 1 to {_LARGEST_INTERVAL}"
            )
        return cls(nt, round(interval), float(axis[0] * unit))

    def stamped(self, records: Array, format: str) -> Array:
        """A copy of `records` that states this axis."""
        records = records.copy()
        records["ns"], records["dt"] = self.nt, self.interval
        scalar = records["sctrh"] * (format == "segy")
        tolerance = 1e-6 * max(abs(self.delay), self.interval / 1e3)
        if np.abs(scaled(records["delrt"], scalar) - self.delay).max() <= tolerance:
            return records
        if format == "su":
            store(records, "delrt", self.delay)
            return records
        # The other times share the delay's scalar.
        times = {name: scaled(records[name], scalar) for name in _TIME_FIELDS}
        store_scaled(records, "sctrh", {"delrt": np.array(float(f"{self.delay:.7g}")), **times})
        if np.abs(scaled(records["delrt"], records["sctrh"]) - self.delay).max() > 1e-5 * self.interval:
            raise ValueError(f"header field delrt cannot hold a first sample at {self.delay:.9g} ms")
        return records


def set_geometry(records: Array, offsets: ArrayLike | None, survey: Any, metres: float) -> None:
    """Store offsets and stations that are given in metres, in a unit that is `metres` long."""
    if survey is not None:
        if not hasattr(survey, "srcs"):
            raise ValueError(f"survey must be a Survey, but is a {type(survey).__name__}")
        sources, receivers = (np.reshape(p, (len(p), -1)) / metres for p in (survey.srcs, survey.recs))
        if sources.shape[1] != len(records):
            raise ValueError(f"survey has {sources.shape[1]} traces, but data has {len(records)}")
        set_stations(records, sources, receivers)
    if offsets is not None:
        lengths = _checks.finite("offsets", offsets).ravel() / metres
        try:
            store(records, "offset", lengths if survey is None and metres == 1 else np.rint(lengths))
        except ValueError as error:
            raise ValueError(f"offsets: {error}. Coordinates hold fractions: give survey=") from None


def set_stations(records: Array, sources: Array, receivers: Array) -> None:
    """Store points with rows ([y,] x, z), and the offsets between them."""
    zeros = np.zeros(len(records))
    (sy, sx, sz), (gy, gx, gz) = (p if len(p) == 3 else (zeros, *p) for p in (sources, receivers))
    positions = {"sx": sx, "sy": sy, "gx": gx, "gy": gy, "cdpx": (sx + gx) / 2, "cdpy": (sy + gy) / 2}
    store_scaled(records, "scalco", positions)
    kept = {name: scaled(records[name], records["scalel"]) for name in _OTHER_ELEVATIONS}
    store_scaled(records, "scalel", {"selev": -sz, "gelev": -gz, "sdepth": zeros, **kept})
    store(records, "offset", np.rint(np.where(gx < sx, -1, 1) * np.hypot(gx - sx, gy - sy)))
    records["counit"] = 1
