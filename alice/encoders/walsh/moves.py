"""One move of the Walsh encoder's search, which puts the best state that it can find at one place.

The search builds a *selection*, the list of states that encodes one block, and a *place* is one
position in that list. Each state *votes* its eigenvalue on the observables that it fixes, and the
*tally* holds the sums of the votes so far (see `tally`). The search maximises a *score*, which says
how well those sums carry the block's bits. A state's *gain* is the rise in the score if its votes
are added to the tally.

A move has three parts:

1. `open_move` empties the place, and sets the *bar*, the gain that a new state has to beat:

       bar = (gain of the old state) − heat·σ·E.

   σ is the standard deviation of a random state's gain, and E is an exponential random number of
   mean 1. This is the Metropolis rule of simulated annealing, at the temperature heat·σ.
2. `scan.scan` scores many candidate states approximately, and keeps a *shortlist* of the best.
3. `close_move` scores the shortlist exactly, and fills the place.

`make_moves` runs whole moves in compiled code, since at small n a move takes microseconds.

The code uses these further terms:

- An observable's *situation* is one index for its votes, the votes on the other observable of its
  couple, and the bit that the couple should carry. `scores` is a table by situation (see
  `scores.py`). The last situation is that of the observables that carry no bit.
- *Faults* count the bits that do not read right: 4 for a wrong bit, and 2 for a *coin toss*, which
  is a bit that a tie leaves to a coin. The *halves* of a couple are its two observables.
- The *high* qubits are the first few. A scan covers some choices of their β's, each with every
  choice of all the other parameters. Its buffers are a `Workspace`, and its values are 16-bit
  integers, from `FLOOR` up to −`FLOOR`.
- `cast` adds a state's votes to the tally (1), or withdraws them (−1). `tally.context.size` is the
  number of observables that one state fixes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.alice.encoders.walsh.scan import FLOOR, Gains, Shortlist, Workspace, scan
from cqrac.alice.encoders.walsh.tally import Tally, cast, exact_gain, gain_of_vote, partner_of
from cqrac.common.numerics.arrays import Floats, Ints
from cqrac.common.numerics.kernels import (
    all_ones,
    bit_at,
    inner,
    kernel,
    popcount,
    random_fraction,
    random_word,
)
from cqrac.common.physics.state_kernels import pack_state

EMPTY = -1  # A state is packed into an integer, its word. This value marks a place with no state.
FAULTS_PER_WRONG_BIT = 4  # Each of its two observables counts 2.
# The scan's gains are scaled so that their standard deviation over the states is at most this.
# That leaves room for 13 standard deviations in a 16-bit integer.
_TYPICAL_VALUE = 2500.0
_REPAIRS = 16  # How many random states `_best_repair` tries.
_SMALLEST_GAIN = 1e-9  # Keeps the scale finite when nothing can be gained.


class SearchState(NamedTuple):
    """A selection during its search: the states so far, and what a move needs to change one.

    Compiled code cannot assign to a field, so `fewest_faults` and `moves_made` are arrays of one
    number.

    Attributes:
        tally: The votes of `states`.
        key: The seed of the search's random stream.
        states: The state at each place, as a word, or EMPTY.
        best_states: The states that had the fewest faults so far, with every place filled.
        faults: By situation: 2 if the bit reads wrong, 1 if it is a coin toss, and otherwise 0.
        fewest_faults: The faults of `best_states`.
        moves_made: A count that gives each move its own random numbers.
        gains: The gain of one vote in each situation, scaled for this move's scan.
        high_betas: The choices of the high qubits' β's that this move scans, as base-3 numbers.
        shortlist: The scan's best candidates. If the scan is cut into shares for threads, each
            share has its own run of entries.
        leeway: How far below the bar a candidate's approximate gain may be, and still get on the
            shortlist. `open_move` sets its unit.
    """

    tally: Tally
    key: int
    states: NDArray[np.int64]
    best_states: NDArray[np.int64]
    faults: NDArray[np.int64]
    fewest_faults: NDArray[np.int64]
    moves_made: NDArray[np.int64]
    gains: Gains
    high_betas: NDArray[np.int64]
    shortlist: Shortlist
    leeway: float


@inner
def count_faults(selection: SearchState) -> int:
    """Count the faults of the current states: 4 for each wrong bit, and 2 for each coin toss."""
    total = 0
    for situation in range(selection.faults.size):
        total += selection.faults[situation] * selection.tally.situation_counts[situation]
    return total


@kernel
def open_move(selection: SearchState, place: int, scores: Floats, heat: float, high: int) -> float:
    """Begin a move: empty a place, prepare the scan, and return the bar for a new state.

    The bar is the gain of the state that was removed, less a random loss that the move will accept.
    It is −∞ if the place was empty already.

    Args:
        heat: The mean of the accepted loss, in standard deviations of a random state's gain.
        high: The number of high qubits.
    """
    tally = selection.tally
    old = selection.states[place]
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
    # The loss is exponentially distributed, as in the Metropolis rule.
    accepted_loss = -heat * spread * float(np.log1p(-random_fraction(key, 0)))
    bar = exact_gain(tally, old, scores) - accepted_loss
    # The scan's values are approximate, more so at small n, so the shortlist gets a lower bar.
    allowance = spread * selection.leeway / np.sqrt(np.sqrt(tally.context.size))
    scaled_bar = (bar - allowance - mean) * scale
    selection.shortlist.values[:] = int(min(max(scaled_bar, FLOOR), -FLOOR))
    return bar


@inner
def _scale_gains(tally: Tally, scores: Floats, gains: Gains) -> tuple[float, float, float]:
    """Fill `gains` with the gain of one vote in each situation, scaled for the 16-bit scan.

    If votes of +1 and −1 gain `up` and `down`, a vote s gains even + s·odd, where even and odd are
    half their sum and half their difference.

    Returns:
        The mean and the standard deviation of a random state's gain, and the factor by which the
            gains were scaled.
    """
    # Situations count votes from −reach to reach, and form a table by [bit, own vote, partner's
    # vote]. So a row of `side` situations shares one bit and one own vote.
    reach = tally.reach
    side = 2 * tally.reach + 1
    even_sum = 0.0
    square_sum = 0.0
    largest = _SMALLEST_GAIN
    for row in range(2 * side):
        own_vote = (row if row < side else row - side) - reach
        for situation in range(row * side, (row + 1) * side):
            count = tally.situation_counts[situation]
            if count:
                middle = situation - own_vote * side  # The same, but with an own vote of 0.
                up = gain_of_vote(scores, reach, middle, own_vote, 1)
                down = gain_of_vote(scores, reach, middle, own_vote, -1)
                odd = (up - down) / 2
                even = (up + down) / 2
                gains.unscaled_odd[situation] = odd
                gains.even[situation] = even
                even_sum += count * even
                square_sum += count * (odd * odd + even * even)
                largest = max(largest, abs(odd) + abs(even))
    # A random state's gain is taken as a sum of independent gains, one for each of its votes.
    votes_per_state = tally.context.size
    even_mean = even_sum / tally.votes.size
    variance_of_a_vote = max(square_sum / tally.votes.size - even_mean * even_mean, 0.0)
    spread = np.sqrt(votes_per_state * variance_of_a_vote)
    scale = _TYPICAL_VALUE / max(spread, largest)
    gains.even[-1] = 0  # A vote on an observable that carries no bit gains nothing.
    for situation in range(tally.situation_counts.size):
        if tally.situation_counts[situation]:
            gains.odd[situation] = round(gains.unscaled_odd[situation] * scale)
            gains.even[situation] = (gains.even[situation] - even_mean) * scale
    return votes_per_state * even_mean, spread, scale


@inner
def _choose_contexts(selection: SearchState, high: int, key: int) -> None:
    """Draw the choices of the high qubits' β's that this move scans, unless it scans them all.

    Each choice is drawn so that some of its states fix one random observable. While any couple has
    a fault, that observable belongs to such a couple.
    """
    situations = selection.tally.situations
    high_betas = selection.high_betas
    if high_betas.size == 3**high:
        return
    any_faults = count_faults(selection) > 0
    for entry in range(high_betas.size):
        observable = random_word(key, 2 * entry + 1) % situations.size
        if any_faults:
            observable = _next_faulty(selection, observable)
        high_letters = observable // (situations.size // 3**high)
        y = random_word(key, 2 * entry + 2)
        high_betas[entry] = _betas_reaching(high_letters, y, high)


@inner
def _next_faulty(selection: SearchState, observable: int) -> int:
    """The first observable from this one on, wrapping round, whose couple has a fault.

    There must be such a couple, or the loop never ends.
    """
    situations = selection.tally.situations
    while selection.faults[situations[observable]] == 0:
        observable = observable + 1 if observable + 1 < situations.size else 0
    return observable


@inner
def _betas_reaching(letters: int, y: int, qubits: int) -> int:
    """The β's that turn a string of X's and Y's into the Pauli string `letters`.

    The bit mask `y` marks the Y's. `letters` and the result are base-3 numbers of `qubits` digits.
    """
    betas = 0
    weight = 1
    for bit in range(qubits):
        # β is the letter less y, modulo 3.
        betas += ((letters // weight + 2 * bit_at(y, bit)) % 3) * weight
        weight *= 3
    return betas


@inner
def _best_repair(selection: SearchState, scores: Floats, bar: float, chosen: int) -> int:
    """Try random states that fix a half of one faulty couple, and return the best above the bar.

    If none beats the bar, the result is `chosen`.

    The scan alone can miss such states. It scores the halves of a couple separately and adds them,
    so it rates highest the states that invert both parities, although that leaves the bit wrong. In
    a block that holds few bits, those states can fill the shortlist at every move.
    """
    tally = selection.tally
    key = random_word(selection.key, -1 - selection.moves_made[0])
    qubits = tally.qubits
    observable = _next_faulty(selection, key % tally.votes.size)
    for attempt in range(_REPAIRS):
        observable = partner_of(tally.partners, observable)
        drawn = random_word(key, attempt)
        # Random bits choose which X/Y string the β's turn into this observable, and the α's other
        # than α₀. α₀ has to match the string's number of Y's, modulo 2.
        y = drawn & all_ones(qubits)
        signs = drawn >> 32
        alpha_1 = bit_at(signs, qubits - 1)
        flips = signs & all_ones(qubits - 1)
        betas = _betas_reaching(observable, y, qubits)
        alpha_0 = popcount(y) & 1
        state = pack_state(betas, alpha_0, alpha_1, flips, qubits)
        gain = exact_gain(tally, state, scores)
        if gain > bar:
            bar = gain
            chosen = state
    return chosen


@kernel
def close_move(selection: SearchState, place: int, scores: Floats, bar: float, checks: int) -> None:
    """Finish a move: score the top `checks` states of the shortlist exactly, and fill the place.

    The best candidate whose gain beats `bar` takes the place. If there is none, the old state
    returns. `_best_repair` offers further candidates if much of the block is padding, or if nothing
    useful was found for an empty place. The selection is saved as `best_states` if it is full and
    has the fewest faults yet.
    """
    tally = selection.tally
    values = selection.shortlist.values
    states = selection.shortlist.states
    old = selection.states[place]
    chosen = old
    # Whether over a quarter of the block is padding, whose observables carry no bit.
    sparse = 4 * tally.situation_counts[-1] > tally.votes.size
    for _ in range(checks):
        top = -1  # The best entry of the shortlist that has not been checked yet.
        for entry in range(states.size):
            if states[entry] not in (EMPTY, old) and (top < 0 or values[entry] > values[top]):
                top = entry
        if top < 0:
            break
        # The only candidate for an empty place needs no exact score.
        unopposed = checks == 1 and old == EMPTY and not sparse
        gain = np.inf if unopposed else exact_gain(tally, states[top], scores)
        if gain > bar:
            bar = gain
            chosen = states[top]
        states[top] = EMPTY
    found_nothing_useful = old == EMPTY and bar <= 0
    if (sparse or found_nothing_useful) and count_faults(selection) > 0:
        chosen = _best_repair(selection, scores, bar, chosen)
    if chosen == EMPTY:  # No bit is wrong, so any state will do.
        chosen = 0
    selection.states[place] = chosen
    cast(tally, chosen, 1)
    if selection.states[-1] == EMPTY:  # Places are filled in order, so some are still empty.
        return
    faults = count_faults(selection)
    if faults < selection.fewest_faults[0]:
        selection.fewest_faults[0] = faults
        for entry in range(selection.states.size):
            selection.best_states[entry] = selection.states[entry]


@kernel
def make_moves(
    selection: SearchState,
    work: Workspace,
    places: Ints,
    scores: Floats,
    heats: Floats,
    checks: int,
) -> None:
    """Make a move at each of `places` in turn, until a full selection has no fault.

    Move i has the heat `heats[i]`, and the score table in row i of `scores`, whose rows repeat if
    there are fewer of them than moves.
    """
    for move in range(places.size):
        if selection.fewest_faults[0] == 0:
            return
        table = scores[move % scores.shape[0]]
        make_move(selection, work, places[move], table, heats[move], checks)


@inner
def make_move(
    selection: SearchState, work: Workspace, place: int, scores: Floats, heat: float, checks: int
) -> None:
    """Make one whole move: empty a place, scan, score `checks` candidates exactly, and fill it."""
    shortlist = selection.shortlist
    bar = open_move(selection, place, scores, heat, work.high)
    if work.high:
        scan(selection.tally.situations, selection.gains, selection.high_betas, work, shortlist)
    else:  # At n = 2 there are no high qubits and no scan: all 72 states go on the shortlist.
        for entry in range(shortlist.states.size):
            betas = entry // 8
            alphas = entry % 8
            alpha_0 = bit_at(alphas, 2)
            alpha_1 = bit_at(alphas, 1)
            alpha_2 = bit_at(alphas, 0)
            shortlist.states[entry] = pack_state(betas, alpha_0, alpha_1, alpha_2, 2)
    close_move(selection, place, scores, bar, checks)
