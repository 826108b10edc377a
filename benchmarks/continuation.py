"""Continuation and all arrivals: what they cost, and how well they fill withheld field traces."""

import warnings
from collections.abc import Iterator

import numpy as np
from pylops.utils.wavelets import ricker

import pylops_stack as ps
from benchmarks.harness import Row, field_data, peak_megabytes, seconds

# Published stacking velocities of the Viking Graben line, with the water's at time zero.
PICKS = np.array(
    [[0, 0.45, 0.646, 0.846, 1.15, 1.511, 1.825, 2.49], [1480, 1480, 1575, 1687, 1817, 1938, 1980, 2446]]
)
OPTIONS = {"weights": "physical", "dtype": "float32"}


def spread(sources, receivers):
    return ps.Survey.fixed_spread(*(np.stack([x, 0 * x]) for x in (sources, receivers)))


def one_pass() -> Iterator[Row]:
    z, x, t = 5.0 * np.arange(200), 10.0 * np.arange(200), 0.004 * np.arange(500)
    surveys = spread(x[::20], x[::4]), spread(x[10::20], x[2::4])
    for label, angles in (("stacked", None), ("16 angle gathers", np.arange(0, 61, 4.0))):
        options = {"wav": ricker(t[:31], 20)[0], "angles": angles, **OPTIONS}
        Op_in, Op_out = (ps.KirchhoffDepth(z, x, t, survey, 2000, **options) for survey in surveys)
        C, inverse = ps.continuation(Op_in, Op_out), Op_in.asymptotic_inverse()
        data = np.random.default_rng(0).standard_normal(C.dims, np.float32)
        routes = (lambda C=C, data=data: C @ data, lambda A=Op_out, B=inverse, data=data: A @ (B @ data))
        # In turn, so that a slow spell of the machine falls on both.
        whole, parts = np.min([[seconds(route, budget=0) for route in routes] for _ in range(4)], axis=0)
        memory = peak_megabytes(routes[0])
        measured = f"{whole / parts:.2f}× ({whole * 1e3:.0f} ms, {memory:.0f} MB)"
        yield Row(f"one pass over the inverse plus modelling, {label}", measured, "at most 1.2×")


def branch_pairs() -> Iterator[Row]:
    z, x, t = 8.0 * np.arange(250), 10.0 * np.arange(-80, 81), 0.004 * np.arange(900)
    survey, image = spread(x[44:120:8], x[30:132:2]), np.ones((x.size, z.size), np.float32)

    def slow(depth, strength):
        return 1 - strength * np.exp(-(x[:, None] ** 2 + (z - depth) ** 2) / 220.0**2)

    media = {
        "no fold": slow(450, 0.02),
        "one lens": slow(450, 0.4),
        "two lenses": slow(350, 0.4) * slow(850, 0.4),
    }
    for label, factor in media.items():
        vel = 2000 * factor
        counts = ps.trace_rays(z, x, survey.stations, vel, max_branches=9).branches.reshape(-1, image.size)
        pairs = (counts @ counts.T.astype(float))[tuple(survey.station_index)].sum()
        Op = ps.KirchhoffDepth(z, x, t, survey, vel, arrivals="all", max_branches=9, **OPTIONS)
        cost = seconds(lambda Op=Op: Op.H @ (Op @ image))
        share = pairs / (len(survey) * image.size)
        measured = (
            f"{share:.2f} pairs a trace and point: {cost * 1e3:.0f} ms, {cost / pairs * 1e9:.2f} ns a pair"
        )
        yield Row(f"all arrivals, forward plus adjoint, {label}", measured, "the same time a pair")
    Op = ps.KirchhoffDepth(z, x, t, survey, vel, **OPTIONS)
    yield Row("first arrivals, forward plus adjoint", f"{seconds(lambda: Op.H @ (Op @ image)) * 1e3:.0f} ms")
    vel, stations = 2000 * media["one lens"], survey.stations[:, ::4]
    cost = seconds(lambda: ps.trace_rays(z, x, stations, vel)) / stations.shape[1]
    yield Row("rays through one lens, 161 × 250 nodes", f"{cost * 1e3:.0f} ms a station")
    memory = peak_megabytes(lambda: ps.KirchhoffDepth(z, x, t, survey, vel, arrivals="all", **OPTIONS))
    yield Row(f"building all arrivals for {survey.stations.shape[1]} stations, one lens", f"{memory:.0f} MB")


def interpolated_after_nmo(traces, kept, shots):
    """Each shot's missing traces, from their neighbours in offset at the same corrected time."""
    t, offsets = traces.t, np.abs(traces.offsets)
    times = np.hypot(t, offsets[:, None] / np.interp(t, *PICKS))
    flat = np.array([np.interp(at, t, trace, right=0) for at, trace in zip(times, traces.data, strict=True)])
    for shot in np.unique(shots):
        known, missing = np.flatnonzero((shots == shot) & kept), (shots == shot) & ~kept
        known = known[np.argsort(offsets[known])]
        flat[missing] = np.array(
            [np.interp(offsets[missing], offsets[known], row) for row in flat[known].T]
        ).T
    rising = np.maximum.accumulate(times, axis=1)
    return np.array([np.interp(t, at, trace, left=0) for at, trace in zip(rising, flat, strict=True)])


def viking() -> Iterator[Row]:
    traces = ps.read_traces(field_data() / "viking_shots.segy")
    t, survey, offsets = traces.t, traces.survey, np.abs(traces.offsets)
    shots = survey.srcs[0]
    gap = np.abs(offsets - 1000) < 100
    kept = (np.random.default_rng(0).random(offsets.size) > 0.3) & ~gap
    # Direct and refracted waves are not reflections, so they are muted.
    mute = np.clip((t - 0.3 - offsets[:, None] / 1900) / 0.1, 0, 1)
    traces.data[:] *= mute

    times, vrms = PICKS
    interval = np.sqrt(np.diff(vrms**2 * times) / np.diff(times))
    bases = np.cumsum(interval * np.diff(times) / 2)
    z = 5.0 * np.arange(480)
    x = np.arange(survey.stations[0].min() - 100, survey.stations[0].max() + 100, 12.5)
    vel = np.tile(np.interp(z, bases - np.diff(bases, prepend=0) / 2, interval), (x.size, 1))
    options = {"max_dip": 15, "antialias": "grid", **OPTIONS}
    C = ps.continuation(
        *(ps.KirchhoffDepth(z, x, t, survey.subset(s), vel, **options) for s in (kept, ~kept))
    )
    estimates = {
        "linear interpolation after NMO": interpolated_after_nmo(traces, kept, shots)[~kept],
        "one pass": C @ traces.data[kept],
        "10 iterations": C.least_squares(traces.data[kept], niter=10),
    }
    truth = traces.data[~kept]
    for label, estimate in estimates.items():
        miss = estimate * mute[~kept] - truth
        at_random, in_gap = (
            10 * np.log10((truth[s] ** 2).sum() / (miss[s] ** 2).sum()) for s in (~gap[~kept], gap[~kept])
        )
        yield Row(
            f"Viking shots, withheld traces, {label}",
            f"{at_random:.1f} dB at random, {in_gap:.1f} dB in the gap",
        )


def run() -> Iterator[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.AliasingWarning)
        yield from one_pass()
        yield from branch_pairs()
        yield from viking()
