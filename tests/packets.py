"""Wave packets, on which the asymptotic weights must hold."""

import numpy as np


def packet(axes, centre, widths, wavenumbers):
    """A cosine of `wavenumbers` (cycles per unit) under a Gaussian, on the grid of `axes`."""
    offsets = [grid - c for grid, c in zip(np.meshgrid(*axes, indexing="ij"), centre, strict=True)]
    envelope = np.exp(-sum((u / w) ** 2 for u, w in zip(offsets, widths, strict=True)) / 2)
    return envelope * np.cos(2 * np.pi * sum(k * u for u, k in zip(offsets, wavenumbers, strict=True)))


def gain(model, returned):
    """How much of `model` is in `returned`."""
    return float(np.vdot(model, returned) / np.vdot(model, model))


def misfit(actual, expected):
    return float(np.linalg.norm(np.ravel(actual) - np.ravel(expected)) / np.linalg.norm(expected))


def low_band(traces):
    """The lower half of the band. Linear interpolation leaves its noise in the upper half."""
    spectra = np.fft.rfft(traces)
    spectra[..., spectra.shape[-1] // 2 :] = 0
    return np.fft.irfft(spectra, traces.shape[-1])
