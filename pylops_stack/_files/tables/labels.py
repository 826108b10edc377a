"""The header of a table that holds one series: a mute, a wavelet or offsets."""

import re
from collections.abc import Mapping

from pylops_stack._files.tables.pick_columns import Column, column, is_prose, label_rows, regrouped, unit_of
from pylops_stack._files.tables.pick_units import UNITS, noted_unit
from pylops_stack._files.tables.reader import Table

TIME = r"t|to|times?|twtt?|owtt?|tmute|tau|lag"
OFFSET = r"x|h|xmute|off|(abs)?offsets?|distances?|dist|range"


def find_series(
    table: Table, spellings: Mapping[str, str], one_series: bool = True
) -> tuple[list[tuple[int, Column]], list[str]]:
    """The place and the label of each quantity in `spellings`, then the text that is no header.

    A label names a quantity by its words, or else by its unit. With no header, they are in the order given.
    Other columns are skipped, but for places such as CMPs if the table must hold `one_series`.
    """
    labels, place = _header(table, spellings)
    notes = table.notes(but=place)
    if labels is None:
        if table.width != len(spellings):
            raise ValueError(f"it has {table.width} columns, and no header that names each")
        labels = [Column(name) for name in spellings]
    skips_any = not one_series and len(labels) > len(spellings)
    names = [None if skips_any and label.name not in spellings else label.name for label in labels]
    unnamed = [name for name in spellings if name not in names]
    if len(unnamed) == 1 == names.count(None) and len(names) == len(spellings):
        names[names.index(None)] = unnamed[0]
    if sorted(filter(None, names)) != sorted(spellings):
        shown = ", ".join(repr(label.label.strip()) for label in labels)
        raise ValueError(f"its header, {shown}, does not name the columns once each")
    found = [(names.index(name), labels[names.index(name)]._replace(name=name)) for name in spellings]
    return [(at, _with_unit(label, notes)) for at, label in found], notes


def _header(table: Table, spellings: Mapping[str, str]) -> tuple[list[Column] | None, int | None]:
    def name_of(word: str) -> str | None:
        return next((name for name, words in spellings.items() if re.fullmatch(words, word)), None)

    def labelled(text: str) -> Column:
        other = column(text)
        names = [name for word in re.findall("[a-z]+", other.label) if (name := name_of(word))]
        if other.name == "t" and "t" not in spellings:
            names = []
        by_unit = [name for name in spellings if unit_of(name, other.label) in UNITS.get(name, ())]
        return Column(next(filter(None, [*names, other.name, *by_unit]), None), None, other.label)

    for place, cells in label_rows(table):
        for texts in (cells, regrouped(cells, lambda word: labelled(word).name)):
            labels = list(map(labelled, texts))
            names, line = {label.name for label in labels}, " ".join(cells)
            is_title = is_prose(line) or (table.width == 1 and re.search(r"\d|[a-z]+ [a-z]+ [a-z]+", line))
            if len(labels) == table.width and not is_title and names & {*spellings, "t"}:
                return labels, place
    # A line that is split as the rows are, and not by spaces, is a header in words that are not known.
    cells = (table.preamble or [[]])[-1]
    if len(cells) == table.width > 1 and not table.spaced and not re.search(r"\d", "".join(cells)):
        return list(map(labelled, cells)), len(table.preamble) - 1
    return None, None


def _with_unit(label: Column, notes: list[str]) -> Column:
    name = str(label.name)
    if name not in UNITS:
        return label
    # To `noted_unit`, an offset is a distance along the line.
    unit = unit_of(name, label.label) or noted_unit(name, [re.sub("(?i)offsets?", "x", n) for n in notes])
    if unit is not None and unit not in UNITS[name]:
        raise ValueError(f"its unit {unit!r} is not one of {', '.join(UNITS[name])}")
    return label._replace(unit=unit)
