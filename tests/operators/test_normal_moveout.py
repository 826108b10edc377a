import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pylops_stack as ps
from tests.packets import gain, misfit, packet

T, OFFSETS = 0.004 * np.arange(400), np.array([0, 40, -300, 700, 1300.0])
RISING = 1800 + 400 * T


@given(start=st.floats(0, 2), velocity=st.floats(1000, 5000))
def test_the_correction_reads_each_trace_along_its_hyperbola(start, velocity):
    t, vrms = start + T, np.outer(np.linspace(1, 1.2, 5), RISING * velocity / 1800)
    data = np.random.default_rng(0).standard_normal((5, 400))
    times = np.hypot(t, OFFSETS[:, None] / vrms)
    expected = [np.interp(at, t, trace, right=0) for at, trace in zip(times, data, strict=True)]
    assert misfit(ps.NormalMoveout(t, OFFSETS, vrms, stretch_mute=None).H @ data, expected) < 1e-6


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_a_spike_arrives_on_time_in_any_unit(unit):
    trace = ps.NormalMoveout(T, [500 * unit], 2000 * unit, stretch_mute=None) @ np.eye(400)[50:51]
    assert trace[0] @ T == pytest.approx(0.3202, abs=1e-4)


def test_the_mute_follows_the_stretch():
    passed = ps.NormalMoveout(T, [1000], 2000, stretch_mute=0.3).H @ np.ones((1, 400))
    stretch = np.hypot(T[1:350], 0.5) / T[1:350] - 1
    assert not passed[0, 1:350][stretch > 0.3].any()
    np.testing.assert_allclose(passed[0, 1:350][stretch < 0.24], 1)


def test_crossing_events_are_muted():
    vrms = np.interp(T, [0.7, 0.8], [1500, 2500])
    passed = ps.NormalMoveout(T, [1500], vrms, stretch_mute=100).H @ np.ones((1, 400))
    assert not passed[0, 177:190].any()
    assert passed[0, 210:300].all()


@pytest.mark.parametrize("weights", ["uniform", "physical"])
def test_weights_and_inverse_hold_on_a_packet(weights):
    model = np.tile(packet((T,), (1.0,), (0.04,), (20,)), (5, 1))
    Op = ps.NormalMoveout(T, OFFSETS, RISING, weights=weights)
    Ap, (Ws, Wm) = Op.pseudounitary(), Op.preconditioners()
    for trace, returned in zip(model, Ap.H @ (Ap @ model), strict=True):
        assert gain(trace, returned) == pytest.approx(1, abs=0.01)
    tolerance = 0.1 if weights == "uniform" else 0.01
    assert misfit(Ws @ (Op @ (Wm @ model)), Ap @ model) < tolerance
    assert misfit(Op.asymptotic_inverse() @ (Op @ model), model) < 0.04


def test_physical_weights_keep_the_amplitude():
    model = np.tile(packet((T,), (1.0,), (0.05,), (0,)), (5, 1))
    data = ps.NormalMoveout(T, OFFSETS, RISING, weights="physical") @ model
    np.testing.assert_allclose(data.max(axis=1), 1, atol=0.005)


def test_a_slowness_given_as_velocity_warns():
    with pytest.warns(UserWarning, match="not a slowness"):
        ps.NormalMoveout(T, OFFSETS, 1 / 2000)
