"""The velocity transform: sums along hyperbolas in a common-midpoint gather."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array, warn
from pylops_stack.geometry.cells import Cells, magnitude_cells, mean_magnitude
from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.paths import PathStack
from pylops_stack.kernels.taps import Taps
from pylops_stack.operators.base import Balance, Factors, StackingOperator
from pylops_stack.operators.parts.discretisation import Discretisation
from pylops_stack.operators.parts.hyperbolas import Apexes, apexes, count_within
from pylops_stack.preconditioning.early_times import guarded_scan_times
from pylops_stack.preconditioning.time_filter import Derivative

__all__ = ["VelocityTransform"]


class _Geometry(NamedTuple):
    apexes: Apexes
    offsets: Array
    offset_steps: Array
    slowness: Array  # in samples per unit of offset
    slowness_steps: Array
    slope_share: float


@inlined
def _fill(g: _Geometry, trace: int, column: int, taps: Taps) -> tuple[int, int]:
    real = taps.time.dtype.type
    h, s = g.offsets[trace], g.slowness[column]
    moveout, origin, squares = real((s * h) ** 2), g.apexes.origin, g.apexes.squares
    count = count_within(g.apexes, (s * h) ** 2)
    for k in range(count):
        taps.time[k] = math.sqrt(squares[k] + moveout) - origin
    if g.slope_share:
        step = real(g.slope_share * s * h * max(s * g.offset_steps[trace], h * g.slowness_steps[column]))
        for k in range(count):
            taps.slope[k] = step / (taps.time[k] + origin + real(1e-6))
    return g.apexes.first, count


class VelocityTransform(StackingOperator):
    """Model a gather ``(nh, nt)`` from a velocity scan ``(ns, nt)``. The adjoint is the velocity stack.

    Parameters
    ----------
    t : (nt,) array
        Evenly sampled two-way times. Model samples before time zero model nothing.
    offsets : (nh,) array
        Source-receiver distances: irregular, unsorted, repeated, signed or zero.
    slowness, velocity : (ns,) array
        The model's first axis, at any spacing. Give one of the two.
    weights : {"uniform", "physical", "pseudounitary"}
        "physical" weighs by the obliquity ``t0 / t`` and by the slowness interval, so that amplitudes do
        not depend on the sampling.
    antialias : bool
        Drop the frequencies that the steps in offset and in slowness would alias.
    loop : {"model", "data"}
        Spread each model sample onto the data, or interpolate the model for each data sample.
    jacobian : bool
        Weigh uniform weights so that one loop has the amplitudes of the other.
    dtype, name
        As in PyLops.

    Notes
    -----
    The path is ``t = sqrt(t0² + s² h²)``, and the pseudounitary weight ``sqrt(s h t0 / π) / t`` with a
    zero-phase half derivative (Fomel, 2003, equation 72). ``Ap.H @ Ap`` is a projector: it keeps the model
    dips that a gather can hold, those with ``dt0/ds < 0``.
    """

    _guards_gain = True

    def __init__(
        self,
        t: ArrayLike,
        offsets: ArrayLike,
        *,
        slowness: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        weights: str = "uniform",
        antialias: bool = False,
        loop: str = "model",
        jacobian: bool = False,
        dtype: DTypeLike = "float64",
        name: str = "V",
    ) -> None:
        self.t, self._dt = _checks.even_axis("t", t)
        self.offsets = _checks.positions("offsets", offsets)
        if velocity is not None and slowness is None:
            label, axis = "velocity", _checks.positive("velocity", velocity, ndim=1)
        elif slowness is not None and velocity is None:
            label, axis = "slowness", _checks.positions("slowness", slowness)
            _checks.number("slowness", axis.min(), least=0)
        else:
            raise ValueError("give exactly one of slowness and velocity")
        self.slowness = axis if velocity is None else 1 / axis
        self._offset_cells, self._slowness_cells = (
            magnitude_cells(self.offsets),
            magnitude_cells(self.slowness),
        )
        self._discretisation = Discretisation.checked(loop, jacobian, weights)
        self._check_reach(label)
        model_axes, data_axes = {label: axis, "t": self.t}, {"offset": self.offsets, "t": self.t}
        super().__init__(model_axes, data_axes, weights, antialias, dtype, name)

    def _check_reach(self, label: str) -> None:
        h, s = np.abs(self.offsets[self.offsets != 0]), self.slowness[self.slowness != 0]
        if h.size and s.size and h.min() * s.min() >= self.t[-1]:
            warn(
                f"no hyperbola reaches the data: the least moveout of {label} and offsets is "
                f"{h.min() * s.min():.3g}, and t ends at {self.t[-1]:.3g}. "
                "Check their units, and that slowness and velocity are not swapped."
            )

    def _steepest(self) -> float:
        along_offset = self.slowness.max() * self._offset_cells.spacing.max() * (self.offsets.size > 1)
        along_slowness = (
            np.abs(self.offsets).max() * self._slowness_cells.spacing.max() * (self.slowness.size > 1)
        )
        return float(max(along_offset, along_slowness) / self._dt)

    def _apex_times(self) -> Array:
        return np.hypot(self.t, self.slowness[:, None] * np.sqrt(np.mean(self.offsets**2)))

    def _paths(self, weighting: str) -> PathStack:
        geometry = _Geometry(
            apexes(self.t, self.real_dtype),
            np.abs(self.offsets),
            self._offset_cells.spacing * (self.offsets.size > 1),
            self.slowness / self._dt,
            self._slowness_cells.spacing * (self.slowness.size > 1) / self._dt,
            self._slope_share(weighting),
        )
        widest = geometry.slope_share * self._steepest()
        options = self._discretisation.options(weighting)
        (ns, nt), nh = self.dims, self.offsets.size
        return PathStack(_fill, geometry, ns, nt, nh, nt, self.real_dtype, widest=widest, **options)

    def _ratio(self, weights: str, power: int, t: Array, t0: Array) -> Balance:
        """The pseudounitary weight to a `power`, over the operator's weight under `weights`."""
        per_slowness = _squared_size(self._slowness_cells)[:, None] ** (power / 2)
        per_offset = (_squared_size(self._offset_cells)[:, None] / np.pi) ** (power / 2)
        obliquity = self._discretisation.stretch_power(weights)
        if weights == "physical":
            per_slowness, obliquity = per_slowness / self._slowness_cells.size[:, None], 1
        model, data = (per_slowness, t0 ** (power / 2 - obliquity)), (per_offset, t ** (obliquity - power))
        return Balance(model, data, (Derivative(power / 2, self._dt, "zero"),))

    def _factors(self, weighting: str) -> Factors:
        stack, times = self._paths(weighting), mean_magnitude(self.t, self._dt)
        if weighting == "uniform":
            return Factors(stack)
        if weighting == "physical":
            return Factors(stack, (self._slowness_cells.size[:, None], times), 1 / times)
        if "pseudounitary" in (weighting, self.weights):
            return Factors(stack, *self._ratio("none", 1, times, times))
        return Factors(stack, *self._ratio(self.weights, 2, times, times))

    def _balance(self) -> Balance:
        return self._ratio(self.weights, 1, *guarded_scan_times(self.t))


def _squared_size(cells: Cells) -> Array:
    """Cell sizes on the axis ``x² / 2``: the mean of ``x dx``, which stays positive at zero."""
    return cells.size * (cells.low + cells.high) / 2
