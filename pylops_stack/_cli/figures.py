"""Figures as files."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._extras import require
from pylops_stack._files import check_output, replacing
from pylops_stack.processing.conditioning import smooth_level
from pylops_stack.processing.velocity_output import AXIS_LABELS

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


def check(path: str, inputs: Iterable[str] = ()) -> Path:
    """Refuse, before any work is done, a figure that could not be written."""
    require("matplotlib", "plot", "Drawing the figure").use("Agg")
    if Path(path).suffix.lower()[1:] not in _FORMATS:
        raise ValueError(f"{path}: a figure's name must end in .{', .'.join(_FORMATS)}")
    return check_output(path, inputs)


def check_outputs(output: str, figure: str | None, inputs: Sequence[str]) -> None:
    """Refuse a command's output, or the figure beside it, that could not be written."""
    target = check_output(output, inputs)
    if figure and check(figure, inputs) == target:
        raise ValueError(f"{figure}: --figure and --output must be two files")


def save(figure: Any, path: str) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=Path(path).suffix.lower()[1:], dpi=130)
    require("matplotlib.pyplot", "plot", "Drawing the figure").close(figure)
    print(f"{path}: figure written")


def draw_image(image: Array, grid: dict[str, Array], gathers: Any = None) -> Any:
    """The image, or the middle line of a 3-D one, and beside it any image `gathers`."""
    pyplot = require("matplotlib.pyplot", "plot", "Drawing the figure")
    if gathers is None:
        figure, ax = pyplot.subplots(figsize=(9, 6), layout="constrained")
    else:
        figure, (ax, beside) = pyplot.subplots(
            1, 2, figsize=(14, 6), width_ratios=(3, 2), layout="constrained"
        )
        gathers.plot(beside)
    if "y" in grid:
        ax.set_title(f"y = {grid['y'][len(image) // 2]:.9g} m")
        image = image[len(image) // 2]
    vertical, order = list(grid)[-1], np.argsort(grid["x"])
    clip = np.percentile(np.abs(image), 99) or np.abs(image).max() or 1.0
    ax.pcolormesh(
        grid["x"][order], grid[vertical], image[order].T, cmap="gray", vmin=-clip, vmax=clip, rasterized=True
    )
    ax.set(xlabel=AXIS_LABELS["x"], ylabel=AXIS_LABELS[vertical])
    ax.invert_yaxis()
    return figure


def draw_demo(scans: dict[str, Any], comparison: Any) -> Any:
    """A gather and two titled results of `invert` on it, beside the curves of `comparison`."""
    pyplot = require("matplotlib.pyplot", "plot", "Drawing the figure")
    layout = [["gather", *scans, curves] for curves in ("iteration", "seconds")]
    figure, axes = pyplot.subplot_mosaic(layout, figsize=(13, 5.5), layout="constrained")
    comparison["plain"].plot(panels=["data"], ax=axes["gather"])
    axes["gather"].set(title="gather", xlabel="offset (m)", ylabel=AXIS_LABELS["t"])
    for title, result in scans.items():
        result.plot(panels=["model"], ax=axes[title])
        axes[title].set(title=title, xlabel="slowness (s/m)", ylabel="")
    comparison.plot([axes["iteration"], axes["seconds"]])
    for curves in ("iteration", "seconds"):
        axes[curves].set_ylabel("residual")
    return figure


def draw_gathers(panels: dict[str, Array], offsets: Array, t: Array, title: str) -> Any:
    """Versions of one gather side by side. All have the gain in time and the clip that suit the first."""
    pyplot = require("matplotlib.pyplot", "plot", "Drawing the figure")
    figure, axes = pyplot.subplots(1, len(panels), figsize=(12, 8), sharey=True, layout="constrained")
    first, order = next(iter(panels.values())), np.argsort(offsets, kind="stable")
    gain = 1 / smooth_level(first, first != 0, t.size / 20)
    for ax, (label, gather) in zip(axes, panels.items(), strict=True):
        ax.pcolormesh(
            offsets[order], t, (gain * gather[order]).T, cmap="gray", vmin=-3, vmax=3, rasterized=True
        )
        ax.set(title=label, xlabel="offset (m)")
    axes[0].set_ylabel(AXIS_LABELS["t"])
    axes[0].invert_yaxis()
    figure.suptitle(title)
    return figure
