"""The velocity transform: sums along hyperbolas in a common-midpoint gather."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array, warn
from pylops_stack.geometry.cells import Cells, magnitude_cells, mean_magnitude
from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.optional import item_or_none
from pylops_stack.kernels.path_samples import PathSamples
from pylops_stack.kernels.paths import PathStack
from pylops_stack.kernels.simd import take_roots
from pylops_stack.kernels.slants import Tables, look_up
from pylops_stack.operators.base import Purpose, StackingOperator, Sums, Weights
from pylops_stack.operators.discretisation import Discretisation, Loop
from pylops_stack.operators.moveout import (
    Apexes,
    apexes,
    checked_eta,
    count_within,
    first_derivatives,
    moveout_range,
    second_derivatives,
    squared_time,
)
from pylops_stack.operators.radon_sampling import Uninterpolated, per_trace, pylops_steps
from pylops_stack.operators.weight import BEYLKIN, STRETCH, Weight
from pylops_stack.preconditioning.floors import LEAST_STRETCH, floored_scan_times
from pylops_stack.preconditioning.trace_density import TraceSpacing

__all__ = ["VelocityTransform"]


class _Direction(NamedTuple):
    """One axis of offsets, and the model's axis that goes with it."""

    offsets: Array
    label: str
    axis: Array  # as given: slowness or velocity
    slowness: Array
    offset_cells: Cells
    slowness_cells: Cells

    @classmethod
    def checked(
        cls, offsets: Array, slowness: ArrayLike | None, velocity: ArrayLike | None, suffix: str = ""
    ) -> "_Direction":
        if velocity is not None and slowness is None:
            label = f"velocity{suffix}"
            axis = _checks.positive(label, velocity, ndim=1)
        elif slowness is not None and velocity is None:
            label = f"slowness{suffix}"
            axis = _checks.positions(label, slowness)
            _checks.number(label, axis.min(), least=0)
        else:
            raise ValueError(f"give exactly one of slowness{suffix} and velocity{suffix}")
        slownesses = axis if velocity is None else 1 / axis
        return cls(offsets, label, axis, slownesses, magnitude_cells(offsets), magnitude_cells(slownesses))

    def moveouts(self, dt: float) -> Array:
        """``s h`` in time samples, shape (offsets, slownesses)."""
        if self.label.startswith("slowness"):
            return np.outer(np.abs(self.offsets), self.slowness / dt)
        dh, dt = pylops_steps(self.offsets, dt)
        return np.divide.outer(np.abs(self.offsets) / dh, self.axis * (dt / dh) ** 2 * (dh / dt))

    def steps(self, dt: float) -> Array:
        """The change of the moveout to the next offset or slowness, whichever is larger."""
        along_offset = np.outer(self.offset_cells.spacing * (self.offsets.size > 1), self.slowness)
        along_slowness = np.outer(np.abs(self.offsets), self.slowness_cells.spacing * (self.axis.size > 1))
        return np.maximum(along_offset, along_slowness) / dt


class _Geometry(NamedTuple):
    apexes: Apexes
    moveouts: Tables  # squared
    steps: Tables  # the path's step to the next trace or column, times its time
    slope_fraction: float
    interp: bool
    eta: Array | None  # (2, apexes): η, and its derivative along t0²
    least_moveout: float  # of `moveout_range`
    exponents: tuple[float, float]  # of the factors that η adds to the determinant and to the stretch


