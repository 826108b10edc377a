"""Where a file's traces lie, found from its content.

segyio must be told the format and the byte order, and believes any count in the binary header. Here a
layout is accepted only if it accounts for every byte and the trace headers are where it puts them.
"""

import re
import struct
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.segy import headers
from pylops_stack._files.segy.headers import FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES

SAMPLE_CODES = {
    "ibm": 1, "int32": 2, "int16": 3, "float32": 5, "float64": 6, "int8": 8,
    "int64": 9, "uint32": 10, "uint16": 11, "uint64": 12, "uint8": 16,
}  # fmt: skip
BYTE_ORDERS: dict[str, Any] = {"big": ">", "little": "<"}
_SAMPLE_NAMES = {code: name for name, code in SAMPLE_CODES.items()}
_END_OF_TEXT = re.compile(r"\(\(\s*seg\s*:\s*endtext\s*\)\)", re.IGNORECASE)
_MOST_TEXT_BLOCKS = 1000
_PROBED_TRACES = 1000


@dataclass(frozen=True)
class Layout:
    """The arrangement of fixed-length traces in a file."""

    format: str
    endian: str
    sample_format: str
    nt: int = 0
    ntraces: int = 0
    start: int = 0
    extensions: int = 0
    revision: int = 0
    interval: float = 0.0  # the binary header's, in microseconds
    segyio_finds_traces: bool = False

    @property
    def sample_dtype(self) -> np.dtype[Any]:
        name = "uint32" if self.sample_format == "ibm" else self.sample_format
        return np.dtype(name).newbyteorder(BYTE_ORDERS[self.endian])

    @property
    def header_dtype(self) -> np.dtype[Any]:
        return headers.trace_dtype().newbyteorder(BYTE_ORDERS[self.endian])

    @property
    def header_bytes(self) -> int:
        return TRACE_HEADER_BYTES * (1 + self.extensions)

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.nt * self.sample_dtype.itemsize

    def probed_rows(self) -> Array:
        """Traces spread over the file: all of a small one."""
        return np.linspace(0, self.ntraces - 1, min(self.ntraces, _PROBED_TRACES)).round().astype(np.int64)

    def read_headers(self, file: BinaryIO, rows: Array) -> Array:
        """Whole headers in one pass; segyio takes a pass for each field."""
        starts = (self.start + rows * self.trace_bytes).tolist()
        raw = b"".join([read_at(file, at, TRACE_HEADER_BYTES) for at in starts])
        return np.frombuffer(raw, self.header_dtype).astype(headers.trace_dtype())


@dataclass(frozen=True)
class Hints:
    """What the caller states about a file, in place of its headers."""

    format: str | None = None
    endian: str | None = None
    sample_format: str | None = None
    nt: int | None = None
    ntraces: int | None = None


class UnknownFormat(ValueError):
    """Nothing suggests that the file is SEG-Y or SU."""


class _OtherFormat(ValueError):
    """Nothing suggests that the file is of the format tried."""


def read_at(file: BinaryIO, start: int, count: int) -> bytes:
    file.seek(start)
    return file.read(count)


def find_layout(file: BinaryIO, size: int, hints: Hints) -> Layout:
    """The one layout that fits the file, or a ValueError that says why none does."""
    if size == 0:
        raise ValueError("the file is empty")
    fitting: list[Layout] = []
    errors: list[ValueError] = []
    for name, attempt in (("segy", _segy_layout), ("su", _su_layout)):
        if hints.format in (None, name):
            try:
                fitting.append(attempt(file, size, hints))
            except ValueError as error:
                errors.append(error)
    causes = [error for error in errors if not isinstance(error, _OtherFormat)]
    # SU has no signature: a lone trace is weak evidence for it, and a row of like headers is strong.
    if fitting and fitting[-1].format == "su" and fitting[-1].ntraces > 2:
        return fitting[-1]
    if fitting and (fitting[0].format == "segy" or not causes):
        return fitting[0]
    if causes:
        raise causes[0]
    raise UnknownFormat(
        f"not a SEG-Y or SU file, or a truncated one: {'; '.join(map(str, errors))}. "
        "If only its headers are wrong, give format=, endian=, sample_format= or nt="
    )


