"""Where each trace's source and receiver stand."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack.geometry.single_fold import SingleFoldGathers, distinct, find_single_fold_gathers

__all__ = ["Survey"]


class Survey:
    """One source and one receiver for each trace, anywhere: off the grid, on topography, in a well.

    Parameters
    ----------
    srcs, recs : array_like, shape (2 or 3, ntraces)
        Positions, with rows ``([y,] x, z)`` and z downwards.
    shape : tuple of int, optional
        How the traces are arranged in the data, such as ``(nshots, nchannels)``. Default ``(ntraces,)``.

    Attributes
    ----------
    srcs, recs : ndarray, shape (2 or 3, ntraces)
        Read-only positions.
    shape : tuple of int
        Data on this survey have shape ``(*shape, nt)``. ``len(survey)`` is the number of traces.

    Raises
    ------
    ValueError
        If `srcs` and `recs` differ in shape, or `shape` does not hold their traces.

    See Also
    --------
    read_traces : Gives the survey of a file.

    Notes
    -----
    ``survey[index]`` is the survey of ``data[index]``. `subset` counts traces instead.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> x = 10.0 * np.arange(21)
    >>> survey = ps.Survey.fixed_spread([[50, 150], [0, 0]], [x, 0 * x])
    >>> survey.shape, survey.kind, survey[0].kind
    ((2, 21), 'many shots', 'common shot')
    """

    def __init__(self, srcs: ArrayLike, recs: ArrayLike, *, shape: tuple[int, ...] | None = None) -> None:
        self.srcs, self.recs = _point_pair(srcs, recs)
        if self.srcs.shape != self.recs.shape:
            raise ValueError(
                f"srcs and recs must have one column for each trace, but have {self.srcs.shape[1]} and "
                f"{self.recs.shape[1]}: if every receiver records every source, use Survey.fixed_spread"
            )
        self.srcs.flags.writeable = self.recs.flags.writeable = False
        sizes = [len(self)] if shape is None else np.ravel(shape)
        self.shape = tuple(_checks.integer("shape", size, least=1) for size in sizes)
        if math.prod(self.shape) != len(self) or not self.shape:
            raise ValueError(f"shape must hold the {len(self)} traces, but is {self.shape}")
        self._within: _Within | None = None

    @classmethod
    def fixed_spread(cls, srcs: ArrayLike, recs: ArrayLike) -> "Survey":
        """Every receiver records every source, as in PyLops. The shape is ``(ns, nr)``.

        Parameters
        ----------
        srcs, recs : array_like, shapes (2 or 3, ns) and (2 or 3, nr)
            Positions, with rows ``([y,] x, z)``.
        """
        srcs, recs = _point_pair(srcs, recs)
        ns, nr = srcs.shape[1], recs.shape[1]
        return cls(np.repeat(srcs, nr, axis=1), np.tile(recs, ns), shape=(ns, nr))

    @classmethod
    def zero_offset(cls, x: ArrayLike, *, y: ArrayLike | None = None, z: ArrayLike = 0.0) -> "Survey":
        """Source and receiver together at each midpoint. The arguments are those of `common_offset`."""
        return cls.common_offset(x, 0.0, y=y, z=z)

    @classmethod
    def common_offset(
        cls,
        x: ArrayLike,
        h: ArrayLike,
        *,
        y: ArrayLike | None = None,
        z: ArrayLike = 0.0,
        azimuth: float = 0.0,
    ) -> "Survey":
        """The source at ``midpoint - h`` and the receiver at ``midpoint + h``.

        Parameters
        ----------
        x : array_like, shape (nx,) or (2, n)
            Midpoints along a line, or scattered 3-D midpoints with rows ``(y, x)``.
        h : float or array_like, shape (nh,)
            Half-offset. Several give several sections, on a leading axis of the shape.
        y : array_like, shape (ny,), optional
            With `x`, a 3-D grid of midpoints of shape ``(ny, nx)``.
        z : float or array_like, optional
            Depth of the stations: one number, or one for each midpoint.
        azimuth : float, optional
            In 3-D, the direction from source to receiver, in degrees from the x axis towards the y axis.
        """
        midpoints = _midpoint_grid(x, y, z)
        half = _checks.finite("h", h)
        if half.ndim > 1:
            raise ValueError(f"h must be a number or a 1-D array, but has shape {half.shape}")
        turn = math.radians(_checks.number("azimuth", azimuth))
        ndim = len(midpoints)
        if turn and ndim == 2:
            raise ValueError("azimuth has no meaning on a 2-D line: give y as well")
        direction = np.array([math.sin(turn), math.cos(turn), 0.0])[-ndim:]
        separation = direction[:, None, None] * half.reshape(-1, 1)
        centre = midpoints.reshape(ndim, 1, -1)
        srcs, recs = (centre - separation).reshape(ndim, -1), (centre + separation).reshape(ndim, -1)
        return cls(srcs, recs, shape=half.shape + midpoints.shape[1:])

    def __len__(self) -> int:
        return int(self.srcs.shape[1])

    def __repr__(self) -> str:
        return (
            f"<Survey: {self.ndim}-D, shape {self.shape}, {self.sources.shape[1]} sources, "
            f"{self.receivers.shape[1]} receivers>"
        )

    def __getitem__(self, index: Any) -> "Survey":
        return self._take(self._traces_at(index))

    def _traces_at(self, index: Any) -> Array:
        """The numbers of the traces of ``data[index]``, in their shape."""
        if np.shape(index if isinstance(index, np.ndarray) else 0) == (len(self),) and index.dtype == bool:
            return np.flatnonzero(index)
        try:
            traces = np.arange(len(self)).reshape(self.shape)[index]
        except IndexError as error:
            raise IndexError(f"{error}: the survey has shape {self.shape}; subset() counts traces") from None
        return np.atleast_1d(traces)

    def subset(self, index: Any, *, keep_cells: bool = False) -> "Survey":
        """Some of the traces.

        Parameters
        ----------
        index : slice or array_like
            Trace numbers, counted through the whole survey, or a mask with one value for each trace.
        keep_cells : bool, optional
            By default the traces that remain divide the cells of those that are gone. With True each
            keeps the weight it has in this survey, as the pieces of a job that is split up must.
        """
        if not isinstance(index, slice):
            index = np.asarray(index)
            if index.dtype == bool and index.shape == self.shape:
                index = index.ravel()
        try:
            traces = np.atleast_1d(np.arange(len(self))[index if np.size(index) else slice(0)])
        except IndexError as error:
            raise ValueError(f"index must pick among the {len(self)} traces: {error}") from None
        result = self._take(traces)
        if _checks.flag("keep_cells", keep_cells):
            part = SurveyPart(self)
            result._within = _Within(part.whole, part.rows[traces.ravel()])
        return result

    def _take(self, traces: Array) -> "Survey":
        if traces.size == 0:
            raise ValueError("index picks no traces: the survey would be empty")
        return Survey(self.srcs[:, traces.ravel()], self.recs[:, traces.ravel()], shape=traces.shape)

    @property
    def ndim(self) -> int:
        """2 or 3: the number of coordinates of a station."""
        return len(self.srcs)

    @property
    def offsets(self) -> Array:
        """Full horizontal offsets, shape (ntraces,): receiver minus source in 2-D, the distance in 3-D."""
        separation = (self.recs - self.srcs)[:-1]
        return separation[0] if self.ndim == 2 else np.hypot(*separation)

    @property
    def midpoints(self) -> Array:
        """The points halfway between source and receiver, shape (2 or 3, ntraces)."""
        return (self.srcs + self.recs) / 2

    @property
    def stations(self) -> Array:
        """The distinct positions of sources and receivers together, shape (2 or 3, nstations)."""
        return self._stations[0]

    @property
    def station_index(self) -> Array:
        """The columns of `stations` that are each trace's source and receiver, shape (2, ntraces)."""
        return self._stations[1].reshape(2, -1)

    @property
    def sources(self) -> Array:
        """The distinct sources in order of first appearance, shape (2 or 3, ns)."""
        return distinct(self.srcs)[0]

    @property
    def receivers(self) -> Array:
        """The distinct receivers in order of first appearance, shape (2 or 3, nr)."""
        return distinct(self.recs)[0]

    @property
    def kind(self) -> str | None:
        """How the traces group into gathers that each image the ground once.

        One gather: "zero offset", "common offset", "common shot" or "common receiver". Several:
        "many shots", "many receivers" or "many offsets". None if they form no such gathers, as in a midpoint
        gather; no true-amplitude weight exists then.
        """
        return self._gathers.kind

    @property
    def cells(self) -> Array:
        """The length (2-D) or area (3-D) that each trace stands for in its gather, shape (ntraces,)."""
        SurveyPart(self).require_single_fold_gathers("cells")
        return self._gathers.cells.copy()

    @cached_property
    def _stations(self) -> tuple[Array, Array]:
        stations, index = distinct(np.hstack([self.srcs, self.recs]))
        stations.flags.writeable = index.flags.writeable = False
        return stations, index

    @cached_property
    def _gathers(self) -> SingleFoldGathers:
        if self._within:
            return self._within.whole._gathers.take(self._within.rows)
        return find_single_fold_gathers(self.srcs, self.recs)


