"""The paper's own two-stage encoder, for n ≤ 4, which is the baseline for our Walsh encoder.

It chooses a *selection* of N_s states for one block of the data. Each bit is carried by a *couple*
of observables, and a state *votes* its eigenvalue on each observable that it fixes.

1. Two pairs of parities can carry each bit: ++ or −− for a 0, and +− or −+ for a 1. `choose_target`
   picks one pair for each couple, and the picked parities are the *target*. It maximises the score

       100·M₀ + 10·M₁ + M₂,

   where M_d is the number of states that contradict the target on exactly d observables (section
   5.1 of the paper, "Target preferred parities").

2. The state of each context that matches the target best goes into a *pool*. `select_states` picks
   the selection from the pool. It minimises the cost

       N_s·⟨S′_mix⟩,  where S′_mix = min(u, p(1 − p)/(p − ½)²) if p > ½, and otherwise u.

   Here p is the probability that a random state of the selection gives an observable's target
   parity, u is a large ceiling, and ⟨⟩ is the mean over the observables. S′_mix is the paper's
   *sampling requirement*, a measure of how many samples of the mixed selection it takes to learn
   the parity (section 5.2, "Eigenstate selection").

Both stages are random local searches. Each runs several independent searches, called *lines*, side
by side. The paper does not say how long the searches are, nor what u is, so both are chosen here.
The paper writes a script ℒ for both the score and the cost.
"""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cqrac.alice.encoders.task import Assignment, Wanted, judge
from cqrac.common.configuration.choices import Choices
from cqrac.common.errors import CqracError
from cqrac.common.numerics.arrays import Floats, Ints, Words
from cqrac.common.physics.states import all_states, eigenvalues

# w₀, w₁, w₂: the score of a state that contradicts the target on 0, 1 or 2 observables. A state
# that contradicts it on more scores nothing.
HAMMING_WEIGHTS = np.array([100, 10, 1] + [0] * 7)
CEILING = 1e4  # u: the sampling requirement of a parity that is undecided or wrong.
# A line's *tolerance* is how many of the worst observables its cost leaves out, from 0 to 6.
TOLERANCES = 7
_LINES = 56  # In stage 2. Stage 1 runs a quarter as many.
# How often stage 2 accepts a change whatever it costs, in order to leave a local minimum. Stage 1
# does so ten times as often.
_FORCED_CHANGE_CHANCE = 0.002
_ATTEMPTS = 20  # At an exact encoding of one block, before the encoder gives up.


@functools.cache
def _state_table(qubits: int) -> tuple[Words, Ints]:
    """Every state, packed into an integer, and a table of eigenvalues by [state, observable].

    The table has 0 where the state is unbiased. The 2ⁿ states of a context are consecutive.
    """
    states = all_states(qubits)
    table = eigenvalues(states[:, None], np.arange(3**qubits), qubits).astype(np.int8)
    return states, table


def encode_selections(
    choices: Choices, assignments: Sequence[Assignment]
) -> Iterator[tuple[Words, Ints]]:
    """Choose each assignment's states by the paper's method, and yield them with their votes.

    This is the encoder that `--encoder paper` selects. It chooses `choices.states` states for each
    selection or, if that is None, enough to get every bit right.
    """
    return (_encode_selection(choices, assignment) for assignment in assignments)


def _encode_selection(choices: Choices, assignment: Assignment) -> tuple[Words, Ints]:
    """Run both stages for one selection, and return its states and their summed votes.

    If an exact encoding is wanted and some bit is not right, it tries again with longer searches.
    """
    (couples,) = assignment.wanted()
    qubits = choices.qubits
    ties = choices.ties
    advance = assignment.advance
    random = np.random.default_rng(assignment.key)
    states, table = _state_table(qubits)

    def merit(rows: Ints) -> tuple[int, int]:
        """Rank a selection: first by how many bits read right, then by how few states it has."""
        verdicts = judge(couples, table[rows].sum(axis=0), ties)  # 1 for a right bit, −1 if wrong.
        return verdicts.sum(), -len(rows)

    for attempt in range(1, _ATTEMPTS + 1):
        iterations = max(1, int(choices.settings.effort * attempt * 10 * 3**qubits))
        target = choose_target(table, couples, iterations, random, advance)
        # The pool: from each context, the state that matches the target best.
        matches = (table @ target).reshape(-1, 2**qubits)
        pool = np.arange(len(matches)) * 2**qubits + matches.argmax(axis=1)
        carries_a_bit = target != 0
        support = (table[pool] * target)[:, carries_a_bit]
        slack = ties.head_start * target[carries_a_bit]
        lines = select_states(support, slack, choices.states, 10 * iterations, random, advance)
        chosen = max((pool[line] for line in lines), key=merit)
        votes = table[chosen].sum(axis=0)
        if choices.states or (judge(couples, votes, ties) == 1).all():
            return states[chosen], votes
    raise CqracError("the paper's encoder found no exact selection. Raise [[effort]].")


