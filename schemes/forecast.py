"""What a scheme is expected to give before the data is encoded: its success, its r and its size.

The mask makes every block a random pattern of bits, whatever the data is. So a sample of blocks,
which is encoded here, tells the success of one repetition. The number of repetitions r that
reaches a success F then follows from the law in `majority`.

A *selection* is the one state that stores a block in one repetition.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from cqrac.common import caps
from cqrac.common.code.amplification import repetitions_for
from cqrac.common.code.data import Data
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import planned_noise
from cqrac.common.numerics.arrays import divide_up
from cqrac.common.physics.kets import check_ket_count
from cqrac.common.physics.noise import Noise
from cqrac.schemes.encoder import SchemeEncoder
from cqrac.schemes.exact_success import exact_successes
from cqrac.schemes.majority import amplify_with_loss
from cqrac.schemes.pauli_code import PauliCode, code_of

# A sample has at most so many blocks, bits, and entries of matrices that must be diagonalised.
_BLOCKS_IN_A_SAMPLE = 2**12
_BITS_IN_A_SAMPLE = 2**17
_MATRIX_ENTRIES_IN_A_SAMPLE = 2**21
# The memory that Alice takes to encode, and that Bob takes for what he has measured.
_BYTES_PER_SELECTION = 64
_BYTES_PER_GROUP = 4
# The time to encode, as measured on two cores: for each bit of each repetition, and for each
# distinct ket of a code that is not classical, in units of 4ⁿ.
_SECONDS_PER_BIT = 3e-7
_SECONDS_PER_MATRIX_ENTRY = 1e-6
_REPETITIONS_THAT_DOUBLE_THE_TIME = 2000  # For such a code, since each bit's majority takes longer.
FIX_FOR_WEAK_REPETITIONS = "Ask for less, lower the noise, or use fewer bits for each qubit"


class Typical(NamedTuple):
    """The success of one repetition of a typical block: on a perfect channel, and under noise."""

    ideal: float
    noisy: float


def blocks_to_average_over(code: PauliCode) -> int:
    """A number of blocks whose mean success is near the code's, and that are quick to encode."""
    blocks = min(_BLOCKS_IN_A_SAMPLE, _BITS_IN_A_SAMPLE // code.pages)
    if code.is_classical:
        return blocks
    return min(blocks, _MATRIX_ENTRIES_IN_A_SAMPLE // 4**code.qubits)


def typical_success(data_bits: int, choices: Choices) -> Typical:
    """The success to expect of one repetition of so many bits, under the planned noise."""
    code = code_of(choices.ordering)
    sample_bits = min(data_bits, code.pages * blocks_to_average_over(code))
    return _success_of_sample(code, sample_bits, planned_noise(choices.settings))


@functools.lru_cache(maxsize=16)
def _success_of_sample(code: PauliCode, data_bits: int, noise: Noise) -> Typical:
    """Encode so many random bits, as many times as it takes to have enough blocks."""
    blocks = divide_up(data_bits, code.pages)
    repetitions = divide_up(blocks_to_average_over(code), blocks)
    sample = SchemeEncoder(Data.random(data_bits, seed=0), code, seed=0).encode(repetitions)
    return Typical(exact_successes(sample, Noise()).single, exact_successes(sample, noise).single)


def likely_repetitions(data_bits: int, choices: Choices) -> int:
    """The user's r, or 1, or the least that typical blocks need to reach the user's success F."""
    wanted = choices.settings.success
    if not (wanted and choices.repetitions_follow_success):
        return choices.settings.repetitions or 1
    single = typical_success(data_bits, choices).noisy
    law = functools.partial(amplify_with_loss, arrival=choices.arrival)
    return repetitions_for(single, wanted, FIX_FOR_WEAK_REPETITIONS, law)


def check_scheme_fits(data_bits: int, choices: Choices, repetitions: int) -> None:
    """Refuse an encoding with more states or distinct kets than the caps or the memory allow."""
    code = code_of(choices.ordering)
    selections = choices.layout(data_bits, repetitions).selections
    most_bytes = data_bits * caps.TOTAL_STATES // selections // 8
    fix = f"With these settings that is {most_bytes:,} bytes. Use less data or fewer repetitions."
    caps.check("the number of states to ship", selections, caps.TOTAL_STATES, fix)
    check_ket_count(_likely_kets(code, selections), 2**code.qubits)
    needed_bytes = selections * (_BYTES_PER_SELECTION + _BYTES_PER_GROUP * code.group_count)
    caps.check_memory("encoding this", needed_bytes, "Use less data or fewer repetitions.")


def encoding_seconds(data_bits: int, choices: Choices, repetitions: int) -> float:
    """Roughly how long it takes to encode so many bits."""
    code = code_of(choices.ordering)
    seconds = _SECONDS_PER_BIT * data_bits * repetitions
    if code.is_classical:
        return seconds
    seconds *= 1 + repetitions / _REPETITIONS_THAT_DOUBLE_THE_TIME
    kets = _likely_kets(code, choices.layout(data_bits, repetitions).selections)
    return float(seconds + kets * _SECONDS_PER_MATRIX_ENTRY * 4**code.qubits)


def _likely_kets(code: PauliCode, selections: int) -> int:
    """How many distinct kets so many full blocks may have. There is at most one for each H."""
    if code.is_classical:
        return min(selections, 2 ** int(code.groups.widths[0]))
    # A string that appears j times has one of j + 1 coefficients.
    appearances = np.bincount(code.string_of_pages)
    return min(selections, math.prod((appearances + 1).tolist()))
