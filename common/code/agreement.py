"""The agreement, which is all that Alice tells Bob in ordinary bits, and the ledger of her costs.

Bob cannot read his copies unless he knows how the code is laid out, how many copies he has, and
what noise to expect. The `Agreement` tells him that, and `Terms` is its summary for users. The
`Ledger` counts the m bits that Alice stores, the k qubits that she sends, and every copy.

Alice cuts the data into blocks, and encodes each block r times. For one block in one repetition she
chooses a *selection* of N_s states, each of n qubits. A *read* is T copies of each state, of which
Bob measures one in each *step*. A *shipment* is one or more reads that Alice sends at once.
"""

import functools
from dataclasses import dataclass

import numpy as np

from cqrac.common import caps
from cqrac.common.code.bounds import Bounds, bounds_for_any_states, find_bounds
from cqrac.common.code.clock import Clock
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.code.ties import TieRule
from cqrac.common.errors import LimitError
from cqrac.common.numerics.arrays import Ints, range_starts
from cqrac.common.physics.measurement import Copies
from cqrac.common.web.tables import fields_as_row, html_table


@dataclass(frozen=True, eq=False)
class Agreement:
    """All that Alice tells Bob in ordinary bits: how the code is laid out, and how to read it.

    Attributes:
        layout: The map from each data bit to the couple of observables that carries it.
        sizes: N_s of each selection. In an exact encoding it varies a little with the data.
        ties: The rule for the parity of an observable whose votes have no majority.
        steps: T, the copies of each state that one read has, lost ones included.
        reads: How many reads one shipment holds, each of T copies of every state.
        filter: The name of the filter rule, or "none" if the reader is not the filter.
        conditions: n, and the noise that Bob should expect.
        resupply: Whether Bob may ask for further shipments.
        reader: The name of the reader. For a user's own it is a `UserFunction`.
        stopping_bits: A reader that identifies states stops measuring a state once its posterior
            error is down to 2^−stopping_bits. The value is 0 for other readers.
        most_arrivals: If Bob `skips_lost_copies`, the most copies of a state that he measures in
            one read, among those that arrive. Otherwise it is 0.
        has_earlier_rule: Whether `filter` means the rule that had this name in releases 0.1 and
            0.2, which has since changed.
        clock: The terms of the simulated clock, or None if it is off.
        has_kets: Whether the states may be of any form, and not only those of the paper's circuit.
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
    most_arrivals: int = 0
    has_earlier_rule: bool = False
    clock: Clock | None = None
    has_kets: bool = False

    @property
    def skips_lost_copies(self) -> bool:
        """Whether Bob collects a read's copies first, so that a lost one takes no step."""
        return self.most_arrivals > 0

    @property
    def most_steps(self) -> int:
        """The most steps that a read takes, which is T unless Bob `skips_lost_copies`."""
        return self.most_arrivals or self.steps

    @property
    def stopping_error(self) -> float:
        """The posterior error at which a reader that identifies states stops measuring one."""
        return 2.0**-self.stopping_bits

    @property
    def reads_on_arrival(self) -> bool:
        """Whether Bob measures every copy as it arrives, and so none for any query."""
        return self.clock is not None and self.clock.on_arrival

    @property
    def planned_age(self) -> float | None:
        """The age of a copy that T is planned for, or None if copies do not age."""
        return self.clock.planned_age if self.clock else None

    @property
    def qubits_in_a_shipment(self) -> int:
        """The qubits that one shipment holds, which are all of k if there is no resupply."""
        return self.layout.qubits * self.states * self.copies

    @functools.cached_property
    def first_states(self) -> Ints:
        """By selection: the number of its first state, among all the states of a shipment."""
        return range_starts(self.sizes)

    @functools.cached_property
    def states(self) -> int:
        """The total number of states, over all selections."""
        return int(self.sizes.sum())

    @property
    def copies(self) -> int:
        """How many copies of each state one shipment holds."""
        return self.reads * self.steps

    @property
    def terms(self) -> "Terms":
        """The summary of the agreement that users see."""
        layout = self.layout
        return Terms(
            qubits=layout.qubits,
            states=self.states,
            steps=self.steps,
            repetitions=layout.repetitions,
            blocks=layout.blocks,
            reads=self.reads,
            ordering=layout.ordering.name,
            ties=self.ties.name,
            seed=layout.seed,
            filter=self.filter,
            reader=str(self.reader),
            most_steps=self.most_steps,
            scheme=layout.ordering.scheme,
            is_classical=layout.ordering.is_classical,
        )

    def check_can_be_shipped(self) -> None:
        """Refuse a shipment with more copies than the channel can count."""
        if self.copies > caps.COPIES or self.qubits_in_a_shipment > caps.QUBITS_SENT:
            raise LimitError(
                f"a shipment would have {self.copies:.2e} copies of each state, and "
                f"{self.qubits_in_a_shipment:.2e} qubits in all, but the limits are "
                f"{caps.COPIES:.2e} and {caps.QUBITS_SENT:.2e}. Use less loss, fewer reads or a "
                "smaller n. To forecast it anyway, use cqrac plan."
            )

    def ledger(self, classical_bits: int, copies: Copies) -> "Ledger":
        """Build the ledger from the channel's counts of copies and the agreement's size in bits."""
        return Ledger(
            data_bits=self.layout.data_bits,
            qubits_sent=self.layout.qubits * copies.sent,
            classical_bits=classical_bits,
            copies_sent=copies.sent,
            copies_measured=copies.measured,
            copies_lost=copies.lost,
            copies_left=copies.left,
        )

    def bounds(self, qubits_sent: int) -> Bounds:
        """The successes to compare this code with, at k = `qubits_sent`.

        They are Nayak's bound, the codebook limit, the success of the classical code, and the
        success that the paper's model predicts.
        """
        layout = self.layout
        if self.has_kets:
            return bounds_for_any_states(layout.data_bits, qubits_sent)
        sizes, counts = np.unique(self.sizes, return_counts=True)
        in_use = zip(sizes.tolist(), counts.tolist(), strict=True)
        return find_bounds(layout.qubits, layout.data_bits, qubits_sent, in_use, layout.repetitions)


