import numpy as np
import pytest

import pylops_stack as ps

T, X = 0.004 * np.arange(300), 10.0 * np.arange(120)
MAKERS = pytest.mark.parametrize("make", [ps.synthetic_section, ps.synthetic_gather])


def phase_shift_migration(data, t, x, velocity):
    spectrum = np.fft.fft(np.fft.rfft(data, 2 * t.size), 2 * x.size, axis=0)
    omega = 2 * np.pi * np.fft.rfftfreq(2 * t.size, t[1] - t[0])
    k = 2 * np.pi * np.fft.fftfreq(2 * x.size, x[1] - x[0])[:, None]
    squared = omega**2 - (velocity * k / 2) ** 2
    shift = np.exp(1j * np.sqrt(np.abs(squared)) * (t[1] - t[0])) * (squared > 0)
    rows = []
    for _ in t:
        rows.append(spectrum.sum(axis=1) / t.size)
        spectrum *= shift
    return np.fft.ifft(np.array(rows).T, axis=0).real[: x.size]


def test_the_section_migrates_to_its_image():
    section = ps.synthetic_section(T, X)
    inner = np.s_[30:90, :200]
    migrated = phase_shift_migration(section.data, T, X, section.velocity)[inner]
    image = section.image[inner]
    assert np.linalg.norm(migrated - image) < 0.3 * np.linalg.norm(image)
    assert np.linalg.norm(section.data[inner] - image) > 0.7 * np.linalg.norm(image)


def test_the_water_bottom_and_its_multiple_lie_on_their_hyperbolas():
    t, offsets = 0.001 * np.arange(3001), np.array([0.0, -300.0, 500.0])
    gather = ps.synthetic_gather(t, offsets, frequency=60)
    multiples = gather.data - gather.primaries
    for traces, t0, amplitude in ((gather.primaries, 0.48, 1), (multiples, 0.96, -0.55)):
        arrival = np.hypot(t0, offsets / 1500)
        np.testing.assert_allclose(t[np.abs(traces).argmax(axis=1)], arrival, atol=6e-4)
        assert traces[0, round(t0 / 0.001)] == pytest.approx(amplitude, rel=0.01)
    assert gather.vrms[0] == pytest.approx(1500)
    assert np.all(np.diff(gather.vrms) >= 0)


@MAKERS
def test_any_units(make):
    metres = make(T + 0.1, X, velocity=1800)
    radar = make((T + 0.1) * 100, X / 1000, velocity=1800 / 1e5)
    np.testing.assert_allclose(radar.data, metres.data, atol=1e-8)


@MAKERS
def test_noise_and_seed(make):
    clean, noisy = make(T, X[:30]).data, make(T, X[:30], noise=0.2).data
    assert np.linalg.norm(noisy - clean) == pytest.approx(0.2 * np.linalg.norm(clean))
    np.testing.assert_array_equal(noisy, make(T, X[:30], noise=0.2).data)
    assert not np.allclose(clean, make(T, X[:30], seed=1).data)


@MAKERS
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t": T[::-1]}, "t must be increasing"),
        ({"t": T - 5}, "t must reach positive times"),
        ({"velocity": 0}, "velocity must be positive"),
        ({"frequency": 100}, "frequency must be from"),
        ({"noise": -1}, "noise must be at least 0"),
    ],
)
def test_bad_input(make, options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)
