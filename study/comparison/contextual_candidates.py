"""The settings of the paper's code that a comparison tries within a budget.

A budget pays for c = N_s·T copies of each block. More states, N_s, encode more of the bits right,
but leave fewer steps, T, in which Bob can tell which states to trust. So for each n, the candidates
are a ladder of ways to split c. There is one repetition, since a further state does more than a
repeated one.

Under noise, the best way to read differs too, so the ladder is tried with each that may be best.
"""

import math
from collections.abc import Iterator

from cqrac.alice.planning.encoding_forecast import expected_exact_states
from cqrac.common import caps
from cqrac.common.code.layout import Layout
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import ordering_of
from cqrac.common.errors import InputError
from cqrac.common.physics.noise import Noise
from cqrac.study.comparison.budget import Candidate, QubitBudget

_MOST_QUBITS = 14  # Above this, one encoding takes minutes, and a search needs dozens.
# A larger n helps only by allowing a finer split, so none is tried once a block has so many copies.
_COPIES_FOR_A_FINE_SPLIT = 200
_MOST_QUBITS_TO_IDENTIFY = 6  # Above this, the reader `identify` is too slow under noise.
_STEP_OF_THE_LADDER = 1.15  # Each N_s is about this factor above the next.
_MARGIN_OVER_EXACT = 1.3  # So many times the mean N_s of an exact encoding suffice for any block.


def contextual_candidates(budget: QubitBudget, noise: Noise) -> Iterator[Candidate]:
    """Yield the settings to try for the paper's code, for n = 2, 4, 6, … in turn."""
    for qubits in range(2, _MOST_QUBITS + 1, 2):
        ordering = ordering_of(Settings(qubits=qubits))
        layout = budget.layout(ordering)
        copies = budget.copies_per_block(ordering)
        if copies:
            for reading in _ways_to_read(qubits, noise):
                yield from _ladder({"qubits": qubits, "noise": noise} | reading, copies, layout)
        holds_all_the_data = budget.data_bits is not None and layout.blocks == 1
        if copies >= _COPIES_FOR_A_FINE_SPLIT or holds_all_the_data:
            return


def _ways_to_read(qubits: int, noise: Noise) -> list[Candidate]:
    """The settings of each reader and filter rule that may be the best under this noise."""
    ways: list[Candidate] = [{}]  # The filter, with the rule that suits the noise.
    if noise.loss_rate(qubits) > 0:  # With few copies, that rule waits too long for a lost one.
        ways.append({"filter": "strict"})
    flips_outcomes = noise.mixes_states or noise.readout or noise.kraus
    if flips_outcomes and qubits <= _MOST_QUBITS_TO_IDENTIFY:
        ways.append({"reader": "identify"})
    return ways


def _ladder(fixed: Candidate, copies: int, layout: Layout) -> Iterator[Candidate]:
    """Yield the `fixed` settings with each N_s and T to try, from the most states to the fewest.

    The ladder begins where there are enough states to get every bit right, or else where the steps
    are too few to be of use. It ends where there are enough steps to read without error.
    """
    exact_states = expected_exact_states(layout.qubits, "agreed", layout.bits_per_block)
    most_states = min(math.ceil(_MARGIN_OVER_EXACT * exact_states), caps.STATES)
    fewest_steps = layout.qubits // 2 + 1
    states = min(max(copies // fewest_steps, 1), most_states)
    enough_steps = _enough_steps(fixed, states)
    while states:
        steps = copies // states
        if steps >= enough_steps:
            yield fixed | {"states": states, "steps": enough_steps}
            return
        # Spend what is left over on further states.
        yield fixed | {"states": min(copies // steps, most_states), "steps": steps}
        one_rung_down = min(round(states / _STEP_OF_THE_LADDER), states - 1)
        most_with_a_further_step = copies // (steps + 1)
        states = min(one_rung_down, most_with_a_further_step)


def _enough_steps(fixed: Candidate, states: int) -> int:
    """The T with which Bob all but never misreads, or else the most that is allowed."""
    try:
        return resolve(Settings(**fixed, states=states)).steps(states)
    except InputError:
        return caps.STEPS
