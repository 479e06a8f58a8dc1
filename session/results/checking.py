"""Bob's answers, marked against the data where the user has it."""

from dataclasses import dataclass, field

import numpy as np

from cqrac.common.arrays import Bits, bit_string, unpack_bits
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.data import Data
from cqrac.common.code.queries import Query
from cqrac.common.configuration.registry import READERS
from cqrac.common.reading.answers import Reply
from cqrac.common.tables import fields_as_row, html_table
from cqrac.session.explaining.trace_text import format_trace
from cqrac.session.results.estimates import Estimate


@dataclass(frozen=True)
class Answer:
    """Bob's answer to one query.

    Attributes:
        bits: As "0110…".
        content: As bytes, less a line's padding. None unless the query covers whole bytes.
        text: The content, if it is UTF-8.
        right: Whether every bit matches the data. None where only Alice has the data.
        copies: Spent on the pages that this query was the first to need.
        steps: The steps that those pages took.
        seconds: From the start of its batch until Bob had its pages.
        margin: The narrowest lead behind any of its bits: among repetitions, or with r = 1 among
            the states.
        trace: How one of its bits was read, step by step, if that was asked for. Bob measures
            nothing for bits that he knows already, so those have none.
        unsettled: With the `identify` reader, the states of its blocks that Bob could not settle.
            Any of them may have changed its bits.
    """

    query: str
    bits: str
    content: bytes | None
    text: str | None
    right: bool | None
    copies: int
    steps: int
    seconds: float
    margin: int
    trace: str | None = field(default=None, repr=False)
    unsettled: int = 0

    def _repr_html_(self) -> str:
        return html_table([fields_as_row(self)])


class Answers(list[Answer]):
    """A list that shows as a table in a notebook."""

    def _repr_html_(self) -> str:
        return html_table(map(fields_as_row, self))


_UNREAD, _WRONG, _RIGHT = range(3)


class AnswerChecker:
    """Turns Bob's replies into answers, and keeps the score. `data` is None if it is not known."""

    def __init__(self, agreement: Agreement, data: Data | None) -> None:
        self._layout, self._data = agreement.layout, data
        self._pages_are_independent = READERS[agreement.reader].costs.pays_by_the_page
        self._marks: Bits | None = None  # By data bit.

    def answer(self, query: Query, reply: Reply) -> Answer:
        bits = unpack_bits(reply.packed, reply.bit_count)
        return Answer(
            query.text,
            bit_string(bits),
            query.content(reply.packed),
            reply.text,
            self._mark(query, bits),
            reply.copies,
            reply.steps,
            reply.seconds,
            reply.margin,
            format_trace(reply.trace) if reply.trace else None,
            reply.unsettled,
        )

    def estimate(self) -> Estimate | None:
        """A bit counts once however often it was asked for.

        Each page is one trial, if it was read from copies of its own. Pages that rest on the same
        copies can fail together, so then each block is one.
        """
        if self._marks is None:
            return None
        pages = self._marks.reshape(-1, self._layout.page_bits)
        right, checked = (pages == _RIGHT).sum(axis=1), (pages != _UNREAD).sum(axis=1)
        if not self._pages_are_independent:
            blocks = np.arange(len(pages)) % self._layout.blocks
            right, checked = (np.bincount(blocks, bits).astype(int) for bits in (right, checked))
        return Estimate.of(right[checked > 0], checked[checked > 0])

    def _mark(self, query: Query, bits: Bits) -> bool | None:
        if self._data is None:
            return None
        if self._marks is None:
            self._marks = np.zeros(self._layout.data_pages * self._layout.page_bits, np.uint8)
        matches = bits == self._data.take(np.arange(query.start, query.stop))
        self._marks[query.start : query.stop] = np.where(matches, _RIGHT, _WRONG)
        return bool(matches.all())
