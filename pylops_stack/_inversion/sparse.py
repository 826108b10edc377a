"""High-resolution inversion: least squares, reweighted by the model's envelope (Sacchi and Ulrych, 1995)."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.ndimage import uniform_filter1d

from pylops_stack._checks import Array
from pylops_stack._inversion.iterate import Iterate
from pylops_stack._inversion.krylov import cgls_from
from pylops_stack._inversion.robust import RobustWeights

# The power of the envelope in the weights. At 1 weak events are lost, and missing traces come out worse.
SPARSITY = 0.6
# The fraction of the iterations at which each round ends. The first rounds need only find the events.
_ROUNDS = (0.08, 0.2, 0.4, 0.6, 1.0)
# Lengths in time, in mean periods of the model: of the envelope, and of the gain that balances it.
_ENVELOPE, _BALANCE = 5, 30
# The least envelope, over the strongest at its time; and the least of those, over the strongest of all.
_FLOOR, _QUIET = 0.03, 0.01


def sparse(iterate: Iterate, niter: int, sparsity: float, weights: RobustWeights | None) -> Iterator[None]:
    """Each round starts from zero: going on from the last model would keep its smear.

    Robust `weights` have had their first weighing, and get another before each further round.
    """
    ends = sorted({max(round(fraction * niter), 1) for fraction in _ROUNDS})
    plain, variances, everyone = iterate.system, None, np.ones_like(iterate.active)
    for start, end in zip([0, *ends], ends, strict=False):
        if start:
            envelopes = (_envelope(member.reshape(iterate.system.dims)) for member in iterate.unknown.T)
            variances = np.stack([(each.ravel() + _FLOOR) ** (2 * sparsity) for each in envelopes], axis=1)
            if weights:
                weights.start_again(everyone, iterate.explained)
                weights.weigh(0, plain, plain.weigh(iterate.prediction()), everyone)
                weights.finish()
            iterate.restart()
        if weights:
            iterate.system = plain.weighted_by(weights.of_samples(0, plain.problem.nt))
        gradient, residual = iterate.system.first_gradient().copy(), iterate.system.first_residual()
        yield from islice(cgls_from(iterate, gradient, residual, variances), end - start)


def _envelope(model: Array) -> Array:
    """From 0 to about 1 at every time (the last axis), so that late events are not lost to early ones."""
    if not model.any():
        return np.abs(model)
    model = model / np.abs(model).max()
    if model.ndim == 1:
        # Nothing says that neighbouring samples belong to one event.
        return np.abs(model)
    traces = model.reshape(-1, model.shape[-1])
    period = _mean_period(traces)
    power = uniform_filter1d(np.abs(traces) ** 2, round(_ENVELOPE * period))
    envelope = np.sqrt(np.maximum(power, 0))
    strongest = uniform_filter1d(envelope.max(axis=0), round(_BALANCE * period))
    return envelope / np.maximum(strongest, _QUIET * strongest.max())


def _mean_period(traces: Array) -> float:
    """In samples, from the correlation of neighbours."""
    correlation = np.vdot(traces[:, 1:], traces[:, :-1]).real / np.vdot(traces, traces).real
    return 2 * np.pi / np.arccos(np.clip(correlation, -1, 0.9999))
