"""How like the true reflectivity the images of finite-difference shots are. Nothing here is timed."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pylops_stack as ps
from benchmarks._wave_problems import Shots, faulted, marmousi_waves
from benchmarks.harness import Row, field_data
from pylops_stack._cli import main


def scored_run(shots: Shots, niter: int, **options: Any) -> tuple[np.ndarray, list[float]]:
    """The residuals from iteration 0, and the scores from iteration 1."""
    scores: list[float] = []
    result = ps.invert(
        *shots.problem(), niter=niter, callback=lambda image: scores.append(shots.score(image)), **options
    )
    return result.residuals, scores


def command_score(shots: Shots, folder: Path, *options: str) -> float:
    """Of ``pylops-stack migrate-depth`` with no option but the velocity and `options`."""
    traces, velocity, output = (str(folder / name) for name in ("shots.sgy", "velocity.npz", "image.npz"))
    ps.write_traces(traces, shots.zero_phase(), shots.t, survey=shots.survey)
    np.savez(velocity, vel=shots.smooth, x=shots.x, z=shots.z)
    with contextlib.redirect_stdout(io.StringIO()):
        if main(["migrate-depth", traces, "-v", velocity, "-o", output, *options]):
            raise RuntimeError("migrate-depth failed")
    with np.load(output) as file:
        return shots.score(file["image"], (file["x"], file["z"]))


def rows(name: str, shots: Shots) -> Iterator[Row]:
    runs = {
        "plain": scored_run(shots, 20, precondition=False),
        "default": scored_run(shots, 20),
        "adaptive": scored_run(shots, 10, solver="adaptive"),
    }
    goal = runs["plain"][0][10]
    for label, (residuals, scores) in runs.items():
        reached = next((k for k, residual in enumerate(residuals) if residual <= goal), "never")
        curve = " ".join(f"{scores[k - 1]:.2f}" for k in (1, 3, 10, 20) if k <= len(scores))
        yield Row(
            f"{name}, {label}: iterations to residual {goal:.3f}; scores at 1, 3, 10, 20",
            f"{reached}; {curve}",
        )
    Op, data = shots.operator(), shots.data * shots.mute
    one_pass = f"{shots.score(Op.H @ data):.2f}, {shots.score(Op.asymptotic_inverse() @ data):.2f}"
    yield Row(f"{name}: scores of the adjoint and of the one-pass inverse", one_pass)


def run() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore", category=ps.ConvergenceWarning):
        yield from rows("faulted model", faulted())
        yield from rows("faulted model, as much noise as signal", faulted().with_noise(1.0))
        yield from rows("Marmousi", marmousi_waves(field_data()))
