"""Bob's crash-recovery log for a protocol session with the simulated clock, and its records.

Measuring destroys a copy. So if Bob's process crashes, he cannot simply read his bits again, and he
must also find the clock where he left it. He therefore keeps a write-ahead log of the user's calls,
each of which either asks some queries or lets time pass:

- Before he spends a copy on a call, he logs its queries, with `CallLog.store_begun`.
- When the call is done, he logs all its effects at once, as a `FinishedCall`: the bits that he
  read, the further shipments (resupplies) that he asked Alice for, and the new time.
- After a restart he loads the log, as `LoggedCalls`, and so regains those effects without
  measuring. A call that was begun but not finished is served again from its start. He then makes
  the same requests as before, and the channel repeats its outcomes without spending further copies.

A *page* is a group of data bits that are read from the same copies. All times are simulated
seconds. This module defines the records and the log's interface, and `stored_calls` has the
subclass that writes to disk.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.batch_log import LoggedBatch
from cqrac.common.code.layout import Layout
from cqrac.common.numerics.arrays import Floats
from cqrac.common.reading.query_call import QueryCall

# The numpy record of how one query was served, which is also the form that is stored on disk. An
# `Answer` has fields of the same names.
SERVED = np.dtype(
    [
        ("asked_at", "<f8"),  # When the query arrived.
        ("started_at", "<f8"),  # When Bob began on it, and on the others that were then waiting.
        ("answered_at", "<f8"),  # When he answered them all.
        ("copies", "<i8"),  # The copies that he spent on it.
        ("steps", "<i8"),  # The most measuring steps that any of its pages took.
    ]
)


@dataclass(frozen=True)
class Stretch:
    """The record of one spell of reading: pages that were measured together, and what they gave.

    The pages may belong to several consecutive queries. A long call has several such records.

    Attributes:
        batch: The pages, and the bits that Bob read from them.
        first_fresh_read: How many of his reads he had by then given up, since their copies were too
            old to trust. A read is T copies of each state, and reads are numbered from 0 in the
            order of their arrival, so this is the number of the first one that he had kept.
        ages: By page: how long he had held the oldest copy that he measured for it, in seconds. The
            age is negative if he measured no copy for the page, or if copies do not age.
    """

    batch: LoggedBatch
    first_fresh_read: int
    ages: Floats


@dataclass(frozen=True)
class FinishedCall:
    """The record of all that one call has changed, with what Bob needs to repeat his reply.

    If Bob identifies the states as their copies arrive, that work is logged as a first call too.

    Attributes:
        request_id: The id by which Bob recognises a repeat of the call, or "" if it has none.
        now: The time on the clock after the call.
        free_at: The earliest time at which Bob can start on a further query. It can be later than
            `now` only before his first answer, while he is still taking in the first shipment.
        stretches: The pages that he measured for the call, with their bits.
        resupplied_at: The time at which he asked for each resupply that the call needed.
        served: The times and the cost of each query, as a row of type `SERVED`. There are no rows
            if the call failed or asked no queries.
    """

    request_id: str
    now: float
    free_at: float
    stretches: Sequence[Stretch] = ()
    resupplied_at: Sequence[float] = ()
    served: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, SERVED))


@dataclass(frozen=True)
class LoggedCalls:
    """All that Bob finds in the log after a restart.

    Attributes:
        stretches: The pages that all the finished calls have measured, with their bits.
        resupplied_at: The time at which he asked for each resupply of those calls.
        replies: The finished calls that a client may still repeat, because the reply may not have
            reached it. Calls are numbered from 0, and these are keyed by their numbers. Their own
            `stretches` are left empty. The last finished call is always among them, since it has
            the time on the clock.
        unfinished: The call that the crash cut off, if there is one.
    """

    stretches: Sequence[Stretch] = ()
    resupplied_at: Sequence[float] = ()
    replies: Mapping[int, FinishedCall] = field(default_factory=dict)
    unfinished: QueryCall | None = None


class CallLog:
    """The interface of the log, and also the log of a Bob who keeps nothing on disk.

    These methods therefore store nothing. A Bob who was started with `--state-dir` uses the
    subclass `stored_calls.StoredCallLog`.
    """

    def earlier_calls(self, layout: Layout) -> LoggedCalls:
        """Load all that was logged before a restart. `layout` says how the data is paged."""
        return LoggedCalls()

    def store_begun(self, call: QueryCall) -> None:
        """Log a call, before any copy is spent on it."""

    def store_finished(self, number: int, call: FinishedCall, forgotten: Iterable[int]) -> None:
        """Log all that the call with this number has changed.

        `forgotten` has the numbers of earlier calls whose replies need no longer be kept.
        """
