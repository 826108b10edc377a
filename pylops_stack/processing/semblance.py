"""Semblance: the part of the energy along a path that survives the stack (Neidell and Taner, 1971)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import convolve1d

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.operators.velocity_transform import VelocityTransform
from pylops_stack.processing.gathers import GatherArray

__all__ = ["semblance"]

_WINDOW_SAMPLES = 11
# A few traces are always alike, so a path counts as crossing at least this fraction of the live ones.
_LEAST_FOLD = 0.25


def semblance(
    data: ArrayLike,
    t: ArrayLike,
    offsets: ArrayLike,
    velocities: ArrayLike,
    *,
    window: float | None = None,
    mute: Any = None,
) -> Array:
    """The part of the energy along each hyperbola that survives the stack, from 0 to 1.

    It is ``Σ (Σ d)² / Σ (N Σ d²)``, with the inner sums over the N live traces on the hyperbola, and the
    outer ones over the window. N is at least a quarter of all live traces, so that a few do not look
    coherent. Interpolation keeps a perfect event a little under 1. A gather with one offset gives 0.

    Parameters
    ----------
    data : (nh, nt) or (nh, nt, ngathers) array
        A CMP gather, or a batch. Dead traces, and the zeros that a mute has left, do not count.
    t, offsets, velocities : (nt,), (nh,), (nv,) array
    window : float, optional
        In seconds. Default: 11 samples.
    mute : optional
        As in `top_mute`, but with no taper.

    Returns
    -------
    (nv, nt) or (nv, nt, ngathers) array, in float32

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t, offsets, velocities = 0.004 * np.arange(200), 50.0 * np.arange(20), np.arange(1500, 3000, 100)
    >>> gather = np.exp(-(((t - np.hypot(0.4, offsets[:, None] / 2000)) / 0.01) ** 2))
    >>> print(velocities[ps.semblance(gather, t, offsets, velocities)[:, 100].argmax()])
    2000
    """
    given = GatherArray(data, t, offsets, mute)
    Op = VelocityTransform(given.t, given.offsets, velocity=velocities, dtype="float32")
    samples = window_samples(window, given.t)
    batch, live = np.zeros(given.batch.shape, np.float32), np.zeros(given.batch.shape, bool)
    for gather in given.loaded(range(len(given))):
        if gather.fold > 1:
            batch[gather.kept, :, gather.number] = gather.data
            live[gather.kept, :, gather.number] = gather.live
    return given.like_data(semblance_along(Op, batch, live, samples))


def window_samples(window: float | None, t: Array) -> int:
    """An odd number."""
    if window is None:
        return _WINDOW_SAMPLES
    if _checks.number("window", window, above=0) > np.ptp(t):
        raise ValueError(f"window= is in seconds and is {window:g}, but the record is {np.ptp(t):g} s long")
    return int(window / (t[1] - t[0]) / 2 + 1e-6) * 2 + 1


def semblance_along(Op: Any, data: Array, live: Array, window: int) -> Array:
    """For a batch (offsets, nt, gathers). `Op` has uniform weights; `window` is in samples."""
    data = data / np.maximum(np.abs(data).max(axis=(0, 1)), np.finfo(data.dtype).tiny)
    stack, energy, fold = (Op.H @ values for values in (data, data**2, live.astype(data.dtype)))
    fold = np.maximum(fold, _LEAST_FOLD * live.any(axis=1).sum(axis=0, dtype=data.dtype))
    coherent, total = (
        convolve1d(power, np.ones(window), axis=1, mode="constant") for power in (stack**2, fold * energy)
    )
    # Far below single precision's noise there is only the tail of a computed wavelet.
    return np.minimum(coherent / (total + np.float32(1e-14)), 1)
