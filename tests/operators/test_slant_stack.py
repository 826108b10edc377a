import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pylops.signalprocessing import Radon2D, Radon3D

import pylops_stack as ps
from tests.packets import gain, misfit, packet

pytestmark = pytest.mark.filterwarnings("ignore::pylops_stack.AliasingWarning")

T = 0.004 * np.arange(250)


def assert_same(ours, theirs, rng):
    model, data = rng.standard_normal(ours.shape[1]), rng.standard_normal(ours.shape[0])
    assert misfit(ours.matvec(model), theirs.matvec(model)) < 1e-10
    assert misfit(ours.rmatvec(data), theirs.rmatvec(data)) < 1e-10


@pytest.mark.parametrize("kind", ["linear", "parabolic"])
@pytest.mark.parametrize(
    "x", [10.0 * np.arange(-7, 8), 12.5 + 25 * np.arange(8), np.array([0, 30, 41, 97.0, -60])]
)
def test_equals_radon2d(kind, x, rng):
    """Round axes put many paths exactly on the first and last samples."""
    t, p = T[:40], np.linspace(-2e-3, 2e-3, 21) / (1 if kind == "linear" else 100)
    theirs = Radon2D(t, x, p if kind == "linear" else p * (x[1] - x[0]), kind=kind, centeredh=False)
    assert_same(ps.SlantStack(t, x, p, kind=kind), theirs, rng)


@pytest.mark.parametrize("kind", ["linear", "parabolic"])
def test_equals_radon3d(kind, rng):
    t, y, x = T[:30], 20.0 * np.arange(-1, 3), 10.0 * np.arange(5)
    py, px = (np.linspace(-1e-3, 1e-3, n) / (1 if kind == "linear" else 50) for n in (6, 11))
    theirs = Radon3D(
        t, y, x, *((py, px) if kind == "linear" else (20 * py, 10 * px)), kind=kind, centeredh=False
    )
    assert_same(ps.SlantStack(t, x, px, kind=kind, y=y, py=py), theirs, rng)


@pytest.mark.filterwarnings("ignore:no sloping path")
@given(
    nt=st.integers(2, 40),
    nx=st.integers(1, 9),
    count=st.integers(1, 9),
    scale=st.sampled_from([0.3, 5, 1e12]),
)
def test_equals_a_plain_loop_for_any_size_and_shift(nt, nx, count, scale):
    rng = np.random.default_rng(0)
    t, x, p = np.arange(nt), rng.normal(size=nx), scale * rng.normal(size=count)
    data = rng.standard_normal((nx, nt))
    expected = [
        sum(np.interp(t + slope * at, t, trace, 0, 0) for at, trace in zip(x, data, strict=True))
        for slope in p
    ]
    np.testing.assert_allclose(ps.SlantStack(t, x, p).H @ data, expected, atol=1e-10)


def spread(layout):
    even = np.linspace(-500, 500, 101)
    return {
        "two-sided": even,
        "one-sided": np.linspace(0, 500, 61),
        "irregular": np.random.default_rng(0).permutation(
            even + np.random.default_rng(1).uniform(-4, 4, 101)
        ),
        "repeated": np.r_[even, even[60:90]],
    }[layout]


@pytest.mark.parametrize("antialias", [False, True])
@pytest.mark.parametrize("layout", ["two-sided", "one-sided", "irregular", "repeated"])
@pytest.mark.parametrize(("kind", "degree"), [("linear", 1), ("parabolic", 2)])
def test_weights_and_inverse_hold_on_a_packet(kind, degree, layout, antialias):
    p = np.linspace(-0.25, 0.25, 91) / 500**degree
    model = packet((p, T), (0, 0.5), (p[-1] / 4, 0.04), (20 * 0.5 * 500**degree, 20))
    for weights in ("uniform", "physical"):
        Op = ps.SlantStack(T, spread(layout), p, kind=kind, weights=weights, antialias=antialias)
        Ap, (Ws, Wm) = Op.pseudounitary(), Op.preconditioners()
        assert gain(model, Ap.H @ (Ap @ model)) == pytest.approx(1, abs=0.02)
        assert misfit(Ws @ (Op @ (Wm @ model)), Ap @ model) < 0.04
        assert misfit(Op.asymptotic_inverse() @ (Op @ model), model) < 0.04


