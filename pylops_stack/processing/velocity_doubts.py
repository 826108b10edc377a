"""Whether a velocity makes sense: as that of a rock, and against the traces."""

import numpy as np

from pylops_stack._checks import Array, warn
from pylops_stack._files import Selection
from pylops_stack.geometry.interpolation import interpolated
from pylops_stack.processing import dix
from pylops_stack.processing.placing import has_stations, off_range
from pylops_stack.processing.velocity import Velocity

# In m/s. No rock is faster than the first, and nothing but an electromagnetic wave than the second.
_FASTEST_ROCK, RADAR_SPEED, _LIGHT = 9000, 1e7, 3e8
# An interval velocity under this fraction of the function's least RMS velocity comes of a wrong pick.
_SLOWEST_LAYER = 0.4
# Layers are judged at this many times at most, so that the roughness of a fine section does not count.
_MOST_LAYERS = 50
# The least part of the record that picks must reach, a model in time, and a model in depth. That may rightly
# end with the target, far above the end of the record.
_PICKS_COVER, _MODEL_COVERS = 0.01, {"t": 0.5, "z": 0.05}
# An axis that is this many times longer than the record's is in another unit.
_TOO_LONG = 100


def doubt_the_values(
    name: str, velocity: Velocity, data: Selection | None, unit: str | None, unit_is_given: bool
) -> None:
    """Warn of values in another unit, and of interval velocities that no rock has."""
    fastest = velocity.values.max()
    in_feet = data is not None and data.in_feet and velocity.values.ndim > 0
    if unit is None and (in_feet or _FASTEST_ROCK < fastest < RADAR_SPEED):
        cause = "the traces' lengths are in feet" if in_feet else f"it reaches {fastest:g}"
        warn(
            f"{name}: it states no unit and is taken as m/s, but {cause}. Give velocity_unit='ft/s' or "
            "velocity_unit='m/s'"
        )
        return
    limit = _LIGHT if np.median(velocity.values) > RADAR_SPEED else _FASTEST_ROCK
    if fastest > limit:
        if not unit_is_given or fastest > _LIGHT:
            warn(f"{name}: it reaches {fastest:g} m/s, an interval velocity that no rock has. Check its unit")
    elif velocity.t is not None:
        _doubt_the_layers(name, velocity.t, velocity.values, limit)


def _doubt_the_layers(name: str, own: Array, values: Array, limit: float) -> None:
    t = np.unique(own[own >= 0])
    if t.size < 2:
        return
    if t.size > _MOST_LAYERS:
        t = np.linspace(t[0], t[-1], _MOST_LAYERS)
    vrms = interpolated(values.reshape(-1, own.size), own, t)
    squares = dix.squared_interval_velocity(t, vrms)
    absurd = (squares > limit**2) | (squares < (_SLOWEST_LAYER * vrms.min(axis=1, keepdims=True)) ** 2)
    if absurd.any():
        row, layer = np.argwhere(absurd)[0]
        square = squares[row, layer]
        found = f"of {np.sqrt(square):.5g} m/s" if square > 0 else "whose square is negative"
        warn(
            f"{name}: from {t[layer]:.3g} to {t[layer + 1]:.3g} s, Dix's formula gives an interval velocity "
            f"{found}, which no rock has. Check the RMS velocities there, {vrms[row, layer]:.5g} and "
            f"{vrms[row, layer + 1]:.5g} m/s"
        )


def doubt_the_extent(name: str, velocity: Velocity, data: Selection, is_model: bool) -> None:
    """Warn if the velocity's axes miss what the traces recorded."""
    if velocity.vertical is None:
        return
    end = record_end(data)
    least = _MODEL_COVERS[velocity.vertical] if is_model else _PICKS_COVER
    subject = "it ends" if is_model else "the picks end"
    if velocity.t is not None and velocity.t.size > 1:
        first, last = velocity.t.min(), velocity.t.max()
        if not (least * end < last < _TOO_LONG * end) or first >= end:
            advice = "Its times must be in seconds" if is_model else "Check time_unit="
            warn(f"{name}: {subject} at {last:g} s, from {first:g} s, but the record at {end:g} s. {advice}")
    if velocity.z is not None and velocity.z.size > 1:
        top, reach = -(velocity.datum or 0.0), end / 2 / np.mean(1 / velocity.values)
        if velocity.z.max() - top < least * reach or np.ptp(velocity.z) > _TOO_LONG * reach:
            warn(
                f"{name}: its depths run from {velocity.z.min():g} to {velocity.z.max():g} m, but the record "
                f"reaches from {top + 0.0:g} to {top + reach:.4g} m. Check their unit and their sign: depths "
                "are positive downwards, and negative above elevation 0"
            )


def doubt_the_depths(name: str, z: Array, data: Selection) -> None:
    """Warn if the depths of a trace file, in which a metre is a millisecond, are just the data's times."""
    sampling = data.source.axis
    if z.size == sampling.nt and np.isclose(z[-1], 1e3 * record_end(data)):
        warn(
            f"{name}: it is taken as interval velocity in depth, but has just the traces' time axis. If it "
            "is RMS velocity in time, say so in its textual header, or give it as an .npz with t"
        )


def doubt_the_positions(name: str, velocity: Velocity, data: Selection) -> None:
    """Warn if a grid, which is taken as it stands, lies off the midpoints."""
    if velocity.x is None or velocity.is_scattered or not has_stations(data):
        return
    stations = data.geometry.stations
    midpoints = stations.ends[:, :-1, data.numbers[stations.placed[data.numbers]]].mean(axis=0)
    for axis, surveyed in zip("xy", midpoints[::-1], strict=False):
        known = velocity.axes.get(axis, np.zeros(0))
        if known.size > 1 and (complaint := off_range(axis, known, surveyed, is_model=True)):
            warn(f"{name}: {complaint}. Its positions must be in metres, as info prints them")


def record_end(data: Selection) -> float:
    sampling = data.source.axis
    return sampling.t0 + sampling.dt * (sampling.nt - 1)
