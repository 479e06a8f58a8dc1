"""The real encodings and readings that `cqrac reproduce` sets beside the paper's numbers."""

import asyncio
import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cqrac.alice.codebook import codebook_of, contents_of
from cqrac.alice.encode_data import Encoding
from cqrac.alice.session_request import SessionRequest
from cqrac.common.arrays import unpack_bits
from cqrac.common.code.data import Data
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.settings import Settings
from cqrac.common.errors import BudgetError
from cqrac.common.physics.observables import block_bits
from cqrac.common.physics.states import eigenvalues
from cqrac.session.results.report import Report
from cqrac.session.transports.in_process import open_locally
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
    settings = Settings(
        states=states, ordering="alphabetical", ties="coin", encoder=encoder, seed=seed
    )
    book = Encoding(data, resolve(settings)).run_watched()
    votes = eigenvalues(book.words[:, None], np.arange(80), 4).sum(axis=0)
    first, second = np.sign(votes[::2]), np.sign(votes[1::2])
    relation = 1 - 2 * unpack_bits(data.packed, PI_OVER_4_BITS).astype(int)
    matches = [(first == sign).astype(int) + (second == sign * relation) for sign in (1, -1)]
    return Selection(int(np.maximum(*matches).sum()) + 1, book.success)


def measure(qubits: int, trials: int, seed: int, **changes: Any) -> Report:
    """One block of random data at the paper's N_s and T, encoded, shipped and read."""

    async def run() -> Report:
        settings = Settings(qubits=qubits, paper=True, seed=seed, **changes)
        opening = SessionRequest.of(Data.random(block_bits(qubits), seed), settings)
        async with await open_locally(opening) as session:
            await session.trials(trials)
            return session.report()

    return asyncio.run(run())


@dataclass(frozen=True)
class Reach:
    """One block at the paper's k, read by one reader until it can read no more."""

    bits_read: int
    report: Report


def read_all_that_can_be_read(qubits: int, reader: str, seed: int) -> Reach:
    async def run() -> Reach:
        settings = Settings(qubits=qubits, paper=True, reader=reader, seed=seed)
        opening = SessionRequest.of(Data.random(block_bits(qubits), seed), settings)
        bits_read, size = 0, opening.layout.page_bits
        async with await open_locally(opening) as session:
            with contextlib.suppress(BudgetError):
                for start in range(0, opening.layout.data_bits, size):
                    bits_read += len(await session.read_bits(start, start + size))
            return Reach(bits_read, session.report())

    return asyncio.run(run())


def cost_of_queries(counts: Sequence[int], seed: int) -> dict[str, list[float]]:
    """By reader: k/m once so many random bits of an exact code at n = 8 have been asked for.

    The filter orders another shipment whenever it needs one.
    """
    data = Data.random(block_bits(8), seed)
    book = codebook_of(Encoding(data, resolve(Settings(qubits=8, seed=seed))).run_watched())
    queries = generate("uniform", counts[-1], contents_of(book).layout, seed)

    async def ratios(settings: Settings) -> list[float]:
        found = []
        async with await open_locally(SessionRequest.of(book, settings)) as session:
            for start, stop in itertools.pairwise([0, *counts]):
                await session.query(queries[start:stop])
                found.append(session.ledger.ratio)
        return found

    return {
        "filter": asyncio.run(ratios(Settings(resupply=True, seed=seed))),
        "identify": asyncio.run(ratios(Settings(reader="identify", seed=seed))),
    }
