"""A stack's weight, as a product of named factors that can be multiplied, divided and raised to a power.

An operator writes its weights as they are printed, such as ``(s * h * t0 / pi) ** 0.5 / t``. Factors of
one name and equal values cancel exactly, so a ratio of two weights holds only what differs between them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.preconditioning.time_filter import Derivative, Phase
from pylops_stack.preconditioning.wavelet import Colour
from pylops_stack.preconditioning.weighting import Response

Side = Literal["model", "data"]


@dataclass(frozen=True, eq=False)
class _Diagonal:
    name: str
    side: Side
    values: Array
    floored: Array

    def __hash__(self) -> int:
        return hash((self.name, self.side))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Diagonal) or (self.name, self.side) != (other.name, other.side):
            return False
        return self.values is other.values or np.array_equal(self.values, other.values)


@dataclass(frozen=True)
class _Inside:
    name: str


@dataclass(frozen=True)
class _Amplitude:
    """Of a filter along time: a `Colour`, or a derivative on an axis of this step."""

    filter: Colour | float
    side: Side = "data"


@dataclass(frozen=True)
class _Phase:
    of: _Amplitude


@dataclass(frozen=True)
class Weight:
    """A constant times some factors, each with its exponent. ``Weight()`` is 1."""

    constant: float = 1.0
    exponents: Mapping[Any, float] = field(default_factory=dict)

    @classmethod
    def on_model(cls, name: str, values: Any, floored: Array | None = None) -> "Weight":
        """A factor that broadcasts to the model. The preconditioners take its `floored` values."""
        return cls._diagonal(name, "model", values, floored)

    @classmethod
    def on_data(cls, name: str, values: Any, floored: Array | None = None) -> "Weight":
        """The same on the data."""
        return cls._diagonal(name, "data", values, floored)

    @classmethod
    def inside(cls, name: str) -> "Weight":
        """A factor that depends on both sides, so that the path must work it out within the sum."""
        return cls(1.0, {_Inside(name): 1})

    @classmethod
    def derivative(cls, step: float, phase: Phase = "causal", side: Side = "data") -> "Weight":
        """The first derivative along time."""
        amplitude = _Amplitude(float(step), side)
        return cls() * cls(
            1.0, {amplitude: 1, _Phase(amplitude): {"causal": 1, "anticausal": -1}.get(phase, 0)}
        )

    @classmethod
    def filter(cls, colour: Colour) -> "Weight":
        return cls(1.0, {_Amplitude(colour): 1, _Phase(_Amplitude(colour)): 1} if colour.responses else {})

    @classmethod
    def _diagonal(cls, name: str, side: Side, values: Any, floored: Array | None) -> "Weight":
        values = np.asarray(values)
        return cls(1.0, {_Diagonal(name, side, values, values if floored is None else floored): 1})

    def __mul__(self, other: "Weight | float") -> "Weight":
        other = other if isinstance(other, Weight) else Weight(float(other))
        exponents = dict(self.exponents)
        for factor, exponent in other.exponents.items():
            exponents[factor] = exponents.get(factor, 0) + exponent
        return Weight(self.constant * other.constant, {f: e for f, e in exponents.items() if e})

    def __pow__(self, power: float) -> "Weight":
        return Weight(self.constant**power, {f: e * power for f, e in self.exponents.items() if power})

    def __truediv__(self, other: "Weight | float") -> "Weight":
        return self * other**-1.0

    def __abs__(self) -> "Weight":
        """Without the phase of its filters."""
        return self._without(_Phase)

    def conj(self) -> "Weight":
        """With the opposite phase."""
        return abs(self) ** 2 / self

    def separable(self) -> "Weight":
        """Without the factors inside the sum."""
        return self._without(_Inside)

    def exponent(self, symbol: "Weight") -> float:
        """Of the one factor that `symbol` holds."""
        (factor,) = symbol.exponents
        return float(self.exponents.get(factor, 0))

    def diagonal(self, side: Side, floored: bool = False) -> tuple[Array, ...]:
        """Arrays whose product is the factor on one side. The constant is on the model."""
        arrays = [np.array(self.constant if side == "model" else 1.0)]
        for factor, exponent in self.exponents.items():
            if isinstance(factor, _Diagonal) and factor.side == side:
                values = factor.floored if floored else factor.values
                arrays.append(
                    values.astype(float, copy=False) if exponent == 1 else values ** float(exponent)
                )
        # Each array costs a pass over the samples, so those that fit in a larger one join it. A single number
        # costs none, and would only copy its host.
        merged: list[Array] = []
        for array in sorted(arrays, key=np.size, reverse=True):
            hosts = [k for k, host in enumerate(merged) if np.broadcast(host, array).size == host.size]
            hosts = [k for k in hosts if array.size > 1 or merged[k].size == 1]
            if hosts:
                merged[hosts[0]] = merged[hosts[0]] * array
            else:
                merged.append(array)
        return tuple(merged)

    def responses(self, side: Side | None = None) -> tuple[Response, ...]:
        """The filters on one side, or on both."""
        amplitudes = (f.of if isinstance(f, _Phase) else f for f in self.exponents)
        responses: tuple[Response, ...] = ()
        for amplitude in dict.fromkeys(f for f in amplitudes if isinstance(f, _Amplitude)):
            order, turn = (self.exponents.get(factor, 0) for factor in (amplitude, _Phase(amplitude)))
            if side not in (None, amplitude.side):
                continue
            if isinstance(amplitude.filter, Colour):
                responses += amplitude.filter.raised(order, keep_phase=bool(turn))
            else:
                phase: Phase = "causal" if turn > 0 else "anticausal" if turn < 0 else "zero"
                responses += (Derivative(order, amplitude.filter, phase),)
        return responses

    def _without(self, kind: type) -> "Weight":
        return Weight(self.constant, {f: e for f, e in self.exponents.items() if not isinstance(f, kind)})


# The determinant of Beylkin (1985), or the part of it that does not separate.
BEYLKIN = Weight.inside("Beylkin determinant")
# The change of the path's time with the model's last axis, or the part of it that does not separate.
STRETCH = Weight.inside("stretch")
