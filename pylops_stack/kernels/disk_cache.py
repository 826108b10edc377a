"""Numba's cache of compiled code, in which a damaged file or a full disk only means compiling again.

This is all that the package knows of numba's private names.
"""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


def keep_on_disk(compiler: Any, function: Any) -> None:
    """Give a dispatcher or a C callback of `function`, which has compiled nothing yet, its cache."""
    # Numba raises this if neither the package's folder nor the user's cache folder can be written.
    with suppress(RuntimeError):
        compiler._cache = _Cache(function)


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


class _CheckedFiles:
    """Each entry carries its key and a checksum, since the wrong machine code would run unnoticed."""

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # Unpickling damaged bytes may raise anything.
            saved_key, checksum, content = self._files.load(key)
            if saved_key == key and checksum == hashlib.sha256(content).digest():
                return pickle.loads(content)
        return None

    def save(self, key: Any, compiled: Any) -> None:
        content = dumps(compiled)
        entry = key, hashlib.sha256(content).digest(), content
        try:
            self._files.save(key, entry)
        except OSError:
            raise
        except Exception:  # The index is damaged, so it starts afresh.
            self._files.flush()
            self._files.save(key, entry)
