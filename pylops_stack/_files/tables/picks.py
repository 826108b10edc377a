"""`read_picks`: velocity picks from a text file."""

import os
import re
from pathlib import Path

import numpy as np

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.segy.source import naming
from pylops_stack._files.tables import pick_units
from pylops_stack._files.tables.pick_columns import (
    LINE_WORDS,
    OTHER_PLACE,
    PLACES,
    Column,
    find_columns,
    is_one_way,
)
from pylops_stack._files.tables.pick_functions import Functions, Picks
from pylops_stack._files.tables.pick_layouts import Picked, fill_down, read_layout
from pylops_stack._files.tables.pick_units import TIMES, UNITS
from pylops_stack._files.tables.reader import Table, read_lines

__all__ = ["read_picks"]

# Without a stated unit, later times may be milliseconds.
_LATEST_SECONDS = 20
_KEPT = ("t", "z", "v", *PLACES)


def read_picks(
    path: str | os.PathLike[str],
    *,
    columns: str | None = None,
    time_unit: str | None = None,
    velocity_unit: str | None = None,
    decimal: str | None = None,
) -> Picks:
    """Read velocity picks, however they were saved.

    In a table, commas, semicolons, tabs or spaces may separate the cells. Decimal commas, UTF-16, a
    byte-order mark, a title, comments and empty rows are understood. A header such as ``CDP, Time (ms),
    Vrms`` names the columns in any order and case. Two columns with no header are time and velocity.

    A function's place may stand once, in its first row or in a heading. Seismic Unix's ``cdp= tnmo= vnmo=``,
    other keywords, and HANDVEL, VFUNC and VELF cards are read too.

    Parameters
    ----------
    path : str or path
    columns : str, optional
        What each column holds, such as ``"cdp,t,v"``: ``t``, ``z``, ``v``, ``cdp``, ``x``, ``y``, ``iline``,
        ``xline``, or ``-`` to skip.
    time_unit : {"s", "ms", "us", "ns", "ps"}, optional
    velocity_unit : str, optional
        A length over a time, such as ``"km/s"``, ``"ft/s"`` or ``"cm/ns"``. These two overrule the file.
        Without either, times to 20 are seconds and velocities from 20 are m/s.
    decimal : {".", ","}, optional
        The decimal mark, for a table whose every marked number looks like 1,500.

    Returns
    -------
    Picks
        With ``.velocity``, ``.t`` or ``.z``, the places that the file gives, in metres and seconds, and
        ``.on_grid()``.

    Raises
    ------
    ValueError
        If the file is ambiguous or damaged, or holds separate functions that it does not place. The message
        names the line, or the keyword that settles it.

    See Also
    --------
    KirchhoffTime, NormalMoveout : Take the result of ``on_grid`` as `vrms`.

    Examples
    --------
    >>> import pylops_stack as ps
    >>> with open("picks.csv", "w") as file:
    ...     print("Time (ms), Vrms", "0, 1500", "2000, 2500", sep="\\n", file=file)
    >>> print(ps.read_picks("picks.csv").on_grid([0, 1, 2]))
    [1500. 2000. 2500.]
    """
    return picks_and_units(path, columns, time_unit, velocity_unit, decimal)[0]


def picks_and_units(
    path: str | os.PathLike[str],
    columns: str | None,
    time_unit: str | None,
    velocity_unit: str | None,
    decimal: str | None,
) -> tuple[Picks, dict[str, str | None]]:
    """`read_picks`, and the unit that was stated for each column."""
    given = {
        "t": _checks.choice("time_unit", time_unit, (*TIMES, None)),
        "v": pick_units.checked_velocity_unit(velocity_unit),
    }
    with naming(path):
        picked = read_layout(read_lines(Path(path)), _checks.choice("decimal", decimal, (".", ",", None)))
        header, notes = find_columns(picked.table, columns)
        fill_down(picked.table, header)
        if columns is None and any(re.match(r"(eta|anis)", found.label) for found in header):
            _checks.warn(f"{path}: its column of anisotropy is not read. Operators take that as eta=")
        cells = {
            found.name: (found, picked.table, at) for at, found in enumerate(header) if found.name in _KEPT
        }
        if not set(cells) & set(PLACES):
            cells |= {
                found.name: (found, table, 0) for found, table in picked.headings if found.name in _KEPT
            }
        if "t" in cells:
            cells.pop("z", None)
        picked.table.require(max(at for _, _, at in cells.values()))
        units = {
            str(name): given.get(str(name)) or _stated_unit(found, notes)
            for name, (found, _, _) in cells.items()
        }
        if not units["v"] and "ft" in units.values():
            raise ValueError(f"lengths are in feet, so velocities may be too. {pick_units.advice('v')}")
        values = {
            str(name): _values(table, at, str(name), units[str(name)], picked.usual_time_unit)
            for name, (_, table, at) in cells.items()
        }
        if "t" in values and is_one_way(cells["t"][0], notes):
            values["t"] = 2 * values["t"]
        functions = Functions.of(Picks(values.pop("v"), **values))
        _refuse_merging(functions, picked, header)
        _refuse_several_lines(functions, picked, header)
        if columns is None:
            _refuse_elevations(functions)
        return _in_order(functions, picked.table), units


def _stated_unit(found: Column, notes: list[str]) -> str | None:
    if found.name not in UNITS:
        return None
    unit = found.unit or pick_units.noted_unit(found.name, notes)
    if unit and unit not in UNITS[found.name]:
        raise ValueError(
            f"{unit!r} is no known unit for {found.label.strip()!r}. {pick_units.advice(found.name)}"
        )
    return unit


