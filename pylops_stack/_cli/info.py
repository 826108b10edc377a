"""``pylops-stack info``."""

from argparse import Namespace
from collections.abc import Callable

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._cli.inputs import open_traces
from pylops_stack._cli.messages import as_options
from pylops_stack._files import Selection, listed, selection_of
from pylops_stack.processing.datum import own_datum


def info(args: Namespace) -> None:
    traces = open_traces(args)
    whole = selection_of(traces)
    layout, geometry = whole.source.layout, whole.geometry
    kind = f"SEG-Y revision {layout.revision}" if layout.format == "segy" else "SU"
    facts: dict[str, Callable[[], object]] = {
        "file": lambda: args.file,
        "format": lambda: f"{kind}, {layout.endian}-endian, {layout.sample_format} samples",
        "traces": lambda: len(traces),
        "samples": lambda: _samples(whole, traces.t),
        "lengths": lambda: "feet, read as metres" if geometry.units == "ft" else "taken as metres",
        "offsets": lambda: _offsets(whole),
        "survey": lambda: _survey(whole),
        **({"components": lambda: ", ".join(whole.source.components)} if whole.source.components else {}),
        "shots": lambda: len(traces.gathers("shot")),
        "CMPs": lambda: len(traces.gathers("cmp")),
    }
    if not args.quick:
        facts["dead"] = lambda: _listed(whole.flaws.dead)
        facts["auxiliary"] = lambda: _listed(whole.flaws.auxiliary)
        facts["NaN or inf"] = lambda: _listed(whole.flaws.nonfinite)
    for label, fact in facts.items():
        try:
            _show(label, fact())
        except ValueError as error:  # missing geometry is a finding here
            _show(label, "unknown: " + str(error).removeprefix(f"{whole.source.name}: "))
        else:
            if label == "survey":
                _explain_survey(whole)
    if args.text:
        print(traces.text_header.encode("ascii", "replace").decode())


def _show(label: str, value: object) -> None:
    print(f"{label:<11} {as_options(str(value))}")


def _listed(found: Array) -> str:
    return listed(np.flatnonzero(found)) if found.any() else "none"


def _span(values: Array) -> str:
    low, high = values.min() + 0.0, values.max() + 0.0
    return f"{low:.9g} m" if low == high else f"{low:.9g} to {high:.9g} m"


def _samples(whole: Selection, t: Array) -> str:
    scale, unit = (1e3, "m") if whole.source.in_depth else (1, "s")
    step, first, last = (
        scale * value
        for value in (whole.source.axis.dt * (whole.depth_unit if whole.in_depth else 1), t[0], t[-1])
    )
    return (
        f"{t.size} at {step:g} {unit}, from {first:g} to {last:g} {unit}{' in depth' * whole.source.in_depth}"
    )


def _offsets(whole: Selection) -> str:
    return _span(whole.offsets()[whole.source.live(whole.fields("trid"))])


def _survey(whole: Selection) -> str:
    stations = whole.geometry.stations
    points = np.hstack(tuple(stations.ends[..., stations.live & stations.placed]))
    spans = (f"{name} {_span(row.round(2))}" for name, row in zip("yxz"[-len(points) :], points, strict=True))
    return f"{len(points)}-D, " + ", ".join(spans)


def _explain_survey(whole: Selection) -> None:
    stations = whole.geometry.stations
    _show("positions", f"from {stations.origin}")
    for doubt in stations.doubts:
        _show("doubt", doubt)
    if (unplaced := stations.live & ~stations.placed).any():
        _show("unplaced", f"zero, wild or contradicted coordinates: {_listed(unplaced)}")
    _show("datum", own_datum(whole))
