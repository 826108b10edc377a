"""Nonstationary matching filters (Rickett, Guitton and Gratwick, 2001; Guitton, 2004)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.preconditioning.matching.envelopes import unit_parts
from pylops_stack.preconditioning.matching.filter_bank import FilterBank
from pylops_stack.preconditioning.matching.filter_options import FitOptions, fit_options
from pylops_stack.preconditioning.matching.fit import fit_coefficients

__all__ = ["matching_filters"]


def matching_filters(
    target: ArrayLike,
    source: ArrayLike,
    *,
    size: int | Sequence[int] | None = None,
    spacing: float | Sequence[float] | None = None,
    nodes: int | Sequence[int] | None = None,
    axes: int | Sequence[int] | None = None,
    regulariser: str = "gradient",
    smoothing: float | None = None,
    balance: bool = True,
    niter: int | None = None,
) -> FilterBank:
    """Fit a bank of smoothly varying filters ``B`` so that ``B @ source ≈ target``.

    Parameters
    ----------
    target, source : arrays of one shape
        Images in any units. Complex images get real filters.
    size : int or one per axis, optional
        Filter length in samples. The default is 21 in 1-D, (11, 11) in 2-D and (5, 5, 9) in 3-D, cut to
        about half of a short axis.
    spacing : float or one per axis, optional
        Largest distance between nodes, in samples; 8 by default, 16 in 1-D, less on a short axis.
    nodes : int or one per axis, optional
        Number of nodes, in place of `spacing`. One node gives a stationary filter.
    axes : int or sequence of int, optional
        Up to three axes to filter along; all by default. Each slice across the other axes gets a bank of
        its own. `size`, `spacing` and `nodes` then have one entry for each of `axes`.
    regulariser : {"gradient", "helix"}
        The roughener that ties neighbouring filters together.
    smoothing : float, optional
        Weight of the roughener, as a length in samples: about the distance over which filters fitted to
        white noise are averaged. By default it is estimated from the images, for each lag.
    balance : bool
        Divide the misfit by the envelope of `source`, so that weak zones count as much as strong ones.
    niter : int, optional
        Most iterations of the fit; by default 24 in 2-D and 40 otherwise.

    Returns
    -------
    B : pylops.LinearOperator
        Square, on arrays shaped like `source`. ``B.coefficients`` has shape ``(*nodes, *size)``, with lag
        zero at index ``size // 2``; ``B.nodes`` holds the nodes' positions along each axis, in samples.

    Raises
    ------
    ValueError
        If the two images differ in shape, or both `spacing` and `nodes` are given.

    See Also
    --------
    inverse_hessian : Fits such a bank to undo an operator's blur.

    Notes
    -----
    Minimises ``‖w (target − B source)‖² + smoothing² ‖R b‖²`` over the coefficients ``b``, with a slight
    damping towards the best single gain. The weight ``w`` brings `source` to unit rms, so no option depends
    on the images' amplitude.

    References
    ----------
    Guitton, A., 2004, Amplitude and kinematic corrections of migrated images for nonunitary imaging
    operators: Geophysics, 69, 1017-1024.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> source = np.random.default_rng(0).standard_normal(200)
    >>> B = ps.matching_filters(2 * source, source, size=3, nodes=1)
    >>> print(abs(B.coefficients).round(2))
    [[0. 2. 0.]]
    """
    target, source = checked_image("target", target), checked_image("source", source)
    if target.shape != source.shape:
        raise ValueError(
            f"target and source must have the same shape, but have {target.shape} and {source.shape}"
        )
    options = fit_options(source.shape, size, spacing, nodes, axes, regulariser, smoothing, balance, niter)
    return fit_bank(target, source, options)


def checked_image(name: str, values: ArrayLike) -> Array:
    """A finite array of single or double precision, real or complex."""
    array = np.asarray(values)
    if array.dtype not in (np.float32, np.float64, np.complex64, np.complex128) or array.size == 0:
        array = _checks.finite(name, values)
    if array.ndim == 0:
        raise ValueError(f"{name} must be an array, but is a single number")
    _checks.all_finite(name, array)
    return array


def fit_bank(target: Array, source: Array, options: FitOptions) -> FilterBank:
    """`matching_filters`, for checked input."""
    dtype = np.result_type(target, source)
    (wanted, wanted_rms), (given, given_rms) = (
        unit_parts(a.astype(dtype, copy=False)) for a in (target, source)
    )
    coefficients = np.zeros(options.nodes + options.size)
    if wanted_rms and given_rms:
        coefficients += fit_coefficients(wanted, given, options).reshape(coefficients.shape)
        coefficients *= wanted_rms / given_rms
    return FilterBank(source.shape, coefficients, dtype=dtype)
