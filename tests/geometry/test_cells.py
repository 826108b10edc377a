import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_stack.geometry.cells import cell_sizes, even_step, magnitude_cells, mean_magnitude


@given(st.lists(st.integers(1, 4), min_size=2, max_size=30), st.randoms())
def test_repeated_positions_share_their_cell_in_any_order(folds, random):
    positions = list(np.repeat(np.arange(len(folds)), folds))
    random.shuffle(positions)
    np.testing.assert_allclose(cell_sizes(12.5 * np.array(positions)), 12.5 / np.take(folds, positions))


def test_irregular_cells_integrate_a_smooth_function(rng):
    x = rng.uniform(-5, 5, 400)
    assert cell_sizes(x) @ np.exp(-(x**2)) == pytest.approx(np.sqrt(np.pi), rel=0.01)


def test_the_rim_of_a_hole_does_not_stand_for_it():
    assert cell_sizes(np.r_[0:20, 120:140].astype(float)).max() == pytest.approx(3)


def test_both_signs_share_a_cell_that_ends_at_zero():
    np.testing.assert_allclose(magnitude_cells(np.arange(-2.0, 3)).size, 0.5)


def test_mean_magnitude_is_the_average_over_the_cell():
    axis = np.array([-1.0, -0.03, 0.0, 0.04, 0.05, 2.0])
    samples = np.abs(axis[:, None] + np.linspace(-0.05, 0.05, 2001))
    np.testing.assert_allclose(mean_magnitude(axis, 0.1), samples.mean(axis=1), rtol=1e-3)


def test_even_step():
    assert even_step(np.float32(900 - 0.3 * np.arange(50) * 10).astype(float)) == pytest.approx(-3)
    assert even_step(np.array([0, 1, 2.01])) is None
    assert even_step(np.zeros(3)) is None
