import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import binary_erosion, gaussian_filter

import pylops_stack as ps
from tests.finite_differences import DEPTH, FREQUENCY, correlation, lens, ricker, through_the_lens

X, Z = np.arange(-50, 51) * 16.0, np.arange(106) * 16.0
pytestmark = pytest.mark.filterwarnings("error")


def in_a_gradient(x, z, station, v0, gradient):
    """Velocity, distance, time and amplitude in closed form for v = v0 + gradient · (x, z)."""
    vel = v0 + gradient[0] * x[:, None] + gradient[1] * z
    g = np.hypot(*gradient)
    distance = np.hypot(x[:, None] - station[0], z - station[1])
    time = 2 * np.arcsinh(g * distance / (2 * np.sqrt(vel * (v0 + np.dot(gradient, station))))) / g
    return vel, distance, time, np.sqrt(g / (8 * np.pi * np.sinh(g * np.maximum(time, 1e-9))))


@pytest.mark.parametrize("station", [(1234.5, 3.3), (0.0, 0.0), (1500.0, 700.0)])
def test_times_and_amplitudes_in_a_linear_gradient(station):
    x, z = np.arange(250) * 10.0, np.arange(150) * 10.0
    vel, distance, time, amplitude = in_a_gradient(x, z, station, 1500, (0, 0.8))
    rays = ps.trace_rays(z, x, np.transpose([station]), vel)
    assert rays.time.shape == (1, 1, 250, 150)
    assert np.abs(rays.time[0, 0] - time).max() < 2e-6
    assert np.abs(rays.amplitude[0, 0] / amplitude - 1)[distance > 6].max() < 0.002
    assert not rays.caustics.any()
    # Snell's law, and the spreading out of the plane.
    start = 1500 + 0.8 * station[1]
    far = distance > 30
    assert_allclose(np.sin(rays.angle[0, 0])[far], (np.sin(rays.takeoff[0, 0]) * vel / start)[far], atol=1e-3)
    assert_allclose(rays.out_of_plane[0, 0][far], (start * vel * np.sinh(0.8 * time) / 0.8)[far], rtol=2e-3)


@given(st.floats(0, 1), st.floats(0, 1), st.floats(-0.5, 0.5), st.floats(0.3, 3), st.sampled_from([1, 1e-3]))
def test_any_station_cell_shape_origin_and_unit(across, down, lateral, aspect, unit):
    x, z = (np.arange(40) * 10 * aspect - 500) * unit, (np.arange(30) * 10.0 + 77) * unit
    station = x[0] + across * np.ptp(x), z[0] + down * np.ptp(z)
    vel, _, time, _ = in_a_gradient(x, z, station, 2000 * unit, (lateral, 0.4))
    rays = ps.trace_rays(z, x, np.transpose([station]), vel)
    assert (rays.branches == 1).all()
    assert_allclose(rays.time[0, 0], time, atol=1e-5)
    assert np.isfinite(rays.amplitude).all()


def test_constant_velocity_may_be_a_number():
    rays = ps.trace_rays(Z, X, [[0], [0]], 2000)
    assert_allclose(rays.time[0, 0], np.hypot(X[:, None], Z) / 2000, atol=1e-6)
    assert_allclose(rays.angle[0, 0, :, 2:], np.arctan2(X[:, None], Z[2:]), atol=3e-3)


def test_three_branches_through_a_lens_match_finite_differences():
    t, x, reference = through_the_lens()
    rays = ps.trace_rays(Z, x, [[0], [DEPTH]], lens(x, Z))
    time, amplitude, caustics = (table[0, :, :, 0] for table in (rays.time, rays.amplitude, rays.caustics))
    folded = binary_erosion(rays.branches[0, :, 0] == 3, iterations=4)
    assert folded.sum() > 20
    assert_array_equal(caustics[:, folded].T, np.tile([0, 0, 1], (folded.sum(), 1)))

    omega = 2 * np.pi * np.fft.rfftfreq(2048, t[1] - t[0])
    pulse = np.fft.rfft(ricker(t, FREQUENCY), 2048) / np.sqrt(1j * np.maximum(omega, omega[1]))
    branches = amplitude[:, folded, None] * np.exp(-1j * omega * time[:, folded, None]) * pulse

    def fit(factors):
        traces = np.fft.irfft(np.tensordot(factors, branches, 1))[:, : t.size]
        return correlation(traces, reference[folded])

    assert fit([1, 1, 1j]).min() > 0.95
    for wrong in ([1, 0, 0], [0, 1, 1j], [1, 0, 1j], [1, 1, 0], [1, 1, 1], [1, 1, -1j]):
        assert fit(wrong).mean() < fit([1, 1, 1j]).mean() - 0.04
    # Each branch, fitted with a complex factor of its own, needs no rotation beyond its caustic's.
    columns = np.fft.irfft(np.concatenate([branches, 1j * branches]))[..., : t.size].reshape(6, -1)
    parts = np.linalg.lstsq(columns.T, reference[folded].ravel())[0]
    assert_allclose(np.degrees(np.arctan2(parts[3:], parts[:3])), [0, 0, 90], atol=20)


