"""A `Velocity` as a file, and as a figure."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._extras import require
from pylops_stack._files import (
    ImageFile,
    PathLike,
    check_output,
    naming,
    replacing,
    selection_of,
    write_traces,
)
from pylops_stack.geometry.interpolation import interpolated
from pylops_stack.geometry.survey import Survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pylops_stack._files import Traces
    from pylops_stack.processing.velocity import Velocity

AXIS_LABELS = {"cdp": "CDP", "y": "y (m)", "x": "x (m)", "t": "time (s)", "z": "depth (m)"}
_LABELS = {"t": "RMS velocity (m/s)", "z": "interval velocity (m/s)"}
_TITLES = {"t": "RMS VELOCITY IN M/S AGAINST TWO-WAY TIME", "z": "INTERVAL VELOCITY IN M/S AGAINST DEPTH"}
# A trace file gets about this many samples, where the velocity's own steps will not do.
_SAMPLES = 1000


def save_velocity(velocity: "Velocity", path: PathLike, like: "Traces | None") -> None:
    suffix = Path(path).suffix.lower()
    inputs = [] if like is None else [selection_of(like).source.path]
    with naming(path):
        _checks.positive("the velocity", velocity.values)
        if suffix == ".npz":
            known = {name: getattr(velocity, name) for name in (*AXIS_LABELS, "datum")}
            arrays = {name: values for name, values in known.items() if values is not None}
            with replacing(path, inputs) as temporary, open(temporary, "wb") as file:
                np.savez(file, vel=velocity.values, **arrays)
        elif suffix == ".npy" or velocity.vertical is None:
            raise ValueError("it would lose its axes, or has none: choose .npz")
        elif suffix in (".csv", ".txt"):
            with replacing(path, inputs) as temporary:
                _write_table(velocity, temporary)
        else:
            check_output(path, inputs)
            _write_traces(velocity, path, like)


def _places(velocity: "Velocity") -> dict[str, Array]:
    """The place of each function."""
    places = {name: at for name in ("cdp", "y", "x") if (at := getattr(velocity, name)) is not None}
    if "y" in velocity.axes:
        y, x = np.meshgrid(places["y"], places["x"], indexing="ij")
        return {"y": y.ravel(), "x": x.ravel()}
    return places


def _write_table(velocity: "Velocity", path: Path) -> None:
    vertical, levels = list(velocity.axes.items())[-1]
    places, count = _places(velocity), velocity.values.size // levels.size
    if count > 1 and not places:
        raise ValueError("its functions have no positions, which a table needs: choose .npz")
    columns = [np.repeat(at, levels.size) for at in places.values()]
    columns += [np.tile(levels, count), velocity.values.ravel()]
    header = ",".join([*(AXIS_LABELS[name] for name in (*places, vertical)), _LABELS[vertical]])
    np.savetxt(path, np.column_stack(columns), fmt="%.10g", delimiter=",", header=header, comments="")


def _write_traces(velocity: "Velocity", path: PathLike, like: "Traces | None") -> None:
    vertical, levels = list(velocity.axes.items())[-1]
    axis = _storable_axis(levels, vertical, like)
    values, places = interpolated(velocity.values, levels, axis), _places(velocity)
    if like is not None and "x" in velocity.axes and selection_of(like).geometry.positions:
        axes, datum = velocity.axes | {vertical: axis}, velocity.datum or 0.0
        return ImageFile(path, like, axes, datum=datum, notes=[_TITLES[vertical]]).write(values)
    survey, headers = None, {"cdp": places["cdp"].round()} if "cdp" in places else {}
    if "x" in places:
        points = np.array([places.get("y", 0 * places["x"]), places["x"], 0 * places["x"]])
        survey = Survey(points, points)
    text = None if Path(path).suffix.lower() == ".su" else _TITLES[vertical]
    write_traces(path, values, axis, survey=survey, headers=headers, text=text, depth=vertical == "z")


def _storable_axis(levels: Array, vertical: str, like: "Traces | None") -> Array:
    """Even and round steps over `levels`, since headers hold whole numbers for the first and the step."""
    first, last = min(levels.min(), 0), levels.max()
    if like is not None and vertical == "t":
        step = like.t[1] - like.t[0]
    else:
        step = 10.0 ** np.round(np.log10((last - first or 1) / _SAMPLES))
    first = np.floor(first) if vertical == "z" else 0.0
    return first + step * np.arange(max(np.ceil((last - first) / step - 1e-6), 1) + 1)


def plot_velocity(velocity: "Velocity", ax: Any) -> "Figure":
    if velocity.vertical is None:
        raise ValueError("the velocity has no axis t or z to draw it on")
    if ax is None:
        ax = require("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[1]
    *lateral, (vertical, levels) = velocity.axes.items()
    values = velocity.values
    if values.ndim == 3:
        values = values[len(values) // 2]
        ax.set_title("" if velocity.y is None else f"y = {velocity.y[velocity.y.size // 2]:.9g} m")
    if values.ndim == 1 or not lateral or len(values) == 1:
        ax.plot(values.T, levels, color="black", linewidth=1)
        ax.set_xlabel(_LABELS[vertical])
    else:
        name, positions = lateral[-1]
        order = np.argsort(positions)
        mesh = ax.pcolormesh(positions[order], levels, values[order].T, shading="gouraud", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=_LABELS[vertical])
        ax.set_xlabel(AXIS_LABELS[name])
    ax.set_ylabel(AXIS_LABELS[vertical])
    ax.yaxis.set_inverted(True)
    return ax.figure
