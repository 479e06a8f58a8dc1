"""Parsing queries, and finding the data pages that they need.

A query is a text such as "bit 17", "bits 0:40", "bytes 64:96" or "record 3". As in Python,
positions count from 0, and the end of a range is excluded.
"""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cqrac.common import caps
from cqrac.common.arrays import Bits, Ints, divide_up, expand_ranges, pack_bits
from cqrac.common.code.layout import Layout
from cqrac.common.errors import InputError, LimitError, shorten
from cqrac.common.wording import counted

Item = TypeVar("Item")
_SYNTAX = re.compile(r"(bit|byte|record)s?\s*([0-9]{1,18})(?:\s*:\s*([0-9]{1,18}))?", re.I | re.A)
_PAGES_AT_ONCE = 2**22  # About the most page numbers that `pages_wanted` lists in one array.


@dataclass(frozen=True)
class Query:
    """A parsed query: the range of data bits that it asks for.

    Attributes:
        text: The query in its standard spelling.
        start: The position of its first bit.
        stop: The position just after its last bit.
        padded: Whether it asks for one record that is a line, padded with zero bytes.
    """

    text: str
    start: int
    stop: int
    padded: bool = False

    def content(self, bits: Bits) -> bytes | None:
        """The answer's bits as bytes, less a line's padding. None unless they are whole bytes."""
        if self.start % 8 or self.stop % 8:
            return None
        return pack_bits(bits).rstrip(b"\0") if self.padded else pack_bits(bits)


def looks_like_query(text: str) -> bool:
    """Whether a text has the syntax of a query, whether or not the data has such bits."""
    return _SYNTAX.fullmatch(" ".join(text.split())) is not None


def parse_query(text: str, layout: Layout) -> Query:
    """Parse a query's text, and refuse it unless it asks for bits that the data has."""
    found = _SYNTAX.fullmatch(" ".join(str(text).split()))
    if not found:
        hint = " In a shell, put it in quotes." if looks_like_query(f"{text} 0") else ""
        raise InputError(
            f'cannot read the query "{shorten(str(text))}". '
            f'Write it like "bit 17", "bits 0:40", "bytes 64:96" or "record 3".{hint}'
        )
    unit, first = found[1].lower(), int(found[2])
    last = first + 1 if found[3] is None else int(found[3])
    tidy = f"{unit} {first}" if found[3] is None else f"{unit}s {first}:{last}"
    size = {"bit": 1, "byte": 8, "record": 8 * layout.record_bytes}[unit]
    if size == 0:
        raise InputError(
            f'"{tidy}" asks for a record, but the data has none. '
            "Encode it with --lines or --record-size BYTES."
        )
    if last <= first:
        raise InputError(f'"{tidy}" is empty. The end is excluded, so it must exceed the start.')
    count = divide_up(layout.data_bits, size) if unit == "record" else layout.data_bits // size
    if last > count:
        numbered = f", numbered 0 to {count - 1}" if count else ""
        raise InputError(
            f'"{tidy}" is out of range: the data has {counted(count, unit)}{numbered}.'
        )
    start, stop = first * size, min(last * size, layout.data_bits)
    caps.check(f'the length of "{tidy}" in bits', stop - start, caps.QUERY_BITS, "Ask in parts.")
    is_one_line = unit == "record" and layout.padded_records and last == first + 1
    return Query(tidy, start, stop, padded=is_one_line)


def list_batch(texts: str | Iterable[Item]) -> list[str | Item]:
    """Collect one query text, or an iterable of them, into a list, and refuse too long a batch.

    The iterable is read only until it exceeds the cap, so even an endless one is refused.
    """
    if isinstance(texts, str):
        return [texts]
    listed: list[str | Item] = list(itertools.islice(texts, caps.BATCH_QUERIES + 1))
    if len(listed) > caps.BATCH_QUERIES:
        raise LimitError(f"a batch takes at most {caps.BATCH_QUERIES:,} queries. Send several.")
    return listed


def parse_batch(texts: str | Iterable[str], layout: Layout) -> list[Query]:
    """Parse and check one query text, or each of a batch of them."""
    return [parse_query(text, layout) for text in list_batch(texts)]


def pages_wanted(queries: Sequence[Query], layout: Layout) -> tuple[Ints, Ints]:
    """Find the data pages that must be read to answer these queries.

    Returns:
        The distinct data pages, in the order in which they are first needed, and for each page the
        index of the first query that needs it.
    """
    spans = [layout.pages_of_bits(query.start, query.stop) for query in queries]
    seen = np.zeros(layout.data_pages, np.bool_)
    pages: list[Ints] = [np.zeros(0, np.int64)]
    askers = pages.copy()  # For each page, the first query that needs it.
    # Taking the queries in groups bounds the length of `touched`, in which pages may repeat.
    group = max(1, _PAGES_AT_ONCE // max(map(len, spans), default=1))
    for offset in range(0, len(spans), group):
        starts, counts = np.array([(s.start, len(s)) for s in spans[offset : offset + group]]).T
        touched = expand_ranges(starts, counts)
        # The places in `touched` where a page first appears, unless an earlier group had it.
        firsts = np.sort(np.unique(touched, return_index=True)[1])
        firsts = firsts[~seen[touched[firsts]]]
        seen[touched[firsts]] = True
        pages.append(touched[firsts])
        askers.append(offset + np.searchsorted(np.cumsum(counts), firsts, side="right"))
    return np.concatenate(pages), np.concatenate(askers)
