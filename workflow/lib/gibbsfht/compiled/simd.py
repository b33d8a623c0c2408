"""Sixteen-lane vectors as numba values, so that vector code reads like scalar code.

LLVM lowers them to whatever the CPU has: one AVX-512 register, two of AVX2, four of SSE or NEON.
So the hot loops need no auto-vectoriser, and the random streams do not depend on the CPU.
A mask is a 16-bit integer with one bit per lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from gibbsfht.compiled.cache import cpu
from gibbsfht.compiled.compiler import compiled
from gibbsfht.compiled.layouts import LANES, VARIED

kernel = compiled()
# For plain loops, whose sums the compiler may reorder and so vectorise.
summing = compiled(fastmath={"reassoc", "contract"})
inlined = compiled(forceinline=True)

# Fused multiply-adds are allowed; full fast-math would remove the NaN checks.
_FUSE = ("contract",)
_INDEX = ir.IntType(32)
_MASK = ir.VectorType(ir.IntType(1), LANES)


class Vector(types.Type):
    def __init__(self, element: Any, lane: ir.Type, lanes: int = LANES) -> None:
        self.element = element
        self.llvm = ir.VectorType(lane, lanes)
        super().__init__(f"{element}x{lanes}")


floats = Vector(types.float32, ir.FloatType())
words = Vector(types.uint32, ir.IntType(32))
HAS_AVX512 = "+avx512f" in cpu()[1]  # and so registers for 32 whole vectors, where AVX2 has 8
# Three running sums as wide as a vector would spill out of AVX2's registers.
_SUM_LANES = LANES if HAS_AVX512 else LANES // 2
sums = Vector(types.float32, ir.FloatType(), _SUM_LANES)
ALL_LANES = 2**LANES - 1


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def _splat(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    scalar = context.cast(builder, value, kind, vector.element)
    first = builder.insert_element(vector.llvm(None), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _call(builder: Any, name: str, result: ir.Type, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _define(symbol: Callable, on_floats: str | None, on_words: str | None) -> None:
    """Give an operator its meaning between two vectors, or a vector and a number."""

    @infer_global(symbol)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, _keywords: Any) -> Any:
            vectors = {arg for arg in args if isinstance(arg, Vector)}
            return vectors.pop()(*args) if len(vectors) == 1 else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = signature.return_type
        a, b = (_splat(context, builder, args[i], signature.args[i], vector) for i in (0, 1))
        if vector == floats:
            return getattr(builder, str(on_floats))(a, b, flags=_FUSE)
        return getattr(builder, str(on_words))(a, b)

    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(symbol, *operands)(lower)


_define(operator.add, "fadd", "add")
_define(operator.sub, "fsub", "sub")
_define(operator.mul, "fmul", None)
_define(operator.truediv, "fdiv", None)
_define(operator.and_, None, "and_")
_define(operator.or_, None, "or_")
_define(operator.xor, None, "xor")
_define(operator.lshift, None, "shl")
_define(operator.rshift, None, "lshr")


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.llvm.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    vector = {types.float32: floats, types.uint32: words}[array.dtype]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, vector), align=4)

    return vector(array, types.int64), lower


@intrinsic
def store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=4)

    return types.void(array, types.int64, vector), lower


@intrinsic
def item(_typing: Any, array: Any, index: Any) -> Any:
    """array[index], without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.load(builder.gep(data, [args[1]]))

    return array.dtype(array, types.int64), lower


@intrinsic
def zeros(_typing: Any) -> Any:
    return floats(), lambda *_: floats.llvm(None)


@intrinsic
def as_floats(_typing: Any, vector: Any) -> Any:
    return floats(words), lambda _c, builder, _s, args: builder.bitcast(args[0], floats.llvm)


@intrinsic
def as_words(_typing: Any, vector: Any) -> Any:
    return words(floats), lambda _c, builder, _s, args: builder.bitcast(args[0], words.llvm)


@intrinsic
def signed_value(_typing: Any, vector: Any) -> Any:
    """Each word read as a signed integer; unsigned conversion is slow before AVX-512."""
    return floats(words), lambda _c, builder, _s, args: builder.sitofp(args[0], floats.llvm)


@intrinsic
def whole_part(_typing: Any, vector: Any) -> Any:
    """Truncate numbers between 0 and 2³¹ to whole ones."""
    return words(floats), lambda _c, builder, _s, args: builder.fptosi(args[0], words.llvm)


@intrinsic
def first_lane(_typing: Any, vector: Any) -> Any:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.extract_element(args[0], _INDEX(0))

    return vector.element(vector), lower


