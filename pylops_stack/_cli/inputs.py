"""From options to the library's arguments."""

import os
from argparse import Namespace
from collections import defaultdict
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._cli.messages import tell
from pylops_stack._files import read_traces
from pylops_stack._files.segy.output import Output, format_by_suffix
from pylops_stack._files.segy.sampling import Sampling
from pylops_stack._files.segy.source import naming
from pylops_stack._files.segy.time_axis import LONGEST_RADAR_STEP
from pylops_stack._files.segy.trace_codes import DEAD, listed
from pylops_stack._files.traces import Traces, selection_of

_READ_OPTIONS = (
    "dt", "t0", "align", "spacing", "units", "ndim", "scalco", "fields",
    "format", "endian", "sample_format", "nt", "ntraces",
)  # fmt: skip
# No radar samples faster, in picoseconds. A smaller number in the headers is in some other unit.
_SHORTEST_RADAR_STEP = 5


def open_traces(args: Namespace) -> Traces:
    options = {name: getattr(args, name) for name in _READ_OPTIONS}
    options["stack"] = getattr(args, "stack", False)
    offsets = args.offsets
    if offsets not in (None, "coordinates", "header"):
        offsets = _offsets(offsets, read_traces(args.file, **options))
    traces = read_traces(args.file, offsets=offsets, **options)
    if dt := _radar_interval(args, traces):
        options["dt"] = dt
        return read_traces(args.file, offsets=offsets, **options)
    return traces


def _radar_interval(args: Namespace, traces: Traces) -> float | None:
    """The headers' interval as picoseconds, if the velocity is that of a radar wave."""
    stated = selection_of(traces).source.axis.dt
    if args.dt or stated <= LONGEST_RADAR_STEP or not hasattr(args, "domain"):
        return None
    from pylops_stack._cli.velocity import is_radar_velocity  # late, to keep `info` quick

    if stated * 1e6 < _SHORTEST_RADAR_STEP or not is_radar_velocity(args):
        return None
    dt = float(f"{stated / 1e6:.12g}")
    tell(
        "warning",
        f"{args.file}: the velocity is a radar's, so the sample interval of {stated * 1e6:g} is taken as "
        f"picoseconds, and the delay as nanoseconds. Give dt={dt:g} to confirm that",
    )
    return dt


def trace_output(args: Namespace, traces: Traces, sampling: Sampling) -> Output:
    """The trace file to write. SU states no byte order, so it keeps the one that the user's files have."""
    endian = selection_of(traces).source.layout.endian if format_by_suffix(args.output) == "su" else "big"
    return Output(args.output, sampling, endian=endian)


def _offsets(text: str, traces: Traces) -> Array:
    if os.path.exists(text):
        with naming(text):
            return np.loadtxt(text, encoding="utf-8-sig", ndmin=1)
    try:
        first, step = map(float, text.split(","))
    except ValueError:
        raise ValueError(
            f"--offsets must be FIRST,STEP, a file, 'coordinates' or 'header', but is {text!r}"
        ) from None
    offsets = np.zeros(len(traces))
    for shot in map(selection_of, traces.gathers("fldr")):
        # Auxiliary channels have no place in the spread.
        channels = shot.numbers[~shot.source.marked(shot.records) | (shot.records["trid"] == DEAD)]
        offsets[channels] = first + step * np.arange(channels.size)
    return offsets


def input_paths(args: Namespace) -> list[str]:
    """Every file that the command may read, and so must not write."""
    return [
        path
        for name in ("file", "velocity", "offsets", "mute", "wavelet")
        if (path := getattr(args, name, None))
    ]


def solver_options(args: Namespace) -> dict[str, Any]:
    """The keywords of `invert` and `compare`."""
    options = {name: getattr(args, name) for name in ("solver", "precondition", "damp")}
    options = {name: value for name, value in options.items() if value is not None}
    if options and not args.niter:
        raise ValueError(f"--{next(iter(options))} has no meaning with --niter 0: ask for some iterations")
    if options.get("precondition") in ("both", "none"):
        options["precondition"] = options["precondition"] == "both"
    return {"niter": args.niter, **options}


def solve(Op: Any, data: Array, options: dict[str, Any], **more: Any) -> tuple[Array, Array | None]:
    """The model and its residuals, or for no iterations the adjoint."""
    from pylops_stack import invert

    if not options["niter"]:
        return Op.rmatvec(data.ravel()).reshape(Op.dims), None
    result = invert(Op, data, **options, **more)
    return result.model, result.residuals


class LiveTraces:
    """Loads traces with the bad ones zeroed, and reports those once."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._found: dict[str, list[Array]] = defaultdict(list)

    def load(self, traces: Traces) -> tuple[Array, Array]:
        """The samples, and which traces are live."""
        selection = selection_of(traces)
        data, live = selection.load(), np.ones(len(traces), bool)
        for what, flawed in selection.flaws.described().items():
            if flawed.any():
                self._found[what].append(selection.numbers[flawed])
                data[flawed], live[flawed] = 0, False
        return data, live

    def report(self) -> None:
        for what, found in self._found.items():
            tell("warning", f"{self._name}: left out {what}: {listed(np.sort(np.concatenate(found)))}")
