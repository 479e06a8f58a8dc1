"""Queries: "bit 17", "bits 0:40", "bytes 64:96" and "record 3"."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cqrac.common import caps
from cqrac.common.arrays import Ints, divide_up, expand_ranges
from cqrac.common.code.layout import Layout
from cqrac.common.errors import InputError, LimitError, shorten
from cqrac.common.wording import counted

_SYNTAX = re.compile(r"(bit|byte|record)s?\s*([0-9]{1,18})(?:\s*:\s*([0-9]{1,18}))?", re.I | re.A)
_PAGES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Query:
    """A range of data bits, with the text that asked for it. `padded` marks a line's record."""

    text: str
    start: int
    stop: int
    padded: bool = False

    def content(self, packed: bytes) -> bytes | None:
        """The answer as bytes, less a line's padding; None unless it is whole bytes."""
        if self.start % 8 or self.stop % 8:
            return None
        return packed.rstrip(b"\0") if self.padded else packed


def looks_like_query(text: str) -> bool:
    return _SYNTAX.fullmatch(" ".join(text.split())) is not None


def parse_query(text: str, layout: Layout) -> Query:
    """Read a query, counted from 0 with the end excluded, and check it against the data."""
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


def list_batch(texts: str | Iterable[str]) -> list[str]:
    """Even an endless iterable is refused, as soon as it exceeds the limit."""
    if isinstance(texts, str):
        return [texts]
    listed = list(itertools.islice(texts, caps.BATCH_QUERIES + 1))
    if len(listed) > caps.BATCH_QUERIES:
        raise LimitError(f"a batch takes at most {caps.BATCH_QUERIES:,} queries. Send several.")
    return listed


def parse_batch(texts: str | Iterable[str], layout: Layout) -> list[Query]:
    return [parse_query(text, layout) for text in list_batch(texts)]


def pages_wanted(queries: Sequence[Query], layout: Layout) -> tuple[Ints, Ints]:
    """The distinct data pages that queries touch, in order of need, and who first needs each."""
    spans = [layout.pages_of_bits(query.start, query.stop) for query in queries]
    seen = np.zeros(layout.data_pages, np.bool_)
    pages: list[Ints] = [np.zeros(0, np.int64)]
    askers = pages.copy()
    # Groups of queries keep the list of pages, repeats and all, to a bounded length.
    group = max(1, _PAGES_AT_ONCE // max(map(len, spans), default=1))
    for offset in range(0, len(spans), group):
        starts, counts = np.array([(s.start, len(s)) for s in spans[offset : offset + group]]).T
        touched = expand_ranges(starts, counts)
        firsts = np.sort(np.unique(touched, return_index=True)[1])
        firsts = firsts[~seen[touched[firsts]]]
        seen[touched[firsts]] = True
        pages.append(touched[firsts])
        askers.append(offset + np.searchsorted(np.cumsum(counts), firsts, side="right"))
    return np.concatenate(pages), np.concatenate(askers)
