"""Which traces form each gather, found from the headers alone."""

from collections.abc import Callable, Sequence

import numpy as np

from pylops_stack._checks import Array
from pylops_stack._files.geometry.file_geometry import Geometry
from pylops_stack._files.segy.headers import field_name
from pylops_stack._files.segy.source import naming

Key = str | int | Sequence[str | int]


class GatherIndex:
    """Places in `rows` grouped by key. It stores runs of equal keys, so a sorted file costs little."""

    def __init__(self, geometry: Geometry, rows: range | Array, by: Key) -> None:
        source = geometry.source
        with naming(source.name):
            key_of = _key_function(geometry, by)
        keys, starts, done = [], [], 0
        for block in source.header_blocks(rows):
            key = key_of(block, np.asarray(rows[done : done + len(block)]))
            first = np.flatnonzero(np.r_[True, (key[1:] != key[:-1]).any(axis=1)])
            keys.append(key[first])
            starts.append(first + done)
            done += len(block)
        self._edges = np.concatenate([*starts, [done]])
        gather_of_run = np.unique(np.concatenate(keys), axis=0, return_inverse=True)[1].ravel()
        self._runs = np.argsort(gather_of_run, kind="stable")
        self._first_runs = np.r_[0, np.cumsum(np.bincount(gather_of_run))]

    def __len__(self) -> int:
        return self._first_runs.size - 1

    def places(self, gather: int) -> Array:
        runs = self._runs[self._first_runs[gather] : self._first_runs[gather + 1]]
        return np.concatenate([np.arange(self._edges[run], self._edges[run + 1]) for run in runs])


def _key_function(geometry: Geometry, by: Key) -> Callable[[Array, Array], Array]:
    """A function from headers and their numbers to one row of key values a trace."""
    source, probe = geometry.source, geometry.source.probe
    if by not in ("cmp", "shot"):
        return _fields_key([field_name(key) for key in ([by] if isinstance(by, str | int) else by)])
    if by == "cmp" and source.is_cube:
        return _fields_key(["iline", "xline", "cdp"])  # in 3-D, cdp often restarts on every line
    fields = ["cdp"] if by == "cmp" else ["fldr", "ep"]
    for name in fields:
        if probe[name].any():
            return _fields_key([name])
    if geometry.positions and by == "cmp":
        return lambda records, rows: geometry.bins[rows, None]
    if geometry.positions:
        return lambda records, rows: geometry.on_map(records, rows)[0].T.round(3)
    given = source.given.offsets
    offsets = given if isinstance(given, np.ndarray) else probe["offset"]
    if np.unique(offsets).size < offsets.size:  # else the file is one gather
        raise ValueError(
            f"the headers do not tell one {by} from the next: {', '.join(fields)} and the coordinates are 0. "
            "Give by=, the header field that does"
        )
    return _fields_key(fields)


def _fields_key(names: list[str]) -> Callable[[Array, Array], Array]:
    if not names:
        raise ValueError("by must name at least one header field")
    return lambda records, rows: np.column_stack([records[name] for name in names])
