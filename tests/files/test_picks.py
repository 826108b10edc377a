import pytest
from numpy.testing import assert_allclose

import pylops_stack as ps


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **keywords):
        (tmp_path / "picks.txt").write_bytes(text.encode(encoding))
        return ps.read_picks(tmp_path / "picks.txt", **keywords)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0.5,1500\n1.25,2000.5",
        "0.5, 1500\r\n\r\n,\r\n1.25, 2000.5,\r\n",
        "0,5 1500\n  1,25   2000,5  # the top of the chalk",
        "Vitesses, été 2020\n\nTIME;VELOCITY\n0,5;1.500\n1,25;2.000,5",
        'time,velocity\n"0,5","1 500"\n"1,25","2 000,5"',
        "CMP 800\n1.25\t2000.5\n0.5\t1500",
        "# TWT (ms)  RMS velocity (km/s)\n500 1.5\n1250 2.0005",
        "Vrms_mps,semblance,time_ms\n1500,0.9,500\n2000.5,,1250",
        "Time\tVelocity\nmsec\tm/s\n5e2\t1500\n1,250\t2000.5",
    ],
)
def test_one_table_saved_in_many_ways(read, text, encoding):
    picks = read(text, encoding)
    assert_allclose([picks.t, picks.velocity], [[0.5, 1.25], [1500, 2000.5]])


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        ("500 1500\n1250 2000", r"\(ms\).*\(s\).*time_unit=", {"time_unit": "ms"}),
        ("0.5 1.5\n1.25 2", "km/s.*velocity_unit=", {"velocity_unit": "km/s"}),
        ("7 0.5 1500\n7 1.25 2000", "3 columns.*columns=", {"columns": "cdp,t,v"}),
        ("t (ms);v\n500;1,500\n1,250;2,000", "line 3.*thousands.*decimal=", {"decimal": "."}),
    ],
)
def test_ambiguity_is_named_and_can_be_settled(read, text, message, remedy):
    with pytest.raises(ValueError, match=r"picks\.txt: .*" + message):
        read(text)
    picks = read(text, **remedy)
    assert_allclose([picks.t, picks.velocity], [[0.5, 1.25], [1500, 2000]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("t,v\n", "no line holds"),
        ("t,v\nNaN,1500\n1,2000", "line 2: column 1 holds 'NaN'"),
        ("t,v\n0.5,1500\n#N/A,2000", "line 3: column 1"),
        ("t,v\n0.5\n1,2000", "line 2: column 2 is empty"),
        ("t,v\n0,5,1500\n1,25,2000", "line 2 has 3 cells"),
        ("0.5,1500\n1,-2000", "line 2.*positive"),
        ("0.5,1500\n0.5,1600", "lines 1 and 2"),
        ("time,vint\n0.5,1500", "interval"),
        ("PK\x03\x04\0\0 spreadsheet", "not a text file"),
    ],
)
def test_damage_is_located(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_interpolation(read):
    picks = read("CDP t v\n20 1 3000\n10 0 1000\n10 2 2000")
    assert_allclose(picks.on_grid([1, 3], [0, 15, 20]), [[1500, 2000], [2250, 2500], [3000, 3000]])
    with pytest.raises(ValueError, match="positions"):
        picks.on_grid([1])


def test_feet_and_depth(read):
    picks = read("x (km), Depth (feet), Vint (ft/s)\n2, 1000, 5000")
    assert_allclose([picks.x, picks.z, picks.velocity], [[2000], [304.8], [1524]])
