import threading

import numba
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_stack.kernels.threads import run_blocks


@given(st.integers(0, 50), st.integers(1, 9))
def test_blocks_cover_the_range_once(count, block):
    seen = []
    run_blocks(lambda start, stop: seen.extend(range(start, stop)), count, block)
    assert sorted(seen) == list(range(count))


def test_an_error_in_any_block_reaches_the_caller():
    def work(start, stop):
        if start == 7:
            raise KeyError(start)

    with pytest.raises(KeyError):
        run_blocks(work, 20)


@pytest.mark.parametrize("count", sorted({1, min(2, numba.config.NUMBA_NUM_THREADS)}))
def test_numba_sets_the_number_of_threads(count):
    names, meeting, before = set(), threading.Barrier(count), numba.get_num_threads()

    def work(start, stop):
        names.add(threading.get_ident())
        meeting.wait(timeout=30)

    numba.set_num_threads(count)
    try:
        run_blocks(work, 20)
    finally:
        numba.set_num_threads(before)
    assert len(names) == count
