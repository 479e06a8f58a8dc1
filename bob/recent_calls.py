"""A bounded store of what Bob keeps of recent calls, in case a client sends one of them again.

Each call has a *request id*, which a retry repeats. The client's next call acknowledges that the
reply has arrived, and Bob then forgets the call. A client may never call again, so he also forgets
the oldest calls once he has very many.
"""

from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from cqrac.common import caps
from cqrac.common.errors import InputError

Kept = TypeVar("Kept")


class RecentCalls(Generic[Kept]):
    """What is kept of each recent call, by its request id.

    Args:
        on_forgetting: A function that is called with what was kept of a call when it is forgotten.
    """

    def __init__(self, on_forgetting: Callable[[Kept], None]) -> None:
        self._on_forgetting = on_forgetting
        # By request id, oldest first: what is kept, and how many queries the call had.
        self._by_id: dict[str, tuple[Kept, int]] = {}
        self._query_count = 0  # The queries in all of those calls.

    def find(self, request_id: str) -> Kept | None:
        """What is kept under this request id, if anything."""
        if request_id not in self._by_id:
            return None
        kept, _ = self._by_id[request_id]
        return kept

    def keep(self, request_id: str, kept: Kept, queries: int) -> None:
        """Keep a call as the newest, in place of any with its id. Forget the oldest of too many."""
        self.forget([request_id])
        self._by_id[request_id] = kept, queries
        self._query_count += queries
        while len(self._by_id) > caps.KEPT_REPLIES or self._query_count > caps.KEPT_ANSWERS:
            oldest_id = next(iter(self._by_id))
            self.forget([oldest_id])

    def forget(self, request_ids: Iterable[str]) -> None:
        """Forget the calls with these request ids. Unknown ids are ignored."""
        for request_id in request_ids:
            if request_id in self._by_id:
                kept, queries = self._by_id.pop(request_id)
                self._query_count -= queries
                self._on_forgetting(kept)


def id_of_other_queries() -> InputError:
    """Build the error for a call that repeats a request id, but not its number of queries."""
    return InputError("that request id belongs to other queries. Use a new id.")
