"""The decorators that compile kernels with numba, and bit operations for kernels to use.

A *kernel* is a Python function that numba compiles to machine code. The hot loops of Alice's search
for states, for example, are kernels. Python can call one that is marked `@kernel`, but only other
kernels can call one that is marked `@inner`. A *word* is an integer used as a string of bits. The
last two functions let kernels draw from the random streams that `seeded_random` defines.

Importing this module loads numba, which takes a second.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from cqrac.common.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
# For speed, kernels have no checks for division by zero, no reference counting (numba's runtime,
# "nrt"), and no entry point for C callers.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

if numba.config.DISABLE_JIT:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but cqrac's kernels run only when compiled. Unset it, or use "
        "cqrac.launch or the cqrac command, whose processes leave it out."
    )


def kernel(function: Function) -> Function:
    """Decorator that compiles a function to a kernel, which is cached on disk and frees the GIL.

    The function must not allocate arrays, because it is compiled without numba's runtime. That
    avoids reference counting, which would cost more than the small kernels themselves.
    """
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    # The cache rests on private parts of numba, and needs a folder that can be written. If either
    # is lacking, the kernel is compiled again in each process, which costs only time.
    with contextlib.suppress(Exception):
        from cqrac.common.numerics.kernel_cache import KernelCache

        compiled._cache = KernelCache(function)  # noqa: SLF001
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Decorator for a kernel that only other kernels may call.

    Such a kernel needs no entry point from Python, so it compiles faster.
    """
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def instruction(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Decorator that defines an operation for kernels directly in LLVM code: a numba intrinsic.

    `typer` is given numba's typing context and the types of the arguments. It returns the
    operation's signature, and a function that emits its code.
    """
    return cast(Callable[..., Any], intrinsic(typer))


@instruction
def popcount(_typing: Any, word: Any) -> Any:
    """The number of set bits of an integer."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        """Emit LLVM's instruction for counting the ones in an integer."""
        return builder.ctpop(arguments[0])

    return numba.int64(numba.int64), emit


@inner
def lowest_set_bit(word: int) -> int:
    """The position of an integer's lowest set bit, where the least significant bit is 0."""
    zeros_below_it = (word & -word) - 1
    number: int = popcount(zeros_below_it)
    return number


@inner
def all_ones(length: int) -> int:
    """A bit mask with the lowest `length` bits set."""
    return (1 << length) - 1


@inner
def bit_at(word: int, number: int) -> int:
    """Bit `number` of an integer, where the least significant bit is number 0."""
    return (word >> number) & 1


@inner
def random_word(key: int, counter: int) -> int:
    """Output number `counter` of the random stream `key`, as a non-negative 63-bit integer.

    It is the top 63 bits of what `seeded_random.random_words` gives (the SplitMix64 generator).
    Here the key's 64 bits are passed as a signed integer.
    """
    word = numba.uint64(key) + numba.uint64(counter + 1) * numba.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> numba.uint64(30))) * numba.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> numba.uint64(27))) * numba.uint64(0x94D049BB133111EB)
    word = word ^ (word >> numba.uint64(31))
    top: int = numba.int64(word >> numba.uint64(1))
    return top


@inner
def random_fraction(key: int, counter: int) -> float:
    """Output number `counter` of the random stream `key`, as a uniform number in [0, 1)."""
    top_53_bits = random_word(key, counter) >> 10  # A float holds 53 bits exactly.
    return top_53_bits * 2.0**-53
