"""One trace file: its layout, file headers and time axis, and checked reads of any of its traces."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib.recfunctions import repack_fields

from pylops_stack._checks import Array
from pylops_stack._files.segy import headers
from pylops_stack._files.segy.cards import DEPTH_NOTE, FEET_NOTE, has_note
from pylops_stack._files.segy.foreign import foreign_format
from pylops_stack._files.segy.headers import FILE_HEADER_BYTES, TEXT_BYTES
from pylops_stack._files.segy.layout import BYTE_ORDERS, Hints, Layout, UnknownFormat, find_layout, read_at
from pylops_stack._files.segy.samples import read_samples
from pylops_stack._files.segy.time_axis import TimeAxis
from pylops_stack._files.segy.trace_codes import COMPONENTS, components, unused_codes
from pylops_stack._files.segy.words import Word, relocated

_HEADERS_AT_ONCE = 4096
_OUR_SUFFIXES = (".sgy", ".segy", ".su")
# Larger line numbers, and larger powers of two as weights, are other things kept in those bytes.
_LARGEST_LINE_NUMBER = 10**7
_LARGEST_WEIGHTING = 64


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Start the message of any ValueError with the file that it is about."""
    try:
        yield
    except ValueError as error:
        message = str(error)
        raise ValueError(message if message.startswith(f"{path}: ") else f"{path}: {message}") from None


@dataclass(frozen=True)
class Corrections:
    """What the caller states in place of the trace headers. The names are those of `read_traces`."""

    dt: float | None = None
    t0: float | None = None
    align: bool = False
    fields: dict[str, Word] = field(default_factory=dict)
    scalco: int | None = None
    units: str | None = None
    offsets: Array | str | None = None
    spacing: float | None = None
    stack: bool = False
    ndim: int | None = None
    component: str | None = None


