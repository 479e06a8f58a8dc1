"""The settings of a scheme other than the paper's that a comparison tries within a budget.

A family's members differ in their size: G for "qubit" and "majority", and n for "one_copy". Each
member gets as many repetitions, r, as the budget pays for.

On a link without loss, the smallest member that fits is nearly always the best. Under loss, a
larger one with more repetitions does better, since a bit then has several chances that a copy
arrives.
"""

from collections.abc import Iterator

from cqrac.common import caps
from cqrac.common.code.amplification import voting_repetitions
from cqrac.common.configuration.scheme_setting import ONE_COPY, WITH_A_SIZE
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import ordering_of
from cqrac.common.physics.noise import Noise, arrival_chance
from cqrac.study.comparison.budget import Candidate, QubitBudget

_MOST_REPETITIONS = 1001
# Every G up to this is tried, since it matters how G divides among X, Y and Z, and into a budget.
_SMALL_SIZES = 6
_REPETITIONS_UNDER_LOSS = (1, 3, 9, 27, 81, 243)  # A member is also sized for each of these.
_ENOUGH_ARRIVALS = 10  # Once so many of a bit's copies arrive, more repetitions gain little.
# With more repetitions, a larger n of "one_copy" gains little on a smaller one, and is slow.
_MOST_REPETITIONS_OF_A_LARGER_N = 64


def scheme_candidates(family: str, budget: QubitBudget, noise: Noise) -> Iterator[Candidate]:
    """Yield the settings to try for a family, from its smallest member that fits to its largest."""
    is_smallest = True
    for member in _members(family, budget, noise):
        copies = budget.copies_per_block(ordering_of(Settings(**member)))
        if not copies:
            continue
        most = _MOST_REPETITIONS_OF_A_LARGER_N if family == ONE_COPY else _MOST_REPETITIONS
        if copies > most and not is_smallest:
            return
        one_repetition = member | {"noise": noise}
        repetitions = voting_repetitions(min(copies, _MOST_REPETITIONS))
        if repetitions == 1 or is_smallest:  # On a perfect link, one may be all that it needs.
            yield one_repetition
        if repetitions > 1:
            yield one_repetition | {"repetitions": repetitions}
        is_smallest = False


def member_just_over(family: str, budget: QubitBudget) -> str | None:
    """The member that is over a budget only since the data leaves a block part empty, if any."""
    if family not in WITH_A_SIZE:
        return None
    in_whole_blocks = _smallest_size(
        family, QubitBudget(budget.ratio, data_bits=None), repetitions=1
    )
    if in_whole_blocks in (None, _smallest_size(family, budget, repetitions=1)):
        return None
    return f"{family}:{in_whole_blocks}"


def _members(family: str, budget: QubitBudget, noise: Noise) -> list[Candidate]:
    """The settings of those members of a family that are worth trying, in order of size."""
    if family == ONE_COPY:
        return [{"scheme": family, "qubits": n} for n in range(2, caps.KET_QUBITS + 1, 2)]
    if family not in WITH_A_SIZE:
        return [{"scheme": family}]
    smallest = _smallest_size(family, budget, repetitions=1)
    if smallest is None:
        return []
    sizes = {smallest, *range(smallest, _SMALL_SIZES + 1)}
    arrival = arrival_chance(noise, qubits=1)
    for repetitions in _REPETITIONS_UNDER_LOSS:
        is_worth_trying = 0 < arrival < 1 and repetitions * arrival <= _ENOUGH_ARRIVALS
        if is_worth_trying and (size := _smallest_size(family, budget, repetitions)):
            # G is made odd, since "majority" has two qubits to lose for an even one.
            sizes.add(min(size | 1, caps.PAULI_STRINGS))
    return [{"scheme": f"{family}:{size}"} for size in sorted(sizes)]


def _smallest_size(family: str, budget: QubitBudget, repetitions: int) -> int | None:
    """The least G for which the budget pays for so many repetitions, or None if there is none."""
    size = budget.least_bits_per_qubit(repetitions)
    if size is None:
        return None
    # For an even G, "majority" has two qubits in a block, so a last block may take one too many.
    for tried in (size, size + 1):
        if tried <= caps.PAULI_STRINGS:
            code = ordering_of(Settings(scheme=f"{family}:{tried}"))
            if budget.copies_per_block(code) >= repetitions:
                return tried
    return None
