"""Kirchhoff time modelling and migration."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.operators.base import Balance, Discretisation, Factors, StackingOperator
from pylops_stack.operators.poststack import Poststack
from pylops_stack.operators.taper import Limits

__all__ = ["KirchhoffTime"]


class KirchhoffTime(StackingOperator):
    """Model a section from a time image ``([ny,] nx, nt)``. The adjoint is time migration.

    Parameters
    ----------
    t : (nt,) array
        Evenly sampled two-way times. Model samples before time zero model nothing.
    x, y : (nx,), (ny,) array
        Trace positions, in any order and at any spacing. Give `y` for 3-D.
    vrms : float or array
        The medium's RMS velocity, never halved: a number, ``(nt,)`` or the image's shape.
    aperture : float, optional
        The largest lateral distance between a trace and an image point.
    max_dip : float, optional
        The steepest dip, in degrees.
    taper : float
        The outer share of `aperture` and of `max_dip` over which the weight falls to zero.
    weights : {"uniform", "physical", "pseudounitary"}
        "physical" is the exploding reflector: a flat reflector keeps its amplitude and its wavelet.
    antialias : bool
        Drop the frequencies that the trace spacing would alias, tap by tap.
    loop : {"model", "data"}
        Loop over the image (hyperbola summation) or over the data (semicircle superposition).
    jacobian : bool
        Weigh uniform weights so that one loop has the amplitudes of the other.
    dtype, name
        As in PyLops.

    Notes
    -----
    The path is ``t = sqrt(t0² + 4 u² / vrms²)`` at lateral distance u. Over m lateral axes the pseudounitary
    weight is ``sqrt(t0 / t) (2 / vrms)**m / (2π t)**(m/2)`` with a causal derivative of order m/2 (Fomel,
    2003, equation 68), times a factor for the gradients of `vrms`.

    Even positions under a velocity that varies with time alone take a much faster kernel.
    """

    def __init__(
        self,
        t: ArrayLike,
        x: ArrayLike,
        vrms: ArrayLike,
        *,
        y: ArrayLike | None = None,
        aperture: float | None = None,
        max_dip: float | None = None,
        taper: float = 0.2,
        weights: str = "uniform",
        antialias: bool = False,
        loop: str = "model",
        jacobian: bool = False,
        dtype: DTypeLike = "float64",
        name: str = "K",
    ) -> None:
        self.t, _ = _checks.even_axis("t", t)
        self.x = _checks.positions("x", x)
        self.y = None if y is None else _checks.positions("y", y)
        lateral = {"x": self.x} if self.y is None else {"y": self.y, "x": self.x}
        axes = lateral | {"t": self.t}
        self.vrms = _velocity_on(vrms, axes)
        limits = Limits.checked(aperture, max_dip, taper)
        self._path = Poststack(axes, self.vrms, limits, Discretisation.checked(loop, jacobian, weights))
        super().__init__(axes, dict(axes), weights, antialias, dtype, name)

    def _factors(self, weighting: str) -> Factors:
        return self._path.factors(weighting, self.weights, self.antialias, self.real_dtype)

    def _balance(self) -> Balance:
        return self._path.balance(self.weights)

    def _steepest(self) -> float:
        return self._path.steepest()


def _velocity_on(vrms: ArrayLike, axes: dict[str, Array]) -> Array:
    """`vrms` as (nt,) if it does not vary laterally, otherwise in the image's shape."""
    velocity, shape = _checks.positive("vrms", vrms), tuple(map(len, axes.values()))
    fits = velocity.ndim in (0, len(shape)) and all(
        n in (1, m) for n, m in zip(velocity.shape, shape, strict=False)
    )
    if not fits and velocity.shape not in (shape[-1:], (1,)):
        names = ", ".join(f"n{name}" for name in axes)
        raise _checks.shape_error("vrms, unless a number or (nt,),", velocity.shape, shape, f"({names})")
    velocity = np.broadcast_to(velocity, shape)
    first = velocity[(0,) * (len(shape) - 1)]
    return (first if (velocity == first).all() else velocity).copy()
