"""States of any form, held as kets: their table, their bytes, and the means of Pauli strings.

The paper's states are described by the parameters of a circuit (see `states`). Any other state is a
*ket*, the vector of its 2ⁿ amplitudes, with qubit 1 as the highest bit of the index. Many states of
a codebook are often the same. So each distinct ket is one row of a table, and a state is then known
by the number of its row.

The noise 𝒩 acts on each qubit alike. In the Heisenberg picture it changes the observable and not
the state, so the mean of the string P = σ₁ ⊗ … ⊗ σₙ is

    ⟨ψ| 𝒩†(σ₁) ⊗ … ⊗ 𝒩†(σₙ) |ψ⟩,  where 𝒩†(σ) = Σ K†σK over the Kraus operators K.

That needs no density matrix (Nielsen and Chuang, Quantum Computation and Quantum Information).
"""

import hashlib

import numpy as np

from cqrac.common import caps
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Floats, Ints, Matrices, Words, outcome_type
from cqrac.common.numerics.caches import cached_table
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import PAULIS, pauli_matrices

AMPLITUDE = np.dtype("<c16")
_DIGITS_COMPARED = 10  # Kets whose amplitudes agree to so many decimal places count as the same.
_NORM_TOLERANCE = 1e-9  # For a stored ket, which was normalised when it was made.
_AMPLITUDES_AT_ONCE = 2**16


class KetTable:
    """A table that collects distinct kets, and numbers them in the order in which they come."""

    def __init__(self) -> None:
        self._kets: list[Matrices] = []
        self._numbers: dict[bytes, int] = {}  # By a hash of a ket's rounded amplitudes.

    def number_of(self, ket: Matrices) -> int:
        """The number of a ket, which is added to the table if it is new."""
        rounded = np.round(ket, _DIGITS_COMPARED) + 0.0  # Adding 0.0 turns −0 into 0.
        key = hashlib.sha256(rounded.tobytes()).digest()
        if key not in self._numbers:
            check_ket_count(len(self._kets) + 1, len(ket))
            self._numbers[key] = len(self._kets)
            self._kets.append(ket.copy())
        return self._numbers[key]

    @property
    def kets(self) -> Matrices:
        """All the kets so far, with one in each row."""
        return np.array(self._kets, AMPLITUDE)


def check_ket_count(count: int, amplitudes: int) -> None:
    """Refuse more distinct kets, each of so many amplitudes, than a codebook may hold."""
    most = caps.KET_BYTES // (AMPLITUDE.itemsize * amplitudes)
    fix = "Use less data, fewer repetitions or fewer qubits."
    caps.check("the number of distinct kets", count, most, fix)


def kets_to_bytes(kets: Matrices, states: Words) -> bytes:
    """Write a table of kets, and after it each state as the number of its ket."""
    return kets.astype(AMPLITUDE).tobytes() + states.astype(_number_type(len(kets))).tobytes()


def kets_from_bytes(raw: bytes, count: int, qubits: int) -> tuple[Matrices, Words]:
    """Read what `kets_to_bytes` wrote for a table of `count` kets, and refuse what is not valid."""
    caps.check_whole("n, for kets,", qubits, 1, caps.KET_QUBITS)
    amplitudes = 2**qubits
    check_ket_count(count, amplitudes)
    table_bytes = count * amplitudes * AMPLITUDE.itemsize
    number_type = _number_type(count)
    if len(raw) <= table_bytes or (len(raw) - table_bytes) % number_type.itemsize:
        raise InputError(
            f"{len(raw):,} bytes are not {count:,} kets of n = {qubits} qubits, followed by the "
            "number of each state's ket."
        )
    kets = np.frombuffer(raw, AMPLITUDE, count * amplitudes).reshape(count, amplitudes)
    with np.errstate(all="ignore"):  # An amplitude may be infinite, or not a number.
        is_normalised = np.abs(np.linalg.norm(kets, axis=1) - 1) <= _NORM_TOLERANCE
    if not is_normalised.all():
        raise InputError(f"ket {is_normalised.argmin()} does not have the norm 1.")
    states = np.frombuffer(raw, number_type, offset=table_bytes)
    if states.max() >= count:
        raise InputError(f"a state is ket {states.max()}, but there are only {count:,} kets.")
    return kets, states.astype(np.uint64)


def _number_type(count: int) -> np.dtype[np.unsignedinteger]:
    """The smallest type of integer that can number so many kets."""
    return outcome_type((count - 1).bit_length())


def pauli_means(kets: Matrices, ket_numbers: Ints, strings: Ints, noise: Noise) -> Floats:
    """The mean of strings[i] in the state kets[ket_numbers[i]] after the noise, for each i.

    The two lists broadcast against each other. Loss and readout errors are not included.

    Split the qubits into a left and a right half, and write the ket as a matrix Ψ whose row is the
    left half's index. Then (L ⊗ R)·ψ is L·Ψ·Rᵀ, which takes only small matrices.
    """
    qubits = kets.shape[1].bit_length() - 1
    left_qubits = qubits // 2
    right_qubits = qubits - left_qubits
    left_operators = _noisy_strings(noise, left_qubits)
    right_operators = _noisy_strings(noise, right_qubits)
    matrices = kets.reshape(-1, 2**left_qubits, 2**right_qubits)

    ket_numbers, strings = np.broadcast_arrays(ket_numbers, strings)
    means = np.empty(strings.shape)
    at_once = _AMPLITUDES_AT_ONCE >> qubits
    for start in range(0, means.size, at_once):
        part = slice(start, start + at_once)
        left, right = np.divmod(strings.flat[part], 4**right_qubits)
        before = matrices[ket_numbers.flat[part]]
        after = left_operators[left] @ before @ right_operators[right].swapaxes(1, 2)
        means.flat[part] = (before.conj() * after).sum(axis=(1, 2)).real
    return means.clip(-1, 1)


@cached_table
def _noisy_strings(noise: Noise, qubits: int) -> Matrices:
    """By the number of a string on so many qubits: its matrix 𝒩†(σ₁) ⊗ 𝒩†(σ₂) ⊗ …."""
    kraus = noise.operators()
    letters = np.einsum("kji,sjl,klm->sim", kraus.conj(), PAULIS, kraus)  # Σ K†σK, by letter.
    return pauli_matrices(qubits, letters)
