import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import pylops_stack as ps
from tests.cli.gathers import marine_gather, scores
from tests.packets import misfit

pytestmark = pytest.mark.filterwarnings("ignore::pylops_stack._files.traces.BadTraceWarning")
SMALL = {"offsets": 100 + 75.0 * np.arange(20), "nt": 300, "sea_floor": 0.25}


def write(name, gather, data=None):
    data = gather.primaries + gather.multiples if data is None else data
    ps.write_traces(name, data, gather.t, offsets=gather.offsets, headers={"cdp": 1})
    np.savetxt("picks.txt", gather.picks)


@pytest.mark.parametrize(
    ("corrected", "options", "decibels"),
    [
        (False, "-v picks.txt", 15),
        (True, "--nmo-applied", 15),
        # These two go through normal moveout and back, and leave what its stretch mute hides.
        (False, "-v picks.txt --transform parabolic", 13),
        (True, "-v picks.txt --transform hyperbolic --nmo-applied", 13),
    ],
)
def test_multiples_go_and_primaries_stay(run, corrected, options, decibels):
    gather = marine_gather(seed=2, corrected=corrected)
    write("in.sgy", gather)
    assert "warning" not in run(f"demultiple in.sgy -o out.sgy {options}")
    output = ps.read_traces("out.sgy").data
    reduction, error = scores(gather, output)
    assert reduction > decibels and error < 0.1, (reduction, error)
    assert not output[gather.multiples + gather.primaries == 0].any()


@pytest.fixture
def line(run, rng):
    """line.sgy: five CMPs in a shuffled order, with velocities that rise along the line, and their flaws.

    One trace is dead, one holds a NaN, and the last CMP has three traces.
    """
    gather = marine_gather(**SMALL)
    cdp, scale = np.repeat(101 + np.arange(5), 20), np.repeat(1 + 0.2 * np.arange(5), 20)
    # Offsets and velocities that grow alike give the same times.
    offsets = np.tile(gather.offsets, 5) * scale
    data = np.tile(gather.primaries + gather.multiples, (5, 1))
    data[gather.t < offsets[:, None] / scale[:, None] / 1500 + 0.1] = 0
    data[27], data[45, 100] = 0, np.nan
    order = rng.permutation(83)
    headers = {"cdp": cdp[order], "fldr": 1000 + order}
    ps.write_traces("line.sgy", data[order], gather.t, offsets=offsets[order].round(), headers=headers)
    picks = [(number, t, factor * v) for number, factor in ((101, 1), (105, 1.8)) for t, v in gather.picks]
    np.savetxt("line.csv", picks, header="cdp,t,v", delimiter=",", comments="")
    return ps.read_traces("line.sgy"), order


def test_a_line_keeps_its_order_its_headers_and_its_flaws(run, line):
    (before, order), printed = (
        line,
        run("demultiple line.sgy -o out.sgy -v line.csv --figure qc.png --gather 1"),
    )
    after = ps.read_traces("out.sgy")
    assert "1 of its gathers have live traces at fewer than 8" in printed and Path("qc.png").stat().st_size
    traces_in, traces_out = (
        np.fromfile(name, "u1", offset=3600).reshape(83, -1) for name in ("line.sgy", "out.sgy")
    )
    np.testing.assert_array_equal(traces_in[:, :240], traces_out[:, :240])
    untouched = np.isin(order, [27, 45, 80, 81, 82])
    np.testing.assert_array_equal(after.data[untouched], before.data[untouched])
    assert not after.data[before.data == 0].any()
    # Each gather got its own velocity, or the same events would not have gone from all.
    removed = (before.data - after.data)[np.argsort(order)]
    assert np.linalg.norm(removed[:20]) > 0.1 * np.linalg.norm(before.data[order < 20])
    assert misfit(removed[60:80], removed[:20]) < 0.3


def test_picks_by_position_serve_like_picks_by_number(run):
    gather = marine_gather(**SMALL)
    survey = ps.Survey.common_offset([1000.0, 1100.0, 1200.0], gather.offsets / 2)
    data = np.repeat(gather.primaries + gather.multiples, 3, axis=0)
    ps.write_traces("in.sgy", data, gather.t, survey=survey, headers={"cdp": np.tile([7, 8, 9], 20)})
    for name, places in (("cdp", (7, 9)), ("x", (1000, 1200))):
        picks = [
            (at, t, v * factor) for at, factor in zip(places, (1, 0.7), strict=True) for t, v in gather.picks
        ]
        np.savetxt(f"{name}.csv", picks, header=f"{name},t,v", delimiter=",", comments="")
        run(f"demultiple in.sgy -o {name}.sgy -v {name}.csv --niter 5")
    by_number, by_position = (ps.read_traces(f"{name}.sgy").data for name in ("cdp", "x"))
    assert misfit(by_position, by_number) < 1e-4
    assert misfit(by_number[2::3], by_number[::3]) > 0.01


