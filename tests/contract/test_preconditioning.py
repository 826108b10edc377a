"""What every stacking operator derives from its path, and its use in `invert`."""

import pickle

import numpy as np
import pytest

import pylops_stack as ps
from tests.contract.case import Units
from tests.contract.tools import assert_adjoint, both_precisions, both_ways, distance, noise, offers

pytestmark = pytest.mark.filterwarnings("ignore::pylops_stack.ConvergenceWarning")


@offers("preconditioners")
@both_precisions
@pytest.mark.parametrize("side", ["both", "model", "filter"])
def test_preconditioners(case, side, dtype):
    Op = case.make(dtype)
    Ws, Wm = pickle.loads(pickle.dumps(Op.preconditioners(side=side)))
    assert Ws.dims == Ws.dimsd == Op.dimsd
    assert Wm.dims == Wm.dimsd == Op.dims
    for part in (Ws, Wm, Ws @ Op @ Wm):
        assert_adjoint(part, dtype)


@offers("preconditioners")
def test_preconditioned_operator_has_no_unit(variant):
    def weighted(Op):
        Ws, Wm = Op.preconditioners()
        return both_ways(Ws @ Op @ Wm)[0]

    assert distance(weighted(variant.make(units=Units(2.0**-10, 2.0**30))), weighted(variant.make())) < 1e-5


@offers("pseudounitary")
@both_precisions
def test_pseudounitary_and_inverse(case, dtype):
    Op = case.make(dtype)
    Ap, inverse = Op.pseudounitary(), Op.asymptotic_inverse()
    assert (Ap.dims, Ap.dimsd) == (inverse.dimsd, inverse.dims) == (Op.dims, Op.dimsd)
    assert_adjoint(Ap, dtype)
    assert_adjoint(inverse, dtype)


@offers("preconditioners")
@pytest.mark.parametrize("shift", [0, -2.4])
def test_invert(case, shift):
    Op = case.make("float32", Units(shift=shift))
    d = Op @ noise(Op.dims)
    result = ps.invert(Op, d, niter=3, solver="gmres")
    assert (result.model.shape, result.model.dtype) == (Op.dims, np.float32)
    assert result.residuals[-1] < 1
    assert result.residuals[-1] == pytest.approx(distance(Op @ result.model, d), abs=1e-4)

    usual, tiny = (ps.invert(Op, scale * d, niter=2).model / scale for scale in (1, 1e-12))
    assert distance(tiny, usual) < 1e-3
    assert not ps.invert(Op, 0 * d, niter=2).model.any()
