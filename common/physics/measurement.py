"""The dataclasses by which Alice hands copies to the channel, and Bob has them measured.

The channel is the third party, which holds the copies and plays physics. Alice hands over a
`Deposit` of copies, and her deposits under one id make up a *shipment*. Bob says which `Sets` of
commuting observables he wants to measure, and on which states. One set with one state is a *lane*.

He then asks for one `Step` after another, each of which measures one copy in each lane that he
chooses. A step with a `Watch` is repeated as a *burst*, which saves round trips. The channel
answers with `Outcomes`, in which each copy's results are the bits of one integer, its *word*. It
gives its count of a shipment's copies as `Copies`.
"""

import functools
import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cqrac.common.numerics.arrays import (
    Bits,
    Flags,
    Floats,
    Ints,
    Matrices,
    Words,
    outcome_type,
    pack_bits,
    parity,
    unpack_bits,
)
from cqrac.common.physics.kets import kets_to_bytes
from cqrac.common.physics.noise import Noise


@dataclass(frozen=True, eq=False)
class Deposit:
    """The copies that Alice hands to the channel, for a new shipment or an existing one.

    Attributes:
        request_id: Makes the deposit safe to repeat: a second one with this id adds no copies.
        states: The states, each with its parameters packed into 64 bits (see `states`). With
            `kets`, each is instead the number of its ket.
        copies: How many copies there are of each state.
        backend: The name of the back end that is to work out the outcomes.
        seed: The seed of the shipment's random streams.
        top_up: Whether the shipment must exist already, as it does for a resupply.
        trial_seeds: For a batch of trials, each trial's seed, in place of `seed`. The shipment then
            holds all the states once for each trial, one trial after another.
        read_copies: If not 0, Bob must collect a state's copies before he measures them, and takes
            this many at a time. It is T, the copies of a state that one read has.
        ageing: Whether each copy decays for its own age, which the step that measures it gives, in
            place of the noise's `held`.
        kets: If the states are not the paper's, the table of their amplitudes (see `kets`).
        secret: If not empty, the random streams come from these bytes, and not from `seed`.
    """

    shipment_id: str
    request_id: str
    qubits: int
    states: Words
    copies: int
    backend: str
    noise: Noise
    seed: int
    top_up: bool = False
    trial_seeds: tuple[int, ...] = ()
    read_copies: int = 0
    ageing: bool = False
    kets: Matrices | None = None
    secret: bytes = field(default=b"", repr=False)

    @functools.cached_property
    def states_digest(self) -> bytes:
        """A hash of the states, by which two deposits can be compared."""
        if self.kets is not None:
            return hashlib.sha256(kets_to_bytes(self.kets, self.states)).digest()
        return hashlib.sha256(np.ascontiguousarray(self.states).data).digest()

    @property
    def state_count(self) -> int:
        """How many states the shipment has, with those of every trial."""
        return max(len(self.trial_seeds), 1) * len(self.states)

    @property
    def shipment_terms(self) -> tuple[object, ...]:
        """The fields that all the deposits to one shipment must have in common."""
        states = (self.qubits, self.states_digest)
        seeds = (self.seed, self.trial_seeds, self.secret)
        return states, seeds, self.backend, self.noise, self.read_copies, self.ageing


@dataclass(frozen=True)
class Copies:
    """The channel's count of a shipment's copies, in which sent = measured + lost + left."""

    sent: int
    measured: int
    lost: int
    left: int


class Products(NamedTuple):
    """Observables whose parities follow from the outcomes of one set, as products of its members.

    Attributes:
        observables: Their numbers.
        coordinates: For each, the bit mask of the set's members that it is the product of.
        signs: For each, 1 if it is minus that product.
    """

    observables: Ints
    coordinates: Ints
    signs: Bits

    def parities(self, outcomes: "Outcomes") -> Ints:
        """By [copy, observable]: the parity +1 or −1, or 0 if the copy was lost."""
        is_minus = parity(outcomes.words[:, None] & self.coordinates) ^ self.signs
        parities = 1 - 2 * is_minus.astype(np.int32)
        if outcomes.lost is not None:
            parities[outcomes.lost] = 0
        return parities


