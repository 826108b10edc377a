"""`read_picks`: velocity picks from a text table."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.headers import METRES_PER_FOOT
from pylops_stack._files.source import naming
from pylops_stack._files.tables import Table, read_table

__all__ = ["read_picks"]

_NAMES = {
    "cdp": r"cdp|cmp",
    "x": r"x|cdpx|cmpx|distance|position|midpoint",
    "t": r"t|to|times?|twtt?|tnmo|tau",
    "z": r"z|depths?",
    "v": r"v|vel|velocity|velocities|speed|v(el)?(rms|nmo|stack|stk|int|p)",
}
_LENGTHS = {"m": 1.0, "km": 1e3, "ft": METRES_PER_FOOT}
_UNITS = {
    "cdp": {},
    "x": _LENGTHS,
    "z": _LENGTHS,
    "t": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "v": {"m/s": 1.0, "km/s": 1e3, "ft/s": METRES_PER_FOOT, "m/ms": 1e3, "m/us": 1e6, "m/ns": 1e9},
}
_SPELLINGS = {
    "ms": r"msecs?|milliseconds?",
    "us": r"μs|microseconds?",
    "s": r"secs?|seconds?",
    "ft": r"feet|foot",
    "m": r"met(re|er)s?",
    "m/s": r"mps|m[ .]?s\^?-1|m (per )?s",
    "km/s": r"kmps|km[ .]?s\^?-1|km (per )?s",
    "ft/s": r"fps|ft[ .]?s\^?-1|ft (per )?s",
}
# Without a stated unit, later times may be milliseconds, and lower velocities kilometres a second.
_LATEST_SECONDS = 20
_SLOWEST_METRES_A_SECOND = 20


@dataclass(frozen=True, eq=False)
class Picks:
    """Velocity picks in metres and seconds, one value a row. Columns that the table lacks are None.

    Attributes
    ----------
    velocity : array (npicks,)
        RMS velocities if the picks are in time; interval velocities if they are in depth.
    t, z : array (npicks,) or None
        Two-way time, or depth.
    cdp, x : array (npicks,) or None
        CMP number, or distance along the line.
    """

    velocity: Array
    t: Array | None = None
    z: Array | None = None
    cdp: Array | None = None
    x: Array | None = None

    def on_grid(self, axis: ArrayLike, positions: ArrayLike | None = None) -> Array:
        """Interpolate linearly, holding the outermost picks.

        Parameters
        ----------
        axis : array (n,)
            Times or depths, as the picks have.
        positions : array (nx,), optional
            Distances if the picks have `x`, or else CMP numbers. Needed if the picks are at several.

        Returns
        -------
        array (n,), or (nx, n) with `positions`
        """
        axis = _checks.positions("axis", axis)
        places, vertical = self._coordinates()
        known = np.unique(places)
        functions = [np.interp(axis, vertical[places == at], self.velocity[places == at]) for at in known]
        if positions is None:
            if known.size > 1:
                raise ValueError(f"positions is needed, because the picks are at {known.size} places")
            return functions[0]
        wanted = _checks.positions("positions", positions)
        return np.column_stack([np.interp(wanted, known, level) for level in np.transpose(functions)])

    def _coordinates(self) -> tuple[Array, Array]:
        places = next(c for c in (self.x, self.cdp, np.zeros_like(self.velocity)) if c is not None)
        return places, next(c for c in (self.t, self.z) if c is not None)


class _Column(NamedTuple):
    name: str | None
    unit: str | None = None


def read_picks(
    path: str | os.PathLike[str],
    *,
    columns: str | None = None,
    time_unit: str | None = None,
    velocity_unit: str | None = None,
    decimal: str | None = None,
) -> Picks:
    """Read a table of velocity picks, however it was saved.

    Commas, semicolons, tabs or spaces may separate the cells. Decimal commas, UTF-16, a byte-order
    mark, a title, comments and empty rows are understood. A header such as ``CDP, Time (ms), Vrms``
    names the columns in any order and case. Two columns with no header are time and velocity.

    Parameters
    ----------
    path : str or path
    columns : str, optional
        What each column holds, such as ``"cdp,t,v"``: ``cdp``, ``x``, ``t``, ``z``, ``v``, or ``-`` to skip.
    time_unit : {"s", "ms", "us", "ns"}, optional
    velocity_unit : {"m/s", "km/s", "ft/s", "m/ms", "m/us", "m/ns"}, optional
        These overrule the header. Without either, times to 20 are seconds and velocities from 20 are m/s.
    decimal : {".", ","}, optional
        The decimal mark, for a table whose every marked number looks like 1,500.

    Returns
    -------
    Picks
        With ``.velocity``, ``.t`` or ``.z``, ``.cdp`` or ``.x``, in metres and seconds, and ``.on_grid()``.

    Raises
    ------
    ValueError
        If the table is ambiguous or damaged. The message names the line, or the keyword that settles it.
    """
    given = {
        "t": _checks.choice("time_unit", time_unit, (*_UNITS["t"], None)),
        "v": _checks.choice("velocity_unit", velocity_unit, (*_UNITS["v"], None)),
    }
    with naming(path):
        table = read_table(Path(path), _checks.choice("decimal", decimal, (".", ",", None)))
        found = {
            name: _values(table, index, name, given.get(name) or unit)
            for index, (name, unit) in enumerate(_columns(table, columns))
            if name
        }
        if "t" in found:
            found.pop("z", None)
        return _in_order(Picks(found.pop("v"), **found), np.array(list(table.rows)))


def _columns(table: Table, stated: str | None) -> list[_Column]:
    header = _header(table)
    if stated is not None:
        names = [None if name == "-" else _column(name).name or "?" for name in re.split("[, ]+", stated)]
        if len(names) != table.width or "?" in names or not _complete(names):
            raise ValueError(
                f"columns= must name each of the {table.width} columns once, among them v, and t or z; "
                f"the others are cdp, x, or - to skip. It is {stated!r}"
            )
        units = dict(header or [])
        return [_Column(name, units.get(name)) for name in names]
    if header:
        return header
    above = [_column(cell).name for cell in (table.preamble or [[]])[-1]]
    if len(above) == table.width and all(above):
        raise ValueError(
            f"the header names {', '.join(map(str, above))}, but must name velocity, and time or depth, "
            "once each. Give columns= if it is wrong"
        )
    if table.width != 2:
        raise ValueError(
            f"the table is ambiguous: it has up to {table.width} columns, and no header that names each. "
            "Add a header, or give columns=, such as 'cdp,t,v' or 'x,t,v'"
        )
    return [_Column("t"), _Column("v")]


def _header(table: Table) -> list[_Column] | None:
    """The lowest line above the numbers that names the columns, with any line of units beneath it."""
    for place in reversed(range(len(table.preamble))):
        cells, below = table.preamble[place], (table.preamble[place + 1 :] or [[]])[0]
        if len(below) == len(cells) and not any(_column(cell).name for cell in below):
            cells = [f"{name} {unit}" for name, unit in zip(cells, below, strict=True)]
        for labels in (cells, _regrouped(cells)):
            header = [_column(label) for label in labels]
            if len(header) == table.width and _complete([column.name for column in header]):
                _refuse_interval_times(labels, header)
                return header
        if table.width > len(cells) > 1 and _complete([_column(cell).name for cell in cells]):
            line = next(n for n, row in table.rows.items() if len(row) == table.width)
            raise ValueError(
                f"line {line} has {table.width} cells, but the header names {len(cells)}. Commas cannot be "
                "both delimiter and decimal mark; if they are not, give columns="
            )
    return None


def _regrouped(cells: list[str]) -> list[str]:
    """Labels that spaces split up, such as "RMS velocity (m/s)": each starts at a column's name."""
    labels: list[str] = []
    for word in " ".join(cells).split():
        if _column(word).name not in (None, _column(labels[-1]).name if labels else None):
            labels.append(word)
        elif labels:
            labels[-1] += " " + word
    return labels


