import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pylops_stack as ps
from tests.packets import gain, low_band, misfit, packet

V = 2000.0


def grid(refine=1):
    return 0.3 + np.arange(350 * refine) * 0.004 / refine, np.arange(-400, 2000, 6 / refine)


def dipping(t, x, degrees, frequency=25, velocity=V):
    """A packet whose normal rays reach the surface at positive x."""
    k = frequency * np.array([-2 * np.sin(np.radians(degrees)) / velocity, np.cos(np.radians(degrees))])
    return packet([x, t], [100, 0.75], [110, 0.07], k)


VELOCITIES = {
    "constant": lambda t, x: V,
    "v(t)": lambda t, x: 1700 + 400 * t,
    "v(x, t)": lambda t, x: 1750 + 300 * t + 0.12 * x[:, None],
}


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_uniform_weights_equal_pylops_kirchhoff(rng):
    t, x = np.arange(60) * 0.004, np.arange(17) * 11.3
    times = np.hypot(t[None, :, None], 2 * (x[:, None, None] - x) / V).reshape(-1, x.size)
    stations = np.vstack([x, 0 * x])
    table = np.zeros((len(times), 1)), times * (1 + 1e-12)
    peer = pylops.waveeqprocessing.Kirchhoff(
        t, x, t, stations[:, :1], stations, V, np.ones(1), 0, mode="byot", trav=table
    )
    ours = ps.KirchhoffTime(t, x, V)
    model, data = rng.standard_normal((2, ours.shape[0]))
    assert misfit(ours @ model, peer @ model) < 1e-8
    assert misfit(ours.H @ data, peer.H @ data) < 1e-8


@given(st.integers(0, 2**32 - 1), st.booleans(), st.booleans())
def test_a_spike_arrives_at_the_time_of_its_own_velocity(seed, even, solid):
    rng = np.random.default_rng(seed)
    t = rng.uniform(-0.05, 0.05) + np.arange(90) * 0.004
    y, x = (np.arange(n) * 30.0 if even else rng.uniform(0, 30 * n, n) for n in (3, 12))
    y = y if solid else y[:1]
    vrms = rng.uniform(1000, 3000, 90 if even else (y.size, 12, 90))
    model = np.zeros((y.size, 12, 90))
    iy, ix, it = place = rng.integers(y.size), rng.integers(12), rng.integers(15, 88)
    model[place] = 1
    Op = ps.KirchhoffTime(t, x, vrms if solid or even else vrms[0], y=y if solid else None)
    data = (Op @ model.reshape(Op.dims)).reshape(model.shape)
    distance = np.hypot(y[:, None] - y[iy], x - x[ix])
    arrival = np.hypot(t[it], 2 * distance / np.broadcast_to(vrms, model.shape)[place])
    np.testing.assert_allclose(data @ t, np.where(arrival < t[-1], arrival, 0), atol=1e-9)


@pytest.mark.parametrize(("velocity", "refine"), [*((name, 1) for name in VELOCITIES), ("v(t)", 2)])
def test_gain_is_one_at_every_dip(velocity, refine):
    t, x = grid(refine)
    Am = ps.KirchhoffTime(t, x, VELOCITIES[velocity](t, x), weights="physical")
    Ap, inverse = Am.pseudounitary(), Am.asymptotic_inverse()
    for degrees in (0, 25, 45):
        model = dipping(t, x, degrees)
        assert gain(model, Ap.H @ (Ap @ model)) == pytest.approx(1, abs=0.03)
        assert gain(model, inverse @ (Am @ model)) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("antialias", [False, True])
def test_aliases_do_not_raise_the_gain_of_a_steep_path(antialias):
    t, x = grid()[0], np.arange(-400, 2000, 12.5)
    model, Am = dipping(t, x, 0), ps.KirchhoffTime(t, x, 1700 + 400 * t, antialias=antialias)
    Ws, Wm = Am.preconditioners()
    separable, Ap = Ws @ Am @ Wm, Am.pseudounitary()
    assert gain(model, Ap.H @ (Ap @ model)) == pytest.approx(1, abs=0.03)
    # Uniform weights have no such guard, which shows that this path does alias.
    assert (gain(model, separable.H @ (separable @ model)) > 1.15) != antialias


def test_gain_is_one_on_irregular_traces(rng):
    t, x = grid()
    x = rng.permutation(np.concatenate([x + rng.uniform(-2.5, 2.5, x.size), x[::3]]))
    Ap = ps.KirchhoffTime(t, x, V, weights="pseudounitary")
    Wm = ps.KirchhoffTime(t, x, V).preconditioners()[1]
    # In the plain dot product a smooth image carries the root of each trace's cell, as Wm does.
    model = Wm @ dipping(t, x, 30)
    assert gain(model, Ap.H @ (Ap @ model)) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("lateral", [False, True])
