"""``pylops-stack migrate-time`` and ``migrate-depth``."""

import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from pylops_stack._checks import Array
from pylops_stack._cli import figures, inputs
from pylops_stack._files import Traces, check_output
from pylops_stack._mpi import ranks
from pylops_stack.processing.migration import Migration
from pylops_stack.processing.options import MigrationOptions
from pylops_stack.processing.velocity import describe
from pylops_stack.processing.velocity_analysis.scanning import has_moveout


def migrate(args: Namespace) -> None:
    if not args.mpi:
        return _migrate(args, lambda work: work(), lambda work: work())
    comm = ranks.communicator()
    try:
        _migrate(args, partial(ranks.on_every_rank, comm), partial(ranks.from_first_rank, comm))
    except (ValueError, OSError):
        if comm.rank == 0:
            raise
        sys.exit(1)  # Every rank has the error, and one message is enough.


def planned(args: Namespace, traces: Traces) -> Migration:
    options = inputs.named(args, *(field.name for field in fields(MigrationOptions)))
    return Migration(traces, args.velocity, domain=args.domain, **options)


def _migrate(args: Namespace, on_every_rank: Callable[..., Any], on_first_rank: Callable[..., Any]) -> None:
    traces = on_every_rank(lambda: inputs.open_traces(args))
    on_first_rank(lambda: figures.check_outputs(args.output, args.figure, inputs.input_paths(args)))
    migration = planned(args, traces)
    migration.check_output(args.output)
    if args.gathers:
        on_first_rank(lambda: _check_gathers_apart(args))
        migration.check_output(args.gathers, gathers=True)
    result = migration.run()
    migration.write(args.output, result.model)
    on_first_rank(lambda: _report(args, migration, result))
    gathers = None
    if args.gathers or (args.figure and has_moveout(migration.plan.survey)):
        gathers = migration.gathers()
        if args.gathers:
            migration.write(args.gathers, gathers)
        on_first_rank(lambda: print(f"{args.gathers or 'image gathers'}: {gathers.verdict()}"))
    if args.figure:
        on_first_rank(
            lambda: figures.save(figures.draw_image(result.model, migration.axes, gathers), args.figure)
        )


def _check_gathers_apart(args: Namespace) -> None:
    others = [Path(path).resolve() for path in (args.output, args.figure) if path]
    if args.gathers == "-" or check_output(args.gathers, inputs.input_paths(args)) in others:
        raise ValueError(f"{args.gathers}: --gathers needs a file of its own")


def _report(args: Namespace, migration: Migration, result: Any) -> None:
    axes = migration.axes
    spans = [f"{name} {_shown(axis[0], axis)} to {_shown(axis[-1], axis)}" for name, axis in axes.items()]
    if migration.datum:
        spans.append(f"datum at {migration.datum:g} m")
    print(f"{args.output}: image of shape {result.model.shape}, {', '.join(spans)}")
    print(describe(migration.plan.velocity, list(axes)[-1]))
    if migration.choices:
        print(f"chosen: {'; '.join(migration.choices)}")
    if args.niter:
        print(f"residual {result.residuals[-1]:.4g} after {args.niter} iterations of {args.solver or 'lsqr'}")


def _shown(value: float, axis: Array) -> str:
    """To three decimals, or on an axis as short as a radar's, to four digits."""
    return f"{round(value, 3) + 0.0:.10g}" if abs(axis).max() >= 0.1 else f"{value:.4g}"
