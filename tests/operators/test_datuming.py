import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.signal.windows import tukey
from scipy.special import hankel2

import pylops_stack as ps
from tests.packets import gain, misfit

V, DT = 2000.0, 0.004
T = DT * np.arange(200)
X = np.arange(-700, 701, 10.0)
GRID = {"z": np.arange(-60, 341, 10.0), "x": X}
FLAT, HILLS = np.stack([X, 0 * X + 280]), np.stack([X, 35 * np.sin(X / 150)])
MEDIA = {
    "constant": {"vel": V},
    "v(z)": GRID | {"vel": np.tile(1700 + 1.2 * GRID["z"], (X.size, 1))},
    "v(x, z)": GRID | {"vel": 1700 + 1.2 * GRID["z"] + 0.2 * X[:, None]},
}


def burst(t):
    return np.cos(2 * np.pi * 25 * t) * np.exp(-((t / 0.04) ** 2) / 2)


def beam(points, dip, side, t=T, start=0.2, width=70):
    """A plane wave under a lateral Gaussian. It travels down if `side` is 1."""
    *lateral, z = points
    delay = (lateral[-1] * np.sin(np.radians(dip)) + side * (z - z.mean()) * np.cos(np.radians(dip))) / V
    return burst(t - start - delay[:, None]) * np.exp(-sum(np.square(lateral)) / (2 * width**2))[:, None]


@given(st.integers(0, 1000), st.sampled_from([2, 3]))
def test_uniform_weights_delay_and_add(seed, ndim):
    rng = np.random.default_rng(seed)
    sources, targets = rng.uniform(0, 300, (ndim, 4)), rng.uniform(0, 300, (ndim, 5))
    traces = rng.standard_normal((4, T.size))
    delays = np.linalg.norm(targets[:, :, None] - sources[:, None], axis=0) / V
    padded = np.r_[-DT, T]
    expected = [
        sum(np.interp(T - d, padded, np.r_[0, s]) for d, s in zip(row, traces, strict=True)) for row in delays
    ]
    assert misfit((ps.Datuming(T, sources, targets, V) @ traces)[:, :-1], np.array(expected)[:, :-1]) < 1e-10


