"""``damp="auto"`` and ``robust=True``."""

import inspect
from dataclasses import MISSING, fields

import numpy as np
import pylops
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import fftconvolve

import pylops_stack as ps
from pylops_stack._inversion.options import Options
from tests.inversion.conftest import Dense, distance, small_gather
from tests.inversion.test_over_fitting import section

pytestmark = pytest.mark.filterwarnings("error::pylops_stack.ConvergenceWarning")

BOTH = {"damp": "auto", "robust": True}


def with_spikes(data, seed=0):
    rng = np.random.default_rng(seed)
    return data + 20 * abs(data).max() * (rng.random(data.shape) < 0.003) * rng.choice([-1, 1], data.shape)


def test_options_are_the_keywords_of_invert():
    keywords = list(inspect.signature(ps.invert).parameters.values())[2:]
    defaults = {each.name: MISSING if each.default is each.empty else each.default for each in keywords}
    assert defaults == {each.name: each.default for each in fields(Options)}


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 99),
    robust=st.booleans(),
    regularised=st.booleans(),
    is_complex=st.booleans(),
    scale=st.sampled_from([1e-12, 1, 1e12]),
)
def test_the_model_is_the_minimum_for_the_damping_and_weights_told(
    seed, robust, regularised, is_complex, scale
):
    rng, Op = np.random.default_rng(seed), Dense()
    data = scale * (Op @ rng.standard_normal(Op.dims) + 3 * rng.standard_normal(Op.dimsd))
    data = data + 1j * np.roll(data, 7) if is_complex else data
    start, live = scale * rng.standard_normal(24), rng.random(Op.dimsd) > 0.1
    Ws, Wm = Op.preconditioners()
    Reg = pylops.FirstDerivative(24)
    options = {"precondition": (Ws, Wm), "x0": start, "live": live, "Regs": Reg, "epsRs": 0.1 * regularised}
    result = ps.invert(Op, data, niter=70, damp="auto", robust=robust, **options)
    weights = (live * (result.weights if robust else 1)).ravel() * Ws.diag
    rows = [weights[:, None] * Op.A, options["epsRs"] * Reg.todense(), result.damp * np.diag(1 / Wm.diag)]
    sides = [weights * data.ravel(), np.zeros(24), rows[2] @ start]
    assert result.damp > 0.01
    assert distance(result.model, np.linalg.lstsq(np.vstack(rows), np.concatenate(sides))[0]) < 1e-6
    assert result.residuals[-1] == pytest.approx(distance(live * result.prediction, live * data))


@pytest.mark.parametrize("niter", [1, 2, 5, 12])
@pytest.mark.parametrize("robust", [False, True])
def test_niter_counts_every_pass(niter, robust, Op, noisy):
    counted = pylops.LinearOperator(Op, dims=Op.dims, dimsd=Op.dimsd)
    ps.invert(counted, noisy, niter=niter, damp="auto", robust=robust, precondition=False)
    assert counted.matvec_count == niter
    assert counted.rmatvec_count <= niter + (robust and niter in (2, 12))


def test_more_iterations_do_not_spoil_the_image():
    Op, noisy = section(noise=1)
    truth = ps.invert(Op, section(noise=0)[1], niter=10).model.ravel()

    def likenesses(**options):
        models = []
        ps.invert(Op, noisy, niter=40, callback=models.append, record=False, **options)
        return np.array([np.corrcoef(model.ravel(), truth)[0, 1] for model in models])

    undamped, damped = likenesses(), likenesses(damp="auto")
    assert undamped[-1] < 0.4
    assert damped[-1] > max(undamped.max(), damped.max()) - 0.02


@pytest.mark.parametrize("precondition", [True, False])
@pytest.mark.parametrize("niter", [3, 40])
def test_exact_data_are_hardly_damped(precondition, niter, rng):
    Am = small_gather("float32")[0]
    data = Am @ rng.standard_normal(Am.dims)
    plain, damped = (
        ps.invert(Am, data, niter=niter, precondition=precondition, damp=damp) for damp in (0, "auto")
    )
    assert damped.residuals[-1] < 1.5 * plain.residuals[-1]
    assert (plain.damp, plain.weights, damped.weights) == (0, None, None)


