"""Image gathers: a migration that is kept apart by offset, and what its moveout says of the velocity."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._extras import require
from pylops_stack._files import Traces
from pylops_stack.operators.prestack.gather_bins import GatherBins
from pylops_stack.processing.conditioning import smooth_level
from pylops_stack.processing.limits import Budget
from pylops_stack.processing.plan import Plan
from pylops_stack.processing.streaming import Share
from pylops_stack.processing.velocity import Velocity
from pylops_stack.processing.velocity_analysis.flatness import offset_bins
from pylops_stack.processing.velocity_analysis.moveout_error import MoveoutError, moveout_error
from pylops_stack.processing.velocity_analysis.scanning import has_moveout
from pylops_stack.processing.velocity_output import AXIS_LABELS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Gathers stand at every column of the image, unless they would then have more samples than this.
_MOST_SAMPLES = 2**26
_SHOWN = 6


@dataclass
class ImageGathers:
    """Migrated traces `image`, on the `axes` ``(offset, [y,] x, t or z)``, and their `velocity`."""

    image: Array
    axes: dict[str, Array]
    velocity: Velocity
    given_in_depth: bool = False

    @cached_property
    def velocity_error(self) -> MoveoutError | None:
        """By what fraction the velocity is too high, or None if they do not tell. Of a cube's middle line."""
        gathers, y = self._middle_line()
        x, vertical = self.axes["x"], list(self.axes)[-1]
        t = self.axes[vertical]
        if vertical == "z":
            # Time is counted from the datum, in steps that lose nothing of the slowest layer.
            z, top = t, -(self.velocity.datum or 0.0)
            slowness = 1 / self.velocity.interval(z, x, y)
            end = 2 * (z[-1] - top) * slowness.mean()
            t = np.linspace(0, end, max(math.ceil(end / (2 * (z[1] - z[0]) * slowness.mean()) * 1.5), 2))
            gathers = self.velocity.image_to_time(gathers[:, None] if y else gathers, z, t, x, y)
        vrms = self.velocity.rms(t, x, y).reshape(x.size, t.size)
        return moveout_error(
            gathers.reshape(-1, *vrms.shape), self.axes["offset"], x, t, vrms, self.given_in_depth
        )

    def verdict(self) -> str:
        if self.velocity_error is None:
            return "their moveout does not tell the error of the velocity"
        return f"by their moveout, {self.velocity_error}"

    def plot(self, ax: Any = None) -> "Figure":
        """Draw a few side by side. Events that curve down mean a velocity that is too high."""
        if ax is None:
            ax = require("matplotlib.pyplot", "plot", "Plotting").subplots(layout="constrained")[1]
        gathers, (vertical, levels) = self._middle_line()[0], list(self.axes.items())[-1]
        x, offsets = self.axes["x"], self.axes["offset"]
        # Each is the strongest of its stretch of the line, so that none falls where there are no traces.
        stretches = np.array_split(np.arange(x.size), min(3 * _SHOWN, x.size))[1::3] or [np.zeros(1, int)]
        energy = np.square(gathers).sum(axis=(0, 2))
        shown = [int(columns[energy[columns].argmax()]) for columns in stretches]
        traces = np.pad(gathers[:, shown].swapaxes(0, 1), [(0, 0), (0, 2), (0, 0)]).reshape(-1, levels.size)
        traces = traces / smooth_level(traces, traces != 0, levels.size / 20)
        ax.pcolormesh(np.arange(len(traces)), levels, traces.T, cmap="gray", vmin=-4, vmax=4, rasterized=True)
        ax.set_xticks((offsets.size + 2) * np.arange(len(shown)), [f"{x[column]:.5g}" for column in shown])
        ax.set(
            xlabel=f"x (m) of each gather, with offsets from {offsets[0]:.4g} to {offsets[-1]:.4g} m",
            ylabel=AXIS_LABELS[vertical],
        )
        ax.set_title(self.verdict().replace(" (", "\n("), fontsize="medium")
        ax.yaxis.set_inverted(True)
        return ax.figure

    def _middle_line(self) -> tuple[Array, list[float] | None]:
        if "y" not in self.axes:
            return self.image, None
        middle = self.axes["y"].size // 2
        return self.image[:, middle], [self.axes["y"][middle]]


def gather_axes(plan: Plan) -> dict[str, Array]:
    """Or a refusal, if the traces have no range of offsets."""
    if not has_moveout(plan.survey):
        raise ValueError(f"{plan.name}: its traces have no range of offsets, so it has no image gathers")
    offsets = offset_bins(plan.survey.offsets)
    *lateral, vertical = plan.axes
    step = math.ceil((offsets.size * math.prod(plan.shape) / _MOST_SAMPLES) ** (1 / len(lateral)))
    return (
        {"offset": offsets}
        | {name: plan.axes[name][::step] for name in lateral}
        | {vertical: plan.axes[vertical]}
    )


def image_gathers(plan: Plan, traces: Traces, velocity: Velocity) -> ImageGathers:
    """The adjoint of each range of offsets in turn, so that only one whole image is held at a time."""
    axes = gather_axes(plan)
    columns = np.ix_(*(np.flatnonzero(np.isin(plan.axes[name], axes[name])) for name in list(plan.axes)[:-1]))
    longest = Budget.of(plan.options, 0, plan.shape, plan.t.size).block_length()
    share = Share(plan, traces, longest)
    bins = GatherBins("offset", axes["offset"]).of_traces(plan.survey.offsets)
    image = np.zeros(tuple(map(len, axes.values())), np.float32)
    for number, gather in enumerate(image):
        places = np.flatnonzero(bins == number)
        for first in range(0, places.size, longest):
            Op, data = share.problem(places[first : first + longest])
            gather += Op.rmatvec(data.ravel()).reshape(plan.shape)[columns]
    return ImageGathers(image, axes, velocity, plan.given_in_depth)
