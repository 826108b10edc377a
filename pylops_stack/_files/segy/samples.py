"""Trace samples, through segyio wherever it reads them right.

Version 1.9.14 gets unnormalised IBM floats wrong. It cannot find the traces after an unknown number of
extended textual headers, with header extensions, or with a wrong count in the binary header.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.segy.headers import segyio
from pylops_stack._files.segy.layout import Layout, read_at
from pylops_stack._files.segy.words import from_ibm

_BLOCK_BYTES = 1 << 22


def block_length(layout: Layout) -> int:
    """How many traces to hold at once when passing through a file."""
    return max(1, _BLOCK_BYTES // layout.trace_bytes)


def float_dtype(layout: Layout) -> np.dtype[Any]:
    """The narrowest float that holds the file's samples."""
    return np.result_type(np.float32, "float32" if layout.sample_format == "ibm" else layout.sample_format)


def read_samples(path: Path, file: BinaryIO, layout: Layout, rows: Array) -> Array:
    """The traces numbered `rows`, as (len(rows), nt) floats."""
    data = np.empty((rows.size, layout.nt), float_dtype(layout))
    runs = _runs(rows, block_length(layout))
    if layout.segyio_finds_traces and layout.sample_format != "ibm":
        opener = segyio().su.open if layout.format == "su" else segyio().open
        with opener(path, ignore_geometry=True, endian=layout.endian) as opened:
            for place, first, count in runs:
                data[place : place + count] = opened.trace.raw[first : first + count]
        return data
    for place, first, count in runs:
        raw = read_at(file, layout.start + first * layout.trace_bytes, count * layout.trace_bytes)
        stored = np.frombuffer(raw, np.uint8).reshape(count, -1)[:, layout.header_bytes :]
        stored = stored.view(layout.sample_dtype)
        data[place : place + count] = _ibm_samples(stored) if layout.sample_format == "ibm" else stored
    return data


def _runs(rows: Array, longest: int) -> Iterator[tuple[int, int, int]]:
    """(place in `rows`, first trace, count) of each stretch of consecutive traces."""
    edges = [0, *(np.flatnonzero(np.diff(rows) != 1) + 1).tolist(), rows.size]
    for begin, end in pairwise(edges):
        for place in range(begin, end, longest):
            yield place, int(rows[place]), min(longest, end - place)


def _ibm_samples(words: Array) -> Array:
    """segyio's conversion, redone where it fails: for fractions whose first hexadecimal digit is 0."""
    stored = words.astype(">u4", order="C").reshape(-1)
    # Tested as they lie, because arithmetic in a foreign byte order is several times slower.
    bits, first_digit = stored.view(np.uint32), np.array(0x00F00000, ">u4").view(np.uint32)
    unnormalised = np.flatnonzero(((bits & first_digit) == 0) & (bits != 0))
    with np.errstate(over="ignore"):
        exact = from_ibm(stored[unnormalised]).astype(np.float32)
    values = segyio().tools.native(stored, copy=False)
    values[unnormalised] = exact
    return values.reshape(words.shape)
