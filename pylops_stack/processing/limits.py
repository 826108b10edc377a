"""A last look at the work before it is done, and at its result."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array, number, warn
from pylops_stack.geometry.survey import Survey
from pylops_stack.processing.options import MigrationOptions
from pylops_stack.processing.velocity import Velocity
from pylops_stack.processing.velocity_doubts import RADAR_SPEED

# An axis is far beyond the survey if it is this many times longer, or finer, than the traces can fill.
_TOO_LONG, TOO_FINE = 10, 50
# Smaller results cost seconds, so they are made however odd they are.
SMALL = 2**20
# So few traces may be far apart on purpose.
_FEW_TRACES = 8
# The bytes that a sample of the model or of the data takes at the peak: for the adjoint, and for least
# squares. Without anti-aliasing, and with it. Rounded down from time migrations, as tracemalloc counts.
_BYTES = {False: (8, 28), True: (12, 45)}
# A block leaves the rest of the memory to the tables and the geometry. Its traces take less than those of a
# job in memory, where the solver keeps several predictions of them.
_BLOCK_SHARE, _STREAMED = 0.45, 2 / 3
# A larger number is meant as bytes.
_MOST_GIGABYTES = 1e5


def check_image(
    grid: dict[str, Array], survey: Survey, t: Array, speeds: Array, given: MigrationOptions
) -> None:
    """Refuse an image that the survey cannot fill, or the machine cannot hold."""
    shape = tuple(map(len, grid.values()))
    stations, reach = np.hstack([survey.srcs, survey.recs]), float(speeds.max() * t[-1] / 2)
    extent = float(np.linalg.norm(np.ptp(stations, axis=1)))
    if speeds.max() > RADAR_SPEED and reach > 1e4 * max(extent, 1):
        raise ValueError(
            f"at {speeds.max():g} m/s the record of {t[-1]:g} s reaches {reach / 1e3:.3g} km, under stations "
            f"that span {extent:.3g} m. Give dt= in seconds, or velocity_unit= if the velocity is wrong"
        )
    options = " or ".join(f"{name}=" for name in grid if name != "t")
    large = f"an image of shape {shape} is too large"
    finest = speeds.min() * (t[-1] - t[0]) / max(t.size - 1, 1) / 2
    for name, row in zip("yxz"[-survey.ndim :], stations, strict=True):
        if getattr(given, name) is not None:
            _check_axis(name, grid[name], row, reach, finest, large if math.prod(shape) > SMALL else None)
    columns = math.prod(shape[:-1])
    if given.x is None and math.prod(shape) > SMALL and columns > TOO_FINE * len(survey):
        crooked = " Give ndim=2 if they follow one crooked line." * (survey.ndim == 3)
        raise ValueError(
            f"{large} for {len(survey)} traces that are scattered over {extent:.6g} m.{crooked} Give "
            f"spacing= if their coordinates are wrong, or choose the image with {options}"
        )
    budget = Budget.of(given, given.niter, shape, t.size)
    traces = min(budget.allowed, 0 if given.mpi else budget.trace * len(survey))
    check_memory(budget.images, traces, f"an image of shape {shape}", options)
    gaps = np.linalg.norm(np.diff(survey.midpoints[:-1]), axis=0)
    if gaps.size > _FEW_TRACES and gaps.min() > reach > 0:
        raise ValueError(
            f"the traces are {gaps.min():.6g} m apart or more, but the record reaches only {reach:.3g} m, so "
            "nothing can be migrated. Give scalco= or spacing= if the coordinates are wrong, or else check "
            "dt= and the velocity"
        )


def _check_axis(
    name: str, axis: Array, stations: Array, reach: float, finest: float, large: str | None
) -> None:
    low, high = stations.min() - reach * (name != "z"), stations.max() + reach
    known = (
        f"{name}= runs from {axis[0]:.9g} to {axis[-1]:.9g}, while the stations lie at {name} = "
        f"{stations.min():.9g} to {stations.max():.9g} and the record reaches {reach:.3g} m from them"
    )
    if axis[0] > high or axis[-1] < low:
        raise ValueError(f"the image would be empty: {known}. Change {name}=, or leave it out")
    if large and axis[-1] - axis[0] > _TOO_LONG * (high - low):
        raise ValueError(f"{large}: {known}. Shorten {name}=, or leave it out")
    places = np.unique(stations)
    finest = min(finest, np.median(np.diff(places))) if name != "z" and places.size > 1 else finest
    if large and axis[1] - axis[0] < finest / TOO_FINE:
        raise ValueError(
            f"{large}: the step of {name}= is {axis[1] - axis[0]:.3g} m, but the traces resolve nothing "
            f"below {finest:.3g} m. Give {name}= a longer step, or leave it out"
        )


def doubt_the_cover(name: str, model: Velocity, axes: dict[str, Array], options: MigrationOptions) -> None:
    """Warn if a model covers less than half of an axis that the user gave."""
    for label, known in model.axes.items():
        if getattr(options, label, None) is None or known.size < 2:
            continue
        wanted = axes[label]
        if min(known.max(), wanted[-1]) - max(known.min(), wanted[0]) < np.ptp(wanted) / 2:
            warn(
                f"{name}: it covers {label} = {known.min():.9g} to {known.max():.9g}, but the image "
                f"{wanted[0]:.9g} to {wanted[-1]:.9g}. Its edge is held beyond that"
            )


def doubt_the_replacement(is_used: bool) -> None:
    if not is_used:
        warn("replacement_velocity= has no effect here: no wave travels between the stations and the datum")


def bytes_a_sample(antialias: bool | None, niter: int) -> int:
    return _BYTES[antialias is not False][bool(niter)]


class Budget(NamedTuple):
    """The bytes that a migration is allowed, that its images take, and that each trace in memory takes."""

    allowed: float
    images: float
    trace: float

    @classmethod
    def of(cls, options: MigrationOptions, niter: int, shape: tuple[int, ...], nt: int) -> "Budget":
        gigabytes = number("memory", options.memory, above=0)
        if gigabytes > _MOST_GIGABYTES:
            raise ValueError(f"memory= is in GB, but is {gigabytes:g}")
        # The solver's copies of the traces take as much without anti-aliasing.
        images, trace = bytes_a_sample(options.antialias, niter), bytes_a_sample(True, niter)
        return cls(1e9 * gigabytes, images * math.prod(shape), trace * nt)

    def needed(self, traces: int) -> float:
        return self.images + traces * self.trace

    def holds(self, traces: int) -> bool:
        return self.needed(traces) <= self.allowed

    def block_length(self) -> int:
        """As long as may be, since with beams each block has a cost for every tile of the image."""
        room = _BLOCK_SHARE * max(self.allowed - self.images, self.allowed / 2)
        return max(int(room / (_STREAMED * self.trace)), 1)


def check_memory(model: float, data: float, result: str, options: str) -> None:
    """Refuse work whose `model` and `data` need more bytes than there are."""
    if model + data > (limit := _memory_limit()):
        remedy = f"Choose a smaller one with {options}"
        if data > model:
            remedy = "Most of that is for the traces: lower memory=, so that they are streamed"
        raise ValueError(
            f"{result} is too large: it needs at least {(model + data) / 1e9:.3g} GB of memory, and there "
            f"are {limit / 1e9:.3g} GB. {remedy}"
        )


def _memory_limit() -> float:
    """The least of the machine's memory, a container's limit and the process's own, where each is known."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def review_image(image: Array) -> None:
    """Warn of an image that cannot be what the user hoped for."""
    rows, peak = image.reshape(-1, image.shape[-1]), np.abs(image).max()
    causes = (
        "Check the velocity and its unit, the image's axes, and the sampling and geometry that info prints"
    )
    if not np.isfinite(peak):
        warn("the image holds NaN or infinity. Check the data for huge samples, and sample_format=")
    elif not peak:
        warn(f"the image is empty: no path from it meets a sample that is not 0. {causes}")
    elif len(rows) > 2 and np.ptp(rows, axis=0).max() < 1e-3 * peak:
        warn(f"the image is the same on every trace. {causes}")