class _Within(NamedTuple):
    """Says that a survey holds some `rows` of a larger one. `total` adds an array to the other parts'."""

    whole: Survey
    rows: Array
    total: Callable[[Array], Array] | None = None


@dataclass(frozen=True)
class SurveyPart:
    """A survey as part of the one whose weights it carries. A plain survey is the whole of itself."""

    survey: Survey

    @classmethod
    def on_rank(cls, whole: Survey, rows: Array, total: Callable[[Array], Array]) -> "SurveyPart":
        """One of several parts that each `total` their sums with the others', and never see their traces."""
        survey = whole.subset(rows, keep_cells=True)
        survey._within = survey._within and survey._within._replace(total=total)
        return cls(survey)

    def traces_at(self, index: Any) -> Array:
        """The numbers of the traces of ``data[index]``, in their shape, if `index` leaves time whole."""
        parts = index if isinstance(index, tuple) else (index,)
        ellipses = [k for k, part in enumerate(parts) if part is Ellipsis]
        if ellipses and parts[-1] is not Ellipsis:
            # After an ellipsis, the last part of an index is the one for time.
            if not (isinstance(parts[-1], slice) and parts[-1] == slice(None)):
                raise ValueError(f"index must pick whole traces, but its last part, {parts[-1]}, picks times")
            index = parts[:-1]
        return self.survey._traces_at(index)

    def subset(self, traces: Array) -> "SurveyPart":
        """The part that holds some of this one's traces, in the shape of their numbers."""
        return SurveyPart(self.survey.subset(traces, keep_cells=True))

    @property
    def whole(self) -> Survey:
        return self.survey._within.whole if self.survey._within else self.survey

    @property
    def rows(self) -> Array:
        return self.survey._within.rows if self.survey._within else np.arange(len(self.survey))

    def sum(self, values: Array) -> Array:
        """Over the parts, of what each found from the traces of `summed`."""
        within = self.survey._within
        return within.total(values) if within and within.total and values.size else values

    @property
    def summed(self) -> "SurveyPart":
        """The traces that this part must go through for a sum over the whole."""
        within = self.survey._within
        return SurveyPart(within.whole) if within and not within.total else self

    @property
    def gathers(self) -> SingleFoldGathers:
        return self.survey._gathers

    @property
    def whole_gathers(self) -> SingleFoldGathers:
        return self.whole._gathers

    def require_single_fold_gathers(self, purpose: str) -> None:
        if self.survey.kind is None:
            spread = "along a line" if self.survey.ndim == 2 else "over an area"
            raise ValueError(
                f"no true-amplitude weight exists for this survey, and {purpose} needs one: its traces form "
                f"no shot gathers, receiver gathers or common-offset sections that spread {spread}. "
                'Use weights="uniform" or "physical" and solve by least squares'
            )


