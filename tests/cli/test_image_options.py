"""Mutes, wavelets, and what a migration chooses where no option says."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pylops_stack as ps
from benchmarks._problems import VIKING_PICKS
from pylops_stack.processing.image_grid import depth_step
from pylops_stack.processing.mutes import unmuted
from pylops_stack.processing.wavelets import given_wavelet
from tests.cli.conftest import T
from tests.finite_differences import ricker
from tests.packets import misfit

DEPTH = "migrate-depth shots.sgy -v 2000 -o image.npy --niter 2"
TABLES = {
    "bare": "0 0.1\n300 0.3\n",
    "milliseconds": "offset (m), time (ms)\n0, 100\n-600, 500\n",
    "swapped": "TWT [ms];Offset [km]\n100;0\n300;0,3\n",
    "noted": "# times in ms\n0 100\n300 300\n",
    "feet": "xmute_ft tmute_s\n0 0.1\n984.252 0.3\n",
}


def image(run, line):
    run(line)
    return np.load("image.npy")


@pytest.mark.parametrize("table", [None, *TABLES])
def test_what_a_mute_removes_leaves_no_mark(run, shots, table):
    line = f"{DEPTH} --wavelet 25 --z 0 600 8 --mute"
    wanted = image(run, f"{line} 1500,0.1")
    early = np.abs(shots.offsets)[:, None] / 1500 + 0.099 > T
    ps.write_traces("shots.sgy", shots.data + 100 * early, T, survey=shots.survey)
    Path("mute.txt").write_text(TABLES.get(table, ""))
    assert misfit(image(run, f"{line} {'mute.txt' if table else '1500,0.1'}"), wanted) < 0.01
    assert misfit(image(run, line.removesuffix("--mute")), wanted) > 1


def test_samples_that_the_file_has_muted_are_not_fitted(run, stack):
    data, cut = stack.data.copy(), np.s_[20:40, :108]
    data[cut] = 0
    ps.write_traces("muted.sgy", data, like=stack)
    fitted = image(
        run, "migrate-time muted.sgy -v 2000 -o image.npy --weights uniform --no-antialias --niter 20"
    )
    predicted = ps.KirchhoffTime(T, 10.0 * np.arange(61), 2000, dtype="float32") @ fitted
    assert np.linalg.norm(predicted[cut]) > 0.3 * np.linalg.norm(stack.data[cut])


def test_a_synthetic_that_fades_to_zero_is_not_muted():
    fading = ricker(T - 0.3, 40).astype(np.float32)
    assert fading[0] == fading[-1] == 0
    cut = np.where((T > 0.29) & (T < 0.33), fading, 0)
    assert unmuted(np.array([fading, cut, 0 * cut])).tolist() == [
        [True] * T.size,
        list(cut != 0),
        [False] * T.size,
    ]


@pytest.mark.parametrize("form", ["25", "ricker:25", "w.npy", "w.txt", "timed.txt", "w.sgy"])
def test_every_form_of_a_wavelet_gives_one_filter(run, form):
    lags, fine = 0.004 * np.arange(-20, 21), 0.001 * np.arange(-60, 90)
    np.save("w.npy", ricker(lags, 25))
    np.savetxt("w.txt", ricker(lags, 25))
    np.savetxt("timed.txt", np.column_stack([fine, ricker(fine, 25)]), delimiter=",")
    ps.write_traces("w.sgy", ricker(fine, 25)[None], fine)
    omega = np.linspace(0, np.pi, 50)
    exact = np.cos(np.outer(omega, np.arange(-20, 21))) @ ricker(lags, 25)
    assert_allclose(given_wavelet(form, T)(omega), exact, atol=2e-3 * exact.max())


@pytest.mark.parametrize("domain", ["time", "depth"])
def test_a_wavelet_takes_its_delay_out_of_the_image(run, shots, domain):
    lags = 0.004 * np.arange(-30, 31)
    np.save("late.npy", ricker(lags - 0.04, 25))
    run(f"migrate-{domain} shots.sgy -v 2000 -o image.npz --wavelet late.npy --niter 2")
    found = np.load("image.npz")
    column = found["image"][np.abs(found["x"] - 300).argmin()]
    vertical = found["z"] if domain == "depth" else 1000 * found["t"]
    assert vertical[np.abs(column).argmax()] == pytest.approx(360, abs=12)


def test_spreading_and_angle_reach_the_operator(run, shots):
    line = (
        "migrate-time shots.sgy -v 2000 -o image.npy --niter 0 --x 0 600 10 --spreading 2.5d --max-angle 20"
    )
    options = {"weights": "physical", "spreading": "2.5d", "max_angle": 20, "antialias": True}
    Op = ps.KirchhoffTime(T, 10.0 * np.arange(61), 2000, survey=shots.survey, dtype="float32", **options)
    assert misfit(image(run, line), Op.H @ shots.data) < 1e-4


def test_the_choices_are_printed(run, shots):
    printed = run("migrate-depth shots.sgy -v 2000 -o image.npy")
    for choice in (
        "wavelet from the data",
        "depth step of 8 m",
        "up to 50 degrees",
        "robust weights",
        "5 iterations",
    ):
        assert choice in printed
    assert "depth step" not in run(f"{DEPTH} --z 0 600 8")


def test_the_depth_step_follows_the_band():
    assert [depth_step(1500, highest) for highest in (2, 31, 62, 125)] == [30, 10, 5, 3]
    assert depth_step(1e8, 1e9) == pytest.approx(0.025)


@pytest.mark.parametrize(
    ("option", "table", "message"),
    [
        ("--mute 1500,100", "", "--mute: it removes everything"),
        ("--mute 1.5,0.1", "", "--mute: it must be a velocity in m/s"),
        ("--mute fast", "", "--mute: it must be VELOCITY"),
        ("--mute table", "0 100\n300 300", "--mute: table: the unit of its times is in doubt"),
        ("--mute table", "0 0.1\n0.5 0.3", "--mute: table: the unit of its offsets is in doubt"),
        ("--mute table", "x (m), t (samples)\n0, 1\n5, 3", "--mute: table: its unit 'samples'"),
        ("--mute table", "100 0.1\n-100 0.3", "two times for the offset 100"),
        ("--mute table", "1 0 0.1\n1 300 0.3", "two columns"),
        ("--wavelet 1", "", "--wavelet: it is longer than the record"),
        ("--wavelet table", "1\n" * 200, "--wavelet: it is longer than the record"),
        ("--wavelet table", "-4 1\n0 2\n4 1", "Its times are in seconds"),
        ("--wavelet table", "0\n0\n0", "--wavelet: it is zero"),
        ("--wavelet 100", "", "half of Nyquist"),
        ("--wavelet table -o table", "1\n2\n1", "is an input"),
        ("--spreading 3d", "", "spreading"),
    ],
)
def test_mistakes_name_the_option_and_the_cause(run, shots, option, table, message):
    Path("table").write_text(table)
    assert message in run(f"{DEPTH} {option}", 1)


def test_the_water_above_marine_shots_stays_empty(run, field_data):
    np.savetxt("picks.txt", np.transpose(VIKING_PICKS))
    run(f"migrate-time {field_data}/viking_shots.segy -v picks.txt -o image.npz")
    found = np.load("image.npz")
    energy = np.sum(found["image"] ** 2, axis=0)
    assert energy[found["t"] < 0.47].sum() < 0.03 * energy.sum()
