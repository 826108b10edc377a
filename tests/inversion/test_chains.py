"""Chains as PyLops's users write them, with the default preconditioning."""

import numpy as np
import pylops
import pytest
from pylops import BlockDiag, Diagonal, HStack, Restriction, VStack
from pylops.optimization.basic import lsqr
from pylops.signalprocessing import DCT, FFT, FFT2D, Convolve1D

import pylops_stack as ps
from pylops_stack import _pylops_internals
from tests.inversion.conftest import LEAST_SQUARES, distance, small_gather

pytestmark = pytest.mark.filterwarnings("ignore::pylops_stack.ConvergenceWarning")

Am, d, live = small_gather()
EVERY_OTHER = Restriction(Am.dimsd, np.arange(0, 32, 2), axis=0)
WAVELET = {"h": pylops.utils.wavelets.ricker(Am.t[:21], 15)[0], "offset": 20}


def on_offsets(offsets):
    return ps.VelocityTransform(Am.t, offsets, slowness=np.linspace(1 / 4000, 1 / 1300, 32))


def on_data(Op):
    return Op @ Am, Op @ d


def regularised(Reg):
    return VStack([Am, Reg]), np.r_[d.ravel(), np.zeros(Reg.shape[0])]


CHAINS = {
    "weights on traces": on_data(Diagonal(100 / Am.offsets, dims=Am.dimsd, axis=0)),
    "gain in time": on_data(Diagonal(Am.t**2, dims=Am.dimsd)),
    "tapered mute": on_data(Diagonal(np.clip(10 * (Am.t - Am.offsets[:, None] / 1500), 0, 1))),
    "derivative": on_data(pylops.FirstDerivative(Am.dimsd, axis=0)),
    "spectra": on_data(FFT(Am.dimsd, real=True)),
    "wavelet on the data": (Convolve1D(Am.dimsd, **WAVELET) @ Am, d),
    "wavelet on the model": (Am @ Convolve1D(Am.dims, **WAVELET), d),
    "cosine transform": (Am @ DCT(Am.dims).H, d),
    "two spreads": (VStack([on_offsets(Am.offsets[:20]), on_offsets(Am.offsets[20:])]), d.ravel()),
    "two transforms": (HStack([Am, ps.SlantStack(Am.t, Am.offsets, np.linspace(0, 8e-4, 20))]), d),
    "regulariser": regularised(0.5 * pylops.Laplacian(Am.dims)),
    "ghost": (Am - 0.5 * pylops.Roll(Am.dimsd, shift=4) @ Am, d),
    "flat function": (pylops.FunctionOperator(Am.matvec, Am.rmatvec, *Am.shape), d.ravel()),
    "deconvolution": (Convolve1D(Am.dimsd, **WAVELET), d),
}
each_chain = pytest.mark.parametrize(("Op", "data"), CHAINS.values(), ids=CHAINS)


@each_chain
def test_the_default_is_ahead_of_plain(Op, data):
    runs = ps.compare(Op, data, niter=12)
    assert np.all(runs["preconditioned"].residuals[2:] < runs["plain"].residuals[2:])


@each_chain
def test_the_public_pair_gives_pylops_solver_the_same_model(Op, data):
    Ws, Wm = ps.preconditioners(Op, data)
    assert (Ws.dims, Ws.dimsd, Wm.dims, Wm.dimsd) == (Op.dimsd, Op.dimsd, Op.dims, Op.dims)
    p = lsqr(Ws @ Op @ Wm, Ws.matvec(data.ravel()), niter=3, damp=0.1)[0]
    assert distance(ps.invert(Op, data, niter=3, damp=0.1).model, Wm.matvec(p.ravel())) < 1e-6


@pytest.mark.parametrize("name", ["weights on traces", "wavelet on the data", "two spreads"])
def test_a_pair_made_without_data_helps_too(name):
    Op, data = CHAINS[name]
    assert ps.compare(Op, data, niter=6, precondition=ps.preconditioners(Op)).iterations_to_match() < 6


