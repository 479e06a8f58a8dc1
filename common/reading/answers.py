"""What Bob tells his user: answers to queries, the results of trials, and his accounts."""

from dataclasses import dataclass, field

from cqrac.common.arrays import Bits, Ints, bit_string, pack_bits, unpack_bits
from cqrac.common.code.agreement import Ledger
from cqrac.common.code.queries import Query
from cqrac.common.reading.traces import Trace
from cqrac.common.tables import fields_as_row, html_table


@dataclass(frozen=True)
class IdentifiedCount:
    """How many states Bob has identified, and how many of those he is too unsure of to settle.

    Both are zero for a reader that does not identify states.
    """

    states: int = 0
    unsettled: int = 0

    def __add__(self, other: "IdentifiedCount") -> "IdentifiedCount":
        return IdentifiedCount(self.states + other.states, self.unsettled + other.unsettled)


@dataclass(frozen=True)
class ShipmentStatus:
    """How far Bob has got with a shipment: its ledger, and the states that he has identified."""

    ledger: Ledger
    identified: IdentifiedCount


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


def answer_to(
    query: Query,
    bits: Bits,
    margin: int,
    unsettled: int,
    copies: int = 0,
    steps: int = 0,
    seconds: float = 0.0,
) -> Answer:
    """The answer that has these bits, as Bob gives it: he cannot say whether it is right."""
    content = query.content(pack_bits(bits))
    return Answer(
        query.text,
        bit_string(bits),
        content,
        _as_text(content),
        right=None,
        copies=copies,
        steps=steps,
        seconds=seconds,
        margin=margin,
        unsettled=unsettled,
    )


def _as_text(content: bytes | None) -> str | None:
    try:
        return None if content is None else content.decode()
    except UnicodeDecodeError:
        return None


TracedAnswer = tuple[Answer, Trace | None]  # With how one of its bits was read, if that was asked.


@dataclass(frozen=True)
class TrialBatch:
    """The result of some trials that travelled in one shipment.

    Attributes:
        pages: The data page that each trial read.
        packed_bits: What they read, page after page.
    """

    pages: Ints
    packed_bits: bytes
    status: ShipmentStatus

    def bits(self, page_bits: int) -> Bits:
        """What the trials read, with a row for each."""
        return unpack_bits(self.packed_bits, len(self.pages) * page_bits).reshape(-1, page_bits)
