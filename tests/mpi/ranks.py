"""What each of two ranks runs for test_distribute.py: ``python -m tests.mpi.ranks SCENE FILE``."""

import contextlib
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose

import pylops_stack as ps
from pylops_stack._files.traces import selection_of

X, Z = 10.0 * np.arange(41), 4.0 * np.arange(60)


def builder(t, **options):
    return lambda survey: ps.KirchhoffDepth(Z, X, t, survey, 2000, **options)


def other_builders(t):
    yield builder(t, weights="pseudounitary", antialias=True)
    yield builder(t, weights="physical", antialias=True, dtype="float32")
    yield lambda survey: ps.KirchhoffTime(t, X, 2000, survey=survey)


def close(got, wanted, tolerance=1e-7):
    assert got.dtype == wanted.dtype
    assert np.linalg.norm(got - wanted) <= tolerance * np.linalg.norm(wanted)


def agree(path):
    from pylops_mpi import DistributedArray, Partition, cgls

    traces, read = ps.read_traces(path), []
    source = selection_of(traces).source
    samples = source.samples
    source.samples = lambda rows: read.extend(rows) or samples(rows)
    job = ps.distribute(builder(traces.t), traces)
    assert read == job.rows.tolist()
    assert job.local.survey.sources.shape[1] == 2
    assert sorted(np.concatenate(job.comm.allgather(job.rows))) == list(range(len(traces)))

    Op, data = builder(traces.t)(traces.survey), traces.data.astype(float)
    close(job.adjoint(), Op.H @ data)
    for options in (
        {},
        {"precondition": False},
        {"precondition": "model"},
        {"precondition": "matching"},
        {"damp": 0.3, "solver": "cgls"},
        {"solver": "gmres", "x0": 1e-3 * np.ones(Op.dims), "tol": 0.5},
        {"solver": "adaptive", "damp": 0.1},
        {"solver": "sparse"},
        {"damp": "auto", "robust": True},
        {"Regs": pylops.FirstDerivative(Op.dims, axis=0), "epsRs": 5},
    ):
        ours, one = job.invert(niter=4, **options), ps.invert(Op, data, niter=4, **options)
        close(ours.model, one.model)
        assert_allclose(ours.residuals, one.residuals, rtol=1e-7)

    def weighted(survey, fading):
        """A gain that differs from shot to shot, and fades in time on the later shots alone."""
        later = survey.srcs[0].reshape(*survey.shape, 1) > traces.survey.srcs[0].mean()
        weights = np.where(later, 0.5 * np.exp(-fading * traces.t), 1)
        return pylops.Diagonal(weights) @ builder(traces.t)(survey)

    for fading in (0, 20):
        # The ranks' chains differ in their gain, or in their very kind, and they must still solve as one.
        result = ps.distribute(partial(weighted, fading=fading), traces).invert(niter=4)
        misfit = weighted(traces.survey, fading) @ result.model - data
        assert_allclose(result.residuals[-1], np.linalg.norm(misfit) / np.linalg.norm(data), rtol=1e-7)

    Ws, Wm = job.preconditioners()
    start = DistributedArray(Op.shape[1], partition=Partition.BROADCAST)
    start[:] = 0
    found = Wm @ cgls(Ws @ job.operator @ Wm, Ws @ job.data, start, niter=4, tol=0)[0]
    close(found.local_array, ps.invert(Op, data, niter=4).model.ravel(), 1e-7)

    for build in other_builders(traces.t):
        tiny = ps.distribute(build, 1e-25 * data, traces.survey).invert(niter=3)
        close(1e25 * tiny.model, ps.invert(build(traces.survey), data, niter=3).model, 1e-5)

    assert not ps.distribute(builder(traces.t), 0 * data, traces.survey).invert(niter=2).model.any()
    data[job.comm.bcast(job.rows[0], root=1), 0] = np.nan
    with pytest.raises(ValueError, match="data of rank 1 must be finite"):
        ps.distribute(builder(traces.t), data, traces.survey)
    with pytest.raises(ValueError, match="2 ranks cannot share 1 shots"):
        ps.distribute(builder(traces.t), traces.gathers("shot")[0])

    def build_on_rank_0_alone(share):
        _ = 1 / (1 - job.comm.rank)
        return builder(traces.t, weights="pseudounitary", antialias=True)(share)  # sums the fold over ranks

    with pytest.raises((ValueError, ZeroDivisionError), match="division by zero"):
        ps.distribute(build_on_rank_0_alone, traces)

    manual = (Path(__file__).parents[2] / "docs/clusters.md").read_text(encoding="utf-8")
    with contextlib.chdir(Path(path).parent):
        exec(manual.split("```py\n")[1].split("```")[0], {})
    print("agreed")


def fail_while_solving(path):
    traces = ps.read_traces(path)
    job = ps.distribute(builder(traces.t), traces)
    if job.comm.rank == 1:
        job.local._forward = lambda models: 1 / 0
    job.invert(niter=3)


def fail_between_calls(path):
    traces = ps.read_traces(path)
    job = ps.distribute(builder(traces.t), traces)
    _ = 1 / (1 - job.comm.rank)
    job.adjoint()


def fail_with_a_given_communicator(path):
    from mpi4py import MPI

    traces = ps.read_traces(path)
    job = ps.distribute(builder(traces.t), traces, comm=MPI.COMM_WORLD.Dup())
    _ = 1 / (1 - job.comm.rank)
    job.invert(niter=1)


if __name__ == "__main__":
    globals()[sys.argv[1]](sys.argv[2])
