"""Model the multiples of CMP gathers: fit a Radon panel, and keep what has more moveout than a primary."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pylops_stack._checks import Array
from pylops_stack._inversion import invert
from pylops_stack.operators.normal_moveout import NormalMoveout
from pylops_stack.operators.slant_stack import SlantStack
from pylops_stack.operators.velocity_transform import VelocityTransform
from pylops_stack.processing.conditioning import smooth_level
from pylops_stack.processing.gathers import stacked

# Steps of the panel in each period of moveout at the far offset, and the limits on their number.
_STEPS_A_PERIOD, _FEWEST_STEPS, _MOST_STEPS = 5, 16, 600
# The panel reaches this far beyond the velocities of the picks and of water.
_FASTER, _SLOWER, _WATER = 1.25, 0.95, 1500.0
# The parabolas reach a residual moveout of the far offset over this speed: that of water behind fast rock.
_MOVEOUT_SPEED = 3000.0
# The cut is widened by the moveout of this relative error in the picks.
_PICK_ERROR = 0.02
# The cut rises from 0 to 1 between these multiples of its moveout.
_RAMP = (0.75, 1.25)
# Parabolas are fitted up to the first stretch, and moveout is judged up to the second.
_STRETCH_MUTE, _TRUSTED_STRETCH = 1.0, 0.5
_GAIN_PERIODS = 8
# A multiple is no exact parabola after NMO. Those that fit its far offsets start this many periods early.
_PARABOLA_LEAD = 2.5
# The first reflection is sought on so many near traces. It has at least this part of their peak amplitude.
_NEAR_TRACES, _FIRST_AMPLITUDE = 3, 0.2
# The direct wave is over this many periods after it arrives.
_DIRECT_PERIODS = 2


@dataclass(frozen=True)
class MultipleModel:
    """The choices that hold for a whole file. Times are in seconds.

    Attributes
    ----------
    corrected
        Whether the gathers have had their normal moveout removed.
    period, cut
        The data's dominant period; and the residual moveout, at the far offset, that marks a multiple.
    velocities
        The least and the greatest of the picks, if there are any.
    max_moveout
        The residual moveout of the last parabola, or None to choose it from the offsets.
    solver
        Keywords of `invert`.
    """

    t: Array
    transform: str
    corrected: bool
    period: float
    cut: float
    velocities: tuple[float, float] | None
    max_moveout: float | None
    solver: dict[str, Any]

    def multiples(self, offsets: Array, data: Array, live: Array, vrms: Array | None, starts: Array) -> Array:
        """Those in `data` (offsets, nt, gathers), from its `live` samples and `vrms` (nt, gathers).

        `starts` holds the zero-offset time of each gather's first multiple.
        """
        fade = np.clip(4 * (1 + (self.t[:, None] - starts) / self.period), 0, 1)
        changed = live * fade.astype(np.float32)
        if self.corrected == (self.transform == "parabolic"):
            return changed * self._fitted(offsets, data, live, vrms, starts)
        assert vrms is not None
        there, back = zip(*(self._moveouts(offsets, function) for function in vrms.T), strict=True)
        # Samples that are interpolated partly from a mute are muted too.
        moved_live = _each(there, live.astype(np.float32)) > 0.95
        return changed * _each(back, self._fitted(offsets, _each(there, data), moved_live, vrms, starts))

    def panel_rows(self, offsets: Array) -> int:
        return self._far_moveouts(offsets).size

    def _moveouts(self, offsets: Array, vrms: Array) -> tuple[Any, Any]:
        """Operators into the transform's domain and out of it. Both keep amplitudes."""
        Op = NormalMoveout(
            self.t, offsets, vrms, stretch_mute=_STRETCH_MUTE, weights="physical", dtype="float32"
        )
        return (Op, Op.asymptotic_inverse()) if self.corrected else (Op.asymptotic_inverse(), Op)

    def _fitted(self, offsets: Array, data: Array, live: Array, vrms: Array | None, starts: Array) -> Array:
        Op, gain = self._transform(offsets), self._gain(data, live)
        panels = invert(Op, gain * data, live=live, progress=False, **self.solver).model
        for member in range(data.shape[-1]):
            function = None if vrms is None else vrms[:, member]
            panels[..., member] *= self._beyond_cut(Op, live[..., member], function)
        lead = _PARABOLA_LEAD if self.transform == "parabolic" else 0
        panels *= np.clip(1 + lead + (self.t[:, None] - starts) / self.period, 0, 1)
        return (Op @ panels) / gain

    def _transform(self, offsets: Array) -> Any:
        far, moveouts = np.abs(offsets).max(), self._far_moveouts(offsets)
        if self.transform == "parabolic":
            return SlantStack(self.t, offsets, moveouts / far**2, kind="parabolic", dtype="float32")
        return VelocityTransform(self.t, offsets, slowness=moveouts / far, dtype="float32")

    def _far_moveouts(self, offsets: Array) -> Array:
        """The panel's axis: curvature times the far offset squared, or slowness times the far offset."""
        far = np.abs(offsets).max()
        if self.transform == "parabolic":
            last = self.max_moveout or max(min(far / _MOVEOUT_SPEED, np.ptp(self.t) / 3), 4 * self.cut)
            first = -max(last / 5, 2 * self.period)
        else:
            assert self.velocities is not None
            first, last = (
                far / (_FASTER * self.velocities[1]),
                far / (_SLOWER * min(self.velocities[0], _WATER)),
            )
        count = np.clip(_STEPS_A_PERIOD * (last - first) / self.period, _FEWEST_STEPS, _MOST_STEPS)
        return np.linspace(first, last, int(count))

    def _gain(self, data: Array, live: Array) -> Array:
        """A smooth function of time for each gather, so that the fit minds weak late events too."""
        level = smooth_level(data, live, _GAIN_PERIODS * self.period / (self.t[1] - self.t[0]))
        return (1 / level).astype(np.float32)

    def _beyond_cut(self, Op: Any, live: Array, vrms: Array | None) -> Array:
        """The weight of each sample of the panel as a multiple, from 0 to 1."""
        t0 = np.maximum(self.t, 1e-6)
        # How far a primary is followed: while it is live, and NMO would not stretch it much.
        trusted = np.inf if vrms is None else np.sqrt((1 + _TRUSTED_STRETCH) ** 2 - 1) * vrms * t0
        if self.transform == "parabolic":
            far = np.minimum(_far_live_offset(Op.x, live), trusted)
            residual = np.outer(Op.p, far**2)
            doubt = 0.0 if vrms is None else _PICK_ERROR * (far / vrms) ** 2 / t0
        else:
            assert vrms is not None
            arrivals = np.searchsorted(self.t, np.hypot(t0, Op.offsets[:, None] / vrms)).clip(max=t0.size - 1)
            far = np.minimum(
                _far_live_offset(Op.offsets, np.take_along_axis(live, arrivals, axis=1)), trusted
            )
            primary = np.hypot(t0, far / vrms)
            residual = np.hypot(t0, np.outer(Op.slowness, far)) - primary
            doubt = np.hypot(t0, (1 + _PICK_ERROR) * far / vrms) - primary
        return np.clip((residual / (self.cut + doubt) - _RAMP[0]) / (_RAMP[1] - _RAMP[0]), 0, 1)


