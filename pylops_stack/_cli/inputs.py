"""From options to the library's arguments."""

import os
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from pylops_stack._checks import Array, warn
from pylops_stack._files import Traces, naming, read_offsets, read_traces, selection_of

if TYPE_CHECKING:
    from pylops_stack.processing.gathers import FileGathers
    from pylops_stack.processing.velocity_input import VelocitySource

_READ_OPTIONS = (
    "dt", "t0", "align", "spacing", "units", "ndim", "scalco", "fields", "component",
    "format", "endian", "sample_format", "nt", "ntraces",
)  # fmt: skip
VELOCITY_OPTIONS = ("velocity_unit", "velocity_step", "time_unit", "columns", "decimal")
# No radar samples faster, in picoseconds. A smaller number in the headers is in some other unit.
_SHORTEST_RADAR_STEP = 5


def named(args: Namespace, *names: str) -> dict[str, Any]:
    """Those of the options `names` that the command has, as keywords."""
    return {name: getattr(args, name) for name in names if hasattr(args, name)}


def open_traces(args: Namespace, velocity: "VelocitySource | None" = None) -> Traces:
    """`velocity`, by default that of a migration, tells whether they are a radar's."""
    options, offsets = named(args, *_READ_OPTIONS, "stack"), args.offsets
    if offsets not in (None, "coordinates", "header"):
        offsets = _offsets(offsets, read_traces(args.file, **options))
    traces = read_traces(args.file, offsets=offsets, **options)
    if velocity is None and hasattr(args, "domain"):
        velocity = velocity_source(args)
    if velocity and (dt := _radar_interval(args, traces, velocity)):
        options["dt"] = dt
        return read_traces(args.file, offsets=offsets, **options)
    return traces


def _radar_interval(args: Namespace, traces: Traces, velocity: "VelocitySource") -> float | None:
    """The headers' interval as picoseconds, if the velocity is that of a radar wave."""
    stated = selection_of(traces).source.axis.dt
    if args.dt or selection_of(traces).is_radar:
        return None
    if stated * 1e6 < _SHORTEST_RADAR_STEP or not velocity.is_radar():
        return None
    dt = float(f"{stated / 1e6:.12g}")
    warn(
        f"{args.file}: the velocity is a radar's, so the sample interval of {stated * 1e6:g} is taken as "
        f"picoseconds, and the delay as nanoseconds. Give dt={dt:g} to confirm that"
    )
    return dt


def _offsets(text: str, traces: Traces) -> Array:
    if os.path.exists(text):
        with naming(text):
            return read_offsets(text)
    try:
        first, step = map(float, text.split(","))
    except ValueError:
        raise ValueError(
            f"--offsets must be FIRST,STEP, a file, 'coordinates' or 'header', but is {text!r}"
        ) from None
    return selection_of(traces).spread_offsets(first, step)


def velocity_source(args: Namespace) -> "VelocitySource":
    from pylops_stack.processing.velocity_input import VelocitySource  # Late, to keep `info` quick.

    return VelocitySource(args.velocity, **named(args, *VELOCITY_OPTIONS))


def open_gathers(args: Namespace) -> "FileGathers":
    from pylops_stack.processing.gathers import FileGathers

    return FileGathers(open_traces(args), args.by.split(",") if "," in args.by else args.by, args.mute)


def chosen_gather(args: Namespace, count: int) -> int:
    """The number that ``--gather`` gives, or the middle one."""
    number = count // 2 if args.gather is None else args.gather
    if number >= count:
        raise ValueError(f"--gather counts from 0 and is {number}, but {args.file} has {count} gathers")
    return int(number)


def input_paths(args: Namespace) -> list[str]:
    """Every file that the command may read, and so must not write."""
    return [
        path
        for path in named(args, "file", "velocity", "guide", "offsets", "mute", "wavelet").values()
        if path
    ]


def solver_options(args: Namespace) -> dict[str, Any]:
    """The keywords of `invert` and `compare`."""
    from pylops_stack.processing import solving

    return solving.solver_options(**named(args, "niter", "solver", "precondition", "damp", "robust"))
