"""Tables of numbers in text files, as people and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array

_LARGEST_FILE = 50_000_000
# In order of preference where two explain as many lines: "0,5 1500" has two cells.
_DELIMITERS = ("\t", ";", "|", " ", ",")
_NUMBER = re.compile(r"[+-]?(\d{1,3}([ ']\d{3})+([.,]\d+)?|\d+([.,]\d+)*\.?|[.,]\d+)([eEdD][+-]?\d+)?")
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NO_VALUE = re.compile(r"[-?]*|[+-]?(nan|inf|infinity)|#?n/?a|null|none|#[a-z/0]+[!?]", re.IGNORECASE)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OPEN_QUOTE = re.compile(r'(?:[^"]|"[^"]*")*[,;\t|] ?"[^"]*')
_MOST_LINES_IN_A_CELL = 20


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Table:
    """The lines above the numbers, then the rows."""

    preamble: list[list[str]]
    rows: list[Row]
    decimal: str | None
    # Cells that spaces separate cannot be empty, so a short row does not say which it lacks.
    spaced: bool = False

    @property
    def width(self) -> int:
        return max(len(row.cells) for row in self.rows)

    def require(self, index: int) -> None:
        """Refuse a row that ends before this column. Its other cells may have slipped too."""
        for line, cells in self.rows:
            if len(cells) <= index:
                raise ValueError(f"line {line}: column {index + 1} is empty")

    def column(self, index: int, may_be_thousands: bool) -> Array:
        """One column's numbers. If 1,500 could as well mean 1500 there, the table must settle which."""
        values = []
        for line, cells in self.rows:
            cell = cells[index] if index < len(cells) else ""
            if self.decimal is None and may_be_thousands and _MAYBE_GROUPED.fullmatch(cell):
                raise ValueError(
                    f"line {line}: {cell!r} is ambiguous: its mark may be decimal or separate thousands. "
                    "Give decimal='.' or decimal=','"
                )
            value = _number(cell, self.decimal or ("," if "," in cell else "."))
            if not np.isfinite(value):
                found = f"holds {cell!r}, not a number" if cell else "is empty"
                raise ValueError(f"line {line}: column {index + 1} {found}")
            values.append(value)
        return np.array(values)


def read_lines(path: Path) -> dict[int, str]:
    """The lines that hold anything, by their number, whatever the encoding."""
    if path.stat().st_size > _LARGEST_FILE:
        raise ValueError(f"it is over {_LARGEST_FILE // 10**6} MB, too large for a table of picks")
    text = unicodedata.normalize("NFKC", _decode(path.read_bytes())).translate(str.maketrans("−’", "-'"))
    lines = text.splitlines()
    for at, line in enumerate(lines):
        # A spreadsheet keeps the line breaks of a cell, inside quotes.
        if line.count('"') % 2 and _OPEN_QUOTE.fullmatch(line):
            following = lines[at + 1 : at + _MOST_LINES_IN_A_CELL]
            if count := next((k for k, rest in enumerate(following, 1) if rest.count('"') % 2), 0):
                lines[at : at + count + 1] = [" ".join([line, *following[:count]]), *[""] * count]
    return {n: line for n, line in enumerate(lines, 1) if line.strip(' \t,;|"\x1a\ufeff')}


def is_comment(line: str) -> bool:
    return _is_comment([line.strip()])


def is_row(line: str) -> bool:
    """Whether `line` is mostly numbers, under some delimiter."""
    return any(_is_numeric(_cells(line, delimiter)) for delimiter in _DELIMITERS)


def table_of(lines: dict[int, str], decimal: str | None) -> Table:
    """Find the delimiter, the first row of numbers and the decimal mark."""
    splits = [{n: _cells(line, delimiter) for n, line in lines.items()} for delimiter in _DELIMITERS]
    rows = max(splits, key=lambda split: sum(map(_is_numeric, split.values())))
    first = next((n for n, cells in rows.items() if _is_numeric(cells)), None)
    if first is None:
        raise ValueError("no line holds two or more numbers" if lines else "the file is empty")
    preamble = [cells for n, cells in rows.items() if n < first]
    body = {
        n: cells
        for n, cells in rows.items()
        if (n >= first and cells not in preamble and not _is_comment(cells))
        or _is_damaged(cells, rows[first])
    }
    preamble = [cells for n, cells in rows.items() if n < min(body)]
    decimal = decimal or _decimal_mark([cell for cells in body.values() for cell in cells])
    return Table(
        preamble, [Row(*row) for row in body.items()], decimal, rows is splits[_DELIMITERS.index(" ")]
    )


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw.count(0) > len(raw) // 4:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # code pages agree on digits and on the names of columns
    if "\0" in text.rstrip("\0"):
        raise ValueError("it is not a text file; save a spreadsheet as CSV")
    return text.rstrip("\0")


def _cells(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"(?<=\d)\s+#.*", "", line)
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = [
            cell.strip(" \t'")
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except (csv.Error, StopIteration):
        return [line]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%", "!", "//", "```")) and not _NO_VALUE.fullmatch(cells[0])


def _is_numeric(cells: list[str]) -> bool:
    count = sum(_NUMBER.fullmatch(cell) is not None for cell in cells)
    return count >= 2 and count > sum(map(bool, cells)) / 2 and not _is_comment(cells)


def _is_damaged(cells: list[str], row: list[str]) -> bool:
    """Whether a line above the first sound `row` is a row too, and not a title such as "CMP 800"."""
    if len(cells) > len(row) or _is_comment(cells) or not any(map(_NUMBER.fullmatch, cells)):
        return False
    return bool(_NO_VALUE.fullmatch(cells[0]) or re.search(r"\d", cells[0]))


def _decimal_mark(cells: list[str]) -> str | None:
    """The mark of the first number that can be read in only one way."""
    for cell in filter(_NUMBER.fullmatch, cells):
        marks = re.findall("[.,]", cell)
        if marks and not _MAYBE_GROUPED.fullmatch(cell):
            return marks[-1] if marks.count(marks[-1]) == 1 else _other(marks[-1])
    return None


def _other(mark: str) -> str:
    return "." if mark == "," else ","


def _number(cell: str, decimal: str) -> float:
    """The value of a cell, or NaN."""
    whole, _, fraction = cell.partition(decimal)
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([ '{_other(decimal)}]\d{{3}})+", whole):
        whole = re.sub("[ '.,]", "", whole)
    elif _other(decimal) in whole:
        return np.nan
    try:
        text = f"{whole}.{fraction}" if decimal in cell else whole
        return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else np.nan
    except ValueError:
        return np.nan
