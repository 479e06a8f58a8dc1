"""The timetable of the simulated clock: when Alice's copies arrive, and how late Bob can answer.

A stored copy decays, so Alice must know how old a copy can be when Bob measures it. She chooses T,
the copies of each state for one *read*, to suit that age.

Alice sends a shipment in *rounds*, each of which has one copy of every state. The first T rounds
are the shipment's first read, the next T its second, and so on. With S states, R copies sent each
second and a flight time f, the copy of state s in round j (both counted from 0) arrives at

    (start of the shipment) + f + (j·S + s + 1)/R.

Bob answers queries one after another. If query i comes at time tᵢ and takes wᵢ reads, each of at
most L seconds, he has answered it by

    Aᵢ = max(Aᵢ₋₁, tᵢ) + wᵢ·L,

where A₀ is the time at which he has the copies for his first *page*, the group of bits that he
reads together. This is the usual recursion for a queue with one server. The paper has no model of
time, so these formulas are our own.
"""

from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np

from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.clock import QueryTimes
from cqrac.common.code.orderings import Ordering
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Floats, Ints, divide_up

Times = TypeVar("Times", float, Floats)
_ROUNDING = 1e-15  # A few times the relative precision of a float.
_MOST_GROUPS = 256  # A `Demand` gathers its queries into at most this many groups.


@dataclass(frozen=True)
class Demand:
    """A summary of when Bob will be queried and how much he must read, for Alice to plan by.

    It does not say which bits he will be asked for.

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
        QueryTimes(self.at).on_the_clock(len(self.at), now=0)  # Called only for its checks.

    @classmethod
    def one_page(cls, ordering: Ordering, at: float) -> "Demand":
        """The demand of a single query for one page."""
        return cls((at,), (ordering.reads_per_page,))

    @classmethod
    def lasting_until(cls, time: float) -> "Demand":
        """The demand that just has the first shipment stay fresh until this time."""
        return cls((time,), (0,))

    @property
    def is_only_to_last(self) -> bool:
        """Whether this demand is one from `lasting_until`, which has no reads."""
        return not any(self.reads)

    @classmethod
    def of(cls, at: list[float], reads: Ints) -> "Demand":
        """The demand of queries that arrive at these times, and need so many reads each.

        To keep the demand short, consecutive queries are put in groups, and each group is taken to
        arrive at the time of its last query.
        """
        groups = np.array_split(np.arange(len(at)), min(len(at), _MOST_GROUPS))
        return cls(
            at=tuple(at[group[-1]] for group in groups),
            reads=tuple(int(reads[group].sum()) for group in groups),
        )


class Timetable:
    """The times, in seconds, that follow from the rates and sizes that Alice and Bob agree on.

    Attributes:
        shipping: The time that Alice takes to send one shipment.
        first_arrived_at: When the whole of the first shipment has arrived.
        resupply: The time from Bob's asking for a further shipment until all of it has arrived.
        longest_read: The most time that Bob takes for one read of a block, in every repetition.
        page_reads: The most reads that one page takes, but no more than Bob can get.
        pages_per_block: How many pages of one block Bob counts on reading from one shipment.
        longest_page: The most time that Bob takes to measure those reads.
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
        states_of_a_block = agreement.layout.repetitions * int(agreement.sizes.max())
        self.longest_read = states_of_a_block * agreement.most_steps * self.clock.seconds_per_copy
        # A couple that anticommutes takes two reads, unless the reader identifies the states. Bob
        # allows time for two under any list of couples, and a call that is replayed relies on that.
        identifies_states = bool(agreement.stopping_bits)
        reads_wanted = 1 if identifies_states else agreement.layout.ordering.reads_per_page
        self.page_reads = reads_wanted if agreement.resupply else min(reads_wanted, agreement.reads)
        self.pages_per_block = max(agreement.reads // self.page_reads, 1)
        self.longest_page = self.page_reads * self.longest_read
        resupplies = divide_up(self.page_reads, agreement.reads) - 1
        self.page_shipping = self.shipping + resupplies * self.resupply

    def arrival_times(self, sent_at: Times, rounds: Times, states: Ints | int) -> Times:
        """When these states' copies in these rounds arrive, in a shipment begun at `sent_at`."""
        copies_sent = rounds * float(self.agreement.states) + states + 1
        return cast(Times, sent_at + self.clock.flight + copies_sent / self.clock.source_hz)

    @property
    def seconds_per_lane(self) -> float:
        """The mean time that Bob takes for one state's part of a step, which is called a lane.

        That part spends one copy of the state. A copy that was lost takes him no time.
        """
        agreement = self.agreement
        share_measured = 1 if agreement.skips_lost_copies else 1 - agreement.conditions.loss
        return share_measured * self.clock.seconds_per_copy

    @property
    def lag_per_copy(self) -> float:
        """The time by which Bob falls behind with each copy, if he measures all as they arrive."""
        agreement = self.agreement
        share_arriving = 1 - agreement.conditions.loss if agreement.skips_lost_copies else 1
        if not share_arriving:
            return 0
        seconds_between_lanes = 1 / (self.clock.source_hz * share_arriving)
        lag = self.seconds_per_lane - seconds_between_lanes
        # If he just keeps up, the difference is only rounding, mostly from the 1 − loss above.
        rounding = seconds_between_lanes * _ROUNDING / share_arriving
        return lag if lag > rounding else 0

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
