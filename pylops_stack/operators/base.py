"""What every stacking operator shares: ``filter · diag(data) · stack along the path · diag(model)``."""

import functools
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Protocol, Self, get_args

import numpy as np
from numpy.typing import DTypeLike
from pylops import LinearOperator

from pylops_stack import _checks
from pylops_stack._checks import Array, warn
from pylops_stack._linear import ArrayOperator
from pylops_stack.kernels.lowpass import ALIASED_CYCLES
from pylops_stack.operators.weight import Weight
from pylops_stack.preconditioning.floors import floored_responses
from pylops_stack.preconditioning.time_filter import Derivative, undo_roll_off
from pylops_stack.preconditioning.trace_density import TraceSpacing
from pylops_stack.preconditioning.weighting import Response, Scale, Weighting, factors_of

__all__ = ["AliasingWarning", "StackingOperator"]

Weights = Literal["uniform", "physical", "pseudounitary"]
# What a stack is built for. The adjoint of the "inverse" undoes the operator.
Purpose = Weights | Literal["inverse"]
PreconditionerSide = Literal["both", "model", "filter"]

# In samples a trace. Steeper paths alias at frequencies that most data hold.
UNALIASED_SLOPE = 4.0
# From here on a wave below Nyquist can step a whole cycle a trace, stack in phase and add to the gain.
_IN_PHASE_SLOPE = 2.0
# With slopes shrunk by this, anti-aliasing stops that wave and passes all that the traces resolve.
_IN_PHASE_FRACTION = 0.7


def aliases(step: float, slowest: float, highest_frequency: float) -> bool:
    """Whether a `step` between midpoints or image points is so long that a band makes false dips."""
    return bool(2 * step / slowest * highest_frequency > ALIASED_CYCLES)


class AliasingWarning(UserWarning):
    """The sampling is too coarse for a weighted operator's amplitudes to hold at high frequencies."""


class Sums(Protocol):
    """Sums along a path, for batches on the leading axis. Each returns a new array of any shape."""

    @property
    def interpolates(self) -> str | None:
        """The side that is interpolated linearly, "data" or "model", if any."""

    def spread(self, models: Array) -> Array: ...

    def stack(self, data: Array) -> Array: ...


class Factors(NamedTuple):
    """An operator under one weight. The filter on the data is the product of `responses`."""

    stack: Sums
    model: Scale = 1.0
    data: Scale = 1.0
    responses: tuple[Response, ...] = ()
    model_responses: tuple[Response, ...] = ()


class Balance(NamedTuple):
    """The diagonal of `Wm`, and the diagonal and the filters of `Ws`."""

    model: Scale = 1.0
    data: Scale = 1.0
    responses: tuple[Response, ...] = ()


class FactoredOperator(ArrayOperator):
    """Sums between two weightings."""

    def _assemble(self, factors: Factors, interpolated: tuple[str | None, ...] = ()) -> None:
        """Take `factors`, and undo the roll-off of linear interpolation once for each side that is named."""
        self._sums = factors.stack
        on_model = factors.model_responses + (undo_roll_off,) * interpolated.count("model")
        on_data = factors.responses + (undo_roll_off,) * interpolated.count("data")
        self._on_model = Weighting(self.dims, factors.model, on_model, self.real_dtype)
        self._on_data = Weighting(self.dimsd, factors.data, on_data, self.real_dtype)

    def _forward(self, models: Array) -> Array:
        data = self._sums.spread(self._on_model.weigh(models, adjoint=False))
        return self._on_data.weigh(data.reshape(-1, *self.dimsd), adjoint=False, overwrite=True)

    def _backward(self, data: Array) -> Array:
        models = self._sums.stack(self._on_data.weigh(data, adjoint=True))
        return self._on_model.weigh(models.reshape(-1, *self.dims), adjoint=True, overwrite=True)


