"""Zero-phase filters that vary across an image, designed and applied in overlapping patches."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike
from scipy import fft, ndimage

from pylops_stack._checks import Array
from pylops_stack._linear import ArrayOperator
from pylops_stack.preconditioning.matching.envelopes import envelope, unit_parts
from pylops_stack.preconditioning.matching.filter_bank import Shape

# Samples from one patch to the next, by the number of filtered axes. A patch is twice as long.
_HOP = {1: 64, 2: 32, 3: 16}
# Spectra are smoothed over this many wavenumber samples, and this many patches.
_WAVENUMBER_SMOOTHING = 1.0
_PATCH_SMOOTHING = 0.5
# Smoothing smears strong wavenumbers over weak ones, so each stage is designed on what the last one left.
_STAGES = 3
# The water level of one stage of whitening, as a multiple of the mean spectral amplitude.
_WHITENING_LEVEL = 12.0
# The power of its envelope by which a whitened image is divided: more would raise noise in quiet zones.
_BALANCING_POWER = 0.25
# An image is transformed in about this many slabs, each of this many samples at least.
_SLABS, _LEAST_SLAB = 16, 4096
# The gains that a byte stands for.
_STEPS_AN_OCTAVE = 12
_COARSE_GAINS = np.exp2((np.arange(256, dtype=np.float32) - 128) / _STEPS_AN_OCTAVE)


class Patches:
    """Half-overlapping patches along `axes`, under sine tapers whose squares sum to one.

    Spectra are laid out (batch, *other axes, *patches, *wavenumbers).
    """

    def __init__(self, dims: Shape, axes: Shape) -> None:
        self.dims, self.axes = dims, axes
        self._axes = tuple(a + 1 for a in axes)
        self._lengths = tuple(dims[a] for a in axes)
        self._hops = tuple(min(_HOP[len(axes)], -(-n // 2)) for n in self._lengths)
        self._counts = tuple(-(-n // hop) + 1 for n, hop in zip(self._lengths, self._hops, strict=True))
        self._last = tuple(range(-len(axes), 0))
        tapers = [np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) for hop in self._hops]
        self._taper = reduce(np.multiply.outer, tapers)
        others = [size for axis, size in enumerate(dims) if axis not in axes]
        self._spectra_shape = (*others, *self._counts, *self._taper.shape[:-1], self._hops[-1] + 1)

    def filter(self, images: Array, gains: Array) -> Array:
        """A symmetric map, whose eigenvalues lie within the range of `gains`. These may be `coarsened`."""
        padded = self._padded(images)
        result: Any = np.zeros_like(padded)
        gains = np.broadcast_to(gains, self._spectra_shape)
        for patches, samples in self._slabs():
            spectra = self._analyse(padded[samples])
            spectra *= _COARSE_GAINS[gains[patches]] if gains.dtype == np.uint8 else gains[patches]
            result[samples] += self._synthesise(spectra)
        inside = [slice(h, h + n) for h, n in zip(self._hops, self._lengths, strict=True)]
        return np.moveaxis(result[..., *inside], self._last, self._axes)

    def amplitudes(self, images: Array, level: float) -> Array:
        """Smooth local amplitude spectra of a batch, no lower than `level` times their mean."""
        padded, ndim = self._padded(images), len(self._hops)
        tapers = [np.exp(-2 * (np.pi * _WAVENUMBER_SMOOTHING * fft.fftfreq(2 * h)) ** 2) for h in self._hops]
        lag_taper = reduce(np.multiply.outer, tapers).astype(images.dtype)
        power = np.empty(self._spectra_shape, images.dtype)
        for patches, samples in self._slabs():
            rough = np.mean(np.abs(self._analyse(padded[samples])) ** 2, axis=0)
            correlations = fft.irfftn(rough, self._taper.shape, self._last) * lag_taper
            power[patches] = np.maximum(fft.rfftn(correlations, axes=self._last).real, 0)
        del padded
        across = tuple(a - ndim for a in self._last)
        ndimage.gaussian_filter(power, _PATCH_SMOOTHING, output=power, mode="nearest", axes=across)
        amplitudes = np.sqrt(power, out=power)
        return np.hypot(amplitudes, level * amplitudes.mean(), out=amplitudes)

    def _padded(self, images: Array) -> Array:
        images = np.moveaxis(images, self._axes, self._last)
        margins = [(h, m * h - n) for h, m, n in zip(self._hops, self._counts, self._lengths, strict=True)]
        return np.pad(images, [(0, 0)] * (images.ndim - len(margins)) + margins)

    def _slabs(self) -> Iterator[tuple[Any, Any]]:
        """The index of some patches in spectra, and of their samples in a padded image.

        The spectra of all patches at once would take a dozen times the image's memory.
        """
        axis = int(np.argmax(self._counts))
        count, hop, later = self._counts[axis], self._hops[axis], len(self._hops) - 1 - axis
        length = max(count // _SLABS, -(-count * _LEAST_SLAB // math.prod(self.dims)))
        for first in range(0, count, length):
            last = min(first + length, count)
            patches = (..., slice(first, last), *[slice(None)] * (later + len(self._hops)))
            yield patches, (..., slice(first * hop, (last + 1) * hop), *[slice(None)] * later)

    def _analyse(self, padded: Array) -> Array:
        windows = sliding_window_view(padded, self._taper.shape, self._last)
        every = [slice(None, None, hop) for hop in self._hops] + [slice(None)] * len(self._hops)
        return fft.rfftn(windows[..., *every] * self._taper.astype(padded.dtype), axes=self._last)

    def _synthesise(self, spectra: Array) -> Array:
        """The adjoint of `_analyse`."""
        patches = fft.irfftn(spectra, self._taper.shape, self._last)
        patches *= self._taper.astype(patches.dtype)
        ndim = len(self._hops)
        leading, counts = patches.shape[: -2 * ndim], patches.shape[-2 * ndim : -ndim]
        tiles: Any = np.zeros((*leading, *(m + 1 for m in counts), *self._hops), patches.dtype)
        for halves in product((0, 1), repeat=ndim):
            tile = [slice(s, s + m) for s, m in zip(halves, counts, strict=True)]
            half = [slice(s * h, (s + 1) * h) for s, h in zip(halves, self._hops, strict=True)]
            tiles[..., *tile, *[slice(None)] * ndim] += patches[..., *half]
        tiles = np.moveaxis(tiles, self._last, range(1 - 2 * ndim, 0, 2))
        return tiles.reshape(*leading, *((m + 1) * h for m, h in zip(counts, self._hops, strict=True)))


def coarsened(gains: Array) -> Array:
    """`gains`, which are overwritten, as a byte each."""
    steps = np.log2(gains, out=gains)
    steps *= _STEPS_AN_OCTAVE
    steps += 128.5
    return steps.clip(0, 255, out=steps).astype(np.uint8)


class PatchFilter(ArrayOperator):
    """Filters patch by patch with each of `stages` in turn, then multiplies by `scale`.

    While all of them are positive it is not singular.
    """

    def __init__(self, patches: Patches, stages: Sequence[Array], scale: Array, dtype: DTypeLike) -> None:
        super().__init__(patches.dims, patches.dims, dtype, "W")
        self._patches = patches
        self._scale, self._stages = scale.astype(self.real_dtype, copy=False), stages

    def _forward(self, models: Array) -> Array:
        return self._scale * reduce(self._patches.filter, self._stages, models)

    def _backward(self, data: Array) -> Array:
        return reduce(self._patches.filter, self._stages[::-1], self._scale * data)

    def root(self) -> "PatchFilter":
        """An operator ``W`` such that ``W @ W.H`` is nearly this one, whose stages must not be coarse."""
        return PatchFilter(
            self._patches, [np.sqrt(g) for g in self._stages], np.sqrt(self._scale), self.dtype
        )


def whitened(image: Array, patches: Patches) -> Array:
    """`image` with its strong zones and wavenumbers turned down. It must not be all zero."""
    parts, _ = unit_parts(image)
    for _ in range(_STAGES):
        parts = patches.filter(parts, 1 / patches.amplitudes(parts, _WHITENING_LEVEL))
        parts /= np.sqrt(np.mean(parts**2))
    parts /= envelope(parts, patches.axes) ** _BALANCING_POWER
    return parts[0] + 1j * parts[1] if np.iscomplexobj(image) else parts[0]


def zero_phase_match(
    target: Array, source: Array, patches: Patches, level: float, floor: float, *, coarse: bool = False
) -> PatchFilter:
    """Positive gains that give `source` the local amplitude spectra of `target`, and then its envelope.

    `level` is the water level of the spectra, over their mean; `floor` that of the envelopes, over the rms.
    If `coarse`, the gains are kept to 3 %, in a fraction of the memory.
    """
    (wanted, wanted_rms), (given, given_rms) = unit_parts(target), unit_parts(source)
    if wanted_rms == 0 or given_rms == 0:
        return PatchFilter(patches, [], np.ones(()), target.dtype)
    goal, stages = patches.amplitudes(wanted, level), []
    for _ in range(_STAGES):
        gains = patches.amplitudes(given, level)
        np.divide(goal, gains, out=gains)
        stages.append(coarsened(gains) if coarse else gains)
        del gains
        given = patches.filter(given, stages[-1])
    del goal
    scale = envelope(wanted, patches.axes, floor) / envelope(given, patches.axes, floor)
    return PatchFilter(patches, stages, scale * (wanted_rms / given_rms), target.dtype)