@dataclass(frozen=True)
class Ledger:
    """The account of the bits that Alice stores, the qubits that she sends, and every copy.

    It always holds that copies sent = measured + lost + left. The sender of a two-person session is
    told only the first, and in her ledger the other three are None.

    Attributes:
        data_bits: m.
        qubits_sent: k, which is n times all the copies shipped, used or not.
        classical_bits: The size of the agreement as it goes to Bob.
        copies_sent: The copies of states that Alice has shipped.
        copies_measured: Those that Bob has measured, and so destroyed.
        copies_lost: Those that he asked for, and that had not arrived.
        copies_left: Those that he has not asked for.

    Examples:
        >>> with cqrac.launch(b"hi", seed=1, reader="identify", in_process=True) as session:
        ...     answers = session.query("all")
        ...     ledger = session.ledger
        >>> ledger.data_bits, ledger.qubits_sent == 4 * ledger.copies_sent
        (16, True)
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
        """The HTML table that a notebook shows for this object."""
        return html_table([fields_as_row(self, "ratio")])


@dataclass(frozen=True)
class Terms:
    """A summary of the agreement for users, in plain numbers and names.

    Attributes:
        qubits: n, the qubits of each state.
        states: The total number of states, over all blocks and repetitions.
        steps: T, the copies of each state that one read has. On a lossy link most may never arrive.
        repetitions: r, the number of independent encodings.
        blocks: How many blocks the data is cut into.
        reads: How many reads one shipment holds, each of T copies of every state.
        ordering: The name of the ordering, which says which observables are coupled.
        ties: The rule for a parity with no majority: "agreed" or "coin".
        seed: The layout's seed, or None if the terms only describe the paper's model.
        filter: The name of the filter rule, or "none" if the reader is not the filter.
        reader: The name of the reader.
        most_steps: The most steps of a read. It is below T where a lost copy takes no step, and
            None in the paper's model.
        scheme: The code that is run: "contextual", which is the paper's, or another.
        is_classical: Whether all the scheme's Pauli strings commute, so that ordinary bits would do
            just as well as its qubits.
    """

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
    most_steps: int | None = None
    scheme: str = CONTEXTUAL
    is_classical: bool = False
