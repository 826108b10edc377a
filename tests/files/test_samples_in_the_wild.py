"""Public files, each with a trap."""

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

import pylops_stack as ps


@pytest.mark.parametrize("name", ["small.sgy", "small-lsb.sgy", "small.su", "small-lsb.su"])
def test_format_and_byte_order(field_data, name):
    path = field_data / "segy" / name
    if name.endswith("su"):
        with pytest.raises(ValueError, match=rf"{name}.*\(dt\) of 0.*dt="):
            ps.read_traces(path)
    traces = ps.read_traces(path, dt=0.004 if name.endswith("su") else None)
    assert_array_equal(traces.data, segyio.tools.cube(field_data / "segy/small.sgy").reshape(25, 50))
    assert_allclose(traces.t, 0.004 * np.arange(50))


@pytest.mark.parametrize("name", ["f3.sgy", "Format1lsb.sgy", "Format5msb.sgy"])
def test_f3_in_three_sample_formats(field_data, name):
    traces = ps.read_traces(field_data / "segy" / name)
    assert_array_equal(traces.data, segyio.tools.cube(field_data / "segy/f3.sgy").reshape(414, 75))
    assert_allclose(traces.t[:2], [0.004, 0.008])
    assert_allclose(traces.survey.recs[:, 0], [6074232.9, 620197.2, 0])
    assert len(traces.gathers()) == 414


@pytest.mark.filterwarnings("ignore:.*dead traces")
@pytest.mark.parametrize(
    ("name", "shape", "start"),
    [
        ("delay-scalar.sgy", (1, 251), 1.0),
        ("shot-gather.sgy", (61, 25), 0),
        ("small-ps.sgy", (24, 10), 0),
        ("multi-text.sgy", (1, 1), 0),
        ("stanzas-known-count.sgy", (6, 4), 0),
    ],
)
def test_shape_and_first_sample(field_data, name, shape, start):
    traces = ps.read_traces(field_data / "segy" / name)
    assert (traces.data.shape, traces.t[0]) == (shape, start)


@pytest.mark.parametrize("name", ["stanzas-unknown-count.sgy", "trace-header-extension1.sgy"])
def test_traces_that_segyio_misplaces(field_data, name):
    with segyio.open(field_data / "segy/stanzas-known-count.sgy") as known:
        assert_array_equal(ps.read_traces(field_data / "segy" / name).data, known.trace.raw[:])


@pytest.mark.parametrize(("name", "start"), [("00001034", 0), ("1", -0.1)])
def test_single_traces(field_data, name, start):
    path = field_data / "segy" / f"{name}.sgy_first_trace"
    traces = ps.read_traces(path)
    assert_array_equal(traces.data.ravel(), np.load(f"{path}.npy").ravel())
    assert traces.t[0] == start


def test_viking_shots(field_data):
    traces = ps.read_traces(field_data / "viking_shots.segy")
    assert traces.data.shape == (480, 600)
    assert_array_equal(traces.offsets, np.tile(np.arange(-3237, -261, 25), 4))
    assert_array_equal(traces.survey.offsets, traces.offsets)
    assert_array_equal(traces.survey.sources, [[3237, 3262, 3287, 3312], [6] * 4])
    assert [len(shot) for shot in traces.gathers("shot")] == [120] * 4


def test_scalar_that_varies_by_trace(field_data):
    traces = ps.read_traces(field_data / "gom_cdp_nmo.su")
    assert traces.data.shape == (92, 1751)
    assert_allclose(traces.survey.offsets, traces.offsets, atol=0.5)
    in_feet = ps.read_traces(field_data / "gom_cdp_nmo.su", units="ft")
    assert_allclose(in_feet.offsets, 0.3048 * traces.offsets)


def test_shot_without_geometry(field_data):
    path, offsets = field_data / "ozdata.16", 233 + 25 * (47 - np.arange(48))
    with pytest.raises(ValueError, match=r"ozdata\.16.*offset is 0.*offsets="):
        _ = ps.read_traces(path).offsets
    traces = ps.read_traces(path, offsets=offsets)
    with pytest.warns(UserWarning, match="dead traces: 1"):
        assert traces.data.shape == (48, 1325)
    assert (traces.dead.tolist(), traces.t[0]) == ([1], 0.004)
    assert_array_equal(traces.survey.offsets, offsets)
