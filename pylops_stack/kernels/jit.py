"""How every loop is compiled: on first use, without the GIL, and cached on disk."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
from numba.core import event
from numba.extending import register_jitable

from pylops_stack.kernels.disk_cache import keep_on_disk

# No "nnan" or "ninf": the range tests that keep indices in bounds must see NaN and infinity.
# No "reassoc": the order of a sum must not depend on how the compiler unrolled it.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}

# These shape any loop, by routes that `_dependencies` does not follow.
_SHARED_FILES = "avx512.py", "jit.py", "portable.py", "simd.py", "vector_code.py"
_PACKAGE = __name__.partition(".")[0]


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a serial loop. `threads.run_blocks` spreads it over the cores."""
    options = OPTIONS | {"no_cfunc_wrapper": True} | options
    return compiled(function, functools.partial(numba.njit, **options), digest_of(function))


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function for kernels. It may slice arrays but not make or return them, so no count is kept.

    Compiling takes time in proportion to the fields of its arguments, so it should take only those it uses.
    """
    return register_jitable(forceinline=True, _nrt=False, **OPTIONS)(function)


def compiled(function: Any, compiler: Callable[..., Any], digest: str | None) -> Any:
    """``compiler(function)``, which must not compile yet, with a cache on disk if there is a `digest`."""
    if digest is None:
        return compiler(function)
    # Numba's cache sees neither closures nor edits to other files, so both go into the name it uses.
    function.__qualname__ += f"_{digest}"
    result = compiler(function)
    keep_on_disk(result, function)
    return result


def digest_of(function: Any, *more: Any) -> str | None:
    """Of all that the compiled `function` depends on, and of `more`. None if that cannot be known."""
    names = _dependencies(function, {})
    if names is None:
        return None
    shared = [_file_digest(str(Path(__file__).with_name(name))) for name in _SHARED_FILES]
    return hashlib.sha256(repr((sorted(names.items()), shared, more)).encode()).hexdigest()[:24]


def _dependencies(function: Any, found: dict[str, str]) -> dict[str, str] | None:
    """Our functions that `function` reaches, with a digest of each one's file and the constants it reads.

    None if it closes over a user's function, which may change unseen and so must not be cached.
    """
    label = f"{function.__module__}.{function.__qualname__}"
    found[label] = _file_digest(function.__code__.co_filename)
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    for module in [value for value in named if isinstance(value, ModuleType)]:
        if module.__name__.startswith(_PACKAGE):
            named += [vars(module).get(name) for name in function.__code__.co_names]
    constants = [value for value in enclosed + named if isinstance(value, int | float | tuple)]
    found[label] += repr(constants)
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


class _Notice(event.Listener):
    """Tells a person at a terminal, once, why a first call takes so long."""

    given = False

    def on_start(self, started: Any) -> None:
        if self.given or not (started.data["dispatcher"].py_func.__module__ or "").startswith(_PACKAGE):
            return
        self.given = True
        if sys.stderr is not None and sys.stderr.isatty():
            print(f"{_PACKAGE}: compiling for this first call; later runs reuse the result.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
