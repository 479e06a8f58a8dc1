"""The comparison of Bob's answers with the true data, and the success per bit that they show.

Bob does not have the data, so this is done in the process of the user who gave it to Alice.

Bits that are read from the same copies can fail together. So the error bar is taken across
*sampling units*, which are the parts of the data that are read from copies of their own. According
to the reader, a unit is a whole block, or one *page*, a group of bits whose observables commute.
"""

import numpy as np

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.data import Data
from cqrac.common.code.queries import Query
from cqrac.common.configuration.registry import reader_class
from cqrac.common.numerics.arrays import Bits, Flags, Ints, bits_from_string, divide_up
from cqrac.common.reading.answers import Answer
from cqrac.session.results.estimates import Estimate

_UNREAD, _WRONG, _RIGHT = range(3)
_UNITS_AT_ONCE = 2**20


class AnswerChecker:
    """Compares answers with the data, and from all of them estimates the success per bit."""

    def __init__(self, agreement: Agreement, data: Data) -> None:
        self._layout = agreement.layout
        self._data = data
        self._unit_count = reader_class(agreement.reader).count_units(agreement.layout)
        # `_UNREAD`, `_WRONG` or `_RIGHT` for each data bit. It is made when the first answer comes.
        self._marks: Bits | None = None

    def bits_right(self, query: Query, answer: Answer) -> int:
        """How many bits of an answer match the data. Each bit is noted for `estimate`."""
        if self._marks is None:
            self._marks = np.zeros(self._layout.data_pages * self._layout.page_bits, np.uint8)
        holding_bytes = self._data.packed[query.start // 8 : divide_up(query.stop, 8)]
        # Most answers are short and right, which Python's integers show faster than arrays do.
        bits_after_query = -query.stop % 8
        query_mask = (1 << len(answer.bits)) - 1
        truth = (int.from_bytes(holding_bytes) >> bits_after_query) & query_mask
        if truth == int(answer.bits, 2):
            self._marks[query.start : query.stop] = _RIGHT
            return len(answer.bits)
        true_bits = np.unpackbits(np.frombuffer(holding_bytes, np.uint8))[query.start % 8 :]
        matches = bits_from_string(answer.bits) == true_bits[: len(answer.bits)]
        self._marks[query.start : query.stop] = np.where(
            matches, np.uint8(_RIGHT), np.uint8(_WRONG)
        )
        return int(np.count_nonzero(matches))

    def estimate(self) -> Estimate | None:
        """Estimate the success per bit from the answers so far, or give None if there are none.

        Each bit counts once, however often it was asked for. Bits that are read from the same
        copies can fail together. So each sampling unit, a page or a block according to the reader,
        counts as one trial, and the error bar is taken across those.
        """
        if self._marks is None:
            return None
        pages = self._marks.reshape(-1, self._layout.page_bits)
        right = self._by_unit(pages == _RIGHT)
        checked = self._by_unit(pages != _UNREAD)
        estimate = Estimate()
        for start in range(0, self._unit_count, _UNITS_AT_ONCE):
            units_read = start + np.flatnonzero(checked[start : start + _UNITS_AT_ONCE])
            estimate += Estimate.of(right[units_read], checked[units_read])
        return estimate

    def _by_unit(self, is_counted: Flags) -> Ints:
        """By sampling unit: how many of its bits are marked in a table by [data page, bit]."""
        by_page = is_counted.sum(axis=1, dtype=np.uint16)
        # Data page i is in sampling unit i, modulo the number of units.
        by_page = np.pad(by_page, (0, -len(by_page) % self._unit_count))
        counts: Ints = by_page.reshape(-1, self._unit_count).sum(axis=0, dtype=np.int32)
        return counts
