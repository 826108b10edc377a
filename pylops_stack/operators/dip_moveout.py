"""Dip moveout: offset continuation from zero offset."""

from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack.operators.base import Weights
from pylops_stack.operators.offset_continuation import OffsetContinuation
from pylops_stack.operators.weight import STRETCH, Weight

__all__ = ["DipMoveout"]


class DipMoveout(OffsetContinuation):
    """Model the section ``(nx, nt)`` at half-offset `h` from the zero-offset one. The adjoint is DMO.

    Parameters
    ----------
    t : (nt,) array
        Evenly sampled two-way times after normal moveout. Samples before time zero model nothing.
    x : (nx,) array
        Midpoints, in any order and at any spacing.
    h : float
        The half-offset; its sign does not matter. Zero gives the identity.
    max_slope, taper, weights, antialias, dtype, name
        As for `OffsetContinuation`.

    Raises
    ------
    ValueError
        If `t` is uneven, or a position or the offset is not finite.

    See Also
    --------
    NormalMoveout : Comes before DMO.
    OffsetContinuation : Goes between any two offsets.

    Notes
    -----
    Equations are those of Fomel (2003). The adjoint spreads each sample along the ellipse
    ``t0 = t sqrt(1 - u² / h²)``, at midpoint distance u.

    The physical weight is (83), its adjoint (87) and its asymptotic inverse (84). The paper identifies
    (83) with Ronen's inverse DMO, and (87) with Hale's DMO. ``OffsetContinuation(t, x, 0, h)`` has the
    same path and the same pseudounitary weight (85), but its physical weight is larger by ``t / t0``.

    References
    ----------
    Fomel, S., 2003, Asymptotic pseudounitary stacking operators: Geophysics, 68, 1032-1042.

    Examples
    --------
    At zero offset there is nothing to move.

    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t, x = 0.004 * np.arange(100), 10.0 * np.arange(21)
    >>> section = np.random.default_rng(0).standard_normal((21, 100))
    >>> np.allclose(ps.DipMoveout(t, x, 0).H @ section, section)
    True
    """

    def __init__(
        self,
        t: ArrayLike,
        x: ArrayLike,
        h: float,
        *,
        max_slope: float | None = None,
        taper: float = 0.05,
        weights: Weights = "uniform",
        antialias: bool = False,
        dtype: DTypeLike = "float64",
        name: str = "D",
    ) -> None:
        self.h = abs(_checks.number("h", h))
        super().__init__(
            t,
            x,
            0.0,
            self.h,
            max_slope=max_slope,
            taper=taper,
            weights=weights,
            antialias=antialias,
            dtype=dtype,
            name=name,
        )

    def _physical_weight(self) -> Weight:
        return self._flat_event_weight() * STRETCH