def test_reciprocity_holds_on_every_branch():
    there = ps.trace_rays(Z, X, [[X[55], X[50]], [Z[0], Z[100]]], lens(X, Z))
    assert_allclose(there.time[0, :, 50, 100], there.time[1, :, 55, 0], atol=2e-5)
    assert_allclose(there.amplitude[0, :, 50, 100], there.amplitude[1, :, 55, 0], rtol=0.01)
    assert_allclose(np.cos(there.angle[0, :, 50, 100] - there.takeoff[1, :, 55, 0]), -1, atol=1e-5)


def test_amplitudes_are_bounded_at_caustics_and_tables_are_in_order():
    vel = lens(X, Z)
    rays = ps.trace_rays(Z, X, [[0, 300], [0, 0]], vel)
    unfocused = np.sqrt(2000 * vel / (8 * np.pi * np.maximum(rays.out_of_plane, 1)))
    assert 3.9 < (rays.amplitude / unfocused).max() < 4.01
    assert (rays.time[:, 1:] >= rays.time[:, :-1]).all()
    absent = np.isinf(rays.time)
    assert absent.any() and not any(table[absent].any() for table in rays[1:])


def test_a_shadow_has_no_arrivals():
    # Velocity falls with depth, so rays bend down and none reaches the far surface.
    x, z = np.arange(200) * 10.0, np.arange(60) * 10.0
    rays = ps.trace_rays(z, x, [[0], [0]], np.tile(3000 - 3 * z, (200, 1)))
    assert not rays.amplitude[0, :, 150:].any() and not rays.branches[0, 150:].any()
    assert rays.branches[0, :20].all()


def test_the_branch_limit_keeps_the_strongest_and_warns():
    every = ps.trace_rays(Z, X, [[0], [0]], lens(X, Z))
    with pytest.warns(UserWarning, match="more than max_branches=1 rays"):
        one = ps.trace_rays(Z, X, [[0], [0]], lens(X, Z), max_branches=1)
    assert_allclose(one.amplitude[:, 0], every.amplitude.max(axis=1), rtol=1e-6)


def test_a_rough_velocity_warns_and_its_remedy_works(rng):
    vel = np.where(500 + 0.2 * X[:, None] < Z, 3000.0, 2000.0) * (1 + 0.05 * rng.standard_normal((101, 106)))
    with pytest.warns(UserWarning) as caught:
        rays = ps.trace_rays(Z, X, [[0], [0]], vel)
    assert "too rough for rays" in str(caught[0].message) and "smooth it" in str(caught[0].message)
    assert all(np.isfinite(table).all() for table in rays[1:])
    ps.trace_rays(Z, X, [[0], [0]], 1 / gaussian_filter(1 / vel, 5))


def test_the_thread_count_changes_nothing():
    stations = [[-300, 0, 200], [0, 10, 0]]
    together = ps.trace_rays(Z, X, stations, lens(X, Z))
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        alone = ps.trace_rays(Z, X, stations, lens(X, Z))
    finally:
        numba.set_num_threads(before)
    assert_array_equal(together, alone)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vel": lens(X, Z).T}, "vel must have shape.*transposed"),
        ({"vel": -lens(X, Z)}, "vel must be positive"),
        ({"stations": [[0], [-50]]}, "must lie inside the velocity grid"),
        ({"stations": [[0], [0], [0]]}, "2-D only"),
        ({"max_branches": 17}, "max_branches must be at most 16"),
        ({"max_branches": 0}, "max_branches must be at least 1"),
        ({"z": Z[::-1]}, "z must be increasing"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        ps.trace_rays(**{"z": Z, "x": X, "stations": [[0], [0]], "vel": 2000} | change)