def _counted(layout: Layout, end: int, hints: Hints, field: str) -> Layout:
    """`layout` with the number of traces that lie before byte `end`."""
    whole, rest = divmod(end - layout.start, layout.trace_bytes)
    if hints.ntraces is not None and hints.ntraces > whole:
        raise ValueError(f"ntraces= asks for {hints.ntraces} traces, but the file holds {whole}")
    if hints.ntraces is None and (rest or not whole):
        remedy = f", or ntraces={whole} to read the whole traces" if whole else ""
        raise ValueError(
            f"the file is truncated, or its sample count is wrong: {layout.nt} samples a trace ({field}) "
            f"make {whole} traces and {rest} bytes over. Give nt= if the count is wrong{remedy}"
        )
    return replace(layout, ntraces=hints.ntraces or whole, segyio_finds_traces=not rest)


def _stated_counts(file: BinaryIO, layout: Layout) -> Array:
    return layout.read_headers(file, layout.probed_rows())["ns"]


def _check_counts(counts: Array) -> None:
    stated = np.unique(counts[counts > 0])
    if stated.size > 1:
        raise ValueError(
            f"trace headers disagree on the sample count (ns): {stated[0]} and {stated[-1]}. Traces of "
            "varying length cannot be read; give nt= if they have one length"
        )


def _segy_layout(file: BinaryIO, size: int, hints: Hints) -> Layout:
    if size < FILE_HEADER_BYTES:
        raise _OtherFormat(f"its {size} bytes are fewer than SEG-Y's file header")
    head = read_at(file, 0, FILE_HEADER_BYTES)
    endian, sample_format = _segy_encoding(head, hints)

    def field(byte: int, kind: str) -> Any:
        return struct.unpack_from(BYTE_ORDERS[endian] + kind, head, byte - 1)[0]

    # Some writers swap the two one-byte revision numbers as if they were one integer.
    major, minor = head[3500:3502] if head[3500] else head[3501:3499:-1]
    if major > 2:
        major = 0  # which leaves these bytes unassigned, like all from 3261 on
    blocks = field(3505, "h")
    if major == 0 and not _holds_text(file, size, blocks):
        blocks = 0
    start = _end_of_text(file, size, blocks)
    layout = Layout("segy", endian, sample_format, field(3221, "H"), 0, start, 0, major, field(3217, "H"))
    plain, end, claimed = layout, size, 0
    if major == 2:
        layout = replace(
            layout,
            nt=field(3269, "I") or layout.nt,
            interval=field(3273, "d") or layout.interval,
            extensions=_extension_count(field(3507, "H"), field(3507, "I"), minor),
            start=field(3521, "Q") or start,
        )
        end, claimed = size - TEXT_BYTES * max(field(3529, "i"), 0), field(3513, "Q")
    if not FILE_HEADER_BYTES <= layout.start <= end - layout.header_bytes:
        raise ValueError(f"the file is truncated or holds no traces: its headers leave none in {size} bytes")
    layout = _segy_sample_count(file, end, layout, hints)
    if claimed not in (0, layout.ntraces) and hints.ntraces is None:
        raise ValueError(
            f"the binary header claims {claimed} traces (bytes 3513-3520), but the file holds "
            f"{layout.ntraces}: it may be truncated. Give ntraces={layout.ntraces} to read those"
        )
    _check_extensions(file, layout)
    ordinary = (
        (layout.nt, layout.start, layout.extensions, end) == (plain.nt, plain.start, 0, size)
        and field(3505, "h") == blocks >= 0
        and field(3269, "I") == 0
        and field(3225, "H") == SAMPLE_CODES[sample_format]
    )
    return replace(layout, segyio_finds_traces=layout.segyio_finds_traces and ordinary)