def _values(table: Table, index: int, name: str, unit: str | None, usual_time_unit: str | None) -> Array:
    # 1.150 is the same time, or velocity, whether it is in seconds or in grouped milliseconds.
    small = UNITS[name][unit] >= (1 if name == "t" else 1e3) if unit else name == "t"
    values = table.column(index, may_be_thousands=not small)
    if name == "t" and values.max() <= 0:
        values = np.abs(values)  # Some interpretation systems count times upwards.
    if name == "t" and unit is None and values.max() > _LATEST_SECONDS and not (unit := usual_time_unit):
        raise ValueError(
            f"the unit of time is ambiguous: picks reach {values.max():g}, which may be milliseconds (ms) "
            f"or seconds (s). {pick_units.advice('t')}"
        )
    if name == "v" and values.min() <= 0:
        line = table.rows[values.argmin()].line
        raise ValueError(f"line {line}: a velocity must be positive, but is {values.min():g}")
    if name == "v":
        return pick_units.in_metres_a_second(values, unit)
    return values * UNITS[name][unit] if unit else values


def _refuse_merging(functions: Functions, picked: Picked, header: list[Column]) -> None:
    """Picks at one place must be one function: nothing else in the file may tell them apart."""
    table = picked.table
    others = [(found, table, at) for at, found in enumerate(header) if found.name == OTHER_PLACE]
    others += [(found, heads, 0) for found, heads in picked.headings if found.name == OTHER_PLACE]
    for rows in functions.rows:
        for found, cells, at in others:
            if len({cell for row in rows for cell in cells.rows[row].cells[at : at + 1] if cell}) > 1:
                names = ",".join("cdp" if each is found else _named(each) for each in header)
                by_columns = cells is table and not functions.places
                raise ValueError(
                    f"it holds separate functions by {found.label.strip()!r}, which cannot place them. "
                    + (
                        f"Give columns='{names}' if those are CMP numbers; or else label"
                        if by_columns
                        else "Label"
                    )
                    + " each with its CDP, or its X and Y, and keep those of one line"
                )
        rows = _without_repeats(functions, rows)
        rises = np.diff(functions.levels[rows]) > 0
        starts = np.flatnonzero(rises[:-2] & ~rises[1:-1] & rises[2:])
        # Rows that each state their place may be in any order, unless they come in whole runs from the top.
        shuffled = functions.places and (~np.r_[False, rises] & ~np.r_[rises, False]).any()
        if starts.size and not shuffled:
            raise ValueError(
                f"line {table.rows[rows[starts[0] + 2]].line} starts again from the top, like another "
                "function at the same place. Give each function its own CDP, or sort the picks if they are "
                "one"
            )


def _without_repeats(functions: Functions, rows: Array) -> Array:
    """A run of picks that all came before says nothing new. One that only starts with such a pick does."""
    picks = np.array([functions.levels[rows], functions.picks.velocity[rows]])
    is_new = np.isin(np.arange(rows.size), np.unique(picks, axis=1, return_index=True)[1])
    run = np.cumsum(np.r_[False, np.diff(picks[0]) < 0])
    return rows[np.isin(run, run[is_new]) & np.r_[True, np.diff(picks).any(axis=0)]]


def _refuse_several_lines(functions: Functions, picked: Picked, header: list[Column]) -> None:
    """CMP numbers and distances count along one line, so only a map or a cube can hold several."""
    names = set(picked.line_names)
    for at, found in enumerate(header):
        cells = ["".join(row.cells[at : at + 1]) for row in picked.table.rows]
        is_line = found.name == OTHER_PLACE and re.search(rf"\b({LINE_WORDS})\b", found.label)
        if is_line or (found.label and not found.name and _restarts_with(functions, cells)):
            names |= set(cells) - {""}
    if len(names) > 1 and not {"y", "iline"} & set(functions.places):
        raise ValueError(
            f"it holds picks of several lines ({', '.join(sorted(names)[:5])}). Keep those of one line, or "
            "give each function its X and Y"
        )


def _restarts_with(functions: Functions, cells: list[str]) -> bool:
    """Whether the places run one way, but start again where these cells change, as with another line."""
    places = functions.picks.cdp if functions.picks.x is None else functions.picks.x
    if places is None:
        return False
    steps, changes = np.sign(np.diff(places)), np.array(cells[1:]) != np.array(cells[:-1])
    within = set(steps[~changes]) - {0}
    in_runs = changes.sum() + 1 == len(set(cells)) and steps[changes].all()
    return bool(in_runs and len(within) == 1 and -within.pop() in steps[changes])


def _refuse_elevations(functions: Functions) -> None:
    """Negative depths are above sea level. If the fastest rock is up there, they count the wrong way."""
    z, velocity = functions.picks.z, functions.picks.velocity
    if z is not None and z.min() < 0 and velocity[z == z.min()].mean() > velocity[z == z.max()].mean():
        raise ValueError(
            "its velocities rise towards negative depths, which are above elevation 0. Change the sign if "
            "they are elevations, or give columns= to take them as they are"
        )


def _named(found: Column) -> str:
    return str(found.name) if found.name in _KEPT else "-"


def _in_order(functions: Functions, table: Table) -> Picks:
    """Sorted by place and then downwards. Two velocities for one point are an error."""
    picks, levels = functions.picks, functions.levels
    downwards = [rows[np.argsort(levels[rows], kind="stable")] for rows in functions.rows]
    for rows in downwards:
        for clash in np.flatnonzero((np.diff(levels[rows]) == 0) & (np.diff(picks.velocity[rows]) != 0)):
            first, second = (table.rows[row].line for row in rows[clash : clash + 2])
            raise ValueError(f"lines {first} and {second} give two velocities for one point")
    order = np.concatenate(downwards)
    return Picks(**{name: values[order] for name, values in vars(picks).items() if values is not None})
