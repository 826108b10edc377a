"""The vector loops over short runs, against NumPy. Each must leave the samples around its run alone."""

import functools

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_stack.kernels import simd
from pylops_stack.kernels.beams.tiles import shortened
from pylops_stack.kernels.portable import LANES

pytestmark = pytest.mark.parametrize("dtype", ["float32", pytest.param("float64", marks=pytest.mark.slow)])


@functools.cache
def compiled(loop):
    return numba.njit(lambda *arguments: loop(*arguments))


def noise(size, dtype, seed=0):
    return np.random.default_rng(seed).standard_normal(size).astype(dtype)


def rounded_up(count):
    return -(-count // LANES) * LANES


@given(st.integers(0, 100), st.integers(1, 20), st.booleans())
def test_an_even_filter_is_a_convolution(dtype, count, lags, adding):
    source, target, taps = noise(150, dtype), noise(120, dtype, 1), noise(20, dtype, 2)
    right, run = target.copy(), np.s_[3 : 3 + rounded_up(count)]
    impulse = np.r_[taps[1:lags][::-1], 2 * taps[0], taps[1:lags]]
    right[run] = adding * right[run] + np.convolve(source, impulse, "same")[18:][run]
    compiled(simd.filter_evenly)(target, 3, source, 21, taps, lags, count, adding)
    np.testing.assert_allclose(target, right, atol=1e-4)


@given(st.integers(0, 40), st.integers(1, 9))
def test_draining_joins_the_pairs_and_clears_them(dtype, count, first):
    pairs, target, size = noise(120, dtype), noise(50, dtype, 1), rounded_up(count)
    right, left, run = target.copy(), pairs.copy(), np.s_[2 * first - 1 : 2 * (first + size) - 1]
    right[2 : 2 + size], left[run] = pairs[run].reshape(-1, 2).sum(axis=1), 0
    compiled(simd.drain_pairs)(target, 2, pairs, first, count)
    np.testing.assert_array_equal(target, right)
    np.testing.assert_array_equal(pairs, left)


@given(st.sampled_from([8, 16, 40]), st.floats(0, 1), st.integers(1, 5))
def test_refined_rows_are_interpolated(dtype, height, density, rows):
    levels = 2 + int(density * (height - 2))
    values, places = noise((rows, levels), dtype), np.linspace(0, levels - 1, height)
    above, target = np.minimum(places.astype(np.int32), levels - 2), np.zeros((rows + 1) * height, dtype)
    shorts, fractions = shortened(values[None])[0], (places - above).astype(dtype)
    compiled(simd.refine_rows)(target, height, shorts, levels, rows, above, fractions)
    right = [np.interp(places, np.arange(levels), row) for row in (*values, 0 * values[0])]
    np.testing.assert_allclose(target, np.ravel(right), atol=0.004 * np.abs(values).max())
