"""Split-step modelling and migration (Stoffa et al., 1990), post-stack and double-square-root."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import fft

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._linear import ArrayOperator
from pylops_stack.kernels.one_way import Extrapolator, phasors

__all__ = ["SplitStep"]

_MOST_SAMPLES = 1 << 31
# An offset counts as on the grid within this fraction of a step.
_ON_GRID = 0.01


class SplitStep(ArrayOperator):
    """Model data from a depth image by one-way extrapolation. The adjoint is split-step migration.

    ========================================  ===================  ================
    given                                     model                data
    ========================================  ===================  ================
    neither                                   ``(nx, nz)``         ``(nx, nt)``
    `offsets`                                 ``(nx, nz)``         ``(nh, nx, nt)``
    `offsets` and `subsurface_offsets`        ``(nsub, nx, nz)``   ``(nh, nx, nt)``
    ========================================  ===================  ================

    Parameters
    ----------
    z, x, t : (nz,), (nx,), (nt,) arrays
        Evenly sampled depths, midpoints and two-way times. The data are recorded at depth ``z[0]``.
    vel : float or (nx, nz) array
        The medium's velocity. Beyond the ends of `x` it keeps its edge values.
    offsets : (nh,) array, optional
        Evenly sampled signed distances from source to receiver, for prestack data.
    subsurface_offsets : (nsub,) array, optional
        Distances from the sunken source to the sunken receiver at which to image, each a multiple of the
        step of `offsets`. `OffsetToAngle` turns these gathers into angle gathers.
    wav : array, optional
        A wavelet sampled like `t`.
    wavcenter : int, optional
        The index of its time zero; the middle by default.
    fmax : float, optional
        The highest frequency to model, in cycles per unit of `t`. The cost is proportional to it.
    padding : float
        Zeros against wrap-around in time, midpoint and offset, as a fraction of each axis. Time is first
        extended to the deepest reflection. With 0 nothing is added, and midpoint and time are periodic.
    dtype, name
        As in PyLops.

    Raises
    ------
    ValueError
        If an axis is uneven, or `subsurface_offsets` are not multiples of the step of `offsets`.

    See Also
    --------
    KirchhoffDepth : Takes any survey.
    OffsetToAngle : Turns offset gathers into angle gathers.

    Notes
    -----
    A depth step shifts the phase by ``kz dz``, with ``kz = √(ω² s² − ks²) + √(ω² s² − kr²)``, where
    ``ks, kr = (kx ∓ kh) / 2`` and ``s`` is the step's mean slowness; evanescent waves are dropped. It then
    delays each trace for the slowness at its own source and receiver. That is exact where velocity depends
    on depth alone, and loses accuracy with dip under strong lateral contrasts. Post-stack, ``kh = 0``.

    References
    ----------
    Stoffa, P. L., J. T. Fokkema, R. M. de Luna Freire and W. P. Kessinger, 1990, Split-step Fourier
    migration: Geophysics, 55, 410-421.

    Examples
    --------
    A flat reflector at 100 m returns after 0.1 s.

    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> z, x, t = 10.0 * np.arange(20), 10.0 * np.arange(21), 0.004 * np.arange(100)
    >>> image = np.outer(np.ones(21), z == 100)
    >>> print(t[(ps.SplitStep(z, x, t, 2000) @ image)[10].argmax()])
    0.1
    """

    def __init__(
        self,
        z: ArrayLike,
        x: ArrayLike,
        t: ArrayLike,
        vel: ArrayLike,
        *,
        offsets: ArrayLike | None = None,
        subsurface_offsets: ArrayLike | None = None,
        wav: ArrayLike | None = None,
        wavcenter: int | None = None,
        fmax: float | None = None,
        padding: float = 0.5,
        dtype: DTypeLike = "float64",
        name: str = "S",
    ) -> None:
        (self.z, dz), (self.x, dx) = _checks.even_axis("z", z), _checks.even_axis("x", x)
        self.t, dt = _checks.even_axis("t", t)
        slowness = _slowness(vel, self.x, self.z)
        padding = _checks.number("padding", padding, least=0)
        self.model_axes, self.data_axes = {"x": self.x, "z": self.z}, {"x": self.x, "t": self.t}
        # Rows of the wavefield's offset axis that hold the data and the image.
        self._recorded: Array = np.zeros(1, np.int64)
        self._imaged: Array = np.zeros(1, np.int64)
        step, between = self._lay_out_offsets(offsets, subsurface_offsets)
        dims, dimsd = (tuple(map(len, axes.values())) for axes in (self.model_axes, self.data_axes))
        super().__init__(dims, dimsd, dtype, name)

        record = self.t.size
        if padding:
            latest = max(self.t[-1], 2 * dz * slowness.sum(axis=1).max())
            record = round((latest - min(self.t[0], 0)) / dt) + 1
        rows = np.concatenate([self._recorded, self._imaged])
        span = int(np.ptp(rows)) + 1
        self._period, nh, nx = _padded_lengths((record, span, self.x.size), padding)
        # Half of the offset axis's padding lies below its lowest offset.
        lowest = rows.min() - (nh - span) // 2
        self._recorded, self._imaged = self._recorded - lowest, self._imaged - lowest
        frequencies = _frequencies(self._period, dt, fmax)
        complex_dtype = np.result_type(self.real_dtype, np.complex64)
        self._extrapolator = Extrapolator(
            slowness,
            2 * np.pi * frequencies,
            (lowest + np.arange(nh)) * step / 2,
            nx,
            dx,
            dz,
            self.real_dtype,
        )
        wavelet = _wavelet_spectrum(wav, wavcenter, frequencies * dt)
        self._spectrum = (wavelet * phasors(2 * np.pi * frequencies * self.t[0])).astype(complex_dtype)
        self._offset_shift = phasors(2 * np.pi * fft.fftfreq(nh) * between)[:, None] if between else None

    def _lay_out_offsets(self, offsets: Any, subsurface_offsets: Any) -> tuple[float, float]:
        """Place both on a grid through zero. Returns its step, and by what fraction `offsets` are off."""
        if offsets is None:
            if subsurface_offsets is not None:
                raise ValueError("subsurface_offsets needs prestack data: give offsets too")
            return 1.0, 0.0
        offsets, step = _checks.even_axis("offsets", offsets)
        self.data_axes = {"offset": offsets, **self.data_axes}
        first = round(offsets[0] / step)
        self._recorded = first + np.arange(offsets.size)
        if subsurface_offsets is not None:
            sunken = _checks.positions("subsurface_offsets", subsurface_offsets)
            rows = np.rint(np.clip(sunken / step, -_MOST_SAMPLES, _MOST_SAMPLES))
            if np.abs(sunken / step - rows).max() > _ON_GRID or np.unique(rows).size < rows.size:
                raise ValueError(
                    f"subsurface_offsets must be distinct multiples of the step of offsets, which is {step:g}"
                )
            self._imaged = rows.astype(np.int64)
            self.model_axes = {"offset": sunken, **self.model_axes}
        between = offsets[0] / step - first
        return step, between if abs(between) > 1e-9 else 0.0

    def _forward(self, models: Array) -> Array:
        return np.stack([self._model(image) for image in models])

    def _backward(self, data: Array) -> Array:
        return np.stack([self._migrate(traces) for traces in data])

    def _model(self, image: Array) -> Array:
        image = image.reshape(-1, self.x.size, self.z.size)
        field = np.zeros(self._extrapolator.shape, self._spectrum.dtype)
        for level in reversed(range(self.z.size)):
            field[:, self._imaged, : self.x.size] += image[..., level]
            if level:
                self._extrapolator.step(field, level - 1, down=False)
        self._shift_offsets(field, adjoint=False)
        spectra = np.moveaxis(field[:, self._recorded, : self.x.size], 0, -1) * self._spectrum
        return fft.irfft(spectra, self._period)[..., : self.t.size].reshape(self.dimsd)

    def _migrate(self, traces: Array) -> Array:
        spectra = fft.rfft(traces.reshape(-1, self.x.size, self.t.size), self._period, norm="forward")
        # Every frequency but zero and Nyquist stands for its negative too.
        spectra[..., 1 : (self._period + 1) // 2] *= 2
        spectra = spectra[..., : self._spectrum.size] * self._spectrum.conj()
        field = np.zeros(self._extrapolator.shape, self._spectrum.dtype)
        field[:, self._recorded, : self.x.size] = np.moveaxis(spectra, -1, 0)
        self._shift_offsets(field, adjoint=True)
        image = np.empty((self._imaged.size, self.x.size, self.z.size), self.real_dtype)
        for level in range(self.z.size):
            if level:
                self._extrapolator.step(field, level - 1, down=True)
            image[..., level] = field.real[:, self._imaged, : self.x.size].sum(axis=0)
        return image.reshape(self.dims)

    def _shift_offsets(self, field: Array, adjoint: bool) -> None:
        if self._offset_shift is not None:
            shift = self._offset_shift.conj() if adjoint else self._offset_shift
            for plane in field:
                plane[:] = fft.ifft(fft.fft(plane, axis=0) * shift, axis=0)


def _slowness(vel: ArrayLike, x: Array, z: Array) -> Array:
    """The (nx, nz - 1) slowness of each depth step."""
    slowness = np.broadcast_to(1 / _checks.velocity("vel", vel, {"x": x, "z": z}), (x.size, z.size))
    return (slowness[:, 1:] + slowness[:, :-1]) / 2


def _padded_lengths(lengths: tuple[int, int, int], padding: float) -> tuple[int, ...]:
    wanted = [n if n == 1 else math.ceil(n * (1 + padding)) for n in lengths]
    if math.prod(wanted) > _MOST_SAMPLES:
        raise ValueError(
            f"the wavefield would span {tuple(wanted)} samples of time, offset and midpoint, but the "
            f"limit is {_MOST_SAMPLES:,} in all: check the units of z, t, vel and offsets, or lower padding"
        )
    return tuple(fft.next_fast_len(n, real=True) if padding else n for n in wanted)


def _frequencies(period: int, dt: float, fmax: float | None) -> Array:
    frequencies = fft.rfftfreq(period, dt)
    if fmax is None:
        return frequencies
    return frequencies[frequencies <= _checks.number("fmax", fmax, least=frequencies[1])]


def _wavelet_spectrum(wav: ArrayLike | None, wavcenter: int | None, cycles_per_sample: Array) -> Array:
    if wav is None:
        if wavcenter is not None:
            raise ValueError("wavcenter has no meaning without wav")
        return np.ones_like(cycles_per_sample)
    wav = _checks.finite("wav", wav, ndim=1)
    centre = wav.size // 2 if wavcenter is None else _checks.integer("wavcenter", wavcenter)
    if centre >= wav.size:
        raise ValueError(f"wavcenter must be an index of wav, which has {wav.size} samples, but is {centre}")
    return phasors(-2 * np.pi * np.outer(cycles_per_sample, np.arange(wav.size) - centre)) @ wav