@dataclass(frozen=True, eq=False)
class Sets:
    """The commuting sets that Bob wants to measure, each on a range of a shipment's states.

    A *lane* is one set with one of its states. Lanes are numbered set by set.

    Attributes:
        observables: By [set, member]: the observable's number.
        first_states: By set: the number, within the shipment, of the first state in its range.
        state_counts: By set: how many consecutive states its range has.
        wanted: If a single set is measured for the sake of a user's list of observables, that list.
            It is not sent to the channel.
    """

    observables: Ints
    first_states: Ints
    state_counts: Ints
    wanted: Products | None = None

    @property
    def width(self) -> int:
        """The number of observables in each set."""
        return int(self.observables.shape[1])

    @functools.cached_property
    def lane_count(self) -> int:
        """The number of lanes in all the sets together."""
        return int(self.state_counts.sum())


@dataclass(frozen=True, eq=False)
class Watch:
    """Bob's request that the channel repeat a step without waiting for him, which makes a burst.

    Bob lists some parities, each with the sign that it has had so far. The burst ends as soon as
    every listed parity of some lane has changed.

    Attributes:
        steps: The most steps that the burst may take.
        positions: By parity: its lane, counted among the lanes that the step has chosen.
        coordinates: By parity: the bit mask of the members of that lane's set whose product it is.
        minus: By parity: whether its sign so far is −1.
    """

    steps: int
    positions: Ints
    coordinates: Ints
    minus: Flags


@dataclass(frozen=True, eq=False)
class Step:
    """Bob's request that the channel measure one copy in each of the lanes that he has chosen.

    Attributes:
        request_id: Makes the step safe to repeat: the same id gets the same outcomes again, and
            spends no more copies.
        chosen: By lane of the `Sets`: whether to measure it.
        watch: If given, the step is repeated as a burst.
        collects: If true, nothing is measured. Instead Bob collects one read's copies in each
            chosen lane, in a shipment that has `read_copies`. Those that were lost are counted as
            such, and the others wait for his steps.
        ages: In a shipment with `ageing`, by copy that the step may spend: the seconds for which
            Bob has held it. A burst lists them step after step.
    """

    request_id: str
    chosen: Flags
    watch: Watch | None = None
    collects: bool = False
    ages: Floats | None = None

    @property
    def most_steps(self) -> int:
        """The most copies that it spends in each chosen lane, which is more than 1 for a burst."""
        return self.watch.steps if self.watch else 1

    def word_bits(self, width: int) -> int:
        """How many bits each word of the answer needs, if the sets have this width."""
        return 64 if self.collects else width


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The channel's answer to a step: the result of each copy that was spent.

    The copies are in the order of the chosen lanes, and for a burst, step after step.

    Attributes:
        words: By copy: a word with bit j set if observable j of the lane's set gave −1. After a
            step that collects, it is by lane instead, and is the number of copies that arrived.
        lost: By copy: whether it never arrived, in which case its word is 0. This may be None if
            every copy arrived.
    """

    words: Ints
    lost: Flags | None

    @property
    def arrived(self) -> Flags | slice:
        """An index that picks the copies that arrived."""
        return slice(None) if self.lost is None else ~self.lost

    @property
    def lost_count(self) -> int:
        """How many of the copies were lost."""
        return 0 if self.lost is None else int(np.count_nonzero(self.lost))

    def part(self, start: int, stop: int) -> "Outcomes":
        """The outcomes of the copies from `start` up to, but not including, `stop`."""
        lost = None if self.lost is None else self.lost[start:stop]
        return Outcomes(self.words[start:stop], lost)


Measure = Callable[[Sets, Step], Awaitable[Outcomes]]  # One round trip from Bob to the channel.
Circuit = tuple[int, tuple[int, ...]]  # A state's word, and the commuting set measured on it.


def pack_outcomes(outcomes: Outcomes, width: int) -> tuple[bytes, bytes]:
    """Pack the outcomes of sets of this width into bytes, as (words, losses).

    The losses take one bit for each copy, and are empty if no copy was lost.
    """
    words = outcomes.words.astype(outcome_type(width), copy=False).tobytes()
    lost = outcomes.lost
    if lost is None or not lost.any():
        return words, b""
    return words, pack_bits(lost)


def unpack_outcomes(words: bytes, lost: bytes, width: int) -> Outcomes:
    """Rebuild the outcomes from the two byte strings that `pack_outcomes` made."""
    packed = np.frombuffer(words, outcome_type(width))
    unpacked = packed.astype(np.uint32) if width <= 32 else packed.astype(np.int64)
    is_lost = unpack_bits(lost, len(unpacked)).view(np.bool_) if lost else None
    return Outcomes(unpacked, is_lost)
