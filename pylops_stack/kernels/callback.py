"""Call a compiled function by its address, so that the caller need not be compiled again for each one.

Arrays arrive as pointers, and numbers in 64 bits. With ``NUMBA_DISABLE_JIT=1`` the address is the function
itself, and arrays stay arrays.
"""

import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from pylops_stack.kernels.jit import OPTIONS, compiled


def addressed(function: Callable[..., int], arguments: tuple[Any, ...], digest: str | None) -> Any:
    """Compile `function`, which returns 0 on success. The result's `address` is good while it lives."""
    if config.DISABLE_JIT:
        return SimpleNamespace(address=function)
    compiler = functools.partial(CFunc, sig=(arguments, types.int64), locals={}, options=dict(OPTIONS))
    callback = compiled(function, compiler, digest)
    callback.compile()
    return callback


@intrinsic
def _call_compiled(typing: Any, *kinds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lowered(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            wide = types.int64 if isinstance(kind, types.Integer) else types.float64
            return context.cast(builder, value, kind, wide)

        address, *values = map(lowered, signature.args[0], cgutils.unpack_tuple(builder, arguments[0]))
        function = ir.FunctionType(ir.IntType(64), [value.type for value in values])
        return builder.call(builder.inttoptr(address, function.as_pointer()), values)

    return types.int64(types.StarArgTuple.from_types(kinds)), generate


def _call_interpreted(function: Callable[..., int], *arguments: Any) -> int:
    return function(*arguments)


def _itself(array: Any, shape: Any) -> Any:
    return array


# ``call_address(address, *arguments)``, whose arrays are contiguous; and ``array_at(pointer, shape)``.
call_address: Any = _call_interpreted if config.DISABLE_JIT else _call_compiled
array_at: Any = _itself if config.DISABLE_JIT else numba.carray
