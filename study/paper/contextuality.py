"""The paper's results on contextuality: the magic square, context counts, and parity clusters.

They are recomputed here for `cqrac reproduce`, from Sections 3.2 and 4 of the paper.

The Mermin–Peres *magic square* (Fig. 2) arranges the nine two-qubit observables so that each row
and each column commutes:

    XX  YY  ZZ
    YZ  ZX  XY
    ZY  XZ  YX

It imposes six *restrictions*: the parities in each row multiply to −1, and those in each column to
+1. No choice of nine parities meets all six.

A *parity configuration* is one of the 2⁹ = 512 ways to give each of the nine observables a parity.
A mixed state ρ has the configuration in which each observable O has its likelier parity, the sign
of tr(ρ·O). Configurations fall into *clusters* (Fig. 3) by how many restrictions they meet, and by
whether they meet all rows or all columns.

Observables are given by their numbers in alphabetical order: at n = 2, XX is 0 and ZZ is 8.
"""

import functools
import operator
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import qutip

from cqrac.channel.backends.circuits import observable_operator
from cqrac.common.numerics.arrays import Floats, Ints
from cqrac.common.physics.observables import commute, observable_index
from cqrac.common.physics.states import all_states, eigenvalues
from cqrac.study.paper.model import mixed_samples

# The magic square, as the number of the observable at each [row, column].
SQUARE = np.array(
    [list(map(observable_index, row.split())) for row in ("XX YY ZZ", "YZ ZX XY", "ZY XZ YX")]
)
ENSEMBLE = "Hilbert–Schmidt"  # The measure from which `parity_clusters` draws its mixed states.


def square_products() -> tuple[list[int], list[int]]:
    """Multiply the magic square's operators, and return the signs of its rows and of its columns.

    The product along each row or column is plus or minus the identity.
    """

    def sign(line: Ints) -> int:
        """The sign of the product of one row or column: its trace divided by 4."""
        product = functools.reduce(operator.matmul, (observable_operator(one, 2) for one in line))
        return round(float(product.tr().real) / 4)

    return [sign(row) for row in SQUARE], [sign(column) for column in SQUARE.T]


def decode_two_qubit_example() -> str:
    """Decode the four bits that the three two-qubit states of the paper's Fig. 6 store.

    The observables are coupled in alphabetical order: XX with XY, XZ with YX, and so on.
    """
    zero = qutip.basis(2, 0)
    one = qutip.basis(2, 1)
    left = zero + 1j * one
    right = zero - 1j * one
    kets = [
        (zero & zero) + (one & one),
        (left & zero) - (right & one),
        (zero & right) + (one & left),
    ]
    votes = [
        sum(qutip.expect(observable_operator(index, 2), ket.unit()) for ket in kets)
        for index in range(8)
    ]
    # A couple carries a 1 if the sums of the votes on its two observables differ in sign.
    couples = zip(votes[::2], votes[1::2], strict=True)
    return "".join("1" if first * second < 0 else "0" for first, second in couples)


def all_contexts(qubits: int) -> list[frozenset[int]]:
    """Find every set of commuting observables to which no further observable can be added.

    The paper calls all of these contexts, whether or not its circuit prepares a state that fixes
    one. They are the maximal cliques of the graph that joins commuting observables, and are found
    by the Bron–Kerbosch algorithm with pivoting.
    """
    numbers = np.arange(3**qubits)
    commuting = commute(numbers[:, None], numbers, qubits) & (numbers[:, None] != numbers)
    neighbours = [set(np.flatnonzero(row).tolist()) for row in commuting]

    def extend(
        chosen: frozenset[int], candidates: set[int], excluded: set[int]
    ) -> Iterator[frozenset[int]]:
        """Yield the maximal sets that extend `chosen` by `candidates` and omit `excluded`."""
        if not (candidates | excluded):
            yield chosen
            return
        pivot = max(candidates | excluded, key=lambda one: len(candidates & neighbours[one]))
        for one in candidates - neighbours[pivot]:
            yield from extend(
                chosen | {one}, candidates & neighbours[one], excluded & neighbours[one]
            )
            candidates = candidates - {one}
            excluded = excluded | {one}

    return list(extend(frozenset(), set(numbers.tolist()), set()))


