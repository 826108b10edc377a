"""``--velocity``: a number, picks, an array or a trace file, as values on the image's grid."""

import re
from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files import read_picks, read_traces
from pylops_stack._files.picks import Picks, in_metres_a_second
from pylops_stack._files.source import naming
from pylops_stack._files.traces import Traces

_DIX_SMOOTHING = 0.04  # of the length of the record
_ONLY_FOR = {"time_unit": "picks", "columns": "picks", "decimal": "picks", "velocity_step": "traces"}


@dataclass
class Velocity:
    """Values in m/s, with the coordinates of those of their axes that have any.

    If there are `points`, with rows (y, x), the values are one trace for each.
    """

    name: str
    values: Array
    axes: dict[str, Array] = field(default_factory=dict)
    points: Array | None = None

    def pick_nearest(self, nodes: Array) -> None:
        """Replace the scattered traces by the nearest to each of `nodes`, (y or x, ny, nx)."""
        assert self.points is not None
        nearest = KDTree(self.points.T).query(np.moveaxis(nodes, 0, -1))[1]
        self.values, self.points = self.values[nearest], None

    def on(self, grid: dict[str, Array]) -> Array:
        """Interpolated to `grid`, holding the edges: a number, a profile or the grid's shape."""
        if self.points is not None:
            self.pick_nearest(np.array(np.meshgrid(grid["y"], grid["x"], indexing="ij")))
        values, shape = self.values, tuple(map(len, grid.values()))
        for place, (name, wanted) in enumerate(grid.items(), -len(grid)):
            if name in self.axes:
                values = _resampled(values, self.axes[name], wanted, place)
        if values.shape not in ((), shape[-1:], shape):
            error = _checks.shape_error("the velocity", values.shape, shape, f"(n{', n'.join(grid)})")
            raise ValueError(f"{self.name}: {error}. Give its grid with --x, --y or --z")
        return values


def _resampled(values: Array, known: Array, wanted: Array, axis: int) -> Array:
    known, first = np.unique(known, return_index=True)
    values = values.take(first, axis)
    if known.size == 1:
        return values.repeat(wanted.size, axis)
    return make_interp_spline(known, values, k=1, axis=axis)(wanted.clip(known[0], known[-1]))


def read_velocity(args: Namespace, traces: Traces) -> Velocity:
    kind, vertical = _kind(args.velocity), "t" if args.domain == "time" else "z"
    for option, needed in _ONLY_FOR.items():
        if getattr(args, option) is not None and kind != needed:
            raise ValueError(f"{option}= has no meaning here: it is for a velocity given as {needed}")
    with naming("--velocity" if kind == "number" else args.velocity):
        if kind == "picks":
            options = {
                name: getattr(args, name) for name in ("columns", "time_unit", "velocity_unit", "decimal")
            }
            return _from_picks(args.velocity, read_picks(Path(args.velocity), **options), vertical, traces)
        unit = args.velocity_unit
        if kind == "traces":
            velocity, in_feet = _from_traces(args.velocity, args.velocity_step, vertical, traces)
            unit = unit or ("ft/s" if in_feet else None)
        elif kind == "array":
            velocity = _from_array(args.velocity, vertical, len(traces._stations()[0]))
        else:
            velocity = Velocity("--velocity", np.array(float(args.velocity)))
        velocity.values = in_metres_a_second(_checks.positive("the velocity", velocity.values), unit)
        return velocity


def _kind(text: str) -> str:
    try:
        float(text)
    except ValueError:
        if not Path(text).is_file():
            raise ValueError(f"--velocity must be a number or a file, but {text!r} is neither") from None
    else:
        return "number"
    with open(text, "rb") as file:
        start = file.read(8192)
    if start.startswith(b"\x93NUMPY") or (start.startswith(b"PK") and b".npy" in start[:200]):
        return "array"
    marked = start.startswith((b"\xff\xfe", b"\xfe\xff", b"PK\x03\x04"))
    return "traces" if re.search(rb"[\x01-\x08\x0e-\x19]", start) and not marked else "picks"


