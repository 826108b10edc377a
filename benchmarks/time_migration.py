"""Post-stack time migration against PyLops's numba Kirchhoff, given the same traveltimes."""

import warnings
from collections.abc import Iterator

import numpy as np
from pylops.waveeqprocessing import Kirchhoff

import pylops_stack as ps
from benchmarks.harness import Row, option_costs, pair_seconds, speedup

VELOCITIES = {
    "constant velocity": lambda t, x: 2000.0,
    "v(t)": lambda t, x: 1500 + 400 * t,
    "v(x, t)": lambda t, x: 1500 + 400 * t + 0.02 * x[:, None],
}


def build(
    velocity: str = "constant velocity", nx: int = 600, nt: int = 1000, **options: object
) -> ps.KirchhoffTime:
    t, x = np.arange(nt) * 4 / nt, np.arange(nx) * 7500 / nx
    return ps.KirchhoffTime(t, x, VELOCITIES[velocity](t, x), dtype="float32", **options)


def peer_of(Op: ps.KirchhoffTime) -> Kirchhoff:
    """Each trace is a source with one receiver, since PyLops shares its forward among threads by source."""
    t, x = Op.t.astype("float32"), Op.x.astype("float32")
    slowness = np.broadcast_to(2 / Op.vrms, Op.dims).astype("float32")
    table = np.hypot(t[:, None], slowness[..., None] * (x[:, None, None] - x)).reshape(-1, x.size)
    stations, trav = np.vstack([x, 0 * x]), (table, np.zeros((len(table), 1), "float32"))
    options = {"mode": "byot", "trav": trav, "engine": "numba", "dtype": "float32"}
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        return Kirchhoff(t, x, t, stations, stations[:, :1], 1.0, np.ones(1, "float32"), 0, **options)


def run() -> Iterator[Row]:
    for velocity, target in zip(VELOCITIES, ("100×", "50×", "8×"), strict=True):
        ours = build(velocity)
        yield speedup(f"600 × 1000, {velocity}", pair_seconds(ours), pair_seconds(peer_of(ours)), target)
    for velocity in ("constant velocity", "v(x, t)"):
        for row in option_costs(lambda velocity=velocity, **options: build(velocity, **options)):
            yield row._replace(what=f"{row.what}, {velocity}")
