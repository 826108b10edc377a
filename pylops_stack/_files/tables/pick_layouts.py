"""The layouts that picks come in, each turned into one table with a row for every pick."""

import re
from dataclasses import dataclass, field

from pylops_stack._files.tables.pick_columns import LINE_WORDS, OTHER_PLACE, PLACES, Column, column
from pylops_stack._files.tables.reader import Row, Table, is_comment, is_row, table_of, uncommented

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_CARD = re.compile(r"\W*(HANDVEL|VFUNC|SPNT|VELF)(?![A-Z])(.*)", re.IGNORECASE)
_LINE_HEADING = re.compile(rf"\W*(?:{LINE_WORDS})(?:[ _]?(?:name|no|id))?\b\W+([\w.-]+)", re.IGNORECASE)
# A VELF card has up to five pairs, each number in five columns, from column 21.
_VELF_FIELDS = [slice(start, start + 5) for start in range(20, 70, 5)]
_KEYWORD = re.compile(
    rf"""([A-Za-z]\w*(?:\s*[(\[][^)\]]*[)\]])?)\s*=\s*["']?({_NUMBER}(?:[,\s]+{_NUMBER})*)"""
    r"(?: *([a-zA-Z/]+)(?![\w/]*\s*[=(\[]))?"
)
_HEADING = re.compile(
    r"([A-Za-z][A-Za-z_-]*)(?:\s*(?:no\.?|nr\.?|number|#))?"
    rf"(?:[\s:=,;|\"]+|(?<=[A-Za-z]{{2}}))({_NUMBER})( ?k?m\b| ?ft\b)?",
    re.IGNORECASE,
)


@dataclass
class Picked:
    """A table of picks, with what its layout says beyond the cells.

    Attributes
    ----------
    headings : list of (Column, Table)
        Places that head blocks of rows, each as a table of one column with a row for every pick.
    usual_time_unit : str or None
        That of times too late to be seconds.
    line_names : list of str
        From headings such as "Line 12".
    """

    table: Table
    headings: list[tuple[Column, Table]] = field(default_factory=list)
    usual_time_unit: str | None = None
    line_names: list[str] = field(default_factory=list)


def read_layout(lines: dict[int, str], decimal: str | None) -> Picked:
    if any(_CARD.match(line) and re.search(r"\d", line) and not is_comment(line) for line in lines.values()):
        picked = Picked(_from_cards(lines), usual_time_unit="ms")
    elif table := _from_keywords(lines):
        picked = Picked(table)
    else:
        picked = _from_blocks(lines, decimal)
    rows = {row.line for row in picked.table.rows}
    found = {n: _LINE_HEADING.match(line) for n, line in lines.items() if n not in rows}
    names = {n: name[1] for n, name in found.items() if name and not column(name[1]).name}
    if names and min(rows) < max(names) < max(rows):
        picked.line_names = list(names.values())
    return picked


def _from_cards(lines: dict[int, str]) -> Table:
    """A card with a CMP, or an inline and a crossline; then pairs of time and velocity."""
    functions: list[tuple[int, list[str], list[tuple[int, str]]]] = []
    notes = []
    for number, line in lines.items():
        cells = re.split(r"[\s,;]+", uncommented(line).strip(" \t,;"))
        card = None if is_comment(line) else _CARD.match(uncommented(line))
        if card and card[1].upper() == "VELF":
            place, cells = _velf(line)
            if not functions or place not in ([], functions[-1][1]):
                functions.append((number, place, []))
            functions[-1][2].extend((number, cell) for cell in cells)
        elif card:
            # After the CMP, SPNT may give coordinates in an order of the writer's own.
            functions.append(
                (number, re.findall(_NUMBER, card[2])[: 1 if card[1].upper() == "SPNT" else None], [])
            )
        elif functions and (re.fullmatch(_NUMBER, cells[0]) or _is_damaged_pair(line, cells)):
            functions[-1][2].extend((number, cell) for cell in cells)
        else:
            notes.append([line])
    rows, width = [], max(len(place) for _, place, _ in functions)
    for number, place, cells_of in functions:
        if len(cells_of) % 2 or not cells_of or len(place) != width:
            raise ValueError(
                f"line {number}: the card needs its place and then pairs of time and velocity, but has "
                f"{len(place)} and then {len(cells_of)} numbers"
            )
        rows += [
            Row(at, [*place, t, v]) for (at, t), (_, v) in zip(cells_of[::2], cells_of[1::2], strict=True)
        ]
    labels = {0: [], 1: ["cdp"], 2: ["iline", "xline"]}.get(width, ["?"] * width)
    return Table([*notes, [*labels, "t", "v"]] if width <= 2 else notes, rows, ".")


