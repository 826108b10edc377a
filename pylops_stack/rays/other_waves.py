"""The velocity of the waves that a user's tables hold, where it is not the medium's: converted waves, say."""

from typing import Any, NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.rays.transport import time_gradient

# Tables whose slowness is typically within this part of the medium's hold the medium's own waves. Their
# gradient is then the worse guide, since it dips where two first arrivals meet.
_ALIKE = 0.05
# So many tables are tried, from the first source to the last receiver.
_TRIALS = 8
# The velocity at a station is read on so many nodes about it, since a table may be rough on the nearest.
_NEAR_NODES = 12
_LEAST_RATIO, _GREATEST_RATIO = 0.2, 10.0


class OtherWaves(NamedTuple):
    nodes: Grid
    ratios: Array  # (nstations, *nodes.shape): each table's slowness over the medium's
    station_vel: Array
    slowest: float

    @classmethod
    def of(cls, slowness: Array, on: Grid, stations: Array, nodes: Grid, vel: Array) -> "OtherWaves | None":
        """None if the tables of time over distance, `slowness` `on` a grid, agree with `vel` on `nodes`."""

        def ratios_of(station: int) -> Array:
            table = on.resample(slowness[[station]], nodes.axes)
            gradient = time_gradient(table, nodes, stations[:, [station]])[0][:, 0]
            return np.clip(np.linalg.norm(gradient, axis=0) * vel, _LEAST_RATIO, _GREATEST_RATIO)

        trials = np.unique(np.linspace(0, len(slowness) - 1, _TRIALS).astype(int))
        if all(abs(np.median(ratios_of(station)) - 1) <= _ALIKE for station in trials):
            return None
        ratios = np.array([ratios_of(station) for station in range(len(slowness))], slowness.dtype)
        nearest = (np.argsort(nodes.distances(station), axis=None)[:_NEAR_NODES] for station in stations.T)
        at_stations = np.array([np.median(own.flat[near]) for own, near in zip(ratios, nearest, strict=True)])
        slowest = float(np.quantile(vel / ratios.max(axis=0), 0.01))
        return cls(nodes, ratios, nodes.at(vel, stations) / at_stations, slowest)

    def under(self, columns: Array, depths: Array, which: Any) -> Array:
        """The ratios of the stations `which`, (nstations, ncolumns, ndepths)."""
        points = np.vstack([np.repeat(columns, depths.size, axis=1), np.tile(depths, columns.shape[1])])
        return np.array([self.nodes.at(own, points).reshape(-1, depths.size) for own in self.ratios[which]])
