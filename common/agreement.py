"""The agreement, which is all that Alice tells Bob, and the ledger of what a session costs."""

import functools
from dataclasses import dataclass

import numpy as np

from cqrac.common.arrays import Ints
from cqrac.common.filters import Conditions
from cqrac.common.layout import Layout
from cqrac.common.limits import Bounds, find_bounds
from cqrac.common.settings import Choices
from cqrac.common.tables import html_table, record_row


@dataclass(frozen=True, eq=False)
class Agreement:
    """`sizes` is N_s of each selection. In an exact encoding it varies a little with the data."""

    layout: Layout
    sizes: Ints
    ties: str
    steps: int
    reads: int
    filter: str
    conditions: Conditions
    resupply: bool

    @classmethod
    def under(cls, choices: Choices, layout: Layout, sizes: Ints) -> "Agreement":
        """What Bob is told when selections of these sizes are shipped under some settings."""
        return cls(
            layout,
            sizes,
            choices.settings.ties,
            choices.steps(int(sizes.max())),
            choices.settings.reads or layout.reads_per_page,
            choices.filter,
            choices.conditions,
            choices.settings.resupply,
        )

    @functools.cached_property
    def first_states(self) -> Ints:
        """Where each selection starts in a shipment."""
        starts: Ints = np.cumsum(self.sizes) - self.sizes
        return starts

    @functools.cached_property
    def states(self) -> int:
        return int(self.sizes.sum())

    @property
    def copies(self) -> int:
        """Of each state, in one shipment."""
        return self.reads * self.steps

    def bounds(self, qubits_sent: int) -> Bounds:
        sizes, counts = np.unique(self.sizes, return_counts=True)
        layout, in_use = self.layout, zip(sizes.tolist(), counts.tolist(), strict=True)
        return find_bounds(layout.qubits, layout.data_bits, qubits_sent, in_use, layout.repetitions)


@dataclass(frozen=True)
class Copies:
    """A shipment's account, as the channel keeps it."""

    sent: int
    measured: int
    lost: int
    left: int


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
        return html_table([record_row(self, "ratio")])
