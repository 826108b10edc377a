"""A stack along any path that the user writes."""

from collections.abc import Callable
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array, warn
from pylops_stack.operators.base import Purpose, StackingOperator, Sums, Weights
from pylops_stack.operators.discretisation import Discretisation, Loop
from pylops_stack.operators.stacking_path import Lateral, Samples, UserPath, UserStack
from pylops_stack.operators.weight import BEYLKIN, STRETCH, Weight
from pylops_stack.preconditioning.floors import OWN_PATH_FLOOR
from pylops_stack.preconditioning.separable import SmoothWeight, fit_separable
from pylops_stack.preconditioning.time_filter import Phase
from pylops_stack.preconditioning.trace_density import TraceSpacing

__all__ = ["Stacking"]

# A path is low-passed for steps up to this many samples. What it keeps where steeper has next to no energy.
_LARGEST_SLOPE = 64.0
_USERS = Weight.inside("the user's weight")


class Stacking(StackingOperator):
    """Spread a model ``(nx, nz)`` into data ``(ny, nt)`` along your own path. The adjoint sums along it.

    Parameters
    ----------
    path : callable
        ``t = path(y, z, x)``: when the model's point (z, x) arrives on the trace at y. A plain function of
        numbers, which is compiled by numba with the values that it reads from outside. Where it returns NaN,
        nothing is added. With two lateral axes, y and x are pairs; ``path(y1, y2, z, x1, x2)`` also serves.
    z, t : (nz,) and (nt,) arrays
        The last axes of the model and of the data, evenly sampled.
    x, y : array or pair of arrays
        The lateral positions of the model and of the data, in any order and at any spacing. For two lateral
        axes, each is a tuple of two axes, which gives the shape ``(n1, n2, ·)``, or a ``(2, n)`` array of
        scattered points, which gives ``(n, ·)``.
    weight : callable, optional
        ``weight(y, z, x)``, written like `path`. It multiplies each term of the sum.
    weights : {"uniform", "physical", "pseudounitary"}
        "uniform" is the plain sum, times `weight` if there is one. "physical" takes `weight` for that of an
        integral over x and z, and adds the sample intervals and the time derivative of order m/2, for m
        lateral axes. "pseudounitary" follows from the path alone.
    phase : {"causal", "anticausal", "zero"}
        Of that derivative, here and in `Ws`. "causal" keeps a reflector zero-phase under a path that curves
        like a diffraction, and "zero" keeps a focused point so, as in a Radon transform.
    antialias : bool
        Drop the frequencies that the steps between traces and between model samples would alias.
    loop : {"model", "data"}
        Spread each model sample onto the data, or interpolate the model for each data sample.
    jacobian : bool
        Weigh uniform weights so that one loop has the amplitudes of the other.
    difference_step : float
        The fraction of the trace spacing over which the path's lateral derivatives are taken. Give 1 for a
        path that looks up the nearest entry of a table.
    dtype, name
        As in PyLops.

    Raises
    ------
    ValueError
        If numba cannot compile `path` or `weight`, or if one of them indexes out of bounds.

    See Also
    --------
    StackingOperator : Gives the preconditioners and the inverse.

    Notes
    -----
    The pseudounitary weight is ``sqrt(B) / (2π)**(m/2)``, where B is the Beylkin determinant (Fomel, 2003,
    equation 29). ``Ap.H @ Ap`` is then the identity on the dips that the traces illuminate once. If the
    path is even in a coordinate, as a hyperbola is in offset, the traces on both sides count as one cover.

    References
    ----------
    Fomel, S., 2003, Asymptotic pseudounitary stacking operators: Geophysics, 68, 1032-1042.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t, x = 0.004 * np.arange(100), 10.0 * np.arange(21)
    >>> def path(y, z, x):
    ...     return np.sqrt(z**2 + (2 * (x - y) / 2000) ** 2)
    >>> Op = ps.Stacking(path, t, x, t, x)
    >>> image = np.zeros(Op.dims)
    >>> image[10, 50] = 1
    >>> np.allclose(Op @ image, ps.KirchhoffTime(t, x, 2000) @ image)
    True
    """

    _stops_in_phase_aliases = True

    def __init__(
        self,
        path: Callable[..., float],
        z: ArrayLike,
        x: Any,
        t: ArrayLike,
        y: Any,
        *,
        weight: Callable[..., float] | None = None,
        weights: Weights = "uniform",
        phase: Phase = "causal",
        antialias: bool = False,
        loop: Loop = "model",
        jacobian: bool = False,
        difference_step: float = 2.0**-10,
        dtype: DTypeLike = "float64",
        name: str = "S",
    ) -> None:
        (self.z, self._dz), (self.t, self._dt) = _checks.even_axis("z", z), _checks.even_axis("t", t)
        self._x, self._y = Lateral.checked("x", x), Lateral.checked("y", y)
        if len(self._x.coordinates) != len(self._y.coordinates):
            raise ValueError(
                "x and y must have as many lateral axes as each other, but one has 1 and the other 2"
            )
        if weights == "physical" and weight is None:
            raise ValueError("weights='physical' needs weight: a path has no physics of its own")
        if weights == "pseudounitary" and weight is not None:
            raise ValueError("weight has no meaning with weights='pseudounitary', which the path decides")
        self.phase = _checks.choice("phase", phase, get_args(Phase))
        self._loops = Discretisation.checked(loop, jacobian, weights)
        step = _checks.number("difference_step", difference_step, least=1e-6)
        if step > 1:
            raise ValueError(
                f"difference_step is a fraction of the spacing and must be at most 1, but is {step:g}"
            )
        self._path = UserPath(path, weight, self._y, self._x, self.z, self.t, step)
        if self._path.draw.z.size == 0:
            warn(
                "path seems never to reach the data: it is NaN or outside t. Check its units, and "
                "that its arguments are (y, z, x)."
            )
        model_axes, data_axes = self._x.axes | {"z": self.z}, self._y.axes | {"t": self.t}
        super().__init__(model_axes, data_axes, weights, antialias, dtype, name)

    def jacobian(self, y: Any, z: ArrayLike, x: Any) -> Array:
        """``J = |∂t/∂z|`` at any points.

        The arguments broadcast together. With two lateral axes, `y` and `x` are each a pair of such arrays.
        """
        samples, shape = self._at(y, z, x)
        return samples.jacobian.reshape(shape)

    def beylkin(self, y: Any, z: ArrayLike, x: Any) -> Array:
        """``B = |det(∇t, ∂∇t/∂y)|``, with the gradient over (z, x). The arguments are those of `jacobian`."""
        samples, shape = self._at(y, z, x)
        return samples.beylkin.reshape(shape)

    def pseudounitary_weight(self, y: Any, z: ArrayLike, x: Any) -> Array:
        """``sqrt(B) / (2π)**(m/2)``, with no sample intervals. The arguments are those of `jacobian`.

        This weighs the sum over y, and the integral over x and z. Divide it by `jacobian` for the weight of
        the integral over x alone.
        """
        return np.sqrt(self.beylkin(y, z, x) / (2 * np.pi) ** self._path.m)

    def _at(self, y: Any, z: ArrayLike, x: Any) -> tuple[Samples, tuple[int, ...]]:
        parts = [_checks.finite("z", z)]
        for name, value in (("y", y), ("x", x)):
            pair = (0.0, value) if self._path.m == 1 else value
            if not hasattr(pair, "__len__") or len(pair) != 2:
                raise ValueError(f"{name} must be a pair: the path has two lateral axes")
            parts += [_checks.finite(name, part) for part in pair]
        grid = np.stack(np.broadcast_arrays(*parts), axis=-1)
        points = grid.reshape(-1, 5)
        return self._path.at(points[:, 1:3], points[:, 0], points[:, 3:]), grid.shape[:-1]

    def _largest_slope(self) -> float:
        slopes = self._path.slopes()
        return float(np.quantile(slopes, 0.995)) if slopes.size else 0.0

    def _trace_spacing(self) -> TraceSpacing:
        path, m = self._path, self._path.m
        slopes = np.nan_to_num(path.draw.samples.along_y, posinf=0, neginf=0) / self._dt
        spread = np.maximum(np.ptp(np.quantile(slopes, [0.16, 0.84], axis=0), axis=0) / 2, 1e-30)
        # An axis of one trace has no spacing, and traces at one position split its cell.
        widths = np.where(path.data.spacings[:, -m:] > 0, path.data.spacings[:, -m:], 1.0)
        widths = widths * (path.data.sizes / widths.prod(axis=1))[:, None] ** (1 / m)
        return TraceSpacing(path.data.points[:, -m:] * spread, widths * spread)

    def apex_times(self) -> Array:
        draw = self._path.draw
        if draw.z.size == 0:
            return np.full(self.z.size, self.t.mean())
        levels, which = np.unique(draw.z, return_inverse=True)
        # The flatter a path sample, the more it carries of what the data hold.
        trust = 1 / (self._path.slopes() ** 2 + 0.01 * self._largest_slope() ** 2 + 1e-12)
        return np.interp(
            self.z, levels, np.bincount(which, trust * draw.samples.time) / np.bincount(which, trust)
        )

    def _uniform_weight(self) -> Weight:
        return _USERS if self._path.weight else Weight()

    def _loop_weight(self) -> Weight:
        return STRETCH**self._loops.stretch_exponent

    def _physical_weight(self) -> Weight:
        dx = Weight.on_model("dx", self._path.areas.reshape(*self._x.shape, 1))
        return _USERS * dx * (self._dz / self._dt) * (self._derivative() / self._dt) ** (self._path.m / 2)

    def _pseudounitary_weight(self) -> Weight:
        self._require_determinant()
        return (BEYLKIN * self._derivative() ** self._path.m) ** 0.5

    def _derivative(self) -> Weight:
        """By the sample, as the determinant is."""
        return Weight.derivative(1.0, self.phase)

    def _path_sums(self, weight: Weight, purpose: Purpose) -> Sums:
        fraction, path = self._slope_fraction(purpose), self._path
        # Weighted operators low-pass the false frequencies that a stretched model leaves in the data.
        stretch = path.stretches().max(initial=0) if purpose != "uniform" or fraction else 0
        slope = max(stretch, fraction and 1.25 * fraction * path.slopes().max(initial=0))
        inside = {
            "beylkin_exponent": weight.exponent(BEYLKIN),
            "weight_exponent": weight.exponent(_USERS),
            "stretch_exponent": weight.exponent(STRETCH),
            "slope_fraction": float(fraction),
        }
        options = {"largest_slope": min(slope, _LARGEST_SLOPE)} | self._loops.options(purpose)
        return UserStack(path, inside, self.real_dtype, **options)

    def _require_determinant(self) -> None:
        regular = self._path.regular()
        if regular.sum() <= 0.02 * regular.size:
            raise ValueError(
                "the Beylkin determinant of path vanishes everywhere, so it has no asymptotic inverse, no "
                "pseudounitary weight and no preconditioners: the data cannot tell the model's dips apart. "
                "Least squares with precondition=False still serves"
            )

    def _separated(self, ratio: Weight) -> Weight:
        path, m = self._path, self._path.m
        trace, column, z, samples = path.draw
        unitary = np.sqrt(samples.beylkin * self._dz / self._dt / (2 * np.pi * self._dt) ** m)
        own = np.abs(samples.weight) * path.stretches() ** -ratio.exponent(STRETCH)
        good = np.isfinite(unitary) & (unitary > 0) & np.isfinite(own) & (own > 0)
        if not good.any():
            raise ValueError("weight is zero or NaN wherever path reaches the data")
        data, model = path.data.points[:, -m:].T, path.model.points[:, -m:].T
        on_data, on_model = SmoothWeight([*data, self.t]), SmoothWeight([*model, self.z])
        places = [*data[:, trace[good]], samples.time[good]], [*model[:, column[good]], z[good]]
        trust = np.clip(unitary[good] / np.median(unitary[good]), 0.2, 1) ** 2
        scale = fit_separable(unitary[good] / own[good], trust, (on_data, on_model), places)
        early = OWN_PATH_FLOOR * np.abs(self.t).max()
        times = np.where(np.abs(self.t) < early, np.copysign(early, self.t.mean()), self.t)
        Ws = on_data([*data[..., None], times]) * np.sqrt(path.data.sizes)[:, None]
        Wm = on_model([*model[..., None], self.z]) * np.sqrt(path.model.sizes)[:, None] * scale
        fitted = Weight.on_model("fit", Wm.reshape(self.dims)) * Weight.on_data("fit", Ws.reshape(self.dimsd))
        return ratio.separable() * fitted
