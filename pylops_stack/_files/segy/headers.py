"""Header fields: segyio's names and positions as NumPy records, and the standard's scalars."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._extras import require

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
TRACE_HEADER_BYTES = 240
METRES_PER_FOOT = 0.3048
CMP_SORTED, STACKED = 2, 4  # the sorting code, tsort
METRES, FEET = 1, 2  # the measurement system, mfeet
_UNSIGNED = ("ns", "dt", "hns", "hdt", "nso", "dto")


def segyio() -> Any:
    # segyio.tools.native fails unless something has loaded the extension before.
    require("segyio._segyio", "segy", "Reading or writing a trace file")
    return require("segyio", "segy", "Reading or writing a trace file")


@cache
def _fields(first_byte: int, end_byte: int) -> np.dtype[Any]:
    words = vars(segyio().su.words).items()
    names = {int(at): name for name, at in words if isinstance(at, int) and first_byte <= int(at) < end_byte}
    spans = pairwise([*sorted(names), end_byte])
    return np.dtype([(names[a], f"{'u' if names[a] in _UNSIGNED else 'i'}{b - a}") for a, b in spans])


def trace_dtype() -> np.dtype[Any]:
    """All 240 bytes of a trace header, under Seismic Unix's names."""
    return _fields(1, TRACE_HEADER_BYTES + 1)


def binary_dtype() -> np.dtype[Any]:
    """The 60 bytes of the binary header that every revision shares."""
    return _fields(TEXT_BYTES + 1, TEXT_BYTES + 61)


def field_name(key: str | int) -> str:
    """Seismic Unix's name of a trace header field given by that name, by segyio's or by its first byte."""
    fields: Any = trace_dtype().fields
    if key in fields:
        return str(key)
    byte = segyio().tracefield.keys.get(key, key)
    for name, (_, start) in fields.items():
        if byte == start + 1:
            return name
    raise ValueError(f"{key!r} is not a trace header field; the fields are {', '.join(fields)}")


class Headers(Mapping[str, Array]):
    """Trace headers as stored, with no scalar applied: ``headers["cdp"]`` has one value a trace."""

    def __init__(self, records: Array) -> None:
        self._records = records

    def __getitem__(self, key: str | int) -> Array:
        try:
            return self._records[field_name(key)].astype(np.int64)
        except ValueError as error:
            raise KeyError(*error.args) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._records.dtype.names or ())

    def __len__(self) -> int:
        return len(self._records.dtype.names or ())


def scaled(values: Array, scalar: Array) -> Array:
    """Apply a header scalar: positive multiplies, negative divides, zero stands for 1."""
    factor = np.maximum(np.abs(scalar.astype(np.float64)), 1)
    return np.where(scalar < 0, values / factor, values * factor)


def store(records: Array, name: str, values: ArrayLike) -> None:
    """Set a field, refusing what NumPy and segyio would wrap or cut off."""
    numbers = _checks.finite(f"header field {name}", values)
    if numbers.shape not in ((), records.shape):
        raise _checks.shape_error(f"header field {name}", numbers.shape, records.shape, "(ntraces,)")
    limits = np.iinfo(records.dtype[name])
    whole = np.rint(numbers)
    bad = (np.abs(numbers - whole) > 1e-3) | (whole < limits.min) | (whole > limits.max)
    if bad.any():
        raise ValueError(
            f"header field {name} cannot hold {numbers[bad].flat[0]:.12g}: "
            f"it takes whole numbers from {limits.min} to {limits.max}"
        )
    records[name] = whole


def store_scaled(records: Array, scalar: str, fields: Mapping[str, Array]) -> None:
    """Set fields that share a scalar, with as many decimals as they need and have room for, four at most."""
    values = np.concatenate([np.ravel(column) for column in fields.values()])
    room = np.iinfo(records.dtype[next(iter(fields))]).max
    factor = 1
    while factor < 10_000 and np.abs(values).max() * factor * 10 <= room:
        if np.abs(values * factor - np.rint(values * factor)).max() < 1e-6:
            break
        factor *= 10
    records[scalar] = -factor if factor > 1 else 1
    for name, column in fields.items():
        store(records, name, np.rint(column * factor))


def decode_text(block: bytes) -> str:
    """A textual header, which is ASCII or EBCDIC and does not say which."""
    readings = (block.decode("latin-1"), block.decode("cp037"))
    return max(readings, key=lambda text: sum(c == " " or (c.isascii() and c.isalnum()) for c in text))
