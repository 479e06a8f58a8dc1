"""The Walsh encoder's tally, which holds the summed votes of the chosen states on every observable.

A state *votes* its eigenvalue, ±1, on each observable that it fixes, and the sum of the votes
decides the parity that Bob reads. The functions here add or withdraw a state's votes. They also
work out a state's *gain*: how much it would raise the *score*, the quantity that the search
maximises (see `scores`). Those marked `@kernel` or `@inner` are compiled by numba.

Each bit is carried by a couple of observables, each of which is the other's *partner*. Besides its
vote, each observable has a *situation*, which is a flat index into a table by [the bit that its
couple should carry, its own vote, its partner's vote]:

    situation = bit·side² + own level·side + partner's level.

A *level* is a summed vote that is clipped to ±*reach*, plus reach. So there are
*side* = 2·reach + 1 levels. The index just past the table, 2·side², stands for an observable that
carries no bit: one in the unused part of a block, or the one without a partner.

Every score is such a table. So scoring a state (see `scan`) reads one small number per observable,
and never looks a partner up.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.common.code.orderings import Ordering
from cqrac.common.numerics.arrays import Floats, Ints
from cqrac.common.numerics.kernels import inner, kernel
from cqrac.common.physics.observables import context_size
from cqrac.common.physics.state_kernels import (
    eigenvalue_of,
    list_context,
    observable_of,
)

MAX_REACH = 90  # The largest situation is then 2·181² = 65,522, which fits in 16 bits.
_LOW_QUBITS = 8  # How many of an observable's last letters index `Partners.low`.
_LOW_PART = 3**_LOW_QUBITS  # A constant, so that dividing by it compiles to a multiplication.


class Partners(NamedTuple):
    """The tables in which `partner_of` looks up the other observable of a couple.

    They come from `Ordering.partner_tables`. `low` maps an observable's last letters to those of
    its partner, and `high` maps the remaining letters. Row 1 of each applies where row 0 would give
    the observable itself. If `high` is empty, `low` maps whole observables. If both are empty,
    partners differ only in the lowest bit of their numbers. This split of the letters keeps the
    tables small, and has nothing to do with the high and low qubits of a scan.
    """

    high: NDArray[np.int32]
    low: NDArray[np.int32]


class Tally(NamedTuple):
    """The votes that a selection's states have cast so far, and each observable's situation.

    Attributes:
        reach: The size at which votes are clipped in a situation.
        votes: By observable, the sum of the votes, not clipped.
        situations: By observable, its situation.
        situation_counts: By situation, how many observables are in it.
        context: A scratch buffer, in which `list_context` lists the observables that a state fixes.
            Each entry packs one observable with the state's eigenvalue on it.
    """

    qubits: int
    reach: int
    partners: Partners
    votes: NDArray[np.int16]
    situations: NDArray[np.uint16]
    situation_counts: NDArray[np.int64]
    context: NDArray[np.int64]


def find_partners(ordering: Ordering) -> Partners:
    """Build the tables of each observable's partner under this ordering."""
    high, low = ordering.partner_tables(_LOW_QUBITS)
    return Partners(high.astype(np.int32), low.astype(np.int32))


def new_tally(qubits: int, reach: int, partners: Partners) -> Tally:
    """A tally with no votes and no bits wanted yet."""
    side = 2 * reach + 1
    no_bit = 2 * side**2
    situation_counts = np.zeros(no_bit + 1, np.int64)
    situation_counts[no_bit] = 3**qubits
    return Tally(
        qubits,
        reach,
        partners,
        votes=np.zeros(3**qubits, np.int16),
        situations=np.full(3**qubits, no_bit, np.uint16),
        situation_counts=situation_counts,
        context=np.zeros(context_size(qubits), np.int64),
    )


def want_bits(tally: Tally, first: Ints, second: Ints, bits: Ints) -> None:
    """Set the bits that these couples should carry. Call it before any state's votes are cast.

    `first` and `second` are the two observables of each couple.
    """
    side = 2 * tally.reach + 1
    no_votes = tally.reach * side + tally.reach  # The situation of the bit 0, before any vote.
    situations = bits.astype(np.uint16) * side**2 + no_votes
    tally.situations[first] = situations
    tally.situations[second] = situations
    tally.situation_counts[:] += 2 * np.bincount(situations, minlength=len(tally.situation_counts))
    tally.situation_counts[-1] -= 2 * len(situations)  # They carried no bit until now.


