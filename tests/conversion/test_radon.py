import inspect

import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pylops.signalprocessing import Radon2D, Radon3D

import pylops_stack as ps
from tests.conversion.agreement import disagreement
from tests.packets import misfit

pytestmark = pytest.mark.filterwarnings("ignore:.*encountered in divide:RuntimeWarning")
KINDS = ["linear", "parabolic", "hyperbolic"]
T = 0.004 * np.arange(24)
# Round axes put many paths exactly on a sample, where the order of the arithmetic decides.
POSITIONS = [
    25.0 * np.arange(7),
    12.5 + 25 * np.arange(6),
    np.linspace(0.3, -0.3, 7),
    100 - 10.0 * np.arange(4),
]
INSIDE = slice(1, -1)


def slopes(kind, h, count):
    """An axis of round numbers in PyLops's units."""
    samples_a_trace = {"linear": (-3, 3), "parabolic": (-0.2, 0.6), "hyperbolic": (0.2, 1.0)}[kind]
    return np.linspace(*samples_a_trace, count) * 0.004 / abs(h[1] - h[0])


@pytest.mark.parametrize("name", ["Radon2D", "Radon3D"])
def test_signatures_are_those_of_pylops(name):
    ours, theirs = (
        inspect.signature(getattr(home, name)).parameters for home in (ps, pylops.signalprocessing)
    )
    assert [(p.name, p.default) for p in ours.values()] == [(p.name, p.default) for p in theirs.values()]


@pytest.mark.parametrize("interp", [True, False])
@pytest.mark.parametrize("centeredh", [True, False])
@pytest.mark.parametrize("kind", KINDS)
@given(
    st.sampled_from(POSITIONS), st.sampled_from(POSITIONS), st.integers(2, 9), st.sampled_from([T, 0.75 * T])
)
def test_constructors_equal_pylops(kind, centeredh, interp, y, x, count, t):
    options = {"kind": kind, "centeredh": centeredh, "interp": interp}
    line, grid = (t, x, slopes(kind, x, count)), (t, y, x, slopes(kind, y, 3), slopes(kind, x, count))
    assert disagreement(ps.Radon2D(*line, **options), Radon2D(*line, **options)) < 1e-10
    assert disagreement(ps.Radon3D(*grid, **options), Radon3D(*grid, **options)) < 1e-10


@pytest.mark.parametrize("interp", [True, False])
@pytest.mark.parametrize("kind", KINDS)
def test_single_precision(kind, interp):
    arguments = (T, POSITIONS[1], 1.013 * slopes(kind, POSITIONS[1], 5), kind)
    ours = ps.Radon2D(*arguments, interp=interp, dtype="float32", name="Q")
    assert (ours.dtype, ours.name) == (np.float32, "Q")
    assert disagreement(ours, Radon2D(*arguments, interp=interp)) < 1e-5


def test_switches_count_by_their_truth():
    arguments = (T, POSITIONS[0], np.array([-1.3e-4, 2.1e-4]), "linear", None, "nearest")
    assert disagreement(ps.Radon2D(*arguments), Radon2D(*arguments)) < 1e-10


def test_a_masked_cube_has_the_shapes_of_pylops(rng):
    arguments = (T, np.arange(3.0), np.arange(4.0), *[np.array([0, 2.1e-3])] * 2, "hyperbolic")
    ours, theirs = ps.Radon3D(*arguments), Radon3D(*arguments)
    data = theirs @ (model := rng.standard_normal(theirs.dims))
    assert np.allclose(ours @ model, data)
    assert np.allclose(ours.H @ data, theirs.H @ data)
    plain, preconditioned = (
        ps.invert(ours, data, niter=3, precondition=on).residuals[-1] for on in (False, True)
    )
    assert preconditioned != plain


def test_a_velocity_of_zero_models_nothing_and_its_sign_does_not_count():
    arguments = (T, POSITIONS[0], np.linspace(-1e-4, 2e-4, 4).round(9), "hyperbolic")
    assert disagreement(ps.Radon2D(*arguments), Radon2D(*arguments)) < 1e-10


