"""Stack on a time axis twice as fine, so that linear interpolation aliases nothing into the traces."""

from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.operators.base import Sums
from pylops_stack.preconditioning.time_filter import undo_roll_off
from pylops_stack.preconditioning.weighting import Weighting


def _half_band(omega: Array) -> Array:
    """Pass 85 % of the coarse axis's band, with the gain that keeps a sum, and none of what would alias."""
    ramp = np.clip((omega / (np.pi / 2) - 0.85) / 0.15, 0, 1)
    return 2 * np.cos(np.pi / 2 * ramp) ** 2 * undo_roll_off(omega)


class Oversampled:
    """Sums with no roll-off and little aliasing.

    A step of the image that spans several time samples leaves false frequencies beyond Nyquist. Linear
    interpolation would fold them into the band, where no filter can tell them from signal.
    """

    interpolates = None

    def __init__(self, fine: Sums, nt: int, dtype: np.dtype[Any]) -> None:
        self.fine, self._nt = fine, nt
        self._filter = Weighting((2 * nt - 1,), responses=(_half_band,), dtype=dtype)

    @staticmethod
    def times(t: Array) -> Array:
        """Those of the `fine` sums."""
        return np.linspace(t[0], t[-1], 2 * t.size - 1)

    def spread(self, models: Array) -> Array:
        return self._filter.weigh(self.fine.spread(models), adjoint=False, overwrite=True)[..., ::2].copy()

    def stack(self, data: Array) -> Array:
        fine = np.zeros((*data.shape[:-1], 2 * self._nt - 1), data.dtype)
        fine[..., ::2] = data
        return self.fine.stack(self._filter.weigh(fine, adjoint=True, overwrite=True))
