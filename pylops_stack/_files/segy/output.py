"""A SEG-Y or SU file, written block by block."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.atomic import PathLike, replacing
from pylops_stack._files.segy import cards
from pylops_stack._files.segy.headers import (
    FEET,
    FILE_HEADER_BYTES,
    METRES,
    METRES_PER_FOOT,
    decode_text,
    segyio,
)
from pylops_stack._files.segy.layout import BYTE_ORDERS, SAMPLE_CODES, Layout
from pylops_stack._files.segy.sampling import Sampling
from pylops_stack._files.segy.source import naming
from pylops_stack._files.selection import Selection

_FORMATS_OF_REVISION_1 = ("ibm", "int32", "int16", "float32", "int8")
_BYTE_ORDER_MARK = 0x01020304


@dataclass
class Output:
    """A trace file to be written.

    Attributes
    ----------
    notes : list of str
        Lines for free cards of the textual header.
    text : str or None
        The caller's textual header, which is written as it is.
    metres : float
        The length of the unit in its headers.
    """

    path: PathLike
    sampling: Sampling
    format: str | None = None
    endian: str = "big"
    sample_format: str = "float32"
    inputs: Iterable[PathLike] = ()
    binary: dict[str, int] = field(default_factory=lambda: {"mfeet": METRES})
    notes: list[str] = field(default_factory=list)
    text: str | None = None

    def __post_init__(self) -> None:
        kind = _checks.choice("format", self.format or format_by_suffix(self.path), ("segy", "su"))
        _checks.choice("endian", self.endian, tuple(BYTE_ORDERS))
        _checks.choice(
            "sample_format", self.sample_format, ("float32",) if kind == "su" else tuple(SAMPLE_CODES)
        )
        self.sampling.check(kind)
        if self.text is not None and kind == "su":
            raise ValueError("text has no place in an SU file")
        self.text = None if self.text is None else cards.checked_text(self.text)
        plain = self.endian == "big" and self.sample_format in _FORMATS_OF_REVISION_1
        revision = 1 if plain and self.sampling.is_whole and not self.sampling.radar else 2
        self.layout = Layout(kind, self.endian, self.sample_format, self.sampling.nt, revision=revision)
        self._copied_text: list[bytes] = []
        self.metres = 1.0

    def copy_file_headers(self, like: Selection) -> None:
        """One unit serves all lengths of a file, so feet stay only where the axis and the format allow."""
        self.binary.update(like.source.binary_header)
        loses_unit = self.layout.format == "su" and like.source.layout.format == "segy"
        in_metres = self.sampling.depth and self.sampling.metres == 1
        if like.in_feet and not (loses_unit or in_metres):
            self.binary["mfeet"], self.metres = FEET, METRES_PER_FOOT
        elif like.in_feet or self.binary["mfeet"] == FEET:
            self.binary["mfeet"], self.sampling = METRES, self.sampling.in_metres()
        self._copied_text = like.source.text_blocks

    def fitted(self, records: Array) -> Array:
        """Clear from new headers the SEG-Y fields that SU would take for its own sampling."""
        if self.layout.format == "su":
            records[["cdpx", "cdpy", "iline", "xline"]] = 0
        return records

    def write(self, blocks: Iterable[tuple[Array, Array]]) -> None:
        """Write (headers, samples) blocks as they come."""
        layout = self.layout
        dtype = np.dtype([("header", layout.header_dtype), ("samples", layout.sample_dtype, (layout.nt,))])
        interval = self.sampling.stated_interval(layout)
        if layout.format == "segy" and abs(round(interval) - interval) > 1e-3 * interval:
            _checks.warn(
                f"{self.path}: the field dt rounds the step from {interval:g} to {round(interval)}. Only "
                "programs that read revision 2 will find the true one"
            )
        with replacing(self.path, self.inputs) as temporary:
            if layout.format == "segy":
                self._create(temporary)
            for records, samples in blocks:
                traces = np.zeros(len(records), dtype)
                with naming(self.path):
                    traces["header"] = self.sampling.stamped(records, layout)
                    stored = _storable(samples, layout.sample_format)
                if layout.sample_format != "ibm":
                    traces["samples"] = stored
                # Appended here because segyio creates no SU, and sets headers one field at a time.
                with open(temporary, "ab") as file:
                    file.write(traces.data)
                if layout.sample_format == "ibm":
                    self._encode_last(temporary, stored)

    def _create(self, path: Path) -> None:
        spec, sampling, extensions = segyio().spec(), self.sampling, self._copied_text[1:]
        spec.samples, spec.tracecount, spec.endian = range(sampling.nt), 1, self.endian
        spec.format, spec.ext_headers = SAMPLE_CODES[self.sample_format], len(extensions)
        interval = sampling.stated_interval(self.layout)
        stated = {"hdt": round(interval), "hns": sampling.nt, "format": spec.format, "trflag": 1}
        with segyio().create(path, spec) as file:
            file.bin.update(**{"ntrpr": 0, "nart": 0, "dto": 0, "nso": 0, **self.binary, **stated})
        # segyio would re-encode the text, and swap the revision's two bytes in little-endian files.
        order = BYTE_ORDERS[self.endian]
        parts = {1: self._textual_header().encode("cp037"), 3501: bytes([self.layout.revision, 0])}
        if self.layout.revision == 2:
            parts[3297] = struct.pack(order + "I", _BYTE_ORDER_MARK)
        if self.layout.revision == 2 and (sampling.radar or sampling.depth or not sampling.is_whole):
            extended = sampling.step * 1e6 if sampling.radar else interval
            parts[3273] = struct.pack(order + "d", float(f"{extended:.12g}"))
        parts[FILE_HEADER_BYTES + 1] = b"".join(extensions)
        with open(path, "r+b") as file:
            for byte, content in parts.items():
                file.seek(byte - 1)
                file.write(content)

    def _textual_header(self) -> str:
        if self.text is not None:
            return self.text
        text = decode_text(self._copied_text[0]) if self._copied_text else cards.new_text()
        axis = [cards.RADAR_NOTE] if self.sampling.radar else []
        if self.sampling.depth and self.layout.revision == 1:
            axis.append(cards.DEPTH_NOTE if self.metres == 1 else cards.FEET_NOTE)
        return cards.completed(text, self.layout.revision, [*axis, *self.notes])

    def _encode_last(self, path: Path, samples: Array) -> None:
        with segyio().open(path, "r+", ignore_geometry=True, endian=self.endian) as file:
            file.trace[file.tracecount - len(samples) :] = samples


def format_by_suffix(path: PathLike) -> str:
    return "su" if Path(path).suffix.lower() == ".su" else "segy"


def _storable(samples: Array, sample_format: str) -> Array:
    """A copy of `samples` in the type that the format holds, if it holds them."""
    with np.errstate(all="ignore"):
        stored = samples.astype("float32" if sample_format == "ibm" else sample_format, order="C")
    if stored.dtype.kind != "f":
        lost = stored != samples
    else:
        lost = ~np.isfinite(stored) & (np.isfinite(samples) | (sample_format == "ibm"))
    if lost.any():
        raise ValueError(f"sample_format {sample_format!r} cannot hold the sample {samples[lost][0]:g}")
    return stored
