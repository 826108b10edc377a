"""``pylops-stack scan``: a velocity stack, a least-squares scan or a semblance of every gather."""

import math
import shutil
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._cli import inputs
from pylops_stack._cli.messages import gathered_warnings, progress
from pylops_stack._files import check_output, replacing, write_scans
from pylops_stack.processing.scans import Scan


def scan(args: Namespace) -> None:
    job, suffix = planned(args), Path(args.output).suffix.lower()
    folder = check_output(args.output, inputs.input_paths(args)).parent
    if suffix == ".npz":
        raise ValueError(f"{args.output}: scans are written as they are made, so choose SEG-Y, .su or .npy")
    gathers = job.gathers
    shape = (len(gathers), args.nv, gathers.t.size)
    needed, free = 4 * math.prod(shape), shutil.disk_usage(folder).free
    if needed > free:
        raise ValueError(
            f"{args.output}: the scans need {needed / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free. Give a "
            "smaller --nv, or see whether by= names the right field"
        )
    with gathered_warnings():
        panels = job.panels(progress(range(len(gathers)), "gather"))
        if suffix == ".npy":
            _write_array(args.output, panels, shape)
        else:
            scans = ((gathers[number], panel) for number, panel in enumerate(panels))
            write_scans(args.output, gathers.traces, scans, job.velocities)
    print(f"{args.output}: {len(gathers)} scans of {args.nv} velocities, {args.vmin:g} to {args.vmax:g} m/s")


def planned(args: Namespace) -> Scan:
    options = inputs.named(args, "vmin", "vmax", "nv", "weights", "antialias", "semblance", "window")
    return Scan(inputs.open_gathers(args), solver=inputs.solver_options(args), **options)


def _write_array(path: str, panels: Iterator[Array], shape: tuple[int, ...]) -> None:
    with replacing(path) as temporary, open(temporary, "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        for panel in panels:
            file.write(panel.astype("<f4").tobytes())