@pytest.mark.parametrize("solver", ["lsqr", "adaptive", "sparse"])
@pytest.mark.parametrize("name", ["weights on traces", "wavelet on the data", "tapered mute", "two spreads"])
def test_damp_is_a_pure_number(name, solver):
    Op, data = CHAINS[name]
    options = {"niter": 10, "solver": solver}
    scaled, damped = (ps.invert(scale * Op, data, damp=0.1, **options) for scale in (1e-4, 1))
    assert distance(scaled.prediction, damped.prediction) < 1e-6
    assert damped.residuals[-1] < 0.25
    assert ps.invert(Op, data, damp=10, **options).residuals[-1] > 0.9


def test_weights_on_the_model_are_left_to_act_as_a_prior(rng):
    prior, (Ws, Wm) = Diagonal(rng.random(Am.dims) ** 4), Am.preconditioners()
    wanted = Wm.matvec(lsqr(Ws @ Am @ prior @ Wm, Ws.matvec(d.ravel()), niter=4)[0].ravel())
    assert distance(ps.invert(Am @ prior, d, niter=4).model, wanted) < 1e-9


def test_equal_weights_change_nothing():
    weighted = ps.invert(Diagonal(np.full(Am.dimsd, -0.01)) @ Am, -0.01 * d, niter=5, damp=0.1)
    assert distance(weighted.model, ps.invert(Am, d, niter=5, damp=0.1).model) < 1e-9


def test_weights_keep_their_objective(Op, noisy):
    weights = np.geomspace(1, 0.01, 60)
    wanted = np.linalg.lstsq(weights[:, None] * Op.A, weights * noisy.ravel())[0]
    assert (
        distance(ps.invert(Diagonal(weights) @ Op, weights * noisy.ravel(), niter=300).model, wanted) < 1e-6
    )


@pytest.mark.parametrize("solver", LEAST_SQUARES)
def test_a_single_precision_stack_under_a_double_restriction(solver):
    single = small_gather("float32")[0]
    kept = np.delete(np.arange(32), [7, 8, 30])
    wanted, got = (
        ps.invert(Restriction(Am.dimsd, kept, axis=0, dtype=dtype) @ single, d[kept], niter=10, solver=solver)
        for dtype in ("float32", "float64")
    )
    np.testing.assert_allclose(got.residuals, wanted.residuals, rtol=0.01)


@pytest.mark.parametrize("precondition", [True, False, Am.preconditioners()], ids=["True", "False", "pair"])
@pytest.mark.parametrize("stacked", [False, True])
def test_muted_samples_are_never_fitted(precondition, stacked, rng):
    Op = VStack([Diagonal(live) @ Am]) if stacked else Diagonal(live) @ Am
    junk = np.where(live, d, rng.standard_normal(d.shape))
    models = (ps.invert(Op, data, niter=10, precondition=precondition).model for data in (junk, live * d))
    assert distance(*models) < 1e-6


def test_a_mask_made_of_a_restriction_is_that_restriction():
    R = EVERY_OTHER
    assert distance(*(ps.invert(*on_data(Op), niter=4).model for Op in (R.H @ R, R))) < 1e-9


def test_equal_blocks_give_the_lone_model():
    lone = ps.invert(Am, d, niter=4).model
    assert distance(ps.invert(BlockDiag([Am, 3 * Am]), np.stack([d, d]), niter=4).model[1], lone / 3) < 1e-9
    assert distance(ps.invert(VStack([Am, Am]), np.stack([d, d]), niter=4).model, lone) < 1e-9


def test_an_orthogonal_transform_of_the_model_changes_nothing():
    S = DCT(Am.dims)
    assert distance(S.H @ ps.invert(Am @ S.H, d, niter=4).model, ps.invert(Am, d, niter=4).model) < 1e-9


def test_a_regularised_stack_takes_the_pair_of_its_operator():
    assert ps.invert(*CHAINS["regulariser"], niter=5, precondition=Am.preconditioners()).residuals[-1] < 0.2


