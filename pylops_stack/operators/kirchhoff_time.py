"""Kirchhoff time modelling and migration."""

import functools

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.geometry.cells import cell_sizes, mean_magnitude, usual_step
from pylops_stack.geometry.survey import Survey
from pylops_stack.operators.base import Purpose, StackingOperator, Sums, Weights
from pylops_stack.operators.diffraction_path import DiffractionPath
from pylops_stack.operators.discretisation import Discretisation, Loop
from pylops_stack.operators.limits import Tapers
from pylops_stack.operators.moveout import checked_eta
from pylops_stack.operators.prestack.beams.choice import Beams
from pylops_stack.operators.prestack.double_square_root import DoubleSquareRoot
from pylops_stack.operators.prestack.gather_bins import GatherBins
from pylops_stack.operators.prestack.prestack_operator import (
    PrestackOperator,
    Spreading,
    checked_survey,
    spreads_out_of_plane,
)
from pylops_stack.operators.prestack.ray_pairs import OBLIQUITY, SPREADING, Acquisition
from pylops_stack.operators.weight import BEYLKIN, STRETCH, Weight
from pylops_stack.preconditioning.floors import floored_times
from pylops_stack.preconditioning.trace_density import TraceSpacing

__all__ = ["KirchhoffTime"]


class KirchhoffTime(PrestackOperator):
    """Model traces from a time image ``([ngathers,] [ny,] nx, nt)``. The adjoint is time migration.

    The data are a zero-offset section of the image's shape or, with `survey`, ``(*survey.shape, nt)``.

    Parameters
    ----------
    t : (nt,) array
        Evenly sampled two-way times. Model samples before time zero, and above every station, model nothing.
    x, y : (nx,), (ny,) array
        Positions of the image's traces, in any order and at any spacing. Give `y` for 3-D.
    vrms : float or array
        The medium's RMS velocity, never halved: a number, ``(nt,)`` or the image's shape.
    survey : Survey, optional
        The sources and receivers of prestack traces. The image's time zero is at depth zero.
    offsets : (ngathers,) array, optional
        With `survey`: keep the image apart in gathers. Each trace goes to the nearest of these rising
        source-receiver distances. In 2-D they are signed if any is negative.
    eta : float or array
        With `survey`: the anellipticity η, for long offsets and steep dips, in the same forms as `vrms`.
    replacement_velocity : float, optional
        With `survey`: the velocity between the stations and depth zero. Default: `vrms` at time zero.
    spreading : {"2d", "2.5d", "3d"}, optional
        With `survey` and physical weights: "2.5d" is for point sources along a line.
    aperture : float, optional
        The largest lateral distance between a trace's midpoint and an image point.
    max_dip, max_angle : float, optional
        The steepest dip and, with `survey`, the widest angle of incidence, in degrees.
    taper : float
        The outer fraction of each of those three limits over which the weight falls to zero.
    weights : {"uniform", "physical", "pseudounitary"}
        Without `survey`, "physical" is the exploding reflector: a flat reflector keeps its amplitude and its
        wavelet. With it the image is reflectivity, and the traces also hold the spreading of each wave.
        "pseudounitary" then needs ``survey.kind``.
    antialias : bool
        Drop the frequencies that the trace spacing would alias, sample by sample.
    loop : {"model", "data"}
        Loop over the image (hyperbola summation) or over the data (semicircle superposition).
    jacobian : bool
        Weigh uniform weights so that one loop has the amplitudes of the other.
    beams : bool or float
        With `survey`: sum by beams, as in `KirchhoffDepth`. True allows a quarter of a sample on each leg.
        Beams loop over the model, so the direct sum is used with another `loop`, or with `jacobian`.
    dtype, name
        As in PyLops.

    Raises
    ------
    ValueError
        If `t` is uneven, `vrms` is not positive or has the wrong shape, or an option needs a `survey` that is
        not given.

    See Also
    --------
    KirchhoffDepth : Follows rays through an interval velocity.
    Stolt : Migrates at one velocity, by FFT.

    Notes
    -----
    The path is ``t = sqrt(t0² + 4 u² / vrms²)`` at lateral distance u. Over m lateral axes the pseudounitary
    weight is ``sqrt(t0 / t) (2 / vrms)**m / (2π t)**(m/2)`` with a causal derivative of order m/2 (Fomel,
    2003, equation 68), times a factor for the gradients of `vrms`.

    Even positions under a velocity that varies with time alone take a much faster kernel.

    The prestack path is the sum of ``sqrt((t0 / 2 - z / replacement_velocity)² + u² / vrms²)`` for the source
    and the receiver, each at depth z. With `eta` each follows the law of Alkhalifah and Tsvankin (1995). The
    physical weight is ``cos(α) / (v**(2m - 1) (2π Ts Tr)**(m/2))``, along straight rays with the angle of
    incidence α. The pseudounitary one is ``sqrt(B / N) / (2π)**(m/2)``, where B is the Beylkin determinant
    of the trace's single-fold gather and N the number of such gathers that illuminate the same dip.

    References
    ----------
    Fomel, S., 2003, Asymptotic pseudounitary stacking operators: Geophysics, 68, 1032-1042.

    Alkhalifah, T., and I. Tsvankin, 1995, Velocity analysis for transversely isotropic media: Geophysics, 60,
    1550-1566.

    Examples
    --------
    A point of the image makes a diffraction, which migration collapses again.

    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t, x = 0.004 * np.arange(100), 10.0 * np.arange(21)
    >>> Op = ps.KirchhoffTime(t, x, 2000)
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
        vrms: ArrayLike,
        *,
        y: ArrayLike | None = None,
        survey: Survey | None = None,
        offsets: ArrayLike | None = None,
        eta: ArrayLike = 0.0,
        replacement_velocity: float | None = None,
        spreading: Spreading | None = None,
        aperture: float | None = None,
        max_dip: float | None = None,
        max_angle: float | None = None,
        taper: float = 0.2,
        weights: Weights = "uniform",
        antialias: bool = False,
        loop: Loop = "model",
        jacobian: bool = False,
        beams: bool | float = False,
        dtype: DTypeLike = "float64",
        name: str = "K",
    ) -> None:
        self.t, self._dt = _checks.even_axis("t", t)
        self.x = _checks.positions("x", x)
        self.y = None if y is None else _checks.positions("y", y)
        self._lateral = [self.x] if self.y is None else [self.y, self.x]
        axes = dict(zip("yx"[-len(self._lateral) :], self._lateral, strict=True)) | {"t": self.t}
        self.vrms = _on_image(_checks.velocity("vrms", vrms, axes, profile=True), axes)
        anellipticity = checked_eta(
            _on_image(_checks.on_axes("eta", _checks.finite("eta", eta), axes, True), axes)
        )
        tapers = Tapers.checked(aperture, max_dip, max_angle, taper)
        tapers.limits.warn_if_narrow(max(map(usual_step, self._lateral)))
        self._loops = Discretisation.checked(loop, jacobian, weights)
        bins = GatherBins.checked(None, offsets, len(axes))
        self._poststack: DiffractionPath | None = None
        if survey is None:
            prestack = {
                "offsets": offsets,
                "eta": anellipticity,
                "replacement_velocity": replacement_velocity,
                "spreading": spreading,
                "max_angle": max_angle,
                "beams": None if beams is False else beams,
            }
            for keyword, value in prestack.items():
                if value is not None:
                    raise ValueError(f"{keyword} has no meaning after stack: it needs survey")
            self._poststack = DiffractionPath(axes, self.vrms, tapers.limits)
            StackingOperator.__init__(self, axes, dict(axes), weights, antialias, dtype, name)
            return
        part = checked_survey(survey, len(axes))
        pairs = DoubleSquareRoot(
            acquisition=Acquisition(part, self.t, bins, tapers),
            lateral=self._lateral,
            vrms=self.vrms,
            eta=anellipticity,
            replacement_velocity=self._surface_velocity(replacement_velocity),
            loops=self._loops,
            dtype=np.finfo(_checks.floating_dtype(dtype)).dtype,
            beams=Beams.checked(beams, part.whole, self._dt),
        )
        self._out_of_plane, self._unit = spreads_out_of_plane(spreading, weights, len(axes)), pairs.unit
        pairs.warn_if_out_of_reach()
        self._take_pairs(pairs, axes, weights, antialias, dtype, name)

    def _surface_velocity(self, given: float | None) -> float:
        if given is None:
            return float(self.vrms[..., np.abs(self.t).argmin()].mean())
        return _checks.number("replacement_velocity", given, above=0)

    def _symbols(self) -> tuple[int, Weight, Weight, Weight]:
        """The number of lateral axes, the image's cell, its velocity, and the derivative over 2π."""
        dx, v = Weight.on_model("dx", self._areas()), Weight.on_model("v", self.vrms)
        return len(self._lateral), dx, v, Weight.derivative(self._dt) / (2 * np.pi)

    def _areas(self) -> Array:
        return functools.reduce(np.multiply.outer, map(cell_sizes, self._lateral))[..., None]

    def _times(self) -> tuple[Weight, Weight]:
        slope = self._poststack.largest_slope() if self._poststack else 1.0
        times, floored = mean_magnitude(self.t, self._dt), floored_times(self.t, slope)
        return Weight.on_data("t", times, floored[0]), Weight.on_model("t0", times, floored[1])

    def _loop_weight(self) -> Weight:
        t, t0 = self._times()
        return (t0 / t if self._poststack else STRETCH) ** self._loops.stretch_exponent

    def _physical_weight(self) -> Weight:
        (m, dx, v, frequency), t = self._symbols(), self._times()[0]
        if self._poststack:
            return dx * (frequency / t / (v / 2) ** 2) ** (m / 2)
        # The kernel has the legs' times in samples.
        in_plane = dx * OBLIQUITY * SPREADING * frequency ** (m / 2) / v ** (2 * m - 1) / self._dt**m
        return in_plane / (v * t**0.5) if self._out_of_plane else in_plane

    def _pseudounitary_weight(self) -> Weight:
        (m, dx, v, frequency), (t, t0) = self._symbols(), self._times()
        if self._poststack:
            dy = Weight.on_data("dy", self._areas())
            return (dx * dy * BEYLKIN * t0 / t * (frequency / t / (v / 2) ** 2) ** m) ** 0.5
        # The kernel's determinant holds the trace's cell, in its own units.
        return (dx * BEYLKIN * (frequency * (self._dt / self._unit)) ** m) ** 0.5

    # After stack there are no pairs of rays, and the weights separate.

    def _path_sums(self, weight: Weight, purpose: Purpose) -> Sums:
        if not self._poststack:
            return super()._path_sums(weight, purpose)
        beylkin, loops = weight.exponent(BEYLKIN), self._loops.options(purpose)
        return self._poststack.sums(beylkin, self._slope_fraction(purpose), self.real_dtype, **loops)

    def _separated(self, ratio: Weight) -> Weight:
        if not self._poststack:
            return super()._separated(ratio)
        fractions = self._poststack.trace_spacing().image_cell_fractions()
        columns = fractions.reshape(self._areas().shape) if fractions.size > 1 else 1.0
        return ratio.separable() * Weight.on_model("fraction of the cell", columns) ** 0.5

    def _trace_spacing(self) -> TraceSpacing | None:
        return self._poststack.trace_spacing() if self._poststack else super()._trace_spacing()

    def _largest_slope(self) -> float:
        return self._poststack.largest_slope() if self._poststack else super()._largest_slope()


def _on_image(values: Array, axes: dict[str, Array]) -> Array:
    """`values` as (nt,) if they do not vary laterally, otherwise in the image's shape."""
    shape = tuple(map(len, axes.values()))
    values = np.broadcast_to(values, shape)
    first = values[(0,) * (len(shape) - 1)]
    return (first if (values == first).all() else values).copy()
