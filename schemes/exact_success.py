"""The exact success of a scheme's states, for every bit of the data and under any noise.

Bob reads a bit that is stored as b on the string P, in the state ψ. If the copy arrives, he is
right with the probability (1 + e)/2, where the *edge* is

    e = (−1)^b·⟨ψ|𝒩†(P)|ψ⟩·(1 − 2·readout)ᵏ.

Here 𝒩 is the noise on the qubits, and k is the number of measured outcomes that he multiplies to
get P. If the copy is lost, he guesses. `majority` combines a bit's edges in all the repetitions.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cqrac.common import caps
from cqrac.common.code.amplification import voting_repetitions
from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.numerics.arrays import Bits, Floats, Ints, Matrices, Words
from cqrac.common.physics.kets import pauli_means
from cqrac.common.physics.noise import Noise, arrival_chance
from cqrac.schemes.layout import PauliLayout
from cqrac.schemes.majority import majority_successes
from cqrac.schemes.pauli_code import code_of

_DECIMALS = 13  # Edges that differ only by rounding errors are made equal.
_BYTES_PER_EDGE = 80  # While the table of edges is sorted.


class Successes(NamedTuple):
    """The probabilities with which Bob reads a bit right.

    Attributes:
        mean: With the majority over the repetitions, on average over the data's bits.
        worst: The same for the weakest bit.
        single: With one repetition alone, on average over the bits and the repetitions.
    """

    mean: float
    worst: float
    single: float


@dataclass(frozen=True, eq=False)
class EncodedData:
    """Some data, and the states of a scheme that store it.

    Attributes:
        states: By selection, which is one block in one repetition: the number of its ket.
        kets: The table of the distinct kets.
    """

    data: Data
    layout: Layout
    states: Words
    kets: Matrices


def stored_as(data: Data, layout: Layout, repetitions: Ints, bits: Ints) -> tuple[Ints, Bits]:
    """How some data bits are stored, each in the repetition at the same index.

    Returns:
        For each, the index of its string among the code's distinct strings, and 1 if that string
        should have the parity −1.
    """
    code = code_of(layout.ordering)
    placed = layout.place(repetitions, bits)
    is_minus = data.take(bits) ^ placed.mask[:, 0] ^ code.sign_of_pages[placed.pages]
    return code.string_of_pages[placed.pages], is_minus


def exact_successes(encoded: EncodedData, noise: Noise) -> Successes:
    """Work out how often Bob reads each bit right under this noise, and sum that up."""
    layout = encoded.layout
    assert isinstance(layout, PauliLayout)
    arrival = arrival_chance(noise, layout.qubits)
    edges, edge_numbers = _edges(encoded, noise)
    voters = voting_repetitions(layout.repetitions)
    total_success = 0.0
    total_edge = 0.0
    worst = 1.0
    for part in layout.parts_of(layout.data_bits):
        repetitions, bits = layout.in_every_repetition(np.arange(part.start, part.stop))
        strings, is_minus = stored_as(encoded.data, layout, repetitions, bits)
        kets = encoded.states[layout.selections_of(repetitions, bits)]
        which = edge_numbers[is_minus, kets, strings].reshape(-1, layout.repetitions)
        successes = majority_successes(edges, which[:, :voters], arrival)
        total_success += float(successes.sum())
        total_edge += float(edges[which].sum())
        worst = min(worst, float(successes.min()))
    mean_edge = total_edge / (layout.data_bits * layout.repetitions)
    return Successes(total_success / layout.data_bits, worst, (1 + arrival * mean_edge) / 2)


def _edges(encoded: EncodedData, noise: Noise) -> tuple[Floats, Ints]:
    """The distinct edges, and which of them applies by [1 if −1 is wanted, ket, string]."""
    code = code_of(encoded.layout.ordering)
    ket_numbers = np.arange(len(encoded.kets))
    needed_bytes = _BYTES_PER_EDGE * len(ket_numbers) * len(code.strings)
    caps.check_memory("working out the success of these states", needed_bytes, "Use less data.")
    means = pauli_means(encoded.kets, ket_numbers[:, None], code.strings, noise)
    outcomes_multiplied = np.bitwise_count(code.groups.coordinates).astype(np.int64)
    for_plus = np.round(means * (1 - 2 * noise.readout) ** outcomes_multiplied, _DECIMALS)
    both = np.array([for_plus, -for_plus])
    edges, numbers = np.unique(both.ravel(), return_inverse=True)
    return edges, numbers.reshape(both.shape)
