"""Traveltime tables: those that users ask for, and those that they bring."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.geometry.grid import Grid
from pylops_stack.geometry.single_fold import distinct
from pylops_stack.geometry.survey import Survey
from pylops_stack.rays.station_tables import MAX_MEMORY, StationTables, require_memory
from pylops_stack.rays.total_times import holds_total_times, split_total_times

__all__ = ["traveltimes"]


def traveltimes(
    z: ArrayLike,
    x: ArrayLike,
    stations: ArrayLike,
    vel: ArrayLike,
    *,
    y: ArrayLike | None = None,
    table_step: int | None = None,
    max_memory: float = MAX_MEMORY,
    dtype: DTypeLike = "float64",
) -> Array:
    """One-way times of the first arrival from each station to every point of a grid.

    Parameters
    ----------
    z, x : array_like
        Even, rising axes of the grid.
    stations : array_like, shape (2 or 3, nstations)
        Positions, with rows ``([y,] x, z)``. They need not be on nodes, but must be inside a velocity grid.
    vel : float or array_like, shape ([ny,] nx, nz)
        A number gives the closed form. In a grid the factored eikonal equation is solved, which needs the
        ``eikonal`` extra.
    y : array_like, optional
        The other lateral axis, in 3-D.
    table_step : int, optional
        Solve on nodes this many cells apart, and interpolate: faster, and less accurate.
    max_memory : float, optional
        The most bytes that the result may take.
    dtype : {"float64", "float32"}, optional

    Returns
    -------
    ndarray, shape (nstations, [ny,] nx, nz)
        For ``survey.stations``, this is what ``KirchhoffDepth(..., trav=)`` takes.

    Raises
    ------
    ValueError
        If a station lies outside a velocity grid, or the result would pass `max_memory`.

    See Also
    --------
    trace_rays : Gives the later arrivals too.

    Examples
    --------
    >>> import pylops_stack as ps
    >>> print(ps.traveltimes([0, 400], [0, 300], [[0], [0]], 2000)[0].round(3))
    [[0.   0.2 ]
     [0.15 0.25]]
    """
    grid, points = Grid.checked(z, x, y), _checks.points("stations", stations)
    dtype = _checks.choice("dtype", _checks.floating_dtype(dtype).name, ("float32", "float64"))
    max_memory = _checks.number("max_memory", max_memory, above=0)
    require_memory(points.shape[1], grid.shape, dtype, max_memory, "use a coarser grid or fewer stations")
    grid.require_rows("stations", points)
    vel = grid.velocity(vel)
    step = 1 if table_step is None and vel.ndim else table_step
    tables = StationTables(
        grid, points, vel, step=step, max_memory=np.finfo(float).max, dtype=dtype, name="stations"
    )
    out, columns = np.empty((points.shape[1], *grid.shape), dtype), grid.columns
    for k, times in enumerate(out):
        times.flat = tables.columns(columns, grid.axes[-1], 1, [k])
    return out


def users_tables(trav: Any, survey: Survey, grid: Grid) -> tuple[Array, Array, Array]:
    """The stations, each trace's two among them (2, ntraces), and their times, from the argument `trav`."""
    if not isinstance(trav, tuple) and holds_total_times(np.asarray(trav), survey, grid):
        return split_total_times(_checked_values("trav", np.asarray(trav)), survey, grid)
    if not isinstance(trav, tuple):
        stations = survey.stations
        return stations, survey.station_index, _times("trav", trav, "survey.stations", stations, grid)
    if len(trav) != 2:
        raise ValueError(
            f"trav must be one array, or a pair for sources and receivers, but has {len(trav)} parts"
        )
    sources, source_index = _owners(trav[0], survey.srcs, survey.shape, 0, grid)
    receivers, receiver_index = _owners(trav[1], survey.recs, survey.shape, 1, grid)
    first = _times("trav[0]", trav[0], "survey.sources", sources, grid)
    second = _times("trav[1]", trav[1], "survey.receivers", receivers, grid)
    if first.shape[1:] != second.shape[1:]:
        raise ValueError(
            f"the two tables in trav must share a grid, but have shapes {first.shape} and {second.shape}"
        )
    index = np.stack([source_index, receiver_index + len(first)])
    return np.hstack([sources, receivers]), index, np.concatenate([first, second])


def _owners(table: Any, points: Array, shape: tuple[int, ...], axis: int, grid: Grid) -> tuple[Array, Array]:
    """The stations that have a table, and each trace's among them."""
    if len(shape) == 2 and np.shape(table) == (grid.size, shape[axis]):
        # In a fixed spread PyLops has one for every source or receiver, even where two stand together.
        index = np.indices(shape)[axis].ravel()
        owners = points[:, np.unique(index, return_index=True)[1]]
        if np.array_equal(owners[:, index], points):
            return owners, index
    return distinct(points)


def _times(name: str, values: ArrayLike, owners: str, stations: Array, grid: Grid) -> Array:
    times, count = np.asarray(values), stations.shape[1]
    if times.shape == (grid.size, count):
        times = times.T.reshape(count, *grid.shape)
    nodes = np.array(times.shape[1:])
    fits = times.ndim == grid.ndim + 1 and len(times) == count and (nodes >= 2).all()
    if fits and times.shape[1:] != grid.shape:
        # A coarser table takes every k-th node, so that a cropped or transposed one is not taken for it.
        fits = not ((np.array(grid.shape) - 1) % (nodes - 1)).any()
    if not fits:
        error = _checks.shape_error(name, times.shape, (count, *grid.shape))
        raise ValueError(
            f"{error}. It holds a traveltime table for each of {owners}, on the image grid or on every k-th "
            f"node of it from the first to the last; PyLops's shape {(grid.size, count)} also serves"
        )
    return _checked_values(name, times)


def _checked_values(name: str, times: Array) -> Array:
    if times.dtype.kind not in "fiu":
        raise ValueError(f"{name} must hold real numbers, but has dtype {times.dtype}")
    _checks.all_finite(name, times)
    if times.min() < 0:
        raise ValueError(f"{name} must not be negative, but its smallest time is {times.min():g}")
    return times