@pytest.mark.parametrize("kind", ["linear", "hyperbolic"])
def test_flat_shapes_come_back_flat(rng, kind):
    y, x = POSITIONS[3], POSITIONS[0]
    ours, theirs = (
        make(T, y, x, slopes(kind, y, 3), slopes(kind, x, 5), kind) for make in (ps.Radon3D, Radon3D)
    )
    for a, b in ((ours, theirs), (ours.H, theirs.H)):
        for batch in ((), (2,)):
            flat = rng.standard_normal(b.dims + batch)
            np.testing.assert_allclose(a @ flat, b @ flat, atol=1e-12, strict=True)


def test_forceflat_reaches_the_adjoint():
    Op = ps.Radon2D(T, POSITIONS[0], [0.0, 1e-4])
    Op.forceflat = True
    assert (Op.H @ np.ones(Op.dimsd)).shape == (Op.shape[1],)


def test_what_pylops_ignores_gets_a_warning():
    with pytest.warns(UserWarning, match="taxis starts at 0.5"):
        late = ps.Radon2D(0.5 + T, POSITIONS[0], [1e-4], "hyperbolic")
    assert disagreement(late, Radon2D(0.5 + T, POSITIONS[0], np.array([1e-4]), "hyperbolic")) < 1e-10
    with pytest.warns(UserWarning, match="haxis is uneven"):
        ps.Radon2D(T, [0, 10, 35], [1e-4])


@pytest.mark.parametrize(
    ("changes", "pattern"),
    [
        ({"kind": lambda x, t, p: t}, "kind is a function"),
        ({"kind": "cubic"}, "kind must be one of"),
        ({"engine": "cuda"}, "engine must be one of"),
        ({"haxis": [5, 5, 6]}, "haxis must begin with two different"),
        ({"pxaxis": [np.nan]}, "pxaxis must be finite"),
        ({"pxaxis": [0], "kind": "hyperbolic"}, "zero everywhere"),
    ],
)
def test_bad_arguments(changes, pattern):
    with pytest.raises(ValueError, match=pattern):
        ps.Radon2D(**{"taxis": T, "haxis": POSITIONS[0], "pxaxis": [1e-4]} | changes)


@pytest.mark.parametrize("centeredh", [True, False])
@pytest.mark.parametrize("kind", KINDS)
@given(st.sampled_from(POSITIONS[:3]), st.sampled_from(POSITIONS), st.integers(2, 9), st.booleans())
def test_instances_convert(kind, centeredh, y, x, count, onthefly):
    options = {"kind": kind, "centeredh": centeredh, "onthefly": onthefly}
    t, px = 0.004 * np.arange(40), slopes(kind, x, count)
    for theirs in (
        Radon2D(t, x, px, **options),
        Radon3D(t, y, POSITIONS[1], slopes(kind, y, 3), slopes(kind, POSITIONS[1], count), **options),
    ):
        assert disagreement(ps.from_pylops(theirs), theirs, INSIDE) < 1e-7


@pytest.mark.parametrize("kind", KINDS)
def test_a_converted_instance_converges_like_one_built_from_axes(kind):
    gather = ps.synthetic_gather(0.008 * np.arange(150), 100 + 25.0 * np.arange(24))
    axis = {"linear": (0, 7e-4), "parabolic": (0, 3e-5), "hyperbolic": (1.3e-4, 3e-4)}[kind]
    arguments = (gather.t, gather.offsets, np.linspace(*axis, 30), kind, False)
    converted, built = ps.from_pylops(Radon2D(*arguments, dtype="float32")), ps.Radon2D(*arguments)
    assert converted.dtype == np.float32
    assert misfit(*(ps.invert(Op, gather.data, niter=4).residuals for Op in (converted, built))) < 0.01


def test_instances_that_keep_too_little_are_refused():
    arguments = (T, POSITIONS[0], np.array([0, 1e-4, 2e-4]))
    with pytest.raises(ValueError, match=r"interp=False.*pylops_stack\.Radon2D"):
        ps.from_pylops(Radon2D(*arguments, interp=False))
    with pytest.raises(ValueError, match="fit no linear"):
        ps.from_pylops(Radon2D(*arguments, kind=lambda x, t, p: t + p * x + (5 < t < 9)))
    with pytest.raises(ValueError, match="one factor"):
        ps.from_pylops(2 * Radon2D(*arguments))
