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
        "# t v semblance\n0.5 1500 0.9\n1.25 2000.5 0.7",
        "# picks, line 12\n0.5,1500\n1.25,2000.5",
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


def test_anisotropy_is_not_dropped_in_silence(read):
    with pytest.warns(UserWarning, match="anisotropy"):
        read("t,v,eta\n0,1500,0.1")


def test_feet_and_depth(read):
    picks = read("x (km), Depth (feet), Vint (ft/s)\n2, 1000, 5000")
    assert_allclose([picks.x, picks.z, picks.velocity], [[2000], [304.8], [1524]])


@pytest.mark.parametrize(
    "text",
    [
        "cdp=10,20 \\\ntnmo=0,0.5 \\\nvnmo=1500,1800 \\\ntnmo=0.1,\\\n 0.6 \\\nvnmo=1600,1900\n",
        "#!/bin/sh\nsunmo < in.su smute=2 cdp=10,20 tnmo=0,.5 vnmo=1500,1800 tnmo=.1,.6 vnmo=1600,1900 > "
        "out.su",
        "cdp=10\ntnmo=0,0.5\nvnmo=1500,1800\n#=1,2\ncdp=20\nvnmo=1600,1900\ntnmo=0.1,0.6",
        "* line 7\nHANDVEL 10\n       0    1500\n     500    1800\nHANDVEL       20\n100 1600 600\n1900\nEND",
        "VFUNC 10\n0,1500,500,1800\nVFUNC 20\n100,1600,600,1900,",
        "SKEYNAME=TIME\nCDP= 10.0\n TIME= 0 ms VEL=1500\n TIME= 500 ms VEL=1800\nCDP= 20.0\n"
        " TIME= 100 ms VEL=1600\n TIME=600 ms VEL= 1900",
        "LINE 7\nSPNT        10\nVELF                    0 1500  500 1800\nSPNT        20   1234   5678\n"
        "VELF        20        100 1600\nVELF        20        600 1900",
        "by,cdp,t,v\nA,20,0.1,1600\nB,20,0.6,1900\nB,10,0,1500\nC,10,0.5,1800",
        "CDP Time Velocity\n[-] [ms] [m/s]\n10 0 1500\n10 500 1800\n20 100 1600\n20 600 1900",
        "VELF 10 0 1500 500 1800\nVELF 20 100 1600 600 1900",
        "CDP,TWT (ms),v\n10,0,1500\n10,-500,1800\n20,-100,1600\n20,-600,1900",
        "# CDP 10\n0 1500\n0.5 1800\n\n# CDP 20\n0.1 1600\n0.6 1900",
        "CMP no. 20\nTime (ms);Vrms\n100;1600\n600;1900\nCMP no. 10\nTime (ms);Vrms\n0;1500\n500;1800",
        "t,v\nCDP,10\n0,1500\n0.5,1800\nCDP,20\n0.1,1600\n0.6,1900",
        "CDP,t,v\n10,0,1500\n,0.5,1800\n20,0.1,1600\n,0.6,1900",
        "CDP t v\n10 0 1500\n   0.5 1800\n20 0.1 1600\n   0.6 1900",
        "t\tv\tCDP\n0\t1500\t10\n0.5\t1800\n0.1\t1600\t20\n0.6\t1900",
        "SP CDP TWT Vint Vrms\n5 10 0 1 1500\n5 10 0.5 2 1800\n9 20 0.1 3 1600\n9 20 0.6 4 1900",
        'cdp,t,v,note\n10,0,1500,"sea\n\nbed, 3"\n10,0.5,1800,\n20,0.1,1600,6" core\n20,0.6,1900,',
    ],
)
def test_two_functions_in_any_layout(read, text):
    picks = read(text)
    wanted = [[10, 10, 20, 20], [0, 0.5, 0.1, 0.6], [1500, 1800, 1600, 1900]]
    assert_allclose([picks.cdp, picks.t, picks.velocity], wanted)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SP t v\n1 0 1500\n1 1 2000\n2 1.1 2100\n2 2 2300", "by 'sp'.*columns='cdp,t,v'"),
        ("line,cdp,t,v\nA,1,0,1500\nB,1,1,2000", "by 'line'"),
        ("Shot 1\n0 1500\n1 2000\nShot 2\n1.5 2100\n2 2300", "by 'shot'"),
        ("0 1500\n1 2000\n\n0.1 1600\n1.1 2300", "line 4 starts again"),
        ("Punkt;t;v\n1;0;1500\n1;1;2000\n2;0,1;1600\n2;1,1;2300", "line 4 starts again"),
        ("HANDVEL 5\n0 1500 900 2000\nHANDVEL 5\n100 1600 1000 2100", "line 4 starts again"),
        ("tnmo=0,1 vnmo=1500,2000\ntnmo=2,3 vnmo=2100,2200", "2 functions"),
        ("cdp=1,2,3\ntnmo=0,1 vnmo=1500,2000\ntnmo=0,1 vnmo=1500,2000", "3 places.*2 functions"),
        ("cdp=1\ntnmo=0,1,2\nvnmo=1500,2000", "line 3 has 2 velocities for 3"),
        ("cdp=7\ntnmo=0,1\nvnmo=1500,2000\ntnmo=2\nvnmo=2100", "2 functions"),
        ("0 1500\n0.8 1900\n0 1500\n1 2500", "line 3 starts again"),
        ("Profile,cdp,t,v\nA,1,0,1500\nB,5,0,2000", r"several lines \(A, B\)"),
        ("Name,cdp,t,v\nA,1,0,1500\nA,9,0,1600\nB,5,0,2000", "several lines"),
        ("t,v,type\n0,1500,interval", "names interval"),
        ("# Line N\ncdp t v\n1 0 1500\n# Line S\n5 0 2000", "several lines"),
        ("LINE 1\nSPNT 1\nVELF 0 1500\nLINE 2\nSPNT 5\nVELF 0 2000", "several lines"),
        ("HANDVEL 5\n0 1500 #N/A #N/A 900 2000", "line 2: column 2 holds '#N/A'"),
        ("HANDVEL 5\n0 1500\n#REF! 1700\n900 2000", "line 3: column 2 holds '#REF!'"),
        ("cdp t v\n1 0 1500\n2 9 #N/A", "line 3: column 3 holds '#N/A'"),
        ("HANDVEL 5\n0 1500 900", "line 1: .*pairs"),
        ("cdp t v\n1 0 1500\n1 1 2000\n2 1600\n2 1 2100", "line 4"),
    ],
)
def test_separate_functions_are_never_merged(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("above", "seconds", "metres_a_second"),
    [
        ("time (ns),velocity (cm/ns)", 1e-9, 1e7),
        ("t [µs],v [mm/µs]", 1e-6, 1e3),
        ("time/ms,velocity (f/s)", 1e-3, 0.3048),
        ("Time (milliseconds),Velocity (kilometres per second)", 1e-3, 1e3),
        ("t_ps,v (m ns⁻¹)", 1e-12, 1e9),
        ("OWT (ms),vel_ft", 2e-3, 0.3048),
        ("One-way time (s),Velocity (stacking)", 2, 1),
        ("# Times in msec, velocities in kft/s\nt,v", 1e-3, 304.8),
        ("# LINEAR_UNITS = FEET\n# one-way times", 2, 0.3048),
        ("Line NS-4, sampled at 4 ms, water at 4900 ft/s\nt,v", 1, 1),
        ("Time (ms),Geschwindigkeit (km/s)", 1e-3, 1e3),
        ("Zeit (ms),Geschwindigkeit (km/s)", 1e-3, 1e3),
        ("# from interval velocities, at a sample interval of 4 ms\nt,Vrms", 1, 1),
    ],
)
def test_every_stated_unit_is_honoured(read, above, seconds, metres_a_second):
    picks = read(f"{above}\n2,50\n4,60")
    assert_allclose([picks.t / seconds, picks.velocity / metres_a_second], [[2, 4], [50, 60]])


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("t,v (km/h)", "'km/h' is no known unit.*velocity_unit="),
        ("t,v (knots)", "'knots'"),
        ("time (samples),v", "'samples'.*time_unit="),
        ("depth (fathoms),v", "'fathoms'"),
        ("depth (ft),v", "feet.*velocity_unit="),
        ("t,Vavg", "average"),
        ("depth,Vrms", "must be interval"),
        ("# Interval velocities\nt,v", "title names interval"),
        ("# VELOCITY_TYPE = INT", "title names interval"),
        ("Stacking velocities of line 3\ndepth,v", "title names RMS"),
        ("Elevation,Velocity", "against elevation"),
        ("Height (m) Velocity (m/s)", "against elevation"),
        ("Z (m asl),v", "against elevation"),
        ("RL (m) Velocity (m/s)", "'rl.*columns="),
        ("Diepte,Velocity", "names no time or depth"),
        ("t,v (100 m/s)", "'100 m/s' is no known unit"),
        ("t,Vdix", "interval"),
    ],
)
def test_any_other_is_refused(read, header, message):
    with pytest.raises(ValueError, match=message):
        read(f"{header}\n2,50\n4,60")


