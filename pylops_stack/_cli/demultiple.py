"""``pylops-stack demultiple``: the input's traces and headers, in its order, less the multiples."""

from argparse import Namespace
from pathlib import Path
from typing import IO

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._cli import figures, inputs
from pylops_stack._cli.messages import gathered_warnings, progress
from pylops_stack._files import Traces, scratch_file, selection_of, write_like
from pylops_stack.processing.demultiple import MultipleRemover, file_velocity
from pylops_stack.processing.recording import LiveTraces
from pylops_stack.processing.velocity import describe


def demultiple(args: Namespace) -> None:
    _check_options(args)
    gathers = inputs.open_gathers(args)
    shown = inputs.chosen_gather(args, len(gathers))
    velocity = file_velocity(inputs.velocity_source(args), gathers) if args.velocity else None
    options = inputs.named(args, "nmo_applied", "transform", "cut", "start", "max_moveout")
    remover = MultipleRemover(gathers, velocity, solver=inputs.solver_options(args), **options)
    # The gathers of an unsorted file come in another order than its traces, so the multiples wait on disk.
    with gathered_warnings(), scratch_file(args.output) as file:
        store, energies = _TraceStore(file, len(gathers.traces), gathers.t.size), np.zeros(2)
        for gather, multiples in remover.multiples(progress(range(len(gathers)), "gather")):
            store.put(selection_of(gathers[gather.number]).numbers[gather.kept], multiples)
            energies += [np.square(values, dtype=float).sum() for values in (multiples, gather.data)]
        write_like(args.output, gathers.traces, lambda block: block.samples() - store.get(block.numbers))
        removed = energies[0] / energies[1]
        print(f"{args.output}: {len(gathers)} gathers, less multiples with {removed:.0%} of the energy")
        if velocity:
            print(describe(velocity.velocity.values, "t"))
        print(", ".join(remover.choices))
        if args.figure:
            _draw(args, gathers[shown], store, f"gather {shown} of {len(gathers)}")


def _check_options(args: Namespace) -> None:
    if Path(args.output).suffix.lower() in (".npy", ".npz"):
        raise ValueError(f"{args.output}: the output keeps the input's headers, so choose SEG-Y or .su")
    for name in inputs.VELOCITY_OPTIONS:
        if getattr(args, name) is not None and args.velocity is None:
            raise ValueError(f"{name}= has no meaning without --velocity")
    if args.gather is not None and not args.figure:
        raise ValueError("--gather chooses what --figure shows, and has no meaning without it")
    figures.check_outputs(args.output, args.figure, inputs.input_paths(args))


class _TraceStore:
    """Traces on disk by their numbers. Those that were never put are zero."""

    def __init__(self, file: IO[bytes], count: int, nt: int) -> None:
        self._file, self._nt, self._bytes = file, nt, nt * np.dtype(np.float32).itemsize
        file.truncate(count * self._bytes)

    def put(self, numbers: Array, traces: Array) -> None:
        for number, trace in zip(numbers.tolist(), traces.astype(np.float32), strict=True):
            self._file.seek(number * self._bytes)
            self._file.write(trace.tobytes())

    def get(self, numbers: Array) -> Array:
        traces = np.empty((numbers.size, self._nt), np.float32)
        for number, trace in zip(numbers.tolist(), traces, strict=True):
            self._file.seek(number * self._bytes)
            trace[:] = np.frombuffer(self._file.read(self._bytes), np.float32)
        return traces


def _draw(args: Namespace, traces: Traces, store: _TraceStore, title: str) -> None:
    before = LiveTraces(args.file).load(traces)
    multiples = store.get(selection_of(traces).numbers)
    panels = {"before": before, "after": before - multiples, "difference": multiples}
    figures.save(figures.draw_gathers(panels, traces.offsets, traces.t, title), args.figure)
