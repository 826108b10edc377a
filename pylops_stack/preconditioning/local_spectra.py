"""Zero-phase filters that vary across an image, designed and applied in overlapping patches."""

from functools import reduce
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike
from scipy import fft, ndimage

from pylops_stack._checks import Array
from pylops_stack._linear import ArrayOperator
from pylops_stack.preconditioning.filter_bank import Shape

# Samples from one patch to the next, by the number of filtered axes. A patch is twice as long.
_HOP = {1: 32, 2: 16, 3: 8}
# Spectra are smoothed over this many wavenumber samples, and this many patches.
_WAVENUMBER_SMOOTHING = 1.0
_PATCH_SMOOTHING = 0.5


class Patches:
    """Half-overlapping patches along `axes`, under sine tapers whose squares sum to one.

    Spectra are laid out (batch, *other axes, *patches, *wavenumbers).
    """

    def __init__(self, dims: Shape, axes: Shape) -> None:
        self.dims = dims
        self._axes = tuple(a + 1 for a in axes)
        self._lengths = tuple(dims[a] for a in axes)
        self._hops = tuple(min(_HOP[len(axes)], -(-n // 2)) for n in self._lengths)
        self._counts = tuple(-(-n // hop) + 1 for n, hop in zip(self._lengths, self._hops, strict=True))
        self._last = tuple(range(-len(axes), 0))
        tapers = [np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) for hop in self._hops]
        self._taper = reduce(np.multiply.outer, tapers)

    def analyse(self, images: Array) -> Array:
        images = np.moveaxis(images, self._axes, self._last)
        margins = [(h, m * h - n) for h, m, n in zip(self._hops, self._counts, self._lengths, strict=True)]
        padded = np.pad(images, [(0, 0)] * (images.ndim - len(margins)) + margins)
        windows = sliding_window_view(padded, self._taper.shape, self._last)
        every = [slice(None, None, hop) for hop in self._hops] + [slice(None)] * len(margins)
        return fft.rfftn(windows[..., *every] * self._taper.astype(images.dtype), axes=self._last)

    def synthesise(self, spectra: Array) -> Array:
        """The adjoint of `analyse`, and its inverse."""
        patches = fft.irfftn(spectra, self._taper.shape, self._last)
        patches *= self._taper.astype(patches.dtype)
        ndim = len(self._hops)
        leading = patches.shape[: -2 * ndim]
        tiles = np.zeros((*leading, *(m + 1 for m in self._counts), *self._hops), patches.dtype)
        for halves in product((0, 1), repeat=ndim):
            tile = [slice(s, s + m) for s, m in zip(halves, self._counts, strict=True)]
            half = [slice(s * h, (s + 1) * h) for s, h in zip(halves, self._hops, strict=True)]
            tiles[..., *tile, *[slice(None)] * ndim] += patches[..., *half]
        tiles = np.moveaxis(tiles, self._last, range(1 - 2 * ndim, 0, 2))
        padded = tiles.reshape(
            *leading, *((m + 1) * h for m, h in zip(self._counts, self._hops, strict=True))
        )
        inside = [slice(h, h + n) for h, n in zip(self._hops, self._lengths, strict=True)]
        return np.moveaxis(padded[..., *inside], self._last, self._axes)

    def power(self, images: Array) -> Array:
        """Smooth local power spectra, averaged over the batch."""
        correlations = fft.irfftn(
            np.mean(np.abs(self.analyse(images)) ** 2, axis=0), self._taper.shape, self._last
        )
        tapers = [np.exp(-2 * (np.pi * _WAVENUMBER_SMOOTHING * fft.fftfreq(2 * h)) ** 2) for h in self._hops]
        correlations *= reduce(np.multiply.outer, tapers).astype(images.dtype)
        power = np.maximum(fft.rfftn(correlations, axes=self._last).real, 0)
        across = tuple(a - len(self._last) for a in self._last)
        return ndimage.gaussian_filter(power, _PATCH_SMOOTHING, mode="nearest", axes=across)


class PatchFilter(ArrayOperator):
    """Multiplies each patch's spectrum by `gains`. It is symmetric, with eigenvalues within their range."""

    def __init__(self, patches: Patches, gains: Array, dtype: DTypeLike, name: str = "W") -> None:
        super().__init__(patches.dims, patches.dims, dtype, name)
        self._patches, self._gains = patches, gains.astype(self.real_dtype, copy=False)

    def _forward(self, models: Array) -> Array:
        spectra = self._patches.analyse(models)
        spectra *= self._gains
        return self._patches.synthesise(spectra)

    _backward = _forward
