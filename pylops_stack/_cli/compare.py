"""``pylops-stack compare`` and ``demo``."""

from argparse import Namespace
from typing import Any

import numpy as np
from pylops import Diagonal

import pylops_stack as ps
from pylops_stack._checks import Array
from pylops_stack._cli import figures, inputs, migrate, scan
from pylops_stack._cli.messages import tell

# The demo draws the scans this early, while they still differ.
_DEMO_ITERATIONS = 2


def compare(args: Namespace) -> None:
    if not args.niter:
        raise ValueError("--niter must be at least 1 for a comparison")
    path = _figure_path(args, "convergence.png")
    if args.problem == "scan":
        Op, data = _gather(args)
    else:
        Op, data = migrate.planned(args, inputs.open_traces(args)).problem()
    comparison = ps.compare(Op, data, also=args.also or (), **inputs.solver_options(args))
    print(comparison)
    if path:
        figures.save(comparison.plot(), path)


def demo(args: Namespace) -> None:
    path = _figure_path(args, "pylops-stack-demo.png")
    gather = ps.synthetic_gather()
    Op = ps.VelocityTransform(gather.t, gather.offsets, slowness=np.linspace(1 / 3500, 1 / 1300, 100))
    print(f"Least-squares velocity transform of a synthetic marine gather of shape {Op.dimsd}", flush=True)
    comparison = ps.compare(Op, gather.data, niter=10)
    print(comparison)
    if path:
        early = {
            f"{_DEMO_ITERATIONS} {label} iterations": ps.invert(
                Op, gather.data, niter=_DEMO_ITERATIONS, precondition=label != "plain"
            )
            for label in comparison
        }
        figures.save(figures.draw_demo(early, comparison), path)


def _figure_path(args: Namespace, default: str) -> str | None:
    """Where the figure goes. One that was not asked for by name is not worth failing over."""
    try:
        figures.check(args.output or default, inputs.input_paths(args))
    except (ImportError, PermissionError) as error:
        if args.output:
            raise
        tell("note", str(error))
        return None
    return args.output or default


def _gather(args: Namespace) -> tuple[Any, Array]:
    job = scan.planned(args)
    number = inputs.chosen_gather(args, len(job.gathers))
    (gather,) = job.gathers.loaded([number])
    if gather.fold < 2:
        raise ValueError(
            f"{args.file}: gather {number} has under two live offsets; choose another with --gather"
        )
    print(f"Gather {number} of {len(job.gathers)}, with {gather.kept.size} traces")
    Op = job.transform(gather.offsets)
    return Op if gather.live.all() else Diagonal(gather.live, dtype=Op.dtype) @ Op, gather.data
