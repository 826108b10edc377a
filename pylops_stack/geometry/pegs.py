"""Stand surveyed stations, which all differ a little, on a few pegs of a lattice."""

from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array


class Pegs(NamedTuple):
    """Each station blends the pegs `around` it, so what varies smoothly need be known at pegs alone."""

    points: Array  # (ndim, npegs)
    around: Array  # (nstations, k): the nearest first
    fractions: Array  # (nstations, k)

    @classmethod
    def at(cls, stations: Array) -> "Pegs":
        """One at each station."""
        count = stations.shape[1]
        return cls(stations, np.arange(count)[:, None], np.ones((count, 1)))


class Lattice(NamedTuple):
    """Even nodes over the box that holds some stations. Only those beside a station become pegs."""

    origin: Array
    spacing: Array
    cells: Array  # along each axis; 0 where all stations are level

    @classmethod
    def over(cls, stations: Array, spacing: Array | float) -> "Lattice":
        """With nodes no further apart than `spacing`."""
        extent = np.ptp(stations, axis=1)
        cells = np.ceil(extent / spacing - 1e-6).astype(np.int64)
        return cls(stations.min(axis=1), np.where(cells, extent / np.maximum(cells, 1), spacing), cells)

    def pegs(self, stations: Array) -> Pegs:
        """The corners of the simplex that holds each station, which are fewer than those of its cell."""
        places = np.clip((stations.T - self.origin) / self.spacing, 0, self.cells)
        # A station that is on a node but for rounding needs no other.
        places = np.where(np.abs(places - np.rint(places)) < 1e-6, np.rint(places), places)
        corner = np.floor(places).astype(np.int64)
        strides = np.r_[np.cumprod(self.cells[:0:-1] + 1)[::-1], 1]
        # Step along the axes in the order of the station's distance from the corner (Kuhn's triangulation).
        order = np.argsort(corner - places, axis=1)
        beyond = np.take_along_axis(places - corner, order, axis=1)
        fractions = -np.diff(beyond, axis=1, prepend=1.0, append=0.0)
        nodes = np.cumsum(np.c_[corner @ strides, strides[order]], axis=1)
        nearest = np.argsort(-fractions, axis=1, kind="stable")[
            :, : np.count_nonzero(fractions, axis=1).max()
        ]
        nodes, fractions = (np.take_along_axis(values, nearest, axis=1) for values in (nodes, fractions))
        used, around = np.unique(np.where(fractions > 0, nodes, nodes[:, :1]), return_inverse=True)
        points = self.origin + self.spacing * np.transpose(np.unravel_index(used, self.cells + 1))
        return Pegs(points.T, around.reshape(nodes.shape), fractions)
