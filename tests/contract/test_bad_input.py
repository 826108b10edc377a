"""Bad input gets a ValueError that names the argument and the cause."""

import numpy as np
import pytest

from tests.contract.case import evaluate
from tests.contract.tools import noise, only

VELOCITIES = {"vel", "vrms", "velocity"}


def assert_refused(case, name, value, cause):
    with pytest.raises(ValueError, match=rf"(?s)\b{name}\b.*({cause})"):
        case.make(**{name: value})


def numeric_arguments(case):
    """A variant's changes, or else the case's arguments, that are numbers or arrays of numbers."""
    given = evaluate(case.changes) or case.keywords()
    return {
        name: np.array(value, float)
        for name, value in given.items()
        if isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind in "iuf")
    }


@only(numeric_arguments)
def test_not_finite_or_empty(variant):
    for name, value in numeric_arguments(variant).items():
        for bad in (np.nan, np.inf):
            value.flat[-1] = bad
            assert_refused(variant, name, value[()], "finite|NaN")
        if value.ndim:
            assert_refused(variant, name, value[..., :0], "empty")


@only(lambda case: "t" in case.keywords())
def test_bad_time_axis(case):
    t = case.keywords()["t"]
    uneven = t.copy()
    uneven[2] += 0.3 * (t[1] - t[0])
    assert_refused(case, "t", uneven, "even")
    assert_refused(case, "t", t[::-1], "increasing")
    assert_refused(case, "t", t[None], "1-D")


@only(lambda case: VELOCITIES & set(numeric_arguments(case)))
def test_velocity_not_positive(variant):
    for name, value in numeric_arguments(variant).items():
        for bad in (0, -1500) if name in VELOCITIES else ():
            value.flat[0] = bad
            assert_refused(variant, name, value[()], "positive")


def test_bad_options(case):
    assert_refused(case, "dtype", "int32", "float32")
    options = {name for variant in (case, *case.varied()) for name in variant.keywords()}
    if "weights" in options:
        assert_refused(case, "weights", "unitary", "pseudounitary")
    if "antialias" in options:
        assert_refused(case, "antialias", "no", "True")


@only(lambda case: case.refused)
def test_refused(case):
    for changes, pattern in case.refused:
        with pytest.raises(ValueError, match=pattern):
            case.make(**evaluate(changes))


def test_misshapen_input(case):
    Op = case.make()
    for side in (Op, Op.H):
        x = noise(side.dims)
        if x.T.shape != x.shape:
            with pytest.raises(ValueError, match="transposed"):
                side @ x.T
        with pytest.raises(ValueError, match="empty"):
            side @ x[:0]
        with pytest.raises(ValueError, match=r"(?i)shape|dimension"):
            side.matvec(x.ravel()[1:])
