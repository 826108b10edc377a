"""What every measure of focus hands to the picker, and the windows in which it is measured."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from pylops_stack._checks import Array

_MOST_TIMES, _MOST_PLACES = 120, 64


@dataclass(frozen=True)
class Panels:
    """How well each trial velocity focuses the data, on a coarse grid.

    Attributes
    ----------
    x, t, velocities : array
        The places of the panels, their times, and trial velocities that are even in their logarithm.
    focus : (nx, nt, nv) array
        About 0 for noise, and about 1 at best.
    chance : (nx, nt, nv) array
        The standard deviation that noise would give `focus`.
    earliest : float
        The time before which the data have too little moveout to tell velocities apart.
    aliased_until : float
        The time before which the shots are so far apart that a peak may be an artefact.
    """

    x: Array
    t: Array
    velocities: Array
    focus: Array
    chance: Array
    earliest: float
    aliased_until: float = 0.0

    @property
    def clock(self) -> Array:
        """Log time, along which smoothness is measured, since velocity changes faster near the surface."""
        return np.log(self.t + 2 * self.earliest)

    def pooled(self, places: float, times: float = 0) -> "Panels":
        """Averaged in Gaussian windows, whose standard deviations are so many panels and times."""
        focus, variance = self.focus, np.square(self.chance)
        for axis, width in enumerate((places, times)):
            if width:
                index = np.arange(focus.shape[axis])
                weights = _gaussians(index, index, width)
                # Neighbouring windows overlap, so they share some of their noise.
                overlap = np.exp(-0.25 * (index - index[:, None]) ** 2)
                remains = ((weights @ overlap) * weights).sum(axis=1, keepdims=True)
                focus = np.moveaxis(np.tensordot(weights, focus, (1, axis)), 0, axis)
                variance = np.moveaxis(np.tensordot(remains * weights, variance, (1, axis)), 0, axis)
        return replace(self, focus=focus, chance=np.sqrt(variance))


class Windows:
    """Gaussian windows on an image (x, t). Their standard deviations are `width` and `duration`.

    On a large image they grow, so that there are not too many and yet no event falls between them.
    """

    def __init__(self, x: Array, t: Array, width: float, duration: float) -> None:
        start = max(t[0], 0)
        duration = max(duration, (t[-1] - start) / _MOST_TIMES)
        width = max(width, np.ptp(x) / _MOST_PLACES)
        self.x, self.t = _centres(x.min(), x.max(), width), _centres(start, t[-1], duration)
        self._along_x, self._along_t = _gaussians(x, self.x, width), _gaussians(t, self.t, duration)

    def mean(self, images: Array) -> Array:
        """From (..., x, t) to (..., places, times)."""
        return self._along_x @ (images @ self._along_t.T)

    def independent_samples(self, images: Array) -> Array:
        """How many each window would hold of noise with the spectrum of `images`, (..., x, t)."""
        counts = [
            np.maximum(1 / np.square(weights).sum(axis=1) / _correlation_length(images, axis), 1)
            for weights, axis in ((self._along_x, -2), (self._along_t, -1))
        ]
        return np.outer(*counts)

    def panels(self, velocities: Array, measured: Iterable[tuple[Array, Array]], earliest: float) -> Panels:
        """From the focus and its chance at each of `velocities`."""
        focus, chance = np.moveaxis(np.array(list(measured), float), 0, -1)
        return Panels(self.x, self.t, velocities, focus, chance, earliest)


def _centres(first: float, last: float, step: float) -> Array:
    count = max(round((last - first) / step), 1)
    return first + (last - first) * (np.arange(count) + 0.5) / count


def _gaussians(positions: Array, centres: Array, width: float) -> Array:
    """The (centres, positions) matrix that averages about each centre."""
    exponent = 0.5 * ((positions - centres[:, None]) / width) ** 2
    exponent -= exponent.min(axis=1, keepdims=True)
    # Weights are cut off, since subnormal numbers are slow.
    weights = np.exp(-exponent.clip(0, 9)) * (exponent < 8)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _correlation_length(images: Array, axis: int) -> float:
    """The sum of the squared autocorrelation along `axis`: so many samples count as one."""
    lines = np.moveaxis(images, axis, -1).reshape(-1, images.shape[axis])
    power = np.square(np.abs(fft.fft(lines[:: len(lines) // 500 + 1])), dtype=float).mean(axis=0)
    return float(power.size * np.square(power).sum() / power.sum() ** 2) if power.any() else 1.0


def trial_velocities(vmin: float, vmax: float, step: float) -> Array:
    """From `vmin` to `vmax`, each at most the fraction `step` above the last."""
    return np.geomspace(vmin, vmax, math.ceil(math.log(vmax / vmin) / step) + 1)
