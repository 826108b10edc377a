"""Least-squares depth migration on 2 ranks against 1, with one thread each."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pylops_stack as ps
from benchmarks.harness import Row

X, Z, T = 10.0 * np.arange(400), 4.0 * np.arange(300), 0.004 * np.arange(600)
NITER = 5


def on_ranks(ranks: int, module: str, *arguments: object, **options: Any) -> subprocess.CompletedProcess[str]:
    """Run a module under MPICH's launcher, on loopback."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    loopback = ["-launcher", "fork", "-hosts", "127.0.0.1", "-localhost", "127.0.0.1"]
    command = [launcher, *loopback, "-n", ranks, sys.executable, "-m", module, *arguments]
    one_thread = {f"{library}_NUM_THREADS": "1" for library in ("NUMBA", "OMP", "OPENBLAS")}
    return subprocess.run(
        list(map(str, command)),
        env=os.environ | one_thread | {"MPIEXEC_TIMEOUT": "240"},
        cwd=Path(__file__).parents[1],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
        timeout=300,
        **options,
    )


def operator(survey: ps.Survey) -> Any:
    return ps.KirchhoffDepth(Z, X, T, survey, 2000, dtype="float32")


def run() -> Iterator[Row]:
    survey = ps.Survey.fixed_spread([X[12::25], np.zeros(16)], [X[::2], np.zeros(200)])
    image = ps.synthetic_section(T[: Z.size], X).image
    with tempfile.TemporaryDirectory() as folder:
        ps.write_traces(Path(folder, "shots.sgy"), operator(survey) @ image, T, survey=survey)
        for ranks in (1, 2):
            on_ranks(ranks, __spec__.name, folder, check=True)
        one, two = (dict(np.load(Path(folder, f"{ranks}.npz"))) for ranks in (1, 2))
    misfit = np.linalg.norm(two["model"] - one["model"]) / np.linalg.norm(one["model"])
    yield Row("model of 2 ranks against 1, float32", f"{misfit:.1e}", "1e-5")
    yield Row(
        f"{NITER} preconditioned iterations, {len(survey)} traces, {X.size} × {Z.size}",
        f"{one['seconds'] / two['seconds']:.2f}× ({two['seconds']:.2f} s against {one['seconds']:.2f} s)",
        "1.7×",
    )


def _rank(folder: Path) -> None:
    job = ps.distribute(operator, ps.read_traces(folder / "shots.sgy"))
    job.invert(niter=1)  # compiles
    result = min((job.invert(niter=NITER) for _ in range(2)), key=lambda result: result.seconds[-1])
    if job.comm.rank == 0:
        np.savez(folder / f"{job.comm.size}.npz", model=result.model, seconds=result.seconds[-1])


if __name__ == "__main__":
    _rank(Path(sys.argv[1]))
