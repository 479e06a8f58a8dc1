"""What a plan is asked to forecast: the data, and the queries with their times.

A `Scenario` takes the same steps as `cqrac run` does before it encodes, so that a plan ships the
same reads, plans for the same age, and refuses the same settings. A *read* is T copies of each
state, which is what the paper's filter spends on one *page*, a group of bits read together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cqrac.alice.planning.ageing.expected_work import (
    AskedPages,
    Work,
    work_for,
    work_for_everything,
)
from cqrac.alice.planning.ageing.planned_age import replaces_old_copies
from cqrac.alice.session_request import SessionRequest
from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.code.timetable import Demand
from cqrac.common.configuration.choices import Choices
from cqrac.common.numerics.arrays import Ints
from cqrac.common.wording import counted
from cqrac.study.plans.forecast_codebook import QuickCodebook


@dataclass(frozen=True)
class Scenario:
    """What is to be stored and read, as far as a plan needs to know.

    Attributes:
        data: The data itself, or None if only its size is known.
        queries: The queries that a run would answer. If there are any, there is `data` too.
        at: With the clock, when each of them arrives. Without queries, when Bob is to begin.
        time_flags: The flags that gave those times, such as "--wait 2".
        reads_everything: Whether Bob is to read all the data, if there are no queries. Otherwise
            he then reads nothing.
        codebook: What encodes the data for the plan, or None if no run would have those states.
    """

    data_bits: int
    data: Data | None = None
    queries: Sequence[str] = ()
    at: Sequence[float] = ()
    time_flags: Sequence[str] = ()
    reads_everything: bool = False
    codebook: QuickCodebook | None = field(default_factory=QuickCodebook)

    @property
    def what_is_asked(self) -> str:
        """What Bob is to read, as a phrase such as "3 queries"."""
        return counted(len(self.queries), "query", "queries") if self.queries else "everything"

    def as_run(self, choices: Choices) -> tuple[Choices, Demand | None]:
        """The choices that `cqrac run` would hand to Alice, and the demand that it would add.

        The choices have the reads to ship. The demand says when Bob gets work, if copies age.
        """
        if not (self.data and self.queries):
            return choices, self._demand_without_queries(choices)
        request = SessionRequest.under(choices, self.data)
        request = request.with_enough_reads(self.queries)
        return request.choices, request.with_demand(self.queries, list(self.at)).demand

    def data_to_encode(self, seed: int) -> Data:
        """The data. If only its size is known, that stands for the random bits of `--random`."""
        return self.data or Data.random(self.data_bits, seed)

    def work(self, choices: Choices, layout: Layout) -> Work | None:
        """The pages that Bob must measure for, or None if he reads nothing."""
        if asked := self._asked_pages(choices):
            return work_for(asked, choices, layout)
        if self.reads_everything:
            return work_for_everything(choices, layout, at=self.at[0] if self.at else 0.0)
        return None

    def wanted_pages(self, choices: Choices) -> Ints | None:
        """The data pages that the queries need, or None if there are no queries."""
        asked = self._asked_pages(choices)
        return asked.pages if asked else None

    def _demand_without_queries(self, choices: Choices) -> Demand | None:
        """The demand of reading everything, or else of one page after any wait."""
        if not self.reads_everything:
            return Demand.one_page(choices.ordering, self.at[0]) if self.at else None
        if replaces_old_copies(choices):  # Given no demand, Alice plans for just this work.
            return None
        layout = choices.layout(self.data_bits)
        reads = (
            layout.data_pages * layout.reads_per_page if choices.uses("reads") else layout.blocks
        )
        return Demand(at=(self.at[0] if self.at else 0.0,), reads=(reads,))

    def _asked_pages(self, choices: Choices) -> AskedPages | None:
        """The pages that the queries need, with their times, or None if there are no queries."""
        if not (self.data and self.queries):
            return None
        layout = SessionRequest.under(choices, self.data).layout
        return AskedPages.by(self.queries, self.at, layout)
