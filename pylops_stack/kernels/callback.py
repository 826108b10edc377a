"""Call a compiled function by its address, so that one cached loop serves every user's function."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_POINTER = types.CPointer(types.float64)
# (y1, y2, x1, x2, z, count, out) -> 0 on success. It writes a value for each of the first `count` of z.
COLUMN = types.int64(*[types.float64] * 4, _POINTER, types.int64, _POINTER)


@intrinsic
def call_column(typing: Any, address: Any, y1: Any, y2: Any, x1: Any, x2: Any, z: Any, out: Any) -> Any:
    """Call the `COLUMN` function at `address` on all of `z`. `out` is contiguous, and no shorter."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [context.get_value_type(each) for each in COLUMN.args])
        source, target = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (5, 6)
        )
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        return builder.call(function, [*arguments[1:5], source.data, source.nitems, target.data])

    return types.int64(types.intp, *COLUMN.args[:4], z, out), generate
