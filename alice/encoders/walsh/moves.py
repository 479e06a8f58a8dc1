"""One move of the search: fill a place in the selection with the best state that can be found.

A move is `open_move`, a `scan` of the chosen contexts, and `close_move`. `make_moves` strings them
together for small n, where a move takes microseconds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.alice.encoders.walsh.scan import FLOOR, Gains, Shortlist, Workspace, scan
from cqrac.alice.encoders.walsh.tally import Tally, cast, exact_gain, gain_of_vote, partner_of
from cqrac.common.arrays import Floats, Ints
from cqrac.common.kernels import (
    all_ones,
    bit_at,
    inner,
    kernel,
    popcount,
    random_fraction,
    random_word,
)
from cqrac.common.physics.state_kernels import pack_state

EMPTY = -1
FAULTS_PER_WRONG_BIT = 4  # Each of its two observables counts 2.
_TYPICAL_VALUE = 2500.0  # Leaves room for 13 standard deviations in 16 bits.
_REPAIRS = 16
_SMALLEST_GAIN = 1e-9  # Keeps the scale finite when nothing can be gained.


class Selection(NamedTuple):
    """The states chosen so far, and what a move needs to change one of them."""

    tally: Tally
    key: int
    states: NDArray[np.int64]  # By place; EMPTY until filled.
    best_states: NDArray[np.int64]  # The full selection with the fewest faults so far.
    faults: NDArray[np.int64]  # By situation: 2 if the bit reads wrong, 1 if it is a guess.
    # Kernels cannot assign to a field, so each of these two counts is an array of one.
    fewest_faults: NDArray[np.int64]  # Those of `best_states`.
    moves_made: NDArray[np.int64]
    gains: Gains
    high_betas: NDArray[np.int64]
    shortlist: Shortlist  # One run of entries for each share of the scan.
    leeway: float  # How far below the bar a state's approximate value may be, to get on it.


@inner
def count_faults(selection: Selection) -> int:
    """Four for each wrong bit and two for each guess, since both halves of a couple count."""
    total = 0
    for situation in range(selection.faults.size):
        total += selection.faults[situation] * selection.tally.census[situation]
    return total


@kernel
def open_move(selection: Selection, place: int, scores: Floats, heat: float, high: int) -> float:
    """Empty a place and prepare the scan. Returns the gain that a newcomer has to beat.

    `heat` is the mean loss that is accepted, in standard deviations of a random state's gain.
    """
    tally, old = selection.tally, selection.states[place]
    selection.moves_made[0] += 1
    key = random_word(selection.key, selection.moves_made[0])
    if old != EMPTY:
        cast(tally, old, -1)
    mean, spread, scale = _scale_gains(tally, scores, selection.gains)
    _choose_contexts(selection, high, key)
    selection.shortlist.states[:] = EMPTY
    if old == EMPTY:
        selection.shortlist.values[:] = FLOOR
        return -np.inf
    accepted_loss = -heat * spread * float(np.log1p(-random_fraction(key, 0)))  # Exponential.
    bar = exact_gain(tally, old, scores) - accepted_loss
    # The scan's values are approximate, more so at small n, so its own bar is lower.
    margin = spread * selection.leeway / np.sqrt(np.sqrt(tally.context.size))
    selection.shortlist.values[:] = int(min(max((bar - margin - mean) * scale, FLOOR), -FLOOR))
    return bar


@inner
def _scale_gains(tally: Tally, scores: Floats, gains: Gains) -> tuple[float, float, float]:
    """Fill `gains`. Returns the mean and spread of a random state's gain, and the scale."""
    reach, side = tally.reach, 2 * tally.reach + 1
    even_sum = square_sum = 0.0
    largest = _SMALLEST_GAIN
    for row in range(2 * side):
        own_vote = (row if row < side else row - side) - reach
        for situation in range(row * side, (row + 1) * side):
            count = tally.census[situation]
            if count:
                middle = situation - own_vote * side
                up = gain_of_vote(scores, reach, middle, own_vote, 1)
                down = gain_of_vote(scores, reach, middle, own_vote, -1)
                odd, even = (up - down) / 2, (up + down) / 2
                gains.unscaled_odd[situation], gains.even[situation] = odd, even
                even_sum += count * even
                square_sum += count * (odd * odd + even * even)
                largest = max(largest, abs(odd) + abs(even))
    size, even_mean = tally.context.size, even_sum / tally.votes.size
    spread = np.sqrt(size * max(square_sum / tally.votes.size - even_mean * even_mean, 0.0))
    scale = _TYPICAL_VALUE / max(spread, largest)
    gains.even[-1] = 0
    for situation in range(tally.census.size):
        if tally.census[situation]:
            gains.odd[situation] = round(gains.unscaled_odd[situation] * scale)
            gains.even[situation] = (gains.even[situation] - even_mean) * scale
    return size * even_mean, spread, scale


