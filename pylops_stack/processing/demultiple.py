"""`demultiple` for gathers in memory, and the same for those of a file."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import selection_of
from pylops_stack.processing.gathers import FileGathers, GatherArray, LoadedGather, in_batches, stacked
from pylops_stack.processing.multiples import (
    MultipleModel,
    dominant_period,
    first_reflection,
    flatness_before_and_after_nmo,
)
from pylops_stack.processing.options import DEMULTIPLE_ITERATIONS, DEMULTIPLE_SOLVER
from pylops_stack.processing.solving import solver_options
from pylops_stack.processing.velocity import Velocity
from pylops_stack.processing.velocity_input import VelocitySource

__all__ = ["Separation", "demultiple"]

# With fewer different offsets, moveout does not tell a multiple from a primary.
_LEAST_FOLD = 8
_PROBED_GATHERS = 5


class Separation(NamedTuple):
    """The result of `demultiple`.

    Attributes
    ----------
    primaries, multiples : array
        Both have the data's shape, and add up to them.
    choices : list of str
        The transform, the cut and the start that were used, in words.
    """

    primaries: Array
    multiples: Array
    choices: list[str]


def demultiple(
    data: ArrayLike,
    t: ArrayLike,
    offsets: ArrayLike,
    vrms: Any = None,
    *,
    nmo_applied: bool | None = None,
    transform: Literal["parabolic", "hyperbolic"] | None = None,
    cut: float | None = None,
    start: float | None = None,
    max_moveout: float | None = None,
    mute: Any = None,
    niter: int = DEMULTIPLE_ITERATIONS,
    solver: str = DEMULTIPLE_SOLVER,
    damp: Any = None,
    robust: bool | None = None,
) -> Separation:
    """Remove from CMP gathers what has more moveout than their primaries, as the command does.

    Each gather is balanced in time and fitted with a high-resolution Radon panel. The part of the panel
    beyond the cut is modelled and subtracted, so whatever the panel does not fit stays. Dead traces, muted
    samples and gathers with under 8 live offsets are left as they are.

    Parameters
    ----------
    data : (nh, nt) or (nh, nt, ngathers) array
    t, offsets : (nt,), (nh,) array
    vrms : float, array, Velocity or path, optional
        The primaries' RMS velocity: ``(nt,)``, ``(nt, ngathers)``, or one function that `read_velocity`
        reads.
    nmo_applied : bool, optional
        The gathers are corrected for normal moveout, and stay so. Default: only if there is no `vrms`.
    transform : {"parabolic", "hyperbolic"}, optional
        Default: parabolic after NMO, and else hyperbolic. The other needs `vrms`, to move the multiples back.
    cut : float, optional
        The residual moveout that marks a multiple, in seconds, at the farthest live offset. Its weight rises
        from 0 at three quarters of that to 1 at five quarters. Default: the data's dominant period.
    start : float, optional
        The zero-offset time of the first multiple. Nothing changes until a period before it. Default: twice
        the time of each gather's first reflection, but not before the first pick.
    max_moveout : float, optional
        That of the last parabola. Default: the far offset over 3000 m/s, but at most a third of the record.
    mute : optional
        As in `top_mute`, but with no taper.
    niter, solver, damp, robust
        As in `invert`.

    Returns
    -------
    Separation
        With ``.primaries`` and ``.multiples``.

    Examples
    --------
    >>> import pylops_stack as ps
    >>> gather = ps.synthetic_gather()
    >>> result = ps.demultiple(gather.data, gather.t, gather.offsets, gather.vrms, niter=5)
    >>> print(result.multiples[:, gather.t < 0.85].any(), result.multiples.any())
    False True
    """
    gathers = GatherArray(data, t, offsets, mute)
    velocity = None if vrms is None else _array_velocity(vrms, gathers)
    corrected = vrms is None if nmo_applied is None else _checks.flag("nmo_applied", nmo_applied)
    options = solver_options(_checks.integer("niter", niter, 1), solver=solver, damp=damp, robust=robust)
    remover = MultipleRemover(gathers, velocity, corrected, transform, cut, start, max_moveout, options)
    multiples = np.zeros_like(gathers.batch)
    for gather, found in remover.multiples(range(len(gathers))):
        multiples[gather.kept, :, gather.number] = found
    return Separation(
        gathers.like_data(gathers.batch - multiples), gathers.like_data(multiples), remover.choices
    )


class GatherVelocity(NamedTuple):
    """An RMS `velocity`, and its function on the times of the gather of each number."""

    velocity: Velocity
    of_gather: Callable[[int], Array]


def _array_velocity(vrms: Any, gathers: GatherArray) -> GatherVelocity:
    t, count = gathers.t, len(gathers)
    if not isinstance(vrms, Velocity) and np.ndim(vrms):
        rows = _checks.positive("vrms", vrms)
        rows = rows.T if rows.ndim == 2 and gathers.members_last else rows
        if rows.shape not in (t.shape, (count, t.size)):
            raise _checks.shape_error("vrms, unless a number or (nt,),", np.shape(vrms), (t.size, count))
        vrms = Velocity(rows, t=t)
    source = VelocitySource(vrms, name_of_object="vrms")
    velocity = source.converted(source.read(None, "time", None), "time")
    if velocity.values.ndim == 2 and len(velocity.values) == count and len(velocity.axes) == 1:
        functions = [Velocity(row, t=velocity.t).rms(t) for row in velocity.values]
        return GatherVelocity(velocity, functions.__getitem__)
    function = velocity.rms(t)
    return GatherVelocity(velocity, lambda number: function)


def file_velocity(source: VelocitySource, gathers: FileGathers) -> GatherVelocity:
    """Functions by CMP number need no coordinates. Any other velocity is placed as for a migration."""
    velocity = source.converted(source.read(selection_of(gathers.traces), "time", None, by_cmp=True), "time")

    def of_gather(number: int) -> Array:
        gather, place = selection_of(gathers[number]), {}
        if "cdp" in velocity.axes:
            place = {"cdp": gather.records["cdp"][0]}
        elif velocity.x is not None and velocity.values[..., 0].size > 1:
            midpoints = gather.geometry.stations.ends[:, :-1, gather.numbers].mean(axis=0)
            place = dict(zip("yx"[-len(midpoints) :], np.median(midpoints, axis=1), strict=True))
        return velocity.rms(gathers.t, **place)

    return GatherVelocity(velocity, of_gather)


@dataclass
class MultipleRemover:
    """The options of `demultiple`, completed from a few of the `gathers`. `solver` is for `invert`."""

    gathers: FileGathers | GatherArray
    velocity: GatherVelocity | None
    nmo_applied: bool
    transform: str | None
    cut: float | None
    start: float | None
    max_moveout: float | None
    solver: dict[str, Any]

    def __post_init__(self) -> None:
        self.transform = self.transform or ("parabolic" if self.nmo_applied else "hyperbolic")
        self._check_options()
        t, probes = self.gathers.t, self._probes()
        period = dominant_period(t, np.concatenate([probe.data for probe in probes]))
        cut = self.cut or period
        if self.max_moveout and self.max_moveout <= cut:
            raise ValueError(f"max_moveout= must exceed the cut of {cut:.3g} s, but is {self.max_moveout:g}")
        span = None
        if self.velocity:
            self._doubt_the_correction(probes, self.velocity)
            span = float(self.velocity.velocity.values.min()), float(self.velocity.velocity.values.max())
        self._model = MultipleModel(
            t, self.transform, self.nmo_applied, period, cut, span, self.max_moveout, self.solver
        )
        self._starts: list[float] = []

    @property
    def choices(self) -> list[str]:
        """What has been used so far."""
        starts = np.maximum(self._starts or [0], self.gathers.t[0])
        span = " to ".join(dict.fromkeys(f"{start:.3g}" for start in (starts.min(), starts.max())))
        return [f"{self.transform} transform", f"cut {self._model.cut:.3g} s", f"start {span} s"]

    def multiples(self, numbers: Iterable[int]) -> Iterator[tuple[LoadedGather, Array]]:
        """Each of these gathers that has enough offsets, with the multiples on its traces `kept`."""
        loaded, done = self.gathers.loaded(numbers, keep_dead=True), 0
        for result in in_batches(filter(_has_fold, loaded), self._modelled, self._model.panel_rows):
            done += 1
            yield result
        if done < len(self.gathers):
            _checks.warn(
                f"{self.gathers.name}: {len(self.gathers) - done} of its gathers have live traces at fewer "
                f"than {_LEAST_FOLD} offsets, and are unchanged"
            )

    def _modelled(self, batch: list[LoadedGather]) -> Array:
        data, live = stacked(gather.data for gather in batch), stacked(gather.live for gather in batch)
        # A mute through a silent stretch looks like a wavelet's tail, but its zeros too must stay zero.
        recorded = data != 0
        live &= np.logical_or.accumulate(recorded, axis=1)
        live[:, ::-1] &= np.logical_or.accumulate(recorded[:, ::-1], axis=1)
        vrms = stacked(self.velocity.of_gather(gather.number) for gather in batch) if self.velocity else None
        starts = [
            self._start_of(gather, None if vrms is None else vrms[:, at]) for at, gather in enumerate(batch)
        ]
        self._starts += starts
        return np.moveaxis(self._model.multiples(batch[0].offsets, data, live, vrms, np.array(starts)), -1, 0)

    def _start_of(self, gather: LoadedGather, vrms: Array | None) -> float:
        """No multiple comes before the first reflection has gone down and up twice."""
        if self.start is not None:
            return self.start
        speed = None if self.nmo_applied or vrms is None else float(vrms.min())
        period = self._model.period
        # Removal fades in over the period before the start.
        start = 2 * first_reflection(self.gathers.t, gather.offsets, gather.data, period, speed) + period
        # Above the first pick the velocity is unknown, and primaries would be taken for slow multiples.
        picks = self.velocity.velocity.t if self.velocity else None
        return start if picks is None or picks.size < 2 else max(start, float(picks.min()))

    def _check_options(self) -> None:
        _checks.choice("transform", self.transform, ("parabolic", "hyperbolic"))
        if self.velocity is None and not self.nmo_applied:
            raise ValueError("give velocity=, or nmo_applied=True if the primaries are flat already")
        if self.velocity is None and self.transform == "hyperbolic":
            raise ValueError("transform='hyperbolic' needs velocity=, to undo the normal moveout")
        if self.max_moveout and self.transform != "parabolic":
            raise ValueError(
                "max_moveout= needs transform='parabolic': the velocities set the range of hyperbolas"
            )
        end = self.gathers.t[-1]
        for name, least in (("cut", 0), ("max_moveout", 0), ("start", -np.inf)):
            if (seconds := getattr(self, name)) is not None and not least < seconds < end:
                raise ValueError(
                    f"{name}= is in seconds and is {seconds:g}, but the record runs to {end:g} s"
                )

    def _probes(self) -> list[LoadedGather]:
        """The first gather with enough traces in each of a few stretches."""
        probes = []
        for stretch in np.array_split(np.arange(len(self.gathers)), _PROBED_GATHERS):
            if probe := next(filter(_has_fold, self.gathers.loaded(stretch, report=False)), None):
                probes.append(probe)
        if not probes:
            advice = (
                ". See whether by= names the right field" if isinstance(self.gathers, FileGathers) else ""
            )
            raise ValueError(
                f"{self.gathers.name}: no gather has live traces at {_LEAST_FOLD} different offsets, which "
                f"moveout needs to tell multiples from primaries{advice}"
            )
        return probes

    def _doubt_the_correction(self, probes: list[LoadedGather], velocity: GatherVelocity) -> None:
        t, name = self.gathers.t, self.gathers.name
        each = [
            flatness_before_and_after_nmo(t, p.offsets, p.data, velocity.of_gather(p.number)) for p in probes
        ]
        before, after = np.sum(each, axis=0)
        if self.nmo_applied and after > 2 * before:
            _checks.warn(
                f"{name}: NMO makes its events flatter. Leave out nmo_applied=True if it has had none"
            )
        elif not self.nmo_applied and before > 2 * after:
            _checks.warn(
                f"{name}: its events are flatter without NMO than with it. Give nmo_applied=True if it is "
                "corrected already, or else check the velocity and the unit of the offsets"
            )


def _has_fold(gather: LoadedGather) -> bool:
    return gather.fold >= _LEAST_FOLD
