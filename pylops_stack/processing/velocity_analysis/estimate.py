"""`estimate_velocity`: from traces to a smooth RMS velocity."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import Traces
from pylops_stack.geometry.interpolation import interpolated
from pylops_stack.geometry.survey import Survey
from pylops_stack.processing.conditioning import Gain
from pylops_stack.processing.velocity import Velocity
from pylops_stack.processing.velocity_analysis import doubts
from pylops_stack.processing.velocity_analysis.line import Line
from pylops_stack.processing.velocity_analysis.panels import Panels
from pylops_stack.processing.velocity_analysis.picking import Pick, pick, pick_one_velocity
from pylops_stack.processing.velocity_analysis.result import EstimatedVelocity
from pylops_stack.processing.velocity_analysis.scanning import scan
from pylops_stack.processing.velocity_doubts import RADAR_SPEED
from pylops_stack.processing.velocity_input import read_velocity

__all__ = ["estimate_velocity"]

# The search keeps within this factor of a guide.
_ABOUT_GUIDE = 1.15
# Peaks are followed this far beyond the range, in the logarithm, so that the pick shows if it is narrow.
_OVERSHOOT = 0.08
_WIDEST_RANGE = 30
# The slowest and the fastest interval velocity, as factors on the RMS velocity above it, and the fastest of
# all in m/s. Water slows a radar wave more than anything slows a seismic one.
_SEISMIC_LAYERS, _RADAR_LAYERS = (0.75, 3.0, 7000.0), (0.45, 2.0, 2.998e8)


def estimate_velocity(
    data: Traces | ArrayLike,
    t: ArrayLike | None = None,
    *,
    vmin: float | None = None,
    vmax: float | None = None,
    guide: Any = None,
    offsets: ArrayLike | None = None,
    x: ArrayLike | None = None,
    survey: Survey | None = None,
    mute: Any = None,
    gain: Gain = None,
    band: ArrayLike | None = None,
    remove_background: bool = False,
    datum: float | None = None,
) -> EstimatedVelocity:
    """Find a smooth RMS velocity from one gather, a prestack 2-D line, or a stack or radar line.

    Parameters
    ----------
    data : Traces or (..., nt) array
        The result of `read_traces`, which is read in blocks; or samples, with `t` and one of `offsets`, `x`
        and `survey`.
    t : (nt,) array, optional
        Evenly sampled times, in seconds.
    vmin, vmax : float, optional
        The range to search, in m/s. Both are needed unless there is a `guide`.
    guide : optional
        Anything that `read_velocity` takes. The search keeps within 15 % of it, and follows its shape where
        the data say nothing.
    offsets : (ntraces,) array, optional
        Those of one gather.
    x : (ntraces,) array, optional
        The positions of a stack's or a radar line's traces.
    survey : Survey, optional
        The stations of any line. Time zero is at depth zero.
    mute : optional
        As in `top_mute`.
    gain, band, remove_background : optional
        As in `condition`.
    datum : float, optional
        With `Traces`: the elevation of time zero, as in `Migration`.

    Returns
    -------
    Velocity
        On ``(x, t)``, with one row for a gather. Its `uncertainty` is the standard deviation of each value,
        as a fraction of it. Its `plot_panels` draws the evidence.

    Raises
    ------
    ValueError
        If nothing in the data focuses better at one velocity than noise would, or the survey is 3-D.

    Warns
    -----
    UserWarning
        If the data fix little of the velocity, it lies on the edge of the range, or multiples outshine it.

    Notes
    -----
    Focus is measured for constant trial velocities. Before stack it is the correlation between the offsets of
    time-migrated gathers, which dips do not bias. One gather, or a few neighbouring ones, is only moved out,
    so there a dip θ raises the velocity by ``1 / cos(θ)``. After stack it is how well diffractions collapse;
    a tight fold collapses too, at a wrong velocity.
    Dynamic programming finds the best smooth path through the focus, on the fastest trend, since multiples
    are slower than primaries. Dix's interval velocities are kept to those that the ground can have.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> t, offsets = 0.004 * np.arange(400), 25.0 * np.arange(48)
    >>> arrivals = [np.hypot(t0, offsets / v)[:, None] for t0, v in [(0.6, 1800), (1.2, 2200)]]
    >>> phases = [(np.pi * 25 * (t - arrival)) ** 2 for arrival in arrivals]
    >>> gather = sum((1 - 2 * phase) * np.exp(-phase) for phase in phases)
    >>> velocity = ps.estimate_velocity(gather, t, offsets=offsets, vmin=1400, vmax=3000)
    >>> print(velocity.rms([0.6, 1.2]).round(-2))
    [1800. 2200.]
    """
    limits = _checked_range(vmin, vmax, guide is not None)
    preparation = {"mute": mute, "gain": gain, "band": band, "remove_background": remove_background}
    if isinstance(data, Traces):
        for name, given in {"t": t, "offsets": offsets, "x": x, "survey": survey}.items():
            if given is not None:
                raise ValueError(f"{name} has no meaning with the traces of a file, which have their own")
        line = Line.of_file(data, datum, **preparation)
    elif datum is not None:
        raise ValueError("datum has no meaning with an array: time zero is at depth zero of its survey")
    else:
        line = Line.of_array(data, t, offsets, x, survey, **preparation)
    if guide is not None:
        guide = read_velocity(guide, data if isinstance(data, Traces) else None, domain="time", datum=datum)
    return _estimated(line, limits, guide)


def _estimated(line: Line, limits: tuple[float, float], guide: Velocity | None) -> EstimatedVelocity:
    bounds = _bounds(limits, line.sampled(guide, line.ends, line.t))
    slowest, fastest = float(np.min(bounds)), float(np.max(bounds))
    is_radar, is_stack = fastest > RADAR_SPEED, line.kind == "stack"
    panels = scan(line.record(), line.survey, line.kind, slowest, fastest)
    line.report()

    expected, nodes = line.sampled(guide, panels.x, panels.t), panels.focus.shape[:2]
    low, high = (np.full(nodes, np.log(bound)) for bound in _bounds(limits, expected))
    start = None if expected is None else np.log(expected)
    found = pick(panels, low - _OVERSHOOT, high + _OVERSHOOT, start, multiples=not (is_stack or is_radar))
    if found is None and is_stack and guide is None:
        found = pick_one_velocity(panels, low.min(), high.max())
    if found is None:
        raise doubts.refusal(panels, line.kind, slowest, fastest)

    velocity = _on_the_record(found, found.velocity.clip(low, high), panels, line, is_radar)
    doubts.review_range(found, panels, low, high, guided=guide is not None)
    if is_stack and not is_radar:
        doubts.review_trend(found)
    doubts.review_uncertainty(velocity.uncertainty, line.kind)
    return velocity


def _checked_range(vmin: float | None, vmax: float | None, is_guided: bool) -> tuple[float, float]:
    if not is_guided and (vmin is None or vmax is None):
        raise ValueError("give the range to search with vmin= and vmax=, in m/s, or give a guide=")
    low = 0.0 if vmin is None else _checks.number("vmin", vmin, above=0)
    high = np.inf if vmax is None else _checks.number("vmax", vmax, above=0)
    if low >= high:
        raise ValueError(f"vmin= must be below vmax=, but they are {low:g} and {high:g}")
    if not is_guided and high > _WIDEST_RANGE * low:
        raise ValueError(
            f"vmin= and vmax= are {low:g} and {high:g} m/s, but no RMS velocity varies more than "
            f"{_WIDEST_RANGE}-fold. Give a narrower range"
        )
    return low, high


def _bounds(limits: tuple[float, float], guide: Array | None) -> tuple[Any, Any]:
    if guide is None:
        return limits
    low, high = (np.clip(guide * factor, *limits) for factor in (1 / _ABOUT_GUIDE, _ABOUT_GUIDE))
    if (low == high).all():
        raise ValueError(
            f"the guide runs from {guide.min():.4g} to {guide.max():.4g} m/s, outside the range of "
            "vmin= and vmax="
        )
    return low, high


def _on_the_record(
    found: Pick, in_range: Array, panels: Panels, line: Line, is_radar: bool
) -> EstimatedVelocity:
    """The pick, carried to the ends of the line and to every sample, with layers that the ground can have."""
    x, t = np.unique([*line.ends[[0, -1]], *panels.x]), line.t

    def carried(values: Array) -> Array:
        # Along time it is smooth, since Dix's formula would turn each corner into a step.
        curves = PchipInterpolator(panels.t, values, axis=1)(t.clip(panels.t[0], panels.t[-1]))
        return interpolated(curves, panels.x, x, axis=0)

    layers = _RADAR_LAYERS if is_radar else _SEISMIC_LAYERS
    values = physical(np.exp(carried(in_range)), t, *layers)
    # Where the pick had to be moved, it is no surer than that.
    error = np.hypot(carried(found.error), np.log(values) - carried(found.velocity))
    return EstimatedVelocity(
        values, t=t, x=x, datum=line.datum, uncertainty=error, panels=panels, kind=line.kind
    )


def physical(vrms: Array, t: Array, slowest: float, fastest: float, limit: float) -> Array:
    """`vrms`, (x, t), followed as closely as interval velocities allow that are within two factors of it."""
    result = vrms.copy()
    for k in range(max(int(np.searchsorted(t, 0, side="right")), 1), t.size):
        above, before = result[:, k - 1], max(t[k - 1], 0)
        intervals = np.array([slowest * above, np.minimum(fastest * above, np.maximum(limit, above))])
        least, most = np.sqrt((before * above**2 + (t[k] - before) * intervals**2) / t[k])
        result[:, k] = vrms[:, k].clip(least, most)
    return result
