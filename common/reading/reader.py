"""The base class of all readers: the ways in which Bob can use his copies to count the votes.

Everything that is particular to one way of reading belongs in its subclass. Bob makes an instance
to read with. Alice, the channel and the planner find the class in the registry, and call only its
class methods, to learn what the reader will need.
"""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from typing import ClassVar, Literal

import numpy as np

from cqrac.common import caps
from cqrac.common.code.agreement import Agreement, Terms
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.devices.calibration import page_circuits
from cqrac.common.devices.rounds import PageWork, Round
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Flags, Ints
from cqrac.common.physics.measurement import Circuit
from cqrac.common.planning.reading_task import ReadingTask
from cqrac.common.reading.answers import IdentifiedCount
from cqrac.common.reading.page_batch import PageBatch, Votes
from cqrac.common.reading.trace_view import TraceView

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
        device_error_weight: How many times over it must count the errors of a device, which can
            strike several qubits at once.
        takes_reads_on_demand: Whether it cannot say beforehand which reads a batch needs, and so
            takes each from the batch's `supply` when it wants it.
        can_read_on_arrival: Whether one page's measurements answer every query on its block, so
            that it can measure before it knows any query.
        batches_of_trials_at_once: How many batches of trials may be under way together. With two,
            Bob works on one while the channel works on the other.
        trace_view: How its traces are shown.
        identified: How many states it has identified so far.
    """

    unused_settings: ClassVar[tuple[str, ...]] = ("filter",)
    sampling_unit: ClassVar[Literal["page", "block"]] = "page"
    device_error_weight: ClassVar[int] = 1
    takes_reads_on_demand: ClassVar[bool] = False
    can_read_on_arrival: ClassVar[bool] = False
    batches_of_trials_at_once: ClassVar[int] = 2
    trace_view: ClassVar[TraceView] = TraceView()
    identified: IdentifiedCount = IdentifiedCount()

    def __init__(self, agreement: Agreement) -> None:
        self.agreement = agreement

    # While Bob reads.

    @abstractmethod
    def count_votes(self, batch: PageBatch) -> AsyncIterator[Votes]:
        """Measure copies, and give the votes for all of the batch's readings, in order."""

    def reads_needed(self, data_pages: Ints) -> Ints:
        """By selection: how many reads (T copies of each state) these distinct data pages take."""
        return self.agreement.layout.reads_needed(data_pages)

    def most_outcomes(self, data_pages: Ints) -> int:
        """The most outcomes that these pages may take: one for each observable on each copy."""
        agreement = self.agreement
        states = int(self.reads_needed(data_pages) @ agreement.sizes)
        return states * agreement.most_steps * max(self.set_widths(agreement.terms))

    def readings_at_once(self, for_trials: bool) -> int:
        """How many readings it can take side by side, so that they share their round trips.

        The default is as many as will let their votes fit in memory. Stored state is replayed in
        groups of this size, so the number must never change once a reader has been released.
        `for_trials` says whether the readings are those of a batch of trials.
        """
        return max(1, _MOST_VOTES // self.agreement.layout.ordering.members)

    def check_room(self) -> None:
        """Refuse an agreement under which even one reading would not fit in memory.

        By default this does nothing, and neither do the next three methods.
        """

    def check_available(self) -> None:
        """Refuse to go on if it needs code that this process does not have."""

    def warm_up(self) -> None:
        """Load any kernels that will be needed, so that no query waits for them."""

    def remember(self, notes: bytes) -> None:
        """Take back its notes on a batch, once Bob has stored them or has restarted."""

    def unsettled_in_blocks_of(self, data_pages: range) -> int:
        """How many unsettled states there are in the blocks of these pages."""
        return 0

    # Before anything is shipped.

    @classmethod
    def choose_steps(cls, task: ReadingTask) -> int:
        """A small T at which reading errors make a bit wrong with a probability below 1 − F.

        The default raises an `InputError`, so that the user must give T.
        """
        raise InputError("this reader cannot work out its own T. Give it --steps.")

    @classmethod
    def most_steps(cls, task: ReadingTask, steps: int) -> int:
        """The most steps of a read with T = `steps` copies. By default, all that the cap allows."""
        return min(steps, caps.STEPS)

    @classmethod
    def success_after(cls, encoded: float, task: ReadingTask, steps: int) -> float | None:
        """A cautious forecast of one repetition's success, once reading errors are included.

        `encoded` is the success without such errors. The result is None for a reader that cannot
        forecast its errors, and so promises no success.
        """
        return None

    @classmethod
    def stopping_bits(cls, task: ReadingTask, steps: int) -> int:
        """−log₂ of the posterior error at which it stops measuring a state, for the agreement.

        It is 0 for a reader that does not identify states.
        """
        return 0

    @classmethod
    def reads_by_page(cls, layout: Layout, data_pages: Ints) -> Ints:
        """The most reads of its block that each of these distinct pages takes, if read in turn."""
        return np.full(len(data_pages), layout.ordering.reads_per_page)

    @classmethod
    def readout_factors(cls, ordering: Ordering) -> int:
        """The most outcomes that it multiplies together, each of which may be misread."""
        return int(ordering.factors.max())

    @classmethod
    def set_widths(cls, terms: Terms) -> tuple[int, ...]:
        """The widths that its sets may have: how many observables it measures on one copy."""
        return (terms.qubits,) if terms.ordering == "paged" else (1, 2)

    @classmethod
    def calibration_circuits(cls, ordering: Ordering, count: int) -> tuple[Circuit, ...]:
        """Up to `count` circuits like those that it will run, on which to calibrate a device."""
        return page_circuits(ordering, count)

    @classmethod
    def steps_ahead(cls, agreement: Agreement) -> tuple[int, int]:
        """The least and the most steps for which a device should run a circuit's shots ahead.

        By default both are the whole read, which suits a reader that keeps to its sets.
        """
        return agreement.most_steps, agreement.most_steps

    @classmethod
    def device_rounds(cls, agreement: Agreement, work: PageWork) -> list[Round]:
        """The most that a device must do to read some pages."""
        shots = agreement.most_steps * work.times
        return [Round(work.states, shots, times=agreement.layout.ordering.reads_per_page)]

    @classmethod
    def pages_to_measure(cls, layout: Layout, wanted: Ints, known: Flags) -> Ints:
        """Those of the `wanted` pages for which it must measure, if it knows the pages marked."""
        return wanted[~known[wanted]]

    @classmethod
    def count_units(cls, layout: Layout) -> int:
        """How many sampling units the data has. Data page i is in unit i modulo that number."""
        return layout.blocks if cls.sampling_unit == "block" else layout.data_pages
