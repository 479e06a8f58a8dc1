"""Planning a read: how many pages to filter at once, and with which filter.

A *pass* measures the commuting sets of many readings side by side, so all its pages, blocks and
repetitions share the same T round trips.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.orderings import PageSets
from cqrac.common.physics.measurement import Sets
from cqrac.common.reading.reader import Readings

# These keep a step's request under 4 MiB, and a pass within a few hundred megabytes.
_MOST_OBSERVABLES = 2**18
_MOST_LANES = 2**21
_MOST_PARITIES = 2**22
_MOST_VOTES = 2**23
_BYTES_PER_PARITY = 48
# Below this many (state, observable) pairs, a table is done before numba would have loaded.
_SUBSPACES_FROM = 2**17
_SUBSPACES_FOR_TRIALS_FROM = 2**20


@dataclass(frozen=True)
class Pass:
    """The sets as the channel takes them, and the `plan` that says which members they give."""

    sets: Sets
    plan: PageSets


def can_use_subspaces(agreement: Agreement) -> bool:
    return agreement.layout.ordering.page_bits > 1 and agreement.filter == "strict"


def uses_subspaces(agreement: Agreement, trials: int = 1) -> bool:
    """Whether a page, over so many trials, is large enough for the compiled filter to pay."""
    parities = agreement.states // agreement.layout.blocks * agreement.layout.ordering.members
    is_large = parities >= _SUBSPACES_FROM or parities * trials >= _SUBSPACES_FOR_TRIALS_FROM
    return is_large and can_use_subspaces(agreement)


def check_filter_fits(agreement: Agreement) -> None:
    members, states = agreement.layout.ordering.members, int(agreement.sizes.max())
    if not uses_subspaces(agreement):
        caps.check_memory(
            f"filtering {members:,} observables on {states:,} states under noise",
            _BYTES_PER_PARITY * states * members,
            "Use --filter strict, --ordering alphabetical or a smaller n.",
        )


def readings_at_once(agreement: Agreement, with_subspaces: bool) -> int:
    """Stored batches are replayed in groups of this size, so it must never change."""
    members, states = agreement.layout.ordering.members, int(agreement.sizes.max())
    most_lanes = _MOST_LANES if with_subspaces else _MOST_PARITIES // members
    most_sets = _MOST_OBSERVABLES // agreement.layout.qubits
    return max(1, min(most_lanes // states, _MOST_VOTES // members, most_sets))


def plan_passes(agreement: Agreement, readings: Readings) -> Iterator[Pass]:
    for plan in agreement.layout.ordering.commuting_sets(readings.placement.pages):
        state_counts = agreement.sizes[readings.selections[plan.owners]]
        yield Pass(Sets(plan.observables, readings.first_states[plan.owners], state_counts), plan)
