import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal.windows import tukey

import pylops_stack as ps
from pylops_stack.geometry.cells import cell_sizes
from tests.packets import gain, misfit, packet

T, X = 0.004 * np.arange(300), 12.5 * np.arange(112)
PAIRS = [(0, 600), (200, 700), (600, 0), (700, 200), (0, 150), (0, 2)]


def event(slope, x=X, frequency=30):
    return packet((x, T), (700, 0.8), (100, 0.035), (-frequency * slope, frequency))


def flat(frequency=30):
    return packet((X, T), (0, 0.8), (np.inf, 0.035), (0, frequency))


@pytest.mark.parametrize(("h1", "h2"), PAIRS)
def test_gain_and_inverse_on_packets(h1, h2):
    Op = ps.OffsetContinuation(T, X, h1, h2, weights="physical")
    Ap, inverse = Op.pseudounitary(), Op.asymptotic_inverse()
    for model in (event(0), event(4e-4), event(0, frequency=50)):
        assert gain(model, Ap.H @ (Ap @ model)) == pytest.approx(1, abs=0.05)
        assert misfit(inverse @ (Op @ model), model) < 0.08


@pytest.mark.parametrize(("h1", "h2"), PAIRS)
def test_a_flat_reflector_keeps_its_amplitude_and_wavelet(h1, h2):
    assert misfit((ps.OffsetContinuation(T, X, h1, h2, weights="physical") @ flat())[56], flat()[56]) < 0.06


@pytest.mark.parametrize("weights", ["uniform", "physical"])
def test_dip_moveout_has_an_inverse_and_preconditioners(weights):
    Op = ps.DipMoveout(T, X, 600, weights=weights)
    (Ws, Wm), inverse = Op.preconditioners(), Op.asymptotic_inverse()
    for model in (event(0, frequency=20), event(3e-4, frequency=20)):
        assert misfit(inverse @ (Op @ model), model) < 0.08
        assert np.linalg.norm(Ws @ (Op @ (Wm @ model))) == pytest.approx(np.linalg.norm(model), rel=0.1)


def test_irregular_midpoints_get_their_share(rng):
    x = rng.permutation(np.r_[X + rng.uniform(-3, 3, X.size), X[50:60]])
    Ap = ps.DipMoveout(T, x, 500, weights="pseudounitary")
    model = event(2e-4, x, 20) * np.sqrt(cell_sizes(x))[:, None]
    assert gain(model, Ap.H @ (Ap @ model)) == pytest.approx(1, abs=0.05)


@given(h1=st.floats(0, 400), h2=st.floats(0, 400), start=st.floats(-0.2, 2), nx=st.integers(1, 30))
def test_the_order_of_the_midpoints_does_not_matter(h1, h2, start, nx):
    rng = np.random.default_rng(0)
    order, model = rng.permutation(nx), rng.standard_normal((nx, 20))
    even, shuffled = (ps.OffsetContinuation(start + T[:20], x, h1, h2) for x in (X[:nx], X[order]))
    np.testing.assert_allclose(shuffled @ model[order], (even @ model)[order], atol=1e-5)


@pytest.mark.parametrize("h", [20, 500])
def test_a_flat_reflector_survives_uneven_midpoints_and_a_hole(h, rng):
    x = np.r_[X + rng.uniform(-4, 4, X.size), 3000 + X]
    model = np.tile(flat()[0], (x.size, 1))
    data = ps.DipMoveout(T, x, h, weights="physical") @ model
    assert misfit(data[45:65], model[45:65]) < 0.06
    assert np.abs(data).max() < 1.3


def closed_form(equation, z, u, h1, h2):
    """Fomel's weights in a loop over the data, and t / z."""
    d, big = h2**2 - h1**2, h1**2 + h2**2 - u**2
    v = np.sqrt(big**2 - 4 * h1**2 * h2**2)
    ratio = h2 * np.sqrt(2 / (big + v))
    weight = {
        77: (d - u**2) / v**1.5,
        78: (d + u**2) / v**1.5,
        79: np.sqrt(d**2 - u**4) / v**1.5,
        83: 1 / h2,
        84: h2 * (h2**2 + u**2) / (h2**2 - u**2) ** 2,
    }[equation]
    return np.sqrt(z / (2 * np.pi)) * weight, ratio


@pytest.mark.filterwarnings("ignore::pylops_stack.AliasingWarning")
@pytest.mark.parametrize("equation", [77, 78, 79, 83, 84])
def test_weights_are_those_of_the_paper(equation):
    """One trace of a wavelet comes out stretched, weighted and half-differentiated."""
    h1, options = (
        200 * (equation < 80),
        {"taper": 0, "weights": "pseudounitary" if equation == 79 else "physical"},
    )
    Op = ps.OffsetContinuation(T, X, h1, 700, **options) if h1 else ps.DipMoveout(T, X, 700, **options)
    Op = Op.asymptotic_inverse().H if equation in (78, 84) else Op
    model = np.zeros(Op.dims)
    model[0] = packet((T,), (0.6,), (0.04,), (15,))
    for lag in (0, 15, 30):
        _, ratio = closed_form(equation, 1, X[lag], h1, 700)
        stretched = closed_form(equation, T / ratio, X[lag], h1, 700)[0] * packet(
            (T / ratio,), (0.6,), (0.04,), (15,)
        )
        assert misfit((Op @ model)[lag], ps.TimeFilter(T, 0.5) @ (12.5 * stretched)) < 0.01


