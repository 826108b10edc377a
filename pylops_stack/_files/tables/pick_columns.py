"""What each column of a table of picks holds, from the labels above it."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from pylops_stack._files.tables.pick_units import LENGTHS, TIMES, UNITS, respelled
from pylops_stack._files.tables.reader import Table

# What says where a function is, in the order that they are sorted by.
PLACES = ("x", "y", "cdp", "iline", "xline")
# Numbers that tell functions apart, but that nothing here can place.
OTHER_PLACE = "other"
LINE_WORDS = r"line|linename|profile?|transect|survey|linie|ligne|linea"
_NAMES = {
    "v": r"v|vel|velocity|velocities|speed|v(el)?(rms|nmo|stack|stk|mig|int|dix|avg|ave|p)",
    "t": r"t|to|times?|twtt?|owtt?|tnmo|tmig|tau|zeit|temps|tiempo|tempo",
    "z": r"z|depths?|tvd(ss)?|tiefe|profondeur|profundidade?",
    "iline": r"iline|il",
    "xline": r"xline|xl",
    "x": r"x|(cdp|cmp|utm)x|xcoord|easting|distance|position|midpoint",
    "y": r"y|(cdp|cmp|utm)y|ycoord|northing",
    "cdp": r"cdps?|cmps?",
    OTHER_PLACE: r"sp|shots?|shotpoint|station|stn|ffid|fldr|sin|trace|well|location|bin|gather|ensemble"
    rf"|chan|channel|lon|long|longitude|lat|latitude|{LINE_WORDS}",
}
_KINDS = {
    "interval": r"interval|(\b|v|vel)(int|dix)\b",
    "average": r"average|(\b|v|vel)av[ge]\b",
    "RMS": r"rms\b|nmo\b|stack|stk\b",
}
_ONE_WAY = re.compile(r"\b(owtt?|(one|1)[ _-]?way)\b", re.IGNORECASE)
_TWO_WAY = re.compile(r"\b(twtt?|(two|2)[ _-]?way)\b", re.IGNORECASE)
# In a title, a kind counts only beside the word velocity: there are sample intervals and stacks too.
_TITLED_KIND = re.compile(
    r"\b(interval|int|dix|average|rms|nmo|stacking)\W{0,2}(?:p\W?wave )?vel|\b(v(?:int|av[ge]|rms|nmo))\b"
    r"|\bvel[a-z]*(?:\W?(?:type|kind)\W*| ?[:=(] ?| are )(interval|int|average|rms|nmo|stacking)\b"
)
_TITLED_DEPTH = re.compile(r"\b(against|versus|vs\.?|in|by|with|of|domain\W*) ?depth\b|\bdepths? in \w")
_TITLED_ELEVATION = re.compile(r"\b(against|versus|vs\.?) elev|\belev\D*\bvel", re.IGNORECASE)
_PROSE = re.compile(r"\b(against|versus|vs|for|by|with|are|is|(?<!unit )of|in (depth|time))\b", re.IGNORECASE)
_ELEVATION = re.compile(r"elev|altitude|height|\b(m?asl|amsl)\b")
# In brackets, any other word is taken for a unit.
_QUALIFIERS = re.compile(
    r"[0-9]*|in|of|the|from|below|at|rms|nmo|dmo|stack(ing)?|stk|mig(ration)?|int(erval)?|av[ge]|average|pick(s|ed)?"
    r"|two|one|way|zero|offset|vertical|datum|msl|tvd(ss)?|utm|final|smooth(ed)?|p|wave|survey"
)
_SCALED_UNIT = re.compile(r"[(\[]([^)\]]*(?<![\d.])(10+|1e\d)(?![\d.])[^)\]]*)")
_FOREIGN_UNITS = re.compile(r"min(ute)?s?|hours?|samples?|kmh|kph|mph|knots?|yd|yards?|mi|miles?|deg(rees?)?")


class Column(NamedTuple):
    """`unit` is as the label states it, and need not be one that is known."""

    name: str | None
    unit: str | None = None
    label: str = ""

    @property
    def kind(self) -> str | None:
        """Of a velocity."""
        return next((kind for kind, words in _KINDS.items() if re.search(words, self.label)), None)


def column(label: str) -> Column:
    """What a header cell such as "TWT_ms" or "Velocity [km/s]" names."""
    label = respelled(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", label))
    label = re.sub(r"\b(cross|x)[ -]?line", "xline", re.sub(r"\bin[ -]?line", "iline", label))
    for name, spellings in _NAMES.items():
        if any(re.fullmatch(spellings, word) for word in re.findall("[a-z]+", label)):
            return Column(name, unit_of(name, label), label)
    return Column(None, None, label)


def unit_of(name: str, label: str) -> str | None:
    """The unit that a column's `label` gives for the quantity `name`. It need not be one that is known."""

    def is_name(word: str) -> bool:
        return word == "offset" or any(re.fullmatch(spellings, word) for spellings in _NAMES.values())

    if name not in UNITS:
        return None
    if scaled := _SCALED_UNIT.search(label):
        return scaled[1]
    # "time/ms" is a time in milliseconds.
    words = re.findall(r"[a-z]+(?:/[a-z]+)*", label)
    words = ["/".join(part for part in word.split("/") if not is_name(part)) for word in words]
    for word in words:
        if word in UNITS[name]:
            return word
        if name == "v" and word in (*LENGTHS, "ms"):  # as in "vel_ft"
            return "m/s" if word == "ms" else f"{word}/s"
    bracketed = re.findall(r"[a-z]+", " ".join(re.findall(r"[(\[{]([^)\]}]*)", label)))
    for word in filter(None, words):
        unit_like = "/" in word or word in LENGTHS or word in TIMES or _FOREIGN_UNITS.fullmatch(word)
        if unit_like or (word in bracketed and not _QUALIFIERS.fullmatch(word)):
            return word
    return None


