"""Gain, band and background."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, sosfiltfilt

import pylops_stack as ps
from pylops_stack.processing.conditioning import Conditioning, warn_of_flat_arrival

T = 0.002 * np.arange(600)


def ricker(t, frequency=30):
    phase = (np.pi * frequency * t) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def dipping_event():
    return ricker(T - np.linspace(0.3, 1.0, 200)[:, None])


def test_the_direct_wave_and_the_drift_go_and_the_rest_stays():
    rng = np.random.default_rng(0)
    drift = rng.normal(size=(200, 3)) @ np.array([T**0, T, np.exp(-T / 0.4)])
    raw = dipping_event() + 100 * ricker(T - 0.05) + 3 * drift
    assert np.abs(ps.condition(raw, T, remove_background=True) - dipping_event()).max() < 0.03


def test_dead_traces_stay_dead_and_do_not_weaken_the_mean_trace():
    raw = np.tile(ricker(T - 0.05), (10, 1))
    raw[::2] = 0
    assert np.abs(ps.condition(raw, T, remove_background=True, band=(5, 80))).max() < 1e-12


def test_band_is_a_butterworth_filter_run_both_ways():
    trace = ricker(T - 0.6, 15)
    expected = sosfiltfilt(butter(4, 10, "high", fs=500, output="sos"), trace)
    expected = sosfiltfilt(butter(4, 25, "low", fs=500, output="sos"), expected)
    assert np.abs(ps.condition(trace, T, band=(10, 25)) - expected).max() < 2e-3


def test_gain_is_a_power_of_time_in_any_unit():
    t = np.array([-1.0, 0, 1, 2, 3, 4])
    for unit in (1, 1e-9):
        gained = ps.condition(np.full(6, 16, np.int16), t * unit, gain=2)
        assert gained.dtype == np.float32
        np.testing.assert_allclose(gained, [0, 0, 1, 4, 9, 16], atol=1e-5)


def test_agc_evens_out_time_and_traces():
    decaying = np.sin(200 * T) * np.exp(-2 * T) * np.array([[1], [1e6]])
    level = ps.condition(decaying, T, gain="agc").reshape(2, 4, -1).std(axis=-1)
    assert np.abs(level - 1).max() < 0.12


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 29), st.sampled_from([None, 1.5, "agc"]))
def test_blocks_give_what_the_whole_line_does(split, gain):
    line = np.random.default_rng(split).normal(size=(30, T.size)) + T
    options = {"gain": gain, "band": (8, 60), "remove_background": True}
    conditioning, blocks = Conditioning(T, **options), np.split(line, [split])
    conditioning.find_background(blocks)
    whole = ps.condition(line, T, **options)
    np.testing.assert_allclose(np.vstack([conditioning.apply(block) for block in blocks]), whole, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gain": 20}, "not a factor"),
        ({"gain": "t2"}, "gain must be"),
        ({"band": (60, 10)}, "rising"),
        ({"band": (3e7, 9e7)}, "leave nothing"),
        ({"band": (0.01, 0.06)}, "leave nothing"),
        ({"data": np.ones((600, 3))}, "nt = 600"),
        ({"data": np.full((3, 600), np.nan)}, "finite"),
        ({"data": np.ones(600), "remove_background": True}, "one live trace"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(ValueError, match=words):
        ps.condition(**{"data": np.ones((3, 600)), "t": T} | options)


def test_only_one_strong_flat_arrival_is_warned_of():
    with pytest.warns(UserWarning, match="one flat arrival.*near 0.05 s"):
        warn_of_flat_arrival(dipping_event() + 5 * ricker(T - 0.05) + 40, T)
    flat_beds = sum(ricker(T - time) for time in (0.2, 0.5, 0.8, 1.1))
    with warnings.catch_warnings(action="error"):
        warn_of_flat_arrival(dipping_event() + flat_beds, T)