def test_dip_moveout_spreads_a_sample_along_the_ellipse():
    data = np.zeros((112, 300))
    data[56] = packet((T,), (0.9,), (0.03,), (0,))
    response = ps.DipMoveout(T, X, 600).H @ data
    u = X - X[56]
    inner = np.abs(u) < 400
    assert np.abs(T[response.argmax(axis=1)][inner] - 0.9 * np.sqrt(1 - (u[inner] / 600) ** 2)).max() <= 0.004
    assert not response[np.abs(u) >= 600].any()


@pytest.mark.parametrize("frequency", [25, 45, 70])
def test_the_default_edge_does_not_alias(frequency):
    tapered = ps.DipMoveout(T, X, 600, weights="pseudounitary")
    with pytest.warns(ps.AliasingWarning):
        bare = ps.DipMoveout(T, X, 600, weights="pseudounitary", taper=0)
    model = flat(frequency)
    assert misfit((tapered.H @ model)[56], model[56]) < 0.06
    assert misfit((bare.H @ model)[56], model[56]) > 0.5


def test_steep_events_are_kept_up_to_max_slope():
    model = event(6e-4, frequency=20)
    low, high = (
        ps.DipMoveout(T, X, 600, weights="pseudounitary", max_slope=slope) for slope in (2e-4, 15e-4)
    )
    assert gain(model, low.H @ (low @ model)) < 0.05
    assert gain(model, high.H @ (high @ model)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("weights", ["uniform", "physical", "pseudounitary"])
def test_equal_offsets_continue_as_the_identity(weights, rng):
    section = rng.standard_normal((112, 300))
    for Op in (
        ps.OffsetContinuation(T, X, 300, 300, weights=weights),
        ps.DipMoveout(T, X, 0, weights=weights),
    ):
        for part in (Op, Op.H, Op.pseudounitary(), Op.asymptotic_inverse(), *Op.preconditioners()):
            np.testing.assert_array_equal(part @ section, section)


@pytest.mark.parametrize(("h1", "h2"), [(400, 600), (525, 500)])
def test_close_offsets_keep_their_gain_and_inverse(h1, h2):
    Op = ps.OffsetContinuation(T, X, h1, h2, weights="physical")
    Ap, inverse = Op.pseudounitary(), Op.asymptotic_inverse()
    for model in (event(0), event(4e-4)):
        assert gain(model, Ap.H @ (Ap @ model)) == pytest.approx(1, abs=0.05)
        assert misfit(inverse @ (Op @ model), model) < 0.08
    assert misfit((Op @ flat())[56], flat()[56]) < 0.06


@pytest.mark.parametrize("weights", ["physical", "pseudounitary"])
def test_the_way_through_zero_offset_is_the_same_operator(weights):
    direct, first, second = (
        ps.OffsetContinuation(T, X, *pair, weights=weights) for pair in ((200, 700), (0, 200), (0, 700))
    )
    model = event(5e-4)
    assert misfit(second @ (first.asymptotic_inverse() @ model), direct @ model) < 0.04


def test_the_direct_sum_between_close_offsets_has_no_sound_inverse():
    with pytest.warns(UserWarning, match="through zero offset"):
        ps.OffsetContinuation(T, X, 500, 525).asymptotic_inverse()


@pytest.mark.filterwarnings("ignore::pylops_stack.AliasingWarning")
@pytest.mark.parametrize("degrees", [20, 40])
def test_dip_moveout_and_migration_agree_with_prestack_migration(degrees):
    t, x, h, v, dip = 0.004 * np.arange(400), 10.0 * np.arange(220), 500.0, 2000.0, np.radians(degrees)
    zero_offset = 2 * (250 + x[:, None] * np.tan(dip)) * np.cos(dip) / v
    lag = t - np.hypot(zero_offset, 2 * h * np.cos(dip) / v)
    data = np.exp(-((lag / 0.03) ** 2)) * np.cos(2 * np.pi * 20 * lag) * tukey(x.size, 0.2)[:, None]

    corrected = ps.NormalMoveout(t, np.full(x.size, 2 * h), v, stretch_mute=None).H @ data
    migration = ps.KirchhoffTime(t, x, v, weights="physical").asymptotic_inverse()
    with_dmo = migration @ (ps.DipMoveout(t, x, h, weights="physical").asymptotic_inverse() @ corrected)
    survey = ps.Survey.common_offset(x, h)
    prestack = ps.KirchhoffTime(t, x, v, survey=survey, weights="physical").asymptotic_inverse() @ data

    true = 2 * (250 + x[45:75] * np.tan(dip)) / v / 0.004

    def depths(image):
        """The centre of each trace's energy near the reflector, in samples."""
        samples = np.arange(t.size)
        energy = (image[45:75] * (np.abs(samples - true[:, None]) < 40)) ** 4
        return energy @ samples / energy.sum(axis=1)

    assert np.abs(depths(with_dmo) - depths(prestack)).max() < 1
    assert np.abs(depths(with_dmo) - true).max() < 1
    assert np.abs(depths(migration @ corrected) - true).min() > 2
