"""The innermost loops as LLVM vector code, which numba's own vectoriser cannot find.

With AVX-512 a vector has 16 singles or 8 doubles. Elsewhere it has 8 generic lanes, which compile for any
processor. `portable` holds the same loops in plain numba, says what each does, and is used instead if
``PYLOPS_STACK_PORTABLE=1`` or ``NUMBA_DISABLE_JIT=1``. Nothing here checks array bounds.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from pylops_stack.kernels import avx512
from pylops_stack.kernels.portable import LANES, STRIP_BYTES, STRIP_ROWS, WIDE
from pylops_stack.kernels.vector_code import INT, Vectors, vectorised

# A divisor of any number of lanes.
_STREAMS = 8


@vectorised
def take_roots(v: Vectors, values: Any, size: Any, origin: Any) -> None:
    with v.each(size.type(0), size, v.lanes) as at:
        v.store(values, at, _roots(v, v.load(values, at), origin))


def _roots(v: Vectors, squares: Any, origin: Any) -> Any:
    roots = avx512.newton_roots(v, squares) if v.avx512 else v.call("llvm.sqrt.{type}", squares)
    return v.sub(roots, v.splat(origin))


class _Path:
    """The vectors of a path, from the first to the last that reaches the trace."""

    def __init__(self, v: Vectors, time: Any, origin: Any, level: Any, size: Any, nt: Any) -> None:
        self.v, self.time, self.origin, self.level = v, time, origin, level
        self.last = v.splat(v.b.sitofp(v.past(nt, -1), v.real))
        whole = v.b.and_(v.past(size, v.lanes - 1), size.type(-v.lanes))
        self.stop = v.skip(whole, size.type(0), -v.lanes, lambda at: self._misses(v.past(at, -v.lanes)))
        self.start = v.skip(size.type(0), self.stop, v.lanes, self._misses)

    def _times(self, at: Any) -> Any:
        given = self.v.load(self.time, at)
        return given if self.origin is None else _roots(self.v, given, self.origin)

    def _inside(self, times: Any) -> Any:
        b = self.v.b
        return b.and_(b.fcmp_ordered(">=", times, self.v.zero), b.fcmp_ordered("<", times, self.last))

    def _misses(self, at: Any) -> Any:
        return self.v.none(self.v.bits(self._inside(self._times(at))))

    def vectors(self) -> Any:
        return self.v.each(self.start, self.stop, self.v.lanes)

    def locate(self, at: Any) -> tuple[Any, Any, Any]:
        """Sample index, fraction and validity. A dropped lane points at the spare zeros past the trace."""
        v, b, times = self.v, self.v.b, self._times(at)
        inside = self._inside(times)
        spare = v.add(self.last, ir.Constant(times.type, [1.0 + lane // 2 for lane in range(v.lanes)]))
        times = b.select(inside, times, spare)
        index = b.fptosi(times, ir.VectorType(INT, v.lanes))
        fraction = b.fsub(times, b.sitofp(index, times.type))
        return index if self.level is None else b.add(index, v.load(self.level, at)), fraction, inside


@vectorised
def stack_path(
    v: Vectors,
    values: Any,
    trace: Any,
    time: Any,
    origin: Any,
    weight: Any,
    level: Any,
    size: Any,
    nt: Any,
    places: Any,
    parts: Any,
) -> None:
    b, path = v.b, _Path(v, time, origin, level, size, nt)
    # Two loops: in one, the processor would fill with steps that wait for a long chain of others.
    with path.vectors() as at:
        index, fraction, inside = path.locate(at)
        v.store(places, at, index)
        v.store(parts, b.add(at, at), fraction)
        if weight is not None:
            v.store(parts, v.past(b.add(at, at), v.lanes), b.select(inside, v.load(weight, at), v.zero))

    def add_reads(spans: tuple[int, ...]) -> None:
        with path.vectors() as at:
            for lower, upper in _read_pairs(v, trace, places, at, spans):
                value = v.add(lower, v.mul(v.load(parts, b.add(at, at)), b.fsub(upper, lower)))
                if weight is not None:
                    value = v.mul(value, v.load(parts, v.past(b.add(at, at), v.lanes)))
                v.add_to(values, at, value)

    if v.avx512 or v.itemsize == 8:
        add_reads((2, 4) if v.avx512 else ())
        return
    # A short window is worth trying only if it fits at the deep end, where paths are mostly steepest.
    deep = v.past(path.stop, -2 * v.lanes)
    deep = b.select(b.icmp_signed(">", deep, path.start), deep, path.start)
    rise = b.sub(v.item(places, v.past(deep, v.lanes - 1)), v.item(places, deep))
    with b.if_else(b.icmp_unsigned("<", rise, INT(v.lanes))) as (gentle, steep):
        with gentle:
            add_reads((1,))
        with steep:
            add_reads(())


def _read_pairs(v: Vectors, trace: Any, places: Any, at: Any, spans: tuple[int, ...]) -> Iterator[list[Any]]:
    """The samples at some `places`, and those after them, within each branch that may read them.

    They are permuted from the first window of `spans` vectors that holds them all, or else loaded one by one.
    """
    b = v.b
    if not spans:
        yield _load_pairs(v, trace, [v.item(places, v.past(at, lane)) for lane in range(v.lanes)])
        return
    first, span = v.item(places, at), spans[0]
    if span > 1:
        final = v.item(places, v.past(at, v.lanes - 1))
        first = b.select(b.icmp_signed("<", first, final), first, final)
    near, start = b.sub(v.load(places, at), v.splat(first)), v.index(first)
    with b.if_else(v.all_below(near, span * v.lanes - (span > 1)), likely=True) as (windowed, wider):
        with windowed:
            windows = [v.load(trace, v.past(start, k * v.lanes)) for k in range(span)]
            if span > 1:
                upper = v.permute(windows, b.add(near, ir.Constant(near.type, [1] * v.lanes)))
            else:
                upper = v.permute([v.load(trace, v.past(start, 1))], near)
            yield [v.permute(windows, near), upper]
        with wider:
            yield from _read_pairs(v, trace, places, at, spans[1:])


def _load_pairs(v: Vectors, trace: Any, indices: list[Any]) -> list[Any]:
    """The samples at `indices`, and those after them."""
    order = v.cheap_order
    parts = [v.load(trace, v.index(indices[lane]), 2) for lane in order]
    while len(parts) > 2:
        joined = range(2 * parts[0].type.count)
        parts = [v.pick(x, y, joined) for x, y in zip(parts[::2], parts[1::2], strict=True)]
    return [
        v.pick(parts[0], parts[1], [2 * order.index(lane) + side for lane in range(v.lanes)])
        for side in range(2)
    ]


@vectorised
def spread_path(
    v: Vectors,
    values: Any,
    pairs: Any,
    time: Any,
    origin: Any,
    weight: Any,
    level: Any,
    size: Any,
    nt: Any,
    places: Any,
    parts: Any,
) -> None:
    b, path = v.b, _Path(v, time, origin, level, size, nt)
    waiting = cgutils.alloca_once_value(b, size.type(0))

    def located(at: Any) -> tuple[Any, Any, list[Any]]:
        index, fraction, inside = path.locate(at)
        value = v.load(values, at) if weight is None else v.mul(v.load(values, at), v.load(weight, at))
        # Dropped lanes go to the spare samples, unless they end a run.
        value = b.select(inside, value, v.zero) if v.avx512 else value
        upper = v.mul(value, fraction)
        return index, inside, [b.fsub(value, upper), upper]

    def queue(index: Any, sides: list[Any]) -> None:
        count, doubled = b.load(waiting), b.add(index, index)
        v.store(places, count, v.pick(doubled, doubled, v.cheap_order))
        v.store(parts, b.add(count, count), v.interleaved(sides, v.cheap_order))
        b.store(v.past(count, v.lanes), waiting)

    if v.avx512:
        # Every other vector first: neighbours write to samples that overlap, and would wait for each other.
        with (
            v.each(path.start, v.past(path.start, 2 * v.lanes), v.lanes) as start,
            v.each(start, path.stop, 2 * v.lanes) as at,
        ):
            index, inside, sides = located(at)
            steps = b.sub(index, v.shifted(index, 1))
            with b.if_else(avx512.is_a_run(v, steps, v.bits(inside))) as (run, scattered):
                with run:
                    avx512.add_run(v, pairs, index, steps, v.bits(inside), sides)
                with scattered:
                    queue(index, sides)
    else:
        with path.vectors() as at:
            index, _, sides = located(at)
            queue(index, sides)
    # In streams that lie far apart, so that a sample is seldom read just after it was written.
    length = b.udiv(b.load(waiting), size.type(_STREAMS))
    with v.each(size.type(0), length, 1) as at:
        for k in (b.add(at, b.mul(length, size.type(stream))) for stream in range(_STREAMS)):
            v.add_to(pairs, v.index(v.item(places, k)), v.load(parts, b.add(k, k), 2))


@vectorised
def stack_row(
    v: Vectors, column: Any, place: Any, trace: Any, here: Any, lanes: Any, lower: Any, upper: Any
) -> None:
    for count in v.widths(lanes):
        rows = v.load(trace, here, count), v.load(trace, v.b.add(here, lanes), count)
        first, second = (
            v.mul(v.splat(weight, count), row) for weight, row in zip((lower, upper), rows, strict=True)
        )
        v.add_to(column, place, v.add(first, second))


@vectorised
def spread_row(
    v: Vectors, column: Any, place: Any, trace: Any, here: Any, lanes: Any, lower: Any, upper: Any
) -> None:
    for count in v.widths(lanes):
        row = v.load(column, place, count)
        v.add_to(trace, here, v.mul(v.splat(lower, count), row))
        v.add_to(trace, v.b.add(here, lanes), v.mul(v.splat(upper, count), row))


@vectorised
def add_strips(
    v: Vectors,
    target: Any,
    at: Any,
    pitch: Any,
    source: Any,
    origin: Any,
    offsets: Any,
    mirrors: Any,
    weights: Any,
    start: Any,
    stop: Any,
) -> None:
    b, count = v.b, STRIP_BYTES // v.itemsize
    zero = ir.Constant(ir.VectorType(v.real, count), None)
    totals = [cgutils.alloca_once_value(b, zero) for _ in range(STRIP_ROWS)]
    with cgutils.for_range(b, stop, start=start) as loop:
        places = [b.sext(v.item(a, loop.index), origin.type) for a in (offsets, mirrors) if a is not None]
        strips = [v.load(source, b.add(origin, place), count) for place in places]
        strip = v.add(*strips) if len(strips) == 2 else strips[0]
        for row, total in enumerate(totals):
            weight = v.item(weights, b.add(b.mul(loop.index, at.type(STRIP_ROWS)), at.type(row)))
            b.store(v.add(b.load(total), v.mul(v.splat(weight, count), strip)), total)
    for row, total in enumerate(totals):
        v.add_to(target, b.add(at, b.mul(pitch, at.type(row))), b.load(total))


@vectorised
def blend(
    v: Vectors, target: Any, at: Any, source: Any, first: Any, second: Any, a: Any, b: Any, count: Any
) -> None:
    with v.each(count.type(0), count, LANES) as k:
        v.store(target, v.b.add(at, k), _blended(v, source, (first, second), (a, b), k))


@vectorised
def add_blend(
    v: Vectors, target: Any, at: Any, source: Any, first: Any, second: Any, a: Any, b: Any, count: Any
) -> None:
    with v.each(count.type(0), count, LANES) as k:
        v.add_to(target, v.b.add(at, k), _blended(v, source, (first, second), (a, b), k))


@vectorised
def prefetch(v: Vectors, values: Any, at: Any) -> None:
    address = v.b.bitcast(v.b.gep(values, [at]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, INT, INT, INT])
    function = v.b.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
    # To be read, into the nearest cache, as data.
    v.b.call(function, [address, INT(0), INT(3), INT(1)])


def _blended(v: Vectors, source: Any, starts: tuple, weights: tuple, k: Any) -> Any:
    runs = [v.load(source, v.b.add(start, k), LANES) for start in starts]
    return v.add(*(v.mul(v.splat(weight, LANES), run) for weight, run in zip(weights, runs, strict=True)))


@vectorised
def filter_evenly(
    v: Vectors, target: Any, at: Any, source: Any, centre: Any, taps: Any, lags: Any, count: Any, adding: Any
) -> None:
    b = v.b

    def filter_strip(k: Any, size: int) -> None:
        width = LANES if size % v.lanes else v.lanes
        zero = ir.Constant(ir.VectorType(v.real, width), None)
        starts = [v.past(k, n) for n in range(0, size, width)]
        held = [b.select(adding, v.load(target, b.add(at, start), width), zero) for start in starts]
        totals = [cgutils.alloca_once_value(b, values) for values in held]
        with v.each(lags.type(0), lags, 1) as lag:
            tap, ends = v.splat(v.item(taps, lag), width), (b.sub(centre, lag), b.add(centre, lag))
            for start, total in zip(starts, totals, strict=True):
                sides = v.add(*(v.load(source, b.add(end, start), width) for end in ends))
                b.store(v.add(b.load(total), v.mul(tap, sides)), total)
        for start, total in zip(starts, totals, strict=True):
            v.store(target, b.add(at, start), b.load(total))

    # A strip's sums stay in registers, and are enough to hide each other's latency.
    count = b.and_(v.past(count, LANES - 1), count.type(-LANES))
    whole = b.and_(count, count.type(-WIDE))
    with v.each(count.type(0), whole, WIDE) as k:
        filter_strip(k, WIDE)
    for width in range(LANES, WIDE, LANES):
        with b.if_then(b.icmp_signed("==", v.past(whole, width), count)):
            filter_strip(whole, width)


@vectorised
def drain_pairs(v: Vectors, target: Any, at: Any, pairs: Any, first: Any, count: Any) -> None:
    with v.each(count.type(0), count, LANES) as k:
        place = v.past(v.b.shl(v.b.add(first, k), k.type(1)), -1)
        both = v.load(pairs, place, 2 * LANES)
        sides = [v.pick(both, both, range(side, 2 * LANES, 2)) for side in range(2)]
        v.store(target, v.b.add(at, k), v.add(*sides))
        v.store(pairs, place, ir.Constant(both.type, None))


@vectorised
def refine_rows(
    v: Vectors, target: Any, height: Any, shorts: Any, levels: Any, rows: Any, above: Any, fractions: Any
) -> None:
    b, bits = v.b, ir.VectorType(INT, LANES)

    def restored(at: Any, near: Any) -> Any:
        widened = b.shl(b.zext(v.load(shorts, at, LANES), bits), ir.Constant(bits, [16] * LANES))
        singles = v.permute([b.bitcast(widened, ir.VectorType(ir.FloatType(), LANES))], near)
        return singles if v.itemsize == 4 else b.fpext(singles, ir.VectorType(v.real, LANES))

    with v.each(height.type(0), height, LANES) as k:
        top, fraction = v.item(above, k), v.load(fractions, k, LANES)
        near = b.sub(v.load(above, k, LANES), v.splat(top, LANES))
        with v.each(rows.type(0), rows, 1) as row:
            at = b.add(b.mul(row, levels), v.index(top))
            upper, lower = restored(at, near), restored(v.past(at, 1), near)
            v.store(target, b.add(b.mul(row, height), k), v.add(upper, v.mul(fraction, v.sub(lower, upper))))
