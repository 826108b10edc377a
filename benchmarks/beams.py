"""Beams against the direct sum and PyLops, their set-up, and what they change. Some minutes in all."""

import multiprocessing
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import fftconvolve

import pylops_stack as ps
from benchmarks import _beam_problems as problems
from benchmarks._wave_problems import marmousi_waves
from benchmarks.harness import (
    Row,
    field_data,
    pair_seconds,
    peak_resident_megabytes,
    pylops_kirchhoff,
    seconds,
    speedup,
)

_WEIGHTED = {"weights": "physical", "antialias": True}


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def _misfit(ours: np.ndarray, right: np.ndarray) -> str:
    return f"{100 * np.linalg.norm(ours - right) / np.linalg.norm(right):.1f} %"


def _modelled(Op: Any) -> np.ndarray:
    """From white noise, in the band of the wavelet."""
    data = Op @ np.random.default_rng(0).standard_normal(Op.dims, np.float32)
    return fftconvolve(data, problems.WAVELET[None, None], "same", axes=-1) if Op.wav is None else data


def against_direct(what: str, build: Callable[..., Any], target: str) -> Iterator[Row]:
    beamed, direct = build(beams=True, dtype="float32"), build(dtype="float32")
    yield speedup(what, pair_seconds(beamed), pair_seconds(direct), target)
    yield Row("  modelled data differ by", _misfit(_modelled(beamed), _modelled(direct)), "10 %")


def against_pylops() -> Iterator[Row]:
    job = problems.fixed_spread()
    survey, centre = job["survey"], job["wav"].size // 2
    for dtype, target in (("float32", "40×"), ("float64", "20×")):
        axes = job["z"], job["x"], job["t"], survey.sources, survey.receivers
        peer = pylops_kirchhoff(*axes, job["vel"], job["wav"], centre, mode="analytic", dtype=dtype)
        ours = pair_seconds(ps.KirchhoffDepth(**job, beams=True, dtype=dtype))
        yield speedup(f"fixed spread, 72 × 240, against PyLops in {dtype}", ours, pair_seconds(peer), target)


def _stages(folder: Path, scatter: float, options: dict[str, Any]) -> dict[str, float]:
    """The seconds that the streamer line takes for each step to an image, and the peak GB of its set-up."""
    warnings.simplefilter("ignore", ps.AliasingWarning)
    job = problems.marmousi_streamer(folder, scatter) | options | {"beams": True, "dtype": "float32"}
    few = job | {"survey": job["survey"][:20]}
    warm = ps.KirchhoffDepth(**few)
    ps.invert(warm, _modelled(warm), niter=1)
    del warm
    Op, built = _timed(lambda: ps.KirchhoffDepth(**job))
    peak = peak_resident_megabytes() / 1e3
    # Without its gathers an operator has the same tables, and plans its beams again.
    planning = _timed(Op.without_gathers)[1]
    balancing, data = _timed(Op.preconditioners)[1], _modelled(Op)
    return {
        "tables": built - planning,
        "beams": planning,
        "Wm": balancing,
        "iteration": pair_seconds(Op),
        "image": built + balancing + _timed(lambda: ps.invert(Op, data, niter=4))[1],
        "GB": peak,
    }


def set_up(folder: Path) -> Iterator[Row]:
    for name, options in (("uniform", {}), ("physical, anti-aliased", _WEIGHTED)):
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            pegs, surveyed = (pool.apply(_stages, (folder, scatter, options)) for scatter in (0.0, 2.0))
        steps = ("tables", "beams", "Wm")
        counts = ", ".join(f"{step} {pegs[step] / pegs['iteration']:.1f}" for step in steps)
        yield Row(f"streamer, {name}: set-up in iterations of {pegs['iteration']:.2f} s", counts)
        yield Row("  to an image of four iterations", f"{pegs['image']:.1f} s")
        yield Row("  the process after set-up", f"{pegs['GB']:.2f} GB", "1 GB")
        on, off = (sum(map(own.get, steps)) + 3 * own["iteration"] for own in (pegs, surveyed))
        yield Row(
            "  shots 2 m off their pegs: set-up and three iterations", f"{off / on:.2f}× as long", "1.5×"
        )


def subsets(folder: Path) -> Iterator[Row]:
    for beams in (False, True):
        Op = ps.KirchhoffDepth(**problems.marmousi_streamer(folder), beams=beams, dtype="float32")
        whole = pair_seconds(Op)
        for name, index in (("24 shots in a row", np.s_[108:132]), ("every tenth shot", np.s_[::10])):
            making = seconds(partial(Op.subset, index))
            measured = f"{pair_seconds(Op.subset(index)) / whole:.2f} of a pass; made in {making / whole:.2f}"
            yield Row(f"subset of {name}, beams={beams}", measured, "about 0.1")


def wave_images(folder: Path) -> Iterator[Row]:
    waves = marmousi_waves(folder)
    beamed, direct = (ps.invert(*waves.problem(beams=beams), niter=4).model for beams in (True, False))
    yield Row("least-squares images of wave data differ by", _misfit(beamed, direct), "5 %")
    yield Row("  their scores", f"{waves.score(beamed):.3f} against {waves.score(direct):.3f}", "within 0.01")


def run() -> Iterator[Row]:
    warnings.simplefilter("ignore", ps.AliasingWarning)
    yield from against_direct(
        "230 × 160 at 12.5 m", partial(ps.KirchhoffDepth, **problems.dense_streamer()), "10×"
    )
    yield from against_direct("3-D, 133 × 380", partial(ps.KirchhoffDepth, **problems.carpet()), "8×")
    yield from against_direct(
        "time migration, 180 × 110", partial(ps.KirchhoffTime, **problems.time_line()), "12×"
    )
    yield from against_pylops()
    folder = field_data()
    streamer = partial(ps.KirchhoffDepth, **problems.marmousi_streamer(folder))
    yield from against_direct("streamer over Marmousi, 240 × 96", streamer, "5×")
    yield from against_direct("the same, physical and anti-aliased", partial(streamer, **_WEIGHTED), "10×")
    yield from set_up(folder)
    yield from subsets(folder)
    yield from wave_images(folder)
