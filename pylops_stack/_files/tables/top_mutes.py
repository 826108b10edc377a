"""A top mute as a table of offsets and times."""

import re
from pathlib import Path

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.tables.pick_columns import column
from pylops_stack._files.tables.pick_units import UNITS, noted_unit
from pylops_stack._files.tables.reader import read_lines, table_of


def read_top_mute(path: Path) -> tuple[Array, Array, str | None, str | None]:
    """Rising absolute offsets and their times, then the unit that the table states for each, if any.

    The columns are offset and time, in that order unless a header names them otherwise.
    """
    table = table_of(read_lines(path), None)
    if table.width != 2:
        raise ValueError(f"a mute table has two columns, offset and time, but this has {table.width}")
    # An offset is read like the distance along a line of picks.
    notes = [re.sub(r"(?i)offsets?|xmute", "x", " ".join(cells)) for cells in table.preamble]
    header = re.sub(r"(?i)tmute", "t", notes[-1]) if notes else ""
    labels = [column(label) for label in re.split(r"(?i)(?=\b(?:x|t|times?|twt)(?![a-z]))", header)]
    named = {label.name: label.unit for label in labels if label.name in ("x", "t")}
    units = {name: named.get(name) or noted_unit(name, notes) for name in ("x", "t")}
    for name, unit in units.items():
        if unit is not None and unit not in UNITS[name]:
            raise ValueError(f"its unit {unit!r} is not one of {', '.join(UNITS[name])}")
    first = int(list(named) == ["t", "x"])
    offsets = np.abs(table.column(first, may_be_thousands=units["x"] != "km"))
    times = table.column(1 - first, may_be_thousands=units["t"] not in (None, "s"))
    rows = np.unique(np.column_stack([offsets, times]), axis=0)
    if (repeated := rows[1:, 0][np.diff(rows[:, 0]) == 0]).size:
        raise ValueError(f"it has two times for the offset {repeated[0]:g}; signs of offsets are ignored")
    return rows[:, 0], rows[:, 1], units["x"], units["t"]