def is_one_way(time: Column, notes: list[str]) -> bool:
    """The label decides, or else the text around the table."""
    for text in (time.label, " ".join(notes)):
        one, two = _ONE_WAY.search(text), _TWO_WAY.search(text)
        if one and two:
            raise ValueError("it names both one-way and two-way time. Label the column 'OWT' or 'TWT'")
        if one or two:
            return bool(one)
    return False


def is_prose(line: str) -> bool:
    """Whether words such as "velocity against depth" are a title, whose order is not that of the columns."""
    return bool(_PROSE.search(re.sub(r"[(\[].*?[)\]]", "", line)))


def find_columns(table: Table, stated: str | None) -> tuple[list[Column], list[str]]:
    """The columns as the header or the caller names them, and the lines above them that are no header."""
    header, place = _header(table)
    notes = table.notes(but=place) + _notes_in_cells(table, header or [])
    if stated is not None:
        names = [None if name == "-" else column(name).name or "?" for name in re.split("[, ]+", stated)]
        if len(names) != table.width or {"?", OTHER_PLACE} & set(names) or not _complete(names):
            raise ValueError(
                f"columns= must name each of the {table.width} columns once, among them v, and t or z; "
                f"the others are {', '.join(PLACES)}, or - to skip. It is {stated!r}"
            )
        above = header or _labels_above(table) or [Column(None)] * table.width
        labelled = {found.name: found for found in header or []}
        return [
            own if own.name == name else labelled.get(name, Column(name)) if name else Column(None)
            for name, own in zip(names, above, strict=True)
        ], notes
    header = header or _two_columns(table, notes)
    _refuse_elevation([found.label for found in header if found.name == "z"], [])
    _refuse_wrong_kind(header, notes)
    return header, notes


def _notes_in_cells(table: Table, header: list[Column]) -> list[str]:
    """What a column says whose label is "unit", "type" or "kind"."""
    places = [at for at, found in enumerate(header) if re.fullmatch(" ?(units?|type|kind) ?", found.label)]
    cells = {(at, row.cells[at]) for at in places for row in table.rows if row.cells[at:]}
    return [f"velocity {header[at].label.strip()}: {cell}" for at, cell in sorted(cells)]


def _refuse_elevation(labels: list[str], notes: list[str]) -> None:
    if any(map(_ELEVATION.search, labels)) or _TITLED_ELEVATION.search(" ".join(notes)):
        raise ValueError(
            "its picks are against elevation. Give them against depth, positive down from elevation 0"
        )


def _labels_above(table: Table) -> list[Column] | None:
    cells = (table.preamble or [[]])[-1]
    return list(map(column, cells)) if len(cells) == table.width else None


def _two_columns(table: Table, notes: list[str]) -> list[Column]:
    """Time and velocity, unless a label or a title says otherwise."""
    above = _labels_above(table) or []
    _refuse_elevation([found.label for found in above], notes)
    names = [found.name for found in above]
    if above and all(names):
        raise ValueError(
            f"the header names {', '.join(found.label for found in above)}, but must name velocity, and time "
            "or depth, once each. Give columns= if it is wrong"
        )
    if table.width != 2:
        raise ValueError(
            f"the table is ambiguous: it has up to {table.width} columns, and no header that names each. "
            "Add a header, or give columns=, such as 'cdp,t,v' or 'x,t,v'"
        )
    # A title of two words is no header, so a lone label counts only in its usual place, or with its unit.
    title = " ".join(notes).lower()
    in_depth = _TITLED_DEPTH.search(title) and not re.search(r"\b(times?|twt|owt)\b", title)
    usual = [Column("z" if in_depth else "t"), Column("v")]
    above = [found if found.name else _by_unit(found) for found in above]
    # Cells that are split as the rows are, and not by spaces, are a header in words that are not known.
    is_title = table.spaced or in_depth or any(re.search(r"\d|^\W", found.label) for found in above)
    if above and not (is_title or {"t", "z"} & {found.name for found in above}):
        raise ValueError(
            f"its header, {', '.join(found.label for found in above)}, names no time or depth. "
            "Give columns=, such as 't,v' or 'z,v'"
        )
    for place, found in enumerate(above):
        if found.name in ("t", "z", "v") and (found.unit or (found.name == "v") == place):
            name, other = usual[found.name != "v"].name, above[1 - place]
            partner = Column(name, unit_of(str(name), other.label), other.label)
            return [found, partner] if place == 0 else [partner, found]
    return usual


