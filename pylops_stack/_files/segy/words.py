"""Numbers at any byte of a trace header, for files that keep a field in a place or a form of their own."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.segy.headers import TRACE_HEADER_BYTES, field_name, store, trace_dtype

COORDINATE_FIELDS = ("sx", "sy", "gx", "gy", "cdpx", "cdpy")
FLOAT_ENCODINGS = ("ieee", "ibm")
_WIDTHS = {"int16": 2, "int32": 4, "ieee": 4, "ibm": 4}
_SPECIFICATION = re.compile(rf"(\d+)(?::({'|'.join(_WIDTHS)}))?")


class Word(NamedTuple):
    """Where a number lies in the trace header, counting from 1, and how it is encoded."""

    byte: int
    encoding: str


def named_words(fields: str | Mapping[Any, int | str]) -> dict[str, Word]:
    """The argument `fields`, checked: ``"cdpx=201,cdpy=205:ieee"``, or the same as a mapping."""
    if isinstance(fields, str):
        fields = {key.strip(): at for key, _, at in (item.partition("=") for item in fields.split(","))}
    if not isinstance(fields, Mapping):
        raise ValueError(f"fields= must be a string or a mapping, but is a {type(fields).__name__}")
    words = {}
    for key, place in fields.items():
        name, match = field_name(key), _SPECIFICATION.fullmatch(str(place).strip())
        word = match and Word(int(match[1]), match[2] or f"int{8 * trace_dtype()[name].itemsize}")
        if not word or not 1 <= word.byte <= TRACE_HEADER_BYTES + 1 - _WIDTHS[word.encoding]:
            raise ValueError(
                f"fields= must give {name} a first byte inside the 240 of the header, as in 201 or 201:ieee, "
                f"but gives {place!r}. The encodings are {', '.join(_WIDTHS)}"
            )
        words[name] = word
    if len({word.encoding.rstrip("1632") for name, word in words.items() if name in COORDINATE_FIELDS}) > 1:
        raise ValueError("fields= must give all coordinates one encoding: integers, ieee or ibm")
    return words


def relocated(records: Array, stored: np.dtype[Any], words: Mapping[str, Word]) -> Array:
    """`records` with each of `words` in its standard field. `stored` is the header as the file has it.

    Coordinates that are floats keep their bits, since the field would lose their fractions.
    """
    raw = records.astype(stored).view(np.uint8).reshape(len(records), TRACE_HEADER_BYTES)
    moved = records.copy()
    for name, (byte, encoding) in words.items():
        width = _WIDTHS[encoding]
        values = raw[:, byte - 1 : byte - 1 + width].copy().view(f"{stored['sx'].byteorder}i{width}")[:, 0]
        if encoding in FLOAT_ENCODINGS and name not in COORDINATE_FIELDS:
            values = np.rint(decoded(values, encoding))
        store(moved, name, values)
    return moved


def decoded(integers: Array, encoding: str) -> Array:
    """The numbers that four-byte header words stand for. Those that are not finite become 0."""
    if encoding == "ibm":
        return from_ibm(integers)
    if encoding == "ieee":
        floats = integers.astype(np.int32).view(np.float32)
        return np.where(np.isfinite(floats), floats, np.float32(0)).astype(np.float64)
    return integers.astype(np.float64)


def from_ibm(words: Array) -> Array:
    """IBM floats from their bits, whether normalised or not."""
    bits = words.astype(np.int64)
    size = np.ldexp((bits & 0xFFFFFF).astype(np.float64), 4 * ((bits >> 24 & 0x7F) - 64) - 24)
    return np.where(bits >> 31 & 1, -size, size)


def may_be_floats(integers: Array, encoding: str) -> Array:
    """Which words, read as floats, are 0 or a length between a millimetre and half the equator."""
    size = np.abs(decoded(integers, encoding))
    normalised = encoding != "ibm" or (integers & 0xF00000) != 0
    return ((integers & 0x7FFFFFFF) == 0) | ((size > 1e-3) & (size < 2e7) & normalised)
