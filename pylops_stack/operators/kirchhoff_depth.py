"""Prestack Kirchhoff depth migration on any survey."""

import math
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array, warn
from pylops_stack.geometry.grid import Grid
from pylops_stack.geometry.survey import Survey
from pylops_stack.operators.base import UNALIASED_SLOPE, AliasingWarning, Purpose, Weights, aliases
from pylops_stack.operators.limits import Tapers
from pylops_stack.operators.prestack.all_arrivals import ArrivalKind, pairs_class
from pylops_stack.operators.prestack.beams.choice import Beams
from pylops_stack.operators.prestack.first_arrivals import GRID_ALIASING, FirstArrivals, TableOptions
from pylops_stack.operators.prestack.gather_bins import GatherBins
from pylops_stack.operators.prestack.prestack_operator import (
    PrestackOperator,
    Spreading,
    checked_survey,
    spreads_out_of_plane,
)
from pylops_stack.operators.prestack.ray_pairs import OBLIQUITY, OUT_OF_PLANE, SPREADING, Acquisition
from pylops_stack.operators.prestack.tiling import amplitude_unit
from pylops_stack.operators.weight import BEYLKIN, Weight
from pylops_stack.preconditioning.floors import PSEUDOUNITARY_WATER, TRUSTED_ANGLES, TRUSTED_DIPS
from pylops_stack.preconditioning.time_filter import Derivative
from pylops_stack.preconditioning.wavelet import Colour, Wavelet
from pylops_stack.preconditioning.weighting import Response
from pylops_stack.rays.station_tables import MAX_MEMORY

__all__ = ["KirchhoffDepth"]

Model = Literal["reflectivity", "velocity"]


