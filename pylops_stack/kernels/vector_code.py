"""Shorthand for LLVM's vector instructions on numba arrays, at the width that the processor has."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from pylops_stack.kernels import portable
from pylops_stack.kernels.portable import LANES, WIDE

INT = ir.IntType(32)


class Vectors:
    """Emits code for one call. Its first array has the working precision.

    Attributes
    ----------
    avx512 : bool
        Whether numba compiles for that; ``NUMBA_CPU_FEATURES`` can switch it off.
    lanes : int
    cheap_order : list
        Of the lanes, in which two vectors turn into pairs, or back, with no move beyond 16 bytes.
    """

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.b = context, builder
        self.real = context.get_data_type(signature.args[0].dtype)
        self.itemsize = context.get_abi_sizeof(self.real)
        self._features = context.codegen().magic_tuple()[2].split(",")
        self.avx512 = "+avx512f" in self._features
        self.lanes = 64 // self.itemsize if self.avx512 else LANES
        self.cheap_order = sorted(range(self.lanes), key=lambda lane: lane * self.itemsize // 8 % 2)
        self.zero = ir.Constant(ir.VectorType(self.real, self.lanes), None)
        self.arguments = [
            self._unwrap(kind, value) for kind, value in zip(signature.args, arguments, strict=True)
        ]
        self._kinds = {
            id(pointer): context.get_data_type(kind.dtype)
            for kind, pointer in zip(signature.args, self.arguments, strict=True)
            if isinstance(kind, types.Array)
        }

    def _unwrap(self, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return self.context.make_array(kind)(self.context, self.b, value).data
        if isinstance(kind, types.Integer):
            return self.context.cast(self.b, value, kind, types.intp)
        return None if kind == types.none else value

    # Memory

    def _address(self, array: Any, at: Any, count: int) -> Any:
        vector = ir.VectorType(self._kinds[id(array)], count)
        return self.b.bitcast(self.b.gep(array, [at]), vector.as_pointer())

    def load(self, array: Any, at: Any, count: int = 0) -> Any:
        return self.b.load(self._address(array, at, count or self.lanes), align=1)

    def item(self, array: Any, at: Any) -> Any:
        return self.b.load(self.b.gep(array, [at]))

    def store(self, array: Any, at: Any, vector: Any) -> None:
        self.b.store(vector, self._address(array, at, vector.type.count), align=4)

    def add_to(self, array: Any, at: Any, vector: Any) -> None:
        self.store(array, at, self.add(self.load(array, at, vector.type.count), vector))

    def past(self, at: Any, count: int) -> Any:
        return self.b.add(at, at.type(count))

    # Arithmetic

    def add(self, a: Any, b: Any) -> Any:
        return self.b.fadd(a, b, flags=("contract",))

    def sub(self, a: Any, b: Any) -> Any:
        return self.b.fsub(a, b, flags=("contract",))

    def mul(self, a: Any, b: Any) -> Any:
        return self.b.fmul(a, b, flags=("contract",))

    def constant(self, value: float) -> Any:
        return ir.Constant(self.zero.type, [value] * self.lanes)

    def call(self, name: str, *arguments: Any) -> Any:
        """An LLVM intrinsic that returns a vector of reals. Its name may hold {x86} or {type} for those."""
        single = self.itemsize == 4
        name = name.format(x86="ps.512" if single else "pd.512", type=f"v{self.lanes}f{8 * self.itemsize}")
        kind = ir.FunctionType(self.zero.type, [argument.type for argument in arguments])
        return self.b.call(cgutils.get_or_insert_function(self.b.module, kind, name), arguments)

    # Lanes

    def pick(self, a: Any, b: Any, lanes: Any) -> Any:
        return self.b.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT, len(lanes)), list(lanes)))

    def shifted(self, vector: Any, by: int) -> Any:
        """Each lane takes the one `by` before it. The first ones wrap around."""
        return self.pick(vector, vector, [(lane - by) % self.lanes for lane in range(self.lanes)])

    def interleaved(self, sides: list[Any], order: Any) -> Any:
        return self.pick(sides[0], sides[1], [lane + side for lane in order for side in (0, self.lanes)])

    def splat(self, value: Any, count: int = 0) -> Any:
        one = self.b.insert_element(ir.Constant(ir.VectorType(value.type, 1), None), value, INT(0))
        return self.pick(one, one, [0] * (count or self.lanes))

    def index(self, value: Any) -> Any:
        return self.b.zext(value, cgutils.intp_t)

    def permute(self, windows: list[Any], indices: Any) -> Any:
        """Lanes of the `windows`, which lie end to end: one, or with AVX-512 two or four."""
        b = self.b
        if len(windows) == 4:
            halves = self.permute(windows[:2], indices), self.permute(windows[2:], indices)
            return b.select(self.below(indices, 2 * self.lanes), *halves)
        if len(windows) == 2:
            wide = b.zext(indices, ir.VectorType(ir.IntType(8 * self.itemsize), self.lanes))
            return self.call("llvm.x86.avx512.vpermi2var.{x86}", windows[0], wide, windows[1])
        if "+avx2" in self._features and windows[0].type == ir.VectorType(ir.FloatType(), 8):
            kind = ir.FunctionType(windows[0].type, [windows[0].type, indices.type])
            return b.call(
                cgutils.get_or_insert_function(b.module, kind, "llvm.x86.avx2.permps"), [*windows, indices]
            )
        # LLVM may turn this pattern into a permute instruction of another processor.
        result, count = ir.Constant(windows[0].type, None), indices.type.count
        indices = b.and_(indices, ir.Constant(indices.type, [count - 1] * count))
        for lane in map(INT, range(count)):
            result = b.insert_element(
                result, b.extract_element(windows[0], b.extract_element(indices, lane)), lane
            )
        return result

    def compress(self, vector: Any, kept: Any) -> Any:
        """The lanes whose bit is set in `kept`, then zeros. With AVX-512 only."""
        return self.call("llvm.x86.avx512.mask.compress.{type}", vector, self.zero, self.mask(kept))

    # Masks, and the same as the bits of an integer

    def below(self, indices: Any, limit: int) -> Any:
        """False for negative ones too."""
        return self.b.icmp_unsigned("<", indices, ir.Constant(indices.type, [limit] * self.lanes))

    def all_below(self, indices: Any, limit: int) -> Any:
        return self.none(self.bits(self.b.not_(self.below(indices, limit))))

    def bits(self, mask: Any) -> Any:
        return self.b.bitcast(mask, ir.IntType(self.lanes))

    def mask(self, bits: Any) -> Any:
        return self.b.bitcast(bits, ir.VectorType(cgutils.bool_t, self.lanes))

    def none(self, bits: Any) -> Any:
        return self.b.icmp_unsigned("==", bits, bits.type(0))

    # Control

    @contextmanager
    def each(self, start: Any, stop: Any, step: int) -> Iterator[Any]:
        with cgutils.for_range_slice(self.b, start, stop, stop.type(step)) as (at, _):
            yield at

    def skip(self, start: Any, stop: Any, step: int, passes: Callable[[Any], Any]) -> Any:
        """Step from `start` for as long as a place `passes`, to `stop` at most, and return the place."""
        b, place = self.b, cgutils.alloca_once_value(self.b, start)
        check, test, advance, end = (b.append_basic_block() for _ in range(4))
        b.branch(check)
        b.position_at_end(check)
        at = b.load(place)
        b.cbranch(b.icmp_signed("!=", at, stop), test, end)
        b.position_at_end(test)
        b.cbranch(passes(at), advance, end)
        b.position_at_end(advance)
        b.store(self.past(at, step), place)
        b.branch(check)
        b.position_at_end(end)
        return at

    def widths(self, lanes: Any) -> Iterator[int]:
        """Each width that a batch can have, within the branch that is taken for it."""
        for count in (LANES, WIDE):
            with self.b.if_then(self.b.icmp_signed("==", lanes, lanes.type(count))):
                yield count


def vectorised(emit: Callable[..., None]) -> Any:
    """Make an intrinsic of `emit`, or take its namesake in `portable` where that is asked for."""
    if config.DISABLE_JIT or os.environ.get("PYLOPS_STACK_PORTABLE") == "1":
        return getattr(portable, emit.__name__)

    def typer(_typing: Any, *kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            flat = types.none(*signature.args[0])
            vectors = Vectors(context, builder, flat, cgutils.unpack_tuple(builder, arguments[0]))
            emit(vectors, *vectors.arguments)

        return types.none(types.StarArgTuple.from_types(kinds)), generate

    typer.__name__ = typer.__qualname__ = emit.__name__
    loop = intrinsic(typer)
    # Numba keys its cache on a closure's pickle, where an intrinsic would leave a new UUID in each process.
    loop.__module__, loop.__reduce_ex__ = emit.__module__, lambda protocol: emit.__name__
    return loop