def test_gain_is_one_in_three_dimensions(lateral):
    t, y, x = 0.15 + np.arange(110) * 0.004, np.arange(-200, 360, 14.0), np.arange(-200, 440, 14.0)
    vrms = 1850 + 500 * t + lateral * (0.2 * x[:, None] - 0.3 * y[:, None, None])
    Am = ps.KirchhoffTime(t, x, vrms, y=y, weights="physical", dtype="float32")
    model = packet([y, x, t], [0, 0, 0.28], [65, 65, 0.035], [-0.007, -0.011, 27])
    assert np.linalg.norm(Am.pseudounitary() @ model) == pytest.approx(np.linalg.norm(model), rel=0.025)
    assert gain(model, Am.asymptotic_inverse() @ (Am @ model)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "options",
    [{}, {"antialias": True}, {"jacobian": True}, {"loop": "data"}, {"loop": "data", "jacobian": True},
     {"weights": "physical"}, {"weights": "physical", "loop": "data"}, {"weights": "pseudounitary"}],
    ids=str,
)  # fmt: skip
def test_each_variant_has_its_own_inverse_and_preconditioners(options):
    t, x = grid()
    Am, model = ps.KirchhoffTime(t, x, V, **options), dipping(t, x, 35, frequency=18)
    assert gain(model, Am.asymptotic_inverse() @ (Am @ model)) == pytest.approx(1, abs=0.02)
    Ws, Wm = Am.preconditioners()
    assert misfit(low_band(Ws @ Am @ Wm @ model), low_band(Am.pseudounitary() @ model)) < 0.04
    assert np.linalg.norm(Am.pseudounitary() @ model) == pytest.approx(np.linalg.norm(model), rel=0.02)


@pytest.mark.parametrize("solid", [False, True])
@pytest.mark.parametrize("refine", [1, 2])
def test_physical_weights_keep_a_flat_reflector_and_its_wavelet(solid, refine):
    t, x = 0.1 + np.arange(50 * refine) * 0.004 / refine, np.arange(-24 * refine, 24 * refine) * 10 / refine
    Op = ps.KirchhoffTime(t, x, V, y=x if solid else None, weights="physical", antialias=True)
    wavelet = packet([t], [0.16], [0.014], [30])
    data = Op @ np.broadcast_to(wavelet, Op.dims)
    early = t < 0.21  # before the echoes from the ends of the reflector
    assert misfit(low_band(data[(x.size // 2,) * (data.ndim - 1)] * early), wavelet) < 0.04


@pytest.mark.parametrize("uneven", [0, 0.5])
def test_limits_fade_and_end_the_response(uneven):
    t, x = np.arange(300) * 0.004, np.arange(120) * 10.0
    x[-1] += uneven
    spike = np.zeros((120, 300))
    spike[0, 100] = 1
    weights = (ps.KirchhoffTime(t, x, V, aperture=500.0) @ spike).sum(axis=1)
    np.testing.assert_allclose(weights[[0, 40, 45, 50, 60]], [1, 1, 0.5, 0, 0], atol=1e-9)
    weights = (ps.KirchhoffTime(t, x, V, max_dip=45, taper=1 / 3) @ spike).sum(axis=1)
    dips = np.degrees(np.arctan(x / 400))
    np.testing.assert_allclose(weights[dips < 30], 1)
    assert (np.diff(weights[(dips > 30) & (dips < 45)]) < 0).all()
    assert not weights[dips > 45.01].any()


def test_antialiasing_removes_the_noise_above_a_flat_reflector():
    t, x = np.arange(300) * 0.004, np.arange(81) * 50.0
    data = np.broadcast_to(packet([t], [1.0], [0.015], [30]), (81, 300))
    with pytest.warns(ps.AliasingWarning, match="antialias=True"):
        plain = ps.KirchhoffTime(t, x, V, weights="physical").H @ data
    clean = ps.KirchhoffTime(t, x, V, weights="physical", antialias=True).H @ data
    assert np.linalg.norm(clean[40, t < 0.9]) < 0.05 * np.linalg.norm(plain[40, t < 0.9])
    assert gain(plain[40, t > 0.95], clean[40, t > 0.95]) == pytest.approx(1, abs=0.2)


def test_a_slowness_given_as_velocity_is_noticed():
    with pytest.warns(UserWarning, match="no path reaches"):
        ps.KirchhoffTime(*grid(), 1 / V)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"aperture": 0}, "aperture must"), ({"max_dip": 100}, "max_dip.*degrees"), ({"taper": 2}, "taper")],
)
def test_bad_limits_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        ps.KirchhoffTime(*grid(), V, **options)