@pytest.mark.parametrize(("kind", "degree"), [("linear", 1), ("parabolic", 2)])
def test_gain_in_three_dimensions(kind, degree):
    t, x, y = T[:160], np.linspace(0, 500, 27), np.linspace(0, 500, 23)
    p, py = (np.linspace(-0.14, 0.14, n) / 500**degree for n in (25, 22))
    tilt = 20 * 0.5 * 500**degree
    model = packet((py, p, t), (0, 0, 0.32), (p[-1] / 3.5, p[-1] / 3.5, 0.04), (tilt, tilt, 20))
    Ap = ps.SlantStack(t, x, p, kind=kind, y=y, py=py, weights="pseudounitary")
    assert gain(model, Ap.H @ (Ap @ model)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("kind", "degree"), [("linear", 1), ("parabolic", 2)])
def test_scattered_traces(kind, degree, rng):
    t, p = T[:160], np.linspace(-0.14, 0.14, 21) / 500**degree
    y, x = (grid.ravel() for grid in np.meshgrid(*[np.linspace(0, 500, 26)] * 2, indexing="ij"))
    tilt = 20 * 0.5 * 500**degree
    model = packet((p, p, t), (0, 0, 0.32), (p[-1] / 3.5, p[-1] / 3.5, 0.04), (tilt, tilt, 20))
    listed = ps.SlantStack(t, x, p, kind=kind, y=y, py=p, scattered=True)
    assert misfit(listed @ model, ps.SlantStack(t, x[:26], p, kind=kind, y=x[:26], py=p) @ model) < 1e-4

    y, x = np.abs(np.stack([y, x]) + rng.uniform(-8, 8, (2, y.size)))
    Ap = ps.SlantStack(t, x, p, kind=kind, y=y, py=p, scattered=True, weights="pseudounitary")
    assert gain(model, Ap.H @ (Ap @ model)) == pytest.approx(1, abs=0.05)


def test_physical_amplitudes_do_not_depend_on_the_sampling():
    def gather(count):
        p = np.linspace(-5e-4, 5e-4, count)
        model = packet((p, T), (0, 0.5), (1e-4, 0.04), (2000, 20))
        return ps.SlantStack(T, spread("two-sided"), p, weights="physical") @ model

    assert misfit(gather(61), gather(121)) < 0.01


def test_antialiasing_removes_the_alias_of_a_flat_event():
    x, p = 50.0 * np.arange(-15, 16), np.linspace(0, 8e-4, 161)
    flat = packet((x, T), (0, 0.5), (300, 0.04), (0, 30))
    plain, clean = (
        np.abs(ps.SlantStack(T, x, p, antialias=flag).H @ flat).max(axis=1) for flag in (False, True)
    )
    assert plain[100:].max() > 0.1 * plain[0]
    assert clean[100:].max() < 0.01 * clean[0]
    assert clean[0] == pytest.approx(plain[0], rel=0.01)


def test_velocities_given_as_slopes_warn():
    with pytest.warns(UserWarning, match="not a velocity"):
        ps.SlantStack(T, spread("one-sided"), [1500, 2000])


def test_preconditioning_helps_on_a_field_gather(field_data):
    gather = ps.read_traces(field_data / "gom_cdp_nmo.su")
    q = np.linspace(-0.3, 1.2, 160) / np.abs(gather.offsets).max() ** 2
    result = ps.compare(ps.SlantStack(gather.t, gather.offsets, q, kind="parabolic"), gather.data, niter=10)
    assert result["preconditioned"].residuals[5] < result["plain"].residuals[10]