def _is_damaged_pair(line: str, cells: list[str]) -> bool:
    starts_as_text = is_comment(line) or _LINE_HEADING.match(line) or cells[0] in ("*", "C")
    return not starts_as_text and len(cells) > 1 and all(re.fullmatch(_NUMBER, cell) for cell in cells[1:])


def _velf(line: str) -> tuple[list[str], list[str]]:
    """The card's CMP, if it repeats it, and its numbers. In fixed columns, those of five digits touch."""
    fields = [line[columns] for columns in _VELF_FIELDS if line[columns].strip()]
    if re.fullmatch(r"VELF[ \d]{11} {5}", line[:20].upper()) and all(
        re.fullmatch(r"(?=.{5}) *\d+", f) for f in fields
    ):
        return line[4:20].split()[:1], [cell.strip() for cell in fields]
    cells = re.split(r"[\s,;]+", uncommented(line).strip(" \t,;"))[1:]
    return cells[: len(cells) % 2], cells[len(cells) % 2 :]


def _from_keywords(lines: dict[int, str]) -> Table | None:
    """Seismic Unix's ``cdp=1,2 tnmo=0,1 vnmo=...``, or ``CDP= 1`` and lines of ``TIME= 0 VEL= 1500``."""
    entries: dict[str, list[tuple[int, list[str]]]] = {}
    labels: dict[str, str] = {}
    order, notes = [], []
    for number, line in _continued(lines).items():
        found = [] if is_comment(line) else _KEYWORD.findall(re.sub(r"\s#.*", "", line))
        known = [(key, values, unit) for key, values, unit in found if column(key).name]
        if not known and is_row(line):
            return None  # a table, whose title may well hold an equals sign
        notes += [] if known else [[line]]
        for key, values, unit in known:
            name, label = str(column(key).name), f"{key} {unit}"
            if column(labels.setdefault(name, label))[:2] != column(label)[:2]:
                raise ValueError(
                    f"line {number}: {label.strip()} has another unit than {labels[name].strip()} above"
                )
            if name != "v" or column(label).kind == column(labels[name]).kind:
                entries.setdefault(name, []).append((number, re.findall(_NUMBER, values)))
                order.append(name)
    vertical = "t" if "t" in entries else "z"
    if "v" not in entries or vertical not in entries:
        return None
    if len(entries[vertical]) != len(entries["v"]):
        raise ValueError(
            f"it has {len(entries[vertical])} of {labels[vertical].strip()}, but {len(entries['v'])} of "
            f"{labels['v'].strip()}"
        )
    names = [name for name in (*PLACES, OTHER_PLACE) if name in entries]
    places = [
        _place_of_each(entries[name], [n for n in order if n in (name, vertical)], name) for name in names
    ]
    rows = []
    for (_, levels), (number, speeds), *place in zip(entries[vertical], entries["v"], *places, strict=True):
        if len(levels) != len(speeds):
            raise ValueError(f"line {number} has {len(speeds)} velocities for {len(levels)} times or depths")
        rows += [Row(number, [*place, *pick]) for pick in zip(levels, speeds, strict=True)]
    # Each list of Seismic Unix's is a whole function. Other keywords may go on with one on the next line.
    count = len(entries["v"])
    whole = labels[vertical].lower().startswith(("tnmo", "tmig")) or not names
    if whole and len(rows) > count > max(len(set(zip(*places, strict=True))), 1):
        raise ValueError(f"it holds {count} functions, but no line such as cdp=100,200 gives each its place")
    return Table([*notes, [labels[name] for name in (*names, vertical, "v")]], rows, ".")


