"""`CutOffCalls`, by which a call that a user repeats after a failure keeps its request id.

If a client gives up on a call, Bob may have finished it all the same. The user then asks the same
again. Under the first request id, Bob recognises that, and repeats his reply: with the copies that
it took, and without moving the clock twice.
"""

import contextlib
import secrets
from collections.abc import Hashable, Iterator

from cqrac.common.errors import CqracError, is_cut_off

_MOST_KEPT = 8  # Each may hold all the queries of a workload.


class CutOffCalls:
    """The request ids of one client's calls that have had no reply, by what each has asked."""

    def __init__(self) -> None:
        self._request_ids: dict[Hashable, str] = {}
        self._tied_to_now: set[Hashable] = set()

    @contextlib.contextmanager
    def trying(self, asked: Hashable, is_tied_to_now: bool) -> Iterator[str]:
        """Give a `with` block the request id for a call, and keep that if the call is cut off.

        Args:
            asked: What the call asks, which is equal for a repeat of it.
            is_tied_to_now: Whether it counts from the clock's present time. Once another call has
                been answered, to ask the same is then a new call, and no repeat.
        """
        request_id = self._request_ids.pop(asked, None) or secrets.token_hex(16)
        self._tied_to_now.discard(asked)
        try:
            yield request_id
        except BaseException as error:
            is_bobs_reply = isinstance(error, CqracError) and not is_cut_off(error)
            if not is_bobs_reply:
                self._keep(asked, request_id, is_tied_to_now)
            raise
        while self._tied_to_now:
            del self._request_ids[self._tied_to_now.pop()]

    def _keep(self, asked: Hashable, request_id: str, is_tied_to_now: bool) -> None:
        """Keep the id of a call that was cut off, and forget the oldest if there are too many."""
        self._request_ids[asked] = request_id
        if is_tied_to_now:
            self._tied_to_now.add(asked)
        if len(self._request_ids) > _MOST_KEPT:
            oldest = next(iter(self._request_ids))
            del self._request_ids[oldest]
            self._tied_to_now.discard(oldest)
