import pickle
import warnings
from functools import partial
from unittest import mock

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import fftconvolve
from scipy.spatial.distance import pdist

import pylops_stack as ps
from pylops_stack.operators.prestack.beams import layout
from pylops_stack.operators.prestack.beams.leaders import principal_terms
from pylops_stack.operators.prestack.beams.merging import merged
from pylops_stack.operators.prestack.beams.paths import Recipe
from tests.operators.depth.scenes import carpet, line, ricker, spread

pytestmark = pytest.mark.filterwarnings("ignore::pylops_stack.AliasingWarning")

Z, X, T = 8.0 * np.arange(60), 8.0 * np.arange(64), 0.004 * np.arange(150)
WAVELET = ricker(T[:41] - T[20], 20)
VEL = 2000 + Z + 0.3 * X[:, None]
SURVEY = spread(X[1::2], np.linspace(0, X[-1], 100))


def streamer(scatter=0.0, hills=0.0):
    rng = np.random.default_rng(0)
    sources = np.repeat(250 + 4.0 * np.arange(60) + scatter * rng.standard_normal(60), 55)
    receivers = sources - np.tile(10 + 4.0 * np.arange(55), 60)
    ends = (line(x, hills * (1 + np.sin(x / 90))) for x in (sources, receivers))
    return ps.Survey(*ends, shape=(60, 55))


def depth(survey=SURVEY, vel=VEL, t=T, **options):
    return ps.KirchhoffDepth(Z, X, t, survey, vel, **({"wav": WAVELET, "dtype": "float32"} | options))


def time(survey=SURVEY, x=X, t=T, **options):
    return ps.KirchhoffTime(
        t, x, 2000 + 500 * T + 0.2 * x[:, None], survey=survey, **({"dtype": "float32"} | options)
    )


def volume(side=90, **options):
    x, stations = np.linspace(0, side, 16), carpet(*[np.linspace(0, side, 16)] * 2)
    survey = ps.Survey.fixed_spread(stations[:, ::7], stations)
    vel = np.broadcast_to(2500 + Z[:40], (16, 16, 40))
    return ps.KirchhoffDepth(Z[:40], x, T[:80], survey, vel, y=x, wav=WAVELET, dtype="float32", **options)


def noise(shape):
    return np.random.default_rng(0).standard_normal(shape)


def in_band(data):
    return fftconvolve(data, WAVELET.reshape(*[1] * (data.ndim - 1), -1), "same", axes=-1)


def misfit(ours, right):
    return np.linalg.norm(ours - right) / np.linalg.norm(right)


def modelled(Op):
    """In the band of the wavelet, from an image whose gathers are all alike."""
    data = Op @ np.broadcast_to(noise(Op.dims[bool(Op.angles is not None) :]), Op.dims)
    return in_band(data) if Op.wav is None else data


def assert_transposed(Op):
    image, data = noise(Op.dims), noise(Op.dimsd)
    forward = Op @ image
    gap = np.vdot(forward, data) - np.vdot(image, Op.H @ data)
    assert abs(gap) <= 1e-4 * np.linalg.norm(forward)


def assert_like_the_direct_sum(make, **options):
    Op = make(beams=True, **options)
    assert Op.beams == pytest.approx(0.001)
    # Where the traces end the fold collapses, and a weight that holds it is an artefact in either sum.
    times = np.s_[..., : -20 if Op.weights == "pseudounitary" else None]
    assert 0.005 < misfit(modelled(Op)[times], modelled(make(**options))[times]) < 0.1
    assert_transposed(Op)


@pytest.fixture(scope="module")
def Op():
    return depth(beams=True)


def test_beams_model_what_the_direct_sum_does():
    assert_like_the_direct_sum(depth)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "options"),
    [
        (
            depth,
            {"weights": "physical", "spreading": "2.5d", "antialias": True, "aperture": 200, "max_dip": 60},
        ),
        (depth, {"weights": "pseudounitary", "water_level": 1, "offsets": [0, 200, 400]}),
        (depth, {"weights": "physical", "angles": [-30, -10, 10, 30], "survey": streamer()}),
        (depth, {"weights": "physical", "survey": streamer(scatter=1, hills=15)}),
        (depth, {"dtype": "float64", "t": T + 0.1}),
        (depth, {"trav": ps.traveltimes(Z, X, SURVEY.stations, 2300)}),
        (time, {}),
        (time, {"x": np.random.default_rng(0).permutation(X + 2 * np.sin(X)), "t": T - 0.04}),
        (time, {"weights": "physical", "antialias": True, "aperture": 200, "max_angle": 50}),
        (
            time,
            {"weights": "pseudounitary", "offsets": [0, 100, 200], "survey": streamer(scatter=1, hills=15)},
        ),
        (volume, {"weights": "physical"}),
        (volume, {"side": 180}),
        (volume, {"side": 180, "offsets": [0, 100, 200]}),
    ],
    ids=lambda value: getattr(value, "__name__", None) or "-".join(value),
)
def test_with_every_option(make, options):
    assert_like_the_direct_sum(make, **options)


