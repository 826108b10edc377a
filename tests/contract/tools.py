import numpy as np
import pytest

import pylops_stack as ps

TOLERANCE = {"float64": 1e-10, "float32": 1e-4}
both_precisions = pytest.mark.parametrize("dtype", TOLERANCE)


def only(applies):
    """Run a test only on the cases for which `applies` is true."""

    def mark(test):
        test.applies = applies
        return test

    return mark


def offers(method):
    return only(lambda case: hasattr(getattr(ps, case.operator), method))


def noise(shape, dtype="float64", seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(dtype)


def both_ways(Op):
    """The forward and the adjoint of fixed noise."""
    return Op.matvec(noise(Op.shape[1], Op.dtype)), Op.rmatvec(noise(Op.shape[0], Op.dtype))


def distance(actual, expected):
    assert actual.shape == expected.shape
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def assert_identical(actual, expected):
    for got, wanted in zip(actual, expected, strict=True):
        np.testing.assert_array_equal(got, wanted)


def assert_adjoint(Op, dtype):
    """The dot test, on vectors that correlate, so that the products cannot be small by chance."""
    x = noise(Op.shape[1], dtype)
    forward = Op.matvec(x)
    assert np.isfinite(forward).all()
    assert forward.any()
    y = noise(Op.shape[0], dtype, seed=1)
    y += forward * (0.1 * np.linalg.norm(y) / np.linalg.norm(forward))
    adjoint = Op.rmatvec(y)
    assert Op.dtype == forward.dtype == adjoint.dtype == dtype
    left, right = forward.astype(float) @ y, adjoint.astype(float) @ x
    assert abs(left - right) <= TOLERANCE[dtype] * abs(left)
