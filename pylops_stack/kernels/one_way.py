"""One depth step of split-step extrapolation, on a wavefield laid out (frequency, half-offset, midpoint)."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import fft

from pylops_stack.kernels.threads import run_blocks

Array = NDArray[Any]

# Frequencies are stepped in blocks of about this many samples, which stay in the cache.
_BLOCK_SAMPLES = 1 << 15


def phasors(angles: Array) -> Array:
    """``exp(i angles)``, through NumPy's vectorised sine and cosine."""
    result = np.empty(angles.shape, np.result_type(angles, np.complex64))
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


class Extrapolator:
    """Steps through `slowness` (midpoint, step). The wavefield has `columns` midpoints, padding included."""

    def __init__(
        self,
        slowness: Array,
        omega: Array,
        half_offsets: Array,
        columns: int,
        dx: float,
        dz: float,
        dtype: DTypeLike,
    ) -> None:
        rows, count = half_offsets.size, len(slowness)
        self.shape = (omega.size, rows, columns)
        self._dtype = np.dtype(dtype)
        self._omega = omega[:, None, None]
        self._delays = np.ascontiguousarray(dz * slowness.T)
        # The axis is periodic, so the second half of its padding lies before the first midpoint.
        midpoints = np.arange(columns)
        midpoints[(count + columns + 1) // 2 :] -= columns
        self._stations = midpoints + np.multiply.outer([-1, 1], half_offsets[:, None] / dx)
        # The phase is even in both wavenumbers: it is computed for one quadrant and unfolded.
        kx = 2 * np.pi * fft.rfftfreq(columns, dx)
        kh = 2 * np.pi * fft.rfftfreq(rows, half_offsets[1] - half_offsets[0] if rows > 1 else 1.0)[:, None]
        self._lateral = (dz / 2 * np.stack([kx - kh, kx + kh])[:, None]) ** 2
        self._unfold = [np.minimum(np.arange(n), n - np.arange(n)) for n in (rows, columns)]
        self._axes = (1, 2) if rows > 1 else (2,)

    def step(self, field: Array, index: int, down: bool) -> None:
        """Take `field` up through step `index`, in place; or down, which is the adjoint."""
        delays, sign = self._delays[index], 1 if down else -1
        reference, excess = delays.mean(), None
        if np.ptp(delays) > 0:
            both = np.interp(self._stations, np.arange(delays.size), delays - reference)
            excess = (sign * both.sum(axis=0)).astype(self._dtype)

        def work(low: int, high: int) -> None:
            block, omega = field[low:high], self._omega[low:high]
            screen = None if excess is None else phasors(omega.astype(self._dtype) * excess)
            if down and screen is not None:
                block *= screen
            block = fft.fftn(block, axes=self._axes, overwrite_x=True)
            block *= self._phase_shift(omega * reference, sign)
            block = fft.ifftn(block, axes=self._axes, overwrite_x=True)
            if not down and screen is not None:
                block *= screen
            field[low:high] = block

        run_blocks(work, len(field), max(_BLOCK_SAMPLES // field[0].size, 1))

    def _phase_shift(self, vertical: Array, sign: int) -> Array:
        # The difference is taken in double precision, so both precisions drop the same waves.
        squares = (vertical**2 - self._lateral).astype(self._dtype)
        shift = phasors(sign * np.sqrt(np.maximum(squares, 0)).sum(axis=0))
        shift *= squares.min(axis=0) >= 0
        return shift.take(self._unfold[1], axis=2).take(self._unfold[0], axis=1)
