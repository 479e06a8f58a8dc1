"""`Reader`, the base class of the ways in which Bob can use his copies to count the states' votes.

Alice stores each bit in the parities of a couple of observables, and sends a *selection* of states
for each block of bits. A state *votes* +1 or −1 on an observable whose parity it fixes, and does
not vote on the others. A reader measures copies to find the sum of the votes on each observable
that a query needs. Bob's `decoding` then turns the sums into bits.

The paper's reader is `bob/readers/filtering/reader.py`. To add another, write a subclass of
`Reader` and give it an entry in `READERS`, in `common/configuration/registry.py`. That entry may
also name three optional helpers:

- a `ReadingForecast`, which chooses T and forecasts the success;
- a `ReaderOnDevice`, which says how the reader uses quantum hardware;
- a `StateTracer`, which shows the user how single states came to their votes.
"""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from typing import ClassVar, Literal

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.layout import Layout
from cqrac.common.numerics.arrays import Ints
from cqrac.common.reading.answers import IdentifiedCount
from cqrac.common.reading.page_batch import PageBatch, Votes

_MOST_VOTES = 2**23  # By default, the most sums of votes that a reader holds at once.


class Reader(ABC):
    """One way for Bob to use his copies to count the states' votes.

    Each protocol session or batch of trials has its own instance. A subclass must supply
    `count_votes`, and all else has a default. A reader that reads each page from fresh copies is
    simpler to write as a subclass of `bob.readers.page_reader.PageReader`.

    Attributes:
        unused_settings: The settings that have no effect on it. If "reads" is among them, a
            shipment has just T copies of each state.
        sampling_unit: The part of the data that is read from copies of its own, so that its errors
            are independent of those elsewhere. Error bars are taken across these units.
        takes_reads_on_demand: Whether it cannot say beforehand which reads a batch needs, and so
            takes each from the batch's `supply` when it wants it.
        can_read_on_arrival: Whether one page's measurements answer every query on its block, so
            that it can measure before it knows any query.
        batches_of_trials_at_once: How many batches of trials may be under way together. With two,
            Bob works on one while the channel works on the other.
        identified: For a reader that works out which states Bob holds, how many it has so far.
    """

    unused_settings: ClassVar[tuple[str, ...]] = ("filter",)
    sampling_unit: ClassVar[Literal["page", "block"]] = "page"
    takes_reads_on_demand: ClassVar[bool] = False
    can_read_on_arrival: ClassVar[bool] = False
    batches_of_trials_at_once: ClassVar[int] = 2
    identified: IdentifiedCount = IdentifiedCount()

    def __init__(self, agreement: Agreement) -> None:
        self.agreement = agreement

    @abstractmethod
    def count_votes(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Measure copies, and give the votes for all of the batch's readings, in order.

        A reading is one data page in one repetition.
        """

    def reads_needed(self, data_pages: Ints) -> Ints:
        """By selection: how many reads (T copies of each state) these distinct data pages take."""
        return self.agreement.layout.reads_needed(data_pages)

    def readings_at_once(self, for_trials: bool) -> int:
        """How many readings it can take side by side, so that they share their round trips.

        The default is as many as will let their votes fit in memory. Stored state is replayed in
        groups of this size, so the number must never change once a reader has been released.
        `for_trials` says whether the readings are those of a batch of trials.
        """
        return max(1, _MOST_VOTES // self.agreement.layout.ordering.members)

    def check_room(self) -> None:
        """Refuse an agreement under which even one reading would not fit in memory.

        By default this does nothing, and neither do the next four methods.
        """

    def check_available(self) -> None:
        """Refuse to go on if it needs code that this process does not have."""

    def warm_up(self) -> None:
        """Load any kernels that will be needed, so that no query waits for them."""

    def remember(self, notes: bytes) -> None:
        """Take back the notes that it made during a batch, once Bob has stored them.

        Notes are whatever it has learnt that later batches can use. After a restart, Bob hands back
        those of every batch.
        """

    def repeat_earlier_requests(self, label: str) -> None:
        """Make the requests of the batch with this label just as releases 0.1 and 0.2 made them.

        Bob calls this when he loads a batch that was cut off under one of those releases.
        """

    def unsettled_in_blocks_of(self, data_pages: range) -> int:
        """How many states in the blocks of these pages it could not identify with confidence."""
        return 0

    @classmethod
    def count_units(cls, layout: Layout) -> int:
        """How many sampling units the data has: its pages, or its blocks.

        Data page i is in unit i modulo that number.
        """
        return layout.blocks if cls.sampling_unit == "block" else layout.data_pages