@inlined
def _evaluate(g: _Geometry, trace: int, column: int, path: PathSamples) -> tuple[int, int]:
    real, origin, squares = path.time.dtype.type, g.apexes.origin, g.apexes.squares
    y, x = look_up(g.moveouts, trace, column)
    count, moveout = count_within(g.apexes, (y + x) * g.least_moveout), real(y + x)
    if g.interp:
        for k in range(count):
            path.time[k] = squared_time(squares[k], moveout, item_or_none(g.eta, (0, k)), real)
    else:
        for k in range(count):
            squared = squared_time(np.float64(squares[k]) + x, y, None, np.float64)
            path.time[k] = np.floor(math.sqrt(squared) - origin)
    if g.slope_fraction:
        take_roots(path.time, count if g.interp else 0, real(origin))
        step_y, step_x = look_up(g.steps, trace, column)
        step = real(g.slope_fraction * max(step_y, step_x))
        for k in range(count):
            along_offset = first_derivatives(squares[k], moveout, item_or_none(g.eta, (0, k)), real)[1]
            path.slope[k] = step * along_offset / (path.time[k] + origin + real(1e-6))
    _weigh(g, g.eta, moveout, count, path.weight)
    return g.apexes.first, count


@inlined
def _weigh(g: _Geometry, eta: Any, moveout: Any, count: int, weight: Array) -> None:
    """The Beylkin determinant and the stretch, each over that of a hyperbola with the same arrival."""
    if eta is None:
        return
    real, (of_beylkin, of_stretch) = weight.dtype.type, g.exponents
    for k in range(count if of_beylkin or of_stretch else 0):
        moveout_at, change = (real(g.apexes.squares[k]), moveout, eta[0, k], real), eta[1, k]
        along_t0, along_offset, along_eta = first_derivatives(*moveout_at)
        _, mixed, curvature, mixed_eta = second_derivatives(*moveout_at)
        stretch, mixed = along_t0 + along_eta * change, mixed + mixed_eta * change
        beylkin = abs(stretch * (along_offset + moveout * curvature) - moveout * along_offset * mixed)
        factor = beylkin if of_beylkin == 1 else math.sqrt(beylkin) if of_beylkin else real(1)
        if of_stretch:
            factor *= abs(stretch) if of_stretch > 0 else real(1) / max(abs(stretch), real(LEAST_STRETCH))
        weight[k] = factor