class KirchhoffDepth(PrestackOperator):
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
        The wavelet, sampled like `t`. For reflectivity it is the wave that has left the source: in 2-D the
        half integral of the source's signature, and in 2.5-D and 3-D the signature itself. With
        ``model="velocity"`` it is always the signature. The wrong one turns the image's phase by 45°.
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
        The fraction of each of those three limits over which the weight falls to zero.
    antialias : bool or "grid"
        Drop the frequencies that the steps between traces and between image points would alias. "grid" minds
        the image's steps alone, for modelling traces that lie far apart.
    water_level : float, optional
        `Ws`, pseudounitary weights and the inverse flatten the wavelet's spectrum down to this fraction of
        its peak. By default `Ws` takes 1 and the inverse 0.3, since the tails of recorded data hold little
        that can be modelled. Pseudounitary weights take 0.03, which also suits data made by the operator.
    arrivals : {"first", "all", "exploding"}
        "all" traces rays through a smooth `vel`, in 2-D, and sums over every pair of a source's and a
        receiver's arrivals, turned by 90° for each caustic. "exploding" is the exploding reflector, at zero
        offset: each arrival pairs only with itself, as first arrivals do.
    max_branches : int, optional
        The most arrivals from one station at one point, unless they are "first": 5 by default, 16 at most.
    trav : array or pair of arrays, optional
        Your own one-way times: ``(nstations, [ny,] nx, nz)`` for ``survey.stations``, or a pair for
        ``survey.sources`` and ``survey.receivers``. They may hold every k-th node only, or have PyLops's
        shape ``(npoints, nstations)``. PyLops's one table of total times, ``(npoints, ntraces)``, is split
        into such a pair. `vel` then serves amplitudes alone, and tables of other waves, such as converted
        ones, keep their own slowness.
    table_step : int, optional
        Image cells between the nodes on which traveltimes are solved and stored. By default, with many
        stations, it is the largest up to 4 that moves 99 % of two trial stations' times by under a quarter
        of a sample. It rises up to 8 if the tables would take more than a quarter of `max_memory`.
    max_memory : float
        Bytes for tables. Larger ones are refused.
    beams : bool or float
        Sum by beams, which is several times faster with many traces. A number is the RMS timing error
        allowed on each leg. True takes 1/50 of the wavelet's period, or a quarter of a sample without one:
        modelled traces then change by up to a tenth, and images by a few percent. Where beams cannot pay, and
        with other `arrivals` than the first, the direct sum is used.
    dtype, name
        As in PyLops.

    Attributes
    ----------
    z, x, y, t, survey, angles, offsets, arrivals, table_step
        As given, or as chosen.
    beams : float
        The timing error allowed, or 0 if the direct sum is used.

    Raises
    ------
    ValueError
        If an axis is uneven, a station lies outside a velocity grid, or the tables would pass `max_memory`.

    See Also
    --------
    Survey : Holds the sources and receivers.
    Kirchhoff : The same, from PyLops's arguments.
    SplitStep : Migrates by the one-way wave equation.

    Notes
    -----
    The path is the sum of the first arrivals from the source and the receiver. The pseudounitary weight is
    ``sqrt(B / N) / (2π)**(m/2)`` with a causal derivative of order m/2, for m lateral axes. B is the
    determinant of Beylkin (1985) for the trace's single-fold gather, and N the number of such gathers that
    image the same dip at the same point.

    Physical weights take a ray's amplitude at constant density, ``A = sqrt(v_station v) / L**(m/2)`` for its
    spreading L. A reflector scatters ``(iω / 2π)**(m/2) cos(α) A A / v`` (Fomel, 2003, equation 42), and a
    change of velocity ``(iω)² 2 G G / v³``, where G is ``A / sqrt(8π iω)`` in 2-D and ``A / 4π`` in 3-D.
    2.5-D is 3-D summed across the line by stationary phase (Bleistein, 1986).

    In a varying velocity, wide angles hold diving waves and steep dips hold the errors of the rays. So
    `asymptotic_inverse` then fades out dips from 55° to 85° and, where it stacks several gathers, angles of
    incidence from 40° to 65°. `max_dip` and `max_angle` replace these limits.

    References
    ----------
    Fomel, S., 2003, Asymptotic pseudounitary stacking operators: Geophysics, 68, 1032-1042.

    de Hoop, M. V., A. E. Malcolm and J. H. Le Rousseau, 2003, Seismic wavefield continuation in the single
    scattering approximation.

    Examples
    --------
    Shots from 2-D finite differences need the half integral of their source's `signature` as `wav` if the
    image is to be reflectivity, and the signature itself if it is to be a change of velocity.

    >>> import numpy as np
    >>> from pylops.utils.wavelets import ricker
    >>> import pylops_stack as ps
    >>> z, x, t = 10.0 * np.arange(20), 10.0 * np.arange(21), 0.004 * np.arange(100)
    >>> survey = ps.Survey.fixed_spread([[50, 150], [0, 0]], [x, 0 * x])
    >>> signature = ricker(t[:31], 15)[0]
    >>> omega = 2 * np.pi * np.fft.rfftfreq(4096, t[1] - t[0])
    >>> half_integral = np.r_[0, (1j * omega[1:]) ** -0.5]
    >>> padded = np.pad(signature, 15)  # room for the integral's tail
    >>> wav = np.fft.irfft(np.fft.rfft(padded, 4096) * half_integral)[: padded.size]
    >>> Op = ps.KirchhoffDepth(z, x, t, survey, 3000, weights="physical", wav=wav)
    >>> Born = ps.KirchhoffDepth(z, x, t, survey, 3000, weights="physical", wav=signature, model="velocity")
    >>> Op.dims, Op.dimsd
    ((21, 20), (2, 21, 100))
    """

    _pairs: FirstArrivals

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
        weights: Weights = "uniform",
        model: Model = "reflectivity",
        spreading: Spreading | None = None,
        aperture: float | None = None,
        max_dip: float | None = None,
        max_angle: float | None = None,
        taper: float = 0.2,
        antialias: bool | Literal["grid"] = False,
        water_level: float | None = None,
        arrivals: ArrivalKind = "first",
        max_branches: int | None = None,
        trav: Any = None,
        table_step: int | None = None,
        max_memory: float = MAX_MEMORY,
        beams: bool | float = False,
        dtype: DTypeLike = "float64",
        name: str = "K",
    ) -> None:
        self._grid = grid = Grid.checked(z, x, y)
        part = checked_survey(survey, grid.ndim)
        self.t, self._dt = _checks.even_axis("t", t)
        self.y, self.x, self.z = grid.axes[0] if grid.ndim == 3 else None, grid.axes[-2], grid.axes[-1]
        wavelet, bins = Wavelet.checked(wav, wavcenter), GatherBins.checked(angles, offsets, grid.ndim)
        tapers = Tapers.checked(aperture, max_dip, max_angle, taper)
        tapers.limits.warn_if_narrow(grid.spacing[:-1].max())
        real = np.finfo(_checks.floating_dtype(dtype)).dtype
        options = TableOptions(
            grid=grid,
            vel=grid.velocity(vel),
            trav=trav,
            step=table_step,
            dt=self._dt,
            max_branches=max_branches,
            max_memory=max_memory,
            dtype=real,
            weighted=weights != "uniform",
        )
        pairs_of, self.arrivals = pairs_class(arrivals, options, survey), arrivals
        _checks.choice("weights", weights, get_args(Weights))
        self.model = _checks.choice("model", model, get_args(Model))
        self._out_of_plane = spreads_out_of_plane(spreading, weights, grid.ndim)
        if model == "velocity" and weights != "physical":
            raise ValueError(
                f"model='velocity' has no meaning with weights={weights!r}: it needs weights='physical'"
            )
        self._water = None if water_level is None else _checks.number("water_level", water_level, above=0)
        filter_grid = isinstance(antialias, str) and antialias == "grid"
        antialias = not filter_grid and _checks.flag("antialias", antialias)
        if weights == "pseudounitary":
            part.require_single_fold_gathers("a pseudounitary operator")
        acquisition = Acquisition(part, self.t, bins, tapers, wavelet)
        pairs = pairs_of.solve(
            acquisition, options, filter_grid, Beams.checked(beams, part.whole, self._dt, wavelet)
        )
        self.table_step = pairs.tables.step
        self._check_reach(part.whole, pairs.tables.fastest)
        self._take_pairs(
            pairs, dict(zip(grid.names, grid.axes, strict=True)), weights, antialias, dtype, name
        )

    def _check_reach(self, survey: Survey, fastest: float) -> None:
        grid, stations = self._grid, survey.stations.T
        gaps = np.maximum(grid.origin - stations, stations - [axis[-1] for axis in grid.axes]).max(axis=1)
        earliest = 2 * max(gaps.min(), grid.spacing[-1]) / fastest
        if earliest >= self.t[-1]:
            warn(
                f"no path reaches the data: the image's first echo takes {earliest:.3g}, and t ends at "
                f"{self.t[-1]:.3g}. Check the units of the axes, the survey and vel, "
                "and that vel is not a slowness."
            )

    def _symbols(self) -> tuple[int, float, Weight, Weight]:
        """The number of lateral axes, the image's cell over dt, its velocity, and the derivative over 2π."""
        cell, frequency = self._grid.spacing.prod() / self._dt, Weight.derivative(self._dt) / (2 * np.pi)
        return self._grid.ndim - 1, float(cell), Weight.on_model("v", self._pairs.options.vel), frequency

    def _uniform_weight(self) -> Weight:
        """The wavelet. In Born modelling it comes with a further derivative of order m/2, or 1 in 2.5-D."""
        wavelet, order = self._pairs.acquisition.wavelet, (self._grid.ndim - 1 + self._out_of_plane) / 2
        responses: list[Response] = [wavelet] if wavelet else []
        if self.model == "velocity" and self.weights == "physical":
            responses.append(Derivative(order, self._dt))
        water = self._water or (None if self._stabilised else PSEUDOUNITARY_WATER)
        return Weight.filter(Colour(tuple(responses), water))

    def _physical_weight(self) -> Weight:
        (m, cell, v, frequency), tables = self._symbols(), self._pairs.tables
        unit, ends = amplitude_unit(tables), tables.station_vel[self._pairs.ends]
        # The sums spread spikes of unit area, and the sum over a wavelet must keep that.
        wavelet = self._uniform_weight() * (1 if self.wav is None else self._dt)
        rays = SPREADING / unit * Weight.on_data("sqrt(vs vr)", self._per_trace(np.sqrt(ends.prod(axis=0))))
        across = OUT_OF_PLANE / math.sqrt(unit) if self._out_of_plane else Weight()
        reflection = wavelet * cell * rays * across * frequency ** (m / 2)
        if self.model == "reflectivity":
            return reflection * OBLIQUITY
        waves = m + self._out_of_plane
        greens = 8 * np.pi if waves == 1 else (4 * np.pi) ** 2
        return reflection * (2 * (2 * np.pi) ** (waves / 2) / greens) / v**2

    def _pseudounitary_weight(self) -> Weight:
        """The kernel's determinant holds the trace's cell and the velocity. Of a wavelet the phase stays."""
        (m, cell, v, frequency), wavelet = self._symbols(), self._uniform_weight()
        return (BEYLKIN * cell / v * frequency**m) ** 0.5 * wavelet / abs(wavelet)

    def _trusted_rays(self) -> Tapers:
        acquisition, varying = self._pairs.acquisition, np.ptp(self._pairs.options.vel) > 0
        stacked = not (self.single_fold or acquisition.bins.name)
        return Tapers.between(
            dips=TRUSTED_DIPS if varying and math.isinf(acquisition.tapers.limits.sine) else None,
            angles=TRUSTED_ANGLES if varying and stacked and math.isinf(acquisition.tapers.sine) else None,
        )

    def _warn_if_aliased(self, purpose: Purpose) -> None:
        super()._warn_if_aliased(purpose)
        slopes, wavelet = self._pairs.grid_slopes(), self._pairs.acquisition.wavelet
        if wavelet:
            slowest, highest = self._pairs.slowest, wavelet.band / (2 * self._dt)
            aliased = aliases(self._grid.spacing.max(), slowest, highest)
        else:
            # A lateral step aliases steep dips alone.
            aliased = slopes[-1] > GRID_ALIASING or slopes.max() > UNALIASED_SLOPE
        if self.weights == "physical" and aliased and not (self.antialias or self._pairs.filter_grid):
            warn(
                f"one step of the grid spans up to {slopes.max():.3g} time samples, so modelled traces "
                "hold false high frequencies. Pass antialias=True or 'grid', or use a finer grid.",
                AliasingWarning,
            )

    def apex_times(self) -> Array:
        below = np.abs(self.z - self._pairs.acquisition.part.whole.midpoints[-1].mean())
        slowness = np.cumsum(1 / self._pairs.tables.vel, axis=-1) / np.arange(1, self.z.size + 1)
        return 2 * below * slowness
