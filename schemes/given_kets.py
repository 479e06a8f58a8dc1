"""A user's own kets as the states of the paper's protocol: checking them, and counting their votes.

One of the paper's states has the mean +1, −1 or 0 on each observable, and that is its vote. So for
any other ket the vote is taken to be its mean too. The parity that the selection encodes is the
sign of the sum of the means, and a sum from −½ to ½ is a tie.

That says how good the kets are, and not how well Bob reads them. His filter drops a ket as soon as
its outcomes change, so he may do better or worse, according to the number of steps.
"""

import dataclasses
import functools
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from cqrac.alice.codebook import Codebook
from cqrac.alice.given_states import GivenStates, Selections
from cqrac.alice.session_request import SessionRequest
from cqrac.common import caps
from cqrac.common.code.data import Data
from cqrac.common.configuration.settings import DECLARED, Settings, seeded
from cqrac.common.errors import InputError, LimitError, shorten
from cqrac.common.numerics.arrays import Floats, Matrices, Words
from cqrac.common.physics.kets import KetTable
from cqrac.common.physics.observables import PAULIS
from cqrac.schemes.refusals import check_ket_features

_NORM_TOLERANCE = 1e-4  # Amplitudes that are typed with five digits are this close.
_DECIMALS = 9  # A sum of exactly ½ is so a tie, whatever the rounding errors are.


class GivenKets(GivenStates):
    """A user's states that are given as kets. A state's word is the number of its ket."""

    keys = ("ket",)

    def __init__(self) -> None:
        self._table = KetTable()

    def word_of(self, state: Any) -> int:
        """Check one more ket, which must have the first one's n, and give its number."""
        given = state["ket"] if isinstance(state, Mapping) else getattr(state, "ket", state)
        ket = checked_ket(given, self.qubits)
        self.qubits = len(ket).bit_length() - 1
        return self._table.number_of(ket)

    @functools.cached_property
    def _kets(self) -> Matrices:
        """The distinct kets, once all of them have been given."""
        return self._table.kets

    def votes_of(self, words: Words, qubits: int) -> Floats:
        """The sum of these kets' means on each of the 3ⁿ observables."""
        votes = np.zeros(3**qubits)
        for number, count in Counter(words.tolist()).items():
            votes += count * means_of(self._kets[number])
        return np.round(votes, _DECIMALS)

    def codebook(self, data: Data, settings: Settings, selections: Selections) -> Codebook:
        """The codebook of these selections. T may still be given when it is shipped."""
        check_ket_features(settings)
        settings = seeded(settings)
        # The votes do not depend on the channel, for which nothing must be planned here.
        shaping = {
            name: getattr(settings, name) for name in DECLARED if DECLARED[name].shapes_encoding
        }
        request = SessionRequest.of(data, Settings(**shaping, seed=settings.seed))
        book = request.encoding(self.judge(selections, request.layout)).run_watched()
        return dataclasses.replace(book, settings=settings, _kets=self._kets)


def checked_ket(given: Any, qubits: int | None) -> Matrices:
    """A user's ket as a vector of the norm 1, or an error that says what is wrong with it.

    Args:
        given: A QuTiP ket, or its amplitudes as a list, a vector or a column.
        qubits: The n that it must have, if that is known.
    """
    try:
        amplitudes = np.array(given.full() if hasattr(given, "full") else given, complex)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{shorten(repr(given))} is not a ket. Give a QuTiP ket, or a list of 2ⁿ amplitudes."
        ) from None
    if not (amplitudes.ndim == 1 or amplitudes.shape[1:] == (1,)):
        raise InputError(
            f"it has the shape {amplitudes.shape}, but a ket is one column of amplitudes. "
            "Give a pure state, and not a bra or a density matrix."
        )
    ket: Matrices = amplitudes.ravel()
    _check_size(len(ket), qubits)
    with np.errstate(all="ignore"):  # An amplitude may be infinite, or not a number.
        norm = float(np.linalg.norm(ket))
    if not abs(norm - 1) <= _NORM_TOLERANCE:
        fix = (
            "Divide it by that, as QuTiP's unit() does"
            if 0 < norm < np.inf
            else "Check its amplitudes"
        )
        raise InputError(f"its norm is {norm:.6g}, but a ket has the norm 1. {fix}.")
    return ket / norm


def _check_size(size: int, qubits: int | None) -> None:
    """Refuse a number of amplitudes that is not 2ⁿ for an even n, or not that of this n."""
    if qubits and size != 2**qubits:
        raise InputError(
            f"it has {size:,} amplitudes, but n is {qubits}, which takes {2**qubits:,}. "
            "Give every ket that size."
        )
    if size > 2**caps.KET_QUBITS:
        raise LimitError(
            f"it has {size:,} amplitudes, but a ket may have at most {caps.KET_QUBITS} qubits, "
            f"which is {2**caps.KET_QUBITS:,}. Use a smaller n."
        )
    sizes = [2**even for even in range(2, caps.KET_QUBITS + 1, 2)]
    if size not in sizes:
        raise InputError(
            f"it has {size:,} amplitudes, but the paper's protocol takes 2ⁿ for an even n. "
            f"Give one of: {', '.join(map(str, sizes))}."
        )


def means_of(ket: Matrices) -> Floats:
    """A ket's mean on each of the paper's 3ⁿ observables.

    The means tr(ρ·σ₁ ⊗ … ⊗ σₙ) are found together, by tracing out one qubit after another.
    """
    qubits = len(ket).bit_length() - 1
    # By [letters so far, row, column]: what is left of ρ on the other qubits.
    rest = np.outer(ket, ket.conj())[np.newaxis]
    for _ in range(qubits):
        size = rest.shape[1] // 2
        split = rest.reshape(-1, 2, size, 2, size)
        reduced = np.einsum("sba,oaibj->osij", PAULIS[1:], split, optimize=True)
        rest = reduced.reshape(-1, size, size)
    means: Floats = rest.ravel().real
    return means
