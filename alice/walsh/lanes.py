"""A vector of 32 saturating 16-bit integers, for use inside kernels.

numba widens small integers to 64 bits, and LLVM does not reliably narrow them again. Naming the
vector type outright gives one instruction per operation, on whatever vector unit the machine has.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import NDArray

from cqrac.common.kernels import instruction

LANES = 32
_VECTOR = ir.VectorType(ir.IntType(16), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def aligned_zeros(vectors: int) -> NDArray[np.int16]:
    """A flat buffer of whole vectors that starts on a cache line."""
    raw = np.zeros((vectors + 1) * LANES, np.int16)
    skip = -raw.ctypes.data % (2 * LANES) // 2
    return raw[skip : skip + vectors * LANES]


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


def _call(builder: Any, name: str, arguments: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}i16")
    return builder.call(function, arguments)


@instruction
def load(_typing: Any, buffer: Any, index: Any) -> Any:
    """Vector number `index` of a flat buffer."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=2)

    return _LANES(buffer, types.intp), emit


@instruction
def store(_typing: Any, buffer: Any, index: Any, vector: Any) -> Any:
    """Overwrite vector number `index` of a flat buffer."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=2)

    return types.void(buffer, types.intp, _LANES), emit


def _lane_by_lane(name: str) -> Callable[..., Any]:
    def operation(_typing: Any, first: Any, second: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda _, builder, __, pair: _call(builder, name, pair)

    return instruction(operation)


add = _lane_by_lane("sadd.sat")
subtract = _lane_by_lane("ssub.sat")
larger = _lane_by_lane("smax")


@instruction
def magnitude(_typing: Any, vector: Any) -> Any:
    """Absolute values."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _call(builder, "abs", [arguments[0], ir.Constant(ir.IntType(1), 0)])

    return _LANES(_LANES), emit


@instruction
def lanes_above(_typing: Any, vector: Any, bar: Any) -> Any:
    """A bit mask of the lanes that exceed `bar`, lane 0 the lowest bit."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        index = ir.IntType(32)
        narrow = builder.trunc(arguments[1], ir.IntType(16))
        first = builder.insert_element(ir.Constant(_VECTOR, None), narrow, index(0))
        bars = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(index, LANES), None))
        above = builder.bitcast(builder.icmp_signed(">", arguments[0], bars), ir.IntType(LANES))
        return builder.zext(above, ir.IntType(64))

    return types.int64(_LANES, types.int64), emit
