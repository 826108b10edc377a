"""``pylops-stack info``."""

from argparse import Namespace
from collections.abc import Callable

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._cli.inputs import open_traces
from pylops_stack._cli.messages import as_options
from pylops_stack._files.traces import Traces, listed


def info(args: Namespace) -> None:
    traces = open_traces(args)
    layout, t = traces._source.layout, traces.t
    kind = f"SEG-Y revision {layout.revision}" if layout.format == "segy" else "SU"
    facts: dict[str, Callable[[], object]] = {
        "file": lambda: args.file,
        "format": lambda: f"{kind}, {layout.endian}-endian, {layout.sample_format} samples",
        "traces": lambda: len(traces),
        "samples": lambda: f"{t.size} at {traces._source.dt:g} s, from {t[0]:g} to {t[-1]:g} s",
        "lengths": lambda: "feet, read as metres" if traces._coordinates.units == "ft" else "taken as metres",
        "offsets": lambda: _span(np.concatenate([block.offsets for block in traces._blocks()])),
        "survey": lambda: _survey(traces),
        "shots": lambda: len(traces.gathers("shot")),
        "CMPs": lambda: len(traces.gathers("cmp")),
    }
    if not args.quick:
        facts["dead"] = lambda: listed(traces.dead) if traces.dead.size else "none"
        facts["NaN or inf"] = lambda: listed(traces.nonfinite) if traces.nonfinite.size else "none"
    for label, fact in facts.items():
        try:
            value = fact()
        except ValueError as error:  # missing geometry is a finding here
            value = "unknown: " + as_options(str(error).removeprefix(f"{traces._source.name}: "))
        print(f"{label:<11} {value}")
    if args.text:
        print(traces.text_header.encode("ascii", "replace").decode())


def _span(values: Array) -> str:
    low, high = values.min() + 0.0, values.max() + 0.0
    return f"{low:.9g} m" if low == high else f"{low:.9g} to {high:.9g} m"


def _survey(traces: Traces) -> str:
    stations = np.hstack(traces._stations())
    spans = (
        f"{name} {_span(row.round(2))}" for name, row in zip("yxz"[-len(stations) :], stations, strict=True)
    )
    return f"{len(stations)}-D, " + ", ".join(spans)
