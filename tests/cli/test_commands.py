import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylops_stack as ps
from pylops_stack._files.traces import selection_of
from tests.cli.conftest import T, X


def peak(image, *axes):
    return [
        axis[k] for axis, k in zip(axes, np.unravel_index(np.abs(image).argmax(), image.shape), strict=True)
    ]


@pytest.fixture
def cmps(tmp_path):
    """Two gathers, interleaved, with an event at 0.3 s and 1800 or 2400 m/s; one trace holds NaN."""
    offsets, speeds = np.repeat(25 * np.arange(40), 2), np.tile([1800, 2400], 40)
    data = np.exp(-(((T - np.hypot(0.3, offsets / speeds)[:, None]) / 0.008) ** 2))
    data[5, 7] = np.nan
    ps.write_traces(tmp_path / "cmps.su", data, T, offsets=offsets, headers={"cdp": np.tile([11, 12], 40)})


def test_help_and_info_load_no_kernels(tmp_path):
    ps.write_traces(
        tmp_path / "a", np.ones((3, 160)), T, survey=ps.Survey.zero_offset(X[:3]), sample_format="ibm"
    )
    script = (
        "import sys; from pylops_stack._cli import main; assert 'numpy' not in sys.modules;"
        "assert main(['info', sys.argv[1]]) == 0; assert not {'numba', 'pylops', 'scipy'} & set(sys.modules)"
    )
    subprocess.run(
        [sys.executable, "-c", script, tmp_path / "a"], check=True, cwd=Path(ps.__file__).parents[1]
    )


@pytest.mark.parametrize("command", ["", "demo", "info", "scan", "migrate-time", "migrate-depth", "compare"])
def test_help_has_examples(run, command):
    assert f"examples:\n  pylops-stack {command}" in run(f"{command} --help")


def test_demo(run, monkeypatch):
    assert "preconditioned: reaches" in run("demo")
    assert Path("pylops-stack-demo.png").read_bytes().startswith(b"\x89PNG")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    printed = run("demo")
    assert "preconditioned: reaches" in printed
    assert "'plot' extra" in printed
    assert "'plot' extra" in run("demo -o named.png", 1)


def test_the_demo_draws_the_gather_and_both_scans_beside_the_curves(run, monkeypatch):
    drawn = []
    monkeypatch.setattr("pylops_stack._cli.figures.save", lambda figure, path: drawn.extend(figure.axes))
    run("demo")
    titles = [ax.get_title() for ax in drawn if ax.images]
    assert titles == ["gather", "2 plain iterations", "2 preconditioned iterations"]
    assert [len(ax.lines) for ax in drawn if not ax.images] == [2, 2]


def test_info(run, cmps):
    printed = " ".join(run("info cmps.su").split())
    for fact in ("SU, big-endian", "traces 80", "0 to 975 m", "CMPs 2", "NaN or inf 1 (trace 5", "--spacing"):
        assert fact in printed


@pytest.mark.parametrize("niter", [0, 3])
def test_scan_finds_each_gathers_velocity(run, cmps, niter):
    command = f"scan cmps.su --vmin 1500 --vmax 3000 --nv 61 --niter {niter} -o "
    assert "left out traces with NaN or infinity: 1 (trace 5" in run(command + "scan.sgy")
    run(command + "scan.npy")
    scans = ps.read_traces("scan.sgy").gathers()
    for scan, array, cdp, speed in zip(scans, np.load("scan.npy"), (11, 12), (1800, 2400), strict=True):
        assert_allclose(peak(array, scan.offsets, scan.t), [speed, 0.3], rtol=0.02)
        assert_array_equal(selection_of(scan).samples(), array)
        assert set(scan.headers["cdp"]) == {cdp}


def test_a_stack_keeps_its_headers(run, stack):
    run("migrate-time stack.sgy -v 2000 -o image.sgy --niter 3 --figure image.png")
    image = ps.read_traces("image.sgy")
    assert_allclose(peak(selection_of(image).samples(), X, T), [300, 0.4], rtol=0.025)
    assert_array_equal(image.headers["cdpy"], stack.headers["cdpy"])
    assert Path("image.png").stat().st_size > 10_000


