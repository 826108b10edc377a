"""Mutes, wavelets and offsets in text files."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pylops_stack as ps
from pylops_stack._files import is_text, read_offsets, read_top_mute, read_wavelet_table
from pylops_stack._files.tables.pick_units import LENGTHS, TIMES


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (tmp_path / "table").write_bytes(text.encode(encoding))
        return tmp_path / "table"

    return saved


@pytest.mark.parametrize(
    "text",
    [
        "0 0.2\n800 0.7",
        "Top mute\n0 0.2\n-800 0.7",
        "# time against offset\n0 0.2\n800 0.7",
        "TWT (ms),Distance (m)\n200,0\n700,800",
        "Zeit [ms];Abstand [km]\n200;0\n700;0,8",
        "# mute time (ms)   half offset (m)\n200 0\n700 400",
        "offset,OWT\nm,ms\n0,100\n800,350",
        "tmute\txmute\n0.2\t0\n0.7\t800",
        ",offset,time,picked by\n0,0,0.2,A\n1,800,0.7,B",
        "0 200\n800 700\n# times in ms",
    ],
)
def test_one_mute_saved_in_many_ways(saved, text):
    offsets, times, length, time = read_top_mute(saved(text))
    assert_allclose([offsets * LENGTHS[length or "m"], times * TIMES[time or "s"]], [[0, 800], [0.2, 0.7]])


@pytest.mark.parametrize(
    "header",
    [
        "Tijd,Afstand",
        "channel,time",
        "time,velocity",
        "depth (m),offset (m)",
        "cdp,time",
        "time (ms),TWT (ms)",
    ],
)
def test_a_mute_is_never_read_past_its_header(saved, header):
    with pytest.raises(ValueError, match="its header"):
        read_top_mute(saved(f"{header}\n0.2,0\n0.7,800"))


@pytest.mark.parametrize("text", ["# bottom mute\n0 2\n600 3", "# CDP 1\n0 0.2\n# CDP 2\n600 0.3"])
def test_only_one_top_mute_is_taken(saved, text):
    with pytest.raises(ValueError, match="mute"):
        read_top_mute(saved(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    ("text", "timed"),
    [
        ("-0.5\n1\n0.25", False),
        ("Amplitude\r\n-0,5\r\n1,0\r\n0,25\r\n", False),
        ("-0.5, 1, 0.25", False),
        ("# time zero in the middle\n-0.5\n1\n0.25", False),
        ("# Ricker, 25 Hz\n-0.5 1 0.25", False),
        ("# sample interval: 2 ms\n-0.5\n1\n0.25", True),
        ("-0.002 -0.5\n0 1\n0.002 0.25", True),
        ("Amplitude;Time (ms)\n-0,5;-2\n1;0\n0,25;2", True),
        ("time_us,a\n2000,0.25\n0,1\n-2000,-0.5", True),
    ],
)
def test_one_wavelet_saved_in_many_ways(saved, text, timed, encoding):
    assert is_text(saved(text, encoding))
    samples, times = read_wavelet_table(saved(text, encoding))
    assert_allclose(samples, [-0.5, 1, 0.25])
    assert times is None if not timed else np.allclose(times, [-0.002, 0, 0.002])


@pytest.mark.parametrize("read", [read_wavelet_table, read_offsets])
@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#WERT!", "#NV", "NaN"])
@pytest.mark.parametrize("line", [1, 2, 4])
def test_a_failed_cell_is_not_skipped(saved, read, cell, line):
    cells = ["10", "20", "30"]
    cells.insert(line - 1, cell)
    with pytest.raises(ValueError, match=f"line {line}: column 1 holds"):
        read(saved("\n".join(cells)))


@pytest.mark.parametrize("header", ["time (s)", "time (s),amplitude"])
def test_times_alone_are_no_wavelet(saved, header):
    with pytest.raises(ValueError, match="its header"):
        read_wavelet_table(saved(f"{header}\n-0.004,\n0,\n0.004,"))


@pytest.mark.parametrize("label", ["sample", "index"])
def test_a_count_of_samples_is_not_time(saved, label):
    with pytest.raises(ValueError, match=label):
        read_wavelet_table(saved(f"{label},amplitude\n0,0.5\n1,1\n2,0.5"))


@pytest.mark.parametrize(
    "text",
    [
        "12.5\n37.5\n62.5",
        "12,5\n37,5\n62,5",
        "12.5 37.5 62.5",
        "Offset (cm)\n1250\n3750\n6250",
        "# offsets in km\n0.0125\n0.0375\n0.0625",
        "note,offset\nnear,12.5\nnext,37.5\nfar,62.5",
        "shot;trace;offset\n1;1;12,5\n1;2;37,5\n1;3;62,5",
    ],
)
def test_offsets_saved_in_many_ways(saved, text):
    assert_allclose(read_offsets(saved(text)), [12.5, 37.5, 62.5])


@pytest.mark.parametrize(
    "text", ["1 100\n2 150\n1 100", "1,50\n2,75\n3,90", "time (ms)\n1\n2", "1,500\n1,525"]
)
def test_other_numbers_are_not_taken_for_offsets(saved, text):
    with pytest.raises(ValueError, match=r"header|ambiguous"):
        read_offsets(saved(text))


@given(st.lists(st.floats(-1e3, 1e3), min_size=3, max_size=9), st.sampled_from(["\n", " ", "\t", ";", ", "]))
def test_any_list_reads_back(tmp_path_factory, values, delimiter):
    path = tmp_path_factory.mktemp("list") / "table"
    path.write_text(delimiter.join(f"{value:.6e}" for value in values))
    assert_allclose(read_wavelet_table(path)[0], values, rtol=1e-6, atol=1e-300)


@pytest.mark.parametrize("name", ["a.su", "a.sgy", "a.npy", "a.npz"])
def test_traces_and_arrays_are_not_text(tmp_path, name):
    save = {"npy": np.save, "npz": np.savez}.get(name[2:], lambda *both: ps.write_traces(*both, [0, 0.004]))
    save(tmp_path / name, np.ones(2))
    assert not is_text(tmp_path / name)


def test_a_long_list_is_read(saved):
    offsets = 12.5 * (np.arange(30_000) % 240)
    assert_allclose(read_offsets(saved("\n".join(map(str, offsets)))), offsets)


WORDS = [
    "t",
    "v",
    "offset",
    "(ms)",
    "CDP",
    "Line",
    "VELF",
    "SPNT",
    "HANDVEL",
    "tnmo=",
    "vnmo=",
    "#",
    "#N/A",
    '"',
]
NUMBERS = ["0", "1", "-2", "0.5", "0,5", "1500", "1e999", "1,500"]
LINES = st.lists(st.sampled_from(WORDS + 3 * NUMBERS + [""]), max_size=4)


@settings(max_examples=150)
@given(st.lists(LINES, max_size=5), st.sampled_from(" ,;\t"))
def test_any_text_is_read_or_refused(tmp_path_factory, lines, delimiter):
    path = tmp_path_factory.getbasetemp() / "any table"
    path.write_text("\n".join(map(delimiter.join, lines)))
    readers = (
        read_offsets,
        lambda p: read_wavelet_table(p)[0],
        lambda p: read_top_mute(p)[1],
        lambda p: ps.read_picks(p).velocity,
    )
    for read in readers:
        try:
            values = read(path)
        except ValueError as error:
            assert not re.search("zero-size|unpack|empty sequence|iterable|inhomogeneous|zip", str(error))
        else:
            assert values.size and np.isfinite(values).all()
