"""Telling a mute from weights on the data. `Ws` may act under a mute, but would overrule weights."""

import numpy as np

from pylops_stack._checks import Array

# Weights this near to 0 or to 1 count as those.
_NEARLY = 1e-3
# The least fraction of its live samples that a mute passes in full. The rest are its tapers.
_PASSED = 0.5


def is_mute(weights: Array, nt: int) -> bool:
    """Whether `weights`, whose largest is 1, are 0 or 1 but for tapers that rise from 0 along some axis."""
    if weights.ndim == 1 and weights.size % nt == 0:
        weights = weights.reshape(-1, nt)
    is_zero, is_one = weights <= _NEARLY, weights >= 1 - _NEARLY
    if np.count_nonzero(is_one) < _PASSED * np.count_nonzero(~is_zero):
        return False
    unexplained = ~(is_zero | is_one)
    for axis in reversed(range(weights.ndim)):
        for step in (1, -1):
            if not unexplained.any():
                return True
            lines, left = (np.moveaxis(each, axis, -1)[..., ::step] for each in (weights, unexplained))
            left &= ~_on_tapers(lines)
    return not unexplained.any()


def _on_tapers(lines: Array) -> Array:
    """Where the weights have risen without a pause from 0, along the last axis."""
    is_start = np.ones(lines.shape, bool)
    is_start[..., 1:] = lines[..., 1:] <= lines[..., :-1]
    places = np.arange(lines.shape[-1], dtype=np.min_scalar_type(lines.shape[-1]))
    starts = np.maximum.accumulate(is_start * places, axis=-1)
    from_zero = np.take_along_axis(lines <= _NEARLY, starts, axis=-1)
    if lines.shape[-1] > 1 and (from_zero & (lines > _NEARLY) & (lines < 1 - _NEARLY)).any():
        # On some lines the same taper may begin before the first sample.
        from_zero |= (starts == 0) & ~is_start[..., 1:2]
    return from_zero
