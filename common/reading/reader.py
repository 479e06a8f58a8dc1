"""`Reader`, the base class of Bob's strategies for measuring his copies to retrieve data bits.

Alice stores each bit in the parities of a couple of observables. For each block of bits she sends
copies of N_s states, which are called a *selection*. A state *votes* +1 or −1 on an observable
whose parity it fixes, and does not vote on the others. A reader measures copies to find the sum of
the votes on each observable that a query needs, and `bob/decoding.py` turns the sums into bits.

A reader has one essential method, `count_votes`. It is given a batch of *pages*, each of which is a
group of bits whose observables can be measured on the same copies. Alice may encode the data in
several independent repetitions, and one page in one repetition is called a *reading*. The reader's
other methods have defaults, and tell Bob how many copies and how much memory it needs, or help him
to recover from a crash.

The paper's reader (section 3.4, "Retrieval") is `bob/readers/filtering/reader.py`. To add another,
write a subclass of `Reader` and give it an entry in `READERS`, in
`common/configuration/registry.py`. That entry may also name three optional classes:

- a `ReadingForecast`, which chooses the number T of copies of a state and forecasts the success;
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

    Each protocol session has its own instance, and so has each batch of trials, in which Bob tests
    the success on fresh copies. A subclass must supply `count_votes`. A reader that reads each page
    from fresh copies is simpler to write as a subclass of `bob.readers.page_reader.PageReader`.

    Bob budgets his copies in *reads*. One read is T copies of each state of a selection.

    Attributes:
        agreement: What Alice has told Bob of the code, such as n, T and the layout of the data.
        unused_settings: The names of the settings that have no effect on this reader. If "reads" is
            among them, a shipment has just T copies of each state.
        sampling_unit: The part of the data that is read from copies of its own, so that its errors
            are independent of those elsewhere. Error bars are taken across these units.
        takes_reads_on_demand: True if the reader cannot say beforehand how many reads some pages
            need. It then asks the batch's `supply` for each read when it wants one.
        can_read_on_arrival: True if the measurements for one page answer every query on that page's
            block, so that the reader can measure copies as they arrive, before it knows any query.
        batches_of_trials_at_once: How many batches of trials may be under way together. With two,
            Bob works on one while the channel works on the other.
        states_in_a_batch_of_trials: The most states that one such batch may have, over all its
            trials. The channel keeps a count for each.
        identified: For a reader that works out which states Bob holds, how many states it has
            identified so far.
    """

    unused_settings: ClassVar[tuple[str, ...]] = ("filter",)
    sampling_unit: ClassVar[Literal["page", "block"]] = "page"
    takes_reads_on_demand: ClassVar[bool] = False
    can_read_on_arrival: ClassVar[bool] = False
    batches_of_trials_at_once: ClassVar[int] = 2
    states_in_a_batch_of_trials: ClassVar[int] = 2**25
    identified: IdentifiedCount = IdentifiedCount()

    def __init__(self, agreement: Agreement) -> None:
        self.agreement = agreement

    @abstractmethod
    def count_votes(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Measure copies, and yield the sums of the votes for every page of the batch.

        Each `Votes` covers one group of readings from `batch.readings`, and they come in order.
        """

    def reads_needed(self, data_pages: Ints) -> Ints:
        """For each selection, how many reads it takes to read these distinct data pages."""
        return self.agreement.layout.reads_needed(data_pages)

    def readings_at_once(self, for_trials: bool) -> int:
        """How many readings the reader measures side by side, in shared requests to the channel.

        The default is as many as will let their votes fit in memory. After a crash, Bob must repeat
        the very same requests, so the number must never change once a reader has been released.
        `for_trials` says whether the readings are those of a batch of trials.
        """
        return max(1, _MOST_VOTES // self.agreement.layout.ordering.members)

    def check_room(self) -> None:
        """Raise an error if even one reading would not fit in memory. By default all fit."""

    def check_available(self) -> None:
        """Raise an error if this process lacks code that the reader needs, such as a user's."""

    def warm_up(self) -> None:
        """Load any compiled functions that the reader uses, so that no query waits for them."""

    def remember(self, notes: bytes) -> None:
        """Keep what the reader learnt in a finished batch, such as which states it identified.

        The reader gives such knowledge to Bob as bytes, in `Votes.notes`. He stores them, and then
        hands them back here for use in later batches. After a restart, he hands back the notes of
        every batch. By default they are ignored.
        """

    def repeat_earlier_requests(self, label: str) -> None:
        """Prepare to measure the batch with this label just as cqrac 0.1 and 0.2 measured it.

        Bob calls this if a crash cut that batch off under one of those releases. The channel
        repeats its outcomes only for the same requests. By default this does nothing, which suits a
        reader whose requests have not changed since.
        """

    def unsettled_in_blocks_of(self, data_pages: range) -> int:
        """How many states in these pages' blocks the reader failed to identify with confidence."""
        return 0

    @classmethod
    def count_units(cls, layout: Layout) -> int:
        """How many sampling units the data has, which are either its pages or its blocks.

        Data page i is in unit i modulo that number.
        """
        return layout.blocks if cls.sampling_unit == "block" else layout.data_pages
