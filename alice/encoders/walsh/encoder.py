"""The entry point of the default (Walsh) encoder, and the schedule of its search for each block.

The encoder chooses a *selection* of states, whose *votes* (their eigenvalues on the observables
that they fix) should add up to parities that carry the block's bits. An *exact* encoding takes as
many states as it needs to get every bit right, and a *lossy* one has a given number N_s.

The search is our own, and is not the paper's. Each *move* puts the best state that it can find at
one place in the selection. The search first adds states one at a time. It then makes *revisions*,
each of which is a move at every place in turn. This module decides how many states to add, how many
revisions to make, and three things about each move:

- Its *score* is the quantity that it maximises. A score is a table by *situation*, which is the bit
  that a couple of observables should carry, together with the votes so far on both.
- Its *breadth* is how many candidate states it scores approximately, in a *scan*, and how many of
  those it then checks exactly.
- Its *heat* is how large a loss of score it may accept, as in simulated annealing.

The *effort* is the user's setting that scales the amount of search. A *tally* holds the votes of
the states chosen so far (see `tally`).

`Scores` makes three kinds of score. `expected` rewards the expected number of right bits, and is
for lossy encodings. `cautious` gives most weight to the bits that are most at risk, and is for
adding states to an exact encoding. `insistent` is for mending the last wrong bits. The first two
take the mean number of *votes to come* on an observable, from states that are not chosen yet. That
is the number of such states times `fixed_share`, the fraction of observables that a state fixes.
A further table, `faults`, says in which situations a bit is wrong or left to a coin.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cqrac.alice.encoders.task import Assignment, typical_exact_states
from cqrac.alice.encoders.walsh.scan import new_workspace
from cqrac.alice.encoders.walsh.scores import Scores
from cqrac.alice.encoders.walsh.search import Breadth, Search, new_selection
from cqrac.alice.encoders.walsh.small_blocks import MOST_STATES, Schedule, fit_blocks, states_to_add
from cqrac.alice.encoders.walsh.tally import (
    MAX_REACH,
    find_partners,
    new_tally,
    want_bits,
)
from cqrac.alice.encoders.walsh.vectors import ELEMENTS
from cqrac.common.configuration.choices import Choices
from cqrac.common.numerics.arrays import Floats, Ints, Words
from cqrac.common.physics.observables import fixed_share

# By n: how many candidates are scored for each state that is chosen, at effort 1. Up to n = 10 that
# is enough to scan all 2·6ⁿ states at least once, and the excess goes into revisions. At larger n,
# a wider scan gains more than a revision does.
BUDGET = {
    2: 7e2,
    4: 2.6e5,
    6: 2.8e6,
    8: 1.4e7,
    10: 1.3e8,
    12: 4.5e8,
    14: 6e8,
    16: 1.2e9,
    18: 2.3e9,
}
# By n: how many revisions the search for an exact encoding makes at each N_s that it tries, at
# effort 1, and their heat. From n = 8 on, revisions are not worth their time.
_EXACT_REVISIONS = {2: (20, 0.4), 4: (23, 0.4), 6: (3, 0.05)}
_NEARLY_EXACT_REVISIONS = 8_000  # At n = 4, when the given N_s might just be enough to be exact.
_MOST_QUBITS_OF_SMALL_BLOCKS = 4
# (patience, leeway) for the default case, n = 4 with agreed ties. The first round of an exact
# search gives up revising once its moves, times the bits still wrong, exceed the *patience*, unless
# just one is wrong. The *leeway* is how far a candidate's approximate gain may fall short of what a
# move needs, and still be checked exactly. These values cut the search short, which saves a third
# of the time and costs 0.3 % more states.
_SHORT_CUTS = {(4, "agreed"): (34.0, 1.0)}
_SMALL_BLOCKS_AT_ONCE = 100  # Between checks for a request to stop, at effort 1.
_COOLING_STAGES = 6  # A lossy encoding lowers its heat to 0 in at most this many stages.
# The most score tables, and the most revising moves, that are handed to the search in one call.
_TABLES_AT_ONCE = 64
_MOVES_AT_ONCE = 2**16


def choose_breadth(qubits: int, budget: float) -> Breadth:
    """Choose how widely each move scans, so that it scores about `budget` states.

    A scan covers every α, and every β of the last few, *low*, qubits. It does so for some choices,
    or *draws*, of the β's of the other, *high*, qubits. Up to n = 8 a move always scans every
    state, whatever the budget.

    In the result, `low` is the number of low qubits, and `draws` is the number of draws, out of
    3^(n − low). `checks` is how many of the best candidates are then scored exactly, and `shares`
    is into how many parts the scan is cut, for threads.
    """
    if qubits == 2:
        return Breadth(low=2, draws=1, checks=72)  # All 72 states are scored exactly.
    if qubits <= 8:
        low, checks = {4: (2, 8), 6: (4, 4), 8: (5, 4)}[qubits]
        return Breadth(low, draws=3 ** (qubits - low), checks=checks)

    def smallest_share(low: int) -> Breadth:
        """The smallest piece of a scan that is worth giving to a thread, with `low` low qubits.

        The scan works on 32 *roots* at once, one in each element of a processor's vector. A root is
        one draw of the high qubits' β's, with one choice of which of them the α's flip. Qubit 1 is
        never flipped, so a draw has 2^(high − 1) roots. The piece has just enough draws to fill
        the vector.
        """
        roots_per_draw = 2 ** (qubits - low - 1)
        draws = max(1, ELEMENTS // roots_per_draw)
        return Breadth(low, draws, checks=2 if qubits == 10 else 1)

    # Take as many low qubits as leave room in the budget for two shares, which keep two cores busy.
    # The most is seven, which keeps the scan's tree of partial sums within a 1 MB cache.
    fitting = (
        low for low in range(7, 2, -1) if 2 * smallest_share(low).states_scored(qubits) <= budget
    )
    low = next(fitting, 2)
    piece = smallest_share(low)
    # Fill the budget with an even number of such pieces, or scan everything if they would cover it.
    pieces = 2 * max(1, round(budget / piece.states_scored(qubits) / 2))
    draws = pieces * piece.draws
    all_draws = 3 ** (qubits - low)
    if draws >= all_draws:
        return Breadth(low, all_draws, piece.checks, shares=4)
    return Breadth(low, draws, piece.checks, shares=math.gcd(pieces, 8))


def encode_selections(
    choices: Choices, assignments: Sequence[Assignment]
) -> Iterator[tuple[Words, Ints]]:
    """Choose each assignment's states by the Walsh search, and yield them with their votes.

    This is the encoder that `--encoder walsh`, the default, selects. It chooses `choices.states`
    states for each selection or, if that is None, enough to get every bit right.
    """
    if choices.states is None and choices.qubits <= _MOST_QUBITS_OF_SMALL_BLOCKS:
        # An assignment's `bits` is the number of bits in its block.
        for _, alike in itertools.groupby(assignments, key=lambda assignment: assignment.bits):
            yield from _fit_small_blocks(choices, list(alike))
    else:
        for assignment in assignments:
            yield _encode_selection(choices, assignment)


def _fit_small_blocks(
    choices: Choices, assignments: list[Assignment]
) -> Iterator[tuple[Words, Ints]]:
    """Yield the states and votes of exact encodings of small blocks that hold equally many bits.

    Setting up such a search in Python takes longer than running it, so one call of a compiled
    function encodes many blocks.
    """
    qubits = choices.qubits
    effort = choices.settings.effort
    start = typical_exact_states(choices, assignments[0].bits)
    scores = _scores_for(choices, start)
    breadth = choose_breadth(qubits, budget=0)
    tally = new_tally(qubits, scores.reach, _partners(choices.ordering))
    revisions, heat = _exact_revisions(qubits, scores)
    patience, leeway = _SHORT_CUTS.get((qubits, choices.ties.name), (math.inf, None))
    schedule = Schedule(
        start=start,
        adding_tables=_adding_tables(scores, qubits),
        revising_table=scores.insistent,
        revisions=float(effort * revisions),
        heat=heat,
        checks=breadth.checks,
        patience=effort * patience,
    )
    at_once = max(1, int(_SMALL_BLOCKS_AT_ONCE / max(effort, 1)))
    for first in range(0, len(assignments), at_once):
        group = assignments[first : first + at_once]
        group[0].advance(0)  # This raises if the encoding has been asked to stop.
        # This empty selection only lends its buffers. Each block brings its own key.
        selection = new_selection(tally, scores.faults, key=0, breadth=breadth)
        selection = selection._replace(leeway=leeway or selection.leeway)
        wanted = [part for assignment in group for part in assignment.wanted()]
        keys = [assignment.key for assignment in group]
        workspace = new_workspace(qubits, breadth.low)
        yield from fit_blocks(selection, workspace, schedule, wanted, keys)


@functools.lru_cache(maxsize=16)
def _adding_tables(scores: Scores, qubits: int) -> Floats:
    """The score tables for adding states to a small block, by how many are still to be added."""
    left = np.arange(MOST_STATES)
    return _tables_by_states_left(left, qubits, scores.cautious, scores.insistent)


def _scores_for(choices: Choices, states: int) -> Scores:
    """The score tables for a selection of this many states.

    An observable's votes are a sum of random ±1's, whose standard deviation is the square root of
    their mean number. The tables cover sums up to their *reach*, which is 4 votes beyond three
    standard deviations, but at most `MAX_REACH`.
    """
    spread_of_votes = math.sqrt(states * fixed_share(choices.qubits))
    reach = min(int(4 + 3 * spread_of_votes), MAX_REACH)
    return _scores(choices.ties, reach=reach)


def _exact_revisions(qubits: int, scores: Scores) -> tuple[int, float]:
    """How many revisions an exact search makes at each N_s, at effort 1, and their heat."""
    revisions, heat = _EXACT_REVISIONS.get(qubits, (0, 0))
    if scores.ties.tosses_coin:  # Every observable needs a vote, which takes longer to arrange.
        revisions *= 5
    return revisions, heat


def _encode_selection(choices: Choices, assignment: Assignment) -> tuple[Words, Ints]:
    """Search for one selection, and return its states and their summed votes on each observable.

    There are three schedules: for an exact encoding, for a given N_s that might be enough to be
    exact, and for a smaller N_s, which is revised at a falling heat.
    """
    qubits = choices.qubits
    states = choices.states
    effort = choices.settings.effort
    typical = typical_exact_states(choices, assignment.bits)
    size = states or typical
    scores = _scores_for(choices, size)
    tally = new_tally(qubits, scores.reach, _partners(choices.ordering))
    for part in assignment.wanted():
        # Tell the tally which bit each of these couples should carry.
        want_bits(tally, part.first, part.second, part.bits)
        assignment.advance(0)  # This raises if the encoding has been asked to stop.

    # An exact encoding has many more states than the paper's N_s, so each gets a narrower scan.
    budget = effort * BUDGET[qubits] / (1 if states else 4)
    breadth = choose_breadth(qubits, budget)
    revisions = max(0, int(budget / breadth.states_scored(qubits)) - 1)
    # An estimate, by which progress is reported.
    planned_moves = size * (1 + revisions) if states else 1.05 * size
    search = Search(
        tally,
        scores.faults,
        assignment.key,
        breadth,
        lambda moves: assignment.advance(moves / planned_moves),
        assignment.threads,
    )

    if states is None:
        _fit_exactly(search, scores, qubits, assignment.bits, typical, effort)
    elif states >= 0.9 * typical:  # So many might just be enough to be exact.
        _add_states(search, qubits, states, scores.cautious, scores.insistent)
        _, heat = _EXACT_REVISIONS.get(qubits, (0, 0))
        nearly_exact_revisions = effort * _NEARLY_EXACT_REVISIONS if qubits == 4 else revisions
        _revise(search, scores.insistent, nearly_exact_revisions, heat)
    else:
        _add_states(search, qubits, states, scores.expected, scores.expected(0))
        stages = min(revisions, _COOLING_STAGES)
        for warmth in np.linspace(0, 1, stages)[::-1]:  # It falls to 0 at the last stage.
            # No votes are really to come. Allowing for a few smooths the score, so that it also
            # rewards the margin by which a bit is right. The smoothing fades with the heat.
            table = _cached_table(scores.expected, round(0.05 * warmth, 2))
            _revise(search, table, revisions / stages, heat=0.4 * warmth)
    return search.finish(), tally.votes


def _fit_exactly(
    search: Search, scores: Scores, qubits: int, bits: int, start: int, effort: float
) -> None:
    """Add states and revise them, in rounds, until no bit is wrong.

    The first round adds `start` states, a little fewer than a block of `bits` bits usually needs.
    """
    revisions, heat = _exact_revisions(qubits, scores)
    added = start
    wrong_before = math.inf
    while added:
        _add_states(search, qubits, added, scores.cautious, scores.insistent)
        # If the new states have not helped, a revision is worth its time at any n.
        stalled = search.wrong_bits >= wrong_before
        least_revisions = 1 if stalled else 0
        _revise(search, scores.insistent, max(effort * revisions, least_revisions), heat)
        wrong_before = search.wrong_bits
        added = states_to_add(search.size, search.wrong_bits, bits, revises=revisions > 0)


def _add_states(
    search: Search, qubits: int, count: int, score: Callable[[float], Floats], last: Floats
) -> None:
    """Add `count` states one at a time, allowing for the votes of the states still to come.

    `score` makes the score table for a mean number of votes still to come on an observable. `last`
    is the table for the last state, after which no votes come.
    """
    places = search.grow(count)
    for start in range(0, count, _TABLES_AT_ONCE):
        part = places[start : start + _TABLES_AT_ONCE]
        states_left = places[-1] - part
        tables = _tables_by_states_left(states_left, qubits, score, last)
        search.move(part, tables, heats=np.zeros(len(part)))


def _tables_by_states_left(
    left: Ints, qubits: int, score: Callable[[float], Floats], last: Floats
) -> Floats:
    """One score table for each number in `left`, which counts the states still to be added."""
    # Two significant digits let the many states of a large selection share tables.
    to_come = [float(f"{states * fixed_share(qubits):.2g}") for states in left]
    return np.array([_cached_table(score, votes) if votes else last for votes in to_come])


def _revise(search: Search, table: Floats, revisions: float, heat: float) -> None:
    """Replace each state in turn by the best one found, `revisions` times over.

    A heat above 0 lets some replacements lower the score. The revising stops once no bit is wrong.
    """
    moves = int(revisions * search.size) if search.wrong_bits else 0
    for start in range(0, moves, _MOVES_AT_ONCE):
        places = np.arange(start, min(moves, start + _MOVES_AT_ONCE)) % search.size
        heats = np.full(len(places), float(heat))
        search.move(places, table[None], heats)


@functools.lru_cache(maxsize=256)
def _cached_table(score: Callable[[float], Floats], votes_to_come: float) -> Floats:
    """The table `score(votes_to_come)`, computed once and then remembered."""
    return score(votes_to_come)


# Cached, since all the blocks of an encoding share these: the score tables, and the tables of each
# observable's partner.
_scores = functools.lru_cache(maxsize=16)(Scores)
_partners = functools.lru_cache(maxsize=4)(find_partners)