def _segy_encoding(head: bytes, hints: Hints) -> tuple[str, str]:
    """Byte order and sample format. A format code is small in only one byte order."""
    orders: list[Any] = [hints.endian] if hints.endian else list(BYTE_ORDERS)
    code, endian = min((int.from_bytes(head[3224:3226], order), order) for order in orders)
    has_cards = re.match(r"C[ 0]?1.{77,78}C[ 0]?2", headers.decode_text(head[:TEXT_BYTES]), re.DOTALL)
    if code in _SAMPLE_NAMES or (hints.sample_format and (has_cards or hints.format)):
        return endian, hints.sample_format or _SAMPLE_NAMES[code]
    cause = f"the SEG-Y sample format code (format, bytes 3225-3226) is {code}"
    if has_cards or hints.format:
        raise ValueError(f"{cause}, which cannot be read. If it is wrong, give sample_format= and endian=")
    raise _OtherFormat(cause)


def _extension_count(short: int, long: int, minor: int) -> int:
    """Revision 2.0 counts header extensions in four bytes, but segyio in the first two, as 2.1 does."""
    return short if minor or long > 0xFFFF else long


def _holds_text(file: BinaryIO, size: int, blocks: int) -> bool:
    """Whether extended textual headers follow the binary one, as some files of revision 0 truly claim."""
    if not -1 <= blocks <= (size - FILE_HEADER_BYTES) // TEXT_BYTES:
        return False
    # A trace header is small numbers among zeros. Text has zeros only as padding.
    start = read_at(file, FILE_HEADER_BYTES, TRACE_HEADER_BYTES)
    return b"\0" not in start.rstrip(b"\0")


def _end_of_text(file: BinaryIO, size: int, blocks: int) -> int:
    """The byte after the extended textual headers. A count of -1 means: up to the closing stanza."""
    room = (size - FILE_HEADER_BYTES) // TEXT_BYTES
    field = f"the count of extended textual headers (exth, bytes 3505-3506) is {blocks}"
    if 0 <= blocks <= room:
        return FILE_HEADER_BYTES + blocks * TEXT_BYTES
    if blocks != -1:
        raise ValueError(f"{field}, but the file has room for {room}: it is truncated or damaged")
    for block in range(min(room, _MOST_TEXT_BLOCKS)):
        start = FILE_HEADER_BYTES + block * TEXT_BYTES
        text = read_at(file, start, TEXT_BYTES)
        if any(_END_OF_TEXT.search(text.decode(encoding)) for encoding in ("latin-1", "cp037")):
            return start + TEXT_BYTES
    raise ValueError(f"{field}, but no ((SEG: EndText)) stanza closes them")


def _segy_sample_count(file: BinaryIO, end: int, layout: Layout, hints: Hints) -> Layout:
    """Choose between the binary header's sample count and the trace headers': either may be stale."""
    if hints.nt:
        return _counted(replace(layout, nt=hints.nt), end, hints, "nt=")
    in_trace = int(_stated_counts(file, replace(layout, ntraces=1))[0])
    counts = {in_trace: "ns in the first trace header", layout.nt: "hns in the binary header"}
    fitting, errors = [], []
    for nt in filter(None, dict.fromkeys([layout.nt, in_trace])):
        try:
            candidate = _counted(replace(layout, nt=nt), end, hints, counts[nt])
            stated = _stated_counts(file, candidate)
            _check_counts(stated)
        except ValueError as error:
            errors.append(error)
            continue
        # To overrule the binary header, a count must lead from each trace header to the next.
        confirmed = candidate.ntraces > 1 and bool((stated == in_trace).all())
        if confirmed or (layout.nt in (0, nt) and (nt == in_trace or (stated == in_trace).all())):
            fitting.append((confirmed, candidate))
    if len(fitting) == 2 and fitting[0][0]:
        shorter, longer = sorted((candidate for _, candidate in fitting), key=lambda c: c.nt)
        if longer.trace_bytes % shorter.trace_bytes == 0:
            return shorter  # the longer one merely skips headers
        raise ValueError(
            f"headers disagree on the sample count: hns in the binary header is {layout.nt} and ns in the "
            f"trace headers is {in_trace}. Both fit the file: give nt="
        )
    if fitting:
        return fitting[-1][1]
    raise errors[0] if errors else ValueError("the sample count (hns and ns) is 0 in all headers: give nt=")


