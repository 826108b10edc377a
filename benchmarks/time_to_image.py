"""Time to the residual of 10 LSQR iterations on PyLops's operator. Set-up counts; compilation does not."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pylops
from pylops.optimization.basic import lsqr

import pylops_stack as ps
from benchmarks import _problems
from benchmarks.harness import Row, field_data, seconds, speedup


def radon(gather: _problems.Gather) -> Any:
    dt, dh = gather.t[1] - gather.t[0], abs(gather.offsets[1] - gather.offsets[0])
    axis = (dt / dh) ** 2 / gather.slowness
    options = {"kind": "hyperbolic", "centeredh": False, "engine": "numba", "dtype": "float32"}
    return pylops.signalprocessing.Radon2D(gather.t, gather.offsets, axis, **options)


def kirchhoff(section: _problems.Section) -> Any:
    t, x = section.t.astype("float32"), section.x.astype("float32")
    # One source a trace, as PyLops threads over sources; in the order in which it reads the table.
    squares = (2 * (x[:, None] - x) / np.float32(section.velocity))[..., None] ** 2 + t**2
    times = np.sqrt(squares, out=squares).reshape(x.size, -1).T
    stations, wavelet = np.vstack([x, 0 * x]), np.ones(1, "float32")
    tables = times, np.zeros((len(times), 1), "float32")
    options = {"mode": "byot", "trav": tables, "engine": "numba", "dtype": "float32"}
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        return pylops.waveeqprocessing.Kirchhoff(
            t, x, t, stations, stations[:, :1], section.velocity, wavelet, 0, **options
        )


def race(name: str, problem: Any, peer: Callable[[Any], Any], tiny: Any, target: str) -> Iterator[Row]:
    def peers_residual(problem: Any) -> float:
        data = problem.data.astype("float32").ravel()
        cost = lsqr(peer(problem), data, niter=10, calc_var=False)[-1]
        return cost[-1] / cost[0]

    def ours(niter: int, precondition: Any) -> Any:
        return ps.invert(
            problem.operator(dtype="float32"), problem.data, niter=niter, precondition=precondition
        )

    peers_residual(tiny)
    start = time.perf_counter()
    goal = peers_residual(problem)
    theirs = time.perf_counter() - start
    for side, label in ((True, "default"), ("model", 'precondition="model"')):
        niter = int(np.flatnonzero(ours(10, side).residuals <= goal)[0])
        what = f"{name}, {label}: to a residual of {goal:.3f}, in {niter} iterations"
        yield speedup(what, seconds(partial(ours, niter, side)), theirs, target)


def run() -> Iterator[Row]:
    folder = field_data()
    tiny_gather, tiny_section = (
        _problems.viking_cmp(folder, slice(100)),
        _problems.elf_stack(folder, slice(20), slice(200)),
    )
    yield from race("viking_cmp", _problems.viking_cmp(folder), radon, tiny_gather, "25×")
    yield from race("elf_stack", _problems.elf_stack(folder), kirchhoff, tiny_section, "300×")
