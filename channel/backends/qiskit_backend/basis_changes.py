"""Finding the circuit that lets a device measure a whole set of commuting observables on one copy.

A device measures each qubit in the Z basis. So the circuit is a Clifford unitary U that
diagonalises all the Pauli observables Oⱼ of the set at once:

    U·Oⱼ·U† = ±(a product of Z's on some of the qubits).

The outcome of Oⱼ is then the parity of those qubits' measured bits, with that sign.

The construction is our own greedy one, and goes in rounds. Each round finds a short Pauli string
that commutes with the whole set, and *folds* it: one-qubit gates and CNOTs turn the string into a Z
on one qubit. Every member then has I or Z on that qubit, so later rounds leave the qubit alone.

Measuring a *page*, which is the set for a group of data bits that Bob reads together, takes n/2
CNOTs, one for every two qubits. Measuring a state's context takes n − 1 CNOTs, all between
neighbours.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, PauliList

from cqrac.common.numerics.arrays import Ints, parity
from cqrac.common.physics.observables import observable_name

Letters = dict[int, str]  # A Pauli string, as the letter of each qubit that has X, Y or Z.


class BasisChange(NamedTuple):
    """A circuit that turns a commuting set into products of Z's, and how to read the results.

    After `circuit`, observable j is the parity of the qubits in the bit mask masks[j], negated if
    minus[j] is 1.
    """

    circuit: QuantumCircuit
    masks: Ints
    minus: Ints

    def words(self, measured_bits: Ints) -> Ints:
        """Convert each shot's measured bits to a word, with bit j set if observable j gave −1.

        In `measured_bits`, each shot is one integer, whose bit q is the result of qubit q.
        """
        outcomes = parity(measured_bits[:, None] & self.masks) ^ self.minus
        words: Ints = outcomes @ (1 << np.arange(len(self.masks)))
        return words.astype(np.uint32)


@functools.lru_cache(maxsize=4096)
def find_basis_change(observables: tuple[int, ...], qubits: int) -> BasisChange:
    """Find the change of basis that turns these commuting observables into products of Z's."""
    # In Qiskit's labels, qubit 0 comes last.
    members = PauliList([observable_name(one, qubits)[::-1] for one in observables])
    circuit = QuantumCircuit(qubits)
    left = list(range(qubits))  # The qubits on which a member may still have an X or a Y.
    while left:
        letters = next(
            string
            for string in _candidates(members, left)
            if members.commutes(_as_pauli(string, qubits)).all()
        )
        folding = _fold(letters, qubits)
        members = members.evolve(folding, frame="s")  # Each member P becomes U·P·U†.
        circuit.compose(folding, inplace=True)
        left.remove(min(letters))
    # Qiskit gives the sign −1 as the phase 2.
    return BasisChange(
        circuit, masks=members.z @ (1 << np.arange(qubits)), minus=members.phase // 2
    )


def _candidates(members: PauliList, left: list[int]) -> Iterator[Letters]:
    """Yield Pauli strings to try folding, on the qubits that are `left`, with the cheapest first.

    Strings on one qubit come first, and then strings on two, nearest neighbours first. Last come
    the members themselves, cut down to those qubits, which always commute with the whole set.
    """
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
    """The same Pauli string as Qiskit's object, with I on the qubits that have no letter."""
    return Pauli("".join(letters.get(qubit, "I") for qubit in reversed(range(qubits))))


def _fold(letters: Letters, qubits: int) -> QuantumCircuit:
    """The gates that turn a Pauli string into a Z on its lowest-numbered qubit."""
    circuit = QuantumCircuit(qubits)
    for qubit, letter in letters.items():
        if letter == "Y":
            circuit.sdg(qubit)
        if letter != "Z":
            circuit.h(qubit)
    for control, target in itertools.pairwise(sorted(letters, reverse=True)):
        circuit.cx(control, target)
    return circuit
