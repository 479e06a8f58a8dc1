"""The settings of a scheme other than the paper's that a comparison tries within a budget.

A family's members differ in their size: G for "qubit" and "majority", and n for "one_copy". Each
member gets the largest odd number of repetitions, r, that the budget pays for.

On a link without loss, the smallest member that fits is nearly always the best. Under loss, a
larger one with more repetitions does better, since a bit then has several chances that a copy
arrives.
"""

import math
from collections.abc import Iterator

from cqrac.common import caps
from cqrac.common.code.amplification import voting_repetitions
from cqrac.common.configuration.scheme_setting import ONE_COPY, WITH_A_SIZE
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import ordering_of
from cqrac.common.physics.noise import Noise, arrival_chance
from cqrac.study.comparison.budget import Candidate, QubitBudget

_FEWEST_THAT_VOTE = 3  # The last of an even number of repetitions has no vote.
_MOST_REPETITIONS = 1001
# Every G up to this is tried, since it matters how G divides among X, Y and Z, and into a budget.
_SMALL_SIZES = 6
_REPETITIONS_UNDER_LOSS = (1, 3, 9, 27, 81, 243)  # A member is also sized for each of these.
_ENOUGH_ARRIVALS = 10  # Once so many of a bit's copies arrive, more repetitions gain little.
# With more repetitions, a larger n of "one_copy" gains little on a smaller one, and is slow.
_MOST_REPETITIONS_OF_A_LARGER_N = 64
_JUST_OVER = 1.011  # This factor takes 0.33 to over 1/3.
_LARGEST_SIZE_TO_MISS = 30  # Above this G, the next one does all but as well.


def scheme_candidates(family: str, budget: QubitBudget, noise: Noise) -> Iterator[Candidate]:
    """Yield the settings to try for a family, from its smallest member that fits to its largest."""
    members = [member | {"noise": noise} for member in _members(family, budget, noise)]
    fitting = [member for member in members if _copies(member, budget)]
    if not fitting:
        return
    smallest, *larger = fitting
    yield smallest  # On a perfect link, one repetition may be all that it needs.
    if (count := min(_copies(smallest, budget), _MOST_REPETITIONS)) >= _FEWEST_THAT_VOTE:
        yield _repeated(smallest, count)
    most = _MOST_REPETITIONS_OF_A_LARGER_N if family == ONE_COPY else _MOST_REPETITIONS
    for member in larger:
        if (count := _copies(member, budget)) <= most:
            yield _repeated(member, count)


def _copies(member: Candidate, budget: QubitBudget) -> int:
    """How many copies of each block the budget pays for, under a member's settings."""
    return budget.copies_per_block(ordering_of(Settings(**member)))


def _repeated(member: Candidate, copies: int) -> Candidate:
    """A member's settings with the most repetitions, up to `copies`, that all get a vote."""
    if copies < _FEWEST_THAT_VOTE:
        return member
    return member | {"repetitions": voting_repetitions(copies)}


def member_just_over(family: str, budget: QubitBudget) -> str | None:
    """A member that the user may well have meant to fit a budget, but that does not, if any.

    That happens with a budget of 0.33 for 1/3, or if the data leaves its last block part empty.
    """
    if family not in WITH_A_SIZE:
        return None
    meant = math.ceil(1 / (budget.ratio * _JUST_OVER))
    smallest = _smallest_size(family, budget, repetitions=1)
    is_missed = smallest is not None and meant < smallest
    return f"{family}:{meant}" if is_missed and meant <= _LARGEST_SIZE_TO_MISS else None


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
        member = {"scheme": f"{family}:{tried}"}
        if tried <= caps.PAULI_STRINGS and _copies(member, budget) >= repetitions:
            return tried
    return None