def circuit_contexts(qubits: int) -> set[frozenset[int]]:
    """The distinct contexts of all the states that the paper's circuit can prepare."""
    # By [state, observable]: ±1 where the state fixes the observable, and 0 elsewhere.
    table = eigenvalues(all_states(qubits)[:, None], np.arange(3**qubits), qubits)
    return {frozenset(np.flatnonzero(row).tolist()) for row in table}


@dataclass(frozen=True)
class Clusters:
    """Statistics of the 512 parity configurations among random two-qubit mixed states.

    Each field is indexed by a configuration's bit mask, in which bit i is set if observable i has
    the parity −1.

    Attributes:
        labels: The configuration's cluster, such as "3R" for three restrictions met. A star is
            added if all three rows or all three columns are met.
        occurrences: How many of the random states had the configuration.
        least_samples: The lowest ⟨S_mix⟩ among those states. S_mix is the number of samples whose
            majority shows an observable's likelier parity with probability above 0.95, and ⟨S_mix⟩
            is its mean over the nine observables. It is infinite if no state had the configuration.
    """

    labels: list[str]
    occurrences: Ints
    least_samples: Floats

    def median(self, values: Ints | Floats) -> dict[str, float]:
        """Each cluster's median of `values`, which has one value for each configuration."""
        labels = np.array(self.labels)
        return {
            label: float(np.median(values[labels == label])) for label in sorted(set(self.labels))
        }


def parity_clusters(random: np.random.Generator, count: int = 1_000_000) -> Clusters:
    """Draw `count` random two-qubit mixed states, and sort them by parity configuration.

    The circuit with which the paper draws its states is missing from the paper's source. So these
    density matrices are ρ ∝ G·G†, for a matrix G of complex Gaussian entries, which gives the
    Hilbert–Schmidt measure.
    """
    paulis = np.array([observable_operator(index, 2).full() for index in range(9)])
    occurrences = np.zeros(512, np.int64)
    least_samples = np.full(512, np.inf)
    # Draw 100,000 states at a time, to bound the memory.
    for start in range(0, count, 100_000):
        size = min(100_000, count - start)
        ginibre = random.normal(size=(size, 4, 4)) + 1j * random.normal(size=(size, 4, 4))
        rho = ginibre @ ginibre.conj().transpose(0, 2, 1)
        # By [state, observable], the expectation value tr(ρ·O)/tr(ρ).
        norms = np.einsum("rii->r", rho).real
        means = np.einsum("rij,pji->rp", rho, paulis).real / norms[:, None]
        configurations = (means < 0) @ (1 << np.arange(9))  # Each state's, as a bit mask.
        occurrences += np.bincount(configurations, minlength=512)
        likelier = (1 + np.abs(means)) / 2  # The probability of the likelier parity.
        mean_samples = mixed_samples(likelier, 0.95).mean(axis=1)
        np.minimum.at(least_samples, configurations, mean_samples)
    return Clusters(_cluster_labels(), occurrences, least_samples)


def _cluster_labels() -> list[str]:
    """The cluster of each configuration, such as "3R" or "5R*", by the configuration's bit mask."""
    is_minus = (np.arange(512)[:, None] >> np.arange(9)) & 1  # By [configuration, observable].
    parities = 1 - 2 * is_minus
    squares = parities[:, SQUARE]  # By [configuration, row, column].
    rows_met = (squares.prod(axis=2) == -1).sum(axis=1)
    columns_met = (squares.prod(axis=1) == 1).sum(axis=1)
    labels = []
    for rows, columns in zip(rows_met.tolist(), columns_met.tolist(), strict=True):
        star = "*" if 3 in (rows, columns) else ""
        labels.append(f"{rows + columns}R{star}")
    return labels
