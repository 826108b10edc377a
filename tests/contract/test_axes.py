"""Any consistent units, and a time axis that starts anywhere."""

import numpy as np
import pytest

from tests.contract.case import Units
from tests.contract.tools import assert_adjoint, both_ways, distance, noise, offers, only


def has_time(case):
    return "t" in case.keywords()


def is_plain_sum(case):
    keywords = case.keywords()
    unweighted = keywords.get("weights", "uniform") == "uniform" and not keywords.get("antialias")
    return has_time(case) and unweighted


# Near kilometres, and near nanoseconds. Powers of two round alike, so no path moves across an edge.
@pytest.mark.parametrize("units", [Units(m=2.0**-10), Units(s=2.0**30)], ids=["km", "ns"])
def test_units(variant, units):
    for actual, expected in zip(both_ways(variant.make(units=units)), both_ways(variant.make()), strict=True):
        if variant.keywords().get("weights") != "pseudounitary":
            # A weight or a filter may carry a unit.
            actual = actual * (np.linalg.norm(expected) / np.linalg.norm(actual))
        assert distance(actual, expected) < 1e-5


@only(has_time)
@pytest.mark.parametrize("shift", [-3, -2.4, 5.3])
def test_time_origin(variant, shift):
    assert_adjoint(variant.make(units=Units(shift=shift)), "float64")


@only(is_plain_sum)
def test_time_window(case):
    """On a record that starts later, the operator is a block of the one on the whole record."""
    whole, late = case.make(), case.make(units=Units(cut=5))
    model = noise(late.dims)
    padded = np.zeros(whole.dims)
    padded[..., -late.dims[-1] :] = model
    # A path that falls just before the window may reach its first sample or not.
    inside = np.s_[..., 1 - late.dimsd[-1] :]
    assert distance((late @ model)[inside], (whole @ padded)[inside]) < 1e-5


@offers("preconditioners")
def test_axes_describe_the_arrays(variant):
    Op = variant.make()
    for axes, dims in ((Op.model_axes, Op.dims), (Op.data_axes, Op.dimsd)):
        assert [np.shape(coordinates) for coordinates in axes.values()] == [(size,) for size in dims]
