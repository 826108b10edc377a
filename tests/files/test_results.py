"""What is written agrees with itself and with its standard. Bytes are read with no help from the package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylops_stack as ps
from pylops_stack._files import ImageFile, TraceModel, selection_of, write_like, write_scans
from tests.files.bytewise import write_file

FOOT = 0.3048
X, T, Z = 100 + 25.0 * np.arange(8), 0.004 * np.arange(12), 5.0 * np.arange(12)
ONES = np.ones((8, 12))


def word(path, byte, kind):
    """From each trace header of a file with 12 float32 samples a trace."""
    raw = np.fromfile(path, np.uint8)[0 if path.suffix == ".su" else 3600 :].reshape(-1, 288)
    return raw[:, byte - 1 : byte - 1 + np.dtype(kind).itemsize].copy().view(kind)[:, 0]


def binary_word(path, byte, kind=">i2"):
    return np.fromfile(path, kind, 1, offset=byte - 1)[0]


@pytest.fixture
def stack(tmp_path):
    def stack(name="in.sgy", **fields):
        return ps.read_traces(write_file(tmp_path / name, ONES, **{"sx": X, "gx": X} | fields))

    return stack


@pytest.mark.parametrize("name", ["out.sgy", "out.su"])
@pytest.mark.parametrize("in_depth", [False, True])
def test_lengths_in_feet_keep_their_size(stack, tmp_path, name, in_depth):
    like = stack(mfeet=2, gx=X + 1000, offset=1000, selev=30, gelev=40)
    ps.write_traces(tmp_path / name, ONES, Z if in_depth else T, like=like, depth=in_depth)
    copy = ps.read_traces(tmp_path / name)
    assert_allclose(copy.t, Z / 1000 if in_depth else T)
    assert_allclose(copy.survey.recs, [(X + 1000) * FOOT, np.full(8, -40 * FOOT)], atol=1e-3)
    assert_allclose(copy.offsets, 1000 * FOOT, atol=0.5)
    if name == "out.sgy":
        assert binary_word(tmp_path / name, 3255) == (1 if in_depth else 2)


def test_rounding_short_offsets_to_metres_is_told(stack, tmp_path):
    with pytest.warns(UserWarning, match="rounded to whole metres"):
        ps.write_traces(tmp_path / "out.su", stack(mfeet=2, sx=0, gx=0, offset=5 * np.arange(8)))


@pytest.mark.parametrize("options", [{}, {"endian": "little"}, {"format": "su"}])
@pytest.mark.parametrize(("stored", "mfeet", "step"), [(5, 1, 5), (5000, 1, 5), (10, 2, 10 * FOOT)])
def test_revision_2_depths_are_read_and_copied(stack, tmp_path, stored, mfeet, step, options):
    model = stack(revision=2, trid=25, dt=stored, mfeet=mfeet)
    ps.write_traces(tmp_path / "copy", model, **options)
    for traces in (model, ps.read_traces(tmp_path / "copy")):
        assert_allclose(
            [1000 * traces.t, selection_of(traces).depths()], [step * np.arange(12)] * 2, rtol=1e-6
        )
        assert_allclose(traces.survey.srcs[0], X * (FOOT if mfeet == 2 else 1), atol=1e-3)


def test_depth_codes_follow_the_axis(stack, tmp_path):
    like, path = stack(trid=[11] * 6 + [2, 4]), tmp_path / "out.sgy"
    ps.write_traces(path, ONES, Z, like=like, depth=True, endian="little")
    assert (word(path, 29, "<i2").tolist(), binary_word(path, 3217, "<i2")) == ([25] * 6 + [2, 4], 5)
    ps.write_traces(tmp_path / "out.su", ONES, Z, like=like, depth=True)
    assert word(tmp_path / "out.su", 29, ">i2").tolist() == [130] * 6 + [2, 4]
    ps.write_traces(tmp_path / "time.sgy", ONES, T, like=ps.read_traces(path), endian="little")
    assert word(tmp_path / "time.sgy", 29, "<i2").tolist() == [1] * 6 + [2, 4]


@pytest.mark.parametrize(
    ("rows", "wanted"), [(np.s_[:], [25, 100, 8]), (np.s_[2::2], [50, 150, 3]), ([0, 1, 5], [0, 0, 3])]
)
def test_su_states_the_traces_that_it_holds(stack, tmp_path, rows, wanted):
    whole, path = (
        stack("in.su", words={(189, "f4"): 25, (193, "f4"): 100, (205, "i4"): 8}),
        tmp_path / "out.su",
    )
    for write in (
        ps.write_traces,
        lambda path, traces: write_like(path, traces, lambda block: block.samples()),
    ):
        write(path, whole[rows])
        assert [word(path, *place)[0] for place in ((189, ">f4"), (193, ">f4"), (205, ">i4"))] == wanted


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("su", {(197, "f4"): 0.5, (201, "f4"): 0.375, (219, "i2"): 7, (225, "i2"): 9, (237, "i2"): 3}),
        ("sgy", {(219, "i2"): 7, (221, "i2"): 8, (223, "i2"): 9, (225, "i4"): 70_000, (233, "i4"): 5}),
    ],
)
def test_words_survive_a_change_of_byte_order(stack, tmp_path, name, words):
    ps.write_traces(path := tmp_path / f"out.{name}", stack(f"in.{name}", order="<", revision=2, words=words))
    assert {(byte, kind): word(path, byte, ">" + kind)[0] for byte, kind in words} == words


def test_a_header_name_is_text(stack, tmp_path):
    name = {(233 + at, "u1"): letter for at, letter in enumerate(b"SEG00000")}
    ps.write_traces(tmp_path / "out.sgy", stack(revision=2, words=name), endian="little")
    assert word(tmp_path / "out.sgy", 233, "S8")[0] == b"SEG00000"


@pytest.mark.parametrize("name", ["out.sgy", "out.su"])
def test_a_scan_keeps_its_place_and_its_velocities(stack, tmp_path, name):
    midpoints, half = np.repeat([500, 525], 4), np.tile([50, 100, 150, 200], 2)
    like, velocities = stack(sx=midpoints - half, gx=midpoints + half), np.array([1500.0, 2000, 2500])
    write_scans(tmp_path / name, like, ((gather, ONES[:3]) for gather in like.gathers()), velocities)
    scans = ps.read_traces(tmp_path / name)
    assert_allclose(scans.offsets, np.tile(velocities, 2))
    assert_allclose((scans.survey.srcs[0] + scans.survey.recs[0]) / 2, np.repeat([500, 525], 3))
    assert (scans.headers["cdp"].tolist(), scans.binary_header.get("ntrpr", 3)) == ([1, 1, 1, 2, 2, 2], 3)


@pytest.mark.parametrize("rows", [None, np.arange(8)[::-1]])
def test_an_su_image_states_its_lateral_axis(stack, tmp_path, rows):
    like, path = stack("in.su", sx=X[::-1], gx=X[::-1]), tmp_path / "out.su"
    ImageFile(path, like, {"x": X, "z": Z}, rows=rows).write(X[:, None] * ONES)
    by_words = word(path, 193, ">f4") + word(path, 189, ">f4") * np.arange(8)
    assert_allclose([by_words, word(path, 73, ">i4"), ps.read_traces(path).data[:, 0]], [by_words] * 3)


@pytest.mark.parametrize("name", ["out.sgy", "out.su"])
def test_image_gathers_read_back_as_gathers(stack, tmp_path, name):
    offsets = np.array([100.0, 300])
    image = (offsets[:, None] + X)[..., None] * np.ones(12)
    ImageFile(tmp_path / name, stack(), {"offset": offsets, "x": X, "t": T}).write(image)
    gather = ps.read_traces(tmp_path / name).gathers()[3]
    assert_allclose([gather.offsets, gather.data[:, 0] - X[3]], [offsets, offsets])


def test_an_su_model_stands_where_d2_and_f2_say(tmp_path):
    words = {(189, "f4"): 50, (193, "f4"): -200}
    model = TraceModel(
        write_file(tmp_path / "v.su", ONES, trid=130, d1=5, cdp=range(1, 9), words=words), None, None, None
    )
    assert list(model.places()) == ["distance"]
    assert_array_equal(model.places()["distance"], -200 + 50 * np.arange(8))
    assert (model.vertical, model.axis[1]) == ("z", 5)


@pytest.mark.parametrize(
    ("text", "stated"),
    [
        ("STACKING VELOCITIES IN FT/S", ("RMS", "t", "ft/s")),
        ("INTERVAL VELOCITY (KM/S)\nAGAINST TWO-WAY TIME", ("interval", "t", "km/s")),
        ("VINT IN DEPTH", ("interval", "z", None)),
        ("SAMPLE INTERVAL 4 MS, RECORD TIME 3 S", (None, "z", None)),
    ],
)
def test_a_models_text_says_what_it_holds(tmp_path, text, stated):
    ps.write_traces(tmp_path / "v.sgy", ONES, T, text=text)
    model = TraceModel(tmp_path / "v.sgy", None, "z", None)
    assert (model.kind, model.vertical, model.unit) == stated
    assert_allclose(model.axis, T if model.vertical == "t" else 1000 * T)
