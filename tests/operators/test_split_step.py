import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pylops.utils import dottest
from pylops.utils.wavelets import ricker
from pylops.waveeqprocessing import PhaseShift
from scipy.signal import hilbert

import pylops_stack as ps
from tests.contract.tools import distance

DT = 0.004
WAVELET = ricker(DT * np.arange(21), 20)[0]


def peak_times(traces, t):
    envelope = np.abs(hilbert(traces)) ** 6
    return envelope @ t / envelope.sum(axis=-1)


def test_constant_velocity_is_the_phase_shift(rng):
    z, x, t = 9.0 * np.arange(14), 11.0 * np.arange(24), DT * np.arange(51)
    image = rng.standard_normal((24, 14))
    image[:, 0] = 0
    kz_squared = (4 * np.pi * np.fft.rfftfreq(51, DT) / 2030) ** 2 - (
        2 * np.pi * np.fft.fftfreq(24, 11.0)[:, None]
    ) ** 2
    shifts = np.exp(-1j * np.sqrt(np.abs(kz_squared))[..., None] * z) * (kz_squared >= 0)[..., None]
    expected = np.fft.irfft(
        np.fft.ifft(np.einsum("kwz,kz->kw", shifts, np.fft.fft(image, axis=0)), axis=0), 51
    )
    assert distance(ps.SplitStep(z, x, t, 2030, padding=0) @ image, expected) < 1e-12


def test_constant_velocity_agrees_with_pylops():
    z, x, t = 10.0 * np.arange(21), 10.0 * np.arange(128), DT * np.arange(128)
    # So smooth a reflector sends out no evanescent waves within the wavelet's band.
    image = np.zeros((128, 21))
    image[:, 20] = 1 + np.cos(2 * np.pi * np.arange(128) / 128)
    wavelet = np.cos(2 * np.pi * 50 * (t - t[40])) * np.exp(-(((t - t[40]) / 0.035) ** 2))
    kx = np.fft.fftshift(np.fft.fftfreq(128, 10.0))
    shift = PhaseShift(2000 / 2, 200.0, 128, np.fft.rfftfreq(128, DT), kx)
    expected = shift.matvec(np.outer(wavelet, image[:, 20]).ravel()).reshape(128, 128).T
    actual = ps.SplitStep(z, x, t, 2000, wav=wavelet, wavcenter=0, padding=0) @ image
    assert distance(actual, expected) < 1e-6


def test_constant_velocity_is_the_double_square_root(rng):
    z, x, t, offsets = 9.0 * np.arange(7), 11.0 * np.arange(10), DT * np.arange(33), 26.0 * np.arange(8)
    image = rng.standard_normal((8, 10, 7))
    image[..., 0] = 0
    kh, kx, omega = (
        2
        * np.pi
        * np.array(
            np.meshgrid(
                np.fft.fftfreq(8, 13.0), np.fft.fftfreq(10, 11.0), np.fft.rfftfreq(33, DT), indexing="ij"
            )
        )
    )
    source, receiver = ((omega / 2030) ** 2 - (k / 2) ** 2 for k in (kx - kh, kx + kh))
    kz = np.sqrt(np.abs(source)) + np.sqrt(np.abs(receiver))
    shifts = np.exp(-1j * kz[..., None] * z) * ((source >= 0) & (receiver >= 0))[..., None]
    spectra = np.einsum("hkwz,hkz->hkw", shifts, np.fft.fft2(image, axes=(0, 1)))
    expected = np.fft.irfft(np.fft.ifft2(spectra, axes=(0, 1)), 33)
    Op = ps.SplitStep(z, x, t, 2030, offsets=offsets, subsurface_offsets=offsets, padding=0)
    assert distance(Op @ image, expected) < 1e-12


def test_lateral_velocity_change_delays_each_trace():
    z, x, t = 10.0 * np.arange(41), 20.0 * np.arange(100), 0.1 + DT * np.arange(120)
    vel = np.outer(np.linspace(1800, 2300, 100), np.ones(41))
    image = np.zeros((100, 41))
    image[:, 40] = 1
    data = (ps.SplitStep(z, x, t, vel, wav=WAVELET) @ image)[20:-20]
    np.testing.assert_allclose(peak_times(data, t), 800 / vel[20:-20, 0], atol=1e-3)
    np.testing.assert_allclose(data.max(axis=1), 1, atol=0.06)


@pytest.mark.parametrize("first_offset", [-200.0, 111.0])
def test_prestack_times_under_a_lateral_gradient(first_offset):
    z, x, t = 15.0 * np.arange(21), 15.0 * np.arange(60), DT * np.arange(130)
    offsets = first_offset + 25.0 * np.arange(14)
    gradient = 0.3
    image = np.zeros((60, 21))
    image[24, 20] = 1
    vel = np.outer(2000 + gradient * x, np.ones(21))
    data = (
        ps.SplitStep(z, x, t, vel, offsets=offsets, wav=WAVELET, fmax=55, padding=1.5, dtype="float32")
        @ image
    )

    def leg(station):
        squared = (station - x[24]) ** 2 + 300**2
        return (
            np.arccosh(1 + gradient**2 * squared / (2 * vel[24, 0] * (2000 + gradient * station))) / gradient
        )

    expected = leg(x[28] - offsets / 2) + leg(x[28] + offsets / 2)
    np.testing.assert_allclose(peak_times(data[:, 28], t), expected, atol=2.5e-3)


def test_reflector_below_the_record_does_not_wrap_into_it():
    z, x, t = 10.0 * np.arange(100), 20.0 * np.arange(64), DT * np.arange(60)
    Op = ps.SplitStep(z, x, t, 2000, wav=WAVELET)
    for depth in (45, 70, 99):
        image = np.zeros(Op.dims)
        image[:, depth] = np.hanning(64)
        assert np.abs(Op @ image).max() < 0.02


def test_zero_subsurface_offset_is_the_plain_image(rng):
    axes = 10.0 * np.arange(8), 10.0 * np.arange(12), DT * np.arange(30), rng.uniform(1800, 2400, (12, 8))
    offsets, data = 20.0 * np.arange(-3, 4), rng.standard_normal((7, 12, 30))
    gathers = ps.SplitStep(*axes, offsets=offsets, subsurface_offsets=[-20, 0, 40]).H @ data
    assert distance(gathers[1], ps.SplitStep(*axes, offsets=offsets).H @ data) < 1e-12


@given(
    st.integers(2, 7), st.integers(2, 9), st.integers(2, 12), st.floats(-60, 60), st.sampled_from([0, 0.3])
)
def test_adjoint_at_any_size(nz, nx, nt, first_offset, padding):
    vel = np.random.default_rng(nx).uniform(1500, 3000, (nx, nz))
    axes = 8.0 * np.arange(nz), 10.0 * np.arange(nx), DT * np.arange(nt)
    Op = ps.SplitStep(*axes, vel, offsets=first_offset + 20.0 * np.arange(3), padding=padding)
    assert dottest(Op, rtol=1e-9, atol=1e-12)
