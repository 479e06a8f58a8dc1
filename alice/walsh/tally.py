"""The running vote of a selection on every observable, and the kernels that change it.

Besides its vote V, each observable has a *situation*: a flat index into a table by [the bit that
its couple should carry][its own vote][its partner's vote], with votes clipped to ±reach. Any score
is such a table, so the scan reads one small number per observable and never looks a partner up.
The index just past the table stands for padding, and for the observable without a partner.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.common.arrays import Floats, Ints
from cqrac.common.kernels import inner, kernel
from cqrac.common.orderings import Alphabetical, Ordering

MAX_REACH = 90  # Keeps a situation within 16 bits.
_LOW_PART = 9**4  # A constant, so that dividing by it compiles to a multiplication.


class Partners(NamedTuple):
    """Each observable's partner: a whole `table` where that is small, else a rule.

    The paged rule maps each qubit pair on its own, so it splits into a `high` and a `low` table;
    their second rows are for the last page. With no tables at all, the order is alphabetical.
    """

    table: NDArray[np.int32]
    high: NDArray[np.int32]
    low: NDArray[np.int32]


class Tally(NamedTuple):
    qubits: int
    reach: int
    partners: Partners
    votes: NDArray[np.int16]
    situations: NDArray[np.uint16]
    census: NDArray[np.int64]  # How many observables are in each situation.
    members: NDArray[np.int64]  # Scratch: 4·observable + 2·(eigenvalue is −1), for one state.


def find_partners(ordering: Ordering) -> Partners:
    none, no_rows = np.zeros(0, np.int32), np.zeros((0, 0), np.int32)
    qubits = ordering.qubits
    if qubits <= 10 or ordering.name == "listed":
        pages, slots = np.arange(ordering.pages)[:, None], np.arange(ordering.page_bits)
        first, second = ordering.couples(pages, slots)
        table = np.arange(3**qubits, dtype=np.int32)
        table[first], table[second] = second, first
        return Partners(table, no_rows, no_rows)
    if isinstance(ordering, Alphabetical):
        return Partners(none, no_rows, no_rows)
    return Partners(none, _paged_partners(qubits // 2 - 4), _paged_partners(4))


def _paged_partners(pairs: int) -> NDArray[np.int32]:
    """The partner on that many qubit pairs: with the offsets negated, and with the rows negated."""
    weights = 9 ** np.arange(pairs)
    a, b = np.divmod(np.arange(9**pairs)[:, None] // weights % 9, 3)
    row = b - a
    offset = a - row
    same_page = 3 * ((row - offset) % 3) + (2 * row - offset) % 3
    last_page = 3 * (-a % 3) + -b % 3
    return np.array([same_page @ weights, last_page @ weights], np.int32)


def new_tally(qubits: int, reach: int, partners: Partners) -> Tally:
    """A tally with no votes and no bits wanted yet."""
    no_bit = 2 * (2 * reach + 1) ** 2
    census = np.zeros(no_bit + 1, np.int64)
    census[no_bit] = 3**qubits
    return Tally(
        qubits,
        reach,
        partners,
        np.zeros(3**qubits, np.int16),
        np.full(3**qubits, no_bit, np.uint16),
        census,
        np.zeros(2 ** (qubits - 1) + 1, np.int64),
    )


def want_bits(tally: Tally, first: Ints, second: Ints, bits: Ints) -> None:
    """Ask these couples to carry these bits. No state may have been cast yet."""
    square = (2 * tally.reach + 1) ** 2
    wanted = bits.astype(np.uint16) * square + square // 2
    tally.situations[first] = tally.situations[second] = wanted
    tally.census[:] += 2 * np.bincount(wanted, minlength=len(tally.census))
    tally.census[-1] -= 2 * len(wanted)


@inner
def partner_of(partners: Partners, observable: int) -> int:
    if partners.table.size:
        return partners.table[observable]  # type: ignore[no-any-return]
    if partners.low.size == 0:
        return observable ^ 1
    high, low = observable // _LOW_PART, observable % _LOW_PART
    partner: int = partners.high[0, high] * _LOW_PART + partners.low[0, low]
    if partner == observable:
        partner = partners.high[1, high] * _LOW_PART + partners.low[1, low]
    return partner


@inner
def list_members(tally: Tally, state: int) -> None:
    """Fill `tally.members` with the observables that a state fixes, by doubling qubit by qubit.

    While it is built, an entry's two low bits hold |y| + 2·x·y mod 4.
    """
    members, qubits = tally.members, tally.qubits
    betas, weight, filled = state >> 32, 4, 1
    generator = 0
    members[0] = 0
    for bit in range(qubits - 1):
        beta = betas % 3
        turn = 1 + 2 * (state >> bit & 1)
        as_x, as_y = beta * weight, (beta + 1) % 3 * weight
        for entry in range(filled):
            known = members[entry]
            members[entry] = known + as_x
            members[filled + entry] = (known & ~3) + as_y + (known + turn & 3)
        generator = generator + (beta + 2) % 3 * weight ^ turn & 2
        betas, weight, filled = betas // 3, 3 * weight, 2 * filled
    # Qubit 1 takes the letter that gives |y| the parity α₀.
    as_x, as_y = betas * weight, (betas + 1) % 3 * weight
    alpha_0, alpha_1 = state >> qubits & 1, state >> qubits - 1 & 1
    for entry in range(filled):
        known = members[entry]
        is_y = (known ^ alpha_0) & 1
        members[entry] = (known & ~3) + (as_y if is_y else as_x) + (known + is_y + 2 * alpha_1 & 2)
    members[filled] = generator + (betas + 2) % 3 * weight


@inner
def _clipped(vote: int, reach: int) -> int:
    return min(max(vote, -reach), reach) + reach


@kernel
def cast(tally: Tally, state: int, weight: int) -> None:
    """Add a state's eigenvalues to the votes (`weight` 1) or withdraw them (−1)."""
    list_members(tally, state)
    votes, situations, census, reach = tally.votes, tally.situations, tally.census, tally.reach
    side = 2 * reach + 1
    for member in tally.members:
        observable = member >> 2
        was = _clipped(votes[observable], reach)
        votes[observable] += weight * (1 - (member & 2))
        before = np.int64(situations[observable])
        if before < 2 * side * side:
            base = side * side if before >= side * side else 0
            own, other = _clipped(votes[observable], reach), before - base - was * side
            after, mirrored = base + own * side + other, base + other * side + own
            census[before] -= 1
            census[base + other * side + was] -= 1
            census[after] += 1
            census[mirrored] += 1
            situations[observable] = after
            situations[partner_of(tally.partners, observable)] = mirrored


@inner
def step_gain(scores: Floats, reach: int, middle: int, vote: int, step: int) -> float:
    """The change of score as a vote moves by ±1; `middle` is the situation with that vote at 0.

    Past ±reach the last slope goes on, so that a couple deep in the wrong is still pulled back.
    """
    side = 2 * reach + 1
    lower = middle + min(max(min(vote, vote + step), -reach), reach - 1) * side
    gain: float = step * (scores[lower + side] - scores[lower])
    return gain


@kernel
def exact_gain(tally: Tally, state: int, scores: Floats) -> float:
    """The change of score if the state were cast, also where it fixes both halves of a couple."""
    list_members(tally, state)
    votes, situations, reach = tally.votes, tally.situations, tally.reach
    side = 2 * reach + 1
    gain = 0.0
    for member in tally.members:
        observable, step = member >> 2, 1 - (member & 2)
        if situations[observable] < 2 * side * side:
            middle = reach * side + (side * side if situations[observable] >= side * side else 0)
            middle += _clipped(votes[partner_of(tally.partners, observable)], reach)
            gain += step_gain(scores, reach, middle, votes[observable], step)
        votes[observable] += step
    for member in tally.members:
        votes[member >> 2] -= 1 - (member & 2)
    return gain
