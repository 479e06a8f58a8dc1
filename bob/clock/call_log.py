"""The log in which Bob notes each call that moves the simulated clock, so that it survives a crash.

With the clock on, a user's *call* either asks some queries or lets time pass. Bob logs a call of
queries as begun before he spends a copy on it, and logs all its effects at once when it is
finished: the pages that he read, the resupplies that he asked for, and the new time.

After a crash he takes up the finished calls without measuring. A call that was begun but not
finished is served again from its start. He then makes the same requests as before, which the
channel answers without spending further copies.

This module has the records of the log. `stored_calls` writes them to disk.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.batch_log import LoggedBatch
from cqrac.common.code.layout import Layout
from cqrac.common.numerics.arrays import Floats
from cqrac.common.reading.query_call import QueryCall

# How one query was served: when it arrived, when Bob began and finished its batch, and the copies
# and steps that it cost. An `Answer` has fields of the same names. This is also the stored form.
SERVED = np.dtype(
    [
        ("asked_at", "<f8"),
        ("started_at", "<f8"),
        ("answered_at", "<f8"),
        ("copies", "<i8"),
        ("steps", "<i8"),
    ]
)


@dataclass(frozen=True)
class Stretch:
    """Some pages that Bob has measured side by side, for one or more consecutive queries.

    Attributes:
        batch: The pages, and the bits that he read from them.
        first_fresh_read: A read is T copies of each state, and reads are numbered in the order of
            their arrival. He had thrown away those before this one, as too old to trust.
        ages: By page: how long he had held the oldest copy that he measured for it, in seconds.
            It is negative if he measured none, or if copies do not age.
    """

    batch: LoggedBatch
    first_fresh_read: int
    ages: Floats


@dataclass(frozen=True)
class FinishedCall:
    """All that one call has changed. It asked queries or waited, or Bob measured on arrival.

    Attributes:
        request_id: The id by which Bob recognises a repeat of the call, or "" if it has none.
        now: The clock's time after it.
        free_at: When Bob has done all his work. That is after `now` only before the first answer.
        stretches: What he measured for it.
        resupplied_at: When he asked for each resupply that it needed.
        served: A row of type `SERVED` for each of its queries. It is empty if the call failed.
    """

    request_id: str
    now: float
    free_at: float
    stretches: Sequence[Stretch] = ()
    resupplied_at: Sequence[float] = ()
    served: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, SERVED))


@dataclass(frozen=True)
class LoggedCalls:
    """What Bob finds in the log after a restart.

    Attributes:
        stretches: All that the finished calls have read.
        resupplied_at: When he asked for each of their resupplies.
        replies: The finished calls whose senders may still repeat them, without their stretches.
            Each is keyed by its number among the calls. The last finished call is always there.
        unfinished: The call that was cut off, if any.
    """

    stretches: Sequence[Stretch] = ()
    resupplied_at: Sequence[float] = ()
    replies: Mapping[int, FinishedCall] = field(default_factory=dict)
    unfinished: QueryCall | None = None


class CallLog:
    """The log of Bob's calls, which here keeps nothing. It serves a Bob without `--state-dir`.

    With a state folder he uses the subclass in `stored_calls`, which writes to disk.
    """

    def earlier_calls(self, layout: Layout) -> LoggedCalls:
        """All that was logged before a restart."""
        return LoggedCalls()

    def store_begun(self, call: QueryCall) -> None:
        """Log a call, before any copy is spent on it."""

    def store_finished(self, number: int, call: FinishedCall, forgotten: Iterable[int]) -> None:
        """Log all that the call with this number has changed.

        `forgotten` has the numbers of earlier calls whose replies need no longer be kept.
        """