class VelocityTransform(StackingOperator):
    """Model a gather ``([ny,] nh, nt)`` from a velocity scan ``([nsy,] ns, nt)``. The adjoint is the stack.

    Parameters
    ----------
    t : (nt,) array
        Evenly sampled two-way times. Model samples before time zero model nothing.
    offsets : (nh,) array
        Source-receiver distances: irregular, unsorted, repeated, signed or zero.
    slowness, velocity : (ns,) array
        The model's axis, at any spacing. Give one of the two.
    y : (ny,) array, optional
        For 3-D, the slow axis of a grid of offset vectors. `offsets` is then the fast one.
    slowness_y, velocity_y : (nsy,) array, optional
        With `y`, give one of the two. They add ``sy² y²`` to ``t²``.
    eta : float or (nt,) array
        The anellipticity η at each t0, for long offsets. Zero gives the hyperbola. In 2-D only.
    weights : {"uniform", "physical", "pseudounitary"}
        "physical" weighs by the obliquity ``t0 / t`` and by the slowness interval, so that amplitudes do
        not depend on the sampling.
    antialias : bool
        Drop the frequencies that the steps in offset and in slowness would alias.
    loop : {"model", "data"}
        Spread each model sample onto the data, or interpolate the model for each data sample.
    jacobian : bool
        Weigh uniform weights so that one loop has the amplitudes of the other.
    interp : bool
        False moves each time to the sample at or before it, as in PyLops, in place of interpolating.
    dtype, name
        As in PyLops.

    Raises
    ------
    ValueError
        If `t` is uneven, if not exactly one of `slowness` and `velocity` is given, or if `eta` is -0.5 or
        less.

    See Also
    --------
    SlantStack : Stacks along lines and parabolas.
    NormalMoveout : Flattens one hyperbola for each time, and sums nothing.

    Notes
    -----
    The path is ``t = sqrt(t0² + s² h²)``, and the pseudounitary weight ``sqrt(s h t0 / π) / t`` with a
    zero-phase half derivative (Fomel, 2003, equation 72). ``Ap.H @ Ap`` is a projector: it keeps the model
    dips that a gather can hold, those with ``dt0/ds < 0``. In 3-D the weight has one more factor
    ``sqrt(sy y / (π t))``, and the derivative is a whole one.

    With `eta`, ``t²`` loses ``2 η s⁴ h⁴ / (t0² + (1 + 2 η) s² h²)`` (Alkhalifah and Tsvankin, 1995), and the
    weights follow from that path.

    References
    ----------
    Fomel, S., 2003, Asymptotic pseudounitary stacking operators: Geophysics, 68, 1032-1042.

    Alkhalifah, T., and I. Tsvankin, 1995, Velocity analysis for transversely isotropic media: Geophysics, 60,
    1550-1566.

    Examples
    --------
    An event at 0.2 s and 2000 m/s reaches an offset of 300 m at 0.25 s.

    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t = 0.002 * np.arange(200)
    >>> Op = ps.VelocityTransform(t, [0, 300], velocity=[1500, 2000, 2500])
    >>> scan = np.zeros(Op.dims)
    >>> scan[1, 100] = 1
    >>> print(t[(Op @ scan).argmax(axis=1)])
    [0.2  0.25]
    """

    _stops_in_phase_aliases = True
    _flat_traces_stay_flat = True

    def __init__(
        self,
        t: ArrayLike,
        offsets: ArrayLike,
        *,
        slowness: ArrayLike | None = None,
        velocity: ArrayLike | None = None,
        y: ArrayLike | None = None,
        slowness_y: ArrayLike | None = None,
        velocity_y: ArrayLike | None = None,
        eta: ArrayLike = 0.0,
        weights: Weights = "uniform",
        antialias: bool = False,
        loop: Loop = "model",
        jacobian: bool = False,
        interp: bool = True,
        dtype: DTypeLike = "float64",
        name: str = "V",
    ) -> None:
        self.t, self._dt = _checks.even_axis("t", t)
        self.offsets = _checks.positions("offsets", offsets)
        self.y = None if y is None else _checks.positions("y", y)
        directions = {"offset": _Direction.checked(self.offsets, slowness, velocity)}
        if self.y is not None:
            directions = {"y": _Direction.checked(self.y, slowness_y, velocity_y, "_y")} | directions
        elif slowness_y is not None or velocity_y is not None:
            raise ValueError("slowness_y and velocity_y have no meaning without y")
        self._directions, self.slowness = list(directions.values()), directions["offset"].slowness
        self._discretisation = Discretisation.checked(loop, jacobian, weights)
        self.interp = _checks.flag("interp", interp)
        if not self.interp and (loop == "data" or jacobian):
            raise ValueError("interp=False has no meaning with loop='data' or jacobian, which interpolate")
        self._eta = checked_eta(eta, {"(nt,)": self.t.shape})
        if self._eta is not None and (self.y is not None or not self.interp):
            raise ValueError("eta is for 2-D gathers with interp=True: the 3-D transform is hyperbolic")
        for direction in self._directions:
            self._check_reach(direction)
        model_axes = {d.label: d.axis for d in self._directions} | {"t": self.t}
        data_axes = {label: d.offsets for label, d in directions.items()} | {"t": self.t}
        super().__init__(model_axes, data_axes, weights, antialias, dtype, name)

    def _check_reach(self, direction: _Direction) -> None:
        h, s = (np.abs(axis[axis != 0]) for axis in (direction.offsets, direction.slowness))
        if h.size and s.size and h.min() * s.min() >= self.t[-1]:
            warn(
                f"no hyperbola reaches the data: the least moveout of {direction.label} and offsets is "
                f"{h.min() * s.min():.3g}, and t ends at {self.t[-1]:.3g}. "
                "Check their units, and that slowness and velocity are not swapped."
            )

    def _largest_slope(self) -> float:
        steps = max(direction.steps(self._dt).max() for direction in self._directions)
        return float(steps * math.sqrt(moveout_range(self._eta)[1]))

    def _trace_spacing(self) -> TraceSpacing:
        return TraceSpacing.on_grid(
            [np.abs(d.offsets) for d in self._directions],
            [d.offset_cells.size for d in self._directions],
            [np.ptp(d.slowness) / (2 * self._dt) for d in self._directions],
        )._replace(levels_off=not self.antialias)

    def apex_times(self) -> Array:
        moveouts = [d.slowness**2 * np.mean(d.offsets**2) for d in self._directions]
        return np.sqrt(self.t**2 + functools.reduce(np.add.outer, moveouts)[..., None])

    def _times(self) -> tuple[Weight, Weight]:
        times = mean_magnitude(self.t, self._dt)
        return Weight.on_data("t", times, floored_scan_times(self.t)), Weight.on_model("t0", times)

    def _stretch(self) -> Weight:
        t, t0 = self._times()
        return t0 / t * STRETCH

    def _loop_weight(self) -> Weight:
        return self._stretch() ** self._discretisation.stretch_exponent

    def _physical_weight(self) -> Weight:
        ds = Weight.on_model("ds", _on_grid([d.slowness_cells.size for d in self._directions]))
        return ds * self._stretch()

    def _pseudounitary_weight(self) -> Weight:
        (t, t0), m = self._times(), len(self._directions)
        s_ds = Weight.on_model("s ds", _on_grid([_squared_size(d.slowness_cells) for d in self._directions]))
        h_dh = Weight.on_data(
            "h dh / π", _on_grid([_squared_size(d.offset_cells) / np.pi for d in self._directions])
        )
        omega = Weight.derivative(self._dt, "zero")
        return (s_ds * h_dh * t0 * BEYLKIN * omega**m / t ** (m + 1)) ** 0.5

    def _path_sums(self, weight: Weight, purpose: Purpose) -> Sums:
        fraction, dt, nt, spare = self._slope_fraction(purpose), self._dt, self.t.size, int(not self.interp)
        # Single precision would move some of the times that are cut to whole samples.
        times = apexes(self.t, self.real_dtype if self.interp else np.dtype(float))
        geometry = _Geometry(
            apexes=times._replace(end=times.end + spare),
            moveouts=per_trace([d.moveouts(dt) ** 2 for d in self._directions]),
            steps=per_trace([d.moveouts(dt) * d.steps(dt) for d in self._directions]),
            slope_fraction=fraction,
            interp=self.interp,
            eta=self._eta_table(times.first),
            least_moveout=moveout_range(self._eta)[0],
            exponents=(weight.exponent(BEYLKIN), weight.exponent(STRETCH)),
        )
        sums = PathStack(
            _evaluate,
            geometry,
            *(math.prod(self.dims[:-1]), nt, math.prod(self.dimsd[:-1]), nt + spare, self.real_dtype),
            weighted=self._eta is not None and any(geometry.exponents),
            origin=times.origin if self.interp and not fraction else None,
            largest_slope=fraction * self._largest_slope(),
            **self._discretisation.options(purpose),
        )
        return sums if self.interp else Uninterpolated(sums)

    def _eta_table(self, first: int) -> Array | None:
        if self._eta is None:
            return None
        eta = np.broadcast_to(self._eta, self.t.shape)
        change = np.gradient(eta) / (2 * mean_magnitude(self.t / self._dt, 1.0))
        return np.array([eta[first:], change[first:]], self.real_dtype)


def _on_grid(along_axes: list[Array]) -> Array:
    """The product of one value for each lateral axis, as a factor on traces."""
    return functools.reduce(np.multiply.outer, along_axes)[..., None]


def _squared_size(cells: Cells) -> Array:
    """Cell sizes on the axis ``x² / 2``: the mean of ``x dx``, which stays positive at zero."""
    return cells.size * (cells.low + cells.high) / 2
