"""What Bob notes of each call that moves the clock, so that the clock survives a crash.

A call takes effect as a whole, when it is noted as finished. One that is cut off is served again
from its start. Bob then makes the same requests, which the channel answers without spending a copy.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cqrac.bob.batch_log import LoggedBatch
from cqrac.common.code.clock import QueryTimes
from cqrac.common.code.queries import Query
from cqrac.common.numerics.arrays import Floats

# How one query was served: the fields of these names in its `Answer`. It is also the stored form.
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
class QueryCall:
    """A call that asks queries. Two calls are equal if they ask the same at the same times."""

    queries: tuple[Query, ...]
    times: QueryTimes
    request_id: str = field(compare=False)


@dataclass(frozen=True)
class Stretch:
    """Pages that were measured side by side, as one `PageBatch`. See `serving`.

    Attributes:
        batch: The pages, and what they gave.
        first_fresh_read: The reads before this one had been thrown away as stale.
        ages: By page: the age of its oldest copy, as `Timer.oldest` has it.
    """

    batch: LoggedBatch
    first_fresh_read: int
    ages: Floats


@dataclass(frozen=True)
class FinishedCall:
    """All that one call has changed. It asked queries or waited, or Bob measured on arrival.

    Attributes:
        now: The clock's time after it.
        free_at: When Bob has done all his work. That is after `now` only before the first answer.
        resupplied_at: When he asked for each resupply that it needed.
        served: A `SERVED` for each of its queries. It is empty if the call failed.
    """

    request_id: str
    now: float
    free_at: float
    stretches: Sequence[Stretch] = ()
    resupplied_at: Sequence[float] = ()
    served: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, SERVED))


@dataclass(frozen=True)
class LoggedCalls:
    """What Bob had noted of his calls before he restarted.

    Attributes:
        stretches: All that the finished calls have read. `resupplied_at` has all their resupplies.
        replies: By number: the calls whose replies he had kept, without their stretches. The last
            finished call is always among them.
        unfinished: The call that was cut off, if any.
    """

    stretches: Sequence[Stretch] = ()
    resupplied_at: Sequence[float] = ()
    replies: Mapping[int, FinishedCall] = field(default_factory=dict)
    unfinished: QueryCall | None = None


class CallLog:
    """The log of Bob's calls, in the form that keeps nothing, for a Bob who has no journal.

    One who has a journal uses the subclass in `stored_calls`, which writes to it.
    """

    def store_begun(self, call: QueryCall) -> None:
        """Log a call, before any copy is spent on it."""

    def store_finished(self, number: int, call: FinishedCall, forgotten: Iterable[int]) -> None:
        """Log all that a call has changed, and drop the replies to the `forgotten` calls."""
