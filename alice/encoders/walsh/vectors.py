"""Operations on vectors of 32 signed 16-bit integers, which the processor treats as one (SIMD).

The Walsh encoder's `scan` uses them to score 32 candidate states with each instruction. They can be
called only from *kernels*, the functions that numba compiles.

numba widens small integers to 64 bits, and its compiler, LLVM, does not reliably narrow them again.
Naming the vector type outright gives one instruction per operation, on whatever vector unit the
machine has.

A function marked `@instruction` is a numba intrinsic. It returns its type signature and a function
that emits its LLVM code. A kernel calls it without the first parameter, as in `load(buffer, 3)`,
and its docstring describes that call.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import NDArray

from cqrac.common.numerics.kernels import instruction

ELEMENTS = 32  # In one vector.
_VECTOR = ir.VectorType(ir.IntType(16), ELEMENTS)


class _VectorType(types.Type):  # type: ignore[misc]
    """The type by which numba knows a vector. It is held as an LLVM vector of 16-bit integers."""

    def __init__(self) -> None:
        super().__init__(name="Vector")


_NUMBA_VECTOR = _VectorType()


@register_model(_VectorType)  # type: ignore[untyped-decorator]
def _model_of_vector(manager: Any, numba_type: Any) -> Any:
    """Tell numba which LLVM type holds a vector."""
    return models.PrimitiveModel(manager, numba_type, _VECTOR)


def aligned_zeros(vectors: int) -> NDArray[np.int16]:
    """Allocate a flat buffer of zeros that holds this many vectors and starts on a cache line."""
    raw = np.zeros((vectors + 1) * ELEMENTS, np.int16)
    bytes_to_boundary = -raw.ctypes.data % (ELEMENTS * raw.itemsize)
    skip = bytes_to_boundary // raw.itemsize
    return raw[skip : skip + vectors * ELEMENTS]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the address of a vector, for a call whose first arguments are a buffer and an index."""
    array_class = context.make_array(signature.args[0])
    buffer = array_class(context, builder, arguments[0])
    first_vector = builder.bitcast(buffer.data, _VECTOR.as_pointer())
    index = arguments[1]
    return builder.gep(first_vector, [index])  # LLVM's "get element pointer".


def _call(builder: Any, name: str, arguments: Any) -> Any:
    """Emit a call of the LLVM intrinsic of this name that returns a vector."""
    kind = ir.FunctionType(_VECTOR, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{ELEMENTS}i16")
    return builder.call(function, arguments)


@instruction
def load(_typing: Any, buffer: Any, index: Any) -> Any:
    """Read vector number `index` of a flat buffer."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=2)

    return _NUMBA_VECTOR(buffer, types.intp), emit


@instruction
def store(_typing: Any, buffer: Any, index: Any, vector: Any) -> Any:
    """Overwrite vector number `index` of a flat buffer."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=2)

    return types.void(buffer, types.intp, _NUMBA_VECTOR), emit


def _element_by_element(name: str) -> Callable[..., Any]:
    """Make an operation on two vectors from the LLVM intrinsic of this name."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _call(builder, name, arguments)

    def operation(_typing: Any, first: Any, second: Any) -> Any:
        return _NUMBA_VECTOR(_NUMBA_VECTOR, _NUMBA_VECTOR), emit

    return instruction(operation)


# Sums and differences saturate: they stop at the ends of the 16-bit range, and do not wrap round.
add = _element_by_element("sadd.sat")
subtract = _element_by_element("ssub.sat")
larger = _element_by_element("smax")


@instruction
def magnitude(_typing: Any, vector: Any) -> Any:
    """The absolute value of each element of a vector."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        # The flag 0 makes LLVM define a result for −32768 too, which stays as it is.
        return _call(builder, "abs", [arguments[0], ir.Constant(ir.IntType(1), 0)])

    return _NUMBA_VECTOR(_NUMBA_VECTOR), emit


@instruction
def elements_above(_typing: Any, vector: Any, bar: Any) -> Any:
    """A bit mask of the elements that exceed `bar`, with element 0 the lowest bit."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        index_type = ir.IntType(32)
        narrow_bar = builder.trunc(arguments[1], ir.IntType(16))
        # Copy the bar into every element of a vector, by way of element 0. A constant of None is
        # all zeros.
        first = builder.insert_element(ir.Constant(_VECTOR, None), narrow_bar, index_type(0))
        zero_indices = ir.Constant(ir.VectorType(index_type, ELEMENTS), None)
        bars = builder.shuffle_vector(first, first, zero_indices)
        is_above = builder.icmp_signed(">", arguments[0], bars)
        bit_mask = builder.bitcast(is_above, ir.IntType(ELEMENTS))
        return builder.zext(bit_mask, ir.IntType(64))

    return types.int64(_NUMBA_VECTOR, types.int64), emit