def _continued(lines: dict[int, str]) -> dict[int, str]:
    """`lines` with each list that breaks off after a comma joined to its rest."""
    joined: dict[int, str] = {}
    for number, line in lines.items():
        line, last = line.rstrip(" \t\\"), next(reversed(joined), None)
        if last and "=" in joined[last] and joined[last].endswith(",") and re.match(r"\s*[\d.]", line):
            joined[last] += line
        else:
            joined[number] = line
    return joined


def _place_of_each(entries: list[tuple[int, list[str]]], order: list[str], name: str) -> list[str]:
    """The place of each list of times: its own in a list of places, or else the last one stated before it."""
    values, count = [value for _, found in entries for value in found], len(order) - len(entries)
    if len(values) == count:
        return values
    if len(values) > len(entries) or order[0] != name:
        raise ValueError(f"line {entries[0][0]}: {len(values)} places are given for {count} functions")
    places, stated = [], -1
    for item in order:
        if item == name:
            stated += 1
        else:
            places.append(values[stated])
    return places


def _from_blocks(lines: dict[int, str], decimal: str | None) -> Picked:
    """A table, whose rows may come in blocks under headings such as "CDP 100"."""
    headings: dict[str, dict[int, tuple[Column, str]]] = {}
    for number, line in lines.items():
        if not is_row(line):
            for label, value, unit in _HEADING.findall(line):
                if (found := column(f"{label} {unit}")).name in (*PLACES, OTHER_PLACE):
                    headings.setdefault(str(found.name), {})[number] = found, value
    headings = {name: at for name, at in headings.items() if len({value for _, value in at.values()}) > 1}
    taken = {number for at in headings.values() for number in at}
    table = table_of({number: line for number, line in lines.items() if number not in taken}, decimal)
    picked = Picked(table)
    for at in headings.values():
        if min(at) < table.rows[0].line < max(at):
            current, rows = "", []
            for number, row in sorted([*((n, None) for n in at), *((row.line, row) for row in table.rows)]):
                if row is None:
                    current = at[number][1]
                else:
                    rows.append(Row(number, [current]))
            picked.headings.append((next(iter(at.values()))[0], Table([], rows, ".")))
    return picked


def fill_down(table: Table, columns: list[Column]) -> None:
    """Repeat a place that is given once for each function, in the rows that leave it out."""
    places = [at for at, found in enumerate(columns) if found.name in (*PLACES, OTHER_PLACE)]
    width = len(columns)
    leading = table.spaced and places == list(range(len(places))) and columns[-1].name is not None

    def left_out(cells: list[str]) -> list[str] | None:
        """The row with empty cells for its place, if it has none."""
        if leading and len(cells) == width - len(places) and cells[0]:
            return [""] * len(places) + cells
        cells = cells + [""] * (width - len(cells))
        return None if any(cells[at] for at in places) else cells

    stating = [row.cells + [""] * width for row in table.rows if left_out(row.cells) is None]
    heads = [tuple(cells[at] for at in places) for cells in stating]
    if not places or len(set(heads)) < len(heads) or left_out(table.rows[0].cells):
        return  # a short row among rows that all state their place is damaged
    head = table.rows[0].cells
    for row in table.rows:
        if (cells := left_out(row.cells)) is None:
            head = row.cells + [""] * width
        else:
            row.cells[:] = [head[at] if at in places else cell for at, cell in enumerate(cells)]