def test_offsets_left_in_a_stack(run, stack):
    ps.write_traces("left.sgy", stack, headers={"offset": 250})
    run("migrate-time stack.sgy -v 2000 -o a.npy --niter 0")
    run("migrate-time left.sgy -v 2000 -o b.npy --niter 0 --stack")
    assert_allclose(np.load("b.npy"), np.load("a.npy"), atol=1e-4 * np.load("a.npy").max())


def test_a_cube_is_migrated_on_its_own_lines(run):
    lines, crosslines = (k.ravel() for k in np.meshgrid(np.arange(5), np.arange(7)))
    data = np.random.default_rng(0).standard_normal((35, 160)).astype(np.float32)
    east, north = 1000 + 6 * crosslines - 16 * lines, 2000 + 8 * crosslines + 12 * lines
    ps.write_traces(
        "cube.sgy", data, T, headers={"iline": lines, "xline": crosslines, "cdpx": east, "cdpy": north}
    )
    run("migrate-time cube.sgy -v 2000 -o image.sgy --niter 0 --weights uniform --no-antialias")
    Op = ps.KirchhoffTime(T, 10.0 * np.arange(7), 2000, y=20.0 * np.arange(5), dtype="float32")
    wanted = Op.H @ data.reshape(7, 5, -1).swapaxes(0, 1)
    assert_allclose(ps.read_traces("image.sgy").data, wanted[lines, crosslines], atol=1e-3)


@pytest.mark.parametrize("form", ["picks.csv", "v.npy", "v.npz", "v.sgy", "by_cdp.su"])
def test_every_form_of_velocity_gives_one_image(run, stack, form):
    vrms = 1800 + X[:, None] / 2 + 500 * T
    Path("picks.csv").write_text(
        "CMP;Time (ms);Vrms\n101;0;1800,0\n101;1000;2300\n161;0;2100\n161;1000;2600", encoding="utf-16"
    )
    np.save("v.npy", vrms)
    np.savez("v.npz", vel=vrms[::30, ::53], x=X[::30], t=T[::53])
    ps.write_traces("v.sgy", vrms[::-20], like=stack[::-20])
    ps.write_traces("by_cdp.su", vrms[::30], T, headers={"cdp": [101, 131, 161]})
    run(f"migrate-time stack.sgy -v {form} -o image.npy --niter 0 --weights uniform --no-antialias")
    wanted = ps.KirchhoffTime(T, X, vrms, dtype="float32").H @ stack.data
    assert_allclose(np.load("image.npy"), wanted, atol=1e-3 * np.abs(wanted).max())


def test_dead_traces_are_not_fitted(run, stack):
    data = stack.data.copy()
    data[20:40:3] = 0
    ps.write_traces("holes.sgy", data, like=stack)
    printed = run("migrate-time holes.sgy -v 2000 -o image.npy --weights uniform --no-antialias --niter 20")
    assert "left out dead traces: 7" in printed
    predicted = ps.KirchhoffTime(T, X, 2000, dtype="float32") @ np.load("image.npy")
    assert np.linalg.norm((predicted - stack.data)[20:40:3]) < 0.5 * np.linalg.norm(stack.data[20:40:3])


def test_prestack_time_migration(run, shots):
    run("migrate-time shots.sgy -v 2000 -o image.npz --niter 3")
    image = np.load("image.npz")
    assert_allclose(peak(image["image"], image["x"], image["t"]), [300, 0.4], rtol=0.025)


@pytest.mark.parametrize("velocity", ["2000", "picks.txt", "v.sgy"])
def test_depth_migration(run, shots, velocity):
    if velocity != "2000":
        pytest.importorskip("eikonalfm")
    Path("picks.txt").write_text("0.1 2000\n0.5 2000")
    ps.write_traces("v.sgy", np.full(30, 2000), 20 * np.arange(30), depth=True)
    run(f"migrate-depth shots.sgy -v {velocity} -o image.sgy --niter 3")
    image = ps.read_traces("image.sgy")
    assert_allclose(
        peak(selection_of(image).samples(), image.survey.srcs[0], 1000 * image.t), [300, 400], rtol=0.025
    )


def test_a_depth_image_is_placed_on_the_map(run, stack):
    run("migrate-depth stack.sgy -v 2000 -o image.sgy --niter 0 --x 0 600 50 --z 300 500 4")
    image = ps.read_traces("image.sgy", ndim=3)
    assert_allclose(image.survey.srcs[:2, 6], [6_000_240, 500_180])
    assert image.t[0] == 0.3