class StackingOperator(FactoredOperator):
    """The base of the stacking operators, which gives each its inverse and its preconditioners.

    An operator states its own weight W, its pseudounitary weight P and the sums along its path. The weight
    of the inverse is then ``P² / W``, and `Ws` and `Wm` are the part of ``P / W`` that separates.

    Attributes
    ----------
    model_axes, data_axes : dict
        The name and the coordinates of each axis, in order.
    weights, antialias
        As given.

    See Also
    --------
    Stacking : The way to make an operator with a path of your own.
    invert : Applies the preconditioners for you.

    References
    ----------
    Fomel, S., 2003, Asymptotic pseudounitary stacking operators: Geophysics, 68, 1032-1042.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> gather = ps.synthetic_gather()
    >>> Op = ps.VelocityTransform(gather.t, gather.offsets, slowness=np.linspace(1 / 3500, 1 / 1300, 60))
    >>> Ws, Wm = Op.preconditioners()
    >>> (Ws @ Op @ Wm).shape == Op.pseudounitary().shape == Op.asymptotic_inverse().H.shape
    True
    """

    # Whether `_path_sums` scales its slopes by `_slope_fraction`.
    _stops_in_phase_aliases = False

    def __init__(
        self,
        model_axes: dict[str, Array],
        data_axes: dict[str, Array],
        weights: Weights,
        antialias: bool,
        dtype: DTypeLike,
        name: str,
    ) -> None:
        """A subclass stores its geometry first, and calls this last."""
        self.model_axes, self.data_axes = model_axes, data_axes
        self.antialias = _checks.flag("antialias", antialias)
        self.weights: Weights = _checks.choice("weights", weights, get_args(Weights))
        self._build(dtype, name)
        if weights != "uniform":
            self._warn_if_aliased(weights)

    def _build(self, dtype: DTypeLike, name: str) -> None:
        """Derive the operator from the attributes that it has by now. Copies start from those alone."""
        self._stated = dict(vars(self))
        dims, dimsd = (tuple(map(len, axes.values())) for axes in (self.model_axes, self.data_axes))
        super().__init__(dims, dimsd, dtype, name)
        factors = self._factors(self.weights)
        self._assemble(factors, () if self.weights == "uniform" else (factors.stack.interpolates,))

    # What an operator states.

    def _path_sums(self, weight: Weight, purpose: Purpose) -> Sums:
        """The sums along the path, with the factors of `weight` that stay inside."""
        raise NotImplementedError

    def _pseudounitary_weight(self) -> Weight:
        raise NotImplementedError

    def _physical_weight(self) -> Weight:
        raise NotImplementedError

    def _uniform_weight(self) -> Weight:
        return Weight()

    def _loop_weight(self) -> Weight:
        """What uniform weights hold unasked, through the side that their loop runs over."""
        return Weight()

    def _separated(self, ratio: Weight) -> Weight:
        """The best stand-in for `ratio` that has no factor inside the sum."""
        return ratio.separable()

    def _largest_slope(self) -> float:
        """The path's largest step between traces, in time samples, where its weight is worth counting."""
        return 0.0

    def _trace_spacing(self) -> TraceSpacing | None:
        """The layout of the traces, if the pseudounitary weight holds their cells."""
        return None

    def apex_times(self) -> Array:
        """The data time at which each model sample mainly arrives. It broadcasts to the model."""
        return list(self.model_axes.values())[-1]

    # What follows from it.

    def _weight(self, purpose: Purpose) -> Weight:
        if purpose == "inverse":
            return abs(self._pseudounitary_weight()) ** 2 / self._own_weight().conj()
        if purpose == "pseudounitary":
            return self._pseudounitary_weight()
        return self._physical_weight() if purpose == "physical" else self._uniform_weight()

    def _own_weight(self) -> Weight:
        return self._weight(self.weights) * (self._loop_weight() if self.weights == "uniform" else 1)

    def _factors(self, weighting: Purpose) -> Factors:
        return self._factors_of(self._weight(weighting), weighting)

    def _factors_of(self, weight: Weight, purpose: Purpose) -> Factors:
        return Factors(
            stack=self._path_sums(weight, purpose),
            model=weight.diagonal("model"),
            data=weight.diagonal("data"),
            responses=weight.responses("data"),
            model_responses=weight.responses("model"),
        )

    def _balance(self) -> Balance:
        ratio = self._separated(self._pseudounitary_weight() / self._own_weight())
        return Balance(
            ratio.diagonal("model", floored=True), ratio.diagonal("data", floored=True), ratio.responses()
        )

    def _slope_fraction(self, purpose: Purpose) -> float:
        """The fraction of its lateral slopes that a path reports for anti-aliasing.

        The weights that promise a gain of 1 always stop the aliases that would raise it.
        """
        if self.antialias:
            return 1.0
        promised = self._stops_in_phase_aliases and purpose in ("pseudounitary", "inverse")
        return _IN_PHASE_FRACTION if promised and self._largest_slope() > _IN_PHASE_SLOPE else 0.0

    def _warn_if_aliased(self, purpose: Purpose) -> None:
        slope = 0.0 if self._slope_fraction(purpose) else self._largest_slope()
        if slope > UNALIASED_SLOPE:
            warn(
                f"{type(self).__name__}'s path moves up to {slope:.3g} time samples between traces, "
                f"so frequencies above {100 / slope:.0f} % of Nyquist alias and their amplitudes are wrong. "
                "Pass antialias=True, unless the data hold none.",
                AliasingWarning,
            )

    def preconditioners(self, side: PreconditionerSide = "both") -> tuple[LinearOperator, LinearOperator]:
        """The weights that make this operator nearly pseudounitary.

        Parameters
        ----------
        side : {"both", "model", "filter"}
            "model" moves the filter and the weights to `Wm`, so that least squares keeps its objective.
            "filter" keeps the time filter alone, to show what the weights add.

        Returns
        -------
        Ws, Wm : pylops.LinearOperator
            Square, on the data and on the model. Solve ``Ws @ Op @ Wm @ p = Ws @ d``, and take ``Wm @ p``.
            The product's gain is near 1 on most of the model, but its norm can be 2 or more. A solver
            with a fixed step, such as FISTA, must estimate that step.
        """
        side = _checks.choice("side", side, get_args(PreconditionerSide))
        needed = self.weights != "pseudounitary"
        model, data, responses = self._balance() if needed else Balance()
        on_model: tuple[Response, ...] = ()
        if side == "model":
            model = (*factors_of(model), self._seen_from_model(data))
            on_model = tuple(replace(r, phase="zero") for r in responses if isinstance(r, Derivative))
            data, responses = 1.0, ()
        elif side == "filter":
            model = data = 1.0
        nt, spacing = self.dimsd[-1], self._trace_spacing() if needed and side == "both" else None
        density = spacing.response(nt) if spacing else None
        return (
            Weighting(self.dimsd, data, floored_responses(responses, nt), self.dtype, "Ws", density),
            Weighting(self.dims, model, on_model, self.dtype, "Wm"),
        )

    def _seen_from_model(self, scale: Scale) -> Array:
        """The data's weight, averaged over the traces, at the time of each model sample."""
        t = list(self.data_axes.values())[-1]
        profiles = (np.atleast_1d(factor) ** 2 for factor in factors_of(scale))
        power = functools.reduce(np.multiply, map(self._mean_over_traces, profiles))
        return np.interp(self.apex_times(), t, np.sqrt(power))

    def _mean_over_traces(self, factor: Array) -> Array:
        return np.broadcast_to(factor.reshape(-1, factor.shape[-1]).mean(axis=0), self.dimsd[-1])

    def pseudounitary(self) -> Self:
        """This operator with ``weights="pseudounitary"``: ``Op.H @ Op`` is nearly the identity."""
        twin = self._copy_with(weights="pseudounitary")
        twin._warn_if_aliased("pseudounitary")
        return twin

    def _copy_with(self, **attributes: Any) -> Self:
        """This operator with some of its stated attributes changed. It shares the rest, tables included."""
        unknown = attributes.keys() - self._stated.keys()
        if unknown:
            raise AttributeError(f"{type(self).__name__} states no {', '.join(sorted(unknown))}")
        twin = object.__new__(type(self))
        for name, value in (self._stated | attributes).items():
            setattr(twin, name, value)
        twin._build(self.dtype, self.name)
        twin.forceflat = self.forceflat
        return twin

    def asymptotic_inverse(self) -> LinearOperator:
        """An operator from data to model that undoes this one, on the dips that the data hold."""
        dual = FactoredOperator(self.dims, self.dimsd, self.dtype, f"{self.name}inv")
        factors = self._factors("inverse")
        # Uniform weights leave their own roll-off in the data.
        own = self._sums.interpolates if self.weights == "uniform" else None
        dual._assemble(factors, (factors.stack.interpolates, own))
        if self.weights == "uniform":
            self._warn_if_aliased("inverse")
        return dual.H
