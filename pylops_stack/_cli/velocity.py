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
from pylops_stack._cli.datum import TOW_DEPTH, Datum
from pylops_stack._cli.last_look import RADAR_SPEED
from pylops_stack._cli.messages import tell
from pylops_stack._cli.placing import Places, place
from pylops_stack._cli.velocity_traces import VelocityTraces
from pylops_stack._files import read_traces
from pylops_stack._files.segy.foreign import foreign_format
from pylops_stack._files.segy.source import naming
from pylops_stack._files.selection import Selection
from pylops_stack._files.tables.pick_functions import Functions, Picks
from pylops_stack._files.tables.pick_units import in_metres_a_second
from pylops_stack._files.tables.picks import picks_and_units
from pylops_stack._files.traces import selection_of

_DIX_SMOOTHING = 0.04  # of the length of the record
_ONLY_FOR = {"time_unit": "picks", "columns": "picks", "decimal": "picks", "velocity_step": "traces"}
# No rock is faster, in m/s.
_FASTEST_ROCK = 9000


@dataclass
class Velocity:
    """Values in m/s, with the coordinates of those of their axes that have any.

    If there are `points`, with rows (y, x), the values are one trace for each.
    """

    name: str
    values: Array
    axes: dict[str, Array] = field(default_factory=dict)
    points: Array | None = None
    from_time: bool = False
    gridded: bool = False  # A model that ends where its samples do; picks are held beyond their last.

    def stand(self, points: Array) -> None:
        """Say where the traces are: (1, n) along a line, or (y or x, n)."""
        if len(points) == 1:
            self.axes["x"] = points[0]
        else:
            self.points = points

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
        for axis, (name, wanted) in enumerate(grid.items(), -len(grid)):
            if name in self.axes:
                values = _resampled(values, self.axes[name], wanted, axis)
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


def read_velocity(args: Namespace, data: Selection, datum: Datum) -> Velocity:
    kind, vertical = _kind(args.velocity), "t" if args.domain == "time" else "z"
    for option, needed in _ONLY_FOR.items():
        if getattr(args, option) is not None and kind != needed:
            raise ValueError(f"{option}= has no meaning here: it is for a velocity given as {needed}")
    with naming("--velocity" if kind == "number" else args.velocity):
        unit = args.velocity_unit
        if kind == "picks":
            picks, units = _picks(args)
            velocity, unit = _from_picks(args.velocity, picks, units, vertical, data), units["v"]
        else:
            if kind == "traces":
                model = VelocityTraces(args.velocity, args.velocity_step, vertical, data)
                velocity, unit = _from_traces(model, vertical, data), unit or model.unit
            elif kind == "array":
                velocity = _from_array(args.velocity, vertical, data.geometry.stations.ends.shape[1])
            else:
                velocity = Velocity("--velocity", np.array(float(args.velocity)))
            velocity.gridded = kind != "number"
            velocity.values = np.asarray(
                in_metres_a_second(_checks.positive("the velocity", velocity.values), unit)
            )
    if unit is None and kind != "number":
        _doubt_the_unit(velocity, data)
    if "z" in velocity.axes:
        _hang(velocity, datum, args.datum is not None)
    return velocity


def replacement_velocity(args: Namespace) -> float | None:
    """``--replacement-velocity`` in m/s. It has the unit of ``--velocity-unit``."""
    if args.replacement_velocity is None:
        return None
    with naming("--replacement-velocity"):
        return float(in_metres_a_second(np.array(args.replacement_velocity), args.velocity_unit))


def is_radar_velocity(args: Namespace) -> bool:
    """Whether ``--velocity`` is that of an electromagnetic wave. Its first value tells."""
    kind = _kind(args.velocity)
    try:
        if kind == "picks":
            return bool(_picks(args)[0].velocity.max() > RADAR_SPEED)
        if kind == "traces":
            values = selection_of(read_traces(args.velocity, dt=1)[:1]).samples()
        elif kind == "array":
            loaded = np.load(args.velocity, mmap_mode="r")
            values = loaded if isinstance(loaded, np.ndarray) else max(loaded.values(), key=np.ndim)
        else:
            values = np.array(float(args.velocity))
        return bool(in_metres_a_second(values.flat[:1], args.velocity_unit).max() > RADAR_SPEED)
    except (ValueError, TypeError, BadZipFile, EOFError):
        return False  # `read_velocity` will say what is wrong


def _picks(args: Namespace) -> tuple[Picks, dict[str, str | None]]:
    return picks_and_units(args.velocity, args.columns, args.time_unit, args.velocity_unit, args.decimal)


def _doubt_the_unit(velocity: Velocity, data: Selection) -> None:
    fastest = velocity.values.max()
    if data.geometry.units == "ft" or _FASTEST_ROCK < fastest < RADAR_SPEED:
        cause = (
            "the traces' lengths are in feet" if data.geometry.units == "ft" else f"it reaches {fastest:g}"
        )
        tell(
            "warning",
            f"{velocity.name}: it states no unit and is taken as m/s, but {cause}. Give velocity_unit='ft/s' "
            "or velocity_unit='m/s'",
        )


