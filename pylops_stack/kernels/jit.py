"""How every loop is compiled: on first use, without the GIL, and cached on disk."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
from numba.extending import register_jitable

# No "nnan" or "ninf": the range tests that keep indices in bounds must see NaN and infinity.
# No "reassoc": the order of a sum must not depend on how the compiler unrolled it.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}

_PACKAGE = __name__.partition(".")[0]


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a serial loop. `threads.run_blocks` spreads it over the cores."""
    options = OPTIONS | options
    names = _dependencies(function, {})
    if names is not None:
        # Numba's cache sees neither closures nor edits to other files, so both go into the name it uses.
        digest = hashlib.sha256(repr(sorted(names.items())).encode()).hexdigest()
        function.__qualname__ += f"_{digest[:12]}"
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:
            pass  # Neither the package's folder nor the user's cache folder can be written.
    return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function that kernels call. It may slice arrays but not make them, so no count is kept."""
    return register_jitable(forceinline=True, _nrt=False, **OPTIONS)(function)


def _dependencies(function: Any, found: dict[str, str]) -> dict[str, str] | None:
    """Our functions that `function` reaches, with a digest of each one's file.

    None if it closes over a user's function, which may change unseen and so must not be cached.
    """
    found[f"{function.__module__}.{function.__qualname__}"] = _file_digest(function.__code__.co_filename)
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    for module in [value for value in named if isinstance(value, ModuleType)]:
        if module.__name__.startswith(_PACKAGE):
            named += [vars(module).get(name) for name in function.__code__.co_names]
    for position, value in enumerate(enclosed + named):
        callee = inspect.unwrap(value) if callable(value) else None
        if not isinstance(callee, FunctionType) or f"{callee.__module__}.{callee.__qualname__}" in found:
            continue
        if not (callee.__module__ or "").startswith(_PACKAGE):
            if position < len(enclosed):
                return None
        elif _dependencies(callee, found) is None:
            return None
    return found


@functools.cache
def _file_digest(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:
        return ""
