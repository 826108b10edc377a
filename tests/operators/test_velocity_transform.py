import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pylops_stack as ps
from tests.packets import gain, low_band, misfit, packet

T = np.arange(200) * 0.004
OFFSETS = np.arange(24) * 25.0
SLOWNESS = np.linspace(1 / 4000, 1 / 1500, 13)


@pytest.mark.parametrize("count", [24, 25])
def test_uniform_weights_equal_radon2d(rng, count):
    offsets = 12.5 + 25 * np.arange(count)
    ours = ps.VelocityTransform(T, offsets, slowness=SLOWNESS)
    peer = pylops.signalprocessing.Radon2D(
        T, offsets, (0.004 / 25) ** 2 / SLOWNESS, kind="hyperbolic", centeredh=False
    )
    model, data = rng.standard_normal(ours.dims), rng.standard_normal(ours.dimsd)
    assert misfit(ours @ model, peer @ model) < 1e-10
    assert misfit(ours.H @ data, peer.H @ data) < 1e-10


@pytest.mark.parametrize("unit", [1.0, 1e-3, 1 / 0.3048])
@pytest.mark.parametrize("start", [0.0, 0.1, -0.1])
def test_a_spike_arrives_on_its_hyperbola_in_any_units(unit, start):
    t = start + T
    Op = ps.VelocityTransform(t, [500 * unit], velocity=[2000 * unit])
    trace = (Op @ np.isclose(t, 0.2)[None].astype(float))[0]
    assert trace @ t / trace.sum() == pytest.approx(np.hypot(0.2, 0.25))


@given(st.lists(st.integers(-6, 6), min_size=1, max_size=12), st.floats(-0.05, 0.3))
def test_any_offsets_give_the_matrix_of_the_definition(steps, start):
    t, offsets, slowness = start + T[:40], 21.7 * np.array(steps), np.array([0, 3.1e-4, 7.3e-4])
    expected = np.zeros((len(steps), 40, 3, 40))
    for i, j, k in np.ndindex(len(steps), 3, 39):
        position = (np.hypot(t[k], slowness[j] * offsets[i]) - start) / 0.004
        if t[k] > -1e-9 and position < 39:
            expected[i, :, j, k] = np.maximum(1 - np.abs(np.arange(40) - position), 0)
    matrix = ps.VelocityTransform(t, offsets, slowness=slowness).matmat(np.eye(120))
    # The first and last samples with no moveout sit on the edge of the trace, where rounding decides.
    np.testing.assert_allclose(matrix.reshape(expected.shape)[..., 1:39], expected[..., 1:39], atol=1e-5)


def test_a_loop_over_the_data_interpolates_the_model():
    model = np.sin(30 * T)[None]
    data = ps.VelocityTransform(T, [400.0], velocity=[2000.0], loop="data") @ model
    late = (T > 0.25) & (T < 0.79)
    np.testing.assert_allclose(data[0, late], np.sin(30 * np.sqrt(T[late] ** 2 - 0.04)), atol=5e-3)
    assert not data[0, T < 0.199].any()


def scan_packet(t, slowness, slope):
    """Offset h sees the slope ``dt0/ds = -s h² / t0``."""
    return packet([slowness, t], [0.5, 1.0], [0.05, 0.06], [-25 * slope, 25])


def layouts(rng, step):
    even = np.arange(0, 3, step)
    return {
        "one side": even,
        "both sides": np.concatenate([-even[:0:-1], even]),
        "repeated and shuffled": rng.permutation(np.concatenate([even, even[::2]])),
        "irregular": even + rng.uniform(0, 0.8 * step, even.size),
    }


@pytest.mark.parametrize("layout", ["one side", "both sides", "repeated and shuffled", "irregular"])
@pytest.mark.parametrize("refine", [1, 2])
def test_pseudounitary_gain_is_one(rng, layout, refine):
    t, slowness = np.arange(0.6, 2.2, 0.004 / refine), np.arange(0.25, 0.75, 0.004 / refine)
    offsets = layouts(rng, 0.015 / refine)[layout]
    Ap = ps.VelocityTransform(t, offsets, slowness=slowness, weights="pseudounitary")
    for slope in (-0.6, -1.2):
        model = scan_packet(t, slowness, slope)
        assert gain(model, Ap.H @ (Ap @ model)) == pytest.approx(1, abs=0.03)
    opposite = scan_packet(t, slowness, 1.2)
    assert abs(gain(opposite, Ap.H @ (Ap @ opposite))) < 0.01


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"weights": "physical"},
        {"weights": "pseudounitary"},
        {"antialias": True},
        {"jacobian": True},
        {"loop": "data"},
        {"loop": "data", "jacobian": True},
        {"loop": "data", "weights": "physical"},
    ],
    ids=str,
)
def test_each_variant_has_its_own_inverse_and_preconditioners(options):
    t, velocity = np.arange(0.6, 2.2, 0.002), np.linspace(1.35, 3.5, 300)
    Am = ps.VelocityTransform(t, np.arange(0, 3, 0.01), velocity=velocity, **options)
    model = scan_packet(t, 1 / velocity, -1.2)
    assert gain(model, Am.asymptotic_inverse() @ (Am @ model)) == pytest.approx(1, abs=0.02)
    Ws, Wm = Am.preconditioners()
    assert misfit(low_band(Ws @ Am @ Wm @ model), low_band(Am.pseudounitary() @ model)) < 0.04
    assert np.linalg.norm(Am.pseudounitary() @ model) == pytest.approx(np.linalg.norm(model), rel=0.02)


def test_physical_amplitudes_do_not_depend_on_the_sampling():
    def gather(refine):
        t, slowness = 0.6 + np.arange(400 * refine) * 0.004 / refine, np.arange(0.25, 0.75, 0.004 / refine)
        Op = ps.VelocityTransform(t, np.arange(0, 3, 0.02), slowness=slowness, weights="physical")
        return (Op @ scan_packet(t, slowness, -1.2))[:, ::refine]

    assert misfit(low_band(gather(1)), low_band(gather(2))) < 0.03


def test_zero_time_offset_and_slowness_get_finite_weights():
    Am = ps.VelocityTransform(T, OFFSETS, slowness=np.linspace(0, 5e-4, 30))
    for W in Am.preconditioners():
        corner = np.zeros(W.dims)
        corner[0, 0] = 1
        assert 0 < np.linalg.norm(W @ corner) < np.inf
    assert np.isfinite(Am.pseudounitary() @ np.ones(Am.dims)).all()


def test_a_velocity_given_as_slowness_is_noticed():
    with pytest.warns(UserWarning, match="no hyperbola reaches.*swapped") as caught:
        ps.VelocityTransform(T, OFFSETS, slowness=1 / SLOWNESS)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one of slowness and velocity"),
        ({"slowness": SLOWNESS, "velocity": 1 / SLOWNESS}, "exactly one"),
        ({"slowness": -SLOWNESS}, "slowness must"),
        ({"slowness": SLOWNESS, "loop": "pull"}, "loop must be one of"),
        ({"slowness": SLOWNESS, "jacobian": True, "weights": "physical"}, "jacobian needs"),
    ],
)
def test_bad_options_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ps.VelocityTransform(T, OFFSETS, **arguments)
