"""What the command says on standard error."""

import os
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from pylops_stack._extras import require

T = TypeVar("T")

# The library's messages name keywords, and each of these has an option of the same name.
_KEYWORDS = (
    "dt|t0|align|offsets|spacing|units|ndim|stack|scalco|fields|component|format|endian|sample_format|nt|"
    "ntraces|by|velocity|columns|time_unit|velocity_unit|velocity_step|decimal|datum|replacement_velocity|"
    "x|y|z|aperture|max_dip|max_angle|mute|wavelet|spreading|gain|band|remove_background|guide|"
    "niter|solver|precondition|damp|robust|weights|antialias|mpi|memory|checkpoint|"
    "vmin|vmax|nv|semblance|window|nmo_applied|transform|cut|start|max_moveout"
)
_KEYWORD = rf"""(?<![\w/.-])({_KEYWORDS})=(?:True|['"]([^'"]*)['"]|(-?\d+(?:\.\d+)?(?:e-?\d+)?))?"""
# An error about the value of one of these starts with its name.
_SUBJECT = r"^(mute|wavelet|velocity|replacement_velocity)(?=: )"
_FILE_NAMES: ContextVar[tuple[str, ...]] = ContextVar("file names", default=())


@contextmanager
def as_typed(values: Iterable[object]) -> Iterator[None]:
    """Keep `as_options` off those of the command's `values` that may name files, such as dt=4ms.sgy."""
    names = {value for value in values if isinstance(value, str) and ("=" in value or os.path.isfile(value))}
    names |= {folder for name in names if "=" in (folder := os.path.dirname(name))}
    token = _FILE_NAMES.set(tuple(sorted(names, key=len, reverse=True)))
    try:
        yield
    finally:
        _FILE_NAMES.reset(token)


def as_options(message: str) -> str:
    """`message` with the library's keywords spelled as options."""
    names = (rf"(?<![\w=]){re.escape(name)}(?![\w=])" for name in _FILE_NAMES.get())
    typed = [found.span() for name in names for found in re.finditer(name, message)]

    def option(match: re.Match[str]) -> str:
        if any(first <= match.start() < end for first, end in typed):
            return match[0]
        name, *values = filter(None, match.groups())
        return " ".join([f"--{name.replace('_', '-')}", *values])

    return re.sub(f"{_SUBJECT}|{_KEYWORD}", option, message)


def tell(kind: str, message: str) -> None:
    sys.stderr.write(f"pylops-stack: {kind}: {as_options(message)}\n")


@contextmanager
def gathered_warnings() -> Iterator[None]:
    """Show the first warning of each kind and count the rest, which would else come once a gather."""
    counts: Counter[tuple[type, str]] = Counter()

    def show(message: object, category: type, *details: object) -> None:
        # Plain warnings are of one kind if they differ only in their numbers.
        kind = category, re.sub(r"[\d.]+", "", str(message)) if category is UserWarning else ""
        if not counts[kind]:
            tell("warning", str(message))
        counts[kind] += 1

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield
    if repeats := counts.total() - len(counts):
        tell("warning", f"{repeats} more like the above")


def describe(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return f"out of memory: choose a smaller image or fewer traces. {error}"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def progress(items: Iterable[T], unit: str) -> Iterable[T]:
    """`items`, with a progress bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        return items
    try:
        return require("tqdm", "progress", "A progress bar").tqdm(items, unit=unit, leave=False)
    except ImportError as error:
        tell("note", str(error))
        return items
