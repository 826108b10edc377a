"""Velocity picks, and the functions that they form."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.tables.pick_columns import PLACES
from pylops_stack.geometry.interpolation import interpolated


@dataclass(frozen=True, eq=False)
class Picks:
    """Velocity picks in metres and seconds, one value a row. Columns that the table lacks are None.

    Attributes
    ----------
    velocity : array (npicks,)
        RMS velocities if the picks are in time; interval velocities if they are in depth.
    t, z : array (npicks,) or None
        Two-way time, or depth.
    cdp, iline, xline : array (npicks,) or None
        CMP, inline and crossline numbers.
    x, y : array (npicks,) or None
        Map coordinates. Without `y`, `x` is the distance along the line.
    """

    velocity: Array
    t: Array | None = None
    z: Array | None = None
    cdp: Array | None = None
    x: Array | None = None
    y: Array | None = None
    iline: Array | None = None
    xline: Array | None = None

    def on_grid(self, axis: ArrayLike, positions: ArrayLike | None = None) -> Array:
        """Interpolate linearly, holding the outermost picks.

        Parameters
        ----------
        axis : array (n,)
            Times or depths, as the picks have.
        positions : array (nx,), optional
            Distances if the picks have `x` along a line, or else CMP numbers. Needed if the picks are at
            several places.

        Returns
        -------
        array (n,), or (nx, n) with `positions`
        """
        functions = Functions.of(self)
        values = functions.sampled(_checks.positions("axis", axis))
        if positions is None:
            if len(values) > 1:
                raise ValueError(f"positions is needed, because the picks are at {len(values)} places")
            return values[0]
        return interpolated(values, functions.along_line(), _checks.positions("positions", positions), 0)


@dataclass
class Functions:
    """Picks, grouped by their place.

    Attributes
    ----------
    places : dict
        For those of `PLACES` that the picks have, one value a function.
    rows : list of arrays
        The picks of each function.
    """

    picks: Picks
    places: dict[str, Array]
    rows: list[Array]

    @classmethod
    def of(cls, picks: Picks) -> "Functions":
        given = {name: values for name in PLACES if (values := getattr(picks, name)) is not None}
        keys = [*given.values(), np.zeros(picks.velocity.size)]
        distinct, function = np.unique(keys, axis=1, return_inverse=True)
        order = np.argsort(function.ravel(), kind="stable")
        rows = np.split(order, np.cumsum(np.bincount(function.ravel()))[:-1])
        return cls(picks, dict(zip(given, distinct, strict=False)), rows)

    @property
    def levels(self) -> Array:
        """The time, or else the depth, of each pick."""
        return next(values for values in (self.picks.t, self.picks.z) if values is not None)

    def sampled(self, axis: Array) -> Array:
        """(nfunctions, n), holding the first and the last pick."""
        return np.array([np.interp(axis, self.levels[rows], self.picks.velocity[rows]) for rows in self.rows])

    def along_line(self) -> Array:
        """The first kind of place that tells all functions apart."""
        on_map = "y" in self.places and np.ptp(self.places["y"]) > 0
        for name in ("cdp", "x") if on_map else ("x", "cdp", "xline", "iline"):
            if name in self.places and np.unique(self.places[name]).size == len(self.rows):
                return self.places[name]
        if len(self.rows) > 1:
            raise ValueError("the picks cover an area, so positions along one line cannot place them")
        return np.zeros(1)
