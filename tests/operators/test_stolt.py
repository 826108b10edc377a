import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert

import pylops_stack as ps
from tests.packets import gain, misfit, packet

T, X, VEL = 0.004 * np.arange(256), 8.0 * np.arange(160), 2000.0
VARIANTS = [{"loop": loop, "jacobian": jacobian} for loop in ("model", "data") for jacobian in (False, True)]


def dipping(degrees, t=T):
    slope = 2 * np.tan(np.radians(degrees)) / VEL
    return packet((X, t), (420, t[0] + 0.4), (70, 0.04), (-20 * slope, 20))


def wavelet(t):
    return np.exp(-((t / 0.03) ** 2)) * np.cos(2 * np.pi * 25 * t)


@given(
    shape=st.lists(st.integers(2, 24), min_size=2, max_size=3),
    origin=st.floats(-30, 60),
    variant=st.sampled_from(VARIANTS),
)
def test_fast_transform_is_within_1e_4_of_the_slow_one(shape, origin, variant):
    *lateral, t = (np.arange(size) for size in shape)
    axes = {"t": t + origin, "x": lateral[-1], "y": lateral[0] if len(lateral) == 2 else None, "vel": 0.7}
    fast, slow = ps.Stolt(**axes, **variant), ps.Stolt(**axes, **variant, exact=True)
    noise = np.random.default_rng(0).standard_normal(shape)
    assert misfit(fast @ noise, slow @ noise) < 1e-4
    assert misfit(fast.H @ noise, slow.H @ noise) < 1e-4


def test_slow_transform_is_the_phase_shift_sum(rng):
    t, x = 0.1 + 0.004 * np.arange(15), 10.0 * np.arange(9)
    data = rng.standard_normal((9, 15))
    nu, k = 2 * np.pi * np.fft.fftfreq(15, 0.004), 2 * np.pi * np.fft.fftfreq(9, 10.0)[:, None]
    omega = np.where(nu < 0, -1, 1) * np.hypot(nu, VEL * k / 2)
    spectrum = np.einsum("kft,kt->kf", np.exp(-1j * omega[..., None] * t), np.fft.fft(data, axis=0))
    image = np.fft.ifft2(spectrum * (np.abs(omega) <= np.pi / 0.004) * np.exp(1j * nu * t[0])).real
    assert misfit(ps.Stolt(t, x, VEL, exact=True, pad=(0, 0)).H @ data, image) < 1e-10


@pytest.mark.parametrize("loop", ["model", "data"])
@pytest.mark.parametrize(("nx", "nt", "start"), [(64, 128, 0), (65, 127, 0.3137), (63, 150, -0.05)])
def test_a_diffraction_focuses_on_its_apex(nx, nt, start, loop):
    t, x = start + 0.004 * np.arange(nt), 1000 + 10.0 * np.arange(nx)
    Op = ps.Stolt(t, x, VEL, loop=loop)
    envelope = np.abs(hilbert(Op.H @ wavelet(t - np.hypot(t[70], 2 * (x[:, None] - x[20]) / VEL))))
    assert np.unravel_index(envelope.argmax(), (nx, nt)) == (20, 70)


@pytest.mark.parametrize("loop", ["model", "data"])
@pytest.mark.parametrize("start", [0, 1.5])
def test_nothing_wraps_around(loop, start):
    t, x = start + T[:150], X[:80]
    model = wavelet(t - t[40]) * np.exp(-(((x[:, None] - x[6]) / 16) ** 2))
    off_path = np.abs(t - np.hypot(t[40], 2 * (x[:, None] - x[6]) / VEL)) > 0.12
    padded, bare = (ps.Stolt(t, x, VEL, loop=loop, pad=pad) @ model for pad in (None, (0, 0)))
    assert np.abs(padded[off_path]).max() < 0.01 * np.abs(padded).max()
    assert np.abs(bare[off_path]).max() > 0.1 * np.abs(bare).max()


@pytest.mark.parametrize("degrees", [0, 30, 45])
@pytest.mark.parametrize("options", [*VARIANTS, {"weights": "physical"}], ids=str)
def test_every_variant_has_its_own_weights_and_inverse(options, degrees):
    Op, model = ps.Stolt(T, X, VEL, **options), dipping(degrees)
    Ap, (Ws, Wm) = Op.pseudounitary(), Op.preconditioners()
    assert misfit(Ap.H @ (Ap @ model), model) < 0.02
    assert misfit(Ws @ (Op @ (Wm @ model)), Ap @ model) < 0.02
    assert misfit(Op.asymptotic_inverse() @ (Op @ model), model) < 0.02


@pytest.mark.filterwarnings("ignore::pylops_stack.AliasingWarning")
@pytest.mark.parametrize("weights", ["physical", "pseudounitary"])
@pytest.mark.parametrize("start", [0, 0.2])
def test_amplitudes_are_those_of_kirchhoff(weights, start):
    t = start + T
    model = dipping(30, t)
    stolt, kirchhoff = (make(t, X, VEL, weights=weights) for make in (ps.Stolt, ps.KirchhoffTime))
    data = stolt @ model
    assert misfit(kirchhoff @ model, data) < 0.08
    assert misfit(kirchhoff.H @ data, stolt.H @ data) < 0.08


def test_three_dimensions_agree_with_kirchhoff():
    t, x, y = T[:100], X[:48], 7.0 * np.arange(41)
    model = packet((y, x, t), (110, 140, 0.2), (30, 35, 0.03), (-0.004, -0.008, 25))
    Ap = ps.Stolt(t, x, VEL, y=y, weights="pseudounitary")
    data = Ap @ model
    assert gain(model, Ap.H @ data) == pytest.approx(1, abs=0.05)
    assert misfit(ps.KirchhoffTime(t, x, VEL, y=y, weights="pseudounitary").H @ data, Ap.H @ data) < 0.08


def test_a_constant_array_is_a_velocity(rng):
    model = rng.standard_normal((8, 16))
    on_grid, number = (ps.Stolt(T[:16], X[:8], vel) @ model for vel in (np.full((8, 16), VEL), VEL))
    np.testing.assert_array_equal(on_grid, number)


def test_mixed_units_warn_and_do_not_exhaust_memory():
    with pytest.warns(UserWarning, match="check the units of vel"):
        ps.Stolt(T, X / 1000, VEL, y=X / 1000)
