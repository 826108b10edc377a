"""``pylops-stack migrate-time`` and ``migrate-depth``."""

import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from pylops_stack._checks import Array
from pylops_stack._cli import figures, inputs
from pylops_stack._files import Traces
from pylops_stack._mpi import ranks
from pylops_stack.processing.migration import Migration
from pylops_stack.processing.options import MigrationOptions
from pylops_stack.processing.velocity import describe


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
    result = migration.run()
    migration.write(args.output, result.model)
    on_first_rank(lambda: _report(args, migration, result))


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
    if args.figure:
        figures.save(figures.draw_image(result.model, axes), args.figure)


def _shown(value: float, axis: Array) -> str:
    """To three decimals, or on an axis as short as a radar's, to four digits."""
    return f"{round(value, 3) + 0.0:.10g}" if abs(axis).max() >= 0.1 else f"{value:.4g}"
