"""Cells side by side, one in each lane of a row, so that a loop over them runs on vector instructions."""

from typing import Any

import numpy as np
from llvmlite.ir import DoubleType, VectorType
from numba import types
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from adhesion.numerics.arrays import Array, Floats
from adhesion.numerics.compiled import inlined

_CACHE_LINE = 64  # bytes


def row_of(size: int, dtype: DTypeLike = float) -> Array:
    """Zeros that start on a cache line, which a vector register then fills exactly."""
    length = size * np.dtype(dtype).itemsize
    memory = np.zeros(length + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + length].view(dtype)


@intrinsic
def _copy_two(context: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(which: int) -> Any:
            array = context.make_array(signature.args[which])(context, builder, arguments[which])
            entry = builder.gep(array.data, [arguments[which + 1]])
            return builder.bitcast(entry, VectorType(DoubleType(), 2).as_pointer())

        builder.store(builder.load(address(0), align=8), address(2), align=8)

    contiguous = types.Array(types.float64, 1, "C")
    return types.void(contiguous.copy(readonly=True), types.int64, contiguous, types.int64), generate


@inlined
def copy_pair(table: Floats, index: Any, pairs: Floats, lane: int) -> None:
    """``table[index : index + 2]`` into the lane's place in ``pairs``. Call it in a loop that does nothing else.

    Left to itself, the compiler would look up each entry apart by a gather instruction, which can take twice as long.
    """
    _copy_two(table, index, pairs, 2 * lane)
