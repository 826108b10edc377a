"""A top mute as a table of offsets and times."""

import re
from pathlib import Path

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.tables.labels import OFFSET, TIME, find_series
from pylops_stack._files.tables.pick_columns import OTHER_PLACE, PLACES, column, is_one_way
from pylops_stack._files.tables.reader import read_lines, table_of


def read_top_mute(path: Path) -> tuple[Array, Array, str | None, str | None]:
    """Rising absolute offsets and their two-way times, then the unit that the table states for each, if any.

    The columns are offset and time, in that order unless a header names them otherwise.
    """
    table = table_of(read_lines(path), None)
    try:
        ((x_at, x), (t_at, t)), notes = find_series(table, {"x": OFFSET, "t": TIME})
    except ValueError as error:
        raise ValueError(f"{error}. A mute has two columns, as in 'offset (m), time (ms)'") from None
    if any(
        column(note).name in (*PLACES[2:], OTHER_PLACE) and re.search(r"\d", note) for note in table.comments
    ):
        raise ValueError("it holds mutes for several places, but one mute serves all traces")
    if re.search(r"(?i)\b(bottom|inner|inside|surgical) mute", " ".join(notes)):
        raise ValueError("its title names another kind of mute than a top mute")
    offsets = np.abs(table.column(x_at, may_be_thousands=x.unit != "km")) * (2 if "half" in x.label else 1)
    times = table.column(t_at, may_be_thousands=t.unit not in (None, "s")) * (
        2 if is_one_way(t, notes) else 1
    )
    rows = np.unique(np.column_stack([offsets, times]), axis=0)
    if (repeated := rows[1:, 0][np.diff(rows[:, 0]) == 0]).size:
        raise ValueError(f"it has two times for the offset {repeated[0]:g}; signs of offsets are ignored")
    return rows[:, 0], rows[:, 1], x.unit, t.unit
