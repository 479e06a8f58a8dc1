"""The costs that Bob keeps, so that a call which is tried again still reports all that it has cost.

Bob never reads a page of bits twice. If a reply is lost and the client sends its call again, he
answers from memory, and measures nothing. The answers must still give the copies that were measured
for them. So he keeps a call's costs under its *request id*, until that client's next call
acknowledges the reply. A client may never call again, so he also forgets the oldest of very many.

A call may also be cut off in the middle of a *batch* of pages. Whichever call comes next completes
that batch. Its pages are then *unpaid*, until they are charged to the first call that wants them.

This is for a protocol session without a clock. With the clock, Bob keeps whole replies.
"""

import weakref
from collections.abc import Iterable

from cqrac.bob.query_costs import PageCosts, QueryCosts
from cqrac.bob.recent_calls import RecentCalls, id_of_other_queries
from cqrac.common.code.queries import WantedPages
from cqrac.common.reading.query_call import QueryCall

_MOST_UNPAID_BATCHES = 8


class KeptCosts:
    """The costs of the calls whose replies may not have arrived, and those of unpaid pages.

    Attributes:
        forgotten: The request ids that are forgotten here, but may still be in Bob's log on disk.
            The owner of this object drops them from the log, and clears the list.
    """

    def __init__(self) -> None:
        self.forgotten: list[str] = []
        self._recent = RecentCalls[QueryCosts](self._note_forgotten)
        # A retry may come while the first try is still reading its first batch. These costs last
        # only as long as some try holds them.
        self._under_way = weakref.WeakValueDictionary[str, QueryCosts]()
        self._unpaid: list[PageCosts] = []

    def of(self, call: QueryCall) -> QueryCosts:
        """The costs that other tries of a call have had, or for a new call, none so far."""
        known = self._recent.find(call.request_id) or self._under_way.get(call.request_id)
        if known is None:
            known = QueryCosts(len(call.queries), call.request_id)
            if call.request_id:
                self._under_way[call.request_id] = known
        elif len(known.copies) != len(call.queries):
            raise id_of_other_queries()
        return known

    def keep(self, costs: QueryCosts) -> None:
        """Keep a call's costs, if it has a request id and they are not kept already."""
        if costs.request_id and self._recent.find(costs.request_id) is None:
            self._recent.keep(costs.request_id, costs, queries=len(costs.copies))

    def forget(self, request_ids: Iterable[str]) -> None:
        """Forget the costs of the calls with these request ids. Unknown ids are ignored."""
        self._recent.forget(request_ids)

    def add_unpaid(self, pages: PageCosts) -> None:
        """Note the costs of a batch that was cut off, and that has now been completed."""
        if len(pages.pages):
            self._unpaid = [*self._unpaid, pages][-_MOST_UNPAID_BATCHES:]

    def charge_unpaid(self, costs: QueryCosts, wanted: WantedPages) -> None:
        """Charge a call with those of the unpaid pages that it wants."""
        if self._unpaid:
            still_unpaid = (costs.take_over(pages, wanted) for pages in self._unpaid)
            self._unpaid = [pages for pages in still_unpaid if len(pages.pages)]
            self.keep(costs)

    def _note_forgotten(self, costs: QueryCosts) -> None:
        """Note that a call's costs are to be dropped from the log too."""
        self.forgotten.append(costs.request_id)
