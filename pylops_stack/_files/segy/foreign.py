"""Formats that are not read here: recognised, so that the error can say how to convert them."""

import re
from pathlib import Path

import numpy as np

_THEN_WRITE = "and save the array with pylops_stack.write_traces"
_BY_SIGNATURE = {
    (b"\x55\x3a", b"\x3a\x55"): f"a SEG-2 file. Load it with ObsPy's obspy.read, {_THEN_WRITE}",
    (b"\x93NUMPY",): f"a NumPy array. Load it with numpy.load, {_THEN_WRITE}",
    (b"\x1f\x8b", b"PK\x03\x04", b"BZh", b"\xfd7zXZ"): "a compressed file or an archive. Unpack it first",
}
_DZT = f"a GSSI DZT radar file. Load it with readgssi, GPRPy or ImpDAR, {_THEN_WRITE}"
_DT1 = f"a Sensors & Software DT1 radar file. Load it and its .HD with GPRPy or ImpDAR, {_THEN_WRITE}"
_RD3 = f"a MALA RD3 or RD7 radar file. Load it and its .rad with ImpDAR, {_THEN_WRITE}"
_RSF = "a Madagascar RSF file. Convert it with sfsegyheader and sfsegywrite"
_BY_SUFFIX = {
    ".dzt": _DZT, ".dt1": _DT1, ".hd": _DT1, ".rd3": _RD3, ".rd7": _RD3, ".rad": _RD3,
    ".rsf": _RSF, ".rsf@": _RSF,
}  # fmt: skip
_BYTES_LOOKED_AT = 1 << 16


def foreign_format(path: Path, saving: str = _THEN_WRITE) -> str | None:
    """What a file that is neither SEG-Y nor SU is, with the way to convert it. None if that is unknown."""
    with open(path, "rb") as file:
        start = file.read(_BYTES_LOOKED_AT)
    if re.search(rb"\bin=\S", start) and re.search(rb"\bn1=\d", start):
        return _RSF
    if path.suffix.lower() in _BY_SUFFIX:
        return _BY_SUFFIX[path.suffix.lower()]
    if dtype := _raw_float_dtype(path):
        return (
            f"raw floats with no headers. Load them with numpy.fromfile(name, '{dtype}').reshape(ntraces, "
            f"-1), {saving}"
        )
    for signatures, description in _BY_SIGNATURE.items():
        if start.startswith(signatures):
            return description
    return _radar_format(start)


def _radar_format(start: bytes) -> str | None:
    if len(start) < 128:
        return None
    tag, _, _, bits = np.frombuffer(start, "<u2", 4)
    if tag & 0xFF == 0xFF and bits in (8, 16, 32):
        return _DZT
    # A DT1 trace header is floats: the trace's number, its position, its samples, ..., bytes a sample.
    number, _, samples, _, _, width = np.frombuffer(start, "<f4", 6)
    return _DT1 if number == 1 and 1 < samples < 1e6 and width in (2, 4) else None


def _raw_float_dtype(path: Path) -> str | None:
    """The byte order in which the start and the middle of the file are floats of ordinary sizes."""
    size = path.stat().st_size
    if size % 4 or size < 64:
        return None
    count = _BYTES_LOOKED_AT // 4
    words = np.concatenate([np.fromfile(path, "<u4", count, offset=at) for at in (0, size // 8 * 4)])
    if np.isin(words.view(np.uint8), [9, 10, 13, *range(32, 127)]).all() and np.unique(words).size > 1:
        return None  # text
    for dtype in ("<f4", ">f4"):
        with np.errstate(invalid="ignore"):
            sizes = np.abs(words[words != 0].view(dtype))
            # Modelled traces fade into tiny numbers, but no data are huge.
            ordinary = sizes.size and (sizes < 1e12).all() and sizes.max() > 1e-20
            # The small integers of an SU header make denormal floats.
            if ordinary and not (sizes[: np.count_nonzero(words[:60])] < np.finfo("f4").tiny).any():
                return dtype
    return None
