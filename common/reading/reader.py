"""The base class of all readers: the ways in which Bob can use his copies to count the votes.

Everything that is particular to one way of reading belongs in its subclass. Bob makes an instance
to read with. Alice, the channel and the planner find the class in the registry, and call only its
class methods, to learn what the reader will need.
"""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from cqrac.common import caps
from cqrac.common.arrays import Flags, Ints
from cqrac.common.code import read_length
from cqrac.common.code.agreement import Agreement, Terms
from cqrac.common.code.codebook_sample import CodebookSample
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.code.read_length import ErrorCurve
from cqrac.common.code.ties import TieRule
from cqrac.common.errors import InputError
from cqrac.common.physics.measurement import Circuit
from cqrac.common.reading.answers import IdentifiedCount
from cqrac.common.reading.calibration import Calibration, page_circuits
from cqrac.common.reading.device_work import PageWork, Round
from cqrac.common.reading.page_batch import PageBatch, Votes
from cqrac.common.reading.trace_view import TraceView

_MOST_VOTES = 2**23  # By default, the most sums of votes that a reader holds at once.
NO_FILTER = "none"  # Stands in for the name of a filter rule, with a reader that uses none.


@dataclass(frozen=True)
class ReadingTask:
    """What a reader will face, as far as it is known before anything is shipped.

    Attributes:
        states: N_s of the largest selection.
        success: F, the success per bit to aim for.
        filter: The name of the filter rule, or `NO_FILTER` if the reader is not the filter.
        crowding: How many times more states may vote on one bit than would in a full block.
        arrival: The probability that a copy arrives.
        skips_lost_copies: Whether a lost copy takes no step, so that T may exceed the cap on steps.
        steps_are_given: Whether the user has fixed T.
        sample: Once the data is encoded, a sample of the codebook, if the noise may treat its
            states and observables worse than the average.
        when_new: If copies age, `conditions` are those at the planned age, and these are the
            conditions of a copy that has only just arrived.
        calibration: The measured errors of a device, if `conditions` includes any.
    """

    states: int
    success: float
    conditions: Conditions
    filter: str
    ties: TieRule
    crowding: float
    arrival: float = 1.0
    skips_lost_copies: bool = False
    steps_are_given: bool = False
    sample: CodebookSample | None = None
    when_new: Conditions | None = None
    calibration: Calibration | None = None

    # Each `curve` gives a reader's error by the number of copies measured, and `steps` is T.

    def most_steps(self, curve: ErrorCurve, steps: int) -> int:
        """The most steps that a read takes."""
        if not self.skips_lost_copies:
            return steps
        if self.steps_are_given:  # No promise then says how small an error is small enough.
            return read_length.most_arrivals(steps, self.arrival)
        return read_length.most_steps(curve, steps, self.arrival)

    def read_error(self, curve: ErrorCurve, steps: int) -> float:
        """The mean error of a read, over the number of its copies that arrive."""
        return read_length.read_error(curve, steps, self.arrival, self.most_steps(curve, steps))

    def least_steps(self, curve: ErrorCurve, allowed: float) -> int:
        """The least T at which a read's error is below `allowed`. It raises if there is none."""
        steps = read_length.least_copies(curve, allowed, self.arrival)
        if steps is None:
            raise self.out_of_reach()
        return steps

    def out_of_reach(self) -> InputError:
        """Build the error which says that no T reaches F, and how bad the noise is."""
        conditions = self.conditions
        causes = []
        if conditions.flip:
            or_more = " or more" if conditions.flip == 0.5 else ""  # The flip rate stops at ½.
            causes.append(f"a fixed parity reads wrong {conditions.flip:.1%} of the time{or_more}")
        if conditions.bias:
            alike = (1 + conditions.bias) / 2
            causes.append(f"an unbiased parity reads alike {alike:.1%} of the time")
        # A bias misleads the filter, but identification allows for it if the noise is known.
        is_misled = self.filter != NO_FILTER and conditions.bias and conditions.model
        fix = "Try --reader identify, or lower the noise," if is_misled else "Lower the noise,"
        if measured := self.calibration:
            is_identify = self.filter == NO_FILTER
            counted_as = ", as identify must count it" if is_identify else ""
            causes[0] += f"{counted_as} (the device was measured at up to {measured.flip:.1%})"
            other_reader = "--reader filter, " if is_identify else ""
            if measured.flip == 0.5:
                causes[0] += ", as if the device gave its bits or its circuits in another order"
            fix = f"Try {other_reader}other --device-qubits or a better device, or lower"
        of_arrivals = ", lost copies apart," if conditions.loss else ""
        return InputError(
            f"no T up to {caps.STEPS:,}{of_arrivals} reads well enough for success {self.success}: "
            f"at worst {', and '.join(causes)}. {fix} n or --success. "
            "To measure the success that is left, set --steps yourself."
        )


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


def reading_method(reader: str, filter: str) -> str:
    """The name by which reports call a way of reading.

    >>> reading_method("filter", "strict"), reading_method("identify", NO_FILTER)
    ('strict filter', 'identify reader')
    """
    return f"{reader} reader" if filter == NO_FILTER else f"{filter} filter"
