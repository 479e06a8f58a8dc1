"""The real encodings and readings that `cqrac reproduce` sets beside the paper's numbers."""

import asyncio
from dataclasses import dataclass

import numpy as np

from cqrac.alice.codebook import state_words
from cqrac.alice.encoding import Encoding
from cqrac.common.arrays import unpack_bits
from cqrac.common.data import Data
from cqrac.common.observables import block_bits
from cqrac.common.settings import Settings
from cqrac.common.states import eigenvalues
from cqrac.session.local import open_locally
from cqrac.session.order import Order
from cqrac.session.results import Report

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
    book = Encoding(data, settings).run_watched()
    votes = eigenvalues(state_words(book)[:, None], np.arange(80), 4).sum(axis=0)
    first, second = np.sign(votes[::2]), np.sign(votes[1::2])
    relation = 1 - 2 * unpack_bits(data.packed, PI_OVER_4_BITS).astype(int)
    matches = [(first == sign).astype(int) + (second == sign * relation) for sign in (1, -1)]
    return Selection(int(np.maximum(*matches).sum()) + 1, book.success)


def measure(
    qubits: int, trials: int, seed: int, states: int | None = None, ties: str = "agreed"
) -> Report:
    """One block of random data at the paper's settings, encoded, shipped and read."""

    async def run() -> Report:
        settings = Settings(qubits=qubits, states=states, paper=True, ties=ties, seed=seed)
        async with await open_locally(
            Order(Data.random(block_bits(qubits), seed), settings)
        ) as session:
            await session.trials(trials)
            return session.report()

    return asyncio.run(run())
