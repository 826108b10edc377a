"""A diagonal weight followed by a filter along the last axis: the form of every `Ws` and `Wm`."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from pylops_stack._checks import Array
from pylops_stack._linear import ArrayOperator
from pylops_stack.kernels.convolution import TAPS_TOGETHER, correlate
from pylops_stack.kernels.threads import run_blocks

# Factors that each broadcast to the array they weigh. A tuple saves storing their product.
Scale = Array | float | tuple[Array | float, ...]
# A filter's value at angular frequencies from zero to Nyquist, in radians a sample.
Response = Callable[[Array], Array]

_BLOCK_SAMPLES = 2**16
# Of an impulse response that a transform has made, as a part of its peak.
_TRANSFORM_NOISE = 1e-14
# A filter of no more taps is applied in time, to arrays that are large enough to pay for compiling the loop.
_MOST_TAPS, _FEWEST_SAMPLES = 128, 2**18


def factors_of(scale: Scale) -> tuple[Array, ...]:
    return tuple(np.asarray(factor) for factor in (scale if isinstance(scale, tuple) else (scale,)))


class Weighting(ArrayOperator):
    """``filter · diag(scale)`` on arrays of shape `dims`. The filter is the product of `responses`.

    The filter is an exact convolution of the trace with zeros before and after it, so nothing wraps around.
    `by_trace` is a further, smooth and real response, with one row for each trace or one for all.
    """

    def __init__(
        self,
        dims: tuple[int, ...],
        scale: Scale = 1.0,
        responses: tuple[Response, ...] = (),
        dtype: DTypeLike = "float64",
        name: str = "W",
        by_trace: Response | None = None,
    ) -> None:
        super().__init__(dims, dims, dtype, name)
        factors = [factor for factor in factors_of(scale) if (factor != 1).any()]
        self._factors = _balanced(factors, self.real_dtype)
        self._impulse = self._trace_gains = None
        if responses or by_trace is not None:
            nt = dims[-1]
            self._impulse = _impulse_response(responses, nt, self.real_dtype) if responses else np.ones(1)
            reach = nt - 1 if by_trace is not None else self._impulse.size // 2
            self._size = scipy.fft.next_fast_len(nt + reach, real=True)
            cut = np.zeros(self._size)
            cut[np.arange(self._impulse.size) - self._impulse.size // 2] = self._impulse
            self._spectrum = scipy.fft.rfft(cut).astype(np.result_type(self.real_dtype, np.complex64))
        if by_trace is not None:
            self._trace_gains = by_trace(2 * np.pi * scipy.fft.rfftfreq(self._size)).astype(self.real_dtype)

    def _forward(self, models: Array) -> Array:
        result = self.weigh(models, adjoint=False)
        return result.copy() if result is models else result

    def _backward(self, data: Array) -> Array:
        result = self.weigh(data, adjoint=True)
        return result.copy() if result is data else result

    def weigh(self, arrays: Array, adjoint: bool, overwrite: bool = False) -> Array:
        """Weigh a batch. The result may be `arrays` itself, which is changed only if `overwrite`."""
        if adjoint and self._impulse is not None:
            arrays, overwrite = self._filter(arrays, self._impulse, adjoint, overwrite), True
        for factor in self._factors:
            arrays, overwrite = np.multiply(arrays, factor, out=arrays if overwrite else None), True
        if not adjoint and self._impulse is not None:
            arrays = self._filter(arrays, self._impulse, adjoint, overwrite)
        return arrays

    def _filter(self, arrays: Array, impulse: Array, adjoint: bool, overwrite: bool) -> Array:
        # In memory a batch is last, and it stays there: turning it round costs as much as the transforms.
        nt, count = self.dims[-1], len(arrays)
        traces = np.moveaxis(arrays, 0, -1).reshape(-1, nt, count)
        result = traces if overwrite and traces.flags.c_contiguous else np.empty(traces.shape, traces.dtype)

        def convolve_block(taps: Array, start: int, stop: int) -> None:
            block = np.ascontiguousarray(traces[start:stop]).reshape(-1, nt * count)
            block.flags.writeable = False
            padded = np.zeros((nt + taps.size) * count, taps.dtype)
            correlate(block, taps, impulse.size // 2, count, padded, result[start:stop].reshape(block.shape))

        def transform_block(spectrum: Array, start: int, stop: int) -> None:
            spectra = scipy.fft.rfft(traces[start:stop], self._size, axis=1)
            spectra *= spectrum[:, None]
            if self._trace_gains is not None:
                rows = np.arange(start, stop) % len(self._trace_gains)
                spectra *= self._trace_gains.take(rows, axis=0)[..., None]
            result[start:stop] = scipy.fft.irfft(spectra, self._size, axis=1, overwrite_x=True)[:, :nt]

        block = 8 * max(1, _BLOCK_SAMPLES // (8 * self._size))
        if impulse.size <= _MOST_TAPS and self._trace_gains is None and traces.size >= _FEWEST_SAMPLES:
            taps = np.pad(impulse if adjoint else impulse[::-1], (0, -impulse.size % TAPS_TOGETHER))
            run_blocks(
                partial(convolve_block, taps.astype(traces.dtype)), len(traces), max(1, 8 * block // count)
            )
        else:
            spectrum = self._spectrum.conj() if adjoint else self._spectrum
            run_blocks(partial(transform_block, spectrum), len(traces), max(1, block // count))
        return np.moveaxis(result.reshape(*arrays.shape[1:], count), -1, 0)


def _impulse_response(responses: tuple[Response, ...], nt: int, dtype: np.dtype) -> Array:
    """About its middle, as far as it stays within `nt` samples and above the rounding of `dtype`."""
    # A fractional derivative has a long tail, so it is sampled on a far longer trace and then cut.
    long = max(4 * scipy.fft.next_fast_len(2 * nt - 1, real=True), 4096)
    omega = 2 * np.pi * scipy.fft.rfftfreq(long)
    # This stand-in for zero frequency cancels what still folds back from that tail (Euler-Maclaurin).
    omega[0] = omega[1] / 6
    spectrum, lags = np.prod([response(omega) for response in responses], axis=0), np.arange(1 - nt, nt)
    impulse = scipy.fft.irfft(spectrum, long)[lags]
    floor = max(np.finfo(dtype).eps / 8, _TRANSFORM_NOISE) * np.abs(impulse).max()
    reach = np.abs(lags[~(np.abs(impulse) < floor)]).max()
    return impulse[nt - 1 - reach : nt + reach]


def _balanced(factors: list[Array], dtype: np.dtype) -> list[Array]:
    """The factors in `dtype`, with their sizes moved into one, lest odd units overflow single precision."""
    if not factors:
        return []
    arrays = [factor for factor in factors if factor.size > 1] or [np.ones(())]
    peaks = np.array([max(array.max(), -array.min()) or 1 for array in arrays], float)
    scales = 1 / peaks
    scales[0] = peaks[1:].prod() * np.prod([factor.item() for factor in factors if factor.size == 1])
    return [
        np.multiply(array, scale, out=np.empty(array.shape, dtype))
        for array, scale in zip(arrays, scales, strict=True)
    ]
