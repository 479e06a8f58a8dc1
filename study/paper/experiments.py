"""The real encodings and readings that `cqrac reproduce` sets beside the paper's numbers."""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cqrac.common.arrays import unpack_bits
from cqrac.common.code.data import Data
from cqrac.common.code.orderings import Paged
from cqrac.common.errors import BudgetError
from cqrac.common.physics.observables import block_bits
from cqrac.common.physics.states import eigenvalues
from cqrac.session.blocking import Session
from cqrac.session.entry_points import encode, launch
from cqrac.session.results.report import Report
from cqrac.session.workloads.generators import generate

PI_OVER_4_BITS = 40


def pi_over_4() -> Data:
    """The first 40 binary digits. A float holds 53 of them."""
    return Data.from_bits(f"{int(np.pi / 4 * 2**PI_OVER_4_BITS):b}")


@dataclass(frozen=True)
class Selection:
    """A selection for π/4. `parities` is the paper's fᵉ, out of 81, against the nearest target."""

    parities: int
    bit_success: float


def encode_pi_over_4(states: int, encoder: str, seed: int) -> Selection:
    """As in the paper: n = 4, alphabetical order, and no help from agreed ties."""
    data = pi_over_4()
    book = encode(
        data, states=states, ordering="alphabetical", ties="coin", encoder=encoder, seed=seed
    )
    votes = eigenvalues(book._words[:, None], np.arange(80), 4).sum(axis=0)
    first, second = np.sign(votes[::2]), np.sign(votes[1::2])
    relation = 1 - 2 * unpack_bits(data.packed, PI_OVER_4_BITS).astype(int)
    matches = [(first == sign).astype(int) + (second == sign * relation) for sign in (1, -1)]
    return Selection(int(np.maximum(*matches).sum()) + 1, book.success)


def measure(qubits: int, trials: int, seed: int, **changes: Any) -> Report:
    """The report on trials of one random block at the paper's N_s and T, with any changed settings."""
    with _launch_as_in_the_paper(qubits, seed, **changes) as session:
        session.trials(trials)
        return session.report()


@dataclass(frozen=True)
class Reach:
    """One block at the paper's k, read by one reader until it can read no more."""

    bits_read: int
    report: Report


def read_all_that_can_be_read(qubits: int, reader: str, seed: int) -> Reach:
    """Read a random block at the paper's k, page after page, until the copies run out."""
    bits_read, page_bits = 0, Paged(qubits).page_bits
    with _launch_as_in_the_paper(qubits, seed, reader=reader) as session:
        with contextlib.suppress(BudgetError):
            for start in range(0, block_bits(qubits), page_bits):
                bits_read += len(session.read_bits(start, start + page_bits))
        return Reach(bits_read, session.report())


def cost_of_queries(counts: Sequence[int], seed: int) -> dict[str, list[float]]:
    """By reader: k/m once so many random bits of an exact code at n = 8 have been asked for.

    The filter orders another shipment whenever it needs one.
    """
    book = encode(Data.random(block_bits(8), seed), qubits=8, seed=seed)
    queries = generate("uniform", counts[-1], book._layout, seed)
    ratios: dict[str, list[float]] = {"filter": [], "identify": []}
    for reader, found in ratios.items():
        resupply = reader == "filter"
        with launch(book, reader=reader, resupply=resupply, seed=seed, in_process=True) as session:
            for start, stop in itertools.pairwise([0, *counts]):
                session.query(queries[start:stop])
                found.append(session.ledger.ratio)
    return ratios


def _launch_as_in_the_paper(qubits: int, seed: int, **changes: Any) -> Session:
    data = Data.random(block_bits(qubits), seed)
    return launch(data, qubits=qubits, paper=True, seed=seed, in_process=True, **changes)
