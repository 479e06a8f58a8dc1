"""The schedule of the search: how wide, how long and by which score, for one selection."""

import functools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor

import numpy as np

from cqrac.alice.task import Task, Wanted
from cqrac.alice.walsh.lanes import LANES
from cqrac.alice.walsh.scores import Scores
from cqrac.alice.walsh.search import Breadth, Search
from cqrac.alice.walsh.tally import MAX_REACH, Partners, find_partners, new_tally, want_bits
from cqrac.common.arrays import Floats, Ints, Words
from cqrac.common.observables import defined_share
from cqrac.common.orderings import Ordering

# States scored for each state chosen, at effort 1. Up to n = 10 that is one scan of all of them
# or more, and the excess goes into sweeps. Beyond, a wider scan gains more than a sweep does.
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
# Sweeps at each size of an exact search, at effort 1, and their heat. They stop paying at n = 8.
_EXACT_SWEEPS = {2: (20, 0.4), 4: (20, 0.4), 6: (3, 0.05)}
_STUBBORN_SWEEPS = 8_000  # At n = 4, when the given N_s might just be enough to be exact.
_COOLING_STAGES = 6
_TABLES_AT_ONCE = 64


def choose_breadth(qubits: int, budget: float) -> Breadth:
    """The widest move that scores about `budget` states."""
    if qubits == 2:
        return Breadth(low=2, draws=1, checks=72)
    if qubits <= 8:
        low, checks = {4: (2, 8), 6: (4, 4), 8: (5, 4)}[qubits]
        return Breadth(low, 3 ** (qubits - low), checks)

    def one_share(low: int) -> Breadth:
        """The fewest draws that fill the vector lanes."""
        return Breadth(low, max(1, LANES >> qubits - low - 1), checks=2 if qubits == 10 else 1)

    # Seven low qubits keep the tree within a 1 MB cache. Two shares keep two cores busy.
    fitting = (low for low in range(7, 2, -1) if 2 * one_share(low).states_scored(qubits) <= budget)
    unit = one_share(next(fitting, 2))
    units = 2 * max(1, round(budget / unit.states_scored(qubits) / 2))
    if units * unit.draws >= 3 ** (qubits - unit.low):
        return Breadth(unit.low, 3 ** (qubits - unit.low), unit.checks, shares=4)
    return Breadth(unit.low, units * unit.draws, unit.checks, shares=math.gcd(units, 8))


def encode_selection(
    task: Task,
    wanted: Iterable[Wanted],
    bits: int,
    key: int,
    advance: Callable[[float], None],
    threads: Executor | None,
) -> tuple[Words, Ints]:
    """Choose states for `bits` couples. Returns them with their vote on every observable.

    `advance` hears each share of the work as it is done, and may raise to stop it.
    """
    qubits = task.layout.qubits
    typical = task.typical_exact_states(bits)
    size = task.states or typical
    scores = _scores(
        task.ties, min(int(4 + 3 * math.sqrt(size * defined_share(qubits))), MAX_REACH)
    )
    tally = new_tally(qubits, scores.reach, _partners(task.layout.ordering))
    for part in wanted:
        want_bits(tally, *part)
        advance(0)

    # An exact encoding has many more states than the paper's N_s, so each gets a narrower scan.
    budget = task.effort * BUDGET[qubits] / (1 if task.states else 4)
    breadth = choose_breadth(qubits, budget)
    sweeps = max(0, int(budget / breadth.states_scored(qubits)) - 1)
    planned = size * (1 + sweeps) if task.states else 1.05 * size
    search = Search(tally, scores.faults, key, breadth, lambda n: advance(n / planned), threads)

    if task.states is None:
        _fit_exactly(search, scores, qubits, bits, typical, task.effort)
    elif task.states >= 0.9 * typical:
        _add_states(search, qubits, task.states, scores.cautious, scores.insistent)
        stubborn = task.effort * _STUBBORN_SWEEPS if qubits == 4 else sweeps
        _sweep(search, scores.insistent, stubborn, _EXACT_SWEEPS.get(qubits, (0, 0))[1])
    else:
        _add_states(search, qubits, task.states, scores.expected, scores.expected(0))
        stages = min(sweeps, _COOLING_STAGES)
        for left in np.linspace(0, 1, stages)[::-1]:
            table = _cached(scores.expected, round(0.05 * left, 2))
            _sweep(search, table, sweeps / stages, 0.4 * left)
    return search.finish(), tally.votes


def _fit_exactly(
    search: Search, scores: Scores, qubits: int, bits: int, start: int, effort: float
) -> None:
    """Start a little short of the usual need, then sweep and grow in turn until no bit is wrong."""
    sweeps, heat = _EXACT_SWEEPS.get(qubits, (0, 0))
    if scores.ties == "coin":  # Every observable needs a vote, which takes longer to arrange.
        sweeps *= 5
    added, wrong_before = start, math.inf
    while added:
        _add_states(search, qubits, added, scores.cautious, scores.insistent)
        stalled = search.wrong_bits >= wrong_before  # Then a sweep pays at any n.
        _sweep(search, scores.insistent, max(effort * sweeps, stalled), heat)
        wrong_before = search.wrong_bits
        shortfall = min(0.25, 0.01 + (1 if sweeps else 8) * search.wrong_bits / bits)
        added = math.ceil(search.size * shortfall) if search.wrong_bits else 0


def _add_states(
    search: Search, qubits: int, count: int, score: Callable[[float], Floats], last: Floats
) -> None:
    """Choose states greedily, each scored with an eye on the votes of those still to come."""
    places = search.grow(count)
    for start in range(0, count, _TABLES_AT_ONCE):
        part = places[start : start + _TABLES_AT_ONCE]
        # Two significant digits let the many states of a large selection share tables.
        to_come = [float(f"{left * defined_share(qubits):.2g}") for left in places[-1] - part]
        tables = np.array([_cached(score, votes) if votes else last for votes in to_come])
        search.move(part, tables, np.zeros(len(part)))


def _sweep(search: Search, table: Floats, sweeps: float, heat: float) -> None:
    """Take each state out in turn and put the best back, accepting some losses while hot."""
    moves = int(sweeps * search.size) if search.wrong_bits else 0
    for start in range(0, moves, 2**16):
        places = np.arange(start, min(moves, start + 2**16)) % search.size
        search.move(places, table[None], np.full(len(places), float(heat)))


@functools.lru_cache(maxsize=256)
def _cached(score: Callable[[float], Floats], votes_to_come: float) -> Floats:
    return score(votes_to_come)


@functools.lru_cache(maxsize=16)
def _scores(ties: str, reach: int) -> Scores:
    return Scores(ties, reach)


@functools.lru_cache(maxsize=4)
def _partners(ordering: Ordering) -> Partners:
    return find_partners(ordering)
