"""PyLops's ``Kirchhoff(dynamic=True)``: its tables, amplitudes and apertures, summed by our loops."""

from typing import NamedTuple

import numpy as np
from pylops.waveeqprocessing import Kirchhoff

from pylops_stack._checks import Array
from pylops_stack._conversion.kirchhoff_tables import image_shape, wavelet_of
from pylops_stack._pylops_internals import aperture_frame
from pylops_stack.kernels.jit import inlined
from pylops_stack.kernels.path_samples import PathSamples
from pylops_stack.kernels.paths import PathStack
from pylops_stack.operators.base import FactoredOperator, Factors
from pylops_stack.preconditioning.wavelet import Wavelet


class _Geometry(NamedTuple):
    """Legs are (stations, columns, 3, nz): see `_legs`."""

    sources: Array
    receivers: Array
    tops: Array  # (traces,): the first depth sample within the aperture


@inlined
def _evaluate(g: _Geometry, trace: int, column: int, path: PathSamples) -> tuple[int, int]:
    down, up = g.sources[trace // len(g.receivers), column], g.receivers[trace % len(g.receivers), column]
    top, count = g.tops[trace], down.shape[1] - g.tops[trace]
    down_time, down_cos, down_sin = down[0, top:], down[1, top:], down[2, top:]
    up_time, up_cos, up_sin = up[0, top:], up[1, top:], up[2, top:]
    for k in range(count):
        path.time[k] = down_time[k] + up_time[k]
        path.weight[k] = down_cos[k] * up_cos[k] + down_sin[k] * up_sin[k]
    return top, count


class DynamicKirchhoff(FactoredOperator):
    """The weight is ``2 cos(α) / v`` times each leg's amplitude and taper, for the angle of incidence α."""

    def __init__(self, Op: Kirchhoff) -> None:
        shape = image_shape(Op)
        if (earliest := np.min(Op.trav_srcs.min(axis=1) + Op.trav_recs.min(axis=1))) < 0:
            # PyLops extrapolates those of the first sample before zero, which no interpolation equals.
            raise ValueError(f"trav must not be negative, but its earliest total time is {earliest:g}")
        super().__init__(shape, Op.dimsd, Op.dtype, Op.name)
        sources = _legs(Op, Op.trav_srcs, Op.amp_srcs, Op.angle_srcs, self.real_dtype)
        receivers = _legs(Op, Op.trav_recs, Op.amp_recs, Op.angle_recs, self.real_dtype)
        geometry = _Geometry(sources, receivers, _aperture_tops(Op))
        sizes = sources.shape[1], Op.nz, Op.ns * Op.nr, Op.nt
        stack = PathStack(_evaluate, geometry, *sizes, self.real_dtype, weighted=True)
        self._assemble(Factors(stack, 2 / Op.vel.reshape(shape), 1.0, (Wavelet(*wavelet_of(Op)),)))


def _legs(Op: Kirchhoff, times: Array, amplitudes: Array, angles: Array, dtype: np.dtype) -> Array:
    """Each station's time in samples, and its amplitude times the cosine and the sine of half its angle.

    The products of two stations' cosines and sines then add up to the cosine of incidence.
    """
    (start, end), taper = Op.angleaperture, Op.aperturetap
    legs = np.empty((times.shape[1], Op.ni // Op.nz, 3, Op.nz), dtype)
    for leg, time, amplitude, angle in zip(legs, times.T, amplitudes.T, angles.T, strict=True):
        inside = np.abs(angle) < end  # False for the NaN at a station
        angle, weight = np.where(inside, angle, 0), np.where(inside, amplitude, 0.0)
        fading = inside & (np.abs(angle) >= start)
        weight[fading] *= taper[
            ((taper.size - 1) * (np.abs(angle[fading]) - start) // (end - start)).astype(int)
        ]
        for row, values in enumerate((time / Op.dt, weight * np.cos(angle / 2), weight * np.sin(angle / 2))):
            leg[:, row] = values.reshape(-1, Op.nz)
    return legs


def _aperture_tops(Op: Kirchhoff) -> Array:
    """PyLops cuts at the second value of `aperture`. Its taper from the first one on stays at 1."""
    scale, top = aperture_frame(Op)
    offsets, which = np.unique(np.abs(Op.six - Op.rix), return_inverse=True)
    ratios = offsets[:, None] / (np.arange(Op.nz) + 1 + top)
    return (ratios >= Op.aperture[1] * scale).sum(axis=1)[which]
