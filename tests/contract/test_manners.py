"""Operators hold no state that a caller, a thread or a fork can disturb."""

import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

from tests.contract.tools import assert_identical, both_ways, noise


def test_pickle(variant):
    Op = variant.make()
    before_use = pickle.dumps(Op)
    expected = both_ways(Op)
    assert_identical(both_ways(pickle.loads(before_use)), expected)
    assert_identical(both_ways(pickle.loads(pickle.dumps(Op.H)))[::-1], expected)


def test_thread_count(variant):
    Op = variant.make("float32")
    threads = numba.get_num_threads()
    expected = both_ways(Op)
    numba.set_num_threads(1)
    try:
        assert_identical(both_ways(Op), expected)
    finally:
        numba.set_num_threads(threads)


def test_thread_pool(case):
    def round_trip(Op, seed):
        return Op.rmatvec(Op.matvec(noise(Op.shape[1], seed=seed)))

    # The pool gets an unused operator, so that anything built on first use is raced for.
    serial, shared = case.make(), case.make()
    expected = [round_trip(serial, seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        assert_identical(pool.map(round_trip, [shared] * 8, range(8)), expected)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_worker(case):
    Op = case.make()
    expected = both_ways(Op)
    context = multiprocessing.get_context("fork")
    worker = context.Process(target=lambda: assert_identical(both_ways(Op), expected))
    worker.start()
    worker.join(60)
    worker.kill()
    assert worker.exitcode == 0


def test_inputs_unmodified(variant):
    Op = variant.make()
    for side in (Op, Op.H):
        x = noise(side.dims)
        first = side @ x
        kept = first.copy()
        side @ (2 * x)
        assert_identical([x, first], [noise(side.dims), kept])
        assert not np.shares_memory(first, x)


def test_arguments_are_copied(case):
    arrays = {name: value for name, value in case.keywords().items() if isinstance(value, np.ndarray)}
    given = {name: value.copy() for name, value in arrays.items()}
    Op = case.make(**given)
    assert_identical(given.values(), arrays.values())
    for value in given.values():
        value[...] = 0
    assert_identical(both_ways(Op), both_ways(case.make()))