def test_a_point_arrives_at_the_time_of_its_rays():
    Op, image = depth(vel=2000, beams=True), np.zeros((X.size, Z.size))
    image[20, 40] = 1
    times = sum(np.hypot(end[0] - X[20], Z[40]) for end in (SURVEY.srcs, SURVEY.recs)) / 2000
    assert misfit((Op @ image).reshape(-1, T.size), ricker(T - times[:, None], 20)) < 0.12


@given(st.integers(1, 60), st.integers(1, 3), st.floats(0.01, 30), st.floats(0.05, 1), st.integers(0, 9))
@settings(max_examples=30)
def test_merged_paths_stay_within_the_tolerance_and_their_gather(count, kinds, size, typical, seed):
    shapes = np.random.default_rng(seed).normal(0, size / 3.0 ** np.arange(6), (count, 6)).T.astype("float32")
    pairs = np.indices((kinds, count, count), np.int32).reshape(3, -1)
    beams = np.ascontiguousarray(np.r_[pairs[:1], pairs].T)
    standing = merged(shapes, beams, 1.0, typical)
    paths = shapes[:, pairs[1:]].sum(axis=1)
    moves = np.linalg.norm(paths - paths[:, standing], axis=0)
    assert moves.max() <= 1.0001 and np.sqrt((moves**2).mean()) <= 1.0001 * typical
    np.testing.assert_array_equal(pairs[0, standing], pairs[0])
    np.testing.assert_array_equal(standing[standing], standing)


@pytest.mark.slow
def test_the_paths_of_a_volume_merge_and_a_subset_still_has_exactly_its_rows():
    Op = volume(side=180, beams=True)
    # Each slot in use is a pair of leaders, and each window a beam.
    assert len(Op._sums.plan.routes.windows) / 3 < np.count_nonzero(Op._sums.plan.routes.slots) / 4
    assert misfit(Op.subset(np.s_[5:9]) @ noise(Op.dims), (Op @ noise(Op.dims))[5:9]) < 1e-5
    assert volume(beams=1e-30).beams == 0


def test_principal_terms_keep_the_distances_in_fewer_rows():
    shapes = (noise((36, 3)) @ noise((3, 50))).astype("float32")
    terms = principal_terms(shapes, 0.01)
    assert len(terms) == 3
    np.testing.assert_allclose(pdist(terms.T), pdist(shapes.T), atol=1e-3)


def test_the_error_follows_the_tolerance():
    right = modelled(depth())
    errors = [misfit(modelled(depth(beams=tolerance)), right) for tolerance in (0.0005, 0.001, 0.002)]
    assert 1.5 * errors[0] < errors[1] < errors[2] / 1.5


@pytest.mark.slow
def test_the_inverse_and_least_squares_give_the_direct_images():
    direct, beamed = depth(weights="physical"), depth(weights="physical", beams=True)
    data = direct @ np.tile(ricker((Z - 300) / 1000, 20), (X.size, 1))
    assert misfit(beamed.asymptotic_inverse() @ data, direct.asymptotic_inverse() @ data) < 0.05
    assert misfit(*(ps.invert(Op, data, niter=4).model for Op in (beamed, direct))) < 0.05


@given(st.slices(32), st.slices(100))
@settings(max_examples=10)
def test_a_subset_has_exactly_the_rows(Op, shots, channels):
    data = (Op @ noise(Op.dims))[shots, channels]
    if data.size:
        part = Op.subset((shots, channels))
        np.testing.assert_allclose(part @ noise(Op.dims), data, atol=1e-5 * np.abs(data).max())
        assert_transposed(part)


@pytest.mark.slow
@given(
    st.tuples(st.integers(2, 40), st.integers(2, 40), st.integers(2, 90)),
    st.sampled_from([-0.1, 0.0, 0.2]),
    st.sampled_from([0.0, 30.0, 300.0]),
    st.booleans(),
    st.sampled_from([{}, {"weights": "physical"}, {"weights": "physical", "antialias": True}]),
    st.integers(0, 9),
)
@settings(max_examples=40)
def test_any_sizes_and_stations(sizes, start, relief, in_time, options, seed):
    """With beams forced on and no stations merged, only the second interpolation is left."""
    (nx, nz, nt), rng = sizes, np.random.default_rng(seed)
    x, z, t = 6.0 * np.arange(nx), 3.0 * np.arange(nz), start + 0.004 * np.arange(nt)
    stations = line(rng.uniform(-100, 300, 15), rng.uniform(-relief, relief, 15))
    survey = ps.Survey(*(stations[:, rng.integers(15, size=120)] for _ in range(2)))
    options = options | {"dtype": "float32"}
    make = (
        partial(ps.KirchhoffTime, t, x, 2000, survey=survey)
        if in_time
        else partial(ps.KirchhoffDepth, z, x, t, survey, 2000)
    )
    with warnings.catch_warnings(action="ignore"), mock.patch.object(layout, "_WORTHWHILE", np.inf):
        Op, direct = make(beams=1e-6, **options), make(**options)
    assert_transposed(Op)
    # The sums differ at a trace's ends. They are all there is of a short one, or of one that the image barely
    # reaches, and the long filters of such a sparse survey spread them over it.
    data = np.broadcast_to(np.hanning(nt) ** 2, Op.dimsd)
    right = direct.H @ data
    reached = np.abs(right).max() > 0.1 * np.abs(direct.H @ np.ones(Op.dimsd)).max()
    if nt >= 30 and reached and not Op.antialias:
        assert misfit(Op.H @ data, right) < 0.1


