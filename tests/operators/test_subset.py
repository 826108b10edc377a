import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pylops_stack as ps
from tests.operators.depth.scenes import ricker, spread

pytestmark = pytest.mark.filterwarnings("ignore::pylops_stack.AliasingWarning")

Z, X, T = 10.0 * np.arange(24), 10.0 * np.arange(31), 0.004 * np.arange(90)
SURVEY = spread(X[2::4], X[::2])
VEL = 1800 + 2 * Z + 0.5 * X[:, None]


def depth(**options):
    return ps.KirchhoffDepth(Z, X, T, SURVEY, VEL, wav=ricker(T[:21] - T[10], 20), **options)


def time(**options):
    return ps.KirchhoffTime(T, X, 2000 + 300 * T, survey=SURVEY, **options)


def noise(shape):
    return np.random.default_rng(0).standard_normal(shape)


def assert_rows(part, whole):
    np.testing.assert_allclose(part, whole, rtol=0, atol=1e-10 * np.abs(whole).max())


@pytest.fixture(scope="module")
def modelled():
    Op = depth()
    return Op, Op @ noise(Op.dims)


@pytest.mark.parametrize(
    "index",
    [3, np.s_[::3], np.s_[:, 2:9], [5, 0, 0], np.s_[..., 1::2, :], np.s_[2, ...], noise(SURVEY.shape) > 0],
    ids=["shot", "shots", "channels", "repeats", "ellipsis", "last ellipsis", "mask"],
)
def test_an_index_means_what_it_means_on_the_data(modelled, index):
    Op, data = modelled
    assert_rows(Op.subset(index) @ noise(Op.dims), data[index])


@given(st.slices(8), st.slices(16))
@settings(max_examples=15)
def test_a_subset_of_a_subset(modelled, shots, channels):
    Op, data = modelled
    if data[shots, channels].size:
        assert_rows(Op.subset(shots).subset(np.s_[:, channels]) @ noise(Op.dims), data[shots, channels])
    else:
        with pytest.raises(ValueError, match="picks no traces"):
            Op.subset((shots, channels))


@pytest.mark.slow
@pytest.mark.parametrize("make", [depth, time])
@pytest.mark.parametrize("weights", ["uniform", "physical", "pseudounitary"])
def test_rows_preconditioners_and_inverse_are_those_of_the_whole(make, weights):
    Op, index = make(weights=weights, antialias=True, offsets=[0, 150]), np.s_[1::3]
    part, image, data = Op.subset(index), noise(Op.dims), np.zeros(Op.dimsd)
    data[index] = noise(part.dimsd)
    assert_rows(part @ image, (Op @ image)[index])
    assert_rows(part.H @ data[index], Op.H @ data)
    assert_rows(part.asymptotic_inverse() @ data[index], Op.asymptotic_inverse() @ data)
    (Ws, Wm), (whole_Ws, whole_Wm) = part.preconditioners(), Op.preconditioners()
    assert_rows(Ws @ data[index], (whole_Ws @ data)[index])
    assert_rows(Wm @ image, whole_Wm @ image)


def test_a_subset_survives_pickling(modelled):
    Op, data = modelled
    assert_rows(pickle.loads(pickle.dumps(Op.subset(2))) @ noise(Op.dims), data[2])


def test_what_is_no_set_of_traces_is_refused(modelled):
    with pytest.raises(ValueError, match="picks times"):
        modelled[0].subset(np.s_[..., :10])
    with pytest.raises(IndexError, match="survey has shape"):
        modelled[0].subset(np.s_[0, 0, :10])
    with pytest.raises(ValueError, match="needs survey"):
        ps.KirchhoffTime(T, X, 2000).subset(0)
