"""Streaming and checkpoints."""

import errno
import io
import os
import re
import signal
import subprocess
import sys
import tempfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pylops_stack as ps
from benchmarks.harness import peak_megabytes
from pylops_stack._cli import main
from pylops_stack.processing import streaming
from pylops_stack.processing.checkpoint import Checkpoint
from tests.cli.conftest import diffraction
from tests.inversion.conftest import distance

pytestmark = pytest.mark.filterwarnings("ignore:.*left out", "ignore::pylops_stack.ConvergenceWarning")

T, X = 0.004 * np.arange(120), 20.0 * np.arange(24)
# In GB: about 40 traces a block.
LITTLE = 6e-4


def write_line(path, shots=6, order=slice(None)):
    """A diffractor, with steady noise, a burst, a dead trace and a weak shot."""
    survey = ps.Survey.fixed_spread([np.linspace(0, 460, shots), np.zeros(shots)], [X, 0 * X])
    rng = np.random.default_rng(0)
    data = diffraction(survey, T, x=230, z=250) + 0.05 * rng.standard_normal((len(survey), T.size))
    data[30, 40:70] += 20 * rng.standard_normal(30)
    data[50], data[72:96] = 0, 1e-4 * data[72:96]
    rows = np.arange(len(survey))[order]
    ps.write_traces(path, data[rows], T, survey=survey.subset(rows))
    return path


@pytest.fixture
def line(tmp_path):
    return write_line(tmp_path / "line.sgy")


def migration(path, velocity=2000, domain="time", **options):
    return ps.Migration(path, velocity, domain=domain, **{"x": (0, 460, 20)} | options)


