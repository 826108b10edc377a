"""Figures as files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._extras import require
from pylops_stack._files.atomic import check_output, replacing

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_LABELS = {"x": "x (m)", "z": "depth (m)", "t": "time (s)"}


def check(path: str, inputs: Iterable[str] = ()) -> Path:
    """Refuse, before any work is done, a figure that could not be written."""
    require("matplotlib", "plot", "Drawing the figure").use("Agg")
    if Path(path).suffix.lower()[1:] not in _FORMATS:
        raise ValueError(f"{path}: a figure's name must end in .{', .'.join(_FORMATS)}")
    return check_output(path, inputs)


def save(figure: Any, path: str) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=Path(path).suffix.lower()[1:], dpi=130)
    require("matplotlib.pyplot", "plot", "Drawing the figure").close(figure)
    print(f"{path}: figure written")


def draw_image(image: Array, grid: dict[str, Array]) -> Any:
    """The image, or the middle line of a 3-D one."""
    pyplot = require("matplotlib.pyplot", "plot", "Drawing the figure")
    figure, ax = pyplot.subplots(figsize=(9, 6), layout="constrained")
    if "y" in grid:
        ax.set_title(f"y = {grid['y'][len(image) // 2]:.9g} m")
        image = image[len(image) // 2]
    vertical, order = list(grid)[-1], np.argsort(grid["x"])
    clip = np.percentile(np.abs(image), 99) or np.abs(image).max() or 1.0
    ax.pcolormesh(
        grid["x"][order], grid[vertical], image[order].T, cmap="gray", vmin=-clip, vmax=clip, rasterized=True
    )
    ax.set(xlabel=_LABELS["x"], ylabel=_LABELS[vertical])
    ax.invert_yaxis()
    return figure
