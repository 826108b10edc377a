"""Against programs of Seismic Unix and Madagascar, on one thread, wherever they are on the PATH.

A program's time is that of its whole run, with its reading and writing. Each pair of images is
cross-correlated, and must agree in position.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import correlate, hilbert

import pylops_stack as ps
from benchmarks._wave_equation import ricker
from benchmarks._wave_problems import marmousi_waves
from benchmarks.harness import Row, field_data, seconds, speedup

# Of the envelopes, in samples along each axis.
_LARGEST_SHIFT = 1


def call(folder: Path, program: str, source: str, target: str, **parameters: Any) -> None:
    command = [program, *(f"{name}={value}" for name, value in parameters.items())]
    environment = os.environ | {"DATAPATH": f"{folder}/", "OMP_NUM_THREADS": "1"}
    with open(folder / source, "rb") as given, open(folder / target, "wb") as made:
        pipes = {"stdin": given, "stdout": made, "stderr": subprocess.DEVNULL}
        subprocess.run(command, cwd=folder, env=environment, check=True, **pipes)


def write_rsf(path: Path, samples: np.ndarray, dt: float, first: float, step: float) -> None:
    samples.astype("f4").tofile(f"{path}@")
    axes = f"n1={samples.shape[1]} o1=0 d1={dt} n2={len(samples)} o2={first} d2={step}"
    path.write_text(f'{axes} esize=4 data_format="native_float" in="{path}@"\n')


def read_rsf(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    return np.fromfile(path.read_text().rsplit('in="', 1)[1].partition('"')[0], "f4").reshape(shape)


def read_su(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """suktmig2d leaves some samples that are not numbers."""
    return np.nan_to_num(np.fromfile(path, "f4").reshape(shape[0], -1)[:, 60:], posinf=0, neginf=0)


def agreement(program: str, ours: np.ndarray, theirs: np.ndarray) -> Row:
    """The programs filter and weigh in their own ways, so balanced envelopes are compared."""

    def envelope(image: np.ndarray) -> np.ndarray:
        strength = np.abs(hilbert(image))
        level = uniform_filter1d(strength.mean(axis=0), image.shape[1] // 4)
        strength /= level + 0.01 * level.max()
        return strength - uniform_filter1d(strength, image.shape[1] // 8)

    a, b = envelope(ours), envelope(theirs)
    likeness = correlate(a, b, method="fft") / (np.linalg.norm(a) * np.linalg.norm(b))
    shift = np.array(np.unravel_index(likeness.argmax(), likeness.shape)) - a.shape + 1
    if np.abs(shift).max() > _LARGEST_SHIFT:
        raise AssertionError(f"the image of {program} lies {shift} samples from ours")
    measured = f"{shift[0]} traces, {shift[1]} samples; correlation {likeness.max():.2f}"
    return Row(f"shift from the image of {program}", measured, f"at most {_LARGEST_SHIFT}")


def depth(folder: Path) -> Iterator[Row]:
    waves = marmousi_waves(field_data())
    x, t, survey, data = waves.x, waves.t, waves.survey, (waves.data * waves.mute).astype("f4")
    z = np.linspace(waves.z[0], waves.z[-1], 2 * waves.z.size - 1)
    vel = np.array([np.interp(z, waves.z, column) for column in waves.smooth])
    ps.write_traces(folder / "shots.su", data, t, survey=survey, endian=sys.byteorder)
    waves.smooth.astype("f4").tofile(folder / "vel")

    # Its tables are 25 m apart, as are their stations.
    dx, dz, nx, nz = x[1] - x[0], waves.z[1] - waves.z[0], x.size // 2, waves.z.size // 2
    grid = {"nx": x.size, "dx": dx, "nz": waves.z.size, "dz": dz, "dt": 0.008, "nt": t.size // 2}
    nodes = {"nxo": nx, "dxo": 2 * dx, "nzo": nz, "dzo": 2 * dz, "nxs": nx, "dxs": 2 * dx, "aperx": x[-1]}
    rays = partial(call, folder, "rayt2d", "vel", "tables", **grid, **nodes, fa=-80, na=81)
    tables = {"fzt": 0, "nzt": nz, "dzt": 2 * dz, "fxt": 0, "nxt": nx, "dxt": 2 * dx, "fs": 0, "ns": nx}
    image = {"nxo": x.size - 1, "dxo": dx, "nzo": z.size - 2, "dzo": dz / 2, "aperx": 1000, "angmax": 60}
    parameters = tables | image | {"ttfile": "tables", "ds": 2 * dx, "dxm": dx}
    migrate = partial(call, folder, "sukdmig2d", "shots.su", "image.su", **parameters)
    tabling, migrating = seconds(rays), seconds(migrate)

    limits = {"aperture": 1000, "max_dip": 60, "antialias": True, "weights": "physical", "dtype": "float32"}
    # Beams take the tolerance that the shots' wavelet would give them.
    build = partial(ps.KirchhoffDepth, z, x, t, survey, vel, beams=1 / (50 * waves.frequency), **limits)
    Op = build()
    yield speedup("one pass against sukdmig2d", seconds(lambda: Op.H @ data), migrating, "5×")
    once = seconds(lambda: build().H @ data)
    yield speedup("the same with the tables, and rayt2d's", once, tabling + migrating, "1.5×")
    direct = seconds(lambda: build(beams=False).H @ data)
    yield speedup("the same by the direct sum", direct, tabling + migrating)
    yield agreement("sukdmig2d", (Op.H @ data)[:-1, :-2], read_su(folder / "image.su", (x.size - 1,)))


def diffractions(Op: Any, t: np.ndarray) -> np.ndarray:
    """Data from 30 points."""
    rng, model = np.random.default_rng(0), np.zeros(Op.dims, "f4")
    for column in rng.integers(len(model) // 4, 3 * len(model) // 4, 30):
        model[column] += ricker(t - rng.uniform(0.2, 0.7) * t[-1], 20)
    return Op @ model


def prestack_time(folder: Path) -> Iterator[Row]:
    t, x = 0.004 * np.arange(750), 12.5 * np.arange(400)
    vrms, level = np.tile(1800 + 300 * t, (x.size, 1)), 0 * x
    survey = ps.Survey([x - 250, level], [x + 250, level])
    Op = ps.KirchhoffTime(t, x, vrms, survey=survey, max_dip=60, antialias=True, dtype="float32")
    data = diffractions(Op, t)
    ps.write_traces(
        folder / "section.su",
        data,
        t,
        survey=survey,
        headers={"cdp": 1 + np.arange(x.size)},
        endian=sys.byteorder,
    )
    vrms.astype("f4").tofile(folder / "vrms")
    parameters = {"vfile": "vrms", "dx": 12.5, "angmax": 60, "hoffset": 250}
    theirs = seconds(partial(call, folder, "suktmig2d", "section.su", "image.su", **parameters))
    yield speedup("400 × 750 against suktmig2d", seconds(lambda: Op.H @ data), theirs)
    yield agreement("suktmig2d", Op.H @ data, read_su(folder / "image.su", Op.dims))


def poststack_time(folder: Path) -> Iterator[Row]:
    t, x = 0.004 * np.arange(1000), 12.5 * np.arange(600)
    Op = ps.KirchhoffTime(t, x, 2000.0, weights="physical", antialias=True, dtype="float32")
    data = diffractions(Op, t)
    write_rsf(folder / "section.rsf", data, 0.004, 0, 12.5)
    theirs = seconds(partial(call, folder, "sfkirchnew", "section.rsf", "image.rsf", v0=2000))
    yield speedup("600 × 1000 against sfkirchnew", seconds(lambda: Op.H @ data), theirs)
    yield agreement("sfkirchnew", Op.H @ data, read_rsf(folder / "image.rsf", Op.dims))


def velocity_scan(folder: Path) -> Iterator[Row]:
    t, offsets = 0.004 * np.arange(1400), 100 + 25.0 * np.arange(110)
    # Its axis is even in slowness squared.
    slowness = np.sqrt(np.linspace(1 / 4080**2, 1 / 1500**2, 130))
    Op = ps.VelocityTransform(t, offsets, slowness=slowness, antialias=True, dtype="float32")
    data = diffractions(Op, t)
    write_rsf(folder / "gather.rsf", data, 0.004, 100, 25)
    parameters = {"adj": "y", "v0": 1500, "dv": 20, "nv": 130}
    theirs = seconds(partial(call, folder, "sfveltran", "gather.rsf", "scan.rsf", **parameters))
    yield speedup("130 × 110 × 1400 against sfveltran", seconds(lambda: Op.H @ data), theirs)
    yield agreement("sfveltran", Op.H @ data, read_rsf(folder / "scan.rsf", Op.dims))


_RACES: dict[tuple[str, ...], Callable[[Path], Iterator[Row]]] = {
    ("suktmig2d",): prestack_time,
    ("sfkirchnew",): poststack_time,
    ("sfveltran",): velocity_scan,
    ("sukdmig2d", "rayt2d"): depth,
}


def run() -> Iterator[Row]:
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        for programs, race in _RACES.items():
            if missing := [program for program in programs if not shutil.which(program)]:
                yield Row(programs[0], f"skipped: {missing[0]} is not on the PATH")
                continue
            with tempfile.TemporaryDirectory() as folder:
                yield from race(Path(folder))
    finally:
        numba.set_num_threads(threads)
