import pickle
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pylops_stack as ps

STEPS = np.arange(6)


def patch(path, byte, kind, value):
    raw = bytearray(path.read_bytes())
    struct.pack_into(kind, raw, byte - 1, value)
    path.write_bytes(raw)


def as_su(path):
    path.write_bytes(path.read_bytes()[3600:])
    return path


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize(
    ("code", "dtype"), [(1, "f4"), (2, "i4"), (3, "i2"), (5, "f4"), (6, "f8"), (8, "i1"), (11, "u2")]
)
def test_sample_formats(make_segy, rng, endian, code, dtype):
    data = rng.integers(1, 2**30 if dtype == "i4" else 100, (5, 9)).astype(dtype)
    assert_array_equal(ps.read_traces(make_segy(data, code=code, endian=endian, name="a.SU")).data, data)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("nt", [20, 256, 257, 1028, 40_000])
@pytest.mark.parametrize("ntraces", [1, 4])
def test_su_byte_order(make_segy, rng, endian, nt, ntraces):
    data = rng.standard_normal((ntraces, nt)).astype(np.float32)
    traces = ps.read_traces(as_su(make_segy(data, endian=endian, dt=10_000)))
    assert_array_equal(traces.data, data)
    assert traces.t[1] == 0.01


def test_unnormalised_ibm_floats(make_segy):
    path = make_segy(np.ones((1, 4), np.float32), code=1)
    for place, word in enumerate([0x42010000, 0xC3001800, 0x45000000, 0xC276A000]):
        patch(path, 3841 + 4 * place, ">I", word)
    assert_array_equal(ps.read_traces(path).data, [[1, -1.5, 0, -118.625]])


def test_scalars_and_feet(make_segy):
    path = make_segy(
        binary={"mfeet": 2}, scalco=[-10, 10, 0] * 2, sx=[1000, 10, 100] * 2, gx=[3000, 30, 300] * 2,
        offset=200, scalel=-100, selev=5000, sdepth=1000, gelev=-250, delrt=25, sctrh=-10,
    )  # fmt: skip
    traces = ps.read_traces(path)
    assert_allclose(traces.survey.srcs.T / 0.3048, [[100, -40]] * 6)
    assert_allclose(traces.survey.recs.T / 0.3048, [[300, 2.5]] * 6)
    assert_allclose(traces.offsets, 60.96)
    assert traces.t[0] == 0.0025
    assert_array_equal(traces.headers["SourceX"], traces.headers[73])


def test_a_line_on_the_map_is_projected(make_segy):
    path = make_segy(sx=500_000, sy=6_000_000, gx=500_000 + 30 * STEPS, gy=6_000_000 + 40 * STEPS)
    traces = ps.read_traces(path)
    assert_allclose(traces.survey.recs, [50 * STEPS, 0 * STEPS], atol=1e-6)
    assert_allclose(traces.offsets, 50 * STEPS)
    assert_allclose(traces[4:].survey.recs[0], [200, 250])
    assert_array_equal(ps.read_traces(path, ndim=3).survey.recs[0], 6_000_000 + 40 * STEPS)


