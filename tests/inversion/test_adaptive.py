import numpy as np
import pylops
import pytest

import pylops_stack as ps
from benchmarks import _problems
from benchmarks.harness import peak_megabytes
from tests.inversion.conftest import distance, small_gather

pytestmark = pytest.mark.filterwarnings("ignore::pylops_stack.ConvergenceWarning")


def test_the_set_up_is_one_pass_each_way(Op, noisy):
    Op.reset_count()
    ps.invert(Op, noisy, niter=5, solver="adaptive")
    # The first gradient comes with the set-up.
    assert Op.matvec_count == Op.rmatvec_count == 6


@pytest.mark.parametrize("known", [True, False])
def test_the_residual_never_rises_and_soon_passes_plain(known, rng):
    Am, d, _ = small_gather("float32")
    d = d + 0.5 * d.std() * rng.standard_normal(d.shape)
    runs = ps.compare(Am if known else pylops.LinearOperator(Am), d, niter=20, also=["adaptive"])
    assert np.all(np.diff(runs["adaptive"].residuals) <= 0)
    assert runs.iterations_to_match("adaptive", plain=5) <= 2
    assert runs["adaptive"].residuals[-1] == pytest.approx(distance(runs["adaptive"].prediction, d), rel=1e-4)


def test_the_baseline_of_a_comparison_is_plain_lsqr(Op, noisy):
    assert "adaptive" in ps.compare(Op, noisy, niter=1, precondition=Op.preconditioners(), also=["adaptive"])
    runs = ps.compare(Op, noisy, niter=3, solver="adaptive")
    np.testing.assert_array_equal(
        runs["plain"].model, ps.invert(Op, noisy, niter=3, precondition=False).model
    )


@pytest.mark.parametrize("damp", [0.3, 30])
def test_damping_tends_to_the_dense_solution_on_unweighted_data(Op, noisy, damp):
    K = Op.A / Op.columns
    p = np.linalg.solve(K.T @ K + damp**2 * np.eye(24), K.T @ noisy.ravel())
    assert (
        distance(ps.invert(Op, noisy, niter=200, solver="adaptive", damp=damp).model, p / Op.columns) < 1e-7
    )


def test_memory_does_not_grow_with_the_iterations():
    Am, d, _ = small_gather()
    ps.invert(Am, d, niter=1, solver="adaptive")
    short, long = (peak_megabytes(lambda n=n: ps.invert(Am, d, niter=n, solver="adaptive")) for n in (10, 40))
    assert long < 1.05 * short


@pytest.mark.parametrize(
    ("load", "most"), [(_problems.viking_cmp, 2), (_problems.elf_stack, 1), (_problems.radar_line, 4)]
)
def test_field_data(field_data, load, most):
    problem = load(field_data)
    Op = problem.operator(dtype="float32")
    plain = ps.invert(Op, problem.data, niter=10, precondition=False)
    assert ps.invert(Op, problem.data, niter=most, solver="adaptive").residuals[-1] <= plain.residuals[-1]


@pytest.mark.parametrize(("solver", "copies"), [("lsqr", 8), ("adaptive", 20)])
def test_memory_in_copies_of_the_data(solver, copies, rng):
    Op = ps.SlantStack(
        0.004 * np.arange(1000), 10.0 * np.arange(600), np.linspace(0, 1e-5, 200), dtype="float32"
    )
    data = rng.standard_normal(Op.dimsd, np.float32)
    ps.invert(Op, data, niter=1)
    assert peak_megabytes(lambda: ps.invert(Op, data, niter=4, solver=solver)) < copies * data.nbytes / 1e6
