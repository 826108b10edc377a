"""CMP numbers, components, depths and offsets, as field files state them; and files that change."""

import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pylops_stack as ps
from pylops_stack._files import selection_of
from pylops_stack._files.geometry.bins import bin_numbers
from pylops_stack._files.segy import source
from tests.files.bytewise import write_file

X = 25.0 * np.arange(6)


@pytest.fixture
def read(tmp_path):
    def read(keywords=None, data=None, **fields):
        return ps.read_traces(write_file(tmp_path / "in.sgy", data, **fields), **keywords or {})

    return read


@pytest.mark.parametrize(
    ("cdp", "counts"),
    [
        ([0, 1, 2, 3, 4, 5], True),
        ([-4, -2, 0, 2, 4, 6], True),
        ([3, 4, 0, 6, 7, 8], False),
        ([0, 90, 91, 92, 93, 94], False),
    ],
)
def test_0_is_a_cmp_number_only_beside_others(read, cdp, counts):
    traces = read({"spacing": 25}, cdp=cdp)
    assert np.isnan(selection_of(traces).cmp_numbers()).tolist() == [not (n or counts) for n in cdp]
    assert selection_of(traces).geometry.stations.placed.all() == counts


@given(st.integers(0, 99), st.floats(0, 0.04), st.floats(5, 60), st.sampled_from([1, 2, 3]), st.booleans())
def test_surveyed_stations_fall_into_the_bins_of_their_pegs(seed, scatter, step, shot_step, towed):
    rng = np.random.default_rng(seed)
    shot, channel = np.divmod(np.arange(150 * 24), 24)
    pegs = np.array([shot_step * shot, shot_step * shot + 4 + channel])
    errors = rng.normal(0, scatter, (2, pegs.max() + 1))
    moved = errors[0, pegs[0]] if towed else np.take_along_axis(errors, pegs, axis=1)
    numbers = bin_numbers((6e5 + step * (pegs + moved))[:, None], np.ones(shot.size, bool))
    assert_array_equal(numbers, pegs.sum(axis=0) - 3)


def test_gathers_and_picks_share_the_numbers_of_bins(read, rng):
    shot, channel = np.divmod(np.arange(8 * 12), 12)
    along = 25.0 * np.array([shot, shot + 2 + channel]) + rng.uniform(-1, 1, 30)[[shot, shot + 2 + channel]]
    traces = read(sx=5e4 + 6 * along[0], sy=8 * along[0], gx=5e4 + 6 * along[1], gy=8 * along[1], scalco=-10)
    assert_array_equal(selection_of(traces).cmp_numbers(), 2 * shot + channel + 1)
    assert [set(selection_of(gather).cmp_numbers()) for gather in traces.gathers()] == [
        {n} for n in range(1, 27)
    ]


def test_components_are_never_mixed_unasked(read):
    fields = {"trid": [11, 12] * 6, "gx": np.repeat(X, 2) + 100, "sx": 50, "fldr": 1}
    with pytest.raises(ValueError, match="pressure, vertical"):
        selection_of(read(**fields)).kept_rows()
    with pytest.warns(UserWarning, match="several components"):
        assert read(**fields).data.shape == (12, 12)
    assert_array_equal(selection_of(read({"component": "vertical"}, **fields)).kept_rows(), range(1, 12, 2))
    with pytest.raises(ValueError, match="inline, seismic"):
        selection_of(read(**fields | {"trid": [1, 14] * 6})).kept_rows()
    assert selection_of(read(**fields)[::2]).kept_rows().size == 6
    assert selection_of(read({"component": "all"}, **fields)).kept_rows().size == 12
    with pytest.raises(ValueError, match="'radial' is not in the file"):
        read({"component": "radial"}, **fields)


@pytest.mark.parametrize(
    ("selev", "sdepth", "z"),
    [(-10, 10, 10), (-10, -10, 10), (-X, X, X), (0, 10, 10), (-10, 25, 35), (40, 10, -30)],
)
def test_a_depth_that_is_stated_twice_counts_once(read, selev, sdepth, z):
    assert_allclose(read(sx=X, gx=X, selev=selev, sdepth=sdepth).survey.srcs[1], z)


@pytest.mark.parametrize("separation", [0.3, 2.0, 40.0])
@pytest.mark.parametrize("pairs", [["sx", "gx"], ["sx"], ["gx"], ["cdpx"]])
def test_given_offsets_reach_the_survey(read, pairs, separation):
    traces = read({"offsets": np.full(6, separation)}, scalco=-100, **dict.fromkeys(pairs, 100 + X))
    assert_allclose([traces.survey.offsets, traces.offsets], separation)
    assert_allclose(np.diff(traces.survey.srcs[0]), 0.25)


@pytest.mark.parametrize("samples", ["f4", "i2"])
@pytest.mark.parametrize("during", [False, True])
def test_a_file_that_shrinks_is_named(read, tmp_path, monkeypatch, samples, during):
    traces, read_samples = read(data=np.ones((50, 12)), samples=samples), source.read_samples

    def shrinking(*arguments):
        os.truncate(tmp_path / "in.sgy", 4000)
        return read_samples(*arguments) if arguments else None

    if during:
        monkeypatch.setattr(source, "read_samples", shrinking)
    else:
        shrinking()
    with pytest.raises(ValueError, match=r"in\.sgy: the file has changed.* to 4000 bytes"):
        selection_of(traces[20:30]).load()