@inner
def _choose_contexts(selection: Selection, high: int, key: int) -> None:
    """Unless all are scanned, draw each β of the high qubits so that it reaches a faulty couple."""
    situations, high_betas = selection.tally.situations, selection.high_betas
    if high_betas.size == 3**high:
        return
    any_faults = count_faults(selection) > 0
    for entry in range(high_betas.size):
        observable = random_word(key, 2 * entry + 1) % situations.size
        if any_faults:
            observable = _next_faulty(selection, observable)
        letters = observable // (situations.size // 3**high)
        high_betas[entry] = _betas_reaching(letters, random_word(key, 2 * entry + 2), high)


@inner
def _next_faulty(selection: Selection, observable: int) -> int:
    situations = selection.tally.situations
    while selection.faults[situations[observable]] == 0:
        observable = observable + 1 if observable + 1 < situations.size else 0
    return observable


@inner
def _betas_reaching(letters: int, y: int, qubits: int) -> int:
    """The β's that turn X's, and Y's where y marks them, into these letters."""
    betas, weight = 0, 1
    for bit in range(qubits):
        # β is the letter less y, modulo 3.
        betas += ((letters // weight + 2 * bit_at(y, bit)) % 3) * weight
        weight *= 3
    return betas


@inner
def _best_repair(selection: Selection, scores: Floats, bar: float, chosen: int) -> int:
    """The best of `chosen` and some random states that fix a half of one faulty couple.

    The scan adds up a couple's halves, so it rates highest the states that turn both, which leaves
    the bit wrong. Where few bits are wanted, those can fill the shortlist for ever.
    """
    tally, key = selection.tally, random_word(selection.key, -1 - selection.moves_made[0])
    qubits, observable = tally.qubits, _next_faulty(selection, key % tally.votes.size)
    for attempt in range(_REPAIRS):
        observable, drawn = partner_of(tally.partners, observable), random_word(key, attempt)
        y, signs = drawn & all_ones(qubits), drawn >> 32
        alpha_1, flips = bit_at(signs, qubits - 1), signs & all_ones(qubits - 1)
        betas, alpha_0 = _betas_reaching(observable, y, qubits), popcount(y) & 1
        state = pack_state(betas, alpha_0, alpha_1, flips, qubits)
        gain = exact_gain(tally, state, scores)
        if gain > bar:
            bar, chosen = gain, state
    return chosen


@kernel
def close_move(selection: Selection, place: int, scores: Floats, bar: float, checks: int) -> None:
    """Check the top of the shortlist exactly, and fill the place."""
    tally, (values, states) = selection.tally, selection.shortlist
    old = chosen = selection.states[place]
    sparse = 4 * tally.census[-1] > tally.votes.size  # Over a quarter of the block is padding.
    for _ in range(checks):
        top = -1
        for entry in range(states.size):
            if states[entry] not in (EMPTY, old) and (top < 0 or values[entry] > values[top]):
                top = entry
        if top < 0:
            break
        unopposed = checks == 1 and old == EMPTY and not sparse
        gain = np.inf if unopposed else exact_gain(tally, states[top], scores)
        if gain > bar:
            bar, chosen = gain, states[top]
        states[top] = EMPTY
    found_nothing_useful = old == EMPTY and bar <= 0
    if (sparse or found_nothing_useful) and count_faults(selection) > 0:
        chosen = _best_repair(selection, scores, bar, chosen)
    if chosen == EMPTY:  # No bit is wrong, so any state will do.
        chosen = 0
    selection.states[place] = chosen
    cast(tally, chosen, 1)
    if selection.states[-1] == EMPTY:
        return
    faults = count_faults(selection)
    if faults < selection.fewest_faults[0]:
        selection.fewest_faults[0] = faults
        for entry in range(selection.states.size):
            selection.best_states[entry] = selection.states[entry]


@kernel
def make_moves(
    selection: Selection,
    work: Workspace,
    places: Ints,
    scores: Floats,
    heats: Floats,
    checks: int,
) -> None:
    """Make moves in turn, until the full selection has no fault. `scores` repeats by rows."""
    for move in range(places.size):
        if selection.fewest_faults[0] == 0:
            return
        table = scores[move % scores.shape[0]]
        make_move(selection, work, places[move], table, heats[move], checks)


@inner
def make_move(
    selection: Selection, work: Workspace, place: int, scores: Floats, heat: float, checks: int
) -> None:
    shortlist = selection.shortlist
    bar = open_move(selection, place, scores, heat, work.high)
    if work.high:
        scan(selection.tally.situations, selection.gains, selection.high_betas, work, shortlist)
    else:  # At n = 2 there is nothing to share, and all 72 states are checked.
        for entry in range(shortlist.states.size):
            betas, alphas = entry // 8, entry % 8
            shortlist.states[entry] = pack_state(
                betas, bit_at(alphas, 2), bit_at(alphas, 1), bit_at(alphas, 0), 2
            )
    close_move(selection, place, scores, bar, checks)
