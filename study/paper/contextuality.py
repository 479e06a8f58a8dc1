"""The paper's groundwork: the magic square, counting contexts, and two-qubit parity clusters."""

import functools
import operator
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import qutip

from cqrac.channel.backends.circuits import observable_operator
from cqrac.common.arrays import Floats, Ints
from cqrac.common.physics.observables import commute, observable_index
from cqrac.common.physics.states import all_states, eigenvalues
from cqrac.study.paper.model import mixed_samples

SQUARE = np.array(
    [list(map(observable_index, row.split())) for row in ("XX YY ZZ", "YZ ZX XY", "ZY XZ YX")]
)
ENSEMBLE = "Hilbert–Schmidt"


def square_products() -> tuple[list[int], list[int]]:
    """The sign of the operator product along each row, and along each column."""

    def sign(line: Ints) -> int:
        product = functools.reduce(operator.matmul, (observable_operator(one, 2) for one in line))
        return round(float(product.tr().real) / 4)

    return [sign(row) for row in SQUARE], [sign(column) for column in SQUARE.T]


def decode_two_qubit_example() -> str:
    """The data in the paper's three states, in alphabetical order."""
    zero, one = qutip.basis(2, 0), qutip.basis(2, 1)
    left, right = zero + 1j * one, zero - 1j * one
    kets = [
        (zero & zero) + (one & one),
        (left & zero) - (right & one),
        (zero & right) + (one & left),
    ]
    votes = [
        sum(qutip.expect(observable_operator(index, 2), ket.unit()) for ket in kets)
        for index in range(8)
    ]
    return "".join(str(int(a * b < 0)) for a, b in zip(votes[::2], votes[1::2], strict=True))


def all_contexts(qubits: int) -> list[frozenset[int]]:
    """Every set of commuting observables that no other can join (Bron–Kerbosch)."""
    numbers = np.arange(3**qubits)
    commuting = commute(numbers[:, None], numbers, qubits) & (numbers[:, None] != numbers)
    friends = [set(np.flatnonzero(row).tolist()) for row in commuting]

    def extend(chosen: frozenset[int], open_: set[int], done: set[int]) -> Iterator[frozenset[int]]:
        if not (open_ | done):
            yield chosen
            return
        pivot = max(open_ | done, key=lambda one: len(open_ & friends[one]))
        for one in open_ - friends[pivot]:
            yield from extend(chosen | {one}, open_ & friends[one], done & friends[one])
            open_, done = open_ - {one}, done | {one}

    return list(extend(frozenset(), set(numbers.tolist()), set()))


def circuit_contexts(qubits: int) -> set[frozenset[int]]:
    table = eigenvalues(all_states(qubits)[:, None], np.arange(3**qubits), qubits)
    return {frozenset(np.flatnonzero(row).tolist()) for row in table}


@dataclass(frozen=True)
class Clusters:
    """For each of the 512 parity configurations: its label, its count, and its least ⟨S_mix⟩.

    A label counts the magic square's restrictions met, with a star if all rows or all columns are.
    """

    labels: list[str]
    occurrences: Ints
    least_samples: Floats

    def median(self, values: Ints | Floats) -> dict[str, float]:
        labels = np.array(self.labels)
        return {
            label: float(np.median(values[labels == label])) for label in sorted(set(self.labels))
        }


def parity_clusters(random: np.random.Generator, count: int = 1_000_000) -> Clusters:
    """The paper's circuit for its states is missing from its source, so these are ρ ∝ G·G†."""
    paulis = np.array([observable_operator(index, 2).full() for index in range(9)])
    occurrences, least = np.zeros(512, np.int64), np.full(512, np.inf)
    for start in range(0, count, 100_000):
        size = min(100_000, count - start)
        ginibre = random.normal(size=(size, 4, 4)) + 1j * random.normal(size=(size, 4, 4))
        rho = ginibre @ ginibre.conj().transpose(0, 2, 1)
        means = np.einsum("rij,pji->rp", rho, paulis).real / np.einsum("rii->r", rho).real[:, None]
        configurations = (means < 0) @ (1 << np.arange(9))
        occurrences += np.bincount(configurations, minlength=512)
        needed = mixed_samples((1 + np.abs(means)) / 2, 0.95).mean(axis=1)
        np.minimum.at(least, configurations, needed)

    grids = (1 - 2 * ((np.arange(512)[:, None] >> np.arange(9)) & 1))[:, SQUARE]
    rows, columns = (grids.prod(axis=2) == -1).sum(axis=1), (grids.prod(axis=1) == 1).sum(axis=1)
    labels = [
        f"{r + c}R*" if 3 in (r, c) else f"{r + c}R"
        for r, c in zip(rows.tolist(), columns.tolist(), strict=True)
    ]
    return Clusters(labels, occurrences, least)
