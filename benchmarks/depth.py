"""Depth migration against PyLops's `Kirchhoff`: time per iteration, and time to a residual."""

import time
import warnings
from collections.abc import Iterator

import numpy as np
import pylops
from pylops.optimization.basic import lsqr
from pylops.utils.wavelets import ricker

import pylops_stack as ps
from benchmarks._depth_problems import line, marmousi, viking_shots
from benchmarks.harness import Row, field_data, pair_seconds, speedup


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


def convergence() -> Iterator[Row]:
    arguments, reflectivity = marmousi(field_data())
    for weights, target in (("uniform", "at most 14; try for 10"), ("physical", "")):
        Op = ps.KirchhoffDepth(**arguments, weights=weights)
        runs = ps.compare(Op, Op @ reflectivity, niter=20)
        what = (
            f"Marmousi, {weights}: iterations to {runs['plain'].residuals[20]:.3f}, the residual of 20 plain"
        )
        yield Row(what, str(runs.iterations_to_match("preconditioned", 20)), target)
    for label, result in ps.compare(*viking_shots(field_data()), niter=10).items():
        curve = " ".join(f"{residual:.3f}" for residual in result.residuals[1:])
        yield Row(f"viking_shots, {label}: residuals", curve)


def time_to_residual() -> Iterator[Row]:
    """PyLops is lent our solver's traveltimes, and charged only what they cost us."""
    arguments, reflectivity = marmousi(field_data())
    z, x, t, survey, vel, wav, centre, _ = arguments.values()
    Op = ps.KirchhoffDepth(**arguments)
    data = Op @ reflectivity
    ps.invert(Op, data, niter=1)

    start = time.perf_counter()
    ends = (survey.sources, survey.receivers)
    tables = tuple(
        ps.traveltimes(z, x, end, vel, dtype="float32").reshape(end.shape[1], -1).T.copy() for end in ends
    )
    theirs = peer(z, x, t, *ends, vel, wav.astype("f"), centre, mode="byot", trav=tables)
    set_up = time.perf_counter() - start
    theirs.rmatvec(theirs.matvec(reflectivity.ravel()))  # Compiles.
    start = time.perf_counter()
    image = lsqr(theirs, data.ravel(), niter=10, atol=0, btol=0, calc_var=False)[0]
    slow = set_up + time.perf_counter() - start
    goal = np.linalg.norm(Op.matvec(image.ravel()) - data.ravel()) / np.linalg.norm(data)

    for step in (1, 2):
        residuals = ps.invert(ps.KirchhoffDepth(**arguments, table_step=step), data, niter=8).residuals
        niter = int(np.flatnonzero(residuals <= goal)[0])
        start = time.perf_counter()
        ps.invert(ps.KirchhoffDepth(**arguments, table_step=step), data, niter=niter)
        what = f"Marmousi, table_step={step}: set-up and {niter} iterations against PyLops's 10"
        yield speedup(what, time.perf_counter() - start, slow, "10×")


def run() -> Iterator[Row]:
    yield from iteration()
    yield from convergence()
    yield from time_to_residual()