@pytest.mark.parametrize("wavelet", [[1.0], pylops.utils.wavelets.ricker(0.004 * np.arange(15), 25)[0]])
@pytest.mark.parametrize("strength", [3, 100])
def test_a_strong_reflector_keeps_its_amplitude(strength, wavelet):
    Op = ps.KirchhoffTime(0.004 * np.arange(200), 8.0 * np.arange(50), 2000, dtype="float32")
    model = np.zeros(Op.dims)
    model[:, [40, 90, 140, 170]] = 1, strength, -1, 1
    data = Op @ fftconvolve(model, [wavelet], "same")
    plain, robust = (
        ps.invert(Op, data, niter=12, **options).model[15:35, 90].mean() for options in ({}, BOTH)
    )
    assert robust == pytest.approx(plain, rel=0.05)


@pytest.mark.parametrize("options", [{"damp": "auto"}, {"solver": "sparse"}], ids=str)
@pytest.mark.parametrize("kind", ["velocity", "slant"])
def test_spikes_and_dead_traces_are_left_out(kind, options):
    Am, gather, _ = small_gather()
    if kind == "slant":
        Am = ps.SlantStack(Am.data_axes["t"], 100 + 40.0 * np.arange(32), np.linspace(0, 7e-4, 32))
    clean = ps.invert(Am, gather, niter=20, record=False).prediction
    data = with_spikes(clean)
    data[7] = 0
    plain, robust = (ps.invert(Am, data, niter=20, robust=robust, **options) for robust in (False, True))
    assert distance(robust.prediction, clean) < min(0.4, 0.3 * distance(plain.prediction, clean))
    assert robust.weights.shape == data.shape
    assert not robust.weights[7].any()
    assert robust.weights[abs(data) > 10 * abs(clean).max()].max() < 0.05 < 0.7 < np.median(robust.weights)
    assert [panel.get_title() for panel in robust.plot().axes][-2:] == ["residual", "weights"]


@pytest.mark.parametrize("tol", [None, 0.3])
def test_each_member_of_a_batch_is_solved_as_if_alone(tol, rng):
    Am, gather, _ = small_gather()
    members = [gather, 1e-6 * with_spikes(gather), 0 * gather, gather + rng.standard_normal(gather.shape)]
    batch = ps.invert(Am, np.stack(members, axis=-1), niter=13, tol=tol, **BOTH)
    for number, data in enumerate(members):
        alone = ps.invert(Am, data, niter=13, tol=tol, **BOTH)
        np.testing.assert_allclose(batch.model[..., number], alone.model, atol=1e-7 * abs(alone.model).max())
        np.testing.assert_allclose(batch.weights[..., number], alone.weights, atol=1e-7)
        np.testing.assert_allclose(batch.residuals[:, number], alone.residuals, atol=1e-7)
        assert batch.damp[number] == pytest.approx(alone.damp)


def test_no_iterations_give_a_zero_model(Op, noisy):
    result = ps.invert(Op, noisy, niter=0, **BOTH)
    assert not result.model.any()
    assert result.weights.shape == noisy.shape


@pytest.mark.parametrize("solver", ["gmres", "adaptive"])
@pytest.mark.parametrize("option", [{"damp": "auto"}, {"robust": True}])
def test_a_solver_that_cannot_says_why(solver, option, Op, noisy):
    with pytest.raises(ValueError, match=f"cannot take {next(iter(option))}.*unweighted residual.*lsqr"):
        ps.invert(Op, noisy, niter=3, solver=solver, **option)


def test_compare_adds_the_robust_run(Op, noisy):
    runs = ps.compare(Op, noisy, niter=4, solver="gmres", also=["robust"])
    np.testing.assert_array_equal(runs["robust"].model, ps.invert(Op, noisy, niter=4, **BOTH).model)