class Source:
    """An inspected file. It is opened anew for each read, so this holds no handle and can be pickled.

    Inspection reads a sample of the trace headers, and keeps those of live traces as `probe`. The others
    are checked as they are read.
    """

    def __init__(self, path: str | os.PathLike[str], hints: Hints, given: Corrections) -> None:
        self.name, self.path, self.given = str(path), Path(path).resolve(), given
        status = Path(path).stat()
        self.stamp = (status.st_size, status.st_mtime_ns)
        with naming(self.name):
            if not stat.S_ISREG(status.st_mode):
                raise ValueError("it is a folder, pipe or device; traces are read from ordinary files")
        with self._opened() as file:
            self.layout = self._find_layout(file, status.st_size, hints)
            self.file_header = read_at(file, 0, self.layout.start)
            self._text = headers.decode_text(self.file_header[:TEXT_BYTES])
            rows = self.layout.probed_rows()
            probe = self._read_headers(file, rows)
            self._unused_codes = unused_codes(probe["trid"])
            self.components = components(probe["trid"])
            if given.component not in (None, "all", *self.components):
                raise ValueError(
                    f"component={given.component!r} is not in the file, whose trace codes (trid) name "
                    f"{', '.join(self.components) or 'none'}"
                )
            self._all_marked = bool(self.marked(probe).all())
            self.probe, self.probed_rows = probe[self.live(probe)], rows[self.live(probe)]
            by_custom = self.notes(DEPTH_NOTE) or self.notes(FEET_NOTE)
            self.axis = TimeAxis(self.layout, self.probe, given.dt, given.t0, given.align, by_custom)
            self.says_depth = self.axis.in_depth or by_custom
            self.axis.check(self.probe)
            if given.align:
                blocks = self.header_blocks(range(self.layout.ntraces))
                self.axis.span(block[self.live(block)] for block in blocks)

    def marked(self, records: Array) -> Array:
        """Which of these traces the headers mark as dead or auxiliary, or as another component."""
        if self.given.component in COMPONENTS:
            return records["trid"] != COMPONENTS[self.given.component]
        return np.isin(records["trid"], self._unused_codes)

    def live(self, records: Array) -> Array:
        """Which of these headers have a say in the file's axis and geometry."""
        return ~self.marked(records) | self._all_marked

    @property
    def binary_header(self) -> dict[str, int]:
        if not self.file_header:
            return {}
        dtype = headers.binary_dtype().newbyteorder(BYTE_ORDERS[self.layout.endian])
        record = np.frombuffer(self.file_header, dtype, 1, TEXT_BYTES)[0]
        return dict(zip(dtype.names or (), record.item(), strict=True))

    @property
    def is_cube(self) -> bool:
        """Whether inline and crossline numbers both vary. SU has no such fields."""
        numbers = np.array([self.probe["iline"], self.probe["xline"]], float)
        has_fields = self.layout.format == "segy" or "iline" in self.given.fields
        return has_fields and bool(
            np.ptp(numbers, axis=1).all() and abs(numbers).max() < _LARGEST_LINE_NUMBER
        )

    @property
    def in_depth(self) -> bool:
        """Whether the trace code or our own note says that the axis is depth, and no `dt` overrules that."""
        return self.given.dt is None and self.says_depth

    def notes(self, note: str) -> bool:
        """Whether this package has put `note` in the textual header."""
        return has_note(self._text, note)

    @property
    def is_weighted(self) -> bool:
        """Whether the samples are integers that count in units of 2 to the power of -trwf."""
        powers = np.abs(self.probe["trwf"].astype(int))
        return "int" in self.layout.sample_format and bool(powers.max() <= _LARGEST_WEIGHTING)

    @property
    def text_blocks(self) -> list[bytes]:
        """The textual header and its extensions."""
        extensions = range(FILE_HEADER_BYTES, len(self.file_header) - TEXT_BYTES + 1, TEXT_BYTES)
        return [self.file_header[at : at + TEXT_BYTES] for at in (0, *extensions) if self.file_header]

    def headers(self, rows: Array) -> Array:
        with self._opened() as file:
            records = self._read_headers(file, rows)
            self.axis.check(records[self.live(records)])
        return records

    def header_blocks(self, rows: range | Array) -> Iterator[Array]:
        """The headers of `rows`, a few thousand at a time."""
        for first in range(0, len(rows), _HEADERS_AT_ONCE):
            yield self.headers(np.asarray(rows[first : first + _HEADERS_AT_ONCE]))

    def some_fields(self, names: list[str], rows: range | Array) -> Array:
        """Only these fields of the headers of `rows`, which is all that is ever held of them."""
        kept = np.empty(len(rows), repack_fields(headers.trace_dtype()[names]))
        for count, block in enumerate(self.header_blocks(rows)):
            kept[count * _HEADERS_AT_ONCE :][: len(block)] = block[names]
        return kept

    def samples(self, rows: Array) -> Array:
        with self._opened() as file:
            data = read_samples(self.path, file, self.layout, rows)
        if not (self.is_weighted or self.given.align):
            return data
        records = self.headers(rows)
        if self.is_weighted:
            np.ldexp(data, -records["trwf"][:, None].clip(-_LARGEST_WEIGHTING, _LARGEST_WEIGHTING), out=data)
        return self.axis.align(data, records) if self.given.align else data

    def _find_layout(self, file: BinaryIO, size: int, hints: Hints) -> Layout:
        try:
            return find_layout(file, size, hints)
        except ValueError as error:
            # SU has no signature, so any file can look like a damaged one.
            may_be_foreign = isinstance(error, UnknownFormat) or self.path.suffix.lower() not in _OUR_SUFFIXES
            if size and may_be_foreign and (found := foreign_format(self.path)):
                raise ValueError(f"not a SEG-Y or SU file, but {found}") from None
            raise

    def _read_headers(self, file: BinaryIO, rows: Array) -> Array:
        records = self.layout.read_headers(file, rows)
        if self.given.fields:
            records = relocated(records, self.layout.header_dtype, self.given.fields)
        if self.given.scalco is not None:
            headers.store(records, "scalco", self.given.scalco)
        return records

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        with naming(self.name), open(self.path, "rb", buffering=0) as file:
            self._require_unchanged(os.fstat(file.fileno()))
            try:
                yield file
            finally:
                # A change during the read is the cause of whatever else went wrong, and spoils what did not.
                self._require_unchanged(self.path.stat())

    def _require_unchanged(self, status: os.stat_result) -> None:
        if (status.st_size, status.st_mtime_ns) != self.stamp:
            shrunk = f", from {self.stamp[0]} to {status.st_size} bytes" * (status.st_size != self.stamp[0])
            raise ValueError(f"the file has changed since it was opened{shrunk}: read it again")