@pytest.mark.parametrize(
    "options",
    [
        {"niter": 7, "mute": 3000},
        {"niter": 0},
        {"wavelet": "zero"},
        {"damp": 0.1, "robust": False, "solver": "cgls", "precondition": "model"},
        {"precondition": "none"},
        pytest.param({"precondition": "matching", "weights": "uniform"}, marks=pytest.mark.slow),
        pytest.param({"domain": "depth", "z": (0, 400, 10)}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_streaming_gives_what_invert_gives_in_memory(options, tmp_path):
    path = write_line(tmp_path / "line.sgy", order=np.random.default_rng(1).permutation(144))
    job = migration(path, memory=LITTLE / (1 if options.get("niter", 5) else 4), **options)
    streamed, (Op, data) = job.run(), job.problem()
    assert re.search(r"streaming in \d+ blocks", " ".join(job.choices))
    if options == {"niter": 0}:
        assert distance(streamed.model, Op.H @ data) < 1e-5
        return
    keywords = {"niter": 5, "damp": "auto", "robust": True}
    keywords |= {
        name: options[name] for name in ("niter", "damp", "robust", "precondition") if name in options
    }
    if keywords.get("precondition") == "none":
        keywords["precondition"] = False
    wanted = ps.invert(Op, data, **keywords)
    for got in (streamed, migration(path, **options).run()):
        assert distance(got.model, wanted.model) < 1e-3
        np.testing.assert_allclose(got.residuals, wanted.residuals, rtol=1e-3)
        assert distance(got.prediction, wanted.prediction) < 1e-3
        assert wanted.weights is None or distance(got.weights, wanted.weights) < 1e-3


def test_a_sketch_smaller_than_the_data_tells_the_residual(line, monkeypatch):
    monkeypatch.setattr(streaming, "_SKETCH_SAMPLES", 60 * T.size)
    streamed, whole = (migration(line, memory=memory).run() for memory in (LITTLE, 1))
    assert distance(streamed.model, whole.model) < 1e-3
    np.testing.assert_allclose(streamed.residuals, whole.residuals, rtol=0.02)


def test_memory_does_not_follow_the_traces(tmp_path, monkeypatch):
    monkeypatch.setattr(streaming, "_SKETCH_SAMPLES", 20 * T.size)
    job = migration(write_line(tmp_path / "long.sgy", shots=100), niter=2, memory=4 * LITTLE, beams=False)
    job.run()
    whole = migration(tmp_path / "long.sgy", niter=2, beams=False)
    assert peak_megabytes(job.run) < 0.4 * peak_megabytes(whole.run)


@pytest.mark.parametrize("solver", ["gmres", "adaptive", "sparse"])
def test_a_solver_that_cannot_stream_is_refused_with_the_remedy(solver, line, tmp_path):
    with pytest.raises(ValueError, match=f'"{solver}" keeps.*"lsqr".*raise memory='):
        migration(line, memory=LITTLE, solver=solver).run()
    with pytest.raises(ValueError, match="cannot take checkpoint="):
        migration(line, checkpoint=tmp_path / "state.npz", solver=solver).run()


@pytest.mark.parametrize("memory", [0, -1, np.nan, "much", 2e9])
def test_an_absurd_memory_is_refused(memory, line):
    with pytest.raises(ValueError, match="memory"):
        migration(line, memory=memory)


def test_the_bar_moves_within_an_iteration(line, monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.setattr("tqdm.tqdm.monitor_interval", 0)
    monkeypatch.setattr("tqdm.std.time", iter(range(10**6)).__next__)
    migration(line, memory=LITTLE).run(niter=2, progress=True)
    shown = [float(n) for n in re.findall(r"([\d.]+)/2 \[.*?, \d\d:\d\d left", sys.stderr.getvalue())]
    assert shown == sorted(shown)
    assert any(1 < n < 2 for n in shown)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(stops=st.sets(st.integers(1, 9), min_size=1, max_size=3), robust=st.booleans())
def test_a_job_in_stages_is_the_unbroken_job(stops, robust, tmp_path_factory):
    path = write_line(tmp_path_factory.mktemp("stages") / "line.sgy")
    options = {"robust": robust, "checkpoint": path.with_name("state.npz")}
    for number, niter in enumerate([*sorted(stops), 9]):
        resumed = migration(path, niter=niter, memory=(LITTLE, 1)[number % 2], **options).run()
    unbroken = migration(path, niter=9, robust=robust).run()
    assert distance(resumed.model, unbroken.model) < 1e-4
    np.testing.assert_allclose(resumed.residuals, unbroken.residuals, rtol=1e-4)
    assert (resumed.iterations, resumed.damp) == (9, pytest.approx(unbroken.damp, rel=1e-4))


_KILLED = """
import os, signal, sys
from pylops_stack._cli import main
from pylops_stack.processing.streaming import Share

def fatal(function, calls):
    def counted(*arguments):
        if not next(calls, 0):
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments)
    return counted

where, calls = sys.argv[1], iter([1] * int(sys.argv[2]))
owner = Share if where == "samples" else os
setattr(owner, where, fatal(getattr(owner, where), calls))
main(sys.argv[3:])
"""


@pytest.mark.slow
def test_a_job_that_is_killed_again_and_again_ends_with_the_unbroken_image(line, tmp_path):
    command = ["migrate-time", str(line), "-v", "2000", "--memory", "600kB", "-o"]
    assert main([*command, str(tmp_path / "unbroken.npy")]) == 0
    command += [str(tmp_path / "image.npy"), "--checkpoint", str(tmp_path / "state.npz")]
    # Before the first save, while the third is written, and while traces are read for a later iteration.
    for where, calls in [("samples", "3"), ("replace", "2"), ("samples", "14")]:
        killed = subprocess.run([sys.executable, "-c", _KILLED, where, calls, *command], check=False)
        assert killed.returncode == -signal.SIGKILL
    assert 2 <= np.load(tmp_path / "state.npz")["done"] < 5
    assert main(command) == 0
    np.testing.assert_array_equal(np.load(tmp_path / "image.npy"), np.load(tmp_path / "unbroken.npy"))


@pytest.fixture
def state(line, tmp_path):
    migration(line, niter=2, checkpoint=tmp_path / "state.npz").run()
    return tmp_path / "state.npz"


def assert_refused_and_kept(line, state, message, **options):
    before = state.read_bytes()
    with pytest.raises(ValueError, match=message):
        migration(line, checkpoint=state, **options).run()
    assert state.read_bytes() == before


def test_the_checkpoint_of_another_job_is_refused_and_kept(line, state):
    changes = {"velocity": 2001, "damp": 0.1, "robust": False, "mute": 3000, "wavelet": 25, "aperture": 300}
    for name, value in changes.items():
        assert_refused_and_kept(line, state, f"made with another {name}", **{name: value})
    assert_refused_and_kept(line, state, "another image grid", x=(10, 470, 20))
    assert_refused_and_kept(line, state, "at iteration 2, past niter=1", niter=1)
    content = bytearray(line.read_bytes())
    content[-1] ^= 1
    line.write_bytes(content)
    assert_refused_and_kept(line, state, "made with other data")


def test_a_damaged_checkpoint_is_refused_and_kept(line, state):
    whole, arrays = state.read_bytes(), dict(np.load(state))
    middle = len(whole) // 2
    for content in (b"", b"text", whole[:middle], whole[:middle] + b"\xff" * 8 + whole[middle + 8 :]):
        state.write_bytes(content)
        assert_refused_and_kept(line, state, "damaged, or no checkpoint")
    for edited in ({"image": np.ones(3)}, arrays | {"gradient": arrays["gradient"][1:]}):
        np.savez(state, **edited)
        assert_refused_and_kept(line, state, "damaged, or no checkpoint")
    np.savez(state, **arrays | {"version": 99})
    assert_refused_and_kept(line, state, "version 99")


def test_a_checkpoint_is_neither_an_input_nor_the_output(line, tmp_path):
    with pytest.raises(ValueError, match="is an input"):
        migration(line, checkpoint=line)
    with pytest.raises(ValueError, match="must be two files"):
        migration(line, checkpoint=tmp_path / "image.npz").check_output(tmp_path / "image.npz")


def full_disk(*arguments, **options):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_full_disk_is_named_and_leaves_the_last_checkpoint(line, state, monkeypatch):
    before = state.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*state\.npz"):
        migration(line, checkpoint=state).run()
    assert state.read_bytes() == before
    assert sorted(path.name for path in state.parent.iterdir()) == ["line.sgy", "state.npz"]
    monkeypatch.setattr(tempfile, "TemporaryFile", full_disk)
    with pytest.raises(OSError, match=r"No space.*TMPDIR"):
        migration(line, memory=LITTLE).run()


@pytest.mark.parametrize("change", ["shrinks", "is rewritten"])
def test_an_input_that_changes_stops_the_run_and_spares_the_checkpoint(change, line, tmp_path, monkeypatch):
    original, save = line.read_bytes(), Checkpoint.save

    def save_and_change(*arguments):
        save(*arguments)
        line.write_bytes(original[:-5000] if change == "shrinks" else original[:-4] + bytes(4))

    options = {"memory": LITTLE, "checkpoint": tmp_path / "state.npz"}
    with monkeypatch.context() as patch, pytest.raises(ValueError, match=r"line\.sgy.*has changed"):
        patch.setattr(Checkpoint, "save", save_and_change)
        migration(line, **options).run()
    line.write_bytes(original)
    assert distance(migration(line, **options).run().model, migration(line).run().model) < 1e-4