def _complete(names: list[str | None]) -> bool:
    used = list(filter(None, names))
    return len(set(used)) == len(used) and "v" in used and ("t" in used or "z" in used)


def _refuse_interval_times(labels: list[str], header: list[_Column]) -> None:
    names = [column.name for column in header]
    if "t" in names and re.search(r"interval|(\b|_|v|vel)int\b", labels[names.index("v")].lower()):
        raise ValueError("the header names interval velocities, but picks in time must be RMS velocities")


def _column(label: str) -> _Column:
    """What a header cell such as "TWT_ms" or "Velocity [km/s]" names."""
    label = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", label).lower()
    for unit, spellings in _SPELLINGS.items():
        label = re.sub(rf"\b({spellings})\b", unit, label)
    words = re.findall(r"[a-z]+(?:/[a-z]+)?", re.sub(r"\s*/\s*(?=[mun]?s\b)", "/", label))
    parts = [part for word in words for part in (word, *word.split("/"))]
    for name in ("v", "t", "z", "x", "cdp"):
        if any(re.fullmatch(_NAMES[name], part) for part in parts):
            return _Column(name, next((part for part in parts if part in _UNITS[name]), None))
    return _Column(None)


def _values(table: Table, index: int, name: str, unit: str | None) -> Array:
    # 1.150 is the same time, or velocity, whether it is in seconds or in grouped milliseconds.
    small = unit in ("s", "km", "km/s", "m/ms", "m/ns") or (name, unit) == ("t", None)
    values = table.column(index, may_be_thousands=not small)
    if name == "t" and unit is None and values.max() > _LATEST_SECONDS:
        raise ValueError(
            f"the unit of time is ambiguous: picks reach {values.max():g}, which may be milliseconds (ms) "
            "or seconds (s). Put it in the header, as in 'time (ms)', or give time_unit="
        )
    if name == "v" and values.min() <= 0:
        line = list(table.rows)[int(values.argmin())]
        raise ValueError(f"line {line}: a velocity must be positive, but is {values.min():g}")
    if name == "v":
        return in_metres_a_second(values, unit)
    return values * _UNITS[name][unit] if unit else values


def in_metres_a_second(velocity: Array, unit: str | None) -> Array:
    if unit is None and velocity.min() < _SLOWEST_METRES_A_SECOND:
        raise ValueError(
            f"the unit of velocity is ambiguous: values go down to {velocity.min():g}, which may be km/s "
            "or m/s. Give velocity_unit="
        )
    return np.asarray(velocity * _UNITS["v"][unit or "m/s"])


def _in_order(picks: Picks, lines: Array) -> Picks:
    """Sorted by place and then downwards. Two velocities for one point are an error."""
    places, vertical = picks._coordinates()
    order = np.lexsort((vertical, places))
    steps = np.diff([places[order], vertical[order], picks.velocity[order]]) != 0
    clashes = np.flatnonzero(~steps[0] & ~steps[1] & steps[2])
    if clashes.size:
        first, second = lines[order][clashes[0] : clashes[0] + 2]
        raise ValueError(f"lines {first} and {second} give two velocities for one point")
    return Picks(**{name: column[order] for name, column in vars(picks).items() if column is not None})
