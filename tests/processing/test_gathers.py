"""`demultiple`, `semblance` and `estimate_wavelet`, on arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import pylops_stack as ps
from benchmarks._problems import VIKING_PICKS
from pylops_stack._cli import main
from tests.cli.gathers import marine_gather
from tests.finite_differences import ricker
from tests.packets import misfit

SMALL = {"offsets": 100 + 75.0 * np.arange(20), "nt": 300}

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def recorded(**options):
    gather = marine_gather(**SMALL, **options)
    return gather, (gather.primaries + gather.multiples).astype(np.float32)


@pytest.mark.parametrize(("corrected", "flags"), [(False, "-v picks.txt"), (True, "--nmo-applied")])
def test_demultiple_gives_the_commands_traces(corrected, flags):
    gather, data = recorded(sea_floor=0.25, corrected=corrected)
    ps.write_traces("in.sgy", data, gather.t, offsets=gather.offsets, headers={"cdp": 1})
    np.savetxt("picks.txt", gather.picks)
    assert not main(f"demultiple in.sgy -o out.sgy --niter 6 {flags}".split())
    result = ps.demultiple(data, gather.t, gather.offsets, None if corrected else "picks.txt", niter=6)
    assert_array_equal(result.primaries, ps.read_traces("out.sgy").data)
    assert result.multiples.any()


@pytest.mark.parametrize("axis", [0, -1])
def test_each_gather_of_a_batch_starts_at_its_own_first_multiple(axis):
    floors = (0.2, 0.4)
    gathers, data = zip(*(recorded(sea_floor=floor) for floor in floors), strict=True)
    t, offsets = gathers[0].t, gathers[0].offsets
    direct = 5 * ricker(t - offsets[:, None] / 1500, 25)
    vrms = np.stack([np.interp(t, *gather.picks.T) for gather in gathers], axis)
    result = ps.demultiple(np.stack([each + direct for each in data], axis), t, offsets, vrms, niter=6)
    for floor, multiples in zip(floors, np.moveaxis(result.multiples, axis, 0), strict=True):
        assert t[multiples.any(axis=0).argmax()] == pytest.approx(2 * floor - 0.045, abs=0.02)


def test_the_viking_gather_is_untouched_above_its_first_multiple(field_data):
    with np.load(field_data / "viking_cmp.npz") as file:
        data, t, offsets = file["data"], file["t"], file["offsets"]
    velocity = ps.Velocity(VIKING_PICKS[1], t=VIKING_PICKS[0])
    multiples = ps.demultiple(data[:, :500], t[:500], offsets, velocity, niter=10).multiples
    # At the nearest offset, the multiple of 0.94 s arrives at 0.956 s.
    assert 0.94 < t[multiples.any(axis=0).argmax()] < 0.98


def test_semblance_gives_the_commands_panel_and_none_for_one_offset():
    (gather, data), velocities = recorded(), 1 / np.linspace(1 / 1400, 1 / 5000, 30)
    data[3] = 0
    ps.write_traces("in.sgy", data, gather.t, offsets=gather.offsets, headers={"cdp": 1})
    assert not main(["scan", "in.sgy", "-o", "out.npy", "--semblance", "--nv", "30", "--mute", "1800"])
    lone = data * (np.arange(20) == 5)[:, None]
    panels = ps.semblance(np.dstack([data, lone]), gather.t, gather.offsets, velocities, mute=1800)
    assert_allclose(panels[..., 0], np.load("out.npy")[0], atol=1e-4)
    assert panels[..., 0].max() > 0.8 and not panels[..., 1].any()


@pytest.mark.parametrize("phase", ["zero", "minimum"])
def test_a_wavelet_comes_back_from_white_reflectivity(phase, rng):
    # A Butterworth filter is of minimum phase, and of zero phase if it is run both ways.
    sections, spike = signal.butter(2, [0.08, 0.3], "bandpass", output="sos"), signal.unit_impulse(401, "mid")
    true = (signal.sosfilt if phase == "minimum" else signal.sosfiltfilt)(sections, spike)
    found = ps.estimate_wavelet(
        signal.fftconvolve(rng.standard_normal((100, 1000)), true[None], "valid"), phase
    )
    assert misfit(np.pad(found, 200 - found.size // 2), true) < 0.2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d, t, h: ps.demultiple(d.T, t, h), "transposed"),
        (lambda d, t, h: ps.demultiple(d * np.nan, t, h), "data must be finite"),
        (lambda d, t, h: ps.demultiple(d, t, h, np.full(7, 2000)), "vrms, unless a number"),
        (lambda d, t, h: ps.demultiple(d, t, h, 1.5), "vrms: the unit of velocity is ambiguous"),
        (lambda d, t, h: ps.demultiple(d[:5], t, h[:5]), "at 8 different offsets"),
        (lambda d, t, h: ps.demultiple(d, t, h, cut=-1), "cut= is in seconds"),
        (lambda d, t, h: ps.semblance(d, t, h, [1500, 2000], window=40), "window= is in seconds"),
        (lambda d, t, h: ps.estimate_wavelet(0 * d), "no wavelet"),
        (lambda d, t, h: ps.estimate_wavelet(d, "mixed"), "phase must be one of"),
        (lambda d, t, h: ps.top_mute(t, h, (1, 2, 3)), "mute: it must be VELOCITY"),
    ],
)
def test_mistakes_are_named(call, message):
    gather, data = recorded()
    with pytest.raises(ValueError, match=message):
        call(data, gather.t, gather.offsets)
