"""Tables of numbers in text files, as people and spreadsheets save them."""

import codecs
import csv
import os
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pylops_stack._checks import Array

_LARGEST_FILE = 50_000_000
# In order of preference where two explain as many lines: "0,5 1500" has two cells.
_DELIMITERS = ("\t", ";", "|", " ", ",")
_NUMBER = re.compile(r"[+-]?(\d{1,3}([ ']\d{3})+([.,]\d+)?|\d+([.,]\d+)*\.?|[.,]\d+)([eEdD][+-]?\d+)?")
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# What a spreadsheet shows for a formula that fails, such as #DIV/0!, starts like a comment.
_ERROR_CELL = r"#(?:n/?[adv]|[^\s,;#]+[!?])(?![^\s,;|\"])"
_NO_VALUE = re.compile(rf"[-?]*|[+-]?(nan|inf|infinity)|n/?a|null|none|{_ERROR_CELL}", re.IGNORECASE)
_CLOSING_COMMENT = re.compile(rf"(?<=\d)\s+(?!{_ERROR_CELL})#.*", re.IGNORECASE)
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
    """The lines above the numbers, then the rows, and the comments among and below them."""

    preamble: list[list[str]]
    rows: list[Row]
    decimal: str | None
    # Cells that spaces separate cannot be empty, so a short row does not say which it lacks.
    spaced: bool = False
    comments: list[str] = field(default_factory=list)

    def notes(self, but: int | None = None) -> list[str]:
        """All text that is no row, less the line `but` of the preamble."""
        return [" ".join(cells) for at, cells in enumerate(self.preamble) if at != but] + self.comments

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


def is_text(path: str | os.PathLike[str]) -> bool:
    """Whether a file is for `read_lines`, and not traces or an array. A workbook is, to be refused there."""
    with open(path, "rb") as file:
        start = file.read(8192)
    if start.startswith(b"PK\x03\x04"):
        return b".npy" not in start[:200]
    try:
        return not re.search("[\x01-\x08\x0e-\x19]", _decode(start))
    except ValueError:
        return False


def read_lines(path: Path) -> dict[int, str]:
    """The lines that hold anything, by their number, whatever the encoding."""
    if path.stat().st_size > _LARGEST_FILE:
        raise ValueError(f"it is over {_LARGEST_FILE // 10**6} MB, too large for a table")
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
    return _is_comment([line.strip()]) and not re.match(_ERROR_CELL, line.strip(), re.IGNORECASE)


def uncommented(line: str) -> str:
    """`line` without a comment that follows its numbers."""
    return _CLOSING_COMMENT.sub("", line)


def is_row(line: str) -> bool:
    """Whether `line` is mostly numbers, under some delimiter."""
    return any(_is_numeric(_cells(line, delimiter)) for delimiter in _DELIMITERS)


def table_of(lines: dict[int, str], decimal: str | None) -> Table:
    """Find the delimiter, the first row of numbers and the decimal mark."""
    splits = {mark: {n: _cells(line, mark) for n, line in lines.items()} for mark in _DELIMITERS}
    delimiter = max(splits, key=lambda mark: sum(map(_is_numeric, splits[mark].values())))
    first = next((n for n, cells in splits[delimiter].items() if _is_numeric(cells)), None)
    if first is None:
        raise _no_rows(lines, "two or more numbers")
    return _from_first_row(splits[delimiter], first, decimal, spaced=delimiter == " ")


def list_or_table(lines: dict[int, str]) -> Table:
    """Like `table_of`, but numbers that stand one to a line, or all on one line, make one column."""
    whole = {n: [uncommented(line).strip(" \t,;|\"'")] for n, line in lines.items()}
    lone = [n for n, (cell,) in whole.items() if _NUMBER.fullmatch(cell)]
    rows = [n for n, line in lines.items() if re.search(r"[\s,;|]", whole[n][0]) and is_row(line)]
    # A row such as "2,5" may be one number too. It is two under a header of two, or in a rising sequence.
    if set(rows) - set(lone) or (rows and rows == lone and _are_pairs(table_of(lines, None))):
        table = table_of(lines, None)
        if len(table.rows) == 1 and len((table.preamble or [[]])[-1]) != table.width:
            table.rows = [Row(table.rows[0].line, [cell]) for cell in table.rows[0].cells]
        return table
    if lone:
        return _from_first_row(whole, lone[0], None, spaced=False)
    for delimiter in "\t;|,":  # The one column of numbers stands among columns of text.
        split = {n: _cells(line, delimiter) for n, line in lines.items()}
        for n, cells in split.items():
            if any(map(_NUMBER.fullmatch, cells)) and not _is_comment(cells):
                return _from_first_row(split, n, None, spaced=False)
    raise _no_rows(lines, "a number")


def _no_rows(lines: dict[int, str], wanted: str) -> ValueError:
    if not lines:
        return ValueError("the file is empty")
    return ValueError(
        f"no line holds {wanted}, with nothing else in a cell. The last is {lines[max(lines)][:60]!r}"
    )


def _are_pairs(table: Table) -> bool:
    if table.spaced or table.width > 2 or len((table.preamble or [[]])[-1]) == 2:
        return True
    firsts, seconds = (np.array([_number(row.cells[at], ".") for row in table.rows]) for at in (0, -1))
    steps = np.diff(firsts)
    return bool(steps.size > 1 and steps[0] > 0 and np.allclose(steps, steps[0]) and np.ptp(seconds) > 0)


def _from_first_row(rows: dict[int, list[str]], first: int, decimal: str | None, spaced: bool) -> Table:
    preamble = [cells for n, cells in rows.items() if n < first]
    body = {
        n: cells
        for n, cells in rows.items()
        if (n >= first and cells not in preamble and not _is_comment(cells))
        or _is_damaged(cells, rows[first])
    }
    top = min(body)
    preamble = [_labels(cells, spaced) for n, cells in rows.items() if n < top]
    decimal = decimal or _decimal_mark([cell for cells in body.values() for cell in cells])
    comments = [" ".join(cells) for n, cells in rows.items() if n > top and _is_comment(cells)]
    return Table(preamble, [Row(*row) for row in body.items()], decimal, spaced, comments)


def _labels(cells: list[str], spaced: bool) -> list[str]:
    """Where spaces separate labels, a unit in brackets stays with the word before it."""
    line = " ".join(cells).lstrip("#%! ")
    if (len(cells) > 1 and not spaced) or not re.match(r"[^(\[]+[(\[]", line):
        return cells
    return re.findall(r"[^\s(\[]+ ?[(\[][^)\]]*[)\]]\S*|\S+", line)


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
    line = uncommented(line)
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
    if len(cells) > len(row) or _is_comment(cells):
        return False
    if not any(map(_NUMBER.fullmatch, cells)):
        return all(_NO_VALUE.fullmatch(cell) and re.search(r"\w", cell) for cell in cells)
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