@intrinsic
def rotated(_typing: Any, vector: Any, forward: Any) -> Any:
    """Each lane takes the next one's value, or else the previous one's, round the ends."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        orders = ([(lane + shift) % LANES for lane in range(LANES)] for shift in (1, -1))
        lanes = ir.VectorType(_INDEX, LANES)
        both = [builder.shuffle_vector(args[0], args[0], lanes(order)) for order in orders]
        return builder.select(args[1], *both)

    return floats(floats, types.boolean), lower


@intrinsic
def sqrt(_typing: Any, vector: Any) -> Any:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.sqrt.v{LANES}f32", floats.llvm, args[0])

    return floats(floats), lower


@intrinsic
def greater(_typing: Any, a: Any, b: Any) -> Any:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(LANES))

    return types.uint16(floats, floats), lower


@intrinsic
def sign_bits(_typing: Any, vector: Any) -> Any:
    """Return the sign bits as a mask.

    AVX2 selects by these directly, whereas it must first expand a mask that is kept as bits.
    """

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(
            builder.icmp_signed("<", args[0], words.llvm(None)), ir.IntType(LANES)
        )

    return types.uint16(words), lower


@intrinsic
def select(_typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(builder.bitcast(args[0], _MASK), args[1], args[2])

    return floats(types.uint16, floats, floats), lower


@intrinsic
def ones_where(_typing: Any, mask: Any) -> Any:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], _MASK), words.llvm)

    return words(types.uint16), lower


@inlined
def maximum(a: Any, b: Any) -> Any:
    return select(greater(a, b), a, b)


@inlined
def clip(x: Any, limit: float) -> Any:
    high = zeros() + limit
    return maximum(select(greater(high, x), x, high), zeros() - limit)


@intrinsic
def lowest_lane(_typing: Any, mask: Any) -> Any:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), lower


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes, added pairwise in the same order on every CPU."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        value, width = args[0], LANES
        while width > 1:
            width //= 2
            value = builder.fadd(*(_lanes(builder, value, value, at, width) for at in (0, width)))
        return builder.extract_element(value, _INDEX(0))

    return types.float32(floats), lower


def _lanes(builder: Any, first: Any, second: Any, start: int, count: int) -> Any:
    chosen = ir.VectorType(_INDEX, count)(list(range(start, start + count)))
    return builder.shuffle_vector(first, second, chosen)


@intrinsic
def empty_sum(_typing: Any) -> Any:
    return sums(), lambda *_: sums.llvm(None)


@intrinsic
def add_products(_typing: Any, running: Any, a: Any, b: Any, mask: Any) -> Any:
    """The running sums plus a·b, over the lanes of the mask."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        value, live = args[0], builder.bitcast(args[3], _MASK)
        factors = [builder.select(live, factor, floats.llvm(None)) for factor in args[1:3]]
        for start in range(0, LANES, _SUM_LANES):
            parts = (_lanes(builder, factor, factor, start, _SUM_LANES) for factor in factors)
            value = builder.fadd(builder.fmul(*parts, flags=_FUSE), value, flags=_FUSE)
        return value

    return sums(sums, floats, floats, types.uint16), lower


@intrinsic
def widened(_typing: Any, running: Any) -> Any:
    """Running sums as a whole vector with the same total."""
    return floats(sums), lambda _c, builder, _s, a: _lanes(builder, a[0], sums.llvm(None), 0, LANES)


@intrinsic
def polyval(_typing: Any, coefficients: Any, *variables: Any) -> Any:
    """Σ c[k]·xᵏ by Horner's rule, unrolled. A c[k] that is a tuple is a polynomial in y."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def horner(value: Any, kind: Any, depth: int) -> Any:
            if not isinstance(kind, types.BaseTuple):
                return _splat(context, builder, value, kind, floats)
            x = builder.extract_value(args[1], depth)
            terms = [
                horner(builder.extract_value(value, k), kind[k], depth + 1)
                for k in range(len(kind))
            ]
            result = terms.pop()
            for term in reversed(terms):
                result = builder.fadd(builder.fmul(result, x, flags=_FUSE), term, flags=_FUSE)
            return result

        return horner(args[0], signature.args[0], 0)

    return floats(coefficients, types.StarArgTuple.from_types(variables)), lower


@intrinsic
def at_sites(_typing: Any, shared: Any, table: Any, site: Any, kind: Any) -> Any:
    """Coefficients for `polyval`: the `shared` ones, or on a varied lattice those in the table."""

    def as_vectors(own: Any) -> Any:
        is_tuple = isinstance(own, types.BaseTuple)
        return types.BaseTuple.from_types(list(map(as_vectors, own))) if is_tuple else floats

    def count(own: Any) -> int:
        return sum(map(count, own)) if isinstance(own, types.BaseTuple) else 1

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if len(kind) != VARIED:
            return args[0]
        data = context.make_array(table)(context, builder, args[1]).data
        first, rows = builder.mul(args[2], args[2].type(count(shared))), iter(range(count(shared)))

        def loaded(own: Any) -> Any:
            if isinstance(own, types.BaseTuple):
                return context.make_tuple(builder, own, list(map(loaded, own)))
            place = builder.gep(data, [builder.add(first, first.type(next(rows) * LANES))])
            return builder.load(builder.bitcast(place, floats.llvm.as_pointer()), align=4)

        return loaded(signature.return_type)

    result = as_vectors(shared) if len(kind) == VARIED else shared
    return result(shared, table, types.int64, kind), lower


@intrinsic
def rescaled(_typing: Any, coefficients: Any, factor: Any, slope: Any) -> Any:
    """The coefficients of factor·P(x) + slope·x."""

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        terms = [builder.fmul(c, args[1]) for c in cgutils.unpack_tuple(builder, args[0])]
        terms[1] = builder.fadd(terms[1], args[2])
        return context.make_tuple(builder, coefficients, terms)

    return coefficients(coefficients, types.float64, types.float64), lower
