"""``pylops-stack scan``: a velocity stack, a least-squares scan or a semblance of every gather."""

from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pylops_stack import VelocityTransform
from pylops_stack._checks import Array
from pylops_stack._cli import inputs
from pylops_stack._cli.batches import (
    GatherLoader,
    LoadedGather,
    gathers_of,
    in_batches,
    probed_offsets,
    stacked,
)
from pylops_stack._cli.last_look import check_disk, check_scan
from pylops_stack._cli.messages import gathered_warnings, progress
from pylops_stack._cli.semblance import WINDOW_SAMPLES, semblance
from pylops_stack._files.atomic import check_output, replacing
from pylops_stack._files.segy.headers import store
from pylops_stack._files.segy.new_headers import blank_headers, set_map_points
from pylops_stack._files.segy.sampling import Sampling
from pylops_stack._files.traces import Traces, selection_of

# What says where a gather is.
_KEPT_FIELDS = ["fldr", "ep", "cdp", "iline", "xline"]


def scan(args: Namespace) -> None:
    traces, suffix = inputs.open_traces(args), Path(args.output).suffix.lower()
    check_output(args.output, inputs.input_paths(args))
    if suffix == ".npz":
        raise ValueError(f"{args.output}: scans are written as they are made, so choose SEG-Y, .su or .npy")
    gathers, window = gathers_of(traces, args), _semblance_window(args, traces.t)
    check_scan(args, traces.t, probed_offsets(traces))
    check_disk(args, len(gathers) * args.nv * traces.t.size)
    # A weighted stack shares out the cells of dead traces, so it must not see them.
    loader = GatherLoader(args, traces, keep_dead=bool(window or args.niter))
    with gathered_warnings():
        scans = _scans(gathers, loader, args, window)
        if suffix == ".npy":
            _write_array(args.output, scans, (len(gathers), args.nv, traces.t.size))
        else:
            output = inputs.trace_output(args, traces, Sampling.of(None, traces, traces.t.size))
            speeds = velocities(args)
            output.write(
                (output.fitted(_headers(gather, number, speeds)), panel)
                for number, (gather, panel) in enumerate(scans)
            )
    print(f"{args.output}: {len(gathers)} scans of {args.nv} velocities, {args.vmin:g} to {args.vmax:g} m/s")


def _semblance_window(args: Namespace, t: Array) -> int | None:
    """An odd number of samples, or None without ``--semblance``."""
    if not args.semblance:
        if args.window:
            raise ValueError("--window has no meaning without --semblance")
        return None
    if args.niter or args.antialias or args.weights != "uniform":
        raise ValueError(
            "--semblance compares plain sums: --niter, --weights and --antialias have no meaning"
        )
    if args.window is None:
        return WINDOW_SAMPLES
    if args.window > np.ptp(t):
        raise ValueError(
            f"--window is in seconds and is {args.window:g}, but the record is {np.ptp(t):g} s long"
        )
    return int(args.window / (t[1] - t[0]) / 2 + 1e-6) * 2 + 1


def velocities(args: Namespace) -> Array:
    """Rising, and even in slowness, which samples the moveout evenly."""
    return 1 / np.linspace(1 / args.vmin, 1 / args.vmax, args.nv)


def transform(args: Namespace, t: Array, offsets: Array) -> Any:
    return VelocityTransform(
        t, offsets, velocity=velocities(args), weights=args.weights, antialias=args.antialias, dtype="float32"
    )


def _scans(
    gathers: Sequence[Traces], loader: GatherLoader, args: Namespace, window: int | None
) -> Iterator[tuple[Traces, Array]]:
    options = inputs.solver_options(args)

    def work(batch: list[LoadedGather]) -> Iterable[Array]:
        t, offsets = batch[0].traces.t, batch[0].offsets
        if not offsets.size:
            return np.zeros((len(batch), args.nv, t.size), np.float32)
        Op = transform(args, t, offsets)
        if not (window or args.niter):
            return [inputs.solve(Op, gather.data, options)[0] for gather in batch]
        data, live = stacked(gather.data for gather in batch), stacked(gather.live for gather in batch)
        if window:
            return np.moveaxis(semblance(Op, data, live, window), -1, 0)
        return np.moveaxis(inputs.solve(Op, data, options, live=live, progress=False)[0], -1, 0)

    loaded = map(loader.load, progress(gathers, "gather"))
    for gather, panel in in_batches(loaded, work, lambda offsets: args.nv):
        yield gather.traces, panel
    loader.report()


def _headers(gather: Traces, number: int, speeds: Array) -> Array:
    """The offset field holds the velocity, since the standard has no field for it."""
    selection, records = selection_of(gather), blank_headers(speeds.size, first=number * speeds.size)
    live = selection.source.live(selection.records)
    own = selection.records[live] if live.any() else selection.records
    records[_KEPT_FIELDS] = own[_KEPT_FIELDS][0]
    records["cdp"] = records["cdp"] if selection.source.probe["cdp"].any() else number + 1
    records["cdpt"] = 1 + np.arange(speeds.size)
    store(records, "offset", speeds.round())
    if selection.geometry.positions:
        # The median, which a few stray coordinates do not move.
        midpoint = np.median(
            selection.geometry.on_map(own, selection.numbers[live] if live.any() else selection.numbers).mean(
                axis=0
            ),
            axis=1,
            keepdims=True,
        )
        set_map_points(records, {"cdp": np.tile(midpoint, speeds.size)}, selection.geometry.coordinates)
    return records


def _write_array(path: str, scans: Iterator[tuple[Traces, Array]], shape: tuple[int, ...]) -> None:
    with replacing(path) as temporary, open(temporary, "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        for _, panel in scans:
            file.write(panel.astype("<f4").tobytes())
