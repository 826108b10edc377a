import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_stack.operators.weight import BEYLKIN, Weight
from pylops_stack.preconditioning.time_filter import Derivative

TIMES, CELLS = np.linspace(0.1, 2, 7), np.array([[1.0], [3.0], [2.0]])
t, dx = Weight.on_data("t", TIMES, floored=TIMES + 1), Weight.on_data("dx", CELLS)
halves = st.integers(-4, 4).map(lambda n: n / 2)


@given(halves, halves, halves)
def test_the_algebra_is_that_of_the_numbers(a, b, c):
    weight = (t**a * dx**b * 3) ** c / t
    (constant,) = weight.diagonal("model")
    product = constant * np.prod(np.broadcast_arrays(*weight.diagonal("data")), axis=0)
    np.testing.assert_allclose(np.broadcast_to(product, (3, 7)), (TIMES**a * CELLS**b * 3) ** c / TIMES)


def test_factors_of_one_name_cancel():
    assert t * BEYLKIN / Weight.on_data("t", TIMES) / BEYLKIN == Weight()
    assert t / Weight.on_model("t", TIMES) != Weight()


def test_factors_of_one_name_and_other_values_do_not_cancel():
    ratio, constant = (Weight.on_model("v", 3 * TIMES) / Weight.on_model("v", TIMES)).diagonal("model")
    np.testing.assert_allclose(ratio * constant, 3)


def test_only_the_preconditioners_see_a_floor():
    np.testing.assert_array_equal((t**2).diagonal("data", floored=True)[0], (TIMES + 1) ** 2)


@pytest.mark.parametrize(("own", "order", "phase"), [(0, 1, "zero"), (0.5, 0.5, "causal")])
def test_the_inverse_leaves_no_phase(own, order, phase):
    derivative = Weight.derivative(0.004)
    inverse = abs(derivative**0.5) ** 2 / (derivative**own).conj()
    assert inverse.responses() == (Derivative(order, 0.004, phase),)
