"""Anti-aliasing: each path sample reads a low-passed copy of its trace, picked by the path's step in samples.

The filters are flat where the step resolves a frequency. The usual triangle filters are not: they would
take a third off the gain of a pseudounitary operator at six samples a wavelength.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from pylops_stack.kernels.jit import inlined

Array = NDArray[Any]

# A wave that moves by more of a cycle than this in one step comes back as a false dip, so none of it passes.
ALIASED_CYCLES = 0.7
# In cycles a step: all passes below this.
_PASS = 0.35
# Levels are the single-precision numbers from 1 on that have two bits of mantissa: four to an octave.
_ONE, _SHIFT = 0x3F800000, 21
LARGEST_SLOPE = 256.0
# In steps. A filter is cut at this zero of its impulse response, past which it stays under 1 % of its peak.
HALF_LENGTH = 3.8


@inlined
def level_of(step: float, top: int) -> Any:
    """The level nearest to `step`, from 0 to `top` whatever `step` is."""
    bits = np.float32(step).view(np.int32)
    level = np.int32(np.int32(max(bits, np.int32(_ONE)) - np.int32(_ONE - (1 << _SHIFT - 1))) >> _SHIFT)
    return min(level, np.int32(top))


def level_count(largest_slope: float) -> int:
    """The levels needed for steps up to `largest_slope` samples."""
    return int(level_of(min(max(largest_slope, 1.0), LARGEST_SLOPE), 1000)) + 1


def _steps(levels: int) -> Array:
    """Of the levels above the first."""
    return (_ONE + (np.arange(1, levels, dtype=np.int32) << _SHIFT)).view(np.float32).astype(float)


def _gains(steps: Array, cycles: Array) -> Array:
    """For each of the `steps`, at frequencies in `cycles` a sample."""
    ramp = np.clip((np.outer(steps, cycles) - _PASS) / (ALIASED_CYCLES - _PASS), 0, 1)
    return np.cos(np.pi / 2 * ramp) ** 2


@functools.lru_cache(maxsize=16)
def _responses(nt: int, levels: int, dtype: np.dtype[Any]) -> tuple[int, Array]:
    steps = _steps(levels)
    # Past twelve steps a filter's tail is under a thousandth of its peak.
    size = scipy.fft.next_fast_len(nt + int(12 * steps[-1]), real=True)
    return size, _gains(steps, scipy.fft.rfftfreq(size)).astype(dtype)


class Taps(NamedTuple):
    """The filters in time, for short windows. They also undo the roll-off of one linear interpolation."""

    values: Array  # (levels, lags): the right half of each, with its first tap halved
    halves: Array  # (levels,): the last lag of each


@functools.lru_cache(maxsize=16)
def taps(levels: int, dtype: np.dtype[Any]) -> Taps:
    steps = _steps(levels)
    halves = np.r_[1, np.ceil(HALF_LENGTH * steps)].astype(np.intp)
    cycles = scipy.fft.rfftfreq(16 * halves[-1])
    gains = np.vstack([np.ones(cycles.size), _gains(steps, cycles)]) * (7 - np.cos(2 * np.pi * cycles)) / 6
    values = scipy.fft.irfft(gains)[:, : halves[-1] + 1] * (np.arange(halves[-1] + 1) <= halves[:, None])
    values[:, 0] /= 2
    return Taps((values / (2 * values.sum(axis=1, keepdims=True))).astype(dtype), halves)


def expand(traces: Array, copies: Array) -> None:
    """Write `traces`, (..., nt), and their low-passed copies to `copies`, (..., levels, nt)."""
    levels, nt = copies.shape[-2:]
    copies[..., 0, :] = traces
    if levels > 1:
        size, responses = _responses(nt, levels, copies.dtype)
        spectra = scipy.fft.rfft(traces, size)[..., None, :] * responses
        copies[..., 1:, :] = scipy.fft.irfft(spectra, size, overwrite_x=True)[..., :nt]


def collapse(copies: Array) -> Array:
    """The transpose of `expand`."""
    levels, nt = copies.shape[-2:]
    if levels == 1:
        return copies[..., 0, :]
    size, responses = _responses(nt, levels, copies.dtype)
    spectra = scipy.fft.rfft(copies[..., 1:, :], size)
    spectra *= responses
    return copies[..., 0, :] + scipy.fft.irfft(spectra.sum(axis=-2), size)[..., :nt]
