"""The cost of normal moveout and dip moveout on one common-offset section."""

import numpy as np

import pylops_stack as ps
from benchmarks.harness import Row, pair_seconds, peak_megabytes


def run():
    t, x = 0.004 * np.arange(1000), 12.5 * np.arange(500)
    uneven = x + np.random.default_rng(0).uniform(-3, 3, x.size)
    options = {"weights": "pseudounitary", "dtype": "float32"}
    section = np.ones((500, 1000), "float32")
    for label, make in {
        "NormalMoveout": lambda: ps.NormalMoveout(t, np.full(500, 2000), 1500 + 300 * t, **options),
        "DipMoveout, h = 1000 m": lambda: ps.DipMoveout(t, x, 1000, **options),
        "DipMoveout, h = 100 m": lambda: ps.DipMoveout(t, x, 100, **options),
        "DipMoveout, h = 1000 m, uneven midpoints": lambda: ps.DipMoveout(t, uneven, 1000, **options),
    }.items():
        time, memory = pair_seconds(make()), peak_megabytes(lambda make=make: make().H @ section)
        yield Row(
            f"{label}, 500 × 1000, float32, forward plus adjoint", f"{time * 1e3:.0f} ms, {memory:.0f} MB"
        )
