"""Focus before stack: how flat the gathers lie, once a trial velocity has migrated or moved them out."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._inversion.history import History
from pylops_stack.geometry.survey import Survey
from pylops_stack.operators.kirchhoff_time import KirchhoffTime
from pylops_stack.operators.normal_moveout import NormalMoveout
from pylops_stack.operators.prestack.gather_bins import GatherBins
from pylops_stack.processing.velocity_analysis.panels import Panels, Windows
from pylops_stack.processing.velocity_analysis.record import Record

# Of the gathers' mean energy. What is quieter than this is the tail of an event, and counts little.
_QUIET = 0.03
# The standard deviation of a window along time, in periods.
DURATION = 0.5
# In degrees. At wider angles moveout is not hyperbolic, and refractions come in.
MAX_ANGLE, _MAX_DIP = 42.0, 50.0
# In periods. Before this time, moveout within that angle is under a period.
EARLIEST = 3
# A single gather has no neighbours to help it, so it keeps a little more.
_STRETCH_MUTE = 0.7
_OFFSET_BINS = 24
# Between the traces of one offset, in radii of the Fresnel zone.
_WIDEST_GAP = 0.8
# The timing error that beams may make, in periods.
_TIMING = 0.03
_COLUMNS_PER_WAVELENGTH, _MOST_COLUMNS = 3, 256
# As many trial velocities are migrated in one reading of the traces as have gathers of so many bytes.
_GATHER_BYTES = 2e8


def flatness(gathers: Array, windows: Windows) -> tuple[Array, Array]:
    """The mean correlation between the images of (offsets, x, t), and its standard deviation for noise.

    It is semblance without the products of each trace with itself, so noise gives 0 at any fold, and an
    offset that is muted or not illuminated simply drops out.
    """
    energies = windows.mean(np.square(gathers)).astype(float)
    energy = energies.sum(axis=0)
    products = windows.mean(np.square(gathers.sum(axis=0))) - energy
    largest = np.sqrt(energies).sum(axis=0) ** 2 - energy
    largest += _QUIET * largest.mean() + 1e-6 * energy + np.finfo(float).tiny
    variance = 2 * (energy**2 - np.square(energies).sum(axis=0)) / windows.independent_samples(gathers)
    return products / largest, np.sqrt(variance.clip(0)) / largest


def gather_panels(record: Record, offsets: Array, place: float, velocities: Array) -> Panels:
    """Of one gather, over beds that are taken to be flat."""
    traces, stretch = record.traces(), _STRETCH_MUTE
    windows = Windows(np.array([place]), record.t, 1.0, DURATION * record.period)

    def measured(velocity: float) -> tuple[Array, Array]:
        Op = NormalMoveout(record.t, offsets, velocity, stretch_mute=stretch, dtype="float32")
        return flatness((Op.H @ traces)[:, None], windows)

    return windows.panels(velocities, map(measured, velocities), EARLIEST * record.period)


def line_panels(record: Record, survey: Survey, velocities: Array) -> Panels:
    """Of a prestack line. Migration takes the dips out of its gathers' moveout."""
    wavelength = record.period * math.sqrt(velocities[0] * velocities[-1])
    midpoints = survey.midpoints[0]
    count = math.ceil(_COLUMNS_PER_WAVELENGTH * np.ptp(midpoints) / wavelength) + 1
    x = np.linspace(midpoints.min(), midpoints.max(), min(count, _MOST_COLUMNS))
    windows = Windows(x, record.t, wavelength, DURATION * record.period)
    # The Fresnel zone of radius v sqrt(period t) / 2 must span the gaps, or artefacts pass for reflectors.
    shallow_velocity = velocities[velocities.size // 3]
    bridged = (2 * _usual_gap(survey) / (_WIDEST_GAP * shallow_velocity)) ** 2 / record.period
    measured = (
        flatness(gathers, windows) for gathers in _constant_velocity_gathers(record, survey, x, velocities)
    )
    return replace(windows.panels(velocities, measured, EARLIEST * record.period), aliased_until=bridged)


def _usual_gap(survey: Survey) -> float:
    """The length of the gap that a place on the line lies in, between the midpoints of a near offset."""
    bins = GatherBins("offset", offset_bins(survey.offsets)).of_traces(survey.offsets)
    gaps = np.concatenate(
        [np.diff(np.sort(survey.midpoints[0, bins == near])) for near in range(bins.max() // 3 + 1)]
    )
    # A median, so that one long break in the line does not count.
    gaps.sort()
    return float(gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]) if gaps.any() else 0.0


def offset_bins(offsets: Array) -> Array:
    """The centres of even bins of distance. The last also takes the few longest offsets."""
    distances = np.abs(offsets)
    near, far = distances.min(), np.quantile(distances, 0.97)
    count = min(_OFFSET_BINS, np.unique(np.round(4 * _OFFSET_BINS * distances / distances.max())).size)
    return np.linspace(near, far if far > near else distances.max(), count)


def _constant_velocity_gathers(
    record: Record, survey: Survey, x: Array, velocities: Array
) -> Iterator[Array]:
    offsets = offset_bins(survey.offsets)
    limits: dict[str, Any] = {"max_angle": MAX_ANGLE, "max_dip": _MAX_DIP, "beams": _TIMING * record.period}
    shape = offsets.size, x.size, record.t.size
    readings = math.ceil(4 * velocities.size * math.prod(shape) / _GATHER_BYTES)
    done = 0.0
    with closing(History(1, progress=None, name="velocity")) as bar:
        for group in np.array_split(velocities, min(readings, velocities.size)):
            gathers = np.zeros((group.size, *shape), np.float32)
            for rows, traces in record.blocks():
                part = survey.subset(rows)
                for total, velocity in zip(gathers, group, strict=True):
                    Op = KirchhoffTime(
                        record.t, x, velocity, survey=part, offsets=offsets, dtype="float32", **limits
                    )
                    total += Op.H @ traces
                    done += rows.size / (record.count * velocities.size)
                    bar.advance(done)
            # A plain sum favours low frequencies, which are flat at any velocity.
            yield from (np.gradient(total, axis=-1) for total in gathers)