def _point_pair(srcs: ArrayLike, recs: ArrayLike) -> tuple[Array, Array]:
    srcs, recs = _checks.points("srcs", srcs), _checks.points("recs", recs)
    if len(srcs) != len(recs):
        raise ValueError(
            f"srcs and recs must both be 2-D or both 3-D, but have {len(srcs)} and {len(recs)} rows: "
            "is one transposed?"
        )
    return srcs, recs


def _midpoint_grid(x: ArrayLike, y: ArrayLike | None, z: ArrayLike) -> Array:
    """Midpoints, shape (2 or 3, *survey shape)."""
    x = _checks.finite("x", x)
    if y is not None:
        lateral = list(np.meshgrid(_checks.positions("y", y), _checks.positions("x", x), indexing="ij"))
    elif x.ndim == 2 and len(x) == 2:
        lateral = list(x)
    elif x.ndim <= 1:
        lateral = [np.atleast_1d(x)]
    else:
        raise ValueError(f"x must have shape (nx,), or (2, n) with rows (y, x), but has {x.shape}")
    depth = _checks.finite("z", z)
    if depth.shape not in ((), lateral[0].shape):
        raise _checks.shape_error("z", depth.shape, lateral[0].shape)
    return np.stack([*lateral, np.broadcast_to(depth, lateral[0].shape)])
