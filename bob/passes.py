"""Planning a read: which commuting sets to measure, and how to group them into passes.

A *reading* is one data page in one repetition. A *pass* measures many readings' sets side by side,
so all its pages, blocks and repetitions share the same T round trips.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cqrac.common import caps
from cqrac.common.agreement import Agreement
from cqrac.common.arrays import Bits, Ints
from cqrac.common.layout import Placement
from cqrac.common.measurement import Sets
from cqrac.common.observables import commute
from cqrac.common.orderings import Paged

# These keep a step's request under 4 MiB, and a pass within a few hundred megabytes.
_MOST_OBSERVABLES = 2**18
_MOST_LANES = 2**21
_MOST_PAIRS = 2**22
_MOST_VOTES = 2**23
_PAIR_BYTES = 48
# Below this many (state, observable) pairs, a table is done before numba would have loaded.
_SUBSPACES_FROM = 2**17


@dataclass(frozen=True)
class Pass:
    """Set i belongs to readings[i], and its product j is ± the observable members[i, j] there.

    The members of a reading are those of its page, or else just the two of its couple.
    """

    sets: Sets
    readings: Ints
    coordinates: Ints
    members: Ints
    signs: Bits


def members_per_reading(agreement: Agreement) -> int:
    ordering = agreement.layout.ordering
    return ordering.members if isinstance(ordering, Paged) else 2


def slot_members(agreement: Agreement, slots: Ints) -> tuple[Ints, Ints]:
    """Which two members of a reading make up the couple in each slot."""
    ordering = agreement.layout.ordering
    if isinstance(ordering, Paged):
        return ordering.slot_members[0][slots], ordering.slot_members[1][slots]
    return slots, slots + 1


def uses_subspaces(agreement: Agreement) -> bool:
    """Whether pages are large enough for the compiled strict filter to pay."""
    pairs = agreement.states // agreement.layout.blocks * members_per_reading(agreement)
    paged = isinstance(agreement.layout.ordering, Paged)
    return paged and agreement.filter == "strict" and pairs >= _SUBSPACES_FROM


def check_room(agreement: Agreement) -> None:
    """Refuse an agreement under which even one reading would not fit in memory."""
    members, states = members_per_reading(agreement), int(agreement.sizes.max())
    if not uses_subspaces(agreement):
        caps.check_memory(
            f"filtering {members:,} observables on {states:,} states under noise",
            _PAIR_BYTES * states * members,
            "Use --filter strict, --ordering alphabetical or a smaller n.",
        )


def readings_at_once(agreement: Agreement) -> int:
    members, states = members_per_reading(agreement), int(agreement.sizes.max())
    room = _MOST_LANES if uses_subspaces(agreement) else _MOST_PAIRS // members
    sets = _MOST_OBSERVABLES // agreement.layout.qubits
    return max(1, min(room // states, _MOST_VOTES // members, sets))


def plan_passes(agreement: Agreement, selections: Ints, placement: Placement) -> Iterator[Pass]:
    """One pass for pages. Without pages, one for couples that commute and one for the others."""
    ordering, readings = agreement.layout.ordering, np.arange(len(selections))

    def sets(observables: Ints, owners: Ints) -> Sets:
        chosen = selections[owners]
        return Sets(observables, agreement.first_states[chosen], agreement.sizes[chosen])

    if isinstance(ordering, Paged):
        regular, last = ordering.spans
        pages = placement.pages[:, None]
        yield Pass(
            sets(ordering.observables(pages, regular.basis), readings),
            readings,
            regular.coordinates,
            np.broadcast_to(np.arange(ordering.members), (len(readings), ordering.members)),
            np.where(pages == ordering.members, last.signs, regular.signs),
        )
        return
    first, second = ordering.couples(placement.pages, placement.slots[:, 0])
    couples, together = np.column_stack([first, second]), commute(first, second, ordering.qubits)
    for width, chosen in ((2, together), (1, ~together)):
        if chosen.any():
            owners = np.repeat(readings[chosen], 2 // width)
            members = np.tile([0, 1], int(chosen.sum())).reshape(-1, width)
            observables = couples[chosen].reshape(-1, width)
            no_signs = np.zeros(members.shape, np.uint8)
            yield Pass(sets(observables, owners), owners, 1 << np.arange(width), members, no_signs)
