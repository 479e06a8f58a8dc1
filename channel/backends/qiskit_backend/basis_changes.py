"""Measuring a commuting set by a change of basis, after which each member is a product of Z's.

Each round finds a short Pauli string that commutes with the whole set, and folds it with CNOTs into
a Z on one qubit. That qubit is then done. A page takes one CNOT for each pair of qubits, and a
context n − 1, all between neighbours.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, PauliList

from cqrac.common.arrays import Ints, parity
from cqrac.common.physics.observables import observable_name

Letters = dict[int, str]  # By qubit, where it is not the identity.


class BasisChange(NamedTuple):
    """After `circuit`, observable j is the parity of the qubits masks[j], negated if minus[j]."""

    circuit: QuantumCircuit
    masks: Ints
    minus: Ints

    def words(self, readings: Ints) -> Ints:
        """The set's outcomes, from readings whose bit q is that of qubit q."""
        outcomes = parity(readings[:, None] & self.masks) ^ self.minus
        words: Ints = outcomes @ (1 << np.arange(len(self.masks)))
        return words.astype(np.uint32)


@functools.lru_cache(maxsize=4096)
def find_basis_change(observables: tuple[int, ...], qubits: int) -> BasisChange:
    # In Qiskit's labels, qubit 0 comes last.
    members = PauliList([observable_name(one, qubits)[::-1] for one in observables])
    circuit, left = QuantumCircuit(qubits), list(range(qubits))
    while left:
        letters = next(
            string
            for string in _candidates(members, left)
            if members.commutes(_as_pauli(string, qubits)).all()
        )
        folding = _fold(letters, qubits)
        members = members.evolve(folding, frame="s")
        circuit.compose(folding, inplace=True)
        left.remove(min(letters))
    return BasisChange(circuit, members.z @ (1 << np.arange(qubits)), members.phase // 2)


def _candidates(members: PauliList, left: list[int]) -> Iterator[Letters]:
    """Strings on the qubits that are left, cheapest first. Any member's own will do in the end."""
    for qubit, letter in itertools.product(left, "ZXY"):
        yield {qubit: letter}
    for pair in sorted(itertools.combinations(left, 2), key=lambda pair: pair[1] - pair[0]):
        for letters in itertools.product("ZXY", repeat=2):
            yield dict(zip(pair, letters, strict=True))
    for member in members:
        own = {qubit: "IXZY"[member.x[qubit] + 2 * member.z[qubit]] for qubit in left}
        if string := {qubit: letter for qubit, letter in own.items() if letter != "I"}:
            yield string


def _as_pauli(letters: Letters, qubits: int) -> Pauli:
    return Pauli("".join(letters.get(qubit, "I") for qubit in reversed(range(qubits))))


def _fold(letters: Letters, qubits: int) -> QuantumCircuit:
    """The gates that turn a string into a Z on its first qubit."""
    circuit = QuantumCircuit(qubits)
    for qubit, letter in letters.items():
        if letter == "Y":
            circuit.sdg(qubit)
        if letter != "Z":
            circuit.h(qubit)
    for control, target in itertools.pairwise(sorted(letters, reverse=True)):
        circuit.cx(control, target)
    return circuit
