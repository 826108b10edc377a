"""From options to the library's arguments."""

import os
from argparse import Namespace
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._cli.messages import tell
from pylops_stack._files import read_traces
from pylops_stack._files.source import naming
from pylops_stack._files.traces import Traces, listed

_READ_OPTIONS = (
    "dt",
    "t0",
    "align",
    "spacing",
    "units",
    "ndim",
    "format",
    "endian",
    "sample_format",
    "nt",
    "ntraces",
)


def open_traces(args: Namespace) -> Traces:
    options = {name: getattr(args, name) for name in _READ_OPTIONS}
    offsets = args.offsets
    if offsets not in (None, "coordinates"):
        offsets = _offsets(offsets, read_traces(args.file, **options))
    return read_traces(args.file, offsets=offsets, **options)


def _offsets(text: str, traces: Traces) -> Array:
    if os.path.exists(text):
        with naming(text):
            return np.loadtxt(text, encoding="utf-8-sig", ndmin=1)
    try:
        first, step = map(float, text.split(","))
    except ValueError:
        raise ValueError(f"--offsets must be FIRST,STEP, a file or 'coordinates', but is {text!r}") from None
    offsets = np.empty(len(traces))
    for shot in traces.gathers("fldr"):
        offsets[shot._rows] = first + step * np.arange(len(shot))
    return offsets


def input_paths(args: Namespace) -> list[str]:
    """Every file that the command may read, and so must not write."""
    return [path for name in ("file", "velocity", "offsets") if (path := getattr(args, name, None))]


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
        self._found: dict[str, list[Array]] = {"dead traces": [], "traces with NaN or infinity": []}

    def load(self, traces: Traces) -> tuple[Array, Array]:
        """The samples, and which traces are live."""
        data, live = traces._load(), np.ones(len(traces), bool)
        for found, places in zip(self._found.values(), (traces.dead, traces.nonfinite), strict=True):
            if places.size:
                found.append(np.asarray(traces._rows)[places])
                data[places], live[places] = 0, False
        return data, live

    def report(self) -> None:
        for what, found in self._found.items():
            if found:
                tell("warning", f"{self._name}: left out {what}: {listed(np.sort(np.concatenate(found)))}")


def without_dead(Op: Any, live: Array) -> Any:
    """`Op` with the other traces weighed by zero, so that least squares does not fit them."""
    from pylops import Diagonal

    if live.all():
        return Op
    mask = np.broadcast_to(live.reshape(*Op.dimsd[:-1], 1), Op.dimsd).astype(Op.dtype)
    return Diagonal(mask, dtype=Op.dtype) @ Op
