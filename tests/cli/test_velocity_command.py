"""From a file with no velocity to an image, and what the migrations do for raw lines."""

import re
from pathlib import Path

import numpy as np
import pytest

import pylops_stack as ps
from benchmarks._velocity_problems import radar_line
from tests.cli.conftest import diffraction
from tests.processing.test_velocity_analysis import OFFSETS, SPEEDS, TIMES, T, dipping_beds, gather

SEARCH = "--vmin 1300 --vmax 3000"


@pytest.fixture
def cmp(tmp_path):
    ps.write_traces(tmp_path / "cmp.sgy", gather(), T, offsets=OFFSETS)


@pytest.fixture
def line(tmp_path):
    data, t, survey = dipping_beds(dip=8)
    ps.write_traces(tmp_path / "line.sgy", data, t, survey=survey)


@pytest.fixture
def radar(tmp_path):
    made = radar_line(seed=11)
    ps.write_traces(tmp_path / "radar.sgy", made.data, made.t, survey=ps.Survey.zero_offset(made.x))
    return made


@pytest.mark.parametrize("name", ["v.npz", "v.csv", "v.sgy"])
def test_every_form_holds_the_velocity_and_demultiple_takes_it(run, cmp, name):
    assert "the data fix" in run(f"velocity cmp.sgy -o {name} {SEARCH}")
    np.testing.assert_allclose(ps.read_velocity(name).rms(TIMES), SPEEDS, rtol=0.015)
    assert "warning" not in run(f"demultiple cmp.sgy -o primaries.sgy -v {name} --niter 1")


def test_picks_are_few_enough_to_edit_and_serve_as_a_guide(run, cmp):
    run(f"velocity cmp.sgy -o v.csv {SEARCH} --figure v.png")
    assert len(Path("v.csv").read_text().splitlines()) < 25 and Path("v.png").stat().st_size
    run("velocity cmp.sgy -o again.npz --guide v.csv")
    np.testing.assert_allclose(ps.read_velocity("again.npz").rms(TIMES), SPEEDS, rtol=0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o v.npz", "--vmin and --vmax"),
        (f"-o v.npy {SEARCH}", "choose .npz"),
        (f"-o cmp.sgy {SEARCH}", "cmp.sgy"),
        ("-o v.npz --vmin 1.3 --vmax 3", "--velocity-unit"),
        (f"-o v.npz {SEARCH} --time-unit ms", "no meaning"),
        ("-o v.npz --vmin 3500 --vmax 6000", "do not fix the velocity"),
    ],
)
def test_refusals_write_nothing(run, cmp, options, message):
    assert message in run(f"velocity cmp.sgy {options}", status=1)
    assert [path.name for path in Path().iterdir()] == ["cmp.sgy"]


def test_a_line_goes_from_shots_to_flat_gathers(run, line):
    assert "warning" not in run("velocity line.sgy -o v.sgy --vmin 1700 --vmax 2400")
    printed = run("migrate-time line.sgy -o image.npz -v v.sgy --niter 0 --figure image.png")
    assert float(re.search(r"([\d.]+) % too", printed)[1]) < 1


@pytest.mark.parametrize(("domain", "speed", "word"), [("time", 2060, "high"), ("depth", 1940, "low")])
def test_gathers_tell_an_error_of_three_per_cent_and_add_up_to_the_image(run, line, domain, speed, word):
    printed = run(
        f"migrate-{domain} line.sgy -o image.npz -v {speed} --niter 0 --no-beams --gathers gathers.npz"
    )
    assert 2.5 < float(re.search(rf"([\d.]+) % too {word}", printed)[1]) < 3.5
    image, gathers = np.load("image.npz")["image"], np.load("gathers.npz")
    assert gathers["image"].shape == (gathers["offset"].size, *image.shape)
    np.testing.assert_allclose(gathers["image"].sum(axis=0), image, atol=1e-4 * np.abs(image).max())


def test_gathers_as_traces_are_sorted_by_cmp_and_offset(run, shots):
    run("migrate-time shots.sgy -o image.sgy -v 2000 --niter 0 --gathers gathers.sgy")
    gathers = ps.read_traces("gathers.sgy").gathers()
    assert len(gathers) == len(ps.read_traces("image.sgy"))
    assert (np.diff(gathers[0].headers["offset"]) > 0).all()


def test_gathers_are_refused_before_the_work(run, stack, shots):
    assert "no range of offsets" in run("migrate-time stack.sgy -o i.sgy -v 2000 --gathers g.sgy", status=1)
    assert "of its own" in run("migrate-time shots.sgy -o i.sgy -v 2000 --gathers i.sgy", status=1)
    assert not Path("i.sgy").exists()


def test_gathers_of_a_cube(run):
    t, grid = 0.004 * np.arange(150), 40.0 * np.arange(9)
    survey = ps.Survey.common_offset(grid, 40.0 * np.arange(6), y=grid)
    depths = [250, 400]
    flat = sum(
        diffraction(
            ps.Survey([-survey.offsets / 2, 0 * survey.offsets], [survey.offsets / 2, 0 * survey.offsets]),
            t,
            0,
            z,
        )
        for z in depths
    )
    ps.write_traces("cube.sgy", flat, t, survey=survey)
    image = "--x 0 320 40 --y 0 320 40 --z 0 500 8"
    run(f"migrate-depth cube.sgy -o i.npz -v 2000 --niter 0 {image} --gathers g.npz --figure i.png")
    assert np.load("g.npz")["image"].shape == (6, 9, 9, 63)


def test_a_raw_radar_line_in_two_commands(run, radar):
    run("velocity radar.sgy -o v.npz --vmin 0.07 --vmax 0.15 --velocity-unit m/ns --remove-background")
    assert np.median(np.abs(ps.read_velocity("v.npz").rms(radar.t, radar.x) / radar.vrms - 1)) < 0.01
    migrate = "migrate-time radar.sgy -o image.npy -v v.npz --niter 0"
    assert "mostly one flat arrival" in run(migrate)
    assert "warning" not in run(f"{migrate} --remove-background --gain 1")
    assert radar.t[np.abs(np.load("image.npy")).max(axis=0).argmax()] > 15e-9


def test_the_options_condition_as_the_function_does(run, stack):
    raw = stack.data + 5 * np.sinc(40 * (stack.t - 0.1)) + 1
    clean = ps.condition(raw, stack.t, gain=2, band=(8, 50), remove_background=True)
    for name, data in {"raw": raw, "clean": clean}.items():
        ps.write_traces(f"{name}.sgy", data, stack.t, survey=stack.survey)
    run("migrate-time raw.sgy -o raw.npy -v 2000 --niter 0 --gain 2 --band 8 50 --remove-background")
    run("migrate-time clean.sgy -o clean.npy -v 2000 --niter 0")
    np.testing.assert_allclose(
        np.load("raw.npy"), np.load("clean.npy"), atol=1e-4 * np.load("clean.npy").max()
    )
