"""The one cache for the large tables that depend on a protocol session's noise.

Such tables, like the likelihoods of Bob's outcomes, are slow to build. A function that builds one
is marked `@cached_table`, and the tables that were used least recently are dropped first.

A service may have protocol sessions under any number of noises. A cache of a few entries would then
rebuild its tables again and again, and one of many entries could fill the memory. So this cache is
bounded in bytes. Code that needs a table at each of Bob's measurement steps should hold on to it
until those steps are over, since the cache may drop it at any time.
"""

import dataclasses
import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, ParamSpec, TypeVar

import cachetools
import numpy as np
from cachetools.keys import hashkey

Arguments = ParamSpec("Arguments")
Table = TypeVar("Table")
MOST_BYTES = 2**28  # At n = 4, the reader `identify` takes 13 MB for each noise.
_BYTES_OF_AN_ENTRY = 2048  # Roughly what its key and its objects take, besides its arrays.


def _bytes_in(value: object) -> int:
    """The size of the arrays in a value, which may be nested tuples and dataclasses."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, bytes):
        return len(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = tuple(vars(value).values())
    return sum(map(_bytes_in, value)) if isinstance(value, tuple) else 0


class _Entry(NamedTuple):
    """A table, and the bytes that it takes together with the arguments that it was built for."""

    table: Any
    size: int


_entries = cachetools.LRUCache[Hashable, _Entry](MOST_BYTES, getsizeof=lambda entry: entry.size)
_condition = threading.Condition()


def cached_table(function: Callable[Arguments, Table]) -> Callable[Arguments, Table]:
    """Decorator that keeps a function's results in the cache, by its hashable arguments.

    Threads that ask for the same table at once wait for the first of them to build it.
    """

    # All the decorated functions share one cache, so each key starts with the function itself.
    @cachetools.cached(_entries, functools.partial(hashkey, function), condition=_condition)
    def entry_for(*arguments: Arguments.args, **named: Arguments.kwargs) -> _Entry:
        """Build the table, and measure it."""
        table = function(*arguments, **named)
        array_bytes = _bytes_in((table, *arguments, *named.values()))
        return _Entry(table, _BYTES_OF_AN_ENTRY + array_bytes)

    @functools.wraps(function)
    def table_for(*arguments: Arguments.args, **named: Arguments.kwargs) -> Table:
        """The table, from the cache if it is there."""
        table: Table = entry_for(*arguments, **named).table
        return table

    return table_for
