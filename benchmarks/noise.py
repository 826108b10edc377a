"""What ``damp="auto"`` and ``robust=True`` do for images of noisy wave-equation shots. Nothing is timed."""

import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

import pylops_stack as ps
from benchmarks._wave_problems import Shots, faulted, marmousi_waves
from benchmarks.harness import Row, field_data, peak_megabytes
from benchmarks.image_quality import command_score, scored_run

KINDS = ("clean", "bursts", "all", "steady")


def spoiled(shots: Shots, kind: str, seed: int = 0) -> Shots:
    """With noise in the signal's band.

    "steady" noise has twice the signal's rms. "bursts" are noisy channels and short, strong bursts. "all" has
    those, weaker steady noise, uneven gains and dead traces.
    """
    rng, data = np.random.default_rng(seed), shots.data * shots.mute
    sources, receivers, nt = data.shape
    noise = fftconvolve(rng.standard_normal(data.shape), shots.signature()[None, None], "same", axes=-1)
    noise *= np.linalg.norm(data) / np.linalg.norm(shots.mute) / noise.std()
    level = np.full(data.shape, {"steady": 2.0, "all": 0.5}.get(kind, 0.0))
    gains = np.ones((sources, receivers, 1))
    if kind in ("bursts", "all"):
        level[:, rng.random(receivers) < 0.04] += 10
        for source, receiver in np.argwhere(rng.random((sources, receivers)) < 0.05):
            middle = rng.integers(nt)
            level[source, receiver, max(middle - 30, 0) : middle + 30] += 30
    if kind == "all":
        gains = rng.lognormal(0, 0.5, (sources, 1, 1)) * rng.lognormal(0, 0.5, (receivers, 1))
        is_live = rng.random(gains.shape) > 0.15
        gains, level = gains * is_live, level * is_live
    return replace(shots, data=(gains * shots.data + level * noise).astype(np.float32))


def every_fourth(shots: Shots) -> Shots:
    survey = ps.Survey.fixed_spread(shots.survey.sources[:, ::4], shots.survey.receivers)
    return replace(shots, data=shots.data[::4], survey=survey)


def both_options(name: str, shots: Shots) -> Iterator[Row]:
    for kind in KINDS:
        noisy = spoiled(shots, kind)
        default, scores = scored_run(noisy, 12)[1], scored_run(noisy, 40, damp="auto", robust=True)[1]
        measured = (
            f"{max(default):.2f}, {default[-1]:.2f}; {scores[11]:.2f}, {scores[-1]:.2f}, {max(scores):.2f}"
        )
        what = f"{name}, {kind}: default at its best and at 12; both options at 12, at 40 and at their best"
        yield Row(what, measured, "at 40 within 0.02 of the best")
        with tempfile.TemporaryDirectory() as folder:
            adjoint, fitted = (command_score(noisy, Path(folder), *more) for more in (["--niter", "0"], []))
        yield Row("migrate-depth with --niter 0, and by default", f"{adjoint:.2f}, {fitted:.2f}", "a gain")


def damping_alone(name: str, shots: Shots) -> Iterator[Row]:
    cases = {"clean": shots, "steady": spoiled(shots, "steady"), "every fourth shot": every_fourth(shots)}
    for label, case in cases.items():
        stopped, damped = max(scored_run(case, 20)[1]), scored_run(case, 30, damp="auto")[1][-1]
        what = f'{name}, {label}: the best early stop, and damp="auto" at 30'
        yield Row(what, f"{stopped:.3f}, {damped:.3f}", "within 0.02")


def spikes() -> Iterator[Row]:
    gather, rng = ps.synthetic_gather(), np.random.default_rng(0)
    Op = ps.VelocityTransform(gather.t, gather.offsets, slowness=np.linspace(1 / 4000, 1 / 1300, 60))
    for fraction in (0, 0.002, 0.01):
        sizes = 10 * np.abs(gather.data).max() * rng.standard_normal(gather.data.shape)
        data = gather.data + sizes * (rng.random(sizes.shape) < fraction)
        runs = [{}, {"damp": "auto", "robust": True}, {"solver": "sparse", "robust": True}]
        errors = (ps.invert(Op, data, niter=25, **options).prediction - gather.data for options in runs)
        measured = ", ".join(f"{np.linalg.norm(error) / np.linalg.norm(gather.data):.2f}" for error in errors)
        yield Row(
            f"a gather with spikes on {fraction:.1%}: error by default, with both, and sparse", measured
        )


def memory() -> Iterator[Row]:
    Op = ps.KirchhoffTime(0.004 * np.arange(800), 10.0 * np.arange(1000), 2000, aperture=100, dtype="float32")
    data = np.random.default_rng(0).standard_normal(Op.dimsd, np.float32)
    ps.invert(Op, data, niter=1)
    runs = {"default": ({}, "8×"), "adaptive": ({"solver": "adaptive"}, "20×")}
    for label, (options, target) in (runs | {"both options": ({"damp": "auto", "robust": True}, "")}).items():
        peak = peak_megabytes(lambda options=options: ps.invert(Op, data, niter=12, **options))
        yield Row(
            f"peak memory on a stack, over its data: {label}", f"{1e6 * peak / data.nbytes:.1f}×", target
        )


def run() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        yield from spikes()
        yield from memory()
        for name, make in (("faulted beds", faulted), ("Marmousi", lambda: marmousi_waves(field_data()))):
            yield from both_options(name, make())
            yield from damping_alone(name, make())
