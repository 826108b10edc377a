"""Prestack Kirchhoff depth migration on any survey."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.geometry.branch_tables import BranchTables
from pylops_stack.geometry.grid import Grid
from pylops_stack.geometry.survey import Survey
from pylops_stack.geometry.tables import MAX_MEMORY, StationTables
from pylops_stack.geometry.traveltimes import users_tables
from pylops_stack.operators.base import (
    WEIGHTS,
    AliasingWarning,
    Balance,
    Factors,
    Stack,
    StackingOperator,
    warn,
)
from pylops_stack.operators.depth.branches import BranchIllumination, BranchStack, checked_arrivals
from pylops_stack.operators.depth.gathers import Gathers
from pylops_stack.operators.depth.illumination import Illumination, coarse_step
from pylops_stack.operators.depth.oversampling import Oversampled
from pylops_stack.operators.depth.pairs import Law, Tapers
from pylops_stack.operators.depth.physics import Physics, scattering
from pylops_stack.operators.depth.stack import DepthStack, Traces, amplitude_unit
from pylops_stack.operators.taper import Limits
from pylops_stack.preconditioning.early_times import guarded_times
from pylops_stack.preconditioning.time_filter import Derivative, undo_droop
from pylops_stack.preconditioning.wavelet import Wavelet, Whitening
from pylops_stack.preconditioning.weighting import Response

__all__ = ["KirchhoffDepth"]

# A step of the grid of more time samples than this leaves a comb in the data.
_COMB = 1.125
_TABLE_KEYWORDS = {"z", "x", "y", "survey", "vel", "trav", "table_step", "max_memory", "dtype"}
_TABLE_KEYWORDS |= {"arrivals", "max_branches"}


class KirchhoffDepth(StackingOperator):
    """Model traces ``(*survey.shape, nt)`` from an image ``([ngathers,] [ny,] nx, nz)``, or migrate them.

    Parameters
    ----------
    z, x : (nz,) and (nx,) arrays
        Even, rising axes of the image, with z downwards.
    t : (nt,) array
        Evenly sampled two-way times.
    survey : Survey
    vel : float or ([ny,] nx, nz) array
        The medium's velocity. A grid must hold every station, and needs the ``eikonal`` extra.
    y : (ny,) array, optional
        The other lateral axis, in 3-D.
    wav : array, optional
        The source wavelet, sampled like `t`.
    wavcenter : int, optional
        The sample of `wav` at time zero. Default: the middle one.
    angles : (ngathers,) array, optional
        Make gathers by the angle of incidence, half of that between the two rays, in degrees. Each sample
        goes to the nearest. In 2-D, if any is negative they have the sign of the offset.
    offsets : (ngathers,) array, optional
        Make gathers by the distance from source to receiver, in the same way.
    weights : {"uniform", "physical", "pseudounitary"}
        "uniform" is PyLops's kinematic ``Kirchhoff``. "pseudounitary" needs ``survey.kind``.
    model : {"reflectivity", "velocity"}
        What physical weights take the image to be: a density of reflectivity, in which a reflector is one
        sample of ``R / dz``; or a change of velocity, for Born modelling.
    spreading : {"2d", "2.5d", "3d"}, optional
        For physical weights. "2.5d" is for point sources along a line. Default: that of the image.
    aperture : float, optional
        The greatest horizontal distance from a trace's midpoint to an image point.
    max_dip, max_angle : float, optional
        The steepest reflector and the widest angle of incidence, in degrees.
    taper : float
        The share of each of those three limits over which the weight falls to zero.
    antialias : bool
        Drop the frequencies that the steps between traces and between image points would alias.
    water_level : float
        `Ws`, pseudounitary weights and the inverse flatten the wavelet's spectrum down to this share of its
        peak. Raise it for noisy data.
    arrivals : {"first", "all", "exploding"}
        "all" traces rays through a smooth `vel`, in 2-D, and sums over every pair of a source's and a
        receiver's arrivals, turned by 90° for each caustic. "exploding" is the exploding reflector, at zero
        offset: each arrival pairs only with itself, as first arrivals do.
    max_branches : int, optional
        The most arrivals from one station at one point, unless they are "first": 5 by default, 16 at most.
    trav : array or pair of arrays, optional
        Your own one-way times: ``(nstations, [ny,] nx, nz)`` for ``survey.stations``, or a pair for
        ``survey.sources`` and ``survey.receivers``. They may hold every k-th node only, or have PyLops's
        shape ``(npoints, nstations)``. `vel` then serves amplitudes alone.
    table_step : int, optional
        Image cells between the nodes on which traveltimes are solved and stored. Default: the least, up to
        8, for which they take a quarter of `max_memory`.
    max_memory : float
        Bytes for tables. Larger ones are refused.
    dtype, name
        As in PyLops.

    Attributes
    ----------
    z, x, y, t, survey, angles, offsets, arrivals, table_step
        As given, or as chosen.

    Notes
    -----
    The path is the sum of the first arrivals from the source and the receiver. The pseudounitary weight is
    ``sqrt(B / N) / (2π)**(m/2)`` with a causal derivative of order m/2, for m lateral axes. B is the
    determinant of Beylkin (1985) for the trace's panel, and N the number of panels that image the same dip
    at the same point.
    """

    def __init__(
        self,
        z: ArrayLike,
        x: ArrayLike,
        t: ArrayLike,
        survey: Survey,
        vel: ArrayLike,
        *,
        y: ArrayLike | None = None,
        wav: ArrayLike | None = None,
        wavcenter: int | None = None,
        angles: ArrayLike | None = None,
        offsets: ArrayLike | None = None,
        weights: str = "uniform",
        model: str = "reflectivity",
        spreading: str | None = None,
        aperture: float | None = None,
        max_dip: float | None = None,
        max_angle: float | None = None,
        taper: float = 0.2,
        antialias: bool = False,
        water_level: float = 0.03,
        arrivals: str = "first",
        max_branches: int | None = None,
        trav: Any = None,
        table_step: int | None = None,
        max_memory: float = MAX_MEMORY,
        dtype: DTypeLike = "float64",
        name: str = "K",
    ) -> None:
        self._configure({key: value for key, value in locals().items() if key != "self"})

    def _variant(self, **changes: Any) -> "KirchhoffDepth":
        """This operator with some arguments changed. It shares the tables if it can."""
        twin = object.__new__(type(self))
        tables = None if _TABLE_KEYWORDS & changes.keys() else (self._tables, self._ends)
        twin._configure(self._given | {"weights": self.weights} | changes, tables)
        return twin

    def _configure(self, given: dict[str, Any], tables: tuple[StationTables, Array] | None = None) -> None:
        self.survey = given["survey"]
        if not isinstance(self.survey, Survey):
            raise ValueError(
                f"survey must be a Survey, but is a {type(self.survey).__name__}: for PyLops's srcs and recs "
                "use Survey.fixed_spread(srcs, recs)"
            )
        self._grid = grid = Grid.checked(given["z"], given["x"], given["y"])
        grid.require_rows("survey", self.survey.srcs)
        self.t, self._dt = _checks.even_axis("t", given["t"])
        self.y, self.x, self.z = (None, *grid.axes)[-3:]
        self._vel = grid.velocity(given["vel"])
        self._wavelet = Wavelet.checked(given["wav"], given["wavcenter"])
        self._water = _checks.number("water_level", given["water_level"], above=0)
        self._gathers = Gathers.checked(given["angles"], given["offsets"], grid.ndim)
        self.angles, self.offsets = self._gathers.axes.get("angle"), self._gathers.axes.get("offset")
        self._tapers = _checked_tapers(given)
        self.arrivals = checked_arrivals(given, self.survey)
        weights = _checks.choice("weights", given["weights"], WEIGHTS)
        self._physics = _checked_physics(given["model"], given["spreading"], weights, grid.ndim)
        antialias = _checks.flag("antialias", given["antialias"])
        if weights == "pseudounitary":
            self.survey._require_panels("a pseudounitary operator")
        # Our own copies: the user's arrays may change.
        own = {"z": self.z, "x": self.x, "y": self.y, "t": self.t, "vel": self._vel, "angles": self.angles}
        self._given = given | own | {"offsets": self.offsets, "wav": self._wavelet and self._wavelet.samples}
        self._tables, self._ends = tables or self._station_tables(self.survey, given["table_step"])
        self.table_step = self._tables.step
        self._check_reach()
        model_axes = self._gathers.axes | dict(zip(grid.names, grid.axes, strict=True))
        super().__init__(
            model_axes, self._trace_axes() | {"t": self.t}, weights, antialias, given["dtype"], given["name"]
        )

    def _station_tables(self, survey: Survey, step: int | None) -> tuple[StationTables, Array]:
        """The tables, and each trace's two stations in them."""
        given, whole = self._given, survey._whole
        stations, ends, times = survey.stations, survey.station_index, None
        if given["trav"] is not None:
            stations, ends, times = users_tables(given["trav"], whole, self._grid)
            ends = ends[:, survey._share_of[1]] if survey._share_of else ends
        dtype = np.finfo(_checks.floating_dtype(given["dtype"])).dtype
        if self.arrivals != "first":
            limits = (given["max_branches"], given["max_memory"], dtype)
            return BranchTables(self._grid, stations, self._vel, *limits), ends  # type: ignore[return-value]
        options = {"times": times, "step": step, "max_memory": given["max_memory"], "planned": whole.stations}
        return StationTables(self._grid, stations, self._vel, dtype=dtype, **options), ends

    def _trace_axes(self) -> dict[str, Array]:
        shape = self.survey.shape
        names = [*(f"gather{k or ''}" for k in range(len(shape) - 1)), "trace"]
        return {name: np.arange(size) for name, size in zip(names, shape, strict=True)}

    def _check_reach(self) -> None:
        grid, stations = self._grid, self.survey._whole.stations.T
        gaps = np.maximum(grid.origin - stations, stations - [axis[-1] for axis in grid.axes]).max(axis=1)
        earliest = 2 * max(gaps.min(), grid.spacing[-1]) / self._tables.fastest
        if earliest >= self.t[-1]:
            warn(
                f"no path reaches the data: the image's first echo takes {earliest:.3g}, and t ends at "
                f"{self.t[-1]:.3g}. Check the units of the axes, the survey and vel, "
                "and that vel is not a slowness."
            )

    def _plain_stack(self, survey: Survey, tables: StationTables, ends: Array, stepped: bool) -> DepthStack:
        """The stack of weight 1. Finding the traces' steps takes time, so it is done only if `stepped`."""
        ndim = survey.ndim
        steps = survey._panels.steps if stepped else np.broadcast_to(0.0, (len(survey), 2, ndim - 1, ndim))
        traces = Traces(ends, survey.midpoints.T, steps, self._gathers.planes(survey.offsets))
        parts = (tables, traces, self._grid, self.t, self._gathers, self._tapers)
        if self.arrivals != "first":
            return BranchStack(*parts, retrace=self.arrivals == "exploding")
        return DepthStack(*parts)

    def _weighted_stack(self, law: Law) -> Stack:
        stack = self._plain_stack(self.survey, self._tables, self._ends, self.antialias or law.beylkin > 0)
        stack = replace(stack, law=law, fold=self._illumination.fold if law.beylkin else None)
        if self.antialias:
            stack = replace(stack, antialias=True, widest=max(self._stretch(), self._trace_slopes().max()))
        if law.beylkin and self._stretch() > _COMB:
            # True amplitudes need the comb gone, asked or not.
            return Oversampled(replace(stack, widest=max(stack.widest, self._stretch())))
        return stack

    @cached_property
    def _illumination(self) -> Illumination:
        """Of the whole survey, so that its shares all get the same weights."""
        whole, tables, ends = self.survey._whole, self._tables, self._ends
        solved = self._given["trav"] is None and self.arrivals == "first" and not tables.radial
        if solved and coarse_step(self._grid) > tables.step:
            tables, ends = self._station_tables(whole, coarse_step(self._grid))
        elif whole is not self.survey:
            tables, ends = self._station_tables(whole, self._given["table_step"])
        stack = self._plain_stack(whole, tables, ends, stepped=True)
        if isinstance(stack, BranchStack):
            return BranchIllumination(stack, whole._panels.count)
        return Illumination(stack, whole._panels.count)

    def _stretch(self) -> float:
        """The most time samples that one step of the grid spans."""
        return float(2 * self._grid.spacing.max() / (self._vel.min() * self._dt))

    def _trace_slopes(self) -> Array:
        """For each trace of the whole survey, the most time samples that a path can step to the next."""
        lengths = np.linalg.norm(self.survey._whole._panels.steps, axis=-1).sum(axis=1).max(axis=-1)
        return lengths / (self._vel.min() * self._dt)

    def _steepest(self) -> float:
        slope = float(np.median(self._trace_slopes()) * min(self._tapers.limits.sine, 1))
        # A flat event aliases once the path steps by a whole period.
        return 0.0 if self._wavelet and self._wavelet.band * slope < 2 else slope

    def _warn_if_aliased(self, weighting: str) -> None:
        super()._warn_if_aliased(weighting)
        span = self._stretch() * (self._wavelet.band if self._wavelet else 1)
        if self.weights == "physical" and not self.antialias and span > (1.5 if self._wavelet else _COMB):
            warn(
                f"one step of the grid spans up to {self._stretch():.3g} time samples, so modelled traces "
                "hold a comb of false high frequencies. Pass antialias=True, or use a finer grid.",
                AliasingWarning,
            )

    def _apex_times(self) -> Array:
        below = np.abs(self.z - self.survey._whole.midpoints[-1].mean())
        slowness = np.cumsum(1 / self._tables.vel, axis=-1) / np.arange(1, self.z.size + 1)
        return 2 * below * slowness

    def _own(self) -> tuple[Physics, Array, Array]:
        """This operator's physics, and the factors of its weight on the image and on the traces."""
        if self.weights != "physical":
            return Physics(Law()), np.ones(()), np.ones(())
        physics, unit = self._physics, amplitude_unit(self._tables)
        scale = physics.constant * self._cell() / unit ** (1 + physics.law.out_of_plane / 2)
        on_image = scale * self._vel**physics.velocity_power if physics.velocity_power else np.array(scale)
        return physics, on_image, self._per_trace(np.sqrt(self._tables.station_vel[self._ends].prod(axis=0)))

    def _cell(self) -> float:
        return float(self._grid.spacing.prod() / self._dt)

    def _per_trace(self, values: Array) -> Array:
        return values.reshape(*self.survey.shape, 1) if np.ptp(values) else values[0]

    def _unitary_scale(self) -> Array:
        """The pseudounitary weight over the root of the stack's Beylkin determinant."""
        return np.sqrt(self._cell() / ((2 * np.pi) ** (self._grid.ndim - 1) * self._vel))

    def _colour(self) -> tuple[Response, ...]:
        """What the operator's filter holds beyond the derivative that a pseudounitary one has."""
        excess = self._physics.order - (self._grid.ndim - 1) / 2
        return (self._wavelet,) * bool(self._wavelet) + (Derivative(excess, self._dt),) * (excess > 0)  # type: ignore[return-value]

    def _whitening(self, power: int) -> tuple[Response, ...]:
        # A bare derivative has no noise to fear, only a zero at zero frequency.
        water = self._water if self._wavelet else self._water / 10
        return (Whitening(self._colour(), water, power),) if self._colour() else ()

    def _factors(self, weighting: str) -> Factors:
        physics, on_image, on_traces = self._own()
        half = (Derivative((self._grid.ndim - 1) / 2, self._dt),)
        if weighting in ("uniform", "physical"):
            responses = half * (weighting == "physical") + self._colour()
            return Factors(self._weighted_stack(physics.law), on_image, on_traces, responses)
        self.survey._require_panels(
            "the asymptotic inverse" if weighting == "inverse" else "a pseudounitary operator"
        )
        if self.weights == "pseudounitary":
            responses = half + self._colour() + self._whitening(1)
            return Factors(self._weighted_stack(Law(beylkin=1)), self._unitary_scale(), 1.0, responses)
        if self.weights == "uniform":
            half = (Derivative(self._grid.ndim - 1, self._dt, "zero"),)
        stack = self._weighted_stack(physics.law._replace(beylkin=2))
        responses = half + self._colour() + self._whitening(2)
        if self.weights == "uniform" and not stack.interpolates:
            responses += (undo_droop,)  # This operator's own; the base sees none in the stack.
        return Factors(stack, self._unitary_scale() ** 2 / on_image, 1 / on_traces, responses)

    def _balance(self) -> Balance:
        """`Ws` is exact at zero offset in a constant velocity; `Wm` makes up the rest, point by point."""
        physics, on_image, on_traces = self._own()
        m, lit = self._grid.ndim - 1, self._illumination
        times = guarded_times(self.t, float(np.median(self._trace_slopes())))[0] ** (
            physics.decay - (m + 1) / 2
        )
        whole, own = (
            np.sqrt(s._panels.cells) if s.kind else np.ones(len(s)) for s in (self.survey._whole, self.survey)
        )
        ratio = lit.ratio(physics.law, whole, np.interp(lit.t, self.t, times))
        model = ratio.reshape(self.dims if ratio.size > 1 else ()) * self._unitary_scale() / on_image
        half = (Derivative(m / 2, self._dt),) * (self.weights == "uniform")
        return Balance(model, (self._per_trace(own) / on_traces, times), half + self._whitening(1))


def _checked_tapers(given: dict[str, Any]) -> Tapers:
    limits = Limits.checked(given["aperture"], given["max_dip"], given["taper"])
    widest = given["max_angle"]
    if widest is not None and _checks.number("max_angle", widest, above=0) > 90:
        raise ValueError(
            f"max_angle is an angle of incidence in degrees and must be at most 90, but is {widest:g}"
        )
    incidence = Limits.checked(None, widest, given["taper"])
    return Tapers(limits, incidence.sine, incidence.sine_ramp)


def _checked_physics(model: str, spreading: str | None, weights: str, ndim: int) -> Physics:
    _checks.choice("model", model, ("reflectivity", "velocity"))
    _checks.choice("spreading", spreading, (None, "2d", "2.5d") if ndim == 2 else (None, "3d"))
    if weights == "physical":
        return scattering(model, ndim - 1, spreading == "2.5d")
    if model == "velocity" or spreading == "2.5d":
        option = "model='velocity'" if model == "velocity" else "spreading='2.5d'"
        raise ValueError(f"{option} has no meaning with weights={weights!r}: it needs weights='physical'")
    return Physics(Law())
