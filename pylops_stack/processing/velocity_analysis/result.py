"""A velocity that was estimated, with the evidence for it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._extras import require
from pylops_stack.geometry.interpolation import interpolated
from pylops_stack.processing.velocity import Velocity
from pylops_stack.processing.velocity_analysis.doubts import FIXED
from pylops_stack.processing.velocity_analysis.panels import Panels
from pylops_stack.processing.velocity_output import AXIS_LABELS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_PANELS = 5
# In per cent. The colours of the uncertainty end here.
_WORST_SHOWN = 15
# Picks that a person can edit: so many functions at most, with so many times each.
_EDITED_PLACES, _EDITED_TIMES = 16, 20


class EstimatedVelocity(Velocity):
    """A `Velocity` on (x, t), with the `uncertainty` of each value and the `panels` that it was picked on."""

    def __init__(self, values: Array, *, uncertainty: Array, panels: Panels, kind: str, **axes: Any) -> None:
        super().__init__(values, **axes)
        self.uncertainty, self.panels, self.kind = uncertainty, panels, kind
        self._x, self._t = axes["x"], axes["t"]

    def certainty(self) -> str:
        """How well the data fix the velocity, in words."""
        fixed = self.uncertainty < FIXED
        if not fixed.any():
            return f"uncertain by {self.uncertainty.min():.0%} at best"
        times = self._t[fixed.any(axis=0)]
        return (
            f"the data fix {fixed.mean():.0%} of it, between {max(times[0], 0):.3g} and {times[-1]:.3g} s, "
            f"to about {np.median(self.uncertainty[fixed]):.1%}; the rest is filled in"
        )

    def picks(self) -> Velocity:
        """The same at a few places and times, for a person to edit. The times are closer near the surface."""
        x = np.linspace(self._x[0], self._x[-1], min(self._x.size, _EDITED_PLACES))
        first = np.searchsorted(self._t, 0)
        t = self._t[
            np.unique(
                first + (np.linspace(0, 1, _EDITED_TIMES) ** 1.3 * (self._t.size - 1 - first)).astype(int)
            )
        ]
        values = self.rms(t, x)
        digits = 4 - int(np.log10(values.min()))
        return Velocity(values.round(digits), t=t, x=x.round(2), datum=self.datum)

    def plot_panels(self) -> "Figure":
        """Draw the focus with the pick on it, and for a line the section and its uncertainty."""
        pyplot, panels = require("matplotlib.pyplot", "plot", "Plotting"), self.panels
        shown = np.unique(((np.arange(_SHOWN_PANELS) + 0.5) * panels.x.size / _SHOWN_PANELS).astype(int))
        is_line = self._x.size > 1
        figure = pyplot.figure(figsize=(13, 9) if is_line else (6, 8), layout="constrained")
        rows = figure.subfigures(1 + is_line, squeeze=False)[:, 0]
        axes = rows[0].subplots(1, shown.size, sharey=True, squeeze=False)[0]
        # Each panel stands for its own stretch of the line, as the picker saw it.
        focus = panels.pooled(panels.x.size / (3 * _SHOWN_PANELS)).focus[shown]
        clip = np.quantile(focus[:, panels.t > panels.earliest], 0.998)
        digits = 0 if np.ptp(self._x) > 50 else 1
        for ax, place, panel in zip(axes, panels.x[shown], focus, strict=True):
            ax.pcolormesh(
                panels.velocities, panels.t, panel, vmin=0, vmax=clip, cmap="Greys", rasterized=True
            )
            picked, doubt = (
                interpolated(on, self._x, np.array([place]), 0)[0] for on in (self.values, self.uncertainty)
            )
            ax.plot(picked, self._t, color="tab:red", label="pick")
            ax.fill_betweenx(
                self._t,
                picked / (1 + doubt),
                picked * (1 + doubt),
                color="tab:red",
                alpha=0.2,
                label="uncertainty",
            )
            ax.set(
                xlabel="RMS velocity (m/s)",
                xlim=panels.velocities[[0, -1]],
                title=f"x = {place:.{digits}f} m",
            )
        axes[0].set(ylabel=AXIS_LABELS["t"], ylim=(self._t[-1], max(self._t[0], 0)))
        axes[-1].legend(loc="lower left")
        if is_line:
            section, doubts = rows[1].subplots(1, 2, sharey=True)
            self.plot(section)
            mesh = doubts.pcolormesh(
                self._x,
                self._t,
                100 * self.uncertainty.T,
                vmin=0,
                vmax=_WORST_SHOWN,
                cmap="magma_r",
                shading="gouraud",
                rasterized=True,
            )
            figure.colorbar(mesh, ax=doubts, label="uncertainty (%)", extend="max")
            doubts.set_xlabel(AXIS_LABELS["x"])
        return figure
