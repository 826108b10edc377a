"""A wavelet as a table of samples, with or without their times."""

import os
import re
from pathlib import Path

import numpy as np

from pylops_stack import _checks
from pylops_stack._checks import Array
from pylops_stack._files.tables.labels import TIME, find_series
from pylops_stack._files.tables.pick_units import TIMES, respelled
from pylops_stack._files.tables.reader import list_or_table, read_lines

_AMPLITUDE = r"amp(l|litudes?)?|values?|wavelet|wav|signal|signature|pressure"
_COUNTER = re.compile(r"\W*(index|i|n|nr?|no)\b", re.IGNORECASE)
_INTERVAL = re.compile(
    r"\b(?:dt|interval|rate|step|sampled at)\W*?"
    rf"(\d*[.,]?\d+(?:e-\d+)?) ?({'|'.join(TIMES)}|)(?![\w.]| ?k?hz)"
)


def read_wavelet_table(path: str | os.PathLike[str]) -> tuple[Array, Array | None]:
    """The samples, and their times in seconds if the file gives them or states their interval.

    Without a column of times, time zero is in the middle.
    """
    table = list_or_table(read_lines(Path(path)))
    try:
        timed = {"t": TIME} if table.width > 1 else {}
        columns, _ = find_series(table, timed | {"amplitude": _AMPLITUDE})
    except ValueError as error:
        raise ValueError(
            f"{error}. A wavelet is a list of samples, or has two columns, as in 'time (ms), amplitude'"
        ) from None
    samples = table.column(columns[-1][0], may_be_thousands=False)
    if not timed:
        return samples, _times_by_interval(table.notes(), samples.size)
    t_at, t = columns[0]
    if _COUNTER.match(t.label) and not t.unit:
        raise ValueError(f"its column {t.label.strip()!r} counts samples: leave it out, or give their times")
    times = table.column(t_at, may_be_thousands=False) * TIMES[t.unit or "s"]
    order = np.argsort(times, kind="stable")
    return samples[order], _checks.even_axis("its column of times", times[order])[0]


def _times_by_interval(notes: list[str], count: int) -> Array | None:
    stated = _INTERVAL.search(respelled(" ".join(notes)))
    if stated is None:
        return None
    step = _checks.number("its sample interval", float(stated[1].replace(",", ".")), above=0)
    return step * TIMES[stated[2] or "s"] * (np.arange(count) - count // 2)