def test_viking_from_file_to_image(run, field_data):
    printed = run(f"migrate-depth {field_data}/viking_shots.segy -v 1800 -o image.sgy --niter 3 --no-robust")
    assert float(printed.split(" after 3 iterations")[0].split()[-1]) < 0.9
    assert np.isfinite(selection_of(ps.read_traces("image.sgy")).samples()).all()


@pytest.mark.parametrize("problem", ["scan cmps.su --gather 1", "migrate-time stack.sgy -v 2000"])
def test_compare(run, cmps, stack, problem):
    assert "preconditioned" in run(f"compare {problem} --niter 3 -o figure.svg")
    assert "<svg" in Path("figure.svg").read_text()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "COMMAND"),
        ("info missing.sgy", 1, "missing.sgy: No such file"),
        ("info .", 1, "folder"),
        ("info ms.txt", 1, "ms.txt: not a SEG-Y or SU file"),
        ("info stack.sgy --nt 7", 1, "Give --nt if the count is wrong, or --ntraces 200"),
        ("scan stack.sgy -o out", 1, "every offset is 0"),
        ("scan cmps.su -o cmps.su", 1, "is an input"),
        ("scan cmps.su -o nowhere/out", 1, "folder nowhere does not exist"),
        ("scan cmps.su -o out --vmin 6000", 1, "--vmin must be below --vmax"),
        ("scan cmps.su -o out --vmin nan", 2, "positive number"),
        ("scan cmps.su -o out --damp 0.1", 1, "--damp has no meaning with --niter 0"),
        ("scan cmps.su -o out --by bin", 1, "'bin' is not a trace header field"),
        ("scan cmps.su -o out --offsets 5", 1, "FIRST,STEP"),
        ("compare scan cmps.su --gather 2", 1, "has 2 gathers"),
        ("compare scan cmps.su -o out.sgy", 1, "must end in .png"),
        ("migrate-time cmps.su -v 2000 -o out", 1, "Give --spacing"),
        ("migrate-time stack.sgy -v fast -o out", 1, "a number or a file"),
        ("migrate-time stack.sgy -v -3 -o out", 1, "must be positive"),
        ("migrate-time stack.sgy -v 2 -o out", 1, "--velocity-unit"),
        ("migrate-time stack.sgy -v ms.txt -o out", 1, "milliseconds (ms) or seconds (s)"),
        ("migrate-time stack.sgy -v ms.txt -o ms.txt", 1, "is an input"),
        ("migrate-time stack.sgy -v 2000 --time-unit ms -o out", 1, "--time-unit has no meaning"),
        ("migrate-time stack.sgy -v v.npy -o out", 1, "transposed"),
        ("migrate-time stack.sgy -v cut.npy -o out", 1, "cut.npy: it is truncated"),
        ("migrate-depth stack.sgy -v v.npy -o out", 1, "give --z"),
        ("migrate-depth stack.sgy -v 2000 -o out --z 0 900 0", 1, "--z FIRST LAST STEP"),
        ("migrate-depth stack.sgy -v 2000 -o out --z 0 900 100", 1, "dt cannot hold"),
        ("migrate-depth stack.sgy -v 2000 -o out --z 0 1e6 1 --x 0 1e6 1", 1, "too large"),
    ],
)
def test_mistakes_get_a_message_and_change_nothing(run, stack, cmps, line, status, message):
    Path("ms.txt").write_text("500 1500\n900 1700")
    np.save("v.npy", np.full((160, 61), 2000))
    Path("cut.npy").write_bytes(Path("v.npy").read_bytes()[:999])
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    assert message in run(line, status)
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before


def test_an_interrupted_scan_leaves_the_old_output(run, cmps, monkeypatch):
    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    Path("scan.sgy").write_text("old")
    monkeypatch.setattr("pylops_stack.processing.scans.solve", interrupt)
    assert "interrupted" in run("scan cmps.su -o scan.sgy", 130)
    assert (Path("scan.sgy").read_text(), sorted(os.listdir())) == ("old", ["cmps.su", "scan.sgy"])


def test_progress_shows_only_on_a_terminal(run, cmps, monkeypatch):
    pytest.importorskip("tqdm")
    assert "gather/s" not in run("scan cmps.su -o scan.sgy")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "gather/s" in run("scan cmps.su -o scan.sgy")
