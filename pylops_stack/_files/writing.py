"""`write_traces`, and the writer under it that takes a file block by block."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.atomic import PathLike, replacing
from pylops_stack._files.headers import (
    FEET,
    METRES,
    STACKED,
    TEXT_BYTES,
    decode_text,
    field_name,
    segyio,
    store,
    trace_dtype,
)
from pylops_stack._files.layout import BYTE_ORDERS, SAMPLE_CODES, Layout
from pylops_stack._files.new_headers import Sampling, set_geometry
from pylops_stack._files.samples import block_length
from pylops_stack._files.source import naming
from pylops_stack._files.traces import Traces

if TYPE_CHECKING:
    from pylops_stack.geometry.survey import Survey

__all__ = ["write_traces"]


def write_traces(
    path: PathLike,
    data: ArrayLike | Traces,
    t: ArrayLike | None = None,
    *,
    like: Traces | None = None,
    offsets: ArrayLike | None = None,
    survey: "Survey | None" = None,
    headers: Mapping[Any, ArrayLike] | None = None,
    text: str | None = None,
    depth: bool = False,
    format: str | None = None,
    endian: str = "big",
    sample_format: str = "float32",
) -> None:
    """Write a SEG-Y (revision 1) or SU file. It appears whole or not at all. Needs the ``segy`` extra.

    Parameters
    ----------
    path : str or path
        The output. It may not be the file that `data` or `like` came from.
    data : array (..., nt), or the result of `read_traces`
        The samples. Traces from a file are copied with their headers, a block at a time.
    t : array (nt,), optional
        Even times in seconds, with a step of whole microseconds. By default those of `like`.
    like : the result of `read_traces`, optional
        As many traces as `data` has, whose trace, binary and textual headers are kept.
    offsets : array (ntraces,), optional
        In metres. The field holds whole numbers; finer offsets need `survey`.
    survey : Survey, optional
        Sources and receivers in metres. Gives coordinates, elevations, their scalars and offsets.
    headers : mapping, optional
        Field (named as in ``Traces.headers``) to one whole number, or one for each trace. These
        overrule all else, except that ``ns``, ``dt`` and ``delrt`` always follow `t`.
    text : str, optional
        SEG-Y's textual header: up to 40 lines of 80 characters.
    depth : bool, optional
        `t` holds depths in metres. As is the custom, a metre is stored as a millisecond.
    format : {"segy", "su"}, optional
        By default SU if `path` ends in ``.su``, in any case, and else SEG-Y.
    endian : {"big", "little"}, optional
    sample_format : str, optional
        For SEG-Y, also ``"ibm"``, ``"float64"``, or an integer type such as ``"int16"``.

    Raises
    ------
    ValueError
        If a header field or the sample format cannot hold a value.
    """
    with naming(path):
        inputs = [traces._source.path for traces in (data, like) if isinstance(traces, Traces)]
        if like is not None and not isinstance(like, Traces):
            raise ValueError(f"like must be a result of read_traces, but is a {type(like).__name__}")
        samples = data if isinstance(data, Traces) else _as_rows(data)
        if like is None and isinstance(data, Traces):
            like = data
        if like is not None and len(like) != len(samples):
            raise ValueError(f"data has {len(samples)} traces, but like has {len(like)}")
        if t is None and like is None:
            raise ValueError("give t, the time of each sample, or like=, traces that have it")
        nt = samples.t.size if isinstance(samples, Traces) else samples.shape[1]
        sampling = Sampling.of(t, like, nt, _checks.flag("depth", depth))
        output = Output(path, sampling, format, endian, sample_format, inputs=inputs)
        records = _headers(len(samples), like, output)
        if offsets is None and survey is None and like is not None:
            offsets = like.offsets.round() if like._coordinates.given_offsets is not None else None
        set_geometry(records, offsets, survey, like._coordinates.metres if like else 1.0)
        if like is None or survey is not None:
            output.fitted(records)
        for key, values in (headers or {}).items():
            store(records, field_name(key), values)
        if offsets is not None and not records["offset"].any():
            output.binary["tsort"] = STACKED  # tells zero offsets from missing ones
        if text is not None:
            output.set_text(text)
        step = block_length(output.layout)
        blocks = (slice(first, first + step) for first in range(0, len(samples), step))
        output.write((records[block], _loaded(samples[block])) for block in blocks)


def _as_rows(data: ArrayLike) -> Array:
    array = np.asarray(data)
    if array.dtype.kind not in "fiub" or array.ndim == 0 or array.size == 0:
        raise ValueError(f"data must be real and (ntraces, nt), but is {array.dtype} of shape {array.shape}")
    return array.reshape(-1, array.shape[-1])


def _loaded(samples: Array | Traces) -> Array:
    return samples._samples() if isinstance(samples, Traces) else samples


def _headers(count: int, like: Traces | None, output: "Output") -> Array:
    """Trace headers to start from. The file headers of `like` go to `output`."""
    if like is None:
        return blank_headers(count)
    output.binary.update(like.binary_header)
    if like._coordinates.units == "ft" or output.binary["mfeet"] == FEET:
        output.binary["mfeet"] = FEET if like._coordinates.units == "ft" else METRES
    output.text_blocks = like._source.text_blocks or output.text_blocks
    records = like._records.copy()
    if like._source.layout.format == "su" and output.layout.format == "segy":
        records["sctrh"] = 0  # not a scalar in SU
    if output.layout.format == "su" and like._coordinates.fields == ("cdp", "cdp"):
        _state_midpoints_as_stations(records)
    return records


def _state_midpoints_as_stations(records: Array) -> None:
    """SU has no cdpx and cdpy, so a stack would lose its positions."""
    if not records["offset"].any():
        records[["sx", "sy"]] = records[["gx", "gy"]] = records[["cdpx", "cdpy"]]


def blank_headers(count: int, first: int = 0) -> Array:
    """Headers of live traces, numbered from `first` + 1."""
    records = np.zeros(count, trace_dtype())
    records["tracl"] = records["tracr"] = first + 1 + np.arange(count)
    records["trid"] = 1
    return records


@dataclass
class Output:
    """A trace file to be written."""

    path: PathLike
    sampling: Sampling
    format: str | None = None
    endian: str = "big"
    sample_format: str = "float32"
    inputs: Iterable[PathLike] = ()
    binary: dict[str, int] = field(default_factory=lambda: {"mfeet": METRES})

    def __post_init__(self) -> None:
        by_suffix = "su" if Path(self.path).suffix.lower() == ".su" else "segy"
        kind = _checks.choice("format", self.format or by_suffix, ("segy", "su"))
        formats = ("float32",) if kind == "su" else tuple(SAMPLE_CODES)
        self.layout = Layout(
            kind,
            _checks.choice("endian", self.endian, tuple(BYTE_ORDERS)),
            _checks.choice("sample_format", self.sample_format, formats),
            self.sampling.nt,
        )
        self.text_blocks = [segyio().create_text_header({1: "WRITTEN BY PYLOPS-STACK"}).encode("cp037")]

    def fitted(self, records: Array) -> Array:
        """Clear from new headers the SEG-Y fields that SU would take for its own sampling."""
        if self.layout.format == "su":
            records[["cdpx", "cdpy", "iline", "xline"]] = 0
        return records

    def set_text(self, text: str) -> None:
        lines = text.splitlines()
        if self.layout.format == "su":
            raise ValueError("text has no place in an SU file")
        if len(lines) > 40 or any(len(line) > 80 or not line.isascii() for line in lines):
            raise ValueError("text must fit the textual header: 40 lines of 80 ASCII characters")
        self.text_blocks[0] = "".join(line.ljust(80) for line in lines).ljust(TEXT_BYTES).encode("cp037")

    def write(self, blocks: Iterable[tuple[Array, Array]]) -> None:
        """Write (headers, samples) blocks as they come."""
        layout = self.layout
        dtype = np.dtype([("header", layout.header_dtype), ("samples", layout.sample_dtype, (layout.nt,))])
        with replacing(self.path, self.inputs) as temporary:
            if layout.format == "segy":
                self._create(temporary)
            for records, samples in blocks:
                traces = np.zeros(len(records), dtype)
                with naming(self.path):
                    traces["header"] = self.sampling.stamped(records, layout.format)
                    stored = _storable(samples, layout.sample_format)
                if layout.sample_format != "ibm":
                    traces["samples"] = stored
                # Appended here because segyio creates no SU, and sets headers one field at a time.
                with open(temporary, "ab") as file:
                    file.write(traces.data)
                if layout.sample_format == "ibm":
                    self._encode_last(temporary, stored)

    def _create(self, path: Path) -> None:
        spec = segyio().spec()
        spec.samples, spec.tracecount, spec.endian = range(self.layout.nt), 1, self.endian
        spec.format, spec.ext_headers = SAMPLE_CODES[self.sample_format], len(self.text_blocks) - 1
        stated = {"hdt": self.sampling.interval, "hns": self.layout.nt, "format": spec.format, "trflag": 1}
        with segyio().create(path, spec) as file:
            file.bin.update(**{"ntrpr": 0, "nart": 0, "dto": 0, "nso": 0, **self.binary, **stated})
        with open(path, "r+b") as file:
            # segyio would re-encode the text, and swap the revision's two bytes in little-endian files.
            file.write(decode_text(self.text_blocks[0]).encode("cp037"))
            file.seek(3500)
            file.write(b"\x01\x00")
            file.seek(3600)
            file.writelines(self.text_blocks[1:])

    def _encode_last(self, path: Path, samples: Array) -> None:
        with segyio().open(path, "r+", ignore_geometry=True, endian=self.endian) as file:
            file.trace[file.tracecount - len(samples) :] = samples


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