def _hang(velocity: Velocity, datum: Datum, is_given: bool) -> None:
    """Depths from times start at the datum. Others start at elevation 0, unless the user gives a datum."""
    top = velocity.axes["z"].min()
    if velocity.from_time or (is_given and top >= 0):
        velocity.axes["z"] = velocity.axes["z"] - datum.elevation
    elif top >= 0 and datum.elevation > TOW_DEPTH:
        tell(
            "warning",
            f"{velocity.name}: its depths are taken from elevation 0, which is {datum.elevation:g} m below "
            f"the stations. Give --datum {datum.elevation:g} if they start at the stations",
        )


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
    if not marked and (found := foreign_format(Path(text), "and save them with numpy.save")):
        try:
            read_traces(text, dt=1, t0=0)
        except ValueError:
            raise ValueError(f"{text}: it cannot serve as a velocity, since it is {found}") from None
    return "traces" if re.search(rb"[\x01-\x08\x0e-\x19]", start) and not marked else "picks"


def _from_array(name: str, vertical: str, ndim: int) -> Velocity:
    try:
        loaded = np.load(name, mmap_mode="r")  # mapped, so that a false shape allocates nothing
        if isinstance(loaded, np.ndarray):
            return Velocity(name, loaded)
        with loaded:
            arrays = {key: array for key, array in loaded.items() if array.ndim}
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


def _from_traces(model: VelocityTraces, vertical: str, data: Selection) -> Velocity:
    placement = place(model.name, model.places(), data) if model.count > 1 else None
    values = model.samples(placement.chosen if placement else None)
    velocity = Velocity(model.name, values[0] if model.count == 1 else values, {vertical: model.axis})
    if placement:
        velocity.stand(placement.points)
    return velocity


def _from_picks(
    name: str, picks: Picks, units: dict[str, str | None], vertical: str, data: Selection
) -> Velocity:
    functions, axis = Functions.of(picks), data.source.axis
    levels, end = np.unique(functions.levels), axis.t0 + axis.dt * (axis.nt - 1)
    if picks.t is None and vertical == "t":
        raise ValueError("time migration needs RMS velocities against time, but these picks are in depth")
    if picks.t is not None and levels.size > 1 and not end / 100 < levels[-1] < 1000 * end:
        tell(
            "warning",
            f"{name}: the picks end at {levels[-1]:g} s, but the record at {end:g} s. Check time_unit=",
        )
    placement = None
    if len(functions.rows) > 1:
        placement = place(name, _places_of(functions, units, data), data)
        if placement is None:
            raise ValueError(_why_unplaced(functions, data))
        functions.rows = [functions.rows[chosen] for chosen in placement.chosen]
    from_time = picks.t is not None and vertical == "z"
    if from_time:
        t = np.linspace(0, max(end, levels[-1]), 1000)
        levels, values = _dix(t, functions.sampled(t))
    else:
        values = functions.sampled(levels)
    velocity = Velocity(name, values if placement else values[0], {vertical: levels}, from_time=from_time)
    if placement:
        velocity.stand(placement.points)
    return velocity


def _places_of(functions: Functions, units: dict[str, str | None], data: Selection) -> Places:
    def if_distinct(*names: str) -> Array | None:
        if not all(name in functions.places for name in names):
            return None
        values = np.array([functions.places[name] for name in names])
        return np.squeeze(values) if np.unique(values, axis=1).shape == values.shape else None

    on_map, coordinates = if_distinct("x", "y"), data.geometry.coordinates
    if on_map is not None and not units["x"]:  # then in the unit of the data's own coordinates
        on_map = coordinates.projected(on_map) if coordinates.are_angles else on_map * data.geometry.metres
    cdp = if_distinct("cdp")
    if cdp is None and "iline" in functions.places and not np.ptp(functions.places["iline"]):
        cdp = if_distinct("xline")  # cards for a 2-D line give the line's number, and then the CMP's
    along_x = "y" not in functions.places or not np.ptp(functions.places["y"])
    return Places(on_map, if_distinct("iline", "xline"), cdp, if_distinct("x") if along_x else None)


def _why_unplaced(functions: Functions, data: Selection) -> str:
    known = " and ".join(functions.places)
    if data.geometry.stations.ends.shape[1] == 3:
        return (
            f"picks by {known} cannot serve a 3-D survey. Give ndim=2 if it is one crooked line; or else one "
            "function, picks with X and Y, or a 3-D model"
        )
    return (
        f"it is placed by {known}, which the headers of {data.source.name} do not have. Name their byte, as "
        "in fields='cdp=17', or give the picks an x along the line"
    )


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