def _by_unit(unknown: Column) -> Column:
    """A label in other words may still have the unit of a time or a velocity. A length may be anything."""
    words = re.findall(r"[a-z]+(?:/[a-z]+)*", unknown.label)
    for name in ("t", "v"):
        if units := [word for word in words if word in UNITS[name]]:
            return Column(name, units[0], unknown.label)
    if set(words) & set(LENGTHS) and re.search(r"[(\[]", unknown.label):
        raise ValueError(f"the label {unknown.label!r} is not understood. If it is depth, give columns=")
    return unknown


def label_rows(table: Table) -> Iterator[tuple[int, list[str]]]:
    """Each line above the numbers, from the lowest up, with any line of units beneath it joined to it."""
    for place in reversed(range(len(table.preamble))):
        cells, below = table.preamble[place], (table.preamble[place + 1 :] or [[]])[0]
        if len(below) == len(cells) and not any(column(cell).name for cell in below):
            cells = [f"{name} {unit}" for name, unit in zip(cells, below, strict=True)]
        is_marked = table.spaced and cells[:1] in (["#"], ["%"], ["!"])
        yield place, cells[1:] if is_marked and len(cells) == table.width + 1 else cells


def _header(table: Table) -> tuple[list[Column] | None, int | None]:
    """The lowest line above the numbers that names the columns, with any line of units beneath it."""
    for place, cells in label_rows(table):
        for labels in (cells, regrouped(cells, lambda word: column(word).name)):
            header = _with_one_velocity(list(map(column, labels)))
            if len(header) == table.width and _complete([found.name for found in header]):
                return header, place
        if table.width > len(cells) > 1 and _complete([column(cell).name for cell in cells]):
            line = next(row.line for row in table.rows if len(row.cells) == table.width)
            raise ValueError(
                f"line {line} has {table.width} cells, but the header names {len(cells)}. Commas cannot be "
                "both delimiter and decimal mark; if they are not, give columns="
            )
    return None, None


def regrouped(cells: list[str], name_of: Callable[[str], str | None]) -> list[str]:
    """Labels that spaces split up, such as "RMS velocity (m/s)": each starts at a column's name."""
    labels: list[str] = []
    leading = ""
    for word in [] if is_prose(" ".join(cells)) else " ".join(cells).split():
        if re.fullmatch(r"(one|two)-?way|one|two|way|rms|interval|average|stacking|half", word.lower()):
            leading += word + " "
        elif name_of(word) not in (None, name_of(labels[-1]) if labels else None):
            labels.append(leading + word)
            leading = ""
        elif labels:
            labels[-1] += f" {leading}{word}"
            leading = ""
    return [*labels[:-1], f"{labels[-1]} {leading}"] if labels else []


def _wanted_kind(header: list[Column]) -> str:
    return "RMS" if any(found.name == "t" for found in header) else "interval"


def _with_one_velocity(header: list[Column]) -> list[Column]:
    """Of several velocities, the kind that goes with the vertical axis."""
    wanted = [found for found in header if found.name == "v" and found.kind == _wanted_kind(header)]
    if len(wanted) != 1:
        return header
    return [Column(None) if found.name == "v" and found != wanted[0] else found for found in header]


def _complete(names: list[str | None]) -> bool:
    used = [name for name in names if name not in (None, OTHER_PLACE)]
    return len(set(used)) == len(used) and "v" in used and ("t" in used or "z" in used)


def titled_kinds(text: str) -> set[str]:
    """The kinds of velocity that a title or a textual header names."""
    words = ("".join(found) for found in _TITLED_KIND.findall(text.lower().replace("_", " ")))
    return {str(Column("v", label=word).kind) for word in words}


def _refuse_wrong_kind(header: list[Column], notes: list[str]) -> None:
    """The label decides, or else the text around the table."""
    labelled, wanted = next(found.kind for found in header if found.name == "v"), _wanted_kind(header)
    for kind in sorted(({labelled} if labelled else titled_kinds("\n".join(notes))) - {wanted}):
        raise ValueError(
            f"the {'header' if labelled else 'title'} names {kind} velocities, but picks in "
            f"{'time' if wanted == 'RMS' else 'depth'} must be {wanted} velocities. "
            f"Label the column '{wanted} velocity' if they are"
        )
