"""The agreement, which is all that Alice tells Bob, and the ledger of what a session costs."""

import functools
from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Ints, range_starts
from cqrac.common.code.bounds import Bounds, find_bounds
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.layout import Layout
from cqrac.common.code.ties import TieRule
from cqrac.common.physics.measurement import Copies
from cqrac.common.tables import fields_as_row, html_table


@dataclass(frozen=True, eq=False)
class Agreement:
    """All that Alice tells Bob in ordinary bits: how the code is laid out, and how to read it.

    Attributes:
        sizes: N_s of each selection. In an exact encoding it varies a little with the data.
        steps: T.
        reads: The sets of T copies of each state in one shipment.
        filter: The name of the filter rule, or "none".
        resupply: Whether Bob may ask for further shipments.
        reader: The name of the reader.
        stopping_bits: A reader that tracks its posterior error stops measuring a state once that is
            down to 2^−stopping_bits. It is 0 for other readers.
    """

    layout: Layout
    sizes: Ints
    ties: TieRule
    steps: int
    reads: int
    filter: str
    conditions: Conditions
    resupply: bool
    reader: str
    stopping_bits: int

    @functools.cached_property
    def first_states(self) -> Ints:
        """Where each selection starts in a shipment."""
        return range_starts(self.sizes)

    @functools.cached_property
    def states(self) -> int:
        return int(self.sizes.sum())

    @property
    def copies(self) -> int:
        """Of each state, in one shipment."""
        return self.reads * self.steps

    @property
    def terms(self) -> "Terms":
        """The agreement in brief."""
        layout = self.layout
        return Terms(
            layout.qubits,
            self.states,
            self.steps,
            layout.repetitions,
            layout.blocks,
            self.reads,
            layout.ordering.name,
            self.ties.name,
            layout.seed,
            self.filter,
            self.reader,
        )

    def ledger(self, classical_bits: int, copies: Copies) -> "Ledger":
        """The account of one shipment under this agreement."""
        qubits_sent = self.layout.qubits * copies.sent
        counts = copies.sent, copies.measured, copies.lost, copies.left
        return Ledger(self.layout.data_bits, qubits_sent, classical_bits, *counts)

    def bounds(self, qubits_sent: int) -> Bounds:
        sizes, counts = np.unique(self.sizes, return_counts=True)
        layout, in_use = self.layout, zip(sizes.tolist(), counts.tolist(), strict=True)
        return find_bounds(layout.qubits, layout.data_bits, qubits_sent, in_use, layout.repetitions)


@dataclass(frozen=True)
class Ledger:
    """What was sent against what is stored. Always, copies sent = measured + lost + left.

    Attributes:
        data_bits: m.
        qubits_sent: k, which is n times all the copies shipped, used or not.
        classical_bits: The size of the agreement as it goes to Bob.
    """

    data_bits: int
    qubits_sent: int
    classical_bits: int
    copies_sent: int
    copies_measured: int
    copies_lost: int
    copies_left: int

    @property
    def ratio(self) -> float:
        """k/m. Below 1, fewer qubits were sent than there are data bits."""
        return self.qubits_sent / self.data_bits

    def _repr_html_(self) -> str:
        return html_table([fields_as_row(self, "ratio")])


@dataclass(frozen=True)
class Terms:
    """The agreement in brief, as users see it. `states` counts all blocks and repetitions."""

    qubits: int
    states: int
    steps: int
    repetitions: int
    blocks: int
    reads: int
    ordering: str
    ties: str
    seed: int | None
    filter: str
    reader: str = "filter"
