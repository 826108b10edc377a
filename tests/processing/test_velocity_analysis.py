"""Velocities from closed-form arrivals, which share nothing with the operators that measure their focus."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pylops_stack as ps
from benchmarks._velocity_problems import band_limited_noise, hyperbolas, radar_line
from benchmarks._wave_equation import ricker
from pylops_stack.processing.velocity_analysis import flatness, record
from pylops_stack.processing.velocity_analysis.estimate import physical
from pylops_stack.processing.velocity_analysis.panels import Windows
from pylops_stack.processing.velocity_analysis.peaks import best_path

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

T, OFFSETS = 0.004 * np.arange(500), 50.0 + 30 * np.arange(48)
TIMES, SPEEDS = np.array([0.5, 0.9, 1.3, 1.7]), np.array([1500.0, 1800, 2100, 2400])
PRIMARIES = [(t0, speed, 1) for t0, speed in zip(TIMES, SPEEDS, strict=True)]
MULTIPLES = [(1.0, 1500, -2), (1.4, 1700, -2), (1.5, 1500, 2), (1.8, 1950, -2)]
RANGE = {"vmin": 1300, "vmax": 3000}
RADAR = {"vmin": 7e7, "vmax": 1.5e8, "remove_background": True}


def gather(events=PRIMARIES, offsets=OFFSETS):
    return hyperbolas(T, offsets, events) + 0.2 * band_limited_noise((offsets.size, T.size), 10)


def of_gather(data, **options):
    return ps.estimate_velocity(data, T, **{"offsets": OFFSETS} | options)


def dipping_beds(speed=2000.0, dip=25.0):
    """Shots over planes in one velocity, from each source's mirror image."""
    t, x = 0.004 * np.arange(250), 25.0 * np.arange(41)
    survey = ps.Survey.fixed_spread([x[::2], 0 * x[::2]], [x, 0 * x])
    normal, data = np.array([[-np.sin(np.radians(dip))], [np.cos(np.radians(dip))]]), 0
    for distance in (100, 300, 500):
        mirrored = survey.srcs + 2 * normal * (distance - normal.T @ survey.srcs)
        data = data + ricker(t - np.hypot(*(mirrored - survey.recs))[:, None] / speed, 20)
    return data, t, survey


def test_a_gather_gives_its_velocities_and_knows_where():
    found = of_gather(gather(), **RANGE)
    assert isinstance(found, ps.Velocity) and found.values.shape == (1, T.size)
    np.testing.assert_allclose(found.rms(TIMES), SPEEDS, rtol=0.015)
    np.testing.assert_array_equal(ps.read_velocity(found).values, found.values)
    assert found.uncertainty[0, np.searchsorted(T, TIMES)].max() < 0.05 < found.uncertainty[0, 0]


def test_the_pick_keeps_off_stronger_multiples_and_says_so():
    with pytest.warns(UserWarning, match="taken for multiples"):
        found = of_gather(gather(PRIMARIES + MULTIPLES), **RANGE)
    np.testing.assert_allclose(found.rms(TIMES), SPEEDS, rtol=0.02)


def test_a_guide_chooses_between_two_trends():
    faster = [(t0 + 0.15, 1.35 * speed, 1) for t0, speed, _ in PRIMARIES]
    found = of_gather(gather(PRIMARIES + faster), guide=ps.Velocity(0.94 * SPEEDS, t=TIMES))
    np.testing.assert_allclose(found.rms(TIMES), SPEEDS, rtol=0.02)


@pytest.mark.parametrize(("limits", "advice"), [((1750, 3000), "lower vmin"), ((1300, 2000), "higher vmax")])
def test_a_range_that_cuts_the_velocity_is_warned_of(limits, advice):
    with pytest.warns(UserWarning) as caught:
        found = of_gather(gather(), vmin=limits[0], vmax=limits[1])
    assert any(advice in str(warning.message) for warning in caught)
    assert limits[0] - 1e-6 <= found.values.min() and found.values.max() <= limits[1] + 1e-6


@pytest.mark.parametrize(
    "data",
    [
        band_limited_noise((OFFSETS.size, T.size), 10, seed=1),
        np.random.default_rng(2).standard_normal((OFFSETS.size, T.size)),
        gather([(t0, 1e9, 1) for t0 in TIMES]),
    ],
    ids=["noise in the band", "white noise", "corrected already"],
)
def test_a_gather_with_no_moveout_is_refused(data):
    with pytest.raises(ValueError, match="do not fix the velocity"):
        of_gather(data, **RANGE)


