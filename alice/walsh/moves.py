"""One move of the search: fill a place in the selection with the best state that can be found.

A move is `open_move`, a `scan` of the chosen contexts, and `close_move`. `make_moves` strings them
together for small n, where a move takes microseconds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.alice.walsh.scan import FLOOR, Gains, Shortlist, Workspace, scan
from cqrac.alice.walsh.tally import Tally, cast, exact_gain, partner_of, step_gain
from cqrac.common.arrays import Floats, Ints
from cqrac.common.kernels import inner, kernel, popcount, random_fraction, random_word

EMPTY = -1
_TYPICAL_VALUE = 2500.0  # Leaves room for 13 standard deviations in 16 bits.
_REPAIRS = 16


class Selection(NamedTuple):
    """The states chosen so far, and what a move needs to change one of them."""

    tally: Tally
    key: int
    states: NDArray[np.int64]  # By place; EMPTY until filled.
    best_states: NDArray[np.int64]  # The full selection with the fewest faults so far.
    faults: NDArray[np.int64]  # By situation: 2 if the bit reads wrong, 1 if it is a guess.
    record: NDArray[np.int64]  # The faults of `best_states`, and the number of moves made.
    gains: Gains
    high_betas: NDArray[np.int64]
    shortlist: Shortlist  # One run of entries for each share of the scan.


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
    selection.record[1] += 1
    key = random_word(selection.key, selection.record[1])
    if old != EMPTY:
        cast(tally, old, -1)
    mean, spread, scale = _scale_gains(tally, scores, selection.gains)
    _choose_contexts(selection, high, key)
    selection.shortlist.states[:] = EMPTY
    if old == EMPTY:
        selection.shortlist.values[:] = FLOOR
        return -np.inf
    bar = exact_gain(tally, old, scores) + heat * spread * float(np.log1p(-random_fraction(key, 0)))
    # The scan's values are approximate, more so at small n, so its own bar is lower.
    margin = spread * 4.0 / np.sqrt(np.sqrt(tally.members.size))
    selection.shortlist.values[:] = int(min(max((bar - margin - mean) * scale, FLOOR), -FLOOR))
    return bar


@inner
def _scale_gains(tally: Tally, scores: Floats, gains: Gains) -> tuple[float, float, float]:
    """Fill `gains`. Returns the mean and spread of a random state's gain, and the scale."""
    reach, side = tally.reach, 2 * tally.reach + 1
    even_sum = square_sum = 0.0
    largest = 1e-9
    for row in range(2 * side):
        own = (row if row < side else row - side) - reach
        for situation in range(row * side, (row + 1) * side):
            count = tally.census[situation]
            if count:
                up = step_gain(scores, reach, situation - own * side, own, 1)
                down = step_gain(scores, reach, situation - own * side, own, -1)
                odd, even = (up - down) / 2, (up + down) / 2
                gains.unscaled_odd[situation], gains.even[situation] = odd, even
                even_sum += count * even
                square_sum += count * (odd * odd + even * even)
                largest = max(largest, abs(odd) + abs(even))
    size, even_mean = tally.members.size, even_sum / tally.votes.size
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
        betas += (letters // weight + 2 * (y >> bit & 1)) % 3 * weight
        weight *= 3
    return betas


@inner
def _best_repair(selection: Selection, scores: Floats, bar: float, chosen: int) -> int:
    """The best of `chosen` and some random states that fix a half of one faulty couple.

    The scan adds up a couple's halves, so it rates highest the states that turn both, which leaves
    the bit wrong. Where few bits are wanted, those can fill the shortlist for ever.
    """
    tally, key = selection.tally, random_word(selection.key, -1 - selection.record[1])
    qubits, observable = tally.qubits, _next_faulty(selection, key % tally.votes.size)
    for attempt in range(_REPAIRS):
        observable, luck = partner_of(tally.partners, observable), random_word(key, attempt)
        y, signs = luck & (1 << qubits) - 1, luck >> 32 & (1 << qubits) - 1
        state = _betas_reaching(observable, y, qubits) << 32 | (popcount(y) & 1) << qubits | signs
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
    if (sparse or (old == EMPTY and bar <= 0)) and count_faults(selection) > 0:
        chosen = _best_repair(selection, scores, bar, chosen)
    chosen = max(chosen, 0)
    selection.states[place] = chosen
    cast(tally, chosen, 1)
    if selection.states[-1] != EMPTY and count_faults(selection) < selection.record[0]:
        selection.record[0] = count_faults(selection)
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
    shortlist = selection.shortlist
    for move in range(places.size):
        if selection.record[0] == 0:
            return
        table = scores[move % scores.shape[0]]
        bar = open_move(selection, places[move], table, heats[move], work.high)
        if work.high:
            scan(selection.tally.situations, selection.gains, selection.high_betas, work, shortlist)
        else:  # At n = 2 there is nothing to share, and all 72 states are checked.
            for entry in range(shortlist.states.size):
                shortlist.states[entry] = entry >> 3 << 32 | entry & 7
        close_move(selection, places[move], table, bar, checks)
