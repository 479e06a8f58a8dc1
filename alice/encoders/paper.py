"""The paper's own two-stage encoder, for n ≤ 4. It is the baseline for the Walsh encoder.

Stage 1 picks one of the two parity pairs that carry each bit, to maximise a weighted Hamming
score. Stage 2 picks states from the best of each context, to minimise N_s·⟨S′_mix⟩. Both are
random local searches on several lines at once. The paper leaves their lengths open, and u.
"""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cqrac.alice.encoders.task import Assignment, Wanted, judge
from cqrac.common.arrays import Floats, Ints, Words
from cqrac.common.configuration.choices import Choices
from cqrac.common.errors import CqracError
from cqrac.common.physics.states import all_states, eigenvalues

HAMMING_WEIGHTS = np.array([100, 10, 1] + [0] * 7)  # w₀, w₁, w₂; further states score nothing.
CEILING = 1e4  # u: the sampling requirement of a parity that is undecided or wrong.
TOLERANCES = 7  # The i of ℒ_i runs from 0 to 6.
_LINES = 56
_SKIPPED_TESTS = 0.002  # How often a step is taken whatever it costs, to leave a local minimum.
_ATTEMPTS = 20


@functools.cache
def _state_table(qubits: int) -> tuple[Words, Ints]:
    states = all_states(qubits)
    return states, eigenvalues(states[:, None], np.arange(3**qubits), qubits).astype(np.int8)


def encode_selections(
    choices: Choices, assignments: Sequence[Assignment]
) -> Iterator[tuple[Words, Ints]]:
    """An `Encoder`."""
    return (_encode_selection(choices, assignment) for assignment in assignments)


def _encode_selection(choices: Choices, assignment: Assignment) -> tuple[Words, Ints]:
    """If an exact encoding is wanted, it tries again with longer searches."""
    (couples,) = assignment.wanted()
    qubits, ties, advance = choices.qubits, choices.ties, assignment.advance
    random = np.random.default_rng(assignment.key)
    states, table = _state_table(qubits)

    def merit(rows: Ints) -> tuple[int, int]:
        """The bits that read right count first, and then the fewest states."""
        return judge(couples, table[rows].sum(axis=0), ties).sum(), -len(rows)

    for attempt in range(1, _ATTEMPTS + 1):
        steps = max(1, int(choices.settings.effort * attempt * 10 * 3**qubits))
        target = choose_target(table, couples, steps, random, advance)
        # The pool: from each context, the state that matches the target best.
        matches = (table @ target).reshape(-1, 2**qubits)
        pool = np.arange(len(matches)) * 2**qubits + matches.argmax(axis=1)
        support = (table[pool] * target)[:, target != 0]
        slack = ties.head_start * target[target != 0]
        lines = select_states(support, slack, choices.states, 10 * steps, random, advance)
        chosen = max((pool[line] for line in lines), key=merit)
        votes = table[chosen].sum(axis=0)
        if choices.states or (judge(couples, votes, ties) == 1).all():
            return states[chosen], votes
    raise CqracError("the paper's encoder found no exact selection. Raise --effort.")


def choose_target(
    table: Ints,
    couples: Wanted,
    steps: int,
    random: np.random.Generator,
    advance: Callable[[float], None],
) -> Ints:
    """Stage 1: ±1 for each coupled observable, maximising ℒ = Σ w_i·M_i."""
    first, second, bits = couples
    relation = (1 - 2 * bits.astype(np.int8)).astype(np.int8)
    support = (table[:, first] + relation * table[:, second]).T  # By couple, if its first is +1.
    covered = np.abs(table[:, np.concatenate([first, second])]).sum(axis=1)
    signs = random.choice(np.array([-1, 1], np.int8), (_LINES // 4, len(bits)))
    mismatches = ((covered - signs.astype(int) @ support) // 2).astype(np.int8)
    scores, lines = HAMMING_WEIGHTS[mismatches].sum(axis=1), np.arange(len(signs))
    best_score, best = -1, signs[0].copy()
    for _ in range(steps):
        flipped = random.integers(len(bits), size=len(lines))
        changed = mismatches + signs[lines, flipped, None] * support[flipped]
        new_scores = HAMMING_WEIGHTS[changed].sum(axis=1)
        taken = (new_scores >= scores) | (random.random(len(lines)) < 10 * _SKIPPED_TESTS)
        mismatches[taken], scores[taken] = changed[taken], new_scores[taken]
        signs[lines[taken], flipped[taken]] *= -1
        if scores.max() > best_score:
            best_score, best = scores.max(), signs[scores.argmax()].copy()
        advance(0.2 / steps)
    target = np.zeros(table.shape[1], np.int64)
    target[first], target[second] = best, best * relation
    return target


def selection_cost(leads: Floats, sizes: Ints, tolerances: Ints) -> Floats:
    """ℒ_i = N_s·⟨S′_mix⟩ for each line, leaving out its i worst observables.

    With a lead V for the target parity, p = ½ + V/2N_s, so p(1 − p)/(p − ½)² = (N_s/V)² − 1.
    """
    ratio = sizes[:, None] / np.maximum(leads, 1e-9)
    samples = np.sort(np.clip(ratio**2 - 1, 0, CEILING), axis=1)
    kept = np.maximum(leads.shape[1] - tolerances, 1)
    costs: Floats = sizes * samples.cumsum(axis=1)[np.arange(len(kept)), kept - 1] / kept
    return costs


def select_states(
    support: Ints,
    slack: Floats,
    size: int | None,
    steps: int,
    random: np.random.Generator,
    advance: Callable[[float], None],
) -> list[Ints]:
    """Stage 2: each line's cheapest selection, as rows of `support`.

    With a given `size`, lines try every tolerance. Without, the size is free and nothing is
    tolerated. `slack` is the half vote that agreed ties lend to +1.
    """
    pool, lines = len(support), np.arange(_LINES)
    support = np.vstack([support, np.zeros(support.shape[1])])  # The last row is an empty place.
    places = size or 2 + support.shape[1] // 3
    tolerances = lines % TOLERANCES if size else np.zeros_like(lines)
    members = random.integers(pool, size=(_LINES, places))
    leads, sizes = support[members].sum(axis=1) + slack, np.full(_LINES, places)
    costs = selection_cost(leads, sizes, tolerances)
    best_costs, best = costs.copy(), members.copy()
    for _ in range(steps):
        place, new = random.integers(places, size=_LINES), random.integers(pool, size=_LINES)
        if not size:
            new[(random.random(_LINES) < 0.2) & (sizes > 1)] = pool
        old = members[lines, place]
        new_leads = leads + support[new] - support[old]
        new_sizes = sizes + (old == pool) - (new == pool)
        new_costs = selection_cost(new_leads, new_sizes, tolerances)
        taken = (new_costs <= costs) | (random.random(_LINES) < _SKIPPED_TESTS)
        members[lines[taken], place[taken]] = new[taken]
        leads[taken] = new_leads[taken]
        sizes[taken] = new_sizes[taken]
        costs[taken] = new_costs[taken]
        better = costs < best_costs
        best_costs[better], best[better] = costs[better], members[better]
        advance(0.8 / steps)
    return [line[line < pool] for line in best]
