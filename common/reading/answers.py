"""The records that Bob returns to his user: answers, results of trials, and his status.

- An `Answer` has the bits that he read for one query, and what they cost.
- A `TrialBatch` has the bits that he read in some trials. A trial tests the success by reading one
  random *page*, which is a group of data bits that are read from the same copies.
- A `ShipmentStatus` has the account of the copies that Alice has sent him.
"""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from cqrac.common.code.agreement import Ledger
from cqrac.common.code.queries import Query
from cqrac.common.numerics.arrays import Bits, Ints, bit_string, unpack_bits
from cqrac.common.physics.measurement import Copies
from cqrac.common.web.tables import Table, fields_as_row, html_table

Row = TypeVar("Row")


@dataclass(frozen=True)
class IdentifiedCount:
    """How many states Bob has identified, and how many of those are unsettled.

    A state is unsettled if its posterior error stayed above 1 %. Both counts are zero for a reader
    that does not identify states.
    """

    states: int = 0
    unsettled: int = 0

    def __add__(self, other: "IdentifiedCount") -> "IdentifiedCount":
        return IdentifiedCount(self.states + other.states, self.unsettled + other.unsettled)


@dataclass(frozen=True)
class ShipmentStatus:
    """How far Bob has got with a shipment.

    Attributes:
        ledger: The account of the m data bits, the k qubits sent, and every copy.
        copies: The channel's own count, from which he has made the ledger.
        identified: The states that he has identified.
        now: The time on the simulated clock, or None if that is off.
    """

    ledger: Ledger
    copies: Copies
    identified: IdentifiedCount
    now: float | None = None


@dataclass(frozen=True)
class Answer:
    """Bob's answer to one query.

    Attributes:
        query: The text of the query.
        bits: The bits that he read, as a string such as "0110".
        content: The same bits as bytes, without a line's padding. It is None unless the query
            covers whole bytes.
        text: The content as text, or None if it is not UTF-8.
        right: Whether every bit matches the data. It is None where only Alice has the data.
        copies: The copies spent on the pages that this query was the first to need.
        steps: The steps that those pages took.
        seconds: The time from the start of the batch until Bob had read this query's pages. With
            the clock, it is the simulated time from `asked_at` to `answered_at`.
        margin: The narrowest lead by which any of its bits was decided. It is counted in
            repetitions, or with r = 1 in the states' votes.
        trace: How one of its bits was read, step by step, if that was asked for. Bob measures
            nothing for bits that he knows already, so those have no trace.
        unsettled: With the `identify` reader, how many states of the query's blocks are unsettled.
            Any of those states may have made its bits wrong.
        asked_at: With the clock, when the query arrived. Without it, all three times are None.
        started_at: When Bob began the batch that the query was in.
        answered_at: When he finished that batch.
        age: How long Bob had held the oldest copy that the answer rests on, when he measured it. It
            is None unless copies age.
        stale: Whether that is longer than T was planned for, so that the success is not promised.

    Examples:
        >>> with cqrac.launch(b"hi", seed=1, reader="identify", in_process=True) as session:
        ...     (answer,) = session.query("bytes 0:1")
        >>> answer.bits, answer.text, answer.right
        ('01101000', 'h', True)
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
    asked_at: float | None = None
    started_at: float | None = None
    answered_at: float | None = None
    age: float | None = None
    stale: bool = False

    @property
    def latency_s(self) -> float:
        """The same as `seconds`, under the name that it has in a file of results."""
        return self.seconds

    def _repr_html_(self) -> str:
        """The HTML table that a notebook shows for this object."""
        return _as_html([self])


# The fields of an `Answer` that say something only with the clock.
TIME_FIELDS = ("asked_at", "started_at", "answered_at", "age", "stale")


class AnswerTable(Table[Row]):
    """A list of answers, or of a workload's rows, which a notebook shows as a table."""

    def _repr_html_(self) -> str:
        """The HTML table that a notebook shows for this object."""
        return _as_html(self)


def _as_html(answers: list[Any]) -> str:
    """An HTML table of answers or of a workload's rows, with their times only if they have any."""
    rows = [answer if isinstance(answer, dict) else fields_as_row(answer) for answer in answers]
    has_times = bool(rows) and rows[0]["asked_at"] is not None
    hidden = () if has_times else TIME_FIELDS
    return html_table({name: row[name] for name in row if name not in hidden} for row in rows)


def answer_to(
    query: Query,
    bits: Bits,
    margin: int,
    unsettled: int,
    copies: int = 0,
    steps: int = 0,
    seconds: float = 0.0,
    **times: Any,
) -> Answer:
    """Build Bob's `Answer` to a query from the bits that he read.

    `right` is left as None, since Bob does not have the data. The other arguments are the fields of
    `Answer` with the same names, and `times` has any of its `TIME_FIELDS`.
    """
    content = query.content(bits)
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
        **times,
    )


def _as_text(content: bytes | None) -> str | None:
    """The content decoded as UTF-8, or None if there is no content or it is not UTF-8."""
    try:
        return None if content is None else content.decode()
    except UnicodeDecodeError:
        return None


@dataclass(frozen=True)
class TrialBatch:
    """The result of a batch of trials, which travelled in one shipment.

    Attributes:
        pages: The data page that each trial read.
        packed_bits: The bits that the trials read, page after page, eight to a byte.
        status: The shipment's ledger and identified states after the trials, and their time.
        age: The age of the oldest copy that they measured, or None unless copies age.
    """

    pages: Ints
    packed_bits: bytes
    status: ShipmentStatus
    age: float | None = None

    def bits(self, page_bits: int) -> Bits:
        """The bits that the trials read, with a row of `page_bits` bits for each trial."""
        return unpack_bits(self.packed_bits, len(self.pages) * page_bits).reshape(-1, page_bits)