def choose_target(
    table: Ints,
    couples: Wanted,
    iterations: int,
    random: np.random.Generator,
    advance: Callable[[float], None],
) -> Ints:
    """Stage 1: choose the parity that each observable should have, given the couples' bits.

    The search maximises the weighted Hamming score Σ w_d·M_d, where M_d is the number of states
    that contradict the target on exactly d observables. In each iteration, a line tries inverting
    both parities of one couple, which leaves the couple's bit as it is.

    Args:
        table: The eigenvalues, by [state, observable].
        couples: Each couple's first and second observable, and the bit that it should carry.
        advance: Called with each further fraction of the selection's work that is done. This stage
            counts as a fifth of that work.

    Returns:
        The target, by observable: ±1, or 0 for an observable that carries no bit.
    """
    first, second, bits = couples
    # By couple: +1 if its parities must be equal, and −1 if they must differ.
    relation = (1 - 2 * bits.astype(np.int8)).astype(np.int8)
    # By [couple, state]: the state's votes for the target less its votes against, if the target of
    # the couple's first observable is +1.
    support = (table[:, first] + relation * table[:, second]).T
    # By state: how many of the couples' observables it fixes.
    covered = np.abs(table[:, np.concatenate([first, second])]).sum(axis=1)
    # By [line, couple]: the target of the couple's first observable.
    signs = random.choice(np.array([-1, 1], np.int8), (_LINES // 4, len(bits)))
    # By [line, state]: on how many observables the state contradicts the line's target.
    mismatches = ((covered - signs.astype(int) @ support) // 2).astype(np.int8)
    scores = HAMMING_WEIGHTS[mismatches].sum(axis=1)
    lines = np.arange(len(signs))
    best_score = -1
    best = signs[0].copy()
    for _ in range(iterations):
        flipped = random.integers(len(bits), size=len(lines))
        new_mismatches = mismatches + signs[lines, flipped, None] * support[flipped]
        new_scores = HAMMING_WEIGHTS[new_mismatches].sum(axis=1)
        forced = random.random(len(lines)) < 10 * _FORCED_CHANGE_CHANCE
        taken = (new_scores >= scores) | forced
        mismatches[taken] = new_mismatches[taken]
        scores[taken] = new_scores[taken]
        signs[lines[taken], flipped[taken]] *= -1
        if scores.max() > best_score:
            best_score = scores.max()
            best = signs[scores.argmax()].copy()
        advance(0.2 / iterations)
    target = np.zeros(table.shape[1], np.int64)
    target[first] = best
    target[second] = best * relation
    return target


def selection_cost(leads: Floats, sizes: Ints, tolerances: Ints) -> Floats:
    """The cost that stage 2 minimises, N_s·⟨S′_mix⟩, for each line's selection.

    If the target parity of an observable leads by V votes, a random state of the selection gives
    that parity with probability p = ½ + V/2N_s. So S′_mix = p(1 − p)/(p − ½)² = (N_s/V)² − 1.

    Args:
        leads: V, by [line, observable].
        sizes: N_s, by line.
        tolerances: By line, the number of worst observables that the mean leaves out.
    """
    ratio = sizes[:, None] / np.maximum(leads, 1e-9)
    requirements = np.clip(ratio**2 - 1, 0, CEILING)
    # By line: how many observables count, and the sum of that many of the smallest requirements.
    kept = np.maximum(leads.shape[1] - tolerances, 1)
    running_sums = np.sort(requirements, axis=1).cumsum(axis=1)
    kept_sums = running_sums[np.arange(len(kept)), kept - 1]
    costs: Floats = sizes * kept_sums / kept
    return costs


def select_states(
    support: Ints,
    slack: Floats,
    size: int | None,
    iterations: int,
    random: np.random.Generator,
    advance: Callable[[float], None],
) -> list[Ints]:
    """Stage 2: search the pool for the selections with the lowest `selection_cost`.

    In each iteration, a line tries replacing one of its states.

    Args:
        support: By [state of the pool, observable]: 1 if the state votes for the target, −1 if it
            votes against, and 0 if it does not vote.
        slack: By observable, the target's lead before any state votes. Agreed ties count as half a
            vote for +1.
        size: N_s, or None to let the search vary N_s too. With a given N_s, the tolerances 0 to 6
            are dealt out to the lines in turn. With None, every line has the tolerance 0.
        advance: Called with each further fraction of the selection's work that is done. This stage
            counts as four fifths of that work.

    Returns:
        The cheapest selection that each line found, as row numbers of `support`.
    """
    pool_size = len(support)
    lines = np.arange(_LINES)
    # A selection has a fixed number of places for states. A further row of zeros, which casts no
    # votes, stands for an empty place.
    support = np.vstack([support, np.zeros(support.shape[1])])
    empty = pool_size
    places = size or 2 + support.shape[1] // 3
    tolerances = lines % TOLERANCES if size else np.zeros_like(lines)
    # By [line, place]: the row of `support` for the state at that place.
    selections = random.integers(pool_size, size=(_LINES, places))
    leads = support[selections].sum(axis=1) + slack
    sizes = np.full(_LINES, places)
    costs = selection_cost(leads, sizes, tolerances)
    best_costs = costs.copy()
    best = selections.copy()
    for _ in range(iterations):
        place = random.integers(places, size=_LINES)
        new = random.integers(pool_size, size=_LINES)
        if not size:  # One change in five empties a place, unless only one state is left.
            new[(random.random(_LINES) < 0.2) & (sizes > 1)] = empty
        old = selections[lines, place]
        new_leads = leads + support[new] - support[old]
        new_sizes = sizes + (old == empty) - (new == empty)
        new_costs = selection_cost(new_leads, new_sizes, tolerances)
        forced = random.random(_LINES) < _FORCED_CHANGE_CHANCE
        taken = (new_costs <= costs) | forced
        selections[lines[taken], place[taken]] = new[taken]
        leads[taken] = new_leads[taken]
        sizes[taken] = new_sizes[taken]
        costs[taken] = new_costs[taken]
        better = costs < best_costs
        best_costs[better] = costs[better]
        best[better] = selections[better]
        advance(0.8 / iterations)
    return [rows[rows != empty] for rows in best]
