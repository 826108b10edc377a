"""`read_traces`, and the lazy view of a file that it returns."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.geometry.coordinates import UNIT_NAMES
from pylops_stack._files.geometry.file_geometry import Geometry
from pylops_stack._files.geometry.gathers import GatherIndex, Key
from pylops_stack._files.segy.headers import Headers, decode_text, segyio
from pylops_stack._files.segy.layout import BYTE_ORDERS, SAMPLE_CODES, Hints
from pylops_stack._files.segy.source import Corrections, Source, naming
from pylops_stack._files.segy.trace_codes import COMPONENTS, listed
from pylops_stack._files.segy.words import named_words
from pylops_stack._files.selection import Selection

if TYPE_CHECKING:
    from pylops_stack.geometry.survey import Survey

__all__ = ["read_traces"]


class BadTraceWarning(UserWarning):
    """Traces just read are dead, auxiliary, not finite or of mixed components, or have a guessed position."""


def read_traces(
    path: str | os.PathLike[str],
    *,
    dt: float | None = None,
    t0: float | None = None,
    align: bool = False,
    offsets: ArrayLike | str | None = None,
    spacing: float | None = None,
    units: str | None = None,
    ndim: int | None = None,
    stack: bool = False,
    component: str | None = None,
    scalco: int | None = None,
    fields: str | Mapping[Any, int | str] | None = None,
    format: str | None = None,
    endian: str | None = None,
    sample_format: str | None = None,
    nt: int | None = None,
    ntraces: int | None = None,
) -> "Traces":
    """Open a SEG-Y or SU file. Samples are read when they are first used.

    Format and byte order come from the content. The keywords overrule headers that are missing or
    wrong; an error names the one that it needs. Needs the ``segy`` extra.

    Parameters
    ----------
    path : str or path
        The file, whatever its suffix.
    dt, t0 : float, optional
        Sample interval and time of the first sample, in seconds. With a radar's interval, below 33 ns, the
        headers' delay is read as nanoseconds.
    align : bool, optional
        Pad traces whose delays differ to one time axis.
    offsets : array (ntraces,), "coordinates" or "header", optional
        Offsets in metres, or which to trust where the coordinates and the offset field disagree.
    spacing : float, optional
        Distance in metres between consecutive CMP numbers (in a cube, inline and crossline numbers), or
        between traces if they have none. The survey is then built from this and the offsets.
    units : {"m", "ft", "degrees", "arcsec", "dms"}, optional
        The unit of the lengths in the headers, or of their coordinates alone. Results are always in metres.
    ndim : {2, 3}, optional
        2 measures even crooked gathers along their line; 3 keeps map coordinates even for a straight one.
    stack : bool, optional
        The traces are a stack, whatever offsets, sources and receivers are left in their headers.
    component : str, optional
        Of several in one file, the one to use: "pressure", "vertical", "crossline", "inline",
        "rotated-vertical", "transverse", "radial", or "seismic" for the plain code. The others count as
        auxiliary. "all" takes them as one.
    scalco : int, optional
        The scalar of the coordinates: a positive one multiplies, and a negative one divides.
    fields : str or mapping, optional
        The first byte of trace header fields that are not where the standard has them, as in
        ``"cdpx=201,cdpy=205"`` or ``{"cdp": 17}``. Add ``:int16``, ``:int32``, ``:ieee`` or ``:ibm`` to a
        byte for another encoding.
    format : {"segy", "su"}, optional
    endian : {"big", "little"}, optional
    sample_format : str, optional
        ``"ibm"``, ``"float32"``, ``"float64"``, or an integer type such as ``"int16"``.
    nt : int, optional
        Samples in each trace.
    ntraces : int, optional
        Read only this many traces, for example the whole ones of a truncated file.

    Returns
    -------
    Traces
        With ``.data`` of shape (ntraces, nt), ``.t``, ``.offsets``, ``.survey``, ``.headers`` and
        ``.gathers()``.

    Raises
    ------
    ValueError
        If the file is empty, truncated or foreign, or its headers disagree. Missing geometry is an
        error only once ``.offsets`` or ``.survey`` is asked for.

    See Also
    --------
    write_traces : Writes such a file.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_stack as ps
    >>> ps.write_traces("gather.sgy", np.ones((3, 50)), 0.004 * np.arange(50), offsets=[100, 200, 300])
    >>> traces = ps.read_traces("gather.sgy")
    >>> print(traces.data.shape, traces.offsets)
    (3, 50) [100. 200. 300.]
    """
    segyio()
    hints = Hints(
        _optional(_checks.choice, "format", format, ("segy", "su")),
        _optional(_checks.choice, "endian", endian, tuple(BYTE_ORDERS)),
        _optional(_checks.choice, "sample_format", sample_format, tuple(SAMPLE_CODES)),
        _optional(_checks.integer, "nt", nt, 1),
        _optional(_checks.integer, "ntraces", ntraces, 1),
    )
    if isinstance(offsets, str):
        offsets = _checks.choice("offsets", offsets, ("coordinates", "header"))
    given = Corrections(
        dt=_optional(_checks.number, "dt", dt, above=0),
        t0=_optional(_checks.number, "t0", t0),
        align=_checks.flag("align", align),
        fields={} if fields is None else named_words(fields),
        scalco=_optional(_checks.integer, "scalco", scalco, -(2**15)),
        units=_optional(_checks.choice, "units", units, tuple(UNIT_NAMES)),
        offsets=offsets if isinstance(offsets, str) else _optional(_checks.positions, "offsets", offsets),
        spacing=_optional(_checks.number, "spacing", spacing, above=0),
        stack=_checks.flag("stack", stack),
        ndim=_optional(_checks.choice, "ndim", ndim, (2, 3)),
        component=_optional(_checks.choice, "component", component, (*COMPONENTS, "all")),
    )
    if stack and offsets is not None:
        _checks.warn("offsets= is not used, since stack=True makes every offset 0")
    if align and t0 is not None:
        raise ValueError("give t0=, which ignores the delays, or align=True, which uses them, but not both")
    source = Source(path, hints, given)
    count = source.layout.ntraces
    with naming(source.name):
        if isinstance(given.offsets, np.ndarray) and len(given.offsets) != count:
            raise ValueError(f"offsets= holds {len(given.offsets)} values, but the file has {count} traces")
    return Traces(Selection(source, Geometry(source), range(count)))


def _optional(check: Any, name: str, value: Any, *args: Any, **keywords: Any) -> Any:
    return None if value is None else check(name, value, *args, **keywords)


class Traces:
    """Some or all traces of a file, in metres and seconds.

    ``traces[rows]`` selects by slice, trace numbers or mask, and reads nothing.

    Attributes
    ----------
    t : array (nt,)
        The time of each sample. If the axis is depth, ``1000 * t`` is that in metres.
    """

    def __init__(self, selection: Selection) -> None:
        self._selection, self._source, axis = selection, selection.source, selection.source.axis
        self.t: Array = axis.t0 + axis.dt * np.arange(axis.nt)
        if selection.in_depth:
            self.t *= selection.depth_unit

    def __len__(self) -> int:
        return len(self._selection.rows)

    def __repr__(self) -> str:
        source = self._source
        return f"<{len(self)} traces of {self.t.size} samples at {source.axis.dt:g} s, in {source.name}>"

    def __getitem__(self, selection: slice | ArrayLike) -> "Traces":
        own = self._selection.rows
        if isinstance(selection, slice):
            rows = own[selection]
        elif isinstance(own, range) and np.asarray(selection).dtype.kind in "iu":
            places = np.ravel(selection).astype(np.int64)
            if places.size and not -len(self) <= places.min() <= places.max() < len(self):
                raise IndexError(f"trace numbers must be below {len(self)}")
            rows = own.start + own.step * (places % len(self))
        else:
            rows = np.ravel(np.asarray(own)[np.asarray(selection)])
        if not len(rows):
            raise ValueError(f"{self._source.name}: the selection holds no traces")
        return Traces(Selection(self._source, self._selection.geometry, rows))

    @cached_property
    def data(self) -> Array:
        """The samples, (ntraces, nt): float32, or float64 if the file's samples need it.

        Dead and auxiliary traces and NaN samples are left as they are, with a warning.
        """
        data = self._selection.load()
        try:
            self._selection.require_one_component()
        except ValueError as mixture:
            warnings.warn(str(mixture), BadTraceWarning, stacklevel=3)
        for what, found in self._selection.flaws.described().items():
            if found.any():
                message = f"{self._source.name}: {what}: {listed(self._selection.numbers[found])}"
                warnings.warn(message, BadTraceWarning, stacklevel=3)
        return data

    @cached_property
    def headers(self) -> Headers:
        """Trace header fields as stored, by Seismic Unix's name, segyio's name or first byte."""
        return Headers(self._selection.records)

    @property
    def binary_header(self) -> dict[str, int]:
        """SEG-Y's binary header, by Seismic Unix's names; empty for SU."""
        return self._source.binary_header

    @property
    def text_header(self) -> str:
        """SEG-Y's textual header and its extensions, in lines of 80 characters; empty for SU."""
        text = "".join(map(decode_text, self._source.text_blocks)).replace("\0", " ")
        return "\n".join(text[at : at + 80].rstrip() for at in range(0, len(text), 80))

    @cached_property
    def offsets(self) -> Array:
        """Signed source-to-receiver offsets, (ntraces,)."""
        return self._selection.offsets()

    @cached_property
    def survey(self) -> "Survey":
        """Sources and receivers, one column a trace, with z down from elevation 0.

        A line in map coordinates becomes a 2-D survey along its own length, which is the same for every
        selection from the file. Positions that had to be estimated come with a warning.
        """
        from pylops_stack.geometry.survey import Survey  # late, because it loads the kernels

        sources, receivers = self._selection.stations()
        for doubt in self._selection.geometry.stations.doubts:
            warnings.warn(f"{self._source.name}: {doubt}", BadTraceWarning, stacklevel=3)
        return Survey(sources, receivers)

    @property
    def dead(self) -> Array:
        """The places in `data` of traces that are marked dead or auxiliary, zero, or 40 dB below their
        neighbours."""
        return np.flatnonzero(self._selection.flaws.dead | self._selection.flaws.auxiliary)

    @property
    def nonfinite(self) -> Array:
        """The places in `data` of traces with NaN or infinite samples."""
        return np.flatnonzero(self._selection.flaws.nonfinite)

    def gathers(self, by: Key = "cmp") -> "Sequence[Traces]":
        """The gathers in rising order of their key, each read only when it is used.

        Parameters
        ----------
        by : "cmp", "shot", or one or more header fields
            CMPs are told apart by ``cdp`` and shots by ``fldr`` or ``ep``; if those are empty, by their
            coordinates. Scattered midpoints go into bins half a receiver step wide.
            The file need not be sorted.
        """
        return _Gathers(self, GatherIndex(self._selection.geometry, self._selection.rows, by))


def selection_of(traces: Traces) -> Selection:
    """What is behind `traces`, for the package's own use."""
    return traces._selection


class _Gathers(Sequence[Traces]):
    def __init__(self, traces: Traces, index: GatherIndex) -> None:
        self._traces, self._index = traces, index

    def __len__(self) -> int:
        return len(self._index)

    def __getitem__(self, which: Any) -> Any:
        chosen = range(len(self))[which]
        if isinstance(chosen, range):
            return [self[gather] for gather in chosen]
        return self._traces[self._index.places(chosen)]
