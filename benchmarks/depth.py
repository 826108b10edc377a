"""Depth migration against PyLops's `Kirchhoff`: time per iteration, and time to a residual."""

import warnings
from collections.abc import Iterator

import numpy as np
import pylops
from pylops.utils.wavelets import ricker

import pylops_stack as ps
from benchmarks.harness import Row, pair_seconds, speedup


def line(x):
    return np.stack([x, np.zeros_like(x)])


def peer(*arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return pylops.waveeqprocessing.Kirchhoff(*arguments, engine="numba", dtype="float32", **keywords)


def iteration() -> Iterator[Row]:
    z, x, t = 5.0 * np.arange(200), 5.0 * np.arange(400), 0.002 * np.arange(1000)
    srcs, recs = line(np.linspace(50, 1950, 20)), line(np.linspace(10, 1990, 100))
    wav, _, centre = ricker(t[:41], 20)
    survey = ps.Survey.fixed_spread(srcs, recs)

    def ours(**keywords):
        return pair_seconds(
            ps.KirchhoffDepth(z, x, t, survey, 2000.0, wav=wav, wavcenter=centre, dtype="float32", **keywords)
        )

    def theirs(dynamic):
        return pair_seconds(
            peer(z, x, t, srcs, recs, 2000.0, wav.astype("f"), centre, mode="analytic", dynamic=dynamic)
        )

    plain = ours()
    yield speedup("depth, 400 × 200, 20 × 100 traces, kinematic", plain, theirs(False), "8×")
    yield speedup("physical weights against dynamic=True", ours(weights="physical"), theirs(True), "20×")
    yield Row("antialias=True over the plain cost", f"{ours(antialias=True) / plain:.1f}×", "at most 2.5×")


def run() -> Iterator[Row]:
    yield from iteration()
