"""``pylops-stack scan``: one gather in memory at a time."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pylops_stack import VelocityTransform
from pylops_stack._checks import Array
from pylops_stack._cli import inputs
from pylops_stack._cli.messages import gathered_warnings, progress
from pylops_stack._files.atomic import check_output, replacing
from pylops_stack._files.headers import store, store_scaled
from pylops_stack._files.new_headers import Sampling
from pylops_stack._files.traces import Traces
from pylops_stack._files.writing import Output, blank_headers

# What says where a gather is.
_KEPT_FIELDS = ["fldr", "ep", "cdp", "iline", "xline"]


def scan(args: Namespace) -> None:
    traces, suffix = inputs.open_traces(args), Path(args.output).suffix.lower()
    check_output(args.output, inputs.input_paths(args))
    if suffix == ".npz":
        raise ValueError(f"{args.output}: scans are written as they are made, so choose SEG-Y, .su or .npy")
    gathers, speeds = gathers_of(traces, args), velocities(args)
    with gathered_warnings():
        scans = _scans(gathers, args)
        if suffix == ".npy":
            _write_array(args.output, scans, (len(gathers), args.nv, traces.t.size))
        else:
            output = Output(args.output, Sampling.of(None, traces, traces.t.size))
            output.write(
                (output.fitted(_headers(gather, number, speeds)), panel)
                for number, (gather, panel) in enumerate(scans)
            )
    print(f"{args.output}: {len(gathers)} scans of {args.nv} velocities, {args.vmin:g} to {args.vmax:g} m/s")


def gathers_of(traces: Traces, args: Namespace) -> Sequence[Traces]:
    if not traces[traces._source.layout.probed_rows()].offsets.any():
        raise ValueError(f"{args.file}: every offset is 0, so there is no moveout to scan. Give offsets=")
    return traces.gathers(args.by.split(",") if "," in args.by else args.by)


def velocities(args: Namespace) -> Array:
    """Rising, and even in slowness, which samples the moveout evenly."""
    if args.vmin >= args.vmax:
        raise ValueError(f"--vmin must be below --vmax, but they are {args.vmin:g} and {args.vmax:g}")
    return 1 / np.linspace(1 / args.vmin, 1 / args.vmax, args.nv)


def transform(args: Namespace, t: Array, offsets: Array) -> Any:
    return VelocityTransform(
        t, offsets, velocity=velocities(args), weights=args.weights, antialias=args.antialias, dtype="float32"
    )


def _scans(gathers: Sequence[Traces], args: Namespace) -> Iterator[tuple[Traces, Array]]:
    options, loader, Op = inputs.solver_options(args), inputs.LiveTraces(args.file), None
    for gather in progress(gathers, "gather"):
        data, live = loader.load(gather)
        if not live.any():
            yield gather, np.zeros((args.nv, gather.t.size), np.float32)
            continue
        if Op is None or not np.array_equal(Op.offsets, gather.offsets[live]):
            Op = transform(args, gather.t, gather.offsets[live])
        yield gather, inputs.solve(Op, data[live], options, progress=False)[0]
    loader.report()


def _headers(gather: Traces, number: int, speeds: Array) -> Array:
    """The offset field holds the velocity, since the standard has no field for it."""
    records = blank_headers(speeds.size, first=number * speeds.size)
    records[_KEPT_FIELDS] = gather._records[_KEPT_FIELDS][0]
    records["cdp"] = records["cdp"] if gather._source.probe["cdp"].any() else number + 1
    records["cdpt"] = 1 + np.arange(speeds.size)
    store(records, "offset", speeds.round())
    if gather._coordinates.has_positions:
        x, y = gather._coordinates.map_positions(gather._records).mean(axis=(0, 2))
        store_scaled(records, "scalco", {"cdpx": x, "cdpy": y})
    return records


def _write_array(path: str, scans: Iterator[tuple[Traces, Array]], shape: tuple[int, ...]) -> None:
    with replacing(path) as temporary, open(temporary, "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        for _, panel in scans:
            file.write(panel.astype("<f4").tobytes())
