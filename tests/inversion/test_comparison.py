import numpy as np
import pytest

import pylops_stack as ps

pytestmark = pytest.mark.filterwarnings("ignore::pylops_stack.ConvergenceWarning")


def test_runs_are_those_of_invert(Op, noisy):
    also = {"filter only": "filter", "safe": {"solver": "gmres", "damp": 0}}
    runs = ps.compare(Op, noisy, niter=4, damp=0.1, also=also)
    expected = {
        "plain": {"precondition": False, "damp": 0.1},
        "filter only": {"precondition": "filter", "damp": 0.1},
        "safe": {"solver": "gmres"},
        "preconditioned": {"damp": 0.1},
    }
    assert list(runs) == list(expected)
    for label, options in expected.items():
        np.testing.assert_array_equal(runs[label].model, ps.invert(Op, noisy, niter=4, **options).model)


def test_further_runs_by_name(Op, noisy):
    runs = ps.compare(Op, noisy, niter=3, also=["model", "gmres"])
    np.testing.assert_array_equal(runs["gmres"].model, ps.invert(Op, noisy, niter=3, solver="gmres").model)
    assert list(runs) == ["plain", "model", "gmres", "preconditioned"]


def test_iterations_to_match(Op, clean):
    runs = ps.compare(Op, clean, niter=10)
    for plain in (5, 10):
        k = runs.iterations_to_match(plain=plain)
        fast = runs["preconditioned"].residuals
        assert fast[k] <= runs["plain"].residuals[plain] < fast[k - 1]
    assert f"reaches the residual of 10 plain iterations in {k} " in str(runs)
    with pytest.raises(ValueError, match="plain must be at most niter"):
        runs.iterations_to_match(plain=11)


def test_a_run_that_stays_behind_says_so(Op, rng):
    d = rng.standard_normal(Op.dimsd) / Op.rows.reshape(Op.dimsd)
    with pytest.warns(ps.ConvergenceWarning, match='"preconditioned" rose'):
        runs = ps.compare(Op, d, niter=10)
    assert runs.iterations_to_match() is None
    assert "does not reach" in str(runs)


@pytest.mark.parametrize("niter", [0, 3, 203])
def test_the_table_is_short_and_ends_on_the_last_iteration(Op, noisy, niter):
    runs = ps.compare(Op, noisy, niter=niter)
    rows = [line.split() for line in str(runs).splitlines()]
    assert rows[1] == ["iteration", "plain", "preconditioned"]
    assert len(rows) < 30
    last = [niter, runs["plain"].residuals[-1], runs["preconditioned"].residuals[-1]]
    assert list(map(float, rows[-3])) == pytest.approx(last, rel=1e-3)


@pytest.mark.parametrize("also", [["fast"], {"plain": True}, {"long": {"niter": 9}}, {"odd": "data"}, 3])
def test_bad_further_runs_are_refused_before_any_work(Op, clean, also):
    Op.reset_count()
    with pytest.raises(ValueError, match=r"also|precondition"):
        ps.compare(Op, clean, niter=2, also=also)
    assert Op.rmatvec_count == 0
