"""``pylops-stack velocity``."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from pylops_stack._cli import figures, inputs
from pylops_stack._files import selection_of
from pylops_stack.processing.velocity import describe
from pylops_stack.processing.velocity_analysis.estimate import estimate_velocity
from pylops_stack.processing.velocity_input import VelocitySource


def velocity(args: Namespace) -> None:
    figures.check_outputs(args.output, args.figure, inputs.input_paths(args))
    suffix = Path(args.output).suffix.lower()
    if suffix == ".npy":
        raise ValueError(f"{args.output}: an .npy would lose the velocity's axes, so choose .npz")
    given = VelocitySource(args.guide or args.vmax or 1, **inputs.named(args, *inputs.VELOCITY_OPTIONS))
    limits: dict[str, Any] = {
        name: given.in_metres_a_second(f"--{name}", speed)
        for name, speed in inputs.named(args, "vmin", "vmax").items()
        if speed is not None
    }
    if not args.guide:
        given.refuse_unused_options()
    traces = inputs.open_traces(args, given)
    guide = None
    if args.guide:
        guide = given.converted(given.read(selection_of(traces), "time", args.datum), "time")
    options = inputs.named(args, "mute", "gain", "band", "remove_background", "datum")
    found = estimate_velocity(traces, guide=guide, **limits, **options)
    (found.picks() if suffix in (".csv", ".txt") else found).save(args.output, like=traces)
    print(f"{args.output}: {describe(found.values, 't')}, from a {found.kind}")
    print(found.certainty())
    if args.figure:
        figures.save(found.plot_panels(), args.figure)
