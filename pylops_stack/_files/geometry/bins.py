"""CMPs from positions, for traces whose headers give them no number."""

import numpy as np

from pylops_stack._checks import Array

# Positions that agree to a millimetre are one.
_DECIMALS = 3
# The search for the bins' own width samples each bin this often, and strays this far from the first guess.
_SAMPLES_A_BIN, _WIDTH_RANGE = 8, 0.1
_LONGEST_SEARCH = 2**22


def bin_numbers(ends: Array, sound: Array) -> Array:
    """Numbers from 1, rising with x and then y, for lateral positions (source or receiver, [y,] x, trace).

    Surveyed stations stand off their pegs, so that no two midpoints agree. Those are put into bins half as
    wide as the step between receivers. Only the `sound` traces have a say in the bins.
    """
    midpoints = ends.mean(axis=0)[::-1].round(_DECIMALS)
    width = _receiver_step(ends[..., sound]) / 2
    if width and _are_scattered(np.unique(midpoints[:, sound], axis=1), width):
        midpoints = np.array([_bins(row, row[sound], width) for row in midpoints])
    return 1 + np.unique(midpoints, axis=1, return_inverse=True)[1].ravel()


def _receiver_step(ends: Array) -> float:
    """The usual one within a shot, or between shots if each has one trace. 0 if there are no offsets."""
    if np.array_equal(*ends):
        return 0.0
    sources, receivers = np.split(np.unique(np.vstack(tuple(ends)).round(_DECIMALS), axis=1), 2)
    steps = np.linalg.norm(np.diff(receivers), axis=0)
    in_shot = ~np.diff(sources).any(axis=0)
    steps = steps[in_shot] if in_shot.any() else steps
    return float(np.median(steps)) if steps.size else 0.0


def _are_scattered(midpoints: Array, width: float) -> bool:
    """Whether many of these distinct midpoints lie much closer together than bins do."""
    from scipy.spatial import KDTree  # late, to keep `info` quick

    gaps = KDTree(midpoints.T).query(midpoints.T[:: 1 + midpoints.shape[1] // 10_000], k=2)[0][:, 1]
    return bool(np.quantile(gaps, 0.25) < width / 4)


def _bins(x: Array, known: Array, width: float) -> Array:
    """The bin of each `x`, on the even axis that the `known` midpoints cluster on best.

    A width that is slightly off would drift out of step along the line, so it comes from their spectrum.
    """
    start, cell = known.min(), width / _SAMPLES_A_BIN
    length = 16 * (int(np.ptp(known) / cell) + 1)
    if 100 * _SAMPLES_A_BIN < length <= _LONGEST_SEARCH:
        power = np.abs(np.fft.rfft(np.bincount(((known - start) / cell).round().astype(int)), length))
        frequencies = np.fft.rfftfreq(length, cell)
        width = 1 / frequencies[np.argmax(power * (np.abs(frequencies * width - 1) < _WIDTH_RANGE))]
    phase = np.angle(np.exp(2j * np.pi * (known - start) / width).sum()) / (2 * np.pi)
    return np.rint((x - start) / width - phase)