def _from_array(name: str, vertical: str, ndim: int) -> Velocity:
    try:
        loaded = np.load(name, mmap_mode="r")  # mapped, so that a false shape allocates nothing
        if isinstance(loaded, np.ndarray):
            return Velocity(name, loaded)
        with loaded:
            arrays = dict(loaded)
    except (BadZipFile, EOFError, ValueError) as error:
        raise ValueError(f"it is truncated, or not an array of numbers: {error}") from None
    names = ("y", "x", vertical)[-ndim:]
    axes = {axis: _checks.positions(axis, arrays.pop(axis)) for axis in names if axis in arrays}
    if [array.shape for array in arrays.values()] != [tuple(map(len, axes.values()))] or (
        tuple(axes) not in (names, (vertical,))
    ):
        raise ValueError(
            f"an .npz must hold the axes {', '.join(names)}, and one array on them in that order"
        )
    return Velocity(name, arrays.popitem()[1], axes)


def _from_traces(name: str, step: float | None, vertical: str, data: Traces) -> tuple[Velocity, bool]:
    per_second = 1.0 if vertical == "t" else 1e3  # a metre is stored as a millisecond
    try:
        model = read_traces(name, dt=step and step / per_second)
    except ValueError as error:
        raise ValueError(str(error).replace("dt= in seconds", "velocity_step=")) from None
    coordinates, values = model._coordinates, model._samples()
    axis = model.t * per_second * (coordinates.metres if vertical == "z" and step is None else 1.0)
    if vertical == "z" and step is None and model._source.dt < 1e-4:
        raise ValueError(f"its depth step (dt) is ambiguous: {axis[1] - axis[0]:g} m? Give velocity_step=")
    velocity = Velocity(name, values[0] if len(values) == 1 else values, {vertical: axis})
    if len(values) > 1 and coordinates.has_positions and data._coordinates.spacing is None:
        points = coordinates.map_positions(model._records).mean(axis=0)
        if len(data._stations()[0]) == 3:
            velocity.points = points[::-1]
        else:
            velocity.axes["x"] = points[0] if data._line is None else data._line.distance(points)
    elif np.ptp(model.headers["cdp"]) and np.ptp(data.headers["cdp"]):
        velocity.axes["x"] = _cdp_positions(model.headers["cdp"], data)
    return velocity, coordinates.units == "ft"


def _from_picks(name: str, picks: Picks, vertical: str, data: Traces) -> Velocity:
    places, levels = map(np.unique, picks._coordinates())
    if picks.t is None and vertical == "t":
        raise ValueError("time migration needs RMS velocities against time, but these picks are in depth")
    if picks.t is not None and vertical == "z":
        t = np.linspace(0, max(data.t[-1], levels[-1]), 1000)
        levels, values = _dix(t, picks.on_grid(t, places))
    else:
        values = picks.on_grid(levels, places)
    if places.size == 1:
        return Velocity(name, values[0], {vertical: levels})
    if len(data._stations()[0]) == 3:
        raise ValueError("picks along a line cannot serve a 3-D survey: give one function, or a 3-D model")
    x = places if picks.x is not None else _cdp_positions(places, data)
    return Velocity(name, values, {"x": x, vertical: levels})


def _dix(t: Array, vrms: Array) -> tuple[Array, Array]:
    """Depths, and the interval velocities at them, from rows of RMS velocity (Dix, 1955)."""
    squares = np.diff(t * vrms**2) / np.diff(t)
    if squares.min() <= 0:
        at = t[np.nonzero(squares <= 0)[1][0]]
        raise ValueError(
            f"the RMS velocity falls too fast near {at:.3g} s for any interval velocity to give it"
        )
    # The formula jumps at every pick, and each jump would carry head waves across the image.
    speeds = gaussian_filter1d(np.sqrt(squares), _DIX_SMOOTHING * t.size, mode="nearest")
    steps = speeds * np.diff(t) / 2
    depths = np.cumsum(steps, axis=1) - steps / 2
    z = np.linspace(0, depths.max(), t.size)
    return z, np.array([np.interp(z, *column) for column in zip(depths, speeds, strict=True)])


def _cdp_positions(numbers: Array, data: Traces) -> Array:
    """The x of CMP numbers, from the data's own; beyond those, at their mean spacing."""
    known, which = np.unique(data.headers["cdp"], return_inverse=True)
    sources, receivers = data._stations()
    if known.size < 2 or len(sources) == 3:
        raise ValueError(f"it is placed by CMP number, but cdp in {data._source.name} numbers no 2-D line")
    x = np.bincount(which, (sources[0] + receivers[0]) / 2) / np.bincount(which)
    beyond = numbers - numbers.clip(known[0], known[-1])
    return np.interp(numbers, known, x) + beyond * (x[-1] - x[0]) / (known[-1] - known[0])