def _far_live_offset(offsets: Array, live: Array) -> Array:
    """At each time. Under a mute it is short, and too little moveout is seen to call anything a multiple."""
    return (live * np.abs(offsets)[:, None]).max(axis=0)


def _each(operators: Any, gathers: Array) -> Array:
    return stacked(Op @ gathers[..., member] for member, Op in enumerate(operators))


def flatness_before_and_after_nmo(t: Array, offsets: Array, data: Array, vrms: Array) -> Array:
    """For each, the energy of the stack over that of the traces."""
    balanced = data / smooth_level(data, data != 0, t.size / 20)
    corrected = NormalMoveout(t, offsets, vrms).H @ balanced
    tiny = np.finfo(float).tiny
    return np.array([(d.sum(axis=0) ** 2).sum() / ((d**2).sum() + tiny) for d in (balanced, corrected)])


def dominant_period(t: Array, traces: Array) -> float:
    """One over the mean frequency of `traces`, each scaled alike, weighted by power."""
    traces = traces - traces.mean(axis=1, keepdims=True, dtype=float)
    power = np.abs(np.fft.rfft(traces)) ** 2
    power = (power / np.maximum(power.sum(axis=1, keepdims=True), np.finfo(float).tiny)).sum(axis=0)
    return float(power.sum() / (power @ np.fft.rfftfreq(t.size, t[1] - t[0])))


def first_reflection(t: Array, offsets: Array, data: Array, period: float, speed: float | None) -> float:
    """The zero-offset time at which the first strong event begins on the near traces, after the direct wave.

    `speed` is that of the top layer, or None after normal moveout. Noise makes the time early, never late.
    """
    live = np.flatnonzero(data.any(axis=1))
    near = live[np.argsort(np.abs(offsets[live]), kind="stable")[:_NEAR_TRACES]]
    # A smooth derivative keeps the reflections' band, and drops the slow bubbles of the direct wave.
    slopes = gaussian_filter1d(data[near].astype(float), period / (t[1] - t[0]) / 10, order=1)
    direct = np.abs(offsets[near]) / min(speed, _WATER) if speed else np.zeros(near.size)
    strength = np.abs(slopes) * (t > direct[:, None] + _DIRECT_PERIODS * period)
    onsets = t[np.argmax(strength >= _FIRST_AMPLITUDE * strength.max(axis=1, keepdims=True), axis=1)]
    return float(np.median(np.sqrt(np.maximum(onsets**2 - direct**2, 0))))
