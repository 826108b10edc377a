"""Which samples are fitted: those that the file has not muted, and that a top mute leaves."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import LENGTHS, SLOWEST_METRES_A_SECOND, TIMES, naming, read_top_mute

__all__ = ["top_mute"]

# A trace that rises from zero more gently than this fraction of its peak is a synthetic's tail, not a mute.
_SOFTEST_EDGE = 1e-20
_TAPER_SAMPLES = 10
# A table's numbers are in other units if they overshoot the record, or fall short of the spread, by this.
_DOUBTFUL = 5, 50
# A mute that leaves less than this fraction of the samples was not meant.
_LEAST_KEPT = 0.02


def top_mute(t: ArrayLike, offsets: ArrayLike, mute: Any) -> Array:
    """The weights of a top mute, as the migrations apply it: zero, and then a taper of 10 samples up to 1.

    Parameters
    ----------
    t : (nt,) array
        Evenly sampled times.
    offsets : (ntraces,) array
        Their signs are ignored.
    mute : float, (float, float) or path
        A velocity, or a velocity and a delay, to mute what comes before ``offset / velocity + delay``; or a
        table of offsets and times.

    Returns
    -------
    (ntraces, nt) array

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t = 0.004 * np.arange(250)
    >>> weights = ps.top_mute(t, [300, 900], (1500, 0.102))
    >>> print(t[(weights > 0).argmax(axis=1)].round(3))
    [0.304 0.704]
    """
    t, offsets = _checks.even_axis("t", t)[0], _checks.positions("offsets", offsets)
    return checked_mute(mute, offsets, t).weights(offsets, t)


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
        length = _TAPER_SAMPLES * (t[1] - t[0])
        ramps = (t / length).astype(np.float32) - (self.at(offsets) / length).astype(np.float32)[:, None]
        return np.sin(np.float32(np.pi / 2) * ramps.clip(0, 1)) ** 2


def checked_mute(given: Any, offsets: Array, t: Array, feet: bool = False) -> TopMute:
    """What `top_mute` takes, for traces at `offsets`. `feet` says that their headers are in feet."""
    with naming("mute"):
        if isinstance(given, str | os.PathLike) and os.path.isfile(given):
            mute, hint = _from_table(given, offsets, t, feet), "Check the units of its table"
        else:
            mute, hint = _from_velocity(given), "The velocity is in m/s, and the delay in seconds"
        kept = np.clip((t[-1] - mute.at(offsets)) / (t[-1] - t[0]), 0, 1).mean()
        if kept < _LEAST_KEPT:
            raise ValueError(
                f"it removes {'nearly ' if kept else ''}everything: at the median offset it ends at "
                f"{np.median(mute.at(offsets)):.3g} s, and the record at {t[-1]:.3g} s. {hint}"
            )
    if mute.at(offsets).max() <= t[0]:
        _checks.warn(f"mute: it removes nothing: at these offsets it ends before the record begins. {hint}")
    return mute


def _from_velocity(given: Any) -> TopMute:
    parts = given.split(",") if isinstance(given, str) else np.ravel(given).tolist()
    try:
        velocity, delay = map(float, parts if len(parts) > 1 else [*parts, 0])
    except (TypeError, ValueError):
        raise ValueError(f"it must be VELOCITY, VELOCITY,DELAY or a file, but is {given!r}") from None
    if not (SLOWEST_METRES_A_SECOND <= velocity < np.inf and np.isfinite(delay)):
        raise ValueError(f"it must be a velocity in m/s and a delay in seconds, but is {given!r}")
    return TopMute(np.array([0, velocity]), np.array([delay, delay + 1]))


def _from_table(name: Any, spread: Array, t: Array, feet: bool) -> TopMute:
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
