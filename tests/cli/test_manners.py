"""What the command does with signals, odd names and odd numbers."""

import os
import re
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import pylops_stack as ps
from tests.cli.conftest import T


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs POSIX signals")
@pytest.mark.parametrize(("handler", "status"), [(signal.SIG_DFL, 130), (signal.SIG_IGN, 0)])
def test_a_hang_up_cleans_up_unless_under_nohup(run, shots, monkeypatch, handler, status):
    def hung_up(self, numbers):
        signal.raise_signal(signal.SIGHUP)
        yield from np.zeros((3, 100, T.size))

    monkeypatch.setattr("pylops_stack.processing.scans.Scan.panels", hung_up)
    previous = signal.signal(signal.SIGHUP, handler)
    try:
        run("scan shots.sgy --by shot -o scan.sgy", status)
        assert signal.getsignal(signal.SIGHUP) == handler
    finally:
        signal.signal(signal.SIGHUP, previous)
    assert sorted(os.listdir()) == ["scan.sgy", "shots.sgy"][bool(status) :]


def test_file_names_are_printed_as_typed(run, stack):
    shutil.copy("stack.sgy", "dt=4ms.sgy")
    Path("velocity").write_text("500 1500\n900 1700")
    assert "file        dt=4ms.sgy" in run("info dt=4ms.sgy")
    assert "error: nt=5.sgy: No such file" in run("info nt=5.sgy", 1)
    assert "x=1/out: the folder x=1 does not" in run("migrate-time stack.sgy -v 2000 -o x=1/out", 1)
    printed = run("migrate-time dt=4ms.sgy -v velocity -o out", 1)
    assert "error: velocity: " in printed and "--time-unit" in printed


def test_negative_values_may_have_exponents_and_commas(run, shots):
    run("migrate-depth shots.sgy -v 2e3 -o image.npz --niter 0 --t0 -8e-3 --x -1e2 4e2 5e1")
    assert np.load("image.npz")["x"][0] == -100
    assert "-284 to -100 m" in run("info shots.sgy --offsets -100,-2 --spacing 10")


@pytest.mark.parametrize("option", ["--nv", "--niter", "--nt", "--ntraces"])
@pytest.mark.parametrize("digits", [400, 5000])
def test_huge_counts_are_refused(run, option, digits):
    assert f"{option}: is too large" in run(f"scan in.sgy -o out.sgy {option} {'9' * digits}", 2)


@pytest.mark.parametrize(
    ("offsets", "cdp", "status", "message"),
    [
        ([50, 100, 150, 200], [1, 2, 3, 4], 1, "each gather has one trace or one offset.*--by shot"),
        ([50, -50, 50, 50], [1, 1, 2, 2], 1, "each gather has one trace or one offset"),
        ([50, 100, 150, 200], [1, 2, 2, 2], 0, "1 of its 2 gathers have one trace"),
    ],
)
def test_a_gather_of_one_offset_has_no_velocity(run, rng, offsets, cdp, status, message):
    ps.write_traces("in.sgy", rng.standard_normal((4, T.size)), T, offsets=offsets, headers={"cdp": cdp})
    assert re.search(message, run("scan in.sgy -o out.npy --semblance", status))
    assert status or np.load("out.npy").any(axis=(1, 2)).tolist() == [False, True]
