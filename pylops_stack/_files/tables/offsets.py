"""The offsets of a file's traces, as a list or as a column of a table."""

import os
from pathlib import Path

from pylops_stack._checks import Array
from pylops_stack._files.tables.labels import OFFSET, find_series
from pylops_stack._files.tables.pick_units import LENGTHS
from pylops_stack._files.tables.reader import list_or_table, read_lines


def read_offsets(path: str | os.PathLike[str]) -> Array:
    """In metres, one for each trace in turn."""
    table = list_or_table(read_lines(Path(path)))
    try:
        ((at, x),), _ = find_series(table, {"x": OFFSET}, one_series=False)
    except ValueError as error:
        raise ValueError(f"{error}. Offsets are a list, or a column labelled as in 'offset (m)'") from None
    offsets = table.column(at, may_be_thousands=x.unit != "km") * LENGTHS[x.unit or "m"]
    return 2 * offsets if "half" in x.label else offsets