def test_a_part_of_a_survey_has_the_beams_of_the_whole(Op):
    part = depth(SURVEY.subset(np.s_[:300], keep_cells=True), beams=True)
    assert misfit(part @ noise(Op.dims), (Op @ noise(Op.dims))[:3].reshape(part.dimsd)) < 1e-5


def test_threads_memory_and_pickling_change_nothing(Op):
    image, data, threads = noise(Op.dims), noise(Op.dimsd), numba.get_num_threads()
    results = Op @ image, Op.H @ data
    numba.set_num_threads(1)
    try:
        copy = pickle.loads(pickle.dumps(Op))
        np.testing.assert_array_equal(copy @ image, results[0])
        np.testing.assert_array_equal(copy.H @ data, results[1])
    finally:
        numba.set_num_threads(threads)
    roomy, tight = (depth(vel=2000, beams=True, max_memory=limit) for limit in (1e9, 3e5))
    assert any(isinstance(paths, Recipe) for paths in tight._sums.plan._paths)
    np.testing.assert_array_equal(tight @ image, roomy @ image)


@pytest.mark.slow
def test_paths_that_are_made_again_for_a_subset_are_those_that_were_kept():
    options = {"vel": 2000, "weights": "physical", "antialias": True, "aperture": 200, "beams": True}
    roomy, tight = (depth(max_memory=limit, **options).subset(np.s_[3:6]) for limit in (1e9, 3e5))
    assert any(isinstance(paths, Recipe) for paths in tight._sums.plan._paths)
    np.testing.assert_array_equal(modelled(tight), modelled(roomy))
    assert_transposed(tight)


def test_a_batch_is_its_members(Op):
    images = noise((*Op.dims, 3))
    assert misfit((Op @ images)[..., 2], Op @ images[..., 2]) < 1e-6


def test_the_direct_sum_serves_where_beams_cannot_pay():
    few = spread([100, 400], X)
    np.testing.assert_array_equal(modelled(depth(few, beams=True)), modelled(depth(few)))
    assert depth(few, beams=True).beams == depth(beams=1e-6).beams == depth().beams == 0
    assert time(beams=True, loop="data").beams == 0


def test_beams_that_would_outgrow_the_memory_are_not_planned():
    with mock.patch.object(layout, "_SMALL_PLAN", 0):
        assert [depth(vel=2000, beams=True, max_memory=limit).beams for limit in (1e5, 1e7)] == [0, 0.001]


def test_a_volume_whose_stations_all_differ_is_not_planned():
    ends = np.random.default_rng(0).uniform(0, [[[3000], [3000], [0]]], (2, 3, 20_000))
    with mock.patch.object(layout.Layout, "tiles", side_effect=AssertionError):
        Op = ps.KirchhoffDepth(Z, 6 * X, T, ps.Survey(*ends), 2000, y=6 * X, beams=True)
    assert Op.beams == 0


@pytest.mark.parametrize(
    ("beams", "message"),
    [
        (1, "would blur the data.*0.013"),
        (0, "positive"),
        (-0.001, "positive"),
        (np.nan, "beams"),
        ("yes", "beams"),
    ],
)
def test_an_absurd_tolerance_is_refused(beams, message):
    with pytest.raises(ValueError, match=message):
        depth(beams=beams)


def test_beams_need_a_survey():
    with pytest.raises(ValueError, match="beams has no meaning after stack"):
        ps.KirchhoffTime(T, X, 2000, beams=True)


def test_surveyed_stations_blend_a_few_tables_and_keep_their_times():
    survey = streamer(scatter=1, hills=15)
    tables = depth(survey)._pairs.tables
    assert tables._slowness.shape[0] < survey.stations.shape[1] / 20
    some = np.arange(0, survey.stations.shape[1], 211)
    exact = ps.traveltimes(Z, X, survey.stations[:, some], VEL)
    assert np.abs(tables.columns(X[None], Z, 1, some)[:, :, 0] - exact).max() < 3e-4
