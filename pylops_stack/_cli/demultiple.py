"""``pylops-stack demultiple``: the input's traces and headers, in its order, less the multiples."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._cli import figures, inputs
from pylops_stack._cli.batches import (
    GatherLoader,
    LoadedGather,
    chosen_gather,
    gathers_of,
    in_batches,
    stacked,
)
from pylops_stack._cli.gather_velocity import GatherVelocity
from pylops_stack._cli.messages import gathered_warnings, progress, tell
from pylops_stack._cli.multiples import MultipleModel, dominant_period, flatness_before_and_after_nmo
from pylops_stack._files.atomic import check_output
from pylops_stack._files.segy.copied_headers import copied_headers
from pylops_stack._files.segy.output import Output
from pylops_stack._files.segy.sampling import Sampling
from pylops_stack._files.traces import Traces, selection_of

# With fewer different offsets, moveout does not tell a multiple from a primary.
_LEAST_FOLD = 8
_PROBED_GATHERS = 5


def demultiple(args: Namespace) -> None:
    args.transform = args.transform or ("parabolic" if args.nmo_applied else "hyperbolic")
    _check_options(args)
    traces = inputs.open_traces(args)
    folder = check_output(args.output, inputs.input_paths(args)).parent
    if args.figure:
        figures.check(args.figure, inputs.input_paths(args))
    output = inputs.trace_output(args, traces, Sampling.of(None, traces, traces.t.size))
    gathers = gathers_of(traces, args)
    shown = chosen_gather(gathers, args)
    velocity = GatherVelocity(args, traces) if args.velocity else None
    model = _multiple_model(args, _probes(args, gathers, GatherLoader(args, traces)), velocity)
    loader, energies = GatherLoader(args, traces, keep_dead=True), np.zeros(2)
    # The gathers of an unsorted file come in another order than its traces, so the multiples wait on disk.
    with gathered_warnings(), tempfile.TemporaryFile(dir=folder) as file:
        store = _TraceStore(file, len(traces), traces.t.size)
        for gather, multiples in _multiples(args, gathers, loader, model, velocity):
            store.put(selection_of(gather.traces).numbers[gather.kept], multiples)
            energies += [np.square(values, dtype=float).sum() for values in (multiples, gather.data)]
        output.copy_file_headers(selection_of(traces))
        output.write(_subtracted(traces, store, output))
        removed = energies[0] / energies[1]
        print(f"{args.output}: {len(gathers)} gathers, less multiples with {removed:.0%} of the energy")
        print(
            f"{model.transform} transform, cut {model.cut:.3g} s, start {max(model.start, model.t[0]):.3g} s"
        )
        if args.figure:
            _draw(args, gathers[shown], store, f"gather {shown} of {len(gathers)}")


def _check_options(args: Namespace) -> None:
    if Path(args.output).suffix.lower() in (".npy", ".npz"):
        raise ValueError(f"{args.output}: the output keeps the input's headers, so choose SEG-Y or .su")
    if args.velocity is None:
        if not args.nmo_applied:
            raise ValueError("give --velocity, or --nmo-applied if the primaries are flat already")
        if args.transform == "hyperbolic":
            raise ValueError("--transform hyperbolic needs --velocity, to undo the normal moveout")
        for name in ("velocity_unit", "velocity_step", "time_unit", "columns", "decimal"):
            if getattr(args, name) is not None:
                raise ValueError(f"{name}= has no meaning without --velocity")
    if args.max_moveout and args.transform != "parabolic":
        raise ValueError(
            "--max-moveout needs --transform parabolic: the velocities set the range of hyperbolas"
        )
    if args.gather is not None and not args.figure:
        raise ValueError("--gather chooses what --figure shows, and has no meaning without it")
    if args.figure and Path(args.figure).resolve() == Path(args.output).resolve():
        raise ValueError(f"{args.figure}: --figure and --output name the same file")


def _has_fold(gather: LoadedGather) -> bool:
    return np.unique(np.abs(gather.offsets[gather.live.any(axis=1)])).size >= _LEAST_FOLD


def _probes(args: Namespace, gathers: Sequence[Traces], loader: GatherLoader) -> list[LoadedGather]:
    """The first gather with enough traces in each of a few stretches of the file."""
    probes = []
    for stretch in np.array_split(np.arange(len(gathers)), _PROBED_GATHERS):
        loaded = (loader.load(gathers[number]) for number in stretch)
        if probe := next(filter(_has_fold, loaded), None):
            probes.append(probe)
    if not probes:
        raise ValueError(
            f"{args.file}: no gather has live traces at {_LEAST_FOLD} different offsets, which moveout needs "
            "to tell multiples from primaries. See whether by= names the right field"
        )
    return probes


def _multiple_model(
    args: Namespace, probes: list[LoadedGather], velocity: GatherVelocity | None
) -> MultipleModel:
    t = probes[0].traces.t
    for name in ("cut", "max_moveout", "start"):
        if not (getattr(args, name) or 0) < t[-1]:
            raise ValueError(
                f"--{name.replace('_', '-')} is in seconds and is {getattr(args, name):g}, but the record "
                f"ends at {t[-1]:g} s"
            )
    period = dominant_period(t, np.concatenate([probe.data for probe in probes]))
    cut = args.cut or period
    if args.max_moveout and args.max_moveout <= cut:
        raise ValueError(f"--max-moveout must exceed the cut of {cut:.3g} s, but is {args.max_moveout:g}")
    # Above the first pick the velocity is unknown, and the sea floor would be taken for a slow multiple.
    start = velocity.first_time if velocity else -np.inf
    if velocity:
        _doubt_the_correction(args, probes, velocity)
    return MultipleModel(
        t,
        args.transform,
        corrected=args.nmo_applied,
        period=period,
        cut=cut,
        start=start if args.start is None else args.start,
        velocities=velocity.range if velocity else None,
        max_moveout=args.max_moveout,
        solver=inputs.solver_options(args),
    )


def _doubt_the_correction(args: Namespace, probes: list[LoadedGather], velocity: GatherVelocity) -> None:
    before, after = np.sum(
        [flatness_before_and_after_nmo(p.traces.t, p.offsets, p.data, velocity.at(p.traces)) for p in probes],
        axis=0,
    )
    if args.nmo_applied and after > 2 * before:
        tell(
            "warning",
            f"{args.file}: NMO makes its events flatter. Leave out --nmo-applied if it has had none",
        )
    elif not args.nmo_applied and before > 2 * after:
        tell(
            "warning",
            f"{args.file}: its events are flatter without NMO than with it. Give --nmo-applied if it is "
            "corrected already, or else check --velocity and the unit of the offsets",
        )


def _multiples(
    args: Namespace,
    gathers: Sequence[Traces],
    loader: GatherLoader,
    model: MultipleModel,
    velocity: GatherVelocity | None,
) -> Iterator[tuple[LoadedGather, Array]]:
    def work(batch: list[LoadedGather]) -> Array:
        data, live = stacked(g.data for g in batch), stacked(g.live for g in batch)
        # A mute through a silent stretch looks like a wavelet's tail, but its zeros too must stay zero.
        recorded = data != 0
        live &= np.logical_or.accumulate(recorded, axis=1)
        live[:, ::-1] &= np.logical_or.accumulate(recorded[:, ::-1], axis=1)
        vrms = stacked(velocity.at(g.traces) for g in batch) if velocity else None
        return np.moveaxis(model.multiples(batch[0].offsets, data, live, vrms), -1, 0)

    loaded, done = map(loader.load, progress(gathers, "gather")), 0
    for result in in_batches(filter(_has_fold, loaded), work, model.panel_rows):
        done += 1
        yield result
    loader.report()
    if done < len(gathers):
        tell(
            "warning",
            f"{args.file}: {len(gathers) - done} of its gathers have live traces at fewer than {_LEAST_FOLD} "
            "offsets, and are unchanged",
        )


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


def _subtracted(traces: Traces, store: _TraceStore, output: Output) -> Iterator[tuple[Array, Array]]:
    for block in selection_of(traces).blocks():
        yield copied_headers(block, output, range(len(traces))), block.samples() - store.get(block.numbers)


def _draw(args: Namespace, traces: Traces, store: _TraceStore, title: str) -> None:
    before, _ = inputs.LiveTraces(args.file).load(traces)
    multiples = store.get(selection_of(traces).numbers)
    panels = {"before": before, "after": before - multiples, "difference": multiples}
    figures.save(figures.draw_gathers(panels, traces.offsets, traces.t, title), args.figure)
