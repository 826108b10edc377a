import subprocess
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pylops_stack as ps
from benchmarks.mpi import on_ranks
from pylops_stack._cli import main
from pylops_stack._mpi.shares import _owners
from tests.mpi.ranks import builder, other_builders

pytestmark = pytest.mark.skipif(not (find_spec("pylops_mpi") and find_spec("segyio")), reason="needs extras")


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    """Four shots of unequal length, with their traces shuffled."""
    rng, t = np.random.default_rng(0), 0.004 * np.arange(90)
    survey = ps.Survey.fixed_spread([[40, 130, 250, 360], [0] * 4], [20.0 * np.arange(21), np.zeros(21)])
    survey = survey.subset(rng.permutation(79))
    Op = ps.KirchhoffDepth(4.0 * np.arange(60), 10.0 * np.arange(41), t, survey, 2000)
    path = tmp_path_factory.mktemp("mpi") / "shots.sgy"
    ps.write_traces(path, Op @ rng.standard_normal(Op.dims), t, survey=survey)
    return path


def two_ranks(*arguments):
    done = on_ranks(2, *arguments, stderr=subprocess.STDOUT)
    return done.returncode, done.stdout


def test_two_ranks_agree_with_one_machine(shots):
    traces = ps.read_traces(shots)
    for build in (builder(traces.t), *other_builders(traces.t)):
        ps.invert(build(traces.survey), traces.data, niter=1)  # compiles once, not on each rank
    status, printed = two_ranks("tests.mpi.ranks", "agree", shots)
    assert (status, printed.count("agreed")) == (0, 2), printed
    assert len(ps.read_traces(shots.with_name("image.sgy"))) == 41


@pytest.mark.parametrize(
    "scene", ["fail_while_solving", "fail_between_calls", "fail_with_a_given_communicator"]
)
def test_one_failure_stops_all(shots, scene):
    status, printed = two_ranks("tests.mpi.ranks", scene, shots)
    assert status != 0
    assert "ZeroDivisionError" in printed


def test_the_command(shots, tmp_path):
    command = ["migrate-depth", str(shots), "-v", "2000", "--niter", "3", "-o"]
    assert main([*command, str(tmp_path / "one.npy")]) == 0
    status, printed = two_ranks("pylops_stack", *command, tmp_path / "two.npy", "--mpi")
    assert status == 0, printed
    one, two = np.load(tmp_path / "one.npy"), np.load(tmp_path / "two.npy")
    assert np.linalg.norm(two - one) < 1e-5 * np.linalg.norm(one)
    streamed = ["--mpi", "--memory", "200kB", "--checkpoint", tmp_path / "state.npz"]
    status, printed = two_ranks("pylops_stack", *command, tmp_path / "two.npy", *streamed, "--niter", "2")
    assert (status, "streaming in" in printed) == (0, True), printed
    assert main([*command, str(tmp_path / "on.npy"), "--checkpoint", str(tmp_path / "state.npz")]) == 0
    assert np.linalg.norm(np.load(tmp_path / "on.npy") - one) < 1e-4 * np.linalg.norm(one)
    status, printed = two_ranks("pylops_stack", *command, shots, "--mpi")
    assert (status, printed.count("is an input"), "Traceback" in printed) == (1, 1, False), printed


@given(sizes=st.lists(st.integers(1, 40), min_size=1, max_size=12), share=st.floats(0, 1))
def test_ranks_get_whole_shots_and_fair_shares(sizes, share):
    ranks, x = max(1, round(share * len(sizes))), np.repeat(np.arange(len(sizes)), sizes)
    owners = _owners(ps.Survey.zero_offset(x), ranks)
    assert set(owners) == set(range(ranks))
    assert len(set(zip(x, owners, strict=True))) == len(sizes)
    assert np.bincount(owners).max() <= x.size / ranks + max(sizes)
