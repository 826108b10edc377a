"""Every operator is one real matrix, however it is applied."""

from dataclasses import replace

import numpy as np
import pylops

from tests.contract.tools import (
    TOLERANCE,
    assert_adjoint,
    both_precisions,
    both_ways,
    distance,
    noise,
    only,
)


@both_precisions
def test_dot(variant, dtype):
    assert_adjoint(variant.make(dtype), dtype)


def test_precisions_agree(variant):
    for single, double in zip(both_ways(variant.make("float32")), both_ways(variant.make()), strict=True):
        assert distance(single, double) < 1e-3


def test_dense_transpose(variant):
    """Entry by entry, on a block that holds the first and last rows and columns of the matrix."""
    Op = variant.make()
    rng = np.random.default_rng(0)
    rows, columns = (np.unique([0, n - 1, *rng.permutation(n)[:30]]) for n in Op.shape)
    forward, adjoint = Op.matmat(impulses(Op.shape[1], columns)), Op.rmatmat(impulses(Op.shape[0], rows))
    np.testing.assert_allclose(adjoint[columns].T, forward[rows], rtol=0, atol=1e-11 * np.abs(forward).max())


def impulses(size, indices):
    return (np.arange(size)[:, None] == indices).astype(float)


@only(lambda case: case.changes)
def test_option_changes_result(variant):
    varied, plain = (both_ways(case.make())[0] for case in (variant, replace(variant, changes={})))
    assert varied.shape != plain.shape or distance(varied, plain) > 1e-9


@both_precisions
def test_batches(variant, dtype):
    Op = variant.make(dtype)
    for side in (Op, Op.H):
        # Narrow and wide batches, in both memory orders.
        for X in (noise((3, side.shape[1]), dtype).T, noise((side.shape[1], 17), dtype)):
            batch = side.matmat(X)
            assert batch.dtype == dtype
            for column in (0, 1, -1):
                assert distance(batch[:, column], side.matvec(X[:, column])) < TOLERANCE[dtype]


@both_precisions
def test_complex(case, dtype):
    Op = case.make(dtype)
    for side in (Op, Op.H):
        real, imaginary = noise((2, side.shape[1]), dtype)
        result = side @ (real + 1j * imaginary)
        assert result.dtype == np.result_type(dtype, np.complex64)
        assert distance(result, side @ real + 1j * (side @ imaginary)) < TOLERANCE[dtype]


def test_nd_arrays(case):
    Op = case.make()
    assert isinstance(Op, pylops.LinearOperator)
    for side in (Op, Op.H, Op.T, Op.H @ Op):
        X = noise((*side.dims, 2))
        first = side @ X[..., 0]
        assert first.shape == tuple(side.dimsd)
        assert distance(first.ravel(), side.matvec(X[..., 0].ravel())) < 1e-12
        assert distance((side @ X)[..., 0], first) < 1e-12


@both_precisions
def test_any_layout_and_type(case, dtype):
    Op = case.make(dtype)
    for side in (Op, Op.H):
        x = np.round(8 * noise(side.dims))
        expected = side @ x.astype(dtype)
        reversed_in_memory = x[..., ::-1].copy()[..., ::-1]
        for other in (x, np.asfortranarray(x), reversed_in_memory, x.astype(">f4"), x.astype("int16")):
            result = side @ other
            assert result.dtype == dtype
            assert distance(result, expected) < TOLERANCE[dtype]


def test_zero_and_tiny_input(case):
    Op = case.make("float32")
    for side in (Op, Op.H):
        x = noise(side.shape[1], "float32")
        assert not (side @ (0 * x)).any()
        assert distance((side @ (1e-12 * x)) * 1e12, side @ x) < 1e-4
