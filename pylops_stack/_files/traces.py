"""`read_traces`, and the lazy view of a file that it returns."""

import os
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.coordinates import Coordinates, Line
from pylops_stack._files.gathers import GatherIndex, Key
from pylops_stack._files.headers import Headers, decode_text, segyio
from pylops_stack._files.layout import BYTE_ORDERS, SAMPLE_CODES, Hints
from pylops_stack._files.samples import block_length
from pylops_stack._files.source import Source, naming

if TYPE_CHECKING:
    from pylops_stack.geometry.survey import Survey

__all__ = ["read_traces"]

_DEAD = 2  # the trace identification code
# A dead channel still records the instrument's noise: at most this share of its neighbours' peak.
_QUIET = 0.01


class BadTraceWarning(UserWarning):
    """Traces just read are dead, or hold NaN or infinite samples."""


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
        Sample interval and time of the first sample, in seconds.
    align : bool, optional
        Pad traces whose delays differ to one time axis.
    offsets : array (ntraces,) or "coordinates", optional
        Offsets in metres, or the order to compute them from the coordinates.
    spacing : float, optional
        Distance in metres between consecutive CMP numbers (in a cube, inline and crossline numbers), or
        between traces if they have none. The survey is then built from this and the offsets.
    units : {"m", "ft"}, optional
        The unit of the lengths in the headers. Results are always in metres.
    ndim : {2, 3}, optional
        2 projects even a crooked line onto its axis; 3 keeps map coordinates even for a straight one.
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
    """
    segyio()
    hints = Hints(
        _optional(_checks.choice, "format", format, ("segy", "su")),
        _optional(_checks.choice, "endian", endian, tuple(BYTE_ORDERS)),
        _optional(_checks.choice, "sample_format", sample_format, tuple(SAMPLE_CODES)),
        _optional(_checks.integer, "nt", nt, 1),
        _optional(_checks.integer, "ntraces", ntraces, 1),
    )
    dt = _optional(_checks.number, "dt", dt, above=0)
    t0 = _optional(_checks.number, "t0", t0)
    spacing = _optional(_checks.number, "spacing", spacing, above=0)
    units = _optional(_checks.choice, "units", units, ("m", "ft"))
    ndim = _optional(_checks.choice, "ndim", ndim, (2, 3))
    if _checks.flag("align", align) and t0 is not None:
        raise ValueError("give t0=, which ignores the delays, or align=True, which uses them, but not both")
    source = Source(Path(path), hints, dt, t0, align)
    count = source.layout.ntraces
    with naming(source.name):
        if isinstance(offsets, str):
            given = _checks.choice("offsets", offsets, ("coordinates",))
        elif (given := _optional(_checks.positions, "offsets", offsets)) is not None and len(given) != count:
            raise ValueError(f"offsets= holds {len(given)} values, but the file has {count} traces")
    return Traces(source, Coordinates(source, units, given, ndim, spacing), range(count))


def _optional(check: Any, name: str, value: Any, *args: Any, **keywords: Any) -> Any:
    return None if value is None else check(name, value, *args, **keywords)


class Traces:
    """Some or all traces of a file, in metres and seconds.

    ``traces[rows]`` selects by slice, trace numbers or mask, and reads nothing.

    Attributes
    ----------
    t : array (nt,)
        The time of each sample.
    """

    def __init__(self, source: Source, coordinates: Coordinates, rows: range | Array) -> None:
        self._source, self._coordinates, self._rows = source, coordinates, rows
        self.t: Array = source.t0 + source.dt * np.arange(source.nt)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return (
            f"<{len(self)} traces of {self.t.size} samples at {self._source.dt:g} s, in {self._source.name}>"
        )

    def __getitem__(self, selection: slice | ArrayLike) -> "Traces":
        if isinstance(selection, slice):
            rows = self._rows[selection]
        elif isinstance(self._rows, range) and np.asarray(selection).dtype.kind in "iu":
            places = np.ravel(selection).astype(np.int64)
            if places.size and not -len(self) <= places.min() <= places.max() < len(self):
                raise IndexError(f"trace numbers must be below {len(self)}")
            rows = self._rows.start + self._rows.step * (places % len(self))
        else:
            rows = np.ravel(np.asarray(self._rows)[np.asarray(selection)])
        if not len(rows):
            raise ValueError(f"{self._source.name}: the selection holds no traces")
        return Traces(self._source, self._coordinates, rows)

    @cached_property
    def data(self) -> Array:
        """The samples, (ntraces, nt): float32, or float64 if the file's samples need it.

        Dead traces and NaN samples are left as they are, with a warning.
        """
        data = self._load()
        for what, found in zip(("dead traces", "traces with NaN or infinity"), self._flawed, strict=True):
            if found.size:
                message = f"{self._source.name}: {what}: {listed(np.asarray(self._rows)[found])}"
                warnings.warn(message, BadTraceWarning, stacklevel=3)
        return data

    @cached_property
    def headers(self) -> Headers:
        """Trace header fields as stored, by Seismic Unix's name, segyio's name or first byte."""
        return Headers(self._records)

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
        return self._coordinates.offsets(self._records, np.asarray(self._rows))

    @cached_property
    def survey(self) -> "Survey":
        """Sources and receivers, one column a trace, with z down from the datum of the elevations.

        A straight line in map coordinates becomes a 2-D survey along its own axis, which is the same for
        every selection from the file.
        """
        from pylops_stack.geometry.survey import Survey  # late, because it loads the kernels

        return Survey(*self._stations())

    @property
    def dead(self) -> Array:
        """The places in `data` of traces that are marked dead, zero, or 40 dB below their neighbours."""
        return self._flawed[0]

    @property
    def nonfinite(self) -> Array:
        """The places in `data` of traces with NaN or infinite samples."""
        return self._flawed[1]

    def gathers(self, by: Key = "cmp") -> "Sequence[Traces]":
        """The gathers in rising order of their key, each read only when it is used.

        Parameters
        ----------
        by : "cmp", "shot", or one or more header fields
            CMPs are told apart by ``cdp`` and shots by ``fldr`` or ``ep``; if those are empty, by their
            coordinates. The file need not be sorted.
        """
        return _Gathers(self, GatherIndex(self._source, self._coordinates, self._rows, by))

    @cached_property
    def _records(self) -> Array:
        return np.concatenate(list(self._source.header_blocks(self._rows)))

    def _samples(self) -> Array:
        return self._source.samples(np.asarray(self._rows))

    def _load(self) -> Array:
        """The samples, with `dead` and `nonfinite` found on the way."""
        data = self._samples()
        self._flawed = _flaws(_peaks(data), self._records["trid"])
        return data

    def _stations(self) -> tuple[Array, Array]:
        sources, receivers, _ = self._coordinates.stations
        return sources[:, np.asarray(self._rows)], receivers[:, np.asarray(self._rows)]

    @property
    def _line(self) -> Line | None:
        return self._coordinates.stations[2]

    def _blocks(self) -> Iterator["Traces"]:
        length = block_length(self._source.layout)
        return (self[first : first + length] for first in range(0, len(self), length))

    @cached_property
    def _flawed(self) -> tuple[Array, Array]:
        measured = [(_peaks(block._samples()), block._records["trid"].copy()) for block in self._blocks()]
        return _flaws(*map(np.concatenate, zip(*measured, strict=True)))


def _peaks(data: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.maximum(data.max(axis=1), -data.min(axis=1))


def _flaws(peaks: Array, codes: Array) -> tuple[Array, Array]:
    """The places of dead traces, and of those that are not finite."""
    finite = np.isfinite(peaks)
    around = sliding_window_view(np.pad(np.where(finite, peaks, 0), 2, "reflect"), 5)
    quiet = finite & (peaks <= _QUIET * np.median(around, axis=1))
    return np.flatnonzero(quiet | (codes == _DEAD)), np.flatnonzero(~finite)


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


def listed(rows: Array) -> str:
    """A count of traces, with the first few of their numbers."""
    numbers = ", ".join(map(str, rows[:8])) + (", ..." if rows.size > 8 else "")
    return f"{rows.size} (trace {numbers}, counting from 0)"
