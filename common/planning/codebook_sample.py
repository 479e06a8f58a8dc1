"""A sample of the pairs of a state and an observable that Bob will measure for one codebook.

The *codebook* is all the states that Alice has chosen for her data. She uses the sample to check
that T, the number of copies of each state, is enough for these very states. Noise can harm some
states and observables far more than the average. If the data is masked with random bits, all of
them are equally likely. But a small codebook may be unlucky, and data without a mask may favour the
worst.

A *selection* is the states that encode one block of data in one repetition. A *page* is a few bits
of a block that Bob reads together. Each bit has a *slot* on its page, and is carried by two of the
page's observables, which are called its *members*.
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
        states: By pair: the state, with its circuit's parameters packed into one integer.
        observables: By pair: the observable's number.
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
    # First choose some pages, each in one repetition. The placement has a row for each of them.
    readings = _some_of(layout.data_pages * layout.repetitions, _MOST_PAIRS // layout.page_bits)
    data_pages, repetitions = np.divmod(readings, layout.repetitions)
    placement = layout.place(repetitions, data_pages)

    # List the observables that carry data. Each bit has two, so its row is listed twice.
    holds_data = layout.positions(data_pages) < layout.data_bits
    rows, columns = np.nonzero(holds_data)
    members = np.concatenate(ordering.slot_members(placement.slots[rows, columns]))
    rows = np.tile(rows, 2)
    selections = layout.selections_of(repetitions, data_pages)[rows]

    # Each listed observable forms a pair with every state of its selection. Number those pairs
    # observable by observable, and choose some of the numbers.
    pair_counts = sizes[selections]
    first_pairs = range_starts(pair_counts)
    chosen = _some_of(int(pair_counts.sum()), _MOST_PAIRS)

    # Find the observable and the state that each chosen number stands for.
    owners = np.searchsorted(first_pairs, chosen, "right") - 1  # Indices of listed observables.
    first_states = range_starts(sizes)[selections[owners]]
    state_numbers = first_states + chosen - first_pairs[owners]
    pages = placement.pages[rows[owners]]
    observables = ordering.observables(pages, members[owners])
    return CodebookSample(states[state_numbers], observables, ordering.factors[members[owners]])


def _some_of(count: int, most: int) -> Ints:
    """All the numbers below `count`, or if there are more than `most`, so many random ones."""
    if count <= most:
        return np.arange(count)
    return random_below(derive_key("codebook sample"), np.arange(most), count)
