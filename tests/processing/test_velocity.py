"""`Velocity` and `read_velocity`, against the closed form of a linear gradient."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pylops_stack as ps
from pylops_stack.geometry.interpolation import interpolated

T, X, Z = 0.004 * np.arange(1, 501), 25.0 * np.arange(41), 10.0 * np.arange(300)
SURFACE, GRADIENT = 1500 + X[:, None] / 2, 0.6
# v = v0 + k z is v0 exp(k t / 2) in two-way time.
INTERVAL = SURFACE + GRADIENT * Z
RMS = SURFACE * np.sqrt(np.expm1(GRADIENT * T) / (GRADIENT * T))
DEPTHS = SURFACE / GRADIENT * np.expm1(GRADIENT * T / 2)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.fixture
def line():
    """A stack that runs north-east, with CMP numbers from 101."""
    headers = {"cdp": 101 + np.arange(X.size), "cdpx": 5e5 + 0.6 * X, "cdpy": 6e6 + 0.8 * X}
    ps.write_traces("line.sgy", np.ones((X.size, T.size)), T, headers=headers)
    return ps.read_traces("line.sgy")


@pytest.mark.parametrize("datum", [0, 850])
def test_each_kind_gives_the_other(datum):
    in_depth = ps.Velocity(INTERVAL, x=X, z=Z - datum, datum=datum)
    assert_allclose(in_depth.rms(T, X), RMS, rtol=2e-4)
    in_time = ps.Velocity(RMS, x=X, t=T, datum=datum)
    assert_allclose(in_time.interval(Z[20:170] - datum, X), INTERVAL[:, 20:170], rtol=1e-3)


def test_an_image_goes_to_depth_and_back():
    velocity, image = (
        ps.Velocity(RMS, x=X, t=T, datum=100),
        np.tile(np.exp(-(((T - 1) / 0.04) ** 2)), (41, 1)),
    )
    z = np.arange(-200, 3000, 2.0)
    in_depth = velocity.image_to_depth(image, T, z, X)
    assert_allclose(z[in_depth.argmax(axis=1)], DEPTHS[:, 249] - 100, atol=1.5)
    assert not in_depth[:, z < -100].any()
    assert_allclose(velocity.image_to_time(in_depth, z, T, X), image, atol=2e-3)


@pytest.mark.parametrize("name", ["v.npz", "v.csv", "v.sgy", "v.su"])
@pytest.mark.parametrize("on_map", [False, True])
@pytest.mark.parametrize("axes", [{"t": T[24::25]}, {"z": Z[::15]}], ids=["time", "depth"])
def test_a_saved_velocity_reads_back(line, name, on_map, axes):
    velocity = ps.Velocity(SURFACE[::10] + 20.0 * np.arange(20), x=X[::10], **axes)
    velocity.save(name, like=line if on_map else None)
    back = ps.read_velocity(name, line if on_map else None)
    assert back.vertical == velocity.vertical
    assert_allclose(back.on({"x": X} | axes), velocity.on({"x": X} | axes), rtol=1e-3)


@pytest.mark.parametrize("name", ["v.npz", "v.csv", "v.sgy"])
def test_a_saved_cube_reads_back(name, rng):
    axes = {"y": X[:3], "x": X[:4], "t": np.array([0, 1.0])}
    velocity = ps.Velocity(rng.uniform(2000, 2200, (3, 4, 2)), **axes)
    velocity.save(name)
    assert_allclose(ps.read_velocity(name).on(axes), velocity.values, rtol=1e-6)


def test_picks_by_cmp_number_are_placed_by_the_traces(line):
    Path("picks.csv").write_text("cdp,t,v\n101,0,1500\n101,2,2500\n141,0,1900\n141,2,2900")
    loose = ps.read_velocity("picks.csv")
    assert loose.rms(1, cdp=111) == ps.read_picks("picks.csv").on_grid([1], [111]) == 2100
    for source in ("picks.csv", loose, ps.read_picks("picks.csv")):
        assert ps.read_velocity(source, line).rms(1, 250) == pytest.approx(2100)
    with pytest.raises(ValueError, match=r"varies with cdp.*read_velocity"):
        ps.KirchhoffTime(T, X, loose)


def test_operators_take_a_velocity_and_its_edits(rng):
    t, x, z = T[:60], X[:9], Z[:20]
    velocity, survey = ps.Velocity(INTERVAL, x=X, z=Z), ps.Survey.zero_offset(x)
    velocity.values *= 1.1
    profile, constant = ps.Velocity([1500, 2000], t=[0, 1]), ps.Velocity(1800)
    points = [np.array([x, 0 * x + depth]) for depth in (10, 150)]
    cases = [
        (lambda v: ps.KirchhoffTime(t, x, v), velocity, velocity.rms(t, x)),
        (lambda v: ps.KirchhoffDepth(z, x, t, survey, v), velocity, 1.1 * INTERVAL[:9, :20]),
        (lambda v: ps.Datuming(t, *points, v, z=z, x=x), profile, profile.interval(z, x)),
        (lambda v: ps.Datuming(t, *points, v), constant, 1800),
        (lambda v: ps.NormalMoveout(t, x, v), profile, 1500 + 500 * t),
        (lambda v: ps.Stolt(t, x, v), constant, 1800),
    ]
    for build, own, array in cases:
        Op = build(own)
        model = rng.standard_normal(Op.dims)
        assert_allclose(Op @ model, build(array) @ model, atol=1e-6 * np.abs(Op @ model).max())
    assert_allclose(ps.traveltimes(z, x, [[0], [0]], velocity), ps.traveltimes(z, x, [[0], [0]], cases[1][2]))


def test_interval_velocities_against_time_are_converted():
    np.savez("v.npz", vint=SURFACE * np.exp(GRADIENT * T / 2), x=X, t=T)
    assert_allclose(ps.read_velocity("v.npz").rms(T, X), RMS, rtol=1e-3)


def test_a_section_of_rms_velocity_serves_in_depth(line):
    ps.write_traces("v.sgy", RMS, like=line, text="RMS VELOCITY AGAINST TIME")
    found = ps.read_velocity("v.sgy", line, domain="depth")
    assert_allclose(found.interval(Z[20:170], X), INTERVAL[:, 20:170], rtol=1e-3)
    ps.write_traces("unnamed.sgy", RMS, like=line)
    with pytest.warns(UserWarning, match="has just the traces' time axis"):
        ps.read_velocity("unnamed.sgy", line, domain="depth")


@pytest.mark.parametrize(
    ("values", "axes", "doubt"),
    [
        (RMS, {"x": X, "t": 1000 * T}, "must be in seconds"),
        (RMS[:, :100], {"x": X, "t": T[:100]}, "it ends at 0.4 s"),
        (RMS, {"x": X / 1000, "t": T}, "cover little of the line"),
        (RMS, {"x": X + 5e5, "t": T}, "lie off the line"),
        (INTERVAL, {"x": X, "z": Z / 1000}, "Check their unit"),
        (INTERVAL, {"x": X, "z": -Z}, "positive downwards"),
        (5 * INTERVAL, {"x": X, "z": Z}, "no unit|no rock"),
        ([1500, 1800, 3800], {"t": [0, 1.8, 1.9]}, "from 1.8 to 1.9 s.*interval velocity of 14698"),
        ([1500, 2500, 2000], {"t": [0, 1.8, 1.9]}, "square is negative"),
    ],
)
def test_a_velocity_that_makes_no_sense_gets_a_warning(line, values, axes, doubt):
    np.savez("v.npz", v=values, **axes)
    for source in ("v.npz", ps.Velocity(values, **axes)):
        with pytest.warns(UserWarning, match=doubt):
            ps.read_velocity(source, line)


@pytest.mark.parametrize(
    ("values", "axes", "message"),
    [
        (RMS.T, {"x": X, "t": T}, "transposed"),
        (RMS, {"x": X}, "give t for an RMS"),
        (RMS, {"t": T, "z": T}, "not both"),
        (RMS, {"x": X, "cdp": X[1:], "t": T}, "x has 41 positions"),
        (-RMS, {"x": X, "t": T}, "must be positive"),
    ],
)
def test_mistakes_are_named(values, axes, message):
    with pytest.raises(ValueError, match=message):
        ps.Velocity(values, **axes)


def test_a_section_and_a_function_are_drawn():
    plt = pytest.importorskip("matplotlib.pyplot")
    section, function = ps.Velocity(RMS, x=X, t=T).plot(), ps.Velocity(INTERVAL[0], z=Z).plot()
    assert section.axes[1].get_ylabel() == "RMS velocity (m/s)"
    assert_array_equal(function.axes[0].lines[0].get_xydata().T, [INTERVAL[0], Z])
    plt.close("all")


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.integers(-50, 50), min_size=1, max_size=8, unique=True), st.integers(0, 2))
def test_interpolation_is_that_of_numpy_in_any_order(known, axis):
    values, order = np.random.default_rng(0).random((2, 3, len(known))), np.argsort(known)
    wanted = np.linspace(-60, 60, 17)
    found = interpolated(np.moveaxis(values, -1, axis), np.array(known), wanted, axis)
    exact = np.interp(wanted, np.sort(known), values[1, 2, order])
    assert_allclose(np.moveaxis(found, axis, -1)[1, 2], exact)