@pytest.mark.parametrize("Op", [EVERY_OTHER, EVERY_OTHER @ FFT2D(Am.dimsd).H], ids=["real", "complex"])
def test_filters_are_left_out_where_plain_is_exact(Op):
    assert ps.invert(Op, EVERY_OTHER @ d, niter=1).residuals[-1] < 1e-12


def test_complex_weights_that_claim_to_be_real_are_refused():
    with pytest.raises(ValueError, match="gives complex values"):
        ps.invert(Diagonal(np.exp(1j * np.arange(8))), np.ones(8), niter=2)


def test_a_chain_that_cannot_be_taken_apart_is_still_solved(monkeypatch):
    monkeypatch.setattr(_pylops_internals, "_arguments", lambda *_: ())
    runs = ps.compare(*on_data(2 * EVERY_OTHER), niter=6)
    assert runs.iterations_to_match() < 6
    result = runs["preconditioned"]
    assert distance(result.prediction, 2 * d[::2]) == pytest.approx(result.residuals[-1])


@pytest.mark.parametrize(
    "options", [{}, {"precondition": False}, {"solver": "adaptive"}, {"solver": "gmres"}], ids=str
)
@pytest.mark.parametrize("adjoined", [False, True])
@pytest.mark.parametrize("real_side", ["model", "data"])
def test_a_chain_with_one_real_side_is_solved_over_the_reals(real_side, adjoined, options, rng):
    shape = (30, 8) if real_side == "model" else (30, 4)
    matrix, weights = rng.standard_normal(shape) + 1j * rng.standard_normal(shape), rng.uniform(1, 2, 30)
    inner = pylops.MatrixMult(matrix, dtype=complex)
    forw, adj = real_side == "data", real_side == "model"
    Op = Diagonal(weights) @ (inner.H.toreal(adj, forw).H if adjoined else inner.toreal(forw, adj))
    if real_side == "model":
        data, columns = rng.standard_normal(30) + 1j * rng.standard_normal(30), np.eye(8)
    else:
        data, columns = rng.standard_normal(30), np.hstack([np.eye(4), 1j * np.eye(4)])
    dense = np.stack([Op.matvec(column) for column in columns.T], axis=1)
    wanted = columns @ np.linalg.lstsq(np.vstack([dense.real, dense.imag]), np.r_[data.real, data.imag])[0]
    model = ps.invert(Op, data, niter=100, **options).model
    assert model.dtype == wanted.dtype
    assert distance(model, wanted) < 1e-6


def test_an_operator_on_some_columns(rng):
    Op = Am.apply_columns(np.arange(0, Am.shape[1], 2))
    assert ps.invert(Op, Op.matvec(rng.standard_normal(Op.shape[1])), niter=5).residuals[-1] < 0.5


_DELAY = Am.t - Am.offsets[:, None] / 1500
_TAPER, _TRACES = np.sin(np.pi / 2 * np.clip(10 * _DELAY, 0, 1)) ** 2, np.arange(len(_DELAY))[:, None]


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize(
    ("weights", "is_mute"),
    [
        (3 * _TAPER, True),
        (np.clip(10 * _DELAY + 1, 0, 1), True),
        (_TAPER * np.clip(10 * (Am.t[-1] - Am.t), 0, 1) * (_TRACES != 5), True),
        (_TAPER * np.minimum(_TRACES / 3, 1), True),
        (np.random.default_rng(0).uniform(1, 1.2, Am.dimsd), False),
        (_TAPER * np.where(_TRACES == 9, 0.8, 1), False),
        (_TAPER * (1 + 0.1 * Am.t), False),
        (np.clip(0.8 + Am.t, 0, 1) * (_TRACES != 5), False),
        (np.ones(Am.dimsd) * Am.t**0.1, False),
    ],
)
def test_only_a_mute_gets_a_ws_since_weights_state_the_objective(weights, is_mute, flat):
    Ws, _ = ps.preconditioners(Diagonal(weights.ravel() if flat else weights) @ Am, d)
    assert np.array_equal(Ws.matvec(d.ravel()), d.ravel()) != is_mute
