"""All of a migration but its samples: the traces that count, the image's grid, velocity and operator."""

from typing import Any

import numpy as np
from pylops import Diagonal
from pylops.signalprocessing import Convolve1D

from pylops_stack._checks import Array, warn
from pylops_stack._files import Traces, naming, selection_of
from pylops_stack.geometry.survey import Survey
from pylops_stack.operators.base import aliases
from pylops_stack.operators.kirchhoff_depth import KirchhoffDepth
from pylops_stack.operators.kirchhoff_time import KirchhoffTime
from pylops_stack.operators.prestack.beams.choice import Beams
from pylops_stack.preconditioning.wavelet import Wavelet
from pylops_stack.processing import image_grid, limits
from pylops_stack.processing.conditioning import warn_of_flat_arrival
from pylops_stack.processing.ground import ground_depths
from pylops_stack.processing.options import MAX_ANGLE, MigrationOptions
from pylops_stack.processing.recording import LiveTraces, Recording
from pylops_stack.processing.velocity import Velocity
from pylops_stack.processing.velocity_input import VERTICALS, Domain, VelocitySource
from pylops_stack.processing.wavelets import ESTIMATES, RecordedSpectrum, given_wavelet, probed_rows

# Cells between the nodes of traveltime tables, on our own depth step: half of the shortest wavelength.
_TABLE_STEP = 2
# In samples. A drift in raw traces makes their period seem far longer than that of their reflections.
_LOOSEST_BEAMS = 2


