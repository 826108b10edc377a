"""Integral offset continuation of a common-offset section after normal moveout."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array, warn
from pylops_stack.geometry.cells import cell_sizes, cells, mean_magnitude
from pylops_stack.geometry.regridding import from_grid, to_grid
from pylops_stack.operators.base import Balance, Factors, Purpose, StackingOperator, Sums, Weights
from pylops_stack.operators.offset_path import ANTIALIASED_SLOPE, OffsetPath, Shape, ratio_and_weight
from pylops_stack.operators.offset_sums import Cascade, OffsetSums, Regridded, Unchanged, doubling
from pylops_stack.operators.weight import STRETCH, Weight
from pylops_stack.preconditioning.floors import CONTINUATION_FLOOR, CONTINUATION_POWER
from pylops_stack.preconditioning.trace_density import TraceSpacing

__all__ = ["OffsetContinuation"]

# Each over its value at u = 0, with D = h2² - h1².
_MINUS, _PLUS, _ROOT = Weight.inside("D - u²"), Weight.inside("D + u²"), Weight.inside("V")
# The path must span this many samples by the end of the trace for its apex to stand clear of its edges.
_LEAST_SPAN = 100


class OffsetContinuation(StackingOperator):
    """Model the section ``(nx, nt)`` at half-offset `h2` from the one at `h1`, both after normal moveout.

    Parameters
    ----------
    t : (nt,) array
        Evenly sampled two-way times after normal moveout. Samples before time zero model nothing.
    x : (nx,) array
        Midpoints, in any order and at any spacing. Uneven ones are interpolated to an even grid and back.
    h1, h2 : float
        Half-offsets; their signs do not matter. Either may be the larger. Equal ones give the identity.
    max_slope : float, optional
        The steepest event to keep whole, in time over distance: ``2 / velocity`` keeps every reflector. By
        default at least 8 time samples a trace, or 32 with `antialias`. The taper ends at 1.5 times this.
    taper : float
        The outer fraction of the aperture over which the singular weight falls to zero. Any taper also drops
        the frequencies that the path would alias, and sums between traces where they are too far apart for
        its curvature. 0 gives the bare sum over the traces, which aliases.
    weights : {"uniform", "physical", "pseudounitary"}
        "physical" is the amplitude-preserving weight: a flat reflector keeps its amplitude and wavelet.
    antialias : bool
        Carry the low-pass on to steeper slopes, in place of muting them. It also serves the bare sum.
    dtype, name
        As in PyLops.

    Raises
    ------
    ValueError
        If `t` is uneven, or a position or an offset is not finite.

    See Also
    --------
    DipMoveout : The case that starts from zero offset.
    continuation : Does this in a velocity that varies.

    Notes
    -----
    Equations are those of Fomel (2003). The path is (73), over midpoint distances under ``abs(h2 - h1)``.
    The physical weight is (77), its asymptotic inverse (78), and the pseudounitary weight (79), all with
    the half derivative on the larger offset's time axis. Continuation to a smaller offset is the asymptotic
    inverse of the continuation back.

    Between close offsets the path is too short for these weights to hold. Physical and pseudounitary
    operators then go through zero offset, which is asymptotically the same, at twice the cost.

    References
    ----------
    Fomel, S., 2003, Asymptotic pseudounitary stacking operators: Geophysics, 68, 1032-1042.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t, x = 0.004 * np.arange(100), 10.0 * np.arange(21)
    >>> Op = ps.OffsetContinuation(t, x, 50, 150)
    >>> Op.dims, Op.dimsd
    ((21, 100), (21, 100))
    """

    def __init__(
        self,
        t: ArrayLike,
        x: ArrayLike,
        h1: float,
        h2: float,
        *,
        max_slope: float | None = None,
        taper: float = 0.05,
        weights: Weights = "uniform",
        antialias: bool = False,
        dtype: DTypeLike = "float64",
        name: str = "C",
    ) -> None:
        self.t, self._dt = _checks.even_axis("t", t)
        self.x = _checks.positions("x", x)
        self.h1, self.h2 = abs(_checks.number("h1", h1)), abs(_checks.number("h2", h2))
        taper, antialias = _checks.number("taper", taper, least=0), _checks.flag("antialias", antialias)
        if taper > 1:
            raise ValueError(f"taper is a fraction of the aperture and must be at most 1, but is {taper:g}")
        slope = None if max_slope is None else self._checked_slope(max_slope, taper)
        spacing = float(np.median(cells(self.x).spacing))
        self._options: dict[str, Any] = {"max_slope": max_slope, "taper": taper, "antialias": antialias}
        self._path = None
        if abs(self.h2 - self.h1) > 1e-6 * max(self.h1, self.h2, spacing):
            self._path = OffsetPath(self.t, self.x, self.h1, self.h2, taper, slope, antialias)
        axes = {"x": self.x, "t": self.t}
        super().__init__(axes, dict(axes), weights, antialias, dtype, name)

    def _checked_slope(self, max_slope: float, taper: float) -> float:
        slope = _checks.number("max_slope", max_slope, above=0) / self._dt
        per_trace = slope * np.median(cells(self.x).spacing)
        if not taper:
            raise ValueError("max_slope has no meaning with taper=0")
        if per_trace > 2 * ANTIALIASED_SLOPE:
            raise ValueError(
                f"max_slope is {per_trace:.3g} time samples a trace, and the limit is "
                f"{2 * ANTIALIASED_SLOPE:g}: it is in time over distance, not a velocity or an angle"
            )
        return slope

    def _largest_slope(self) -> float:
        return self._path.largest_slope() if self._path else 0.0

    def _trace_spacing(self) -> TraceSpacing | None:
        if self._path is None:
            return None
        sizes = cell_sizes(self.x)
        return TraceSpacing.on_grid([self.x], [sizes], [self._path.typical_step() / np.median(sizes)])

    def _physical_weight(self) -> Weight:
        return self._flat_event_weight() * STRETCH * _MINUS / _ROOT**1.5

    def _pseudounitary_weight(self) -> Weight:
        dx, dy = self._cells()
        return self._flat_event_weight() * STRETCH * (_MINUS * _PLUS / _ROOT**3 * dy / dx) ** 0.5

    def _flat_event_weight(self) -> Weight:
        """``dx sqrt(z / 2π|D|)``, with a half derivative on the far section."""
        if self.h2 > self.h1:
            derivative = Weight.derivative(self._dt)
        else:
            derivative = Weight.derivative(self._dt, "anticausal", "model")
        return self._cells()[0] * (self._apex(Weight.on_model) * derivative) ** 0.5

    def _apex(self, on_side: Callable[[str, Array], Weight]) -> Weight:
        span = 2 * np.pi * abs(self.h2**2 - self.h1**2)
        return on_side("time / 2π|D|", mean_magnitude(self.t, self._dt) / span)

    def _cells(self) -> tuple[Weight, Weight]:
        sizes = cell_sizes(self.x)[:, None]
        return Weight.on_model("dx", sizes), Weight.on_data("dy", sizes)

    def _along_path(self, weight: Weight) -> Shape:
        """The part of a weight that varies with u. Towards a smaller offset t / z is 1 / r, and D < 0."""
        stretch, minus, plus, root = map(weight.exponent, (STRETCH, _MINUS, _PLUS, _ROOT))
        return Shape(stretch, minus, plus, root) if self.h2 > self.h1 else Shape(-stretch, plus, minus, root)

    def _factors(self, weighting: Purpose) -> Factors:
        if self._path is None:
            return Factors(Unchanged())
        if weighting != "uniform" and self._too_close(self._path.near):
            if self._options["taper"] and (weighting, self.weights) != ("inverse", "uniform"):
                return Factors(self._through_zero_offset(weighting))
            warn(
                "h1 and h2 are so close that the path spans too few wavelengths for asymptotic amplitudes to "
                "hold. Use physical or pseudounitary weights with a taper: they go through zero offset."
            )
        weight = self._weight(weighting)
        # The loop visits the far section, and the time in the weight stays on the near one.
        if self._path.to_far:
            return self._factors_of(weight / STRETCH, weighting)
        z, t = self._apex(Weight.on_model), self._apex(Weight.on_data)
        return self._factors_of(weight * (t / z / STRETCH**2) ** weight.exponent(z), weighting)

    def _path_sums(self, weight: Weight, purpose: Purpose) -> Sums:
        assert self._path is not None
        path, dtype, weighted = self._path, self.real_dtype, purpose != "uniform"
        dims = path.traces, self.t.size
        along = path.sums(self._along_path(weight), 2 if weighted else 1, dtype)
        sums = OffsetSums(along, doubling(dims, dtype) if weighted else None, path.to_far)
        if path.grid is None:
            return sums
        return Regridded(sums, to_grid(self.x, path.grid), from_grid(path.grid, self.x))

    def _too_close(self, near: float) -> bool:
        return near > 0.5 and self.t[-1] / self._dt * (1 - math.sqrt(near)) < _LEAST_SPAN

    def _through_zero_offset(self, weighting: Purpose) -> Sums:
        """Asymptotically the same operator, from two paths that are both long."""
        weights = self.weights if weighting == "inverse" else weighting
        first, second = (
            OffsetContinuation(self.t, self.x, 0, h, weights=weights, dtype=self.real_dtype, **self._options)
            for h in (self.h1, self.h2)
        )
        if weighting == "inverse":
            return Cascade(first.H, second.asymptotic_inverse().H)
        return Cascade(first.asymptotic_inverse(), second)

    def _balance(self) -> Balance:
        return Balance() if self._path is None else super()._balance()

    def _separated(self, ratio: Weight) -> Weight:
        """By the power of t / z that is exact for flat events and at half the aperture."""
        assert self._path is not None
        near, to_far = self._path.near, self._path.to_far
        stretch, _, weight = ratio_and_weight(near, (1 - near) / 2, self._along_path(ratio))
        power = math.log(weight, stretch if to_far else 1 / stretch)
        times = np.maximum(np.abs(self.t) / np.abs(self.t).max(), CONTINUATION_FLOOR)
        t, z = Weight.on_data("t", times), Weight.on_model("z", times)
        return ratio.separable() * (t / z) ** min(max(power, -CONTINUATION_POWER), CONTINUATION_POWER)
