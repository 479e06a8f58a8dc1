"""Compilation of the numba kernels. Importing this module loads numba, which takes a second."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, cached on disk and free of the GIL.

    Without numba's runtime there is no reference counting, which would otherwise cost more than
    the small kernels themselves.
    """
    return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def inner(function: Function) -> Function:
    """A kernel that only other kernels may call. With no entry from Python, it compiles faster."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def instruction(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation for kernels by the LLVM code that it emits."""
    return cast(Callable[..., Any], intrinsic(typer))


@instruction
def popcount(_typing: Any, word: Any) -> Any:
    """The number of set bits of an integer."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.int64), emit


@inner
def random_word(key: int, counter: int) -> int:
    """The top 63 bits of `hashing.random_words`, for a key taken as a signed word."""
    word = numba.uint64(key) + numba.uint64(counter + 1) * numba.uint64(0x9E3779B97F4A7C15)
    word = (word ^ word >> numba.uint64(30)) * numba.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> numba.uint64(27)) * numba.uint64(0x94D049BB133111EB)
    top: int = numba.int64((word ^ word >> numba.uint64(31)) >> numba.uint64(1))
    return top


@inner
def random_fraction(key: int, counter: int) -> float:
    """A uniform number in [0, 1)."""
    return (random_word(key, counter) >> 10) * 2.0**-53
