"""`Migration`: from a file of traces and a velocity to an image."""

import os
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import (
    ImageFile,
    PathLike,
    Traces,
    check_output,
    read_traces,
    replacing,
    selection_of,
)
from pylops_stack._inversion import Inversion
from pylops_stack._inversion.options import OWN_SEARCH
from pylops_stack._mpi import ranks
from pylops_stack.processing import limits, solving
from pylops_stack.processing.job import Job
from pylops_stack.processing.options import MigrationOptions
from pylops_stack.processing.plan import Plan
from pylops_stack.processing.streaming import Share
from pylops_stack.processing.velocity import Velocity
from pylops_stack.processing.velocity_analysis.image_gathers import ImageGathers, gather_axes, image_gathers
from pylops_stack.processing.velocity_input import VERTICALS, Domain, checked_traces

__all__ = ["Migration"]

T = TypeVar("T")
_SOLVER_OPTIONS = ("niter", "solver", "precondition", "damp", "robust")
_ARRAYS = (".npy", ".npz")


class Migration:
    """What ``migrate-time`` and ``migrate-depth`` do, with their options as keywords and their defaults.

    Making it reads the headers and a few traces, checks the job and chooses what no option says.

    Parameters
    ----------
    traces : Traces or path
        The result of `read_traces`, or a file that it reads with no keywords.
    velocity : Velocity, float, path or array
        Anything that `read_velocity` takes. Its keywords are taken here too.
    domain : {"time", "depth"}
    x, y, z : (first, last, step) or array, optional
        The image's axes. By default they cover what the stations recorded.
    datum, replacement_velocity : float, optional
        The elevation of time zero, and the velocity between it and the stations.
    mute : optional
        As in `top_mute`.
    gain, band, remove_background : optional
        As in `condition`.
    wavelet : str, float, path or array, optional
        "zero" or "minimum" for `estimate_wavelet`, a Ricker wavelet's frequency, samples with time zero in
        the middle, a file, or "none".
    aperture, max_dip, max_angle, spreading, weights, antialias : optional
        As in `KirchhoffDepth`.
    beams : bool or float
        As in `KirchhoffDepth`, but True by default, which allows 1/50 of the data's period.
    niter, solver, precondition, damp, robust : optional
        As in `invert`, but ``niter=0`` gives the adjoint, and the defaults are ``damp="auto"`` and
        ``robust=True`` with the solvers that take those. `run` takes them too.
    memory : float
        In GB, for the traces and the images. A job that would take more streams its traces from the file.
    checkpoint : path, optional
        An ``.npz`` file that holds the state after each iteration. If it exists, `run` goes on from there.
    mpi : bool
        Share the shots among the ranks. Make it, run it and write it on every rank.

    Examples
    --------
    >>> import pylops_stack as ps
    >>> section = ps.synthetic_section()
    >>> ps.write_traces("stack.sgy", section.data, section.t, survey=ps.Survey.zero_offset(section.x))
    >>> migration = ps.Migration("stack.sgy", 2000, domain="time")
    >>> migration.write("image.sgy", migration.run(niter=2).model)
    >>> print(list(migration.axes))
    ['x', 't']
    """

    def __init__(self, traces: Traces | PathLike, velocity: Any, *, domain: Domain, **options: Any) -> None:
        _checks.choice("domain", domain, tuple(VERTICALS))
        known = [field.name for field in fields(MigrationOptions)]
        for name in options.keys() - known:
            raise TypeError(
                f"Migration takes no {name!r}. Give it to read_traces, or take one of {', '.join(known)}"
            )
        self._options = MigrationOptions(**options)
        self._solver_options(self._options)
        self._fit_choices: list[str] = []
        self._comm = ranks.communicator() if _checks.flag("mpi", self._options.mpi) else None
        self._traces = (
            read_traces(traces) if isinstance(traces, str | os.PathLike) else checked_traces(traces)
        )
        given = (selection_of(self._traces).source.path, velocity, self._options.mute, self._options.wavelet)
        self._inputs = [path for path in given if isinstance(path, str | os.PathLike)]
        if self._options.checkpoint is not None:
            if not isinstance(self._options.checkpoint, str | os.PathLike):
                raise ValueError(f"checkpoint must be a path, but is {self._options.checkpoint!r}")
            self._on_first_rank(lambda: check_output(self._options.checkpoint, self._inputs))
        self.plan = self._on_first_rank(lambda: Plan(self._traces, velocity, domain, self._options))

    @property
    def axes(self) -> dict[str, Array]:
        """The image's axes by name, ``([y,] x, t or z)``."""
        return self.plan.axes

    @property
    def choices(self) -> list[str]:
        """What was chosen because no option said, in words. `run` adds beams, and the choices of its fit."""
        return [*self.plan.choices.values(), *self._fit_choices]

    @property
    def datum(self) -> float:
        """The elevation of time zero."""
        return self.plan.datum.elevation

    @property
    def velocity(self) -> Velocity:
        """The velocity that is used, on the image's axes."""
        return Velocity(np.broadcast_to(self.plan.velocity, self.plan.shape), **self.axes, datum=self.datum)

    @cached_property
    def operator(self) -> Any:
        """From the image to the traces that have data and a position. It holds the wavelet, but no mute."""
        return self.plan.modelling(self.plan.kirchhoff())

    def problem(self) -> tuple[Any, Array]:
        """The operator and the data that `run` fits, both muted, for `compare` or another solver."""
        share = Share(self.plan, self._traces, self.plan.kept.size)
        Op, data = share.problem()
        share.require_data(bool(data.any()))
        return Op, data

    def run(self, niter: int | None = None, *, progress: bool | None = None, **options: Any) -> Inversion:
        """Migrate. The keywords of `invert` overrule those that it was made with."""
        for name in options.keys() - _SOLVER_OPTIONS:
            raise TypeError(f"run takes {', '.join(_SOLVER_OPTIONS)}, but not {name!r}")
        given = replace(self._options, niter=self._options.niter if niter is None else niter, **options)
        solver = self._solver_options(given)
        self.plan.choose_filters(given.niter)
        vars(self).pop("operator", None)
        job = Job(self.plan, self._traces, solver | {"progress": progress}, self._comm)
        result = job.run()
        self._fit_choices = job.choices
        if given.robust is None and solver.get("robust"):
            self._fit_choices.append("robust weights")
        if solver.get("damp") == "auto":
            self._fit_choices.append(f"a damping of {result.damp:.2g}")
        self._on_first_rank(lambda: limits.review_image(result.model))
        return result

    def gathers(self) -> ImageGathers:
        """Migrate once more, with the offsets kept apart. `write` takes the result.

        It has `.image`, on the `.axes` ``(offset, [y,] x, t or z)``, and `.plot()`. Their moveout shows
        the velocity to be too high by the fraction `.velocity_error.median`.
        """
        return self._on_first_rank(lambda: image_gathers(self.plan, self._traces, self.velocity))

    def check_output(self, path: PathLike, gathers: bool = False) -> None:
        """Refuse, before the work, a file that `write` could not write the image or its `gathers` to."""

        def check() -> None:
            self._check_target(path)
            axes = gather_axes(self.plan) if gathers else self.axes
            if Path(path).suffix.lower() not in _ARRAYS:
                self._trace_file(path, axes)

        self._on_first_rank(check)

    def write(self, path: PathLike, image: ArrayLike | Inversion | ImageGathers) -> None:
        """Write `image` with its place on the map and its datum, whole or not at all.

        The suffix chooses: ``.npy``; ``.npz``, with `image` and its axes; ``.su``; or else SEG-Y.
        """
        if isinstance(image, ImageGathers):
            return self._on_first_rank(lambda: self._write(path, image.image, image.axes))
        samples = np.asarray(getattr(image, "model", image))
        if samples.shape not in (self.plan.shape, (np.prod(self.plan.shape),)):
            raise _checks.shape_error("image", samples.shape, self.plan.shape)
        self._on_first_rank(lambda: self._write(path, samples.reshape(self.plan.shape), self.axes))

    def _write(self, path: PathLike, image: Array, axes: dict[str, Array]) -> None:
        self._check_target(path)
        suffix = Path(path).suffix.lower()
        if suffix not in _ARRAYS:
            return self._trace_file(path, axes).write(image)
        arrays: dict[str, Any] = {"image": image, **axes}
        if self._states_datum:
            arrays["datum"] = self.datum
        with replacing(path) as temporary, open(temporary, "wb") as file:
            if suffix == ".npy":
                np.save(file, image)
            else:
                np.savez(file, **arrays)

    def _check_target(self, path: PathLike) -> None:
        target, checkpoint = check_output(path, self._inputs), self._options.checkpoint
        if checkpoint is not None and Path(checkpoint).resolve() == target:
            raise ValueError(f"{path}: the output and checkpoint= must be two files")

    @property
    def _states_datum(self) -> bool:
        return bool(self.datum) or self._options.datum is not None

    def _trace_file(self, path: PathLike, axes: dict[str, Array]) -> ImageFile:
        rows = self.plan.kept if self.plan.on_own_traces else None
        return ImageFile(
            path, self._traces, axes, datum=self.datum, state_datum=self._states_datum, rows=rows
        )

    def _on_first_rank(self, work: Callable[[], T]) -> T:
        return work() if self._comm is None else ranks.from_first_rank(self._comm, work)

    @staticmethod
    def _solver_options(options: MigrationOptions) -> dict[str, Any]:
        _checks.integer("niter", options.niter)
        given = solving.solver_options(**{name: getattr(options, name) for name in _SOLVER_OPTIONS})
        if not options.niter or options.solver in OWN_SEARCH:
            return given
        return {"damp": "auto", "robust": True} | given
