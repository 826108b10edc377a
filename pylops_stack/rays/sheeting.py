"""Which traveltime tables, or sheets, are solved for some stations, and on which grid."""

import math

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.geometry.pegs import Lattice, Pegs
from pylops_stack.geometry.single_fold import distinct

# Stations are crowded if they would need more sheets than this in all, and more than this to a cell.
_FEW_SHEETS, _CROWDED = 16, 2.5
# Their pegs lie a table's step apart, but so many cells at least; and this part of a cell in depth, along
# which the velocity changes fastest.
_PEG_CELLS, _PEG_LEVELS = 2, 0.5


class Sheeting:
    """For the `planned` stations in `vel` on `grid`. If it `blends`, crowded ones share the sheets of pegs.

    Attributes
    ----------
    domain, vel
        The grid of the sheets, and the velocity on it. `radial` ones lie by distance from the station.
    """

    def __init__(
        self, grid: Grid, vel: Array, planned: Array, radial: bool, constant: bool, blends: bool
    ) -> None:
        self.domain, self.vel, self._radial, self._constant = grid, vel, radial, constant
        if radial:
            step = grid.spacing[:-1].min()
            reach = math.hypot(*(np.ptp(axis) for axis in grid.axes[:-1]))
            # A few nodes beyond the axis of symmetry keep differences there centred.
            self.domain = Grid((step * np.arange(-8, math.ceil(reach / step) + 2), grid.axes[-1]))
            self.vel = np.broadcast_to(vel[(0,) * (grid.ndim - 1)], self.domain.shape)
        self._planned, self._origins = planned, self._exact(planned).points
        self._crowded = blends and self._origins.shape[1] > max(_CROWDED * self._cells(), _FEW_SHEETS)

    def pegs(self, stations: Array, step: int) -> Pegs:
        """Where sheets with nodes `step` cells apart are solved, and how each station blends them."""
        exact = self._exact(stations)
        if not self._crowded:
            return exact
        cells = np.r_[[max(step, _PEG_CELLS)] * (self.domain.ndim - 1), _PEG_LEVELS]
        return Lattice.over(self._origins, cells * self.domain.spacing).pegs(
            exact.points[:, exact.around[:, 0]]
        )

    def count(self, step: int) -> int:
        """Of the sheets for all planned stations."""
        return int(self.pegs(self._planned, step).points.shape[1])

    def _exact(self, stations: Array) -> Pegs:
        if not self._radial:
            return Pegs.at(stations)
        depths, sheets = np.unique(stations[-1] * (not self._constant), return_inverse=True)
        return Pegs(np.stack([0 * depths, depths]), sheets[:, None], np.ones((sheets.size, 1)))

    def _cells(self) -> int:
        """How many hold the origin of an exact sheet."""
        cells = np.rint((self._origins.T - self.domain.origin) / self.domain.spacing).T
        return int(distinct(cells, 0.5)[0].shape[1])
