"""Alice's encoding for a scheme, which gives each block its best state in each repetition.

A *selection* is the one state that stores a block of the data in one repetition. Each repetition
masks the bits in its own way, and so has other states. `best_states` finds the states.
"""

from collections.abc import Callable

import numpy as np

from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.numerics.arrays import Ints, Words
from cqrac.schemes.best_states import BestStates
from cqrac.schemes.exact_success import EncodedData, stored_as
from cqrac.schemes.pauli_code import PauliCode, code_of

_BITS_AT_ONCE = 2**18  # To bound the memory.


class SchemeEncoder:
    """The encoder of some data, to which further repetitions can be added.

    Args:
        advance: Called with each further amount of progress, as a number of selections. It may
            raise to stop the work.
    """

    def __init__(
        self,
        data: Data,
        code: PauliCode,
        seed: int,
        advance: Callable[[float], None] = lambda _: None,
    ) -> None:
        self._data = data
        self._code = code
        self._seed = seed
        self._advance = advance
        self._best_states = BestStates(code)
        self._states: Words = np.zeros(0, np.uint64)

    def encode(self, repetitions: int) -> EncodedData:
        """Encode the data so many times in all. The repetitions of an earlier call are kept."""
        layout = Layout.of(self._data, self._code, self._seed, repetitions)
        at_once = max(_BITS_AT_ONCE // self._code.pages, 1)
        parts = [self._states]
        for start in range(len(self._states), layout.selections, at_once):
            selections = np.arange(start, min(start + at_once, layout.selections))
            coefficients = _coefficients(self._data, layout, selections)
            parts.append(self._best_states.for_blocks(coefficients, self._advance))
        self._states = np.concatenate(parts)
        return EncodedData(self._data, layout, self._states, self._best_states.table.kets)


def _coefficients(data: Data, layout: Layout, selections: Ints) -> Ints:
    """By [selection, distinct string]: the string's coefficient in H = Σ (−1)^bᵢ Pᵢ.

    If the data does not fill a block, the strings that store no bit are left out of its H.
    """
    code = code_of(layout.ordering)
    repetitions, blocks = np.divmod(selections, layout.blocks)
    positions = blocks[:, None] + layout.blocks * np.arange(code.pages)  # Those of its data bits.
    rows, columns = np.nonzero(positions < layout.data_bits)
    strings, is_minus = stored_as(data, layout, repetitions[rows], positions[rows, columns])
    shape = (len(selections), len(code.strings))
    cells = np.ravel_multi_index((rows, strings), shape)
    sums = np.bincount(cells, np.where(is_minus, -1, 1), minlength=shape[0] * shape[1])
    return sums.astype(np.int64).reshape(shape)