def test_dips_do_not_bias_a_line_and_blocks_do_not_change_it(monkeypatch):
    data, t, survey = dipping_beds()
    found = ps.estimate_velocity(data, t, survey=survey, vmin=1700, vmax=2400)
    # The moveout of an unmigrated gather would give 2000 / cos(25 degrees) = 2207.
    np.testing.assert_allclose(found.rms([0.4, 0.55, 0.7], [300, 500]), 2000, rtol=0.025)
    monkeypatch.setattr(record, "_BLOCK_SAMPLES", data.size // 2)
    monkeypatch.setattr(flatness, "_GATHER_BYTES", 5e6)
    streamed = ps.estimate_velocity(data, t, survey=survey, vmin=1700, vmax=2400)
    np.testing.assert_allclose(streamed.values, found.values, rtol=0.005)


def test_a_line_of_few_shots_is_taken_as_one_gather_with_a_warning():
    sources = np.repeat([0.0, 500, 1000], OFFSETS.size)
    survey = ps.Survey([sources, 0 * sources], [sources + np.tile(OFFSETS, 3), 0 * sources])
    with pytest.warns(UserWarning, match="too low to migrate"):
        found = ps.estimate_velocity(np.tile(gather(), (3, 1)), T, survey=survey, **RANGE)
    np.testing.assert_allclose(found.rms(TIMES), SPEEDS, rtol=0.02)


@pytest.mark.parametrize("gaps", [False, True])
def test_diffractions_under_a_direct_wave(gaps):
    line = radar_line(seed=11)
    rows = np.random.default_rng(0).permutation(line.x.size)[:340] if gaps else slice(None)
    if gaps:
        line.data[::17], line.data[5::40] = 0, 30 * line.data[5::40]
    found = ps.estimate_velocity(line.data[rows], line.t, x=line.x[rows], **RADAR)
    error = np.abs(found.rms(line.t, line.x) / line.vrms - 1)
    assert np.median(error) < 0.01 and np.quantile(error, 0.9) < 0.04
    figure = found.plot_panels()
    assert "uncertainty (%)" in [ax.get_ylabel() for ax in figure.get_axes()]
    plt.close(figure)


def test_diffractions_under_topography():
    t, x = 0.004 * np.arange(250), 10.0 * np.arange(160)
    survey, data = ps.Survey.zero_offset(x, z=30 + 30 * np.sin(x / 200)), 0
    for x0, z0 in [(400, 300), (800, 450), (1200, 350), (600, 700), (1050, 750)]:
        data = data + ricker(t - np.hypot(x - x0, survey.srcs[1] - z0)[:, None] / 1000, 25)
    found = ps.estimate_velocity(data, t, survey=survey, vmin=1600, vmax=2500)
    np.testing.assert_allclose(found.rms([0.35, 0.7], [500, 1100]), 2000, rtol=0.03)


def test_reflectors_without_diffractions_are_refused():
    t, x = 0.004 * np.arange(250), 12.5 * np.arange(120)
    data = sum(ricker(t - t0 - slope * x[:, None], 25) for t0, slope in [(0.2, 0), (0.4, 1e-4), (0.8, -1e-4)])
    with pytest.raises(ValueError, match="needs clear diffractions"):
        ps.estimate_velocity(data + 0.05 * band_limited_noise(data.shape, 10), t, x=x, **RANGE)


def test_folds_that_focus_like_diffractions_are_warned_of():
    t, x = 0.004 * np.arange(400), 12.5 * np.arange(240)
    folds = sum(ricker(t - 0.35 * k - 0.06 * np.sin(x[:, None] / 200 + k), 25) for k in range(1, 5))
    data = ps.Stolt(t, x, 2000) @ folds + 0.1 * band_limited_noise(folds.shape, 10)
    with pytest.warns(UserWarning) as caught:
        ps.estimate_velocity(data, t, x=x, vmin=1400, vmax=3500)
    assert any("tight folds" in str(warning.message) for warning in caught)


GRID = ps.Survey.common_offset(100.0 * np.arange(4), [50, 100, 150, 200], y=100.0 * np.arange(3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vmax": None}, "vmin= and vmax="),
        ({"vmin": 4000}, "must be below"),
        ({"vmin": 1}, "narrower range"),
        ({"vmin": 1.3, "vmax": 3}, "in m/s"),
        ({"vmin": 1e8, "vmax": 2e8}, "shows no moveout"),
        ({"guide": 9000}, "outside the range"),
        ({"x": OFFSETS}, "exactly one of"),
        ({"offsets": OFFSETS[1:]}, "data must have shape"),
        ({"offsets": 0 * OFFSETS}, "no range of offsets"),
        ({"offsets": np.repeat([100, 900], 24)}, "only 2 different offsets"),
        ({"offsets": None, "survey": ps.Survey(GRID.srcs, GRID.recs)}, "3-D survey"),
        ({"datum": 10}, "datum has no meaning"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        of_gather(gather(), **RANGE | options)


def test_dead_traces_alone_are_refused():
    with pytest.raises(ValueError, match="no signal"):
        of_gather(0 * gather(), **RANGE)


def test_chance_is_the_scatter_of_noise_at_any_fold():
    x, t = np.arange(60.0), np.arange(1200.0)
    for fold in (4, 24):
        focus, chance = flatness.flatness(
            band_limited_noise((fold, x.size, t.size), 10), Windows(x, t, 3, 10)
        )
        assert abs(np.mean(focus / chance)) < 0.15 and 0.85 < np.std(focus / chance) < 1.15


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_best_path_beats_every_other(seed):
    score, logs, clock = np.random.default_rng(seed).random((1, 4, 5)), 0.4 * np.arange(5), np.arange(4.0)
    paths = np.indices((5,) * 4).reshape(4, -1).T
    steps = np.diff(logs[paths])
    totals = score[0, np.arange(4), paths].sum(axis=1) - (np.where(steps > 0, 0.3, 2) * steps**2).sum(axis=1)
    assert best_path(score, logs, clock, fall_cost=2)[0].tolist() == paths[totals.argmax()].tolist()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.floats(1000, 6000), min_size=2, max_size=12), st.floats(-0.2, 0.2))
def test_any_pick_gets_interval_velocities_that_rock_has(speeds, start):
    t = start + 0.02 * np.arange(100)
    vrms = physical(np.interp(t, np.linspace(0, 2, len(speeds)), speeds)[None], t, 0.75, 3, 7000)[0]
    t, vrms = t[t > 0], vrms[t > 0]
    layers = np.sqrt(np.diff(t * vrms**2) / np.diff(t))
    assert (layers > 0.749 * vrms[:-1]).all() and layers.max() < 7001


def test_a_physical_pick_is_left_as_it_is():
    vrms = (1500 + 400 * T)[None]
    np.testing.assert_array_equal(physical(vrms, T, 0.75, 3, 7000), vrms)
