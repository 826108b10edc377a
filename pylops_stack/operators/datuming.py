"""Kirchhoff datuming: continue a wavefield from one curved surface to another."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array, warn
from pylops_stack.geometry.grid import Grid
from pylops_stack.geometry.surfaces import Surface
from pylops_stack.kernels.paths import PathStack
from pylops_stack.operators.base import Purpose, StackingOperator, Sums, Weights
from pylops_stack.operators.datuming_path import SurfacePair, evaluate, probe
from pylops_stack.operators.limits import Limits
from pylops_stack.operators.weight import Weight
from pylops_stack.preconditioning.separable import SmoothWeight, fit_separable
from pylops_stack.preconditioning.trace_density import TYPICAL_DIP_SINE, TraceSpacing
from pylops_stack.rays.station_tables import MAX_MEMORY, StationTables, require_memory

__all__ = ["Datuming"]

# The Kirchhoff weight from source to target, and the one back.
_ONWARD, _BACK = Weight.inside("onward"), Weight.inside("back")
_SAMPLED_PAIRS = 40000


class Datuming(StackingOperator):
    """Continue traces ``(n_source, nt)`` forward in time to ``(n_target, nt)`` on another surface.

    The wave travels from the source surface to the target, up or down. The adjoint goes back in time: to
    sink recorded traces to a datum, make the datum the source and apply `asymptotic_inverse`.

    Parameters
    ----------
    t : (nt,) array
        Evenly sampled times.
    source_points, target_points : (2 or 3, n) arrays
        Points of each surface, with rows ``([y,] x, z)``, in any order and at any spacing. The surfaces must
        not touch or cross.
    vel : float or ([ny,] nx, nz) array
        The medium's velocity. For a zero-offset section, whose times are two-way, give half of it. A grid
        must hold every point, and needs the ``eikonal`` extra.
    z, x, y : arrays, optional
        The even, rising axes of that grid.
    weights : {"uniform", "physical", "pseudounitary"}
        "uniform" delays and adds. "physical" is the Kirchhoff integral for pressure at constant density.
    aperture : float, optional
        The largest horizontal distance between two points that are linked.
    max_dip : float, optional
        The largest angle from the vertical, in degrees, of the straight line between them.
    taper : float
        The outer fraction of `aperture` and of `max_dip` over which the weight falls to zero.
    antialias : bool
        Drop the frequencies that the spacing of either surface would alias, pair by pair.
    max_memory : float, optional
        With a grid: bytes for the tables of rays. Larger ones are refused. Default: 2e9.
    dtype, name
        As in PyLops.

    Raises
    ------
    ValueError
        If the points have the wrong shape or lie outside a velocity grid, or the tables would pass
        `max_memory`.

    See Also
    --------
    continuation : Changes the survey through an image.

    Notes
    -----
    Over m lateral axes the physical weight is ``cos(αs) sqrt(vt / vs) / (2π L)**(m/2)`` with a causal
    derivative of order m/2. α is the ray's angle from the normal of the source or the target surface, and L
    its spreading: velocity times distance if it is straight. The inverse has the same weight with the two
    surfaces exchanged, and the pseudounitary weight is their geometric mean (Fomel, 2003, equations 37-40).
    This is the far field: amplitudes hold where the surfaces are a wavelength or more apart.

    References
    ----------
    Fomel, S., 2003, Asymptotic pseudounitary stacking operators: Geophysics, 68, 1032-1042.

    Examples
    --------
    A pulse takes 0.1 s to rise 200 m.

    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t, x = 0.004 * np.arange(100), 10.0 * np.arange(21)
    >>> Up = ps.Datuming(t, [x, 200 + 0 * x], [x, 0 * x], 2000)
    >>> deep = np.zeros(Up.dims)
    >>> deep[10, 25] = 1
    >>> print(t[(Up @ deep)[10].argmax()])
    0.2
    """

    _stops_in_phase_aliases = True

    def __init__(
        self,
        t: ArrayLike,
        source_points: ArrayLike,
        target_points: ArrayLike,
        vel: ArrayLike,
        *,
        z: ArrayLike | None = None,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        weights: Weights = "uniform",
        aperture: float | None = None,
        max_dip: float | None = None,
        taper: float = 0.2,
        antialias: bool = False,
        max_memory: float | None = None,
        dtype: DTypeLike = "float64",
        name: str = "D",
    ) -> None:
        self.t, dt = _checks.even_axis("t", t)
        self.source_points = starts = _checks.points("source_points", source_points)
        self.target_points = ends = _checks.points("target_points", target_points)
        if len(starts) != len(ends):
            raise ValueError(
                f"source_points and target_points must both be 2-D or both 3-D, but have {len(starts)} and "
                f"{len(ends)} rows: is one transposed?"
            )
        limits = Limits.checked(aperture, max_dip, taper)
        real = np.finfo(_checks.floating_dtype(dtype)).dtype
        source_vel, target_vel, rays = _medium(starts, ends, vel, {"z": z, "x": x, "y": y}, max_memory, real)
        surfaces = Surface.through(starts, ends), Surface.through(ends, starts)
        nearest = max(surface.spacing for surface in surfaces) / 2
        limits.warn_if_narrow(min(surface.spacing for surface in surfaces) or 2 * nearest)
        self._geometry = SurfacePair(
            sources=surfaces[0],
            targets=surfaces[1],
            source_vel=source_vel,
            target_vel=target_vel,
            rays=rays,
            m=len(starts) - 1,
            nearest=nearest,
            dt=dt,
            nt=self.t.size,
            limits=limits,
        )
        self._check_reach()
        axes = ({"trace": np.arange(points.shape[1]), "t": self.t} for points in (starts, ends))
        super().__init__(next(axes), next(axes), weights, antialias, dtype, name)

    def _check_reach(self) -> None:
        g = self._geometry
        gap = np.linalg.norm(g.sources.separations(g.targets.points), axis=1).min()
        earliest = g.rays[0].min() if g.rays.size else gap / g.source_vel[0]
        if earliest >= np.ptp(self.t):
            warn(
                f"no path reaches the data: the shortest takes {earliest:.3g}, and t spans "
                f"{np.ptp(self.t):.3g}. Check the units of t, the points and vel, and that vel is not a "
                "slowness."
            )

    def _require_surfaces(self, exponents: tuple[float, float]) -> None:
        g = self._geometry
        sides = [("source_points", g.sources, g.targets), ("target_points", g.targets, g.sources)]
        needed = list(itertools.compress(sides, exponents))
        for name, surface, _ in needed:
            if not surface.sizes.all():
                spread = "along a line" if g.m == 1 else "over a horizontal area"
                raise ValueError(f"no true-amplitude weight exists unless {name} spread {spread}")
        if any(surface.clearance(other) < surface.spacing / 4 for _, surface, other in needed):
            warn(
                "source_points and target_points touch or cross: amplitudes are wrong there. "
                "Move the datum clear."
            )

    def _slopes(self) -> list[Array]:
        """For each point of both surfaces, the most samples that the delay can step to its neighbour."""
        g = self._geometry
        sides = ((g.sources, g.source_vel), (g.targets, g.target_vel))
        return [np.linalg.norm(surface.steps, axis=2).max(axis=1) / (vel * g.dt) for surface, vel in sides]

    def _largest_slope(self) -> float:
        return float(max(map(np.median, self._slopes())) * min(self._geometry.limits.sine, 1))

    def _trace_spacing(self) -> TraceSpacing | None:
        g = self._geometry
        if not g.targets.sizes.all():
            return None
        slope = min(TYPICAL_DIP_SINE, g.limits.sine) / (g.target_vel.mean() * g.dt)
        widths = np.linalg.norm(g.targets.steps[:, -g.m :], axis=2)
        return TraceSpacing(slope * g.targets.points, slope * widths)

    def _physical_weight(self) -> Weight:
        return _ONWARD * Weight.derivative(1.0) ** (self._geometry.m / 2)

    def _pseudounitary_weight(self) -> Weight:
        return (_ONWARD * _BACK * Weight.derivative(1.0) ** self._geometry.m) ** 0.5

    def _path_sums(self, weight: Weight, purpose: Purpose) -> Sums:
        exponents, fraction = (
            (weight.exponent(_ONWARD), weight.exponent(_BACK)),
            self._slope_fraction(purpose),
        )
        self._require_surfaces(exponents)
        g = self._geometry._replace(exponents=exponents, slope_fraction=fraction)
        return PathStack(
            evaluate,
            g,
            *(self.dims[0], g.nt, self.dimsd[0], g.nt, self.real_dtype),
            weighted=any(exponents) or g.limits.any,
            largest_slope=fraction * max(map(np.max, self._slopes())),
        )

    def _separated(self, ratio: Weight) -> Weight:
        g, of_onward, of_back = self._geometry, ratio.exponent(_ONWARD), ratio.exponent(_BACK)
        targets, sources = np.random.default_rng(0).integers(
            [[self.dimsd[0]], [self.dims[0]]], size=(2, _SAMPLED_PAIRS)
        )
        probed = np.empty((_SAMPLED_PAIRS, 3))
        probe(g, targets, sources, probed)
        reached = (probed > 0).all(axis=1)
        if not reached.any():
            # Points that form no surface have no pseudounitary weight to aim at.
            return ratio.separable()
        targets, sources, (onward, back, fraction) = targets[reached], sources[reached], probed[reached].T
        # The cells' sizes are known exactly, and may be too rough for a smooth fit.
        per_target, per_source = g.targets.sizes**of_back, g.sources.sizes**of_onward
        samples = onward**of_onward * back**of_back / (per_target[targets] * per_source[sources])
        energy = onward * back * fraction**2
        ends, starts = (_along(points) for points in (self.target_points, self.source_points))
        on_data, on_model = SmoothWeight(list(ends)), SmoothWeight(list(starts))
        trust = np.minimum(energy / np.quantile(energy, 0.9), 1)
        scale = fit_separable(
            samples, trust, (on_data, on_model), (list(ends[:, targets]), list(starts[:, sources]))
        )
        return (
            ratio.separable()
            * Weight.on_model("fit", (scale * per_source * on_model(list(starts)))[:, None])
            * Weight.on_data("fit", (per_target * on_data(list(ends)))[:, None])
        )


def _along(points: Array) -> Array:
    """The coordinates that run along a surface."""
    return points[:2] if len(points) == 3 else points[[np.ptp(points, axis=1).argmax()]]


def _medium(
    starts: Array,
    ends: Array,
    vel: Any,
    axes: dict[str, Any],
    max_memory: float | None,
    dtype: np.dtype[Any],
) -> tuple[Array, Array, Array]:
    """The velocity at the sources and at the targets, and the rays between them."""
    if np.ndim(getattr(vel, "values", vel)) == 0:
        vel = _checks.velocity("vel", vel, {"z": ends[-1]})
        for name, value in (axes | {"max_memory": max_memory}).items():
            if value is not None:
                raise ValueError(f"{name} has no meaning when vel is a single number")
        return np.full(starts.shape[1], vel), np.full(ends.shape[1], vel), np.zeros((0, 0, 0), dtype)
    if axes["z"] is None or axes["x"] is None:
        raise ValueError("vel is an array, so it needs the axes of its grid: give z and x, and y in 3-D")
    grid = Grid.checked(**axes)
    vel = grid.velocity(vel)
    for name, points in (("source_points", starts), ("target_points", ends)):
        grid.require_rows(name, points)
        grid.require_inside(name, points)
    limit = MAX_MEMORY if max_memory is None else _checks.number("max_memory", max_memory, above=0)
    rows, remedy = 2 + 2 * grid.ndim, "use float32, or split target_points between several operators"
    require_memory(starts.shape[1], (rows, ends.shape[1]), dtype, limit, remedy)
    tables = StationTables(grid, starts, vel, max_memory=limit, dtype=dtype, name="source_points")
    return tables.station_vel, grid.at(vel, ends), tables.at(ends, rows)