def test_a_gather_in_a_batch_equals_its_lone_run(run):
    gathers = [marine_gather(seed, **SMALL, corrected=True) for seed in range(5)]
    data = np.array([10.0**-k * (g.primaries + g.multiples) for k, g in enumerate(gathers)])
    data[3, 7], data[1] = 0, 0
    geometry = {"offsets": np.tile(SMALL["offsets"], 5), "headers": {"cdp": np.repeat(1 + np.arange(5), 20)}}
    ps.write_traces("in.su", data, gathers[0].t, **geometry)
    run("demultiple in.su -o batch.su --nmo-applied --niter 15")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pylops_stack.processing.gathers._BATCH_GATHERS", 1)
        run("demultiple in.su -o lone.su --nmo-applied --niter 15")
    batch, lone = (ps.read_traces(name).data.reshape(data.shape) for name in ("batch.su", "lone.su"))
    assert not batch[1].any()
    assert max(misfit(batch[k], lone[k]) for k in (0, 2, 3, 4)) < 1e-3


def test_memory_does_not_grow_with_the_file(run, monkeypatch):
    monkeypatch.setattr("pylops_stack.processing.gathers._WINDOW_GATHERS", 8)
    monkeypatch.setattr("pylops_stack._files.selection.block_length", lambda layout: 100)
    gather, peaks = marine_gather(**SMALL, corrected=True), []
    for count in (8, 16, 160):
        geometry = {
            "offsets": np.tile(gather.offsets, count),
            "headers": {"cdp": 1 + np.arange(20 * count) // 20},
        }
        ps.write_traces("in.su", np.tile(gather.primaries, (count, 1)), gather.t, **geometry)
        tracemalloc.start()
        run("demultiple in.su -o out.su --nmo-applied --niter 1")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.5 * os.path.getsize("in.su")


def test_what_a_mute_covers_is_neither_fitted_nor_changed(run, rng):
    gather = marine_gather(**SMALL)
    covered = gather.t <= gather.offsets[:, None] / 2000 + 0.101
    data, junk = gather.primaries + gather.multiples + 1e-6, covered * rng.standard_normal(covered.shape)
    for name, traces in (("clean", data), ("noisy", data + junk)):
        write(f"{name}.sgy", gather, traces)
        run(f"demultiple {name}.sgy -o {name}.su -v picks.txt --niter 5 --mute 2000,0.101")
    np.testing.assert_allclose(
        ps.read_traces("noisy.su").data, ps.read_traces("clean.su").data + junk, atol=1e-5
    )


@pytest.mark.parametrize(("option", "spared"), [("--start 0.8", np.s_[:, :180]), ("--cut 1.1", np.s_[:])])
def test_start_and_cut_spare_what_they_say(run, option, spared):
    gather = marine_gather(**SMALL)
    write("in.sgy", gather)
    run("demultiple in.sgy -o all.sgy -v picks.txt --niter 10")
    run(f"demultiple in.sgy -o less.sgy -v picks.txt --niter 10 {option}")
    before, usual, less = (ps.read_traces(name).data[spared] for name in ("in.sgy", "all.sgy", "less.sgy"))
    assert misfit(less, before) < 1e-6 and misfit(usual, before) > 0.05


@pytest.mark.parametrize(
    ("corrected", "flag", "advice"), [(True, "", "Give"), (False, "--nmo-applied", "Leave out")]
)
def test_a_wrong_claim_about_nmo_gets_a_warning(run, corrected, flag, advice):
    write("in.sgy", marine_gather(corrected=corrected))
    assert f"{advice} --nmo-applied" in run(f"demultiple in.sgy -o out.sgy -v picks.txt --niter 1 {flag}")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "give --velocity, or --nmo-applied"),
        ("--nmo-applied --transform hyperbolic", "needs --velocity"),
        ("--nmo-applied --time-unit ms", "--time-unit has no meaning"),
        ("-v picks.txt --max-moveout 0.5", "needs --transform parabolic"),
        ("--nmo-applied --max-moveout 0.001", "must exceed the cut"),
        ("--nmo-applied --cut 40", "--cut is in seconds"),
        ("--nmo-applied --start nan", "--start is in seconds"),
        ("--nmo-applied --gather 0", "no meaning without it"),
        ("--nmo-applied --figure qc.png --gather 3", "has 1 gathers"),
        ("--nmo-applied --by offset", "no gather has live traces at 8"),
        ("-v absent.txt", "is neither"),
        ("-v picks.txt -o picks.txt", "is an input"),
        ("-v picks.txt -o out.npy", "choose SEG-Y or .su"),
    ],
)
def test_mistakes_get_a_message_and_write_nothing(run, options, message):
    write("in.sgy", marine_gather(**SMALL))
    assert message in run(f"demultiple in.sgy -o out.sgy {options}", 1)
    assert sorted(os.listdir()) == ["in.sgy", "picks.txt"]


def test_on_a_field_gather_the_primaries_stand_out_better(run, field_data):
    """Below the first multiple of the sea floor, at 3.8 s, the primaries are what is flat."""
    path = field_data / "gom_cdp_nmo.su"
    run(f"demultiple {path} -o out.su --nmo-applied")
    before, after = (ps.read_traces(name).data for name in (path, "out.su"))
    early, late = np.s_[:, 450:900], np.s_[:, 950:]

    def flatness(data):
        return (data.sum(axis=0) ** 2).sum() / (data**2).sum()

    assert flatness(after[late]) > 1.5 * flatness(before[late])
    # Above it there are no multiples, but some primaries are undercorrected by more than a period.
    assert misfit(after[early].sum(axis=0), before[early].sum(axis=0)) < 0.2