def test_stations_over_an_area_stay_in_3d(make_segy):
    path = make_segy(cdpx=100 + 10 * (STEPS % 3), cdpy=50 * (STEPS // 3))
    assert_array_equal(ps.read_traces(path).survey.srcs[:2], [50 * (STEPS // 3), 100 + 10 * (STEPS % 3)])
    assert ps.read_traces(path, ndim=2).survey.ndim == 2


def test_spacing_stands_in_for_coordinates(make_segy):
    survey = ps.read_traces(make_segy(cdp=7 + STEPS // 2, offset=100), spacing=12.5).survey
    assert_allclose(survey.srcs[0], 12.5 * (STEPS // 2) - 50)
    cube = ps.read_traces(make_segy(iline=5 + STEPS // 3, xline=20 + STEPS % 3), spacing=25).survey
    assert_allclose(cube.recs[:2], [25 * (STEPS // 3), 25 * (STEPS % 3)])


@pytest.mark.parametrize(
    ("fields", "message", "remedy"),
    [
        ({"dt": 2000}, r"4000.*hdt.*2000.*dt=", {"dt": 0.002}),
        ({"dt": [4000] * 5 + [2000]}, r"4000.*2000.*dt=", {"dt": 0.004}),
        ({"dt": 0, "binary": {"hdt": 0}}, r"\(dt\) of 0.*dt=", {"dt": 0.004}),
        ({"ns": [20] * 5 + [19]}, r"\(ns\): 19 and 20.*nt=", {"nt": 20}),
        ({"delrt": 4 * STEPS}, r"delrt.*align=.*t0=", {"t0": 0}),
        ({"binary": {"format": 4}}, r"format.* is 4.*sample_format=", {"sample_format": "float32"}),
        ({"gx": 0}, r"no coordinates.*spacing=", {"spacing": 10}),
        ({"counit": 2}, r"seconds of arc \(counit\).*units=", {"units": "m"}),
        ({"offset": 100 * STEPS}, r"offset.*scalco.*offsets=", {"offsets": "coordinates"}),
    ],
)
def test_errors_name_file_field_and_remedy(make_segy, fields, message, remedy):
    path = make_segy(**{"gx": 10 * STEPS, **fields})
    with pytest.raises(ValueError, match=r"in\.sgy: .*" + message):
        _ = ps.read_traces(path).survey
    traces = ps.read_traces(path, **remedy)
    assert (traces.data.shape, len(traces.survey)) == ((6, 20), 6)


@pytest.mark.parametrize("stale", [{"ns": 85}, {"binary": {"hns": 100}}, {"binary": {"hns": 0}}])
def test_a_stale_sample_count_is_outvoted_by_the_layout(make_segy, stale):
    assert_array_equal(ps.read_traces(make_segy(**stale)).data, ps.read_traces(make_segy(name="b")).data)


def test_delays_can_be_aligned(make_segy):
    traces = ps.read_traces(make_segy(np.ones((2, 3), np.float32), delrt=[12, 4]), align=True)
    assert_array_equal(traces.data, [[0, 0, 1, 1, 1], [1, 1, 1, 0, 0]])
    assert traces.t[0] == 0.004


@pytest.mark.parametrize("su", [False, True])
def test_truncated(make_segy, su):
    path = as_su(make_segy()) if su else make_segy()
    whole = ps.read_traces(path).data
    path.write_bytes(path.read_bytes()[:-7])
    with pytest.raises(ValueError, match=r"in\.sgy.*truncated.*ntraces=5"):
        ps.read_traces(path)
    assert_array_equal(ps.read_traces(path, ntraces=5).data, whole[:5])


@pytest.mark.parametrize("content", [b"", b"x", bytes(9000), b"t,v\n0.5,1500\n" * 900, b"\x01" * 1268 * 3])
def test_foreign(tmp_path, content):
    (tmp_path / "a.sgy").write_bytes(content)
    with pytest.raises(ValueError, match=r"a\.sgy: .*(empty|not a SEG-Y|both byte orders)"):
        ps.read_traces(tmp_path / "a.sgy")


@pytest.mark.parametrize(
    ("byte", "kind", "value"),
    [(3505, ">h", 30_000), (3505, ">h", -1), (3507, ">I", 2**31), (3513, ">Q", 2**60), (3521, ">Q", 2**63)],
)
def test_claims_beyond_the_file(make_segy, byte, kind, value):
    path = make_segy(binary={"rev": 2})
    patch(path, byte, kind, value)
    with pytest.raises(ValueError, match=r"in\.sgy"):
        ps.read_traces(path)


FIELDS = [3217, 3221, 3225, 3255, 3269, 3273, 3501, 3505, 3507, 3513, 3521, 3529, 3709, 3715, 3717, 4035]


@pytest.mark.filterwarnings("ignore:.*traces")
@settings(max_examples=400)
@given(
    su=st.booleans(),
    damage=st.lists(
        st.tuples(
            st.sampled_from(FIELDS) | st.integers(3201, 3839),
            st.sampled_from([0, 1, 2, 3, 8, 100, 0x0200, 0x7FFF, 0xFFFF]) | st.integers(0, 0xFFFF),
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_damaged_headers_are_refused_or_harmless(make_segy, su, damage):
    path = make_segy(gx=10 * STEPS, cdp=STEPS // 2)
    right = ps.read_traces(path).data
    for byte, value in damage:
        patch(path, byte, ">H", value)
    # Another four-byte format is the one lie that nothing in the file contradicts.
    relabelled = not su and path.read_bytes()[3224:3226] != b"\x00\x05"
    tracemalloc.start()
    try:
        traces = ps.read_traces(as_su(path) if su else path)
        assert traces.data.shape == right.shape
        assert relabelled or np.array_equal(traces.data, right)
        assert np.isfinite(traces.survey.srcs).all()
    except ValueError as error:
        assert "in.sgy" in str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 5e6


def test_dead_and_nan_traces_are_reported(make_segy):
    data = np.ones((6, 20), np.float32)
    data[1], data[4, 3] = 0, np.nan
    traces = ps.read_traces(make_segy(data, trid=[1, 1, 1, 1, 1, 2]))
    assert (traces.dead.tolist(), traces.nonfinite.tolist()) == ([1, 5], [4])
    with pytest.warns(UserWarning) as caught:
        assert_array_equal(traces.data, data)
    assert "dead traces: 2 (trace 1, 5" in str(caught[0].message)
    assert "NaN or infinity: 1 (trace 4" in str(caught[1].message)


@pytest.mark.parametrize(
    ("fields", "by", "rows"),
    [
        ({"cdp": [2, 1, 2, 3, 1, 1]}, "cmp", [[1, 4, 5], [0, 2], [3]]),
        ({"ep": [5, 5, 5, 6, 6, 6]}, "shot", [[0, 1, 2], [3, 4, 5]]),
        ({"sx": [1, 1, 1, 2, 2, 2], "gx": [5, 6, 7] * 2}, "cmp", [[0], [1, 3], [2, 4], [5]]),
        ({"offset": [1, 2] * 3}, "offset", [[0, 2, 4], [1, 3, 5]]),
        ({"offset": STEPS}, "cmp", [STEPS]),
    ],
)
def test_gathers(make_segy, fields, by, rows):
    traces = ps.read_traces(make_segy(**fields))
    for gather, wanted in zip(pickle.loads(pickle.dumps(traces)).gathers(by), rows, strict=True):
        assert_array_equal(gather.data, traces.data[wanted])


def test_gathers_need_a_key(make_segy):
    with pytest.raises(ValueError, match=r"in\.sgy.*cdp.*by="):
        ps.read_traces(make_segy(offset=[1, 2] * 3)).gathers()


def test_gathers_do_not_load_the_file(tmp_path):
    data, path = np.ones((10_000, 1000), np.float32), tmp_path / "big.sgy"
    ps.write_traces(path, data, 0.004 * np.arange(1000), headers={"cdp": 1 + np.arange(10_000) // 70})
    tracemalloc.start()
    total = sum(gather.data.sum(dtype=float) for gather in ps.read_traces(path).gathers())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == data.size
    assert peak < data.nbytes / 8


def test_a_file_that_changes_is_not_read(make_segy):
    traces = ps.read_traces(make_segy())
    make_segy(np.ones((2, 3), np.float32))
    with pytest.raises(ValueError, match="changed"):
        _ = traces.data