def _check_extensions(file: BinaryIO, layout: Layout) -> None:
    # Bytes 17-152 of extension 1 hold wider forms of the gather numbers, geometry and sampling.
    if layout.extensions and any(read_at(file, layout.start + TRACE_HEADER_BYTES + 16, 136)):
        raise ValueError(
            "its revision 2 trace header extensions (bytes 3507-3508) override the geometry or sampling "
            "of the standard header, which is not supported"
        )


def _su_layout(file: BinaryIO, size: int, hints: Hints) -> Layout:
    if size <= TRACE_HEADER_BYTES:
        raise _OtherFormat("it is shorter than one SU trace")
    fitting, errors = [], []
    for endian in [hints.endian] if hints.endian else BYTE_ORDERS:
        layout = Layout("su", endian, hints.sample_format or "float32", ntraces=1)
        stated = int(_stated_counts(file, layout)[0])
        layout = replace(layout, nt=hints.nt or stated)
        if not layout.nt:
            continue
        try:
            layout = _counted(layout, size, hints, "nt=" if hints.nt else "ns in the first trace header")
            counts = _stated_counts(file, layout)
            if not (hints.nt and hints.format) and (counts != layout.nt).any():
                raise ValueError(
                    f"trace headers disagree on the sample count (ns): {layout.nt} and "
                    f"{counts[counts != layout.nt][0]}. If traces have one length, give nt= and format='su'"
                )
            ordinary = layout.nt == stated < 2**15 and layout.sample_format == "float32"
            fitting.append(replace(layout, segyio_finds_traces=layout.segyio_finds_traces and ordinary))
        except ValueError as error:
            if hints.format or _second_header_follows(file, layout):
                errors.append(error)
    if len(fitting) == 2:
        return _likelier_byte_order(file, *fitting)
    if fitting and (fitting[0].ntraces > 1 or not errors):
        return fitting[0]
    raise errors[0] if errors else _OtherFormat("SU's sample count (ns, bytes 115-116) does not fit its size")


def _second_header_follows(file: BinaryIO, layout: Layout) -> bool:
    first, second = (read_at(file, at + 114, 4) for at in (0, layout.trace_bytes))
    return first == second and len(set(first)) > 1


def _likelier_byte_order(file: BinaryIO, *layouts: Layout) -> Layout:
    """For counts such as 1028 that read alike both ways: swapped numbers have absurd sizes."""

    def absurdity(layout: Layout) -> float:
        rows = layout.probed_rows()[:: max(1, min(layout.ntraces, _PROBED_TRACES) // 8)]
        starts = rows * layout.trace_bytes + TRACE_HEADER_BYTES
        raw = b"".join(read_at(file, at, layout.trace_bytes - TRACE_HEADER_BYTES) for at in starts.tolist())
        samples = np.abs(np.frombuffer(raw, layout.sample_dtype))
        with np.errstate(invalid="ignore"):
            wild = np.mean((samples != 0) & ~((samples > 1e-20) & (samples < 1e20)))
        first = layout.read_headers(file, rows[:1])[0]
        bits = sum(int(first[name]).bit_length() for name in first.dtype.names[:40])
        return float(1000 * wild + bits)

    scores = [absurdity(layout) for layout in layouts]
    if abs(scores[0] - scores[1]) < 2:
        raise ValueError("it reads as SU in both byte orders (ns fits either way): give endian=")
    return layouts[int(np.argmin(scores))]
