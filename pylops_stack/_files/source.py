"""One trace file: its layout, file headers and time axis, and checked reads of any of its traces."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files import headers
from pylops_stack._files.headers import FILE_HEADER_BYTES, TEXT_BYTES
from pylops_stack._files.layout import BYTE_ORDERS, Hints, find_layout, read_at
from pylops_stack._files.samples import read_samples

_HEADERS_AT_ONCE = 4096
_STANDARD_SCALARS = (1, 10, 100, 1000, 10_000)


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Start the message of any ValueError with the file that it is about."""
    try:
        yield
    except ValueError as error:
        message = str(error)
        raise ValueError(message if message.startswith(f"{path}: ") else f"{path}: {message}") from None


class Source:
    """An inspected file. It is opened anew for each read, so this holds no handle and can be pickled.

    Inspection reads a sample of the trace headers, `probe`; the others are checked as they are read.
    """

    def __init__(self, path: Path, hints: Hints, dt: float | None, t0: float | None, align: bool) -> None:
        self.name, self.path = str(path), path.resolve()
        status = path.stat()
        self._stamp = (status.st_size, status.st_mtime_ns)
        with naming(self.name):
            if not stat.S_ISREG(status.st_mode):
                raise ValueError("it is a folder, pipe or device; traces are read from ordinary files")
        with self._opened() as file:
            self.layout = find_layout(file, status.st_size, hints)
            self.probe = self.layout.read_headers(file, self.layout.probed_rows())
            self.file_header = read_at(file, 0, self.layout.start)
            self._given_dt, self._given_t0, self._align = dt, t0, align
            self.dt = dt or self._stated_interval() / 1e6
            self.t0 = float(self._delays(self.probe)[0]) if t0 is None else t0
            self.nt = self.layout.nt
            self._check_times(self.probe)
            if align:
                self._span_all_delays()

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
        return self.layout.format == "segy" and all(np.ptp(self.probe[name]) for name in ("iline", "xline"))

    @property
    def text_blocks(self) -> list[bytes]:
        """The textual header and its extensions."""
        extensions = range(FILE_HEADER_BYTES, len(self.file_header) - TEXT_BYTES + 1, TEXT_BYTES)
        return [self.file_header[at : at + TEXT_BYTES] for at in (0, *extensions) if self.file_header]

    def headers(self, rows: Array) -> Array:
        with self._opened() as file:
            records = self.layout.read_headers(file, rows)
            self._check_times(records)
        return records

    def header_blocks(self, rows: range | Array) -> Iterator[Array]:
        """The headers of `rows`, a few thousand at a time."""
        for first in range(0, len(rows), _HEADERS_AT_ONCE):
            yield self.headers(np.asarray(rows[first : first + _HEADERS_AT_ONCE]))

    def samples(self, rows: Array) -> Array:
        with self._opened() as file:
            data = read_samples(self.path, file, self.layout, rows)
        if not self._align:
            return data
        aligned = np.zeros((rows.size, self.nt), data.dtype)
        for target, trace, shift in zip(aligned, data, self._shifts(self.headers(rows)), strict=True):
            target[shift : shift + trace.size] = trace
        return aligned

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        with naming(self.name), open(self.path, "rb", buffering=0) as file:
            status = os.fstat(file.fileno())
            if (status.st_size, status.st_mtime_ns) != self._stamp:
                raise ValueError("the file has changed since read_traces opened it: read it again")
            yield file

    def _stated_interval(self) -> float:
        stated = self.probe["dt"][self.probe["dt"] > 0]
        interval = self.layout.interval or (float(stated[0]) if stated.size else 0.0)
        if not 0 < interval < np.inf:
            raise ValueError(f"the headers hold a sample interval (dt) of {interval:g}: give dt= in seconds")
        return interval

    def _delays(self, records: Array) -> Array:
        """The time of each trace's first sample. SU and revision 0 leave the scalar's bytes to other uses."""
        scalar = records["sctrh"] * (self.layout.format == "segy")
        if self.layout.revision == 0:
            scalar = scalar * np.isin(np.abs(scalar), _STANDARD_SCALARS)
        return headers.scaled(records["delrt"], scalar) / 1e3

    def _check_times(self, records: Array) -> None:
        # Revision 2 may state a fractional interval, which trace headers can only round.
        other = records["dt"][(records["dt"] > 0) & (np.abs(records["dt"] - self.dt * 1e6) > 0.999)]
        if other.size and self._given_dt is None:
            where = "the binary header (hdt)" if self.layout.interval else "one trace header"
            raise ValueError(
                f"headers disagree on the sample interval: {self.dt * 1e6:g} microseconds ({self.dt:g} s) in "
                f"{where}, but {other[0]} ({other[0] / 1e6:g} s) in a trace header (dt). Give dt= in seconds"
            )
        delays = self._delays(records)
        other = delays[np.abs(delays - self.t0) > 1e-9]
        if other.size and self._given_t0 is None and not self._align:
            raise ValueError(
                f"trace headers disagree on the delay (delrt): {self.t0:g} s and {other[0]:g} s. Give "
                "align=True to pad the traces to one time axis, or t0= in seconds if the delays are wrong"
            )

    def _span_all_delays(self) -> None:
        blocks = self.header_blocks(range(self.layout.ntraces))
        delays = np.unique(np.concatenate([np.unique(self._delays(block)) for block in blocks]))
        shifts = (delays - delays[0]) / self.dt
        if np.abs(shifts - np.rint(shifts)).max() > 0.01 or shifts[-1] > 100 * self.nt:
            raise ValueError(
                f"the delays (delrt), from {delays[0]:g} to {delays[-1]:g} s, must differ by whole samples "
                "and by at most 100 trace lengths to be aligned; give t0= if they are wrong"
            )
        self.t0, self.nt = float(delays[0]), self.nt + round(shifts[-1])

    def _shifts(self, records: Array) -> Array:
        return np.rint((self._delays(records) - self.t0) / self.dt).astype(np.int64)
