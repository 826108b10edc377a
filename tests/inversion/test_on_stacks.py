"""`invert` with real stacking operators."""

import numpy as np
import pylops
import pytest

import pylops_stack as ps

pytestmark = pytest.mark.filterwarnings("ignore::pylops_stack.ConvergenceWarning")


@pytest.fixture(scope="module")
def section():
    return ps.synthetic_section(0.004 * np.arange(200), 8.0 * np.arange(90))


@pytest.fixture(scope="module")
def Am(section):
    return ps.KirchhoffTime(section.t, section.x, section.velocity, max_dip=65, dtype="float32")


def test_the_filter_helps_and_the_weights_help_more(Am, section):
    runs = ps.compare(Am, section.data, niter=5, also=["filter", "model", "matching"])
    last = {label: result.residuals[-1] for label, result in runs.items()}
    assert max(last["preconditioned"], last["model"], last["matching"]) < last["filter"] < last["plain"]
    for result in runs.values():
        true = np.linalg.norm(section.data - result.prediction) / np.linalg.norm(section.data)
        assert result.residuals[-1] == pytest.approx(true, rel=1e-3)
        assert result.model.dtype == np.float32


def test_missing_traces_are_filled_sooner(Am, section, rng):
    lost, kept = np.split(rng.permutation(90), [20])
    chain = pylops.Restriction(Am.dimsd, kept, axis=0) @ Am
    runs = ps.compare(chain, section.data[kept], niter=10)
    plain, fast = (np.linalg.norm((Am @ run.model - section.data)[lost]) for run in runs.values())
    assert fast < min(0.7 * plain, 0.25 * np.linalg.norm(section.data[lost]))


def test_a_mute(Am, section):
    live = section.t > 0.1 + section.x[:, None] / 3000
    assert ps.compare(pylops.Diagonal(live) @ Am, live * section.data, niter=10).iterations_to_match() <= 4


def test_our_pair_serves_pylops_own_operator():
    t, offsets, slowness = 0.004 * np.arange(120), 10.0 * np.arange(20), np.linspace(2e-4, 7e-4, 12)
    d = ps.synthetic_gather(t, offsets).data
    Am = ps.VelocityTransform(t, offsets, slowness=slowness)
    axis = (0.004 / 10) ** 2 / slowness
    Radon = pylops.signalprocessing.Radon2D(t, offsets, axis, kind="hyperbolic", centeredh=False)
    theirs = ps.invert(Radon, d, niter=3, precondition=Am.preconditioners())
    np.testing.assert_allclose(theirs.residuals, ps.invert(Am, d, niter=3).residuals, rtol=0.02)
