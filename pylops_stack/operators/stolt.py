"""Stolt's frequency-wavenumber modelling and migration."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from pylops import LinearOperator

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.operators.base import (
    PreconditionerSide,
    Purpose,
    StackingOperator,
    Sums,
    Weights,
)
from pylops_stack.operators.discretisation import Discretisation, Loop
from pylops_stack.operators.stolt_map import DipWeight, StoltMap, padded_grid
from pylops_stack.operators.weight import Weight

__all__ = ["Stolt"]

_COSINE = Weight.inside("cosine of the dip")


class Stolt(StackingOperator):
    """Zero-offset modelling in constant velocity, by Stolt's change of frequency. ``.H`` migrates.

    Maps an image ``([ny,] nx, nt)`` in vertical two-way time to a section of the same shape.

    Parameters
    ----------
    t : (nt,) array
        Two-way times, evenly sampled, with any origin.
    x : (nx,) array
        Trace positions, evenly sampled.
    vel : float
        The velocity of the medium, not halved. An array must hold one value throughout.
    y : (ny,) array, optional
        Line positions, evenly sampled, for 3-D.
    weights : {"uniform", "physical", "pseudounitary"}
        The weight on the mapped spectrum: see Notes.
    loop : {"model", "data"}
        Whose frequencies are regular. "model" is output-oriented migration: it reads the data's spectrum
        between samples, along hyperbolas. "data" is input-oriented: it spreads along semicircles.
    jacobian : bool
        Multiply a uniform weight by the Jacobian of the change of frequency.
    exact : bool
        Read the spectrum by the slow Fourier transform. The default, a non-uniform FFT, is within 1e-4.
    pad : sequence of int, optional
        Zeros to add along each axis of the model. By default, enough that nothing wraps around; with
        ``loop="data"`` that also takes a taper on dips from 75° to 80°.
    antialias : bool
        Must be False: a mapping of spectra has no path to alias.
    dtype, name
        As in PyLops.

    Raises
    ------
    ValueError
        If an axis is uneven, or `vel` varies.

    See Also
    --------
    KirchhoffTime : Takes any positions, and a velocity that varies.

    Notes
    -----
    With ``ω² = ν² + (vel k / 2)²`` and ``cos θ = ν / ω``, the section's spectrum is
    ``D(ω, k) = M(ν, k) / cos(θ)**a``. Ji (1994) compares the four uniform variants.

    ================================  ===  =====================================
    options                           a    ``.H`` is
    ================================  ===  =====================================
    uniform, model; physical          1    the adjoint of phase-shift modelling
    uniform, model, with Jacobian     0    conventional migration
    uniform, data                     0    conventional migration
    uniform, data, with Jacobian      1    the adjoint of phase-shift modelling
    pseudounitary                     1/2  the inverse, on waves that propagate
    ================================  ===  =====================================

    Physical and pseudounitary amplitudes are those of `KirchhoffTime`.

    References
    ----------
    Stolt, R. H., 1978, Migration by Fourier transform: Geophysics, 43, 23-48.

    Ji, J., 1994, Toward an exact adjoint: semicircle versus hyperbola: SEP-80, 499-512.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t, x = 0.004 * np.arange(100), 10.0 * np.arange(21)
    >>> Op = ps.Stolt(t, x, 2000)
    >>> image = np.zeros(Op.dims)
    >>> image[10, 50] = 1
    >>> migrated = Op.H @ (Op @ image)
    >>> print(np.argwhere(migrated == migrated.max()))
    [[10 50]]
    """

    def __init__(
        self,
        t: ArrayLike,
        x: ArrayLike,
        vel: ArrayLike,
        *,
        y: ArrayLike | None = None,
        weights: Weights = "uniform",
        loop: Loop = "model",
        jacobian: bool = False,
        exact: bool = False,
        pad: Sequence[int] | None = None,
        antialias: bool = False,
        dtype: DTypeLike = "float64",
        name: str = "S",
    ) -> None:
        self.t, dt = _checks.even_axis("t", t)
        lateral = {"x": x} if y is None else {"y": y, "x": x}
        even = {label: _checks.even_axis(label, values) for label, values in lateral.items()}
        axes = {label: axis for label, (axis, _) in even.items()} | {"t": self.t}
        shape = tuple(axis.size for axis in axes.values())
        self.x, self.y, self.vel = axes["x"], axes.get("y"), _one_velocity(vel, axes)
        self._discretisation = Discretisation.checked(loop, jacobian, weights)
        self._exact = _checks.flag("exact", exact)
        if _checks.flag("antialias", antialias):
            raise ValueError("antialias has no meaning for Stolt: a mapping of spectra has no path to alias")
        speeds = tuple(self.vel / 2 * dt / step for _, step in even.values())
        self._grid = padded_grid(shape, float(self.t[0] / dt), speeds, pad, loop)
        super().__init__(axes, dict(axes), weights, antialias, dtype, name)

    def _uniform_weight(self) -> Weight:
        return _COSINE ** (self._discretisation.stretch_exponent - 1)

    def _physical_weight(self) -> Weight:
        return _COSINE**-1

    def _pseudounitary_weight(self) -> Weight:
        return _COSINE**-0.5

    def _path_sums(self, weight: Weight, purpose: Purpose) -> Sums:
        loop, exponent = self._discretisation.loop, weight.exponent(_COSINE)
        return StoltMap(self._grid, loop, 1 + exponent if loop == "model" else -exponent, self._exact)

    def preconditioners(self, side: PreconditionerSide = "both") -> tuple[LinearOperator, LinearOperator]:
        """`Ws` and `Wm`, as for the other operators.

        `Wm` is a dip filter that holds the whole ratio to the pseudounitary weight. `Ws` is the identity, so
        least squares keeps its objective. With ``side="filter"`` both are: Stolt needs no time filter.
        """
        Ws, Wm = super().preconditioners(side)
        if side != "filter" and self.weights != "pseudounitary":
            ratio = self._pseudounitary_weight() / self._own_weight()
            Wm = DipWeight(self._grid, ratio.exponent(_COSINE), self.dtype)
        return Ws, Wm


def _one_velocity(vel: ArrayLike, axes: dict[str, Array]) -> float:
    values = _checks.velocity("vel", vel, axes, profile=np.size(vel) in (1, axes["t"].size))
    if np.ptp(values) > 1e-6 * values.max():
        raise ValueError(
            f"vel must be constant for Stolt, but is varying, from {values.min():g} to {values.max():g}: "
            "use KirchhoffTime for a velocity that varies"
        )
    return float(values.flat[0])
