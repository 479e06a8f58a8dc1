"""`Observer`, the base class of the optional features that follow Bob's reading.

For each call with queries, Bob finds the *pages* that he must read, which are groups of data bits
that are read from the same copies. His reader measures them in batches, and counts the states'
votes. An observer is told of each of those stages, so that neither Bob nor the reader needs any
code for the feature itself.
"""

from collections.abc import Sequence

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query, WantedPages
from cqrac.common.numerics.arrays import Flags, Ints
from cqrac.common.reading.page_batch import PageBatch, Votes
from cqrac.common.reading.query_call import Observed
from cqrac.common.reading.reader import Reader
from cqrac.common.reading.step_observers import ReadObserver


class Observer(ReadObserver):
    """An optional feature that follows Bob's reading, without the reader's knowing of it.

    For example, the `Recorder` lists every outcome, the `Tracer` follows single bits, and a `Timer`
    keeps the simulated time. The methods are listed in the order in which Bob calls them, and the
    inherited `read_begun` comes after `batch_begun`. Here they do nothing, and a subclass overrides
    those that it needs.

    Attributes:
        pages_followed: The data pages whose votes it wants to see, if it picks out any.
    """

    pages_followed: Sequence[int] = ()

    def call_begun(self, queries: Sequence[Query], new: WantedPages) -> None:
        """Take note of a call's queries, and of the pages that Bob must read for them."""

    def check_can_follow(self, agreement: Agreement, pages: Ints, reads: Ints) -> None:
        """Raise an error, before any copy is spent, if the observer cannot follow these pages.

        `reads` says, for each block in each repetition, how many times T copies of its states the
        pages take.
        """

    def batch_begun(self, batch: PageBatch, reader: Reader) -> None:
        """Take note that the reader is about to read a batch of pages."""

    def votes_counted(self, votes: Votes, is_minus: Flags) -> None:
        """Take note of some votes. `is_minus` marks the parities that Bob has decided to be −1."""

    def add_to(self, observed: Observed) -> None:
        """Add what it has collected to Bob's reply."""