@inner
def partner_of(partners: Partners, observable: int) -> int:
    """The other observable of this observable's couple."""
    if partners.low.size == 0:
        return observable ^ 1
    if partners.high.size == 0:
        return partners.low[0, observable]  # type: ignore[no-any-return]
    high = observable // _LOW_PART
    low = observable % _LOW_PART
    partner: int = partners.high[0, high] * _LOW_PART + partners.low[0, low]
    if partner == observable:
        partner = partners.high[1, high] * _LOW_PART + partners.low[1, low]
    return partner


@inner
def _level(vote: int, reach: int) -> int:
    """A vote clipped to ±reach, and shifted to run from 0 to 2·reach."""
    return min(max(vote, -reach), reach) + reach


@inner
def _table_of_bit(situation: int, side: int) -> int:
    """The first situation that has the same bit as this one: 0 for a 0, and side² for a 1."""
    return side * side if situation >= side * side else 0


@kernel
def cast(tally: Tally, state: int, weight: int) -> None:
    """Add a state's votes to the tally (`weight` 1), or withdraw them (`weight` −1)."""
    list_context(state, tally.qubits, tally.context)
    votes = tally.votes
    situations = tally.situations
    situation_counts = tally.situation_counts
    reach = tally.reach
    side = 2 * reach + 1
    no_bit = 2 * side * side
    for entry in tally.context:
        observable = observable_of(entry)
        old_level = _level(votes[observable], reach)
        votes[observable] += weight * eigenvalue_of(entry)
        old_situation = int(situations[observable])
        if old_situation < no_bit:
            start = _table_of_bit(old_situation, side)
            new_level = _level(votes[observable], reach)
            partners_level = old_situation - start - old_level * side
            new_situation = start + new_level * side + partners_level
            # The partner's situation is the same, with the two levels swapped.
            partners_old_situation = start + partners_level * side + old_level
            partners_new_situation = start + partners_level * side + new_level
            situation_counts[old_situation] -= 1
            situation_counts[partners_old_situation] -= 1
            situation_counts[new_situation] += 1
            situation_counts[partners_new_situation] += 1
            situations[observable] = new_situation
            situations[partner_of(tally.partners, observable)] = partners_new_situation


@inner
def gain_of_vote(scores: Floats, reach: int, middle: int, vote: int, change: int) -> float:
    """The change in the score when an observable's `vote` moves by `change`, which is ±1.

    `middle` is the situation that the observable would be in if its own vote were 0. Beyond ±reach
    the score keeps the slope that it has at the edge of the table, so that the search still pulls
    back a couple that is wrong by many votes.
    """
    side = 2 * reach + 1
    lower_vote = min(vote, vote + change)
    lower_situation = middle + min(max(lower_vote, -reach), reach - 1) * side
    upper_situation = lower_situation + side
    gain: float = change * (scores[upper_situation] - scores[lower_situation])
    return gain


@kernel
def exact_gain(tally: Tally, state: int, scores: Floats) -> float:
    """The change in the score if this state's votes were added. The tally is left as it was.

    Unlike the scan's estimate, it is right even if the state fixes both observables of a couple.
    """
    list_context(state, tally.qubits, tally.context)
    votes = tally.votes
    situations = tally.situations
    reach = tally.reach
    side = 2 * reach + 1
    no_bit = 2 * side * side
    gain = 0.0
    for entry in tally.context:
        observable = observable_of(entry)
        change = eigenvalue_of(entry)
        if situations[observable] < no_bit:
            partners_level = _level(votes[partner_of(tally.partners, observable)], reach)
            middle = _table_of_bit(situations[observable], side) + reach * side + partners_level
            gain += gain_of_vote(scores, reach, middle, votes[observable], change)
        votes[observable] += change  # So that a partner later in the list sees it.
    for entry in tally.context:  # Take the votes back.
        votes[observable_of(entry)] -= eigenvalue_of(entry)
    return gain
