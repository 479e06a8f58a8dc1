"""The count of the queries that Bob has answered in one protocol session."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from cqrac.common.numerics.seeded_random import derive_key
from cqrac.common.reading.query_call import QueryCall

_CALLS_REMEMBERED = 256


@dataclass
class AnsweredQueries:
    """How many queries have been answered. A call that is sent again counts only once.

    Attributes:
        latest_calls: A hash of the request id of each recent call that may yet be repeated, with
            the oldest first.
    """

    count: int = 0
    latest_calls: list[int] = field(default_factory=list)

    def add(self, call: QueryCall) -> None:
        """Count the queries of a call that has been answered, unless it repeats a recent one."""
        if call.request_id:
            hashed_id = derive_key(call.request_id)
            if hashed_id in self.latest_calls:
                return
            self.latest_calls.append(hashed_id)
            del self.latest_calls[:-_CALLS_REMEMBERED]
        self.count += len(call.queries)

    def forget(self, request_ids: Iterable[str]) -> None:
        """Forget the calls with these request ids, whose replies have arrived."""
        arrived = set(map(derive_key, request_ids))
        self.latest_calls = [one for one in self.latest_calls if one not in arrived]
