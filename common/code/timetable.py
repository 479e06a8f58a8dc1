"""When the copies of a shipment arrive, and how long Bob can take to measure them.

Alice sends a shipment in *rounds*, each of which has one copy of every state. Its first T rounds
are its first read, the next T its second, and so on.
"""

from dataclasses import dataclass

import numpy as np

from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.clock import QueryTimes
from cqrac.common.code.orderings import Ordering
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Floats, Ints, divide_up

_MOST_GROUPS = 256  # Into which a demand gathers its queries.


@dataclass(frozen=True)
class Demand:
    """When a workload gives Bob work, and how much, for Alice to plan by. It names no bits.

    Attributes:
        at: Some times, in ascending order.
        reads: For each of those times, the most reads of a block that Bob is then asked for.
    """

    at: tuple[float, ...]
    reads: tuple[int, ...]

    def __post_init__(self) -> None:
        """Refuse times that are not possible or are out of order, or lists that do not match."""
        if not 0 < len(self.at) == len(self.reads) <= caps.BATCH_QUERIES:
            raise InputError("a demand needs some times, and a number of reads for each.")
        QueryTimes(self.at).on_the_clock(len(self.at), now=0)

    @classmethod
    def one_page(cls, ordering: Ordering, at: float) -> "Demand":
        """The demand of a single query for one page."""
        return cls((at,), (ordering.reads_per_page,))

    @classmethod
    def of(cls, at: list[float], reads: Ints) -> "Demand":
        """The demand of queries that arrive at these times, and need so many reads each.

        To be short, it takes each group of consecutive queries to arrive with its last one.
        """
        groups = np.array_split(np.arange(len(at)), min(len(at), _MOST_GROUPS))
        return cls(
            tuple(at[group[-1]] for group in groups),
            tuple(int(reads[group].sum()) for group in groups),
        )


class Timetable:
    """The times that follow from an agreement with a clock.

    Attributes:
        shipping: The time that Alice takes to send one shipment.
        first_arrived_at: When the whole of the first shipment has arrived.
        resupply: The time from Bob's asking for a further shipment until all of it has arrived.
        longest_read: The most time that Bob takes for one read of a block, in every repetition.
        page_reads: The most reads that one page takes, of those that Bob can have.
        longest_page: The most time that he takes to measure those.
        page_shipping: The time from the first copy of a new shipment until he has those reads. It
            is `shipping`, unless they take a resupply as well.
    """

    def __init__(self, agreement: Agreement) -> None:
        assert agreement.clock is not None
        self.agreement = agreement
        self.clock = agreement.clock
        self.shipping = float(agreement.states) * float(agreement.copies) / self.clock.source_hz
        self.first_arrived_at = self.shipping + self.clock.flight
        self.resupply = self.clock.flight + self.first_arrived_at
        states = agreement.layout.repetitions * int(agreement.sizes.max())
        self.longest_read = states * agreement.most_steps * self.clock.seconds_per_copy
        # A couple that anticommutes takes two reads, unless the reader identifies the states.
        wanted = 1 if agreement.stopping_bits else agreement.layout.ordering.reads_per_page
        self.page_reads = wanted if agreement.resupply else min(wanted, agreement.reads)
        self.longest_page = self.page_reads * self.longest_read
        resupplies = divide_up(self.page_reads, agreement.reads) - 1
        self.page_shipping = self.shipping + resupplies * self.resupply

    def arrival_times(
        self, sent_at: Floats | float, rounds: Floats | float, states: Ints
    ) -> Floats:
        """When these states' copies in these rounds arrive, in a shipment begun at `sent_at`."""
        copies_sent = rounds * float(self.agreement.states) + states + 1
        times: Floats = sent_at + self.clock.flight + copies_sent / self.clock.source_hz
        return times

    @property
    def seconds_per_lane(self) -> float:
        """The mean time that Bob takes for one lane of a step. A lost copy takes him none."""
        agreement = self.agreement
        share_measured = 1 if agreement.skips_lost_copies else 1 - agreement.conditions.loss
        return share_measured * self.clock.seconds_per_copy

    @property
    def lag_per_copy(self) -> float:
        """The time by which Bob falls behind with each copy, if he measures all as they arrive."""
        agreement = self.agreement
        lanes_per_second = self.clock.source_hz
        if agreement.skips_lost_copies:
            lanes_per_second *= 1 - agreement.conditions.loss
        return max(self.seconds_per_lane - 1 / lanes_per_second, 0) if lanes_per_second else 0

    def latest_answer(self, demand: Demand | None = None) -> float:
        """The latest time by which Bob meets a demand, leaving out resupplies for later pages.

        Without a demand, that is the time of his first answer, if he is asked for one page at once.
        """
        if self.clock.on_arrival:
            identified_at = self.first_arrived_at + self.oldest_age() + self.clock.seconds_per_copy
            return max(identified_at, demand.at[-1]) if demand else identified_at
        demand = demand or Demand(at=(0.0,), reads=(self.page_reads,))
        free_at = self.page_shipping + self.clock.flight
        for at, reads in zip(demand.at, demand.reads, strict=True):
            free_at = max(free_at, at) + reads * self.longest_read
        return free_at

    def oldest_age(self, demand: Demand | None = None) -> float:
        """The oldest that a copy can be when Bob measures it. See `latest_answer` for `demand`."""
        if self.clock.on_arrival:
            return self.lag_per_copy * self.agreement.states * self.agreement.most_steps
        return self.latest_answer(demand) - self.clock.flight
