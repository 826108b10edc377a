"""Images, surveys and data that the depth tests share. Nothing here uses the operator."""

import numpy as np

from pylops_stack import Survey


def line(x, z=0.0):
    return np.stack(np.broadcast_arrays(np.asarray(x, float), z))


def carpet(y, x, z=0.0):
    y, x = np.meshgrid(y, x, indexing="ij")
    return np.stack([y.ravel(), x.ravel(), np.full(x.size, z)])


def spread(sources, receivers):
    return Survey.fixed_spread(line(sources), line(receivers))


def ricker(t, frequency):
    squared = (np.pi * frequency * t) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def packet(axes, centre, dip, wavelength, width):
    """A Gaussian wave packet that dips along x, in degrees."""
    arms = [axis - at for axis, at in zip(np.ix_(*axes), centre, strict=True)]
    phase = 2 * np.pi / wavelength * (arms[-1] * np.cos(np.radians(dip)) - arms[-2] * np.sin(np.radians(dip)))
    return np.cos(phase) * np.exp(-sum(arm**2 for arm in arms) / (2 * width**2))


def gain(image, result):
    return np.vdot(image, result) / np.vdot(image, image)


def filtered(wavelet, dt, response):
    """`wavelet` (..., nt) through `response`, a function of angular frequency, for time as exp(iωt)."""
    nt = wavelet.shape[-1]
    omega = 2 * np.pi * np.fft.rfftfreq(4 * nt, dt)
    omega[0] = 1e-6 * omega[1]
    return np.fft.irfft(np.fft.rfft(wavelet, 4 * nt) * response(omega))[..., :nt]
