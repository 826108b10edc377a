"""`Migration`: the command in Python, and an image that makes sense against the data."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pylops_stack as ps
from pylops_stack._cli import main
from pylops_stack.processing.ground import ground_depths
from pylops_stack.processing.image_grid import midpoint_step
from tests.cli.conftest import T, X, diffraction
from tests.packets import misfit

SPREAD = ps.Survey.fixed_spread([[100, 300, 500], [0] * 3], [X[::2], 0 * X[::2]])

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def flat(sources, receivers):
    return ps.Survey([sources, 0 * sources], [receivers, 0 * receivers])


@pytest.mark.parametrize(
    ("domain", "flags", "options", "niter"),
    [
        ("time", "--mute 1500,0.05 --x 0 600 20", {"mute": (1500, 0.05), "x": (0, 600, 20)}, None),
        ("depth", "--damp 0.1 --no-robust", {"damp": 0.1, "robust": False}, None),
        ("depth", "--niter 0 --z 0 600 10", {"z": 10.0 * np.arange(61)}, 0),
    ],
)
def test_it_gives_the_commands_file(domain, flags, options, niter, capsys):
    ps.write_traces("shots.sgy", diffraction(SPREAD, T), T, survey=SPREAD)
    assert not main(f"migrate-{domain} shots.sgy -v 2000 -o command.sgy {flags}".split())
    migration = ps.Migration(ps.read_traces("shots.sgy"), 2000, domain=domain, **options)
    result = migration.run(niter)
    migration.write("script.sgy", result)
    assert_array_equal(np.fromfile("script.sgy", "u1"), np.fromfile("command.sgy", "u1"))
    assert f"velocity 2000 m/s\nchosen: {'; '.join(migration.choices)}\n" in capsys.readouterr().out
    assert migration.operator.dims == result.model.shape == migration.velocity.values.shape


def test_any_block_of_traces_is_prepared_alike(rng):
    data = rng.standard_normal((len(SPREAD), T.size)).astype(np.float32)
    data[::4, :30] = 0
    ps.write_traces("shots.sgy", data, T, survey=SPREAD)
    plan, rows = ps.Migration("shots.sgy", 2000, domain="time", mute=1500).plan, np.array([70, 4, 33])
    weights = ps.top_mute(T, SPREAD.offsets, 1500)[rows] * (data[rows] != 0)
    assert_allclose(plan.prepared(data[rows], rows), [weights * data[rows], weights], atol=1e-6)


@pytest.mark.parametrize("domain", ["time", "depth"])
@pytest.mark.parametrize("offset", [0, 40])
def test_a_slope_is_imaged_to_its_foot_and_not_mirrored(domain, offset):
    """The ground falls by 300 m, and the record reaches 320 m. The point is 200 m under x = 500."""
    t, ends = T[:80], [np.array([x, x / 2 - 400]) for x in (X - offset / 2, X + offset / 2)]
    survey = ps.Survey(*ends)
    ps.write_traces("slope.sgy", diffraction(survey, t, x=500, z=50) + 1e-6, t, survey=survey)
    migration = ps.Migration("slope.sgy", 2000, domain=domain)
    image, (x, down) = np.abs(migration.run(0).model), migration.axes.values()
    z = down if domain == "depth" else 1000 * down - migration.datum
    column, row = np.unravel_index(image.argmax(), image.shape)
    assert_allclose([x[column], z[row]], [500, 50], atol=15)
    assert z[-1] > 200 and not image[z < x[:, None] / 2 - 420].any()


def test_the_ground_is_the_upper_surface_of_stations():
    x, hills, columns = (
        10.0 * np.arange(101),
        30 * np.cos(np.pi * np.arange(101) / 25),
        np.array([[0, 250, 505.0]]),
    )
    well = np.array([np.full(20, 500), 100 + 10.0 * np.arange(20)])
    layouts = {
        "shots on the hilltops": ([x[25::50], hills[25::50]], [x, hills], [30, -30, 29.9]),
        "sea floor": ([x[::50], 0 * x[::50]], [x, 500 + hills], [0, -59.9, 0]),
        "well": ([x, 0 * x], well, [0, 0, 0]),
        "two wells": (well - [[500], [0]], well, [-np.inf] * 3),
    }
    for name, (sources, receivers, wanted) in layouts.items():
        found = ground_depths(ps.Survey.fixed_spread(sources, receivers), columns)
        assert_allclose(found, wanted, atol=0.2, err_msg=name)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from(["shots", "cmps", "stack"]),
    st.sampled_from([0.1, 6.25, 25]),
    st.integers(0, 300),
    st.sampled_from([0, 0.02]),
    st.sampled_from([1, 2]),
)
def test_the_step_between_midpoints_survives_gaps_order_jitter_and_repeats(
    layout, step, gap, jitter, repeats
):
    rng, pegs = np.random.default_rng(gap), np.r_[0:30, 30 + gap : 45 + gap][:, None]
    if layout == "shots":
        sources, receivers = np.broadcast_arrays(4 * pegs, 4 * pegs + 8 + 2 * np.arange(24))
    else:
        half_offsets = 2 + 3.3 * np.arange(12) if layout == "cmps" else np.zeros(1)
        sources, receivers = pegs - half_offsets, pegs + half_offsets
    order = rng.permutation(sources.size * repeats) % sources.size
    errors = jitter * rng.standard_normal((2, order.size))
    errors[1] = errors[0] if layout == "stack" else errors[1]
    survey = flat(*(step * (np.array([sources.ravel(), receivers.ravel()])[:, order] + errors)))
    assert midpoint_step(survey) == pytest.approx(step, rel=0.05 if jitter else 1e-9)


def test_time_migration_takes_a_model_in_depth():
    ps.write_traces("shots.sgy", diffraction(SPREAD, T), T, survey=SPREAD)
    migration = ps.Migration("shots.sgy", ps.Velocity([1500, 2100], z=[0, 1000]), domain="time")
    assert "RMS velocity from interval velocity" in migration.choices
    assert_allclose(
        migration.velocity.values[0, 1:], 1500 * np.sqrt(np.expm1(0.6 * T[1:]) / (0.6 * T[1:])), 1e-4
    )


@pytest.mark.parametrize(
    ("velocity", "options", "doubt"),
    [
        (2000, {"replacement_velocity": 1500}, "replacement_velocity= has no effect"),
        (2000, {"mute": 1500}, "mute: it removes nothing"),
        (12000, {}, "Give velocity_unit='ft/s'"),
        (2000, {"max_angle": 30}, "max_angle= has no effect"),
        (ps.Velocity([2000, 2000], z=[0, 200]), {"z": (0, 600, 10)}, "covers z = 0 to 200"),
    ],
)
def test_what_cannot_take_effect_gets_a_warning(velocity, options, doubt):
    survey = ps.Survey.zero_offset(X)
    ps.write_traces("stack.sgy", diffraction(survey, T), T, survey=survey)
    with pytest.warns(UserWarning, match=doubt):
        ps.Migration("stack.sgy", velocity, domain="depth", **options)


def test_mistakes_are_named():
    ps.write_traces("shots.sgy", diffraction(SPREAD, T), T, survey=SPREAD)
    migration = ps.Migration("shots.sgy", 2000, domain="time")
    mistakes = {
        "domain must be one of": lambda: ps.Migration("shots.sgy", 2000, domain="z"),
        "result of read_traces": lambda: ps.Migration(np.ones((3, 9)), 2000, domain="time"),
        "z= has no meaning": lambda: ps.Migration("shots.sgy", 2000, domain="time", z=(0, 9, 1)),
        "Give it to read_traces": lambda: ps.Migration("shots.sgy", 2000, domain="time", dt=0.002),
        "below the datum": lambda: ps.Migration("shots.sgy", 2000, domain="time", datum=1e6),
        "damp= has no meaning": lambda: migration.run(0, damp=0.1),
        "image must have shape": lambda: migration.write("image.sgy", np.ones((3, 3))),
        "this is an input": lambda: migration.write("shots.sgy", np.ones(migration.operator.dims)),
    }
    for message, call in mistakes.items():
        with pytest.raises((ValueError, TypeError), match=message):
            call()


@pytest.mark.slow
@pytest.mark.parametrize("domain", ["time", "depth"])
def test_beams_are_used_and_told_unless_turned_off(domain, capsys):
    stations = 4.0 * np.arange(150)
    survey = ps.Survey.fixed_spread([stations[::3], 0 * stations[::3]], [stations, 0 * stations])
    ps.write_traces("shots.sgy", diffraction(survey, T), T, survey=survey)
    command, images = f"migrate-{domain} shots.sgy -v 2000 --niter 0 --x 0 600 8 -o image.npy", []
    for flag in ("", "--no-beams"):
        assert not main(f"{command} {flag}".split())
        # That is 1/50 of the period of 25 Hz.
        assert bool(re.search(r"beams with a timing error of 0.000[78]", capsys.readouterr().out)) != bool(
            flag
        )
        images.append(np.load("image.npy"))
    assert 0 < misfit(*images) < 0.06
