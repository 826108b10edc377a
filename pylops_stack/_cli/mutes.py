"""Which samples are fitted: those that the file has not muted, and that ``--mute`` leaves."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.segy.source import naming
from pylops_stack._files.tables.pick_units import LENGTHS, SLOWEST_METRES_A_SECOND, TIMES
from pylops_stack._files.tables.top_mutes import read_top_mute

# A trace that rises from zero more gently than this fraction of its peak is a synthetic's tail, not a mute.
_SOFTEST_EDGE = 1e-20
_TAPER_SAMPLES = 10
# A table's numbers are in other units if they overshoot the record, or fall short of the spread, by this.
_DOUBTFUL = 5, 50
# A mute that leaves less than this fraction of the samples was not meant.
_LEAST_KEPT = 0.02


def unmuted(data: Array) -> Array:
    """False on the zeros that a mute has left at the top and at the bottom of each trace."""
    live = np.ones(data.shape, bool)
    edge = _SOFTEST_EDGE * np.abs(data).max(axis=-1, keepdims=True)
    for traces, kept in ((data, live), (data[..., ::-1], live[..., ::-1])):
        first = (traces != 0).argmax(axis=-1, keepdims=True)
        abrupt = np.abs(np.take_along_axis(traces, first, axis=-1)) > edge
        kept &= np.arange(data.shape[-1]) >= first * abrupt
    return live & data.any(axis=-1, keepdims=True)


@dataclass(frozen=True)
class TopMute:
    """The time before which samples are muted, at some absolute offsets. It is linear between and beyond."""

    offsets: Array
    times: Array

    def at(self, offsets: Array) -> Array:
        distances = np.abs(offsets)
        last_slope = np.diff(self.times[-2:]).sum() / (np.diff(self.offsets[-2:]).sum() or 1)
        beyond = np.maximum(distances - self.offsets[-1], 0)
        return np.interp(distances, self.offsets, self.times) + max(last_slope, 0) * beyond

    def weights(self, offsets: Array, t: Array) -> Array:
        """Shape (ntraces, nt): zero up to the mute, then a taper to 1."""
        return taper_after(self.at(offsets), t)


def taper_after(times: Array, t: Array) -> Array:
    """For each of `times`, weights on `t` that rise from zero there to 1."""
    length = _TAPER_SAMPLES * (t[1] - t[0])
    ramps = (t / length).astype(np.float32) - (times / length).astype(np.float32)[:, None]
    return np.sin(np.float32(np.pi / 2) * ramps.clip(0, 1)) ** 2


def top_mute(args: Namespace, offsets: Array, t: Array, feet: bool) -> TopMute | None:
    """What ``--mute`` asks for, on traces at `offsets`. `feet` says that their headers are in feet."""
    if args.mute is None:
        return None
    with naming("--mute"):
        if Path(args.mute).is_file():
            mute, hint = _from_table(args.mute, offsets, t, feet), "Check the units of its table"
        else:
            mute, hint = _from_velocity(args.mute), "The velocity is in m/s, and the delay in seconds"
        kept = np.clip((t[-1] - mute.at(offsets)) / (t[-1] - t[0]), 0, 1).mean()
        if kept < _LEAST_KEPT:
            raise ValueError(
                f"it removes {'nearly ' if kept else ''}everything: at the median offset it ends at "
                f"{np.median(mute.at(offsets)):.3g} s, and the record at {t[-1]:.3g} s. {hint}"
            )
    return mute


def _from_velocity(text: str) -> TopMute:
    try:
        velocity, delay = map(float, text.split(",") if "," in text else (text, "0"))
    except ValueError:
        raise ValueError(f"it must be VELOCITY, VELOCITY,DELAY or a file, but is {text!r}") from None
    if not (SLOWEST_METRES_A_SECOND <= velocity < np.inf and np.isfinite(delay)):
        raise ValueError(f"it must be a velocity in m/s and a delay in seconds, but is {text!r}")
    return TopMute(np.array([0, velocity]), np.array([delay, delay + 1]))


def _from_table(name: str, spread: Array, t: Array, feet: bool) -> TopMute:
    with naming(name):
        offsets, times, length, time = read_top_mute(Path(name))
        advice = "Put the units in a header, as in 'offset (m), time (ms)'"
        if time is None and times.max() > _DOUBTFUL[0] * t[-1]:
            raise ValueError(
                f"the unit of its times is in doubt: they reach {times.max():g}, "
                f"and the record ends at {t[-1]:.3g} s. {advice}"
            )
        if length is None and (feet or 0 < _DOUBTFUL[1] * offsets.max() < np.abs(spread).max()):
            raise ValueError(
                f"the unit of its offsets is in doubt: they reach {offsets.max():g}, and those of the data "
                f"{np.abs(spread).max():.4g} m{', stored in feet' if feet else ''}. {advice}"
            )
    return TopMute(offsets * LENGTHS[length or "m"], times * TIMES[time or "s"])
