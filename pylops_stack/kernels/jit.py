"""How every loop is compiled: on first use, without the GIL, and cached on disk."""

from collections.abc import Callable
from typing import Any

import numba

# No "nnan" or "ninf": the range tests that keep indices in bounds must see NaN and infinity.
# No "reassoc": the order of a sum must not depend on how the compiler unrolled it.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a serial loop. `threads.run_blocks` spreads it over the cores."""
    options = OPTIONS | options
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the package's folder nor the user's cache folder can be written.
        return numba.njit(**options)(function)
