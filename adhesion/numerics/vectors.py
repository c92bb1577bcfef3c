"""Eight numbers that a kernel treats as one, so that short loops run on vector instructions.

numba leaves a loop scalar unless it is long. These take the four operators, with each other and with plain numbers.
They are doubles, or singles if they come from an array of those. LLVM splits them to suit the processor. A product
and a sum are fused where the processor can, so the last digits may differ on one that cannot.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from adhesion.numerics.compiled import inlined

WIDE = 8
Vector = Any  # it exists only within kernels
_LOG_2 = math.log(2)


class _VectorType(types.Type):
    def __init__(self, number: Any, element: Any, fraction_bits: int) -> None:
        super().__init__(f"Vector({number})")
        self.number, self.llvm, self.fraction_bits = number, ir.VectorType(element, WIDE), fraction_bits


_DOUBLES, _SINGLES = _VectorType(types.float64, ir.DoubleType(), 52), _VectorType(types.float32, ir.FloatType(), 23)
_VECTOR_OF = {each.number: each for each in (_DOUBLES, _SINGLES)}


@register_model(_VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.llvm)


def _common(*kinds: Any) -> _VectorType | None:
    """The type of the vectors among a call's arguments, which must agree."""
    found = {kind for kind in kinds if isinstance(kind, _VectorType)}
    return found.pop() if len(found) == 1 else None


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """A call's arguments, with each plain number in every lane."""
    vectors, wanted = [], signature.return_type
    for kind, value in zip(signature.args, arguments, strict=True):
        if kind != wanted:
            number = context.cast(builder, value, kind, wanted.number)
            first = builder.insert_element(wanted.llvm(ir.Undefined), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDE)([0] * WIDE))
        vectors.append(value)
    return vectors


def _operator(function: Callable[..., Any], instruction: str) -> None:
    def typer(x: Any, y: Any) -> Any:
        return _common(x, y)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature, arguments))

    type_callable(function)(lambda _: typer)
    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(function, *kinds)(generate)


_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")
_operator(operator.truediv, "fdiv")


def _calling(name: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = signature.return_type
        kind, suffix = ir.FunctionType(vector.llvm, [vector.llvm] * len(arguments)), f"v{WIDE}f{vector.number.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
        return builder.call(function, _vectors(context, builder, signature, arguments))

    return generate


def _choosing(comparison: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, y = _vectors(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered(comparison, x, y), x, y)

    return generate


@intrinsic
def filled(context: Any, number: Any) -> Any:
    return _VECTOR_OF[number](number), lambda *call: _vectors(*call)[0]


@intrinsic
def as_doubles(context: Any, singles: Any) -> Any:
    return _DOUBLES(_SINGLES), lambda context, builder, _, arguments: builder.fpext(arguments[0], _DOUBLES.llvm)


@intrinsic
def muladd(context: Any, x: Any, y: Any, z: Any) -> Any:
    """x y + z."""
    return x(x, y, z), _calling("fmuladd")


@intrinsic
def sqrt(context: Any, x: Any) -> Any:
    return x(x), _calling("sqrt")


@intrinsic
def ceil(context: Any, x: Any) -> Any:
    return x(x), _calling("ceil")


@intrinsic
def larger(context: Any, x: Any, y: Any) -> Any:
    """y, if x is NaN."""
    return x(x, y), _choosing(">")


@intrinsic
def smaller(context: Any, x: Any, y: Any) -> Any:
    return x(x, y), _choosing("<")


def _lanes(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(WIDE)]


def _folding(pair: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = _lanes(builder, arguments[0])
        while len(values) > 1:
            half = len(values) // 2
            values = [pair(builder, x, y) for x, y in zip(values[:half], values[half:], strict=True)]
        return values[0]

    return generate


@intrinsic
def total_of(context: Any, x: Any) -> Any:
    return x.number(x), _folding(lambda builder, x, y: builder.fadd(x, y))


@intrinsic
def largest_of(context: Any, x: Any) -> Any:
    return x.number(x), _folding(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    places = [
        context.cast(builder, index, kind, types.intp)
        for index, kind in zip(cgutils.unpack_tuple(builder, arguments[1]), signature.args[1], strict=True)
    ]
    return cgutils.get_item_pointer(context, builder, signature.args[0], array, places)


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    """`WIDE` entries along the last axis, from a tuple of indices that are neither checked nor negative."""

    vector = _VECTOR_OF[array.dtype]

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(builder.bitcast(_address(context, builder, *call), vector.llvm.as_pointer()), align=4)

    return vector(array, index), generate


@intrinsic
def entry(context: Any, array: Any, index: Any) -> Any:
    """One entry, likewise."""
    return array.dtype(array, index), lambda context, builder, *call: builder.load(_address(context, builder, *call))


@intrinsic
def store(context: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, arguments), vector.llvm.as_pointer())
        builder.store(arguments[2], address, align=4)

    return types.void(array, index, _VECTOR_OF[array.dtype]), generate


@intrinsic
def _power_of_two(context: Any, whole: Any) -> Any:
    """Added to a large enough number, a whole one becomes its last bits. Those are then shifted into the exponent."""
    bits, fraction = whole.number.bitwidth, whole.fraction_bits
    offset, integers = 2.0**fraction + 2 ** (bits - fraction - 2) - 1, ir.VectorType(ir.IntType(bits), WIDE)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        last_bits = builder.bitcast(builder.fadd(arguments[0], whole.llvm([offset] * WIDE)), integers)
        return builder.bitcast(builder.shl(last_bits, integers([fraction] * WIDE)), whole.llvm)

    return whole(whole), generate


@inlined
def exp(x: Vector) -> Vector:
    """A power of two, times Taylor's series of the rest. It holds to 1e-9, for an x of up to 80 in size."""
    whole = ceil(muladd(x, 1 / _LOG_2, -0.5))
    rest = muladd(whole, -_LOG_2, x)
    square = rest * rest
    even = muladd(muladd(muladd(square, 1 / 40320, 1 / 720), square, 1 / 24), square, 0.5)
    odd = muladd(muladd(muladd(square, 1 / 5040, 1 / 120), square, 1 / 6), square, 1.0)
    return (muladd(odd, rest, even * square) + 1.0) * _power_of_two(whole)
