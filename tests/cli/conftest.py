import numpy as np
import pytest

import pylops_stack as ps
from pylops_stack._cli import main

pytest.importorskip("segyio")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, checks its status and returns all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        try:
            got = main(line.split())
        except SystemExit as exit:
            got = exit.code
        printed = "".join(capsys.readouterr())
        assert got == status, printed
        return printed

    return run


def diffraction(survey, t, x=300.0, z=400.0, velocity=2000.0):
    """The closed-form arrivals from one point, with a 25 Hz Ricker wavelet."""
    arrival = sum(np.hypot(p[0] - x, p[1] - z) for p in (survey.srcs, survey.recs)) / velocity
    phase = (np.pi * 25 * (t - arrival[:, None])) ** 2
    return ((1 - 2 * phase) * np.exp(-phase)).astype(np.float32)


T = 0.004 * np.arange(160)
X = 10.0 * np.arange(61)


@pytest.fixture
def stack(tmp_path):
    """stack.sgy: a diffractor at x = 300 m and 0.4 s, under a line that runs north-east."""
    data = diffraction(ps.Survey.zero_offset(X), T)
    headers = {"cdp": 101 + np.arange(61), "cdpx": 500_000 + 0.6 * X, "cdpy": 6_000_000 + 0.8 * X}
    ps.write_traces(tmp_path / "stack.sgy", data, T, headers=headers)
    return ps.read_traces(tmp_path / "stack.sgy")


@pytest.fixture
def shots(tmp_path):
    """shots.sgy: the same diffractor under 3 shots."""
    survey = ps.Survey.fixed_spread([[100, 300, 500], [0] * 3], [X[::2], 0 * X[::2]])
    ps.write_traces(tmp_path / "shots.sgy", diffraction(survey, T), T, survey=survey)
    return ps.read_traces(tmp_path / "shots.sgy")