def test_a_title_may_say_that_picks_are_in_depth(read):
    picks = read("# Interval velocity against depth\n100 1500\n1000 2500")
    assert_allclose([picks.z, picks.velocity], [[100, 1000], [1500, 2500]])


def test_negative_depths_are_above_sea_level(read):
    assert_allclose(read("z,v\n-800,1600\n0,3600").z, [-800, 0])
    with pytest.raises(ValueError, match="elevations"):
        read("z,v\n0,1600\n-800,3600")
    assert_allclose(read("z,v\n0,1600\n-800,3600", columns="z,v").velocity, [3600, 1600])


def test_velf_numbers_of_five_digits_touch(read):
    picks = read(f"SPNT       300\n{'VELF':20} 9500 480010500 5000{'':30}ID000002")
    assert_allclose([picks.t, picks.velocity], [[9.5, 10.5], [4800, 5000]])


def test_lines_on_a_map_may_share_a_table(read):
    assert read("line,x,y,t,v\nA,0,0,0,1500\nB,0,900,0,2000").velocity.size == 2


def test_map_coordinates_are_not_distances(read):
    picks = read("CDP,Easting,Northing,t,v\n1,9000,100,0,1000\n3,8000,900,0,2000")
    assert_allclose([picks.x, picks.y], [[8000, 9000], [900, 100]])
    assert_allclose(picks.on_grid([0], positions=[1, 2]), [[1000], [1500]])
    with pytest.raises(ValueError, match="cover an area"):
        read("VFUNC 1 1\n0 1500\nVFUNC 1 2\n0 1600\nVFUNC 2 1\n0 1700").on_grid([0], [1])
