"""Queries, which ask Bob for parts of the data: how they are parsed, and which pages they need.

A query is a text such as "bit 17", "bits 0:40", "bytes 64:96", "record 3" or "all". As in
Python, positions count from 0, and the end of a range is excluded.

Bob does not read single bits. He reads *data pages*, which are runs of consecutive bits that he can
get from the same copies. Reading spends copies, so for a *batch* of queries that he answers
together, `pages_wanted` lists each page only once.
"""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from cqrac.common import caps
from cqrac.common.code.layout import Layout
from cqrac.common.errors import InputError, LimitError, shorten
from cqrac.common.numerics.arrays import Bits, Flags, Ints, divide_up, expand_ranges, pack_bits
from cqrac.common.wording import counted

Item = TypeVar("Item")
ALL = "all"  # The query for the whole data.
_SYNTAX = re.compile(r"(bit|byte|record)s?\s*([0-9]{1,18})(?:\s*:\s*([0-9]{1,18}))?", re.I | re.A)
_BYTES_PER_BIT = 4  # The most memory that an answer takes, while it is made and checked.
_LONG_SPAN = 32  # `pages_wanted` handles a query on its own if it spans more pages than this.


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
    words = " ".join(text.split())
    return words.lower() == ALL or _SYNTAX.fullmatch(words) is not None


def parse_query(text: str, layout: Layout) -> Query:
    """Parse a query's text, and refuse it unless it asks for bits that the data has."""
    words = " ".join(str(text).split())
    found = _SYNTAX.fullmatch(words)
    if not found:
        if words.lower() == ALL:
            return Query(ALL, 0, layout.data_bits)
        hint = " In a shell, put it in quotes." if looks_like_query(f"{text} 0") else ""
        raise InputError(
            f'cannot read the query "{shorten(str(text))}". '
            f'Write it like "bit 17", "bits 0:40", "bytes 64:96", "record 3" or "all".{hint}'
        )
    unit = found[1].lower()
    first = int(found[2])
    last = first + 1 if found[3] is None else int(found[3])
    tidy = f"{unit} {first}" if found[3] is None else f"{unit}s {first}:{last}"
    unit_bits = {"bit": 1, "byte": 8, "record": 8 * layout.record_bytes}[unit]
    if unit_bits == 0:
        raise InputError(
            f'"{tidy}" asks for a record, but the data has none. '
            "Encode it with [[lines]] or [[record_size]]."
        )
    if last <= first:
        raise InputError(f'"{tidy}" is empty. The end is excluded, so it must exceed the start.')
    if unit == "record":
        count = divide_up(layout.data_bits, unit_bits)  # The last record may be short.
    else:
        count = layout.data_bits // unit_bits
    if last > count:
        numbered = f", numbered 0 to {count - 1}" if count else ""
        raise InputError(
            f'"{tidy}" is out of range: the data has {counted(count, unit)}{numbered}.'
        )
    start = first * unit_bits
    stop = min(last * unit_bits, layout.data_bits)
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


def bits_asked(queries: Iterable[Query]) -> int:
    """The total length of the answers to these queries."""
    return sum(query.stop - query.start for query in queries)


def check_room_for_answers(queries: Iterable[Query]) -> None:
    """Refuse queries whose answers would not fit in this process's memory."""
    needed = _BYTES_PER_BIT * bits_asked(queries)
    caps.check_memory("holding the answers", needed, "Ask for fewer bits at a time.")


class WantedPages(NamedTuple):
    """The data pages that some queries need. Both arrays have 32-bit integers, to save memory.

    Attributes:
        pages: The distinct data pages, in the order in which they are first needed.
        askers: By page: the index of the first query that needs it.
    """

    pages: Ints
    askers: Ints


def pages_wanted(queries: Sequence[Query], layout: Layout) -> WantedPages:
    """Find the data pages that must be read to answer these queries."""
    # A query's span is the range of data pages that hold its bits.
    spans = [layout.pages_of_bits(query.start, query.stop) for query in queries]
    seen = np.zeros(layout.data_pages, np.bool_)
    queries_done = 0
    pages: list[Ints] = [np.zeros(0, np.int32)]
    askers: list[Ints] = [np.zeros(0, np.int32)]
    # A long span is taken on its own, and each run of short ones is taken as one group.
    for is_long, run in itertools.groupby(spans, key=lambda span: len(span) > _LONG_SPAN):
        listed = list(run)
        groups = [[span] for span in listed] if is_long else [listed]
        find_unseen = _unseen_in_one if is_long else _unseen_in_many
        for group in groups:
            new_pages, first_to_ask = find_unseen(group, seen)
            seen[new_pages] = True
            pages.append(new_pages)
            askers.append(first_to_ask + np.int32(queries_done))
            queries_done += len(group)
    return WantedPages(np.concatenate(pages), np.concatenate(askers))


def _unseen_in_one(spans: list[range], seen: Flags) -> tuple[Ints, Ints]:
    """Do as `_unseen_in_many` for a single span, which needs no sorting."""
    (span,) = spans
    new = np.flatnonzero(~seen[span.start : span.stop]).astype(np.int32)
    new += span.start
    return new, np.zeros(len(new), np.int32)


def _unseen_in_many(spans: list[range], seen: Flags) -> tuple[Ints, Ints]:
    """The pages of these spans that are not `seen`, each with the index of its first span."""
    starts = np.array([span.start for span in spans])
    counts = np.array([len(span) for span in spans])
    touched = expand_ranges(starts, counts)  # The pages of one span after another, with repeats.
    _, first_places = np.unique(touched, return_index=True)  # Where each page first appears.
    first_places = np.sort(first_places)
    is_unseen = ~seen[touched[first_places]]
    new_places = first_places[is_unseen]
    first_spans = np.searchsorted(np.cumsum(counts), new_places, side="right")
    return touched[new_places].astype(np.int32), first_spans.astype(np.int32)
