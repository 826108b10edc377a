"""Normal moveout, with a stretch mute."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array, warn
from pylops_stack.geometry.cells import mean_magnitude
from pylops_stack.kernels.stretch import LINEAR, SINC, stretch
from pylops_stack.kernels.threads import run_blocks
from pylops_stack.operators.base import Purpose, StackingOperator, Sums, Weights
from pylops_stack.operators.limits import smoothstep
from pylops_stack.operators.moveout import checked_eta, first_derivatives, squared_time
from pylops_stack.operators.weight import STRETCH, Weight
from pylops_stack.preconditioning.floors import LEAST_STRETCH

__all__ = ["NormalMoveout"]

# The outer fraction of the stretch mute over which the weight falls to zero.
_RAMP = 0.2
_BLOCK_SAMPLES = 2**15


@dataclass(frozen=True)
class _Moveout:
    """The `Sums` of normal moveout. Times are in samples."""

    apexes: Array
    offsets: Array
    sloth: Array  # (1 or traces, nt)
    eta: Array | None  # the same
    mute: float | None
    exponent: float = 0.0  # of dt/dt0 in the weight
    linear: bool = True

    @property
    def interpolates(self) -> str | None:
        return "data" if self.linear else None

    def path(self, traces: slice) -> tuple[Array, Array]:
        """The time of each corrected sample, and dt/dt0 there."""
        sloth, eta = _rows(self.sloth, traces), None if self.eta is None else _rows(self.eta, traces)
        squares, t0 = self.offsets[traces, None] ** 2, mean_magnitude(self.apexes, 1.0)
        arguments = squares * sloth, eta, float
        along_t0, along_offset, along_eta = first_derivatives(t0**2, *arguments)
        change = along_t0 * t0 + along_offset * squares * np.gradient(sloth, axis=1) / 2
        if eta is not None:
            change += along_eta * np.gradient(eta, axis=1) / 2
        times = np.sqrt(squared_time(self.apexes**2, *arguments)) - self.apexes[0]
        return np.where(self.apexes >= 0, times, -1.0), change / np.sqrt(squared_time(t0**2, *arguments))

    def weights(self, slopes: Array) -> Array:
        weights = np.abs(slopes) ** self.exponent
        if self.mute is not None:
            stretches = 1 / np.maximum(slopes, 1e-30) - 1
            weights *= smoothstep(np.clip((1 - stretches / self.mute) / _RAMP, 0, 1), 1.0)
        return weights

    def spread(self, models: Array) -> Array:
        return self._move(models, forward=True)

    def stack(self, data: Array) -> Array:
        return self._move(data, forward=False)

    def _move(self, batch: Array, forward: bool) -> Array:
        result = np.zeros(batch.shape, batch.dtype)

        def move_block(start: int, stop: int) -> None:
            times, slopes = self.path(slice(start, stop))
            weights = self.weights(slopes)
            for source, target in zip(batch[:, start:stop], result[:, start:stop], strict=True):
                sides = (source.copy(), target) if forward else (target, source.copy())
                stretch(*sides, times, weights, LINEAR if self.linear else SINC, forward)

        run_blocks(move_block, self.offsets.size, max(1, _BLOCK_SAMPLES // self.apexes.size))
        return result


def _rows(table: Array, traces: slice) -> Array:
    return table[traces] if len(table) > 1 else table


class NormalMoveout(StackingOperator):
    """Model recorded traces ``(nh, nt)`` from corrected ones of the same shape. The adjoint corrects.

    Parameters
    ----------
    t : (nt,) array
        Evenly sampled two-way times. Corrected samples before time zero model nothing.
    offsets : (nh,) array
        The source-receiver distance of each trace, not halved. In a common-offset section all are equal.
    vrms : float or array
        The medium's RMS velocity at each corrected time: a number, ``(nt,)`` or ``(nh, nt)``.
    eta : float or array
        The anellipticity η, for long offsets, in the same forms. Zero gives the hyperbola.
    stretch_mute : float or None
        Mute where the correction lengthens a wavelet by more than this fraction, and where events cross. The
        mute is tapered over its last fifth. None keeps every sample.
    weights : {"uniform", "physical", "pseudounitary"}
        With "uniform" the adjoint keeps amplitudes, with "physical" the forward does, and with
        "pseudounitary" both keep energy. The last two interpolate with an 8-point sinc.
    antialias : bool
        Must be False: no traces are summed.
    dtype, name
        As in PyLops.

    Raises
    ------
    ValueError
        If `t` is uneven, `vrms` or `eta` has the wrong shape, or `antialias` is set.

    See Also
    --------
    DipMoveout : Corrects what normal moveout leaves of dipping events.
    VelocityTransform : Scans over velocities.

    Notes
    -----
    The path is ``t = sqrt(t0² + offset² / vrms(t0)²)``, and the stretch ``dt0/dt - 1``. With `eta` it is
    that of Alkhalifah and Tsvankin (1995), as in `VelocityTransform`.

    References
    ----------
    Alkhalifah, T., and I. Tsvankin, 1995, Velocity analysis for transversely isotropic media: Geophysics, 60,
    1550-1566.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t = 0.002 * np.arange(200)
    >>> Op = ps.NormalMoveout(t, [0, 300], 2000)
    >>> gather = np.zeros(Op.dimsd)
    >>> gather[0, 100] = gather[1, 125] = 1
    >>> print(t[(Op.H @ gather).argmax(axis=1)])
    [0.2 0.2]
    """

    def __init__(
        self,
        t: ArrayLike,
        offsets: ArrayLike,
        vrms: ArrayLike,
        *,
        eta: ArrayLike = 0.0,
        stretch_mute: float | None = 0.5,
        weights: Weights = "uniform",
        antialias: bool = False,
        dtype: DTypeLike = "float64",
        name: str = "N",
    ) -> None:
        self.t, dt = _checks.even_axis("t", t)
        self.offsets = _checks.positions("offsets", offsets)
        self.vrms = _checks.velocity("vrms", vrms, {"h": self.offsets, "t": self.t}, profile=True)
        if _checks.flag("antialias", antialias):
            raise ValueError("antialias has no meaning for NormalMoveout: it sums no traces")
        mute = None if stretch_mute is None else _checks.number("stretch_mute", stretch_mute, above=0)
        sloth = np.atleast_2d((self.vrms * dt) ** -2 * np.ones(self.t.size))
        # Rounded, so that a trace with no moveout meets its samples exactly.
        apexes = round(self.t[0] / dt * 2**20) / 2**20 + np.arange(self.t.size)
        shape = (self.offsets.size, self.t.size)
        anellipticity = checked_eta(eta, {"(nt,)": shape[1:], "(nh, nt)": shape})
        if anellipticity is not None:
            anellipticity = np.atleast_2d(anellipticity * np.ones(self.t.size))
        self._moveout = _Moveout(
            apexes=apexes, offsets=self.offsets, sloth=sloth, eta=anellipticity, mute=mute
        )
        self._check_reach()
        axes = {"offset": self.offsets, "t": self.t}
        super().__init__(axes, dict(axes), weights, antialias, dtype, name)

    def _check_reach(self) -> None:
        moving = np.abs(self.offsets[self.offsets != 0])
        if moving.size and moving.min() / self.vrms.max() >= self.t[-1]:
            warn(
                f"no hyperbola reaches the data: the least moveout is {moving.min() / self.vrms.max():.3g}, "
                f"and t ends at {self.t[-1]:.3g}. Check the units of offsets and vrms, and that vrms is not "
                "a slowness."
            )

    def _physical_weight(self) -> Weight:
        return STRETCH

    def _pseudounitary_weight(self) -> Weight:
        return STRETCH**0.5

    def _path_sums(self, weight: Weight, purpose: Purpose) -> Sums:
        return replace(self._moveout, exponent=weight.exponent(STRETCH), linear=purpose == "uniform")

    def _separated(self, ratio: Weight) -> Weight:
        stretches = np.maximum(np.abs(self._moveout.path(slice(None))[1]), LEAST_STRETCH)
        return Weight.on_model("dt / dt0", stretches) ** ratio.exponent(STRETCH)
