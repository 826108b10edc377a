"""Matching filters as the inverse Hessian of any linear operator (Guitton, 2004)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _chains, _checks
from pylops_stack._checks import Array
from pylops_stack._linear import ArrayOperator
from pylops_stack.preconditioning.matching import checked_image, fit_bank
from pylops_stack.preconditioning.matching.envelopes import unit_parts
from pylops_stack.preconditioning.matching.filter_bank import FilterBank, Shape
from pylops_stack.preconditioning.matching.filter_options import fit_options
from pylops_stack.preconditioning.matching.local_spectra import (
    Patches,
    PatchFilter,
    whitened,
    zero_phase_match,
)

__all__ = ["inverse_hessian"]

# These filters must hold for an image they were not fitted to, so they are smoother than the best fit.
_SMOOTHING = 10.0
# Water levels of the zero-phase match. They are low: wrong gains for weak wavenumbers hardly hurt one pass.
_IMAGE_LEVEL, _IMAGE_FLOOR = 0.1, 0.01


class InverseHessian(ArrayOperator):
    """What `inverse_hessian` returns: an optional zero-phase stage, then a bank of matching filters."""

    def __init__(self, filters: FilterBank, first: PatchFilter | None, migrated: Array) -> None:
        super().__init__(filters.dims, filters.dims, filters.dtype, "B")
        self._filters, self._both = filters, filters if first is None else filters @ first
        self.migrated = migrated

    @property
    def image(self) -> Array:
        return _apply(self, self.migrated)

    @property
    def coefficients(self) -> Array:
        return self._filters.coefficients

    @property
    def nodes(self) -> tuple[Array, ...]:
        return self._filters.nodes

    def _forward(self, models: Array) -> Array:
        return np.stack([_apply(self._both, image).real for image in models])

    def _backward(self, data: Array) -> Array:
        return np.stack([_apply(self._both.H, image).real for image in data])


def inverse_hessian(
    Op: Any,
    d: ArrayLike,
    *,
    Regs: Any = None,
    epsRs: float | Sequence[float] | None = None,
    whiten: bool = True,
    dims: Sequence[int] | None = None,
    **options: Any,
) -> InverseHessian:
    """An operator ``B`` such that ``B @ (Op.H @ d)`` nears the least-squares image.

    It applies `Op` once and ``Op.H`` twice.

    Parameters
    ----------
    Op : pylops.LinearOperator
        Any modelling operator, or a product such as ``Ws @ Am @ Wm``.
    d : array
        The data, of shape ``Op.dimsd`` or flat.
    Regs, epsRs : operator and number, or lists of them, optional
        Invert the regularised Hessian ``Op.H @ Op + Σ epsR² Reg.H @ Reg``. The weights default to 1.
    whiten : bool
        Remodel a whitened and balanced copy of the migrated image, and divide out the ratio of local spectra
        before the fit. With ``whiten=False, balance=False`` this is the method as published.
    dims : tuple of int, optional
        The shape of the image, for an operator whose own ``dims`` is flat.
    **options
        `size`, `spacing`, `nodes`, `axes`, `regulariser`, `smoothing`, `balance` and `niter`, as for
        `matching_filters`, but `smoothing` is 10 by default. For angle gathers shaped (angle, x, z),
        ``axes=(0, 2)`` fits one bank to each.

    Returns
    -------
    B : pylops.LinearOperator
        Square, on the model. ``B.migrated`` is ``Op.H @ d`` and ``B.image`` is ``B @ B.migrated``, so neither
        costs another migration. ``B.coefficients`` and ``B.nodes`` are those of the fitted bank.

    Raises
    ------
    ValueError
        If `d`, `dims` or a regulariser has the wrong shape.

    See Also
    --------
    matching_filters : Fits a bank to any two images.

    Notes
    -----
    Filters that take ``H p`` back to ``p``, where ``H = Op.H @ Op``, act as ``H⁻¹`` on images that resemble
    ``H p``. Guitton (2004) takes ``p = Op.H @ d``, but then ``H p`` is narrower in band than the image the
    filters are meant for. A whitened ``p`` is nearer the reflectivity, so ``H p`` is nearer that image.

    ``B`` is not symmetric. To precondition a solver, use ``invert(Op, d, precondition="matching")``.

    References
    ----------
    Guitton, A., 2004, Amplitude and kinematic corrections of migrated images for nonunitary imaging
    operators: Geophysics, 69, 1017-1024.

    Examples
    --------
    The filters undo a gain that the adjoint would square.

    >>> import numpy as np
    >>> import pylops
    >>> import pylops_stack as ps
    >>> image = np.random.default_rng(0).standard_normal(400)
    >>> Op = pylops.Diagonal(np.linspace(1, 3, 400))
    >>> estimate = ps.inverse_hessian(Op, Op @ image).image
    >>> print(np.linalg.norm(estimate - image) < 0.1 * np.linalg.norm(image))
    True
    """
    Op = _chains.as_operator("Op", Op)
    shape = _image_shape(Op, dims)
    fit, whiten = fit_options(shape, **options), _checks.flag("whiten", whiten)
    if fit.smoothing is None:
        fit = fit._replace(smoothing=_SMOOTHING)
    penalties = _chains.checked_regularisers(Op, Regs, epsRs)
    migrated = _migrate(Op, _chains.checked_data(Op, d).flatten(), shape)
    patches = Patches(shape, fit.axes)
    probe = _probe(migrated, patches if whiten else None)
    blurred = _remigrate(Op, probe, penalties)
    first = None
    if whiten:
        first = zero_phase_match(probe, blurred, patches, _IMAGE_LEVEL, _IMAGE_FLOOR)
        blurred = _apply(first, blurred)
    return InverseHessian(fit_bank(probe, blurred, fit), first, migrated)


def _apply(Op: Any, image: Array) -> Array:
    return Op.matvec(image.ravel()).reshape(image.shape)


def _migrate(Op: Any, data: Array, shape: Shape) -> Array:
    """``Op.H @ data`` as an image in the precision of `Op`."""
    image = checked_image("the image that Op.H gives", _chains.apply(Op, data, adjoint=True)).reshape(shape)
    if np.dtype(Op.dtype) in (np.float32, np.complex64):
        return image.astype(np.complex64 if np.iscomplexobj(image) else np.float32)
    return image.astype(np.result_type(image, np.float64))


def _remigrate(Op: Any, image: Array, penalties: list[tuple[Any, float]]) -> Array:
    result = _migrate(Op, _chains.apply(Op, image.flatten()), image.shape)
    for Reg, eps in penalties:
        result = result + eps**2 * _migrate(Reg, _chains.apply(Reg, image.flatten()), image.shape)
    return result


def _probe(migrated: Array, patches: Patches | None) -> Array:
    """The image to remodel, at about unit rms so that the Hessian cannot overflow it."""
    _, rms = unit_parts(migrated)
    if rms == 0:
        return migrated
    return migrated / rms if patches is None else whitened(migrated, patches)


def _image_shape(Op: Any, dims: Sequence[int] | None) -> Shape:
    shape = tuple(_checks.integer("dims", n, 1) for n in np.atleast_1d(Op.dims if dims is None else dims))
    if np.prod(shape) != Op.shape[1]:
        raise ValueError(f"dims is {shape}, but the model of Op has {Op.shape[1]} samples")
    return shape
