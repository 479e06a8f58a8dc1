"""A sample of a codebook's votes, on which Alice checks that T is enough for these very states.

Noise can harm some states and observables far more than the average. Masked data makes all of them
equally likely, but a small codebook may be unlucky, and data without a mask may favour the worst.
"""

from dataclasses import dataclass

import numpy as np

from cqrac.common.code.layout import Layout
from cqrac.common.numerics.arrays import Ints, Words, range_starts
from cqrac.common.numerics.seeded_random import derive_key, random_below

_MOST_PAIRS = 2**17


@dataclass(frozen=True, eq=False)
class CodebookSample:
    """Pairs of an observable that carries data, and a state of the selection that votes on it.

    Attributes:
        factors: By pair: how many measured outcomes the filter multiplies to get the parity.
    """

    states: Words
    observables: Ints
    factors: Ints


def sample_codebook(layout: Layout, sizes: Ints, states: Words) -> CodebookSample:
    """All the pairs of a small codebook, or a random sample of those of a large one.

    `sizes` has N_s of each selection, and `states` their states, one selection after another.
    """
    ordering = layout.ordering
    readings = _some_of(layout.data_pages * layout.repetitions, _MOST_PAIRS // layout.page_bits)
    data_pages, repetitions = np.divmod(readings, layout.repetitions)
    placement = layout.place(repetitions, data_pages)
    rows, columns = np.nonzero(layout.positions(data_pages) < layout.data_bits)
    # Each bit has two observables, so from here on each row of the placement is listed twice.
    members = np.concatenate(ordering.slot_members(placement.slots[rows, columns]))
    rows = np.tile(rows, 2)
    selections = layout.selections_of(repetitions, data_pages)[rows]

    # Number the pairs observable by observable, and find what the chosen numbers stand for.
    first_pairs = range_starts(sizes[selections])
    chosen = _some_of(int(sizes[selections].sum()), _MOST_PAIRS)
    owners = np.searchsorted(first_pairs, chosen, "right") - 1
    state_numbers = range_starts(sizes)[selections[owners]] + chosen - first_pairs[owners]
    observables = ordering.observables(placement.pages[rows[owners]], members[owners])
    return CodebookSample(states[state_numbers], observables, ordering.factors[members[owners]])


def _some_of(count: int, most: int) -> Ints:
    """All the numbers below `count`, or if there are more than `most`, so many random ones."""
    if count <= most:
        return np.arange(count)
    return random_below(derive_key("codebook sample"), np.arange(most), count)