class Plan(Recording):
    """It reads the headers and a few traces, and holds no samples, so that it can be sent to other ranks.

    Attributes
    ----------
    on_own_traces : bool
        Whether the image has a trace for each of `kept`, as that of a stack has.
    t : array
        The operator's times. They go on past the record where stations lie below the datum of a time image.
    axes : dict
        The image's, ``([y,] x, t or z)``.
    velocity : array
        On `axes`: a number, a profile, or of the image's shape.
    choices : dict
        What was chosen for each option that the user left open, in words.
    """

    def __init__(self, traces: Traces, velocity: Any, domain: Domain, options: MigrationOptions) -> None:
        conditioning = {name: getattr(options, name) for name in ("gain", "band", "remove_background")}
        super().__init__(traces, domain, options.datum, options.mute, **conditioning)
        self.domain, self.options = domain, options
        self.choices: dict[str, str] = {}
        self._check_axes()
        traces, rows = traces[self.kept], probed_rows(self.kept.size)
        probe = LiveTraces(self.name).load(traces[rows])
        self._spectrum = RecordedSpectrum(self.conditioning.apply(probe).astype(float))
        warn_of_flat_arrival(self.prepared(probe, rows)[0], self.t)
        self._midpoint_step = image_grid.midpoint_step(self.survey)

        reading = (options.velocity_unit, options.velocity_step, options.time_unit, options.columns)
        source = VelocitySource(velocity, *reading, options.decimal)
        self._replacement = None
        if options.replacement_velocity is not None:
            self._replacement = source.in_metres_a_second(
                "replacement_velocity", options.replacement_velocity
            )
        given = source.read(selection_of(traces), domain, options.datum)
        self.given_in_depth = (given.vertical or VERTICALS[domain]) == "z"
        self._lay_out(traces, given, source)
        self._below_ground = self._ground_mask()
        self._max_angle = self._chosen_angle()
        self.choose_filters(options.niter)

    def choose_filters(self, niter: int) -> None:
        """Choose the wavelet and the anti-aliasing, which differ between an adjoint and a fit."""
        self._wavelet = self._chosen_wavelet(niter)
        self._antialias = self._chosen_antialias()

    def settings(self) -> dict[str, Any]:
        """What has become of the options that may be left open, or may name a file."""
        return {
            "mute": self.mute and [self.mute.offsets, self.mute.times],
            "wavelet": self._wavelet and [self._wavelet.samples, self._wavelet.centre],
            "max_angle": self._max_angle,
            "antialias": self._antialias,
        }

    def kirchhoff(self, survey: Survey | None = None) -> Any:
        """The stacking operator for the whole survey, or for a part of it."""
        given, axes, survey = self.options, self.axes, self.survey if survey is None else survey
        options = {name: getattr(given, name) for name in ("weights", "spreading", "aperture", "max_dip")}
        options |= {"y": axes.get("y"), "max_angle": self._max_angle, "antialias": self._antialias}
        options["dtype"] = "float32"
        if self.domain == "time" and self.on_own_traces and not self.survey.srcs[-1].any():
            return KirchhoffTime(self.t, axes["x"], self.velocity, **options)
        options |= {"survey": survey, "beams": self._beams()}
        Op: Any
        if self.domain == "time":
            Op = KirchhoffTime(
                self.t, axes["x"], self.velocity, replacement_velocity=self._replacement, **options
            )
        else:
            options["vel"] = np.broadcast_to(self.velocity, self.shape if self.velocity.ndim else ())
            if self._wavelet:
                options |= {"wav": self._wavelet.samples, "wavcenter": self._wavelet.centre}
            if options["vel"].ndim == 2 and given.z is None:
                options["table_step"] = _TABLE_STEP
            Op = KirchhoffDepth(axes["z"], axes["x"], self.t, **options)
        self.choices.pop("beams", None)
        if Op.beams:
            self.choices["beams"] = f"beams with a timing error of {Op.beams:g} s"
        return Op

    def modelling(self, Op: Any) -> Any:
        """`Op`, a result of `kirchhoff` or rows of one, with the wavelet and with no air in its image."""
        if self._below_ground is not None:
            Op = Op @ Diagonal(np.broadcast_to(self._below_ground, Op.dims).astype(Op.dtype), dtype=Op.dtype)
        if self.domain == "depth" or not self._wavelet:
            return Op
        samples = (self._wavelet.samples * self._wavelet_interval).astype(Op.dtype)
        return Convolve1D(Op.dimsd, samples, offset=self._wavelet.centre, method="fft", dtype=Op.dtype) @ Op

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def _check_axes(self) -> None:
        if self.options.y is not None and self.survey.ndim == 2:
            raise ValueError(f"y= has no meaning: {self.name} is a 2-D line. Give ndim=3 if it is not")
        if self.options.z is not None and self.domain == "time":
            raise ValueError("z= has no meaning in time migration, whose image has the traces' own times")

    def _lay_out(self, traces: Traces, given: Velocity, source: VelocitySource) -> None:
        """Choose the image's axes, and put the velocity on them."""
        velocity = source.converted(given, self.domain)
        if given.vertical not in (None, VERTICALS[self.domain]):
            kinds = {"t": "RMS velocity", "z": "interval velocity"}
            self.choices["velocity"] = f"{kinds[str(velocity.vertical)]} from {kinds[str(given.vertical)]}"
        lateral = self._own_axes(traces, velocity) or self._lateral_axes()
        if self.domain == "time":
            self.axes = lateral | {"t": self.t}
        else:
            self.axes = lateral | {
                "z": self._depths(velocity, source.name, source.is_model and given is velocity)
            }
        limits.check_image(self.axes, self.survey, self.t, velocity.values, self.options)
        with naming(source.name):
            try:
                self.velocity = velocity.on(self.axes)
            except ValueError as error:
                raise ValueError(f"{error}. Give its grid with x=, y= or z=") from None
        if source.is_model:
            limits.doubt_the_cover(source.name, velocity, self.axes, self.options)
        if self.domain == "time":
            self._reach_below_the_datum(velocity)
        elif self._replacement:
            above = self.axes["z"] < -self.datum.elevation
            self.velocity = np.where(above, self._replacement, self.velocity)
            limits.doubt_the_replacement(bool(above.any()))

    def _own_axes(self, traces: Traces, velocity: Velocity) -> dict[str, Array] | None:
        """Those of a stack, if it can be migrated onto its own traces. These are then put in its order."""
        given, layout = self.options, None
        is_free = self.domain == "time" and given.x is None and given.y is None and not given.mpi
        if is_free and not self.survey.offsets.any() and "y" not in velocity.axes:
            layout = image_grid.own_layout(traces, self.survey)
        self.on_own_traces = layout is not None
        if layout is None:
            return None
        points, order = self.survey.srcs[:-1, layout], layout.ravel()
        self.kept, self.survey = (
            self.kept[order],
            Survey(self.survey.srcs[:, order], self.survey.recs[:, order]),
        )
        if velocity.is_scattered and layout.ndim == 2:
            # The cube's axes run along its own lines, not along the map's.
            velocity.values, velocity.x, velocity.y = velocity.values[velocity.nearest(points)], None, None
        return image_grid.own_axes(points)

    def _lateral_axes(self) -> dict[str, Array]:
        """By default, bins of the survey's own size: under the midpoints, or in depth under all stations."""
        survey, axes = self.survey, {}
        covered = survey.stations if self.domain == "depth" else survey.midpoints
        for name, positions in zip("yx"[3 - survey.ndim :], covered, strict=False):
            if (given := getattr(self.options, name)) is not None:
                axes[name] = image_grid.given_axis(name, given)
            elif self._midpoint_step is None:
                raise ValueError(f"{self.name}: the traces share one position, so give the image's x=")
            else:
                axes[name] = image_grid.covering_axis(name, positions, self._midpoint_step)
        return axes

    def _depths(self, velocity: Velocity, name: str, is_model: bool) -> Array:
        """By default, as deep as the lowest station's record or a section of velocity reaches."""
        if self.options.z is not None:
            return image_grid.given_axis("z", self.options.z)
        if velocity.values.ndim and velocity.z is None:
            raise ValueError(f"{name}: an array does not say what its depths are: give z=")
        highest, stations = self._spectrum.band / (2 * self.dt), self.survey.stations[-1]
        step = image_grid.depth_step(velocity.values.min(), highest)
        self.choices["z"] = f"a depth step of {step:g} m, for data up to {highest:.3g} Hz"
        top = step * np.floor(min(stations.min(), -self.datum.elevation) / step)
        bottom = stations.max() + self.t[-1] / 2 / np.mean(1 / velocity.values)
        if is_model and velocity.z is not None and velocity.values.ndim > 1:
            bottom = min(bottom, velocity.z.max() + 0.999 * step)
        return image_grid.stepped_axis("z", top, max(bottom, top + step), step)

    def _reach_below_the_datum(self, velocity: Velocity) -> None:
        """Carry a time image on until it holds all that the lowest station recorded."""
        depths, recorded = self.survey.stations[-1], self.t.size
        if self._replacement:
            limits.doubt_the_replacement(bool(depths.any()))
        self.t = self.axes["t"] = image_grid.lengthened(self.t, 2 * depths.max() / self._surface_velocity)
        if self.t.size == recorded:
            return
        limits.check_image(self.axes, self.survey, self.t[:recorded], velocity.values, self.options)
        self.choices["t"] = (
            f"times to {self.t[-1]:.4g} s, for the stations {depths.max():.4g} m below the datum"
        )
        if velocity.t is not None:
            self.velocity = velocity.on(self.axes)
        elif self.velocity.ndim:
            self.velocity = self.velocity[..., np.arange(self.t.size).clip(max=recorded - 1)]

    @property
    def _surface_velocity(self) -> float:
        """In time migration, that between the datum and the stations."""
        at_datum = self.velocity[..., np.abs(self.t).argmin()] if self.velocity.ndim else self.velocity
        return self._replacement or float(at_datum.mean())

    def _ground_mask(self) -> Array | None:
        """False in the image's air, or None if it has none. The ground itself keeps a sample's margin."""
        *lateral, vertical = self.axes.values()
        if self.on_own_traces and len(lateral) == 2:
            return None
        columns = np.reshape(np.meshgrid(*lateral, indexing="ij"), (len(lateral), -1))
        ground = ground_depths(self.survey, columns).reshape(*self.shape[:-1], 1)
        if self.domain == "time":
            # Before time zero the operator models nothing already.
            ground = np.where(ground > 0, 2 * ground / self._surface_velocity, -np.inf)
        below = vertical > ground - 1.001 * (vertical[1] - vertical[0])
        return None if below.all() else below

    @property
    def _wavelet_interval(self) -> float:
        """Physical weights make the sum over a wavelet an integral over time."""
        return self.dt if self.options.weights == "physical" else 1.0

    def _chosen_wavelet(self, niter: int) -> Wavelet | None:
        """A depth grid that is only as fine as the data's band needs a wavelet to keep to that band."""
        given = self.options.wavelet
        self.choices.pop("wavelet", None)
        if given is None and self.domain == "depth" and niter:
            given, self.choices["wavelet"] = "zero", "a zero-phase wavelet from the data"
        name = given if isinstance(given, str) else None
        if given is None or name == "none":
            return None
        if name not in ESTIMATES:
            return given_wavelet(given, self.t)
        estimate = self._spectrum.wavelet(ESTIMATES[name])
        return Wavelet(estimate.samples / self._wavelet_interval, estimate.centre)

    def _beams(self) -> bool | float:
        """An operator with no wavelet would go by the sample interval, but we know the data's period."""
        if self.options.beams is not True or (self._wavelet and self.domain == "depth"):
            return self.options.beams
        usual = Beams.checked(True, self.survey, self.dt, self._spectrum.wavelet("zero"))
        return min(usual.tolerance, _LOOSEST_BEAMS * self.dt) if usual else False

    def _chosen_angle(self) -> float | None:
        is_zero_offset = np.array_equal(self.survey.srcs, self.survey.recs)
        if self.options.max_angle is not None and is_zero_offset and self.domain == "depth":
            warn("max_angle= has no effect at zero offset. max_dip= limits the image's dips")
        if self.options.max_angle is not None or not self.survey.offsets.any():
            return self.options.max_angle
        self.choices["max_angle"] = f"angles of incidence up to {MAX_ANGLE:g} degrees"
        return MAX_ANGLE

    def _chosen_antialias(self) -> bool:
        """It triples the cost, so it is left out where the wavelet holds nothing that could alias."""
        self.choices.pop("antialias", None)
        if self.options.antialias is not None:
            return self.options.antialias
        if not self._wavelet or self.domain == "time":
            return True
        longest = max(self._midpoint_step or 0, *(axis[1] - axis[0] for axis in self.axes.values()))
        highest = self._wavelet.band / (2 * self.dt)
        needed = self.survey.ndim == 3 or aliases(longest, self.velocity.min(), highest)
        self.choices["antialias"] = "anti-aliasing" if needed else "no anti-aliasing"
        return needed
