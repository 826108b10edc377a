"""Clauses that need a large operator or a process of their own, and so run on the shared engine only."""

import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import pylops_stack as ps
from tests.contract.tools import both_ways

# The threading layer and the number of threads are fixed when numba starts.
SCRIPT = """
import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

import pylops_stack as ps
from tests.contract.tools import assert_identical, both_ways

t, x = 0.004 * np.arange(400), 4.0 * np.arange(150)
scan = ps.VelocityTransform(t, x, velocity=np.linspace(1500, 4000, 50), weights="pseudounitary")
for Op in (scan, ps.KirchhoffTime(t, x, 2000)):
    numba.set_num_threads(1)
    expected = both_ways(Op)
    numba.set_num_threads(3)
    assert_identical(both_ways(Op), expected)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(both_ways, [Op] * 8):
            assert_identical(result, expected)
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(1) as workers:
            assert_identical(workers.apply_async(both_ways, [Op]).get(60), expected)
"""


@pytest.mark.parametrize("layer", ["workqueue", "default"])
def test_threads_pools_and_forks_under_each_threading_layer(layer):
    environment = os.environ | {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "3"}
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", SCRIPT], env=environment, cwd=root, timeout=300, check=True)


def test_no_table_per_path_sample():
    def peak(nt, nh, ns):
        tracemalloc.start()
        try:
            slowness = np.linspace(0, 7e-4, ns)
            both_ways(ps.VelocityTransform(0.004 * np.arange(nt), 12.5 * np.arange(nh), slowness=slowness))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    both_ways(ps.VelocityTransform([0, 1], [0], slowness=[0]))  # Compiling takes memory too.
    arrays = 2 * 8 * 1500 * (240 + 800)
    assert peak(1500, 240, 800) < arrays + 50e6
