"""The agreement, which is all that Alice tells Bob, and the ledger of what a session costs."""

import functools
from dataclasses import dataclass

import numpy as np

from cqrac.bob.readers.filtering.rules import Conditions
from cqrac.common.arrays import Ints, range_starts
from cqrac.common.code.bounds import Bounds, find_bounds
from cqrac.common.code.layout import Layout
from cqrac.common.code.ties import TieRule
from cqrac.common.configuration.choices import Choices
from cqrac.common.physics.measurement import Copies
from cqrac.common.tables import fields_as_row, html_table


@dataclass(frozen=True, eq=False)
class Agreement:
    """`sizes` is N_s of each selection. In an exact encoding it varies a little with the data.

    The `identify` reader stops measuring a state once its doubt is down to 2^−`doubt_bits`.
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
    doubt_bits: int

    @classmethod
    def under(cls, choices: Choices, layout: Layout, sizes: Ints) -> "Agreement":
        """What Bob is told when selections of these sizes are shipped under some settings."""
        terms = choices.reading_terms(int(sizes.max()))
        return cls(
            layout,
            sizes,
            choices.ties,
            terms.steps,
            choices.reads,
            choices.filter,
            choices.conditions,
            choices.resupply,
            choices.settings.reader,
            terms.doubt_bits,
        )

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