@pytest.mark.parametrize("medium", MEDIA)
@pytest.mark.parametrize(
    ("sources", "targets", "side"), [(FLAT, HILLS, -1), (HILLS, FLAT, 1)], ids=["up", "down"]
)
def test_gain_is_one(sources, targets, side, medium):
    Op = ps.Datuming(T, sources, targets, weights="physical", **MEDIA[medium])
    Ap, inverse = Op.pseudounitary(), Op.asymptotic_inverse()
    for dip in (0, 20, -35):
        wave = beam(sources, dip, side)
        assert gain(wave, Ap.H @ (Ap @ wave)) == pytest.approx(1, abs=0.05)
        assert gain(wave, inverse @ (Op @ wave)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("options", [{}, {"antialias": True}, {"weights": "pseudounitary"}], ids=str)
def test_inverse_of_other_weights(options):
    Op, wave = ps.Datuming(T, FLAT, HILLS, V, max_dip=75, **options), beam(FLAT, 20, -1)
    assert gain(wave, Op.asymptotic_inverse() @ (Op @ wave)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("gradient", [0, 1.5])
def test_gain_in_3d(gradient):
    t, line, z = DT * np.arange(90), np.arange(-240, 241, 20.0), np.arange(-20, 121, 20.0)
    y, x = (a.ravel() for a in np.meshgrid(line, line))
    sources = np.stack([y, x, 0 * x + 110])[:, np.hypot(y, x) < 150]
    grid = {"z": z, "x": line, "y": line, "vel": np.tile(1900 + gradient * z, (25, 25, 1))}
    targets = np.stack([y, x, 10 * np.sin(x / 90 + y / 120)])
    Op = ps.Datuming(t, sources, targets, weights="physical", **grid if gradient else {"vel": V})
    wave = beam(sources, 10, -1, t, 0.12, width=55)
    assert np.linalg.norm(Op.pseudounitary() @ wave) ** 2 == pytest.approx((wave**2).sum(), rel=0.05)
    assert gain(wave, Op.asymptotic_inverse() @ (Op @ wave)) == pytest.approx(1, abs=0.05)


def line_source(points, at=(30.0, 480.0)):
    size = 1024
    omega = 2 * np.pi * np.fft.rfftfreq(size, DT)[1:]
    green = hankel2(0, np.outer(np.hypot(points[0] - at[0], points[1] - at[1]), omega) / V)
    return np.fft.irfft(np.fft.rfft(burst(DT * np.arange(size) - 0.12)) * np.pad(green, ((0, 0), (1, 0))))[
        :, : T.size
    ]


def test_an_exact_wavefield_is_carried_up_to_the_hills_and_back(rng):
    order = rng.permutation(X.size)
    uneven = np.stack([X + rng.uniform(-3, 3, X.size), 200 + 0.1 * X])[:, order]
    Op = ps.Datuming(T, uneven, HILLS, V, weights="physical")
    recorded = line_source(HILLS) * tukey(X.size, 0.4)[:, None]
    above, below = np.abs(X) < 300, np.abs(uneven[0] - 30) < 80
    assert misfit((Op @ line_source(uneven))[above], line_source(HILLS)[above]) < 0.05
    assert misfit((Op.asymptotic_inverse() @ recorded)[below], line_source(uneven)[below]) < 0.1


def test_a_plane_wave_grows_as_the_root_of_velocity():
    top, bottom = np.stack([X, 0 * X]), FLAT
    Op = ps.Datuming(T, top, bottom[:, [X.size // 2]], weights="physical", **MEDIA["v(z)"])
    fast = 1700 + 1.2 * 280
    expected = np.sqrt(fast / 1700) * burst(T - 0.15 - np.log(fast / 1700) / 1.2)
    assert misfit((Op @ np.tile(burst(T - 0.15), (X.size, 1)))[0, :105], expected[:105]) < 0.05


def test_a_plane_wave_keeps_its_amplitude_in_3d():
    y, x = (a.ravel() for a in np.meshgrid(X[::2], X[::2]))
    Op = ps.Datuming(
        T[:90], np.stack([y, x, 0.2 * x]), [[0], [0], [300]], V, weights="physical", antialias=True
    )
    arrived = Op @ burst(T[:90] - 0.1 - 0.2 * x[:, None] / V)
    assert gain(burst(T[:90] - 0.25), arrived[0]) == pytest.approx(1, abs=0.02)


def test_from_one_well_to_another():
    left, right = np.stack([0 * X, X]), np.stack([0 * X + 280, X])
    turned = ps.Datuming(T, left[::-1], right[::-1], V, weights="physical")
    wave = beam(FLAT, 20, 1)
    assert misfit(ps.Datuming(T, left, right, V, weights="physical") @ wave, turned @ wave) < 1e-12


def test_preconditioners_are_exact_between_tilted_planes():
    sources, targets = np.stack([X, 300 + 0.2 * X]), np.stack([X, -0.05 * X])
    Ws, Wm = ps.Datuming(T, sources, targets, V, weights="physical").preconditioners()
    # The root of each point's distance from the other plane.
    for weights in (
        (Ws @ np.ones(Ws.dims))[:, 0] * (300 + 0.25 * X) ** 0.5,
        (Wm @ np.ones(Wm.dims))[:, 0] / (300 + 0.25 * X) ** 0.5,
    ):
        np.testing.assert_allclose(weights, weights.mean(), rtol=0.01)


def test_preconditioning_speeds_up_least_squares(rng):
    Op = ps.Datuming(T, FLAT, HILLS, V)
    wave = gaussian_filter(rng.standard_normal(Op.dims), (2, 1), order=(0, 1)) * (T < 0.4)
    assert ps.compare(Op, Op @ wave, niter=10).iterations_to_match() <= 7


def test_antialiasing_removes_the_ghosts_of_coarse_traces():
    coarse, wave = FLAT[:, ::8], np.tile(burst(T - 0.12), (X[::8].size, 1))
    Op = ps.Datuming(T, coarse, [[0], [0]], V, weights="physical", antialias=True)
    with pytest.warns(ps.AliasingWarning):
        aliased = ps.Datuming(T, coarse, [[0], [0]], V, weights="physical")
    late = T > 0.42
    assert np.abs(Op @ wave)[0, late].max() < 0.2 * np.abs(aliased @ wave)[0, late].max()


def test_a_lone_target_has_no_inverse_but_least_squares_serves():
    Op = ps.Datuming(T, FLAT, [[0], [0]], V, weights="physical")
    with pytest.raises(ValueError, match="unless target_points spread"):
        Op.asymptotic_inverse()
    assert ps.invert(Op, Op @ beam(FLAT, 0, -1), niter=5).residuals[-1] < 0.1


def test_warnings():
    with pytest.warns(UserWarning, match="touch or cross"):
        ps.Datuming(T, HILLS, np.stack([X, 0 * X + 20]), V, weights="physical")
    with pytest.warns(UserWarning, match="no path reaches"):
        ps.Datuming(T, FLAT, HILLS, 1 / V)
