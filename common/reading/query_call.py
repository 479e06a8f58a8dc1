"""One call in which a user asks Bob some queries, and what he reports beyond the answers.

The same object passes from the user's session through the transport to Bob's receiver. It carries
the call's options, so that the functions on the way need not know of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from cqrac.common.code.clock import QueryTimes
from cqrac.common.code.queries import Query
from cqrac.common.reading.recorded_outcomes import Recorded
from cqrac.common.tracing.traces import Trace


@dataclass(frozen=True)
class QueryCall:
    """The queries that Bob is to answer together, with the options of the call.

    Two calls are equal if they ask the same queries at the same times.

    Attributes:
        trace: Whether the first few queries that need a new page are to get a trace.
        most_outcomes: If it is given, Bob lists the outcomes that he measures, and refuses the call
            if there might be more than this.
        times: When the queries arrive on the simulated clock, or None if the clock is off.
        request_id: A call that repeats this id is a retry. Its answers have the copies of all the
            tries, and it does not move the clock again. An empty id is never a repeat.
        progress: If it is given, it is called now and then with the share of the new pages that Bob
            has read.
    """

    queries: tuple[Query, ...]
    trace: bool = field(default=False, compare=False)
    most_outcomes: int | None = field(default=None, compare=False)
    times: QueryTimes | None = None
    request_id: str = field(default="", compare=False)
    progress: Callable[[float], object] | None = field(default=None, compare=False)

    def report_progress(self, share: float) -> None:
        """Tell the caller, if they have asked, what share of the new pages Bob has read."""
        if self.progress:
            self.progress(share)


@dataclass
class Observed:
    """What the options of a call have had Bob collect. For a plain call it is empty.

    Attributes:
        traces: The trace of one bit of each traced query, keyed by the query's place in the call.
        outcomes: Every outcome that he measured, or None unless that was asked for.
        resupplied_at: With the clock, when he asked for each resupply that the queries needed.
    """

    traces: dict[int, Trace] = field(default_factory=dict)
    outcomes: Recorded | None = None
    resupplied_at: Sequence[float] = ()
