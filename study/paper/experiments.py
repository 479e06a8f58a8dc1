"""The encodings and readings that `cqrac reproduce` really runs, to compare with the paper.

The paper encodes data only at n = 4 (its Table 1), and extrapolates to larger n. These experiments
repeat that encoding, and measure what the paper extrapolates.

"The paper's N_s and T" are the number of states in a selection, 1.385·1.5ⁿ (Eq. 15), and the number
of copies of each, n·log₂1.5 + 9 (Eq. 16), both made whole numbers. "The paper's k" is the n·N_s·T
qubits that those copies come to. A *block* is the (3ⁿ − 1)/2 bits that one selection stores, and a
*page* is a group of those bits that Bob reads from the same copies. In a *trial*, he reads one
random page from a fresh shipment.
"""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cqrac.common.code.data import Data
from cqrac.common.code.orderings import Paged
from cqrac.common.errors import BudgetError
from cqrac.common.numerics.arrays import unpack_bits
from cqrac.common.physics.observables import block_bits
from cqrac.common.physics.states import eigenvalues
from cqrac.session.blocking_session import Session
from cqrac.session.entry_points import encode, launch
from cqrac.session.results.report import Report
from cqrac.session.workloads.generators import generate

PI_OVER_4_BITS = 40


def pi_over_4() -> Data:
    """The first 40 binary digits of π/4, which are the data of the paper's four-qubit example.

    A float holds 53 binary digits, so these 40 are exact.
    """
    return Data.from_bits(f"{int(np.pi / 4 * 2**PI_OVER_4_BITS):b}")


@dataclass(frozen=True)
class SelectionScore:
    """How well a selection of states encodes the 40 bits of π/4.

    Attributes:
        parities: How many of the 81 observables get their *target*, the parity that Alice intends
            for them. This is 81 times the paper's fᵉ. Many choices of targets spell the same data,
            and the one that the selection comes nearest to is used.
        bit_success: The encoded success per bit.
    """

    parities: int
    bit_success: float


def encode_pi_over_4(states: int, encoder: str, seed: int) -> SelectionScore:
    """Encode the 40 bits of π/4 in N_s = `states` states with the named encoder, and rate them.

    The settings are the paper's: n = 4, the alphabetical ordering, and no help from agreed ties.
    """
    data = pi_over_4()
    book = encode(
        data, states=states, ordering="alphabetical", ties="coin", encoder=encoder, seed=seed
    )
    # The sum of the states' votes on each of the 80 observables that are in couples.
    votes = eigenvalues(book._words[:, None], np.arange(80), 4).sum(axis=0)
    first_parities = np.sign(votes[::2])
    second_parities = np.sign(votes[1::2])
    # A couple's targets are (s, s) for a 0 and (s, −s) for a 1, with whichever sign s matches more
    # parities. So `relation` is +1 for a 0 and −1 for a 1.
    relation = 1 - 2 * unpack_bits(data.packed, PI_OVER_4_BITS).astype(int)
    matches_if_plus = (first_parities == 1).astype(int) + (second_parities == relation)
    matches_if_minus = (first_parities == -1).astype(int) + (second_parities == -relation)
    matches = int(np.maximum(matches_if_plus, matches_if_minus).sum())
    # The 81st observable is in no couple, so it always counts as a match.
    return SelectionScore(matches + 1, book.success)


def measure(qubits: int, trials: int, seed: int, **changes: Any) -> Report:
    """Run trials on one block of random data at the paper's N_s and T, and return the report.

    `changes` are further settings by name, such as `ties="coin"` or another number of `states`.
    """
    with _launch_as_in_the_paper(qubits, seed, **changes) as session:
        session.trials(trials)
        return session.report()


@dataclass(frozen=True)
class Reach:
    """How much of one block a reader could read from a shipment of the paper's k qubits.

    Attributes:
        bits_read: The bits that were read before the copies ran out, or the block ended.
        report: The report on that protocol session.
    """

    bits_read: int
    report: Report


def read_all_that_can_be_read(qubits: int, reader: str, seed: int) -> Reach:
    """Read a random block at the paper's k, page after page, until no page or no copy is left."""
    bits_read = 0
    page_bits = Paged(qubits).page_bits
    with _launch_as_in_the_paper(qubits, seed, reader=reader) as session:
        with contextlib.suppress(BudgetError):
            for start in range(0, block_bits(qubits), page_bits):
                bits_read += len(session.read_bits(start, start + page_bits))
        return Reach(bits_read, session.report())


def cost_of_queries(counts: Sequence[int], seed: int) -> dict[str, list[float]]:
    """Measure how each reader's k/m grows as Bob is asked for more and more random bits.

    The data is one block at n = 8, encoded exactly. Whenever the paper's filter runs out of copies,
    Bob asks Alice for a further shipment, which raises k.

    Args:
        counts: The total numbers of queries, in rising order, after which to note k/m.

    Returns:
        For each reader's name, k/m at each of the counts.
    """
    book = encode(Data.random(block_bits(8), seed), qubits=8, seed=seed)
    queries = generate("uniform", counts[-1], book._layout, seed)
    ratios: dict[str, list[float]] = {"filter": [], "identify": []}
    for reader in ratios:
        resupply = reader == "filter"
        with launch(book, reader=reader, resupply=resupply, seed=seed, in_process=True) as session:
            for start, stop in itertools.pairwise([0, *counts]):
                session.query(queries[start:stop])
                ratios[reader].append(session.ledger.ratio)
    return ratios


def _launch_as_in_the_paper(qubits: int, seed: int, **changes: Any) -> Session:
    """Open a protocol session on one block of random data, at the paper's N_s and T."""
    data = Data.random(block_bits(qubits), seed)
    return launch(data, qubits=qubits, paper=True, seed=seed, in_process=True, **changes)
