import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma

import pylops_stack as ps
from tests.packets import misfit, packet

T = 0.5 + np.arange(500) * 0.002


def test_order_one_is_the_derivative():
    pulse = np.exp(-(((T - 1) / 0.02) ** 2))
    assert misfit(ps.TimeFilter(T, 1) @ pulse, -2 * (T - 1) / 0.02**2 * pulse) < 1e-6


def test_the_half_derivative_of_a_ramp_is_its_closed_form():
    ramp = np.maximum(T - 0.6, 0)
    result = ps.TimeFilter(T) @ ramp**2
    np.testing.assert_allclose(result[:400], 2 / gamma(2.5) * ramp[:400] ** 1.5, atol=2e-3)


@pytest.mark.parametrize(("phase", "degrees"), [("causal", 45), ("anticausal", -45), ("zero", 0)])
@pytest.mark.parametrize("hertz", [40, 180])
def test_phase_and_amplitude(phase, degrees, hertz):
    pulse = packet([T], [1.0], [0.05], [hertz])
    response = np.fft.rfft(ps.TimeFilter(T, phase=phase) @ pulse)[hertz] / np.fft.rfft(pulse)[hertz]
    assert response == pytest.approx(np.sqrt(2 * np.pi * hertz) * np.exp(1j * np.radians(degrees)), rel=1e-3)


def test_nothing_wraps_around():
    response = ps.TimeFilter(T) @ np.eye(500)[-1]
    assert np.abs(response[:250]).max() < 1e-5 * np.abs(response).max()


@given(st.integers(2, 40), st.floats(0, 2), st.sampled_from(["causal", "zero"]))
def test_it_is_a_toeplitz_matrix_with_an_exact_adjoint(nt, order, phase):
    F = ps.TimeFilter(np.arange(nt), order, phase=phase)
    matrix = F.matmat(np.eye(nt))
    np.testing.assert_allclose(matrix[1:, 1:], matrix[:-1, :-1], atol=1e-12)
    np.testing.assert_allclose(F.rmatmat(np.eye(nt)), matrix.T, atol=1e-12)


def test_it_filters_each_trace_alone(rng):
    data = rng.standard_normal((3, 70, 500))
    np.testing.assert_allclose(
        (ps.TimeFilter(T, traces=(3, 70)) @ data)[2, 69], ps.TimeFilter(T) @ data[2, 69]
    )


@pytest.mark.parametrize(
    ("name", "value"), [("order", -1), ("order", 5), ("phase", "minimum"), ("traces", 0)]
)
def test_bad_options_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        ps.TimeFilter(T, **{name: value})
