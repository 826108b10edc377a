"""A source wavelet as a filter, and the filters that undo it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.preconditioning import floors
from pylops_stack.preconditioning.weighting import Response

_FREQUENCIES = np.linspace(0, np.pi, 513)


@dataclass(frozen=True, eq=False)
class Wavelet:
    """The response of a convolution with `samples`, of which number `centre` is at time zero."""

    samples: Array
    centre: int

    @classmethod
    def checked(cls, wav: Any, wavcenter: Any) -> "Wavelet | None":
        if wav is None:
            if wavcenter is not None:
                raise ValueError("wavcenter has no meaning without wav")
            return None
        samples = _checks.finite("wav", wav, ndim=1)
        if not samples.any():
            raise ValueError("wav is zero everywhere")
        centre = samples.size // 2 if wavcenter is None else _checks.integer("wavcenter", wavcenter)
        if centre >= samples.size:
            raise ValueError(
                f"wavcenter must be an index into the {samples.size} samples of wav, but is {centre}"
            )
        return cls(samples, centre)

    def __call__(self, omega: Array) -> Array:
        return np.polyval(self.samples[::-1], np.exp(-1j * omega)) * np.exp(1j * omega * self.centre)

    @property
    def band(self) -> float:
        return band_of(np.abs(self(_FREQUENCIES)))

    @property
    def period(self) -> float:
        """In samples: that of the Ricker wavelet with the same RMS frequency."""
        power = np.abs(self(_FREQUENCIES)) ** 2
        rms = np.sqrt(np.average(_FREQUENCIES**2, weights=power / power.max()))
        return float(np.pi * np.sqrt(5) / rms)


def band_of(amplitude: Array) -> float:
    """The fraction of Nyquist above which a one-sided spectrum stays under a tenth of its peak."""
    return float(np.flatnonzero(amplitude >= 0.1 * amplitude.max())[-1] / (amplitude.size - 1))


@dataclass(frozen=True)
class Whitening:
    """The zero-phase response ``(amplitude² + floor²)**(-power / 2)`` for the product of `responses`.

    The floor is `water` times the peak amplitude. With `power` 1 it flattens the spectrum; with 2, times the
    responses' conjugate, it is a deconvolution. A higher `order` replaces the squares, so that the response
    is exact until close to the floor. `gain` multiplies it.
    """

    responses: tuple[Response, ...]
    water: float
    power: int
    order: int = 2
    gain: float = 1.0

    def __call__(self, omega: Array) -> Array:
        peak = self._amplitude(_FREQUENCIES).max()
        floored = ((self._amplitude(omega) / peak) ** self.order + self.water**self.order) ** (1 / self.order)
        return self.gain * (peak * floored) ** -self.power

    def _amplitude(self, omega: Array) -> Array:
        return np.abs(np.prod([response(omega) for response in self.responses], axis=0))


@dataclass(frozen=True)
class Colour:
    """What an operator's filter holds beyond the derivative of a pseudounitary one.

    That is a wavelet, a further derivative, or both. `water` is the user's level, or None for our own.
    """

    responses: tuple[Response, ...] = ()
    water: float | None = None

    def raised(self, exponent: float, keep_phase: bool) -> tuple[Response, ...]:
        """The filter with its amplitude to an `exponent` of 1, 0 or -1, as far as the water level allows."""
        kept, power = self.responses * keep_phase, round(keep_phase - exponent)
        if not power:
            return kept
        water = self.water or floors.PSEUDOUNITARY_WATER
        if not any(isinstance(response, Wavelet) for response in self.responses):
            return (*kept, Whitening(self.responses, floors.DERIVATIVE_WATER * water, power))
        if self.water or not exponent:
            return (*kept, Whitening(self.responses, water, power))
        if keep_phase:
            return (*kept, Whitening(self.responses, floors.INVERSE_WATER, power, order=8))
        return (Whitening(self.responses, floors.WS_WATER, power, gain=np.hypot(1, floors.WS_WATER)),)
