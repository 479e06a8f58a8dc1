"""How the mean of a measured parity is distributed under noise, over the states and observables.

Without noise, a parity that the state *fixes* has the mean ±1, and every other parity is
*unbiased*, with the mean 0. Noise shrinks the first kind and may shift the second, by amounts that
depend on the state and the observable. Forecasts of Bob's errors use these distributions, where the
worst case of `parity_errors` would ask for more copies than he needs.

The formula is our own derivation. Before its Γ gates, a state is (|x⟩ + i^phase·|x̄⟩)/√2, where x̄
is the complement of the bit string x. Each term of its density matrix is a product over the qubits,
and stays so under one-qubit noise (see `noise_model`). So the mean of an observable is

    ½·(∏ pⱼ + ∏ p̄ⱼ) + Re(i^−phase·∏ cⱼ).

Here pⱼ, p̄ⱼ and cⱼ are the traces of its letter j with the two *populations* |xⱼ⟩⟨xⱼ| and
|x̄ⱼ⟩⟨x̄ⱼ| and with the *coherence* |xⱼ⟩⟨x̄ⱼ|, after the Γ gate and the noise. They depend only on
the letter and on the qubit's *option*, 2βⱼ + xⱼ. So the order of the qubits does not matter, and a
sum over all states and observables need only count how many qubits there are of each kind.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cqrac.common.numerics.arrays import Floats, Ints, Matrices, Words
from cqrac.common.numerics.caches import cached_table
from cqrac.common.physics.noise_model import (
    OPTIONS,
    POWERS_OF_I,
    NoiseModel,
    options_and_phases,
)
from cqrac.common.physics.observables import X, Y, Z, digits
from cqrac.common.physics.states import eigenvalues

# Means are gathered in bins, this many for each unit of artanh(mean). The bins thus get narrower
# towards ±1, where a small change of the mean matters most.
_BINS_PER_UNIT = 128
_EDGE = 1 - 1e-15  # Means beyond ±this share the outermost bins.


class Distribution(NamedTuple):
    """Some values of a mean, and the share of the parities that have each. The shares sum to 1."""

    means: Floats
    shares: Floats


class ParityMeans(NamedTuple):
    """The distributions of the means of the two kinds of parity.

    Attributes:
        fixed: Of fixed parities, counting the right sign as positive.
        unbiased: Of unbiased parities, as the distance from 0.
    """

    fixed: Distribution
    unbiased: Distribution


class _Products(NamedTuple):
    """Products over some qubits, for each of many choices of their options and letters.

    Attributes:
        population: The product of the pⱼ.
        complement: The product of the p̄ⱼ.
        coherence: The product of the cⱼ.
        largest: The product of the larger of |pⱼ| and |p̄ⱼ|.
    """

    population: Floats
    complement: Floats
    coherence: Matrices
    largest: Floats


def worst_case_means(flip: float, bias: float) -> ParityMeans:
    """The means if every fixed parity has this flip rate, and every unbiased one this bias."""
    fixed = Distribution(np.array([1 - 2 * flip]), np.ones(1))
    unbiased = Distribution(np.array([bias]), np.ones(1))
    return ParityMeans(fixed, unbiased)


@cached_table
def means_of_all(model: NoiseModel, qubits: int, factor_shares: tuple[float, ...]) -> ParityMeans:
    """The distributions over all states and all observables.

    Args:
        factor_shares: Entry k is the share of the parities that Bob gets as a product of k measured
            outcomes, each of which can suffer a readout error.
    """
    before_readout = _pauli_means if model.is_pauli else _any_means
    fixed, unbiased = before_readout(model, qubits)
    shrinking = (1 - 2 * model.readout) ** np.arange(len(factor_shares))

    def misread(distribution: Distribution) -> list[Distribution]:
        """The distribution after readout errors, in one part for each number of factors."""
        return [
            Distribution(distribution.means * factor, distribution.shares * share)
            for factor, share in zip(shrinking, factor_shares, strict=True)
            if share
        ]

    return _gathered(misread(fixed), misread(unbiased))


def means_of_pairs(
    model: NoiseModel, qubits: int, states: Words, observables: Ints, factors: Ints
) -> ParityMeans:
    """The distributions over some pairs of a state and an observable.

    `factors` has, for each pair, how many measured outcomes are multiplied to give the parity.
    """
    options, phases = options_and_phases(states, qubits)
    letters = digits(observables, qubits)
    products = _Products(*(table[options, letters].prod(axis=1) for table in _factors(model)))
    means, uncertainty = _means(model, qubits, products, phases)
    shrinking = (1 - 2 * model.readout) ** factors
    ideal = eigenvalues(states, observables, qubits)
    fixed = ((ideal * means - uncertainty) * shrinking)[ideal != 0]
    unbiased = ((np.abs(means) + uncertainty) * shrinking)[ideal == 0]
    of_fixed = Distribution(fixed, np.ones(len(fixed)))
    of_unbiased = Distribution(unbiased, np.ones(len(unbiased)))
    return _gathered([of_fixed], [of_unbiased])


def _pauli_means(model: NoiseModel, qubits: int) -> ParityMeans:
    """The distributions under Pauli noise, which only shrinks each letter by a factor of its own.

    The letters of a random fixed parity are uniformly random.
    """
    letters, shares = _multisets(range(3), qubits)
    shrinking = model.matrix.diagonal()[1:]  # By letter.
    means = model.intact(qubits) * shrinking[letters].prod(axis=1)
    return ParityMeans(Distribution(means, shares), Distribution(np.zeros(1), np.ones(1)))


def _any_means(model: NoiseModel, qubits: int) -> ParityMeans:
    """The distributions under any noise, from every multiset of the qubits' options and letters."""
    fixed = []
    unbiased = []
    for ideal, means, uncertainty, shares in _all_pairs(model, qubits):
        is_fixed = ideal != 0
        signals = ideal * means - uncertainty
        biases = np.abs(means) + uncertainty
        fixed.append(_binned([Distribution(signals[is_fixed], shares[is_fixed])], np.minimum))
        unbiased.append(_binned([Distribution(biases[~is_fixed], shares[~is_fixed])], np.maximum))
    return _gathered(fixed, unbiased)


def _all_pairs(model: NoiseModel, qubits: int) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
    """Go through all kinds of pairs of a state and an observable, some at a time.

    Letters are counted here in the state's frame, which is with its Γ gates undone. Each group of
    pairs has one number of Z's and one phase.

    Yields:
        For each kind of pair: its eigenvalue without noise, its mean, the uncertainty of that mean,
        and its share of all pairs.
    """
    noiseless = NoiseModel(tuple(np.eye(4)[1:].ravel()))
    for z_count in range(qubits + 1):
        with_z, z_shares = _multisets(itertools.product(range(OPTIONS), [Z]), z_count)
        others, other_shares = _multisets(
            itertools.product(range(OPTIONS), [X, Y]), qubits - z_count
        )
        share = math.comb(qubits, z_count) * 2 ** (qubits - z_count) / 3**qubits
        shares = share * np.outer(z_shares, other_shares).ravel()
        noisy = _outer_products(model, with_z, others)
        ideal = _outer_products(noiseless, with_z, others)
        for phase in range(4):
            eigenvalue, _ = _means(noiseless, qubits, ideal, phase)
            means, uncertainty = _means(model, qubits, noisy, phase)
            yield eigenvalue, means, uncertainty, shares / 4


def _outer_products(model: NoiseModel, first: Ints, second: Ints) -> _Products:
    """The products over all qubits, for each way to join a row of `first` with a row of `second`.

    Both are by [row, qubit, 2], and give each qubit's option and its letter in the state's frame.
    """

    def over_qubits(table: Any, rows: Ints) -> Any:
        """For each row, the product of its qubits' entries in a table by [option, letter]."""
        options = rows[..., 0]
        frame_letters = rows[..., 1]
        betas = options // 2
        letters = (frame_letters + betas) % 3
        return table[options, letters].prod(axis=1)

    return _Products(
        *(
            np.outer(over_qubits(table, first), over_qubits(table, second)).ravel()
            for table in _factors(model)
        )
    )


def _factors(model: NoiseModel) -> _Products:
    """By [option, letter]: one qubit's factor in each of the products."""
    population = model.populations()[:, 1:].real
    complement = population[np.arange(OPTIONS) ^ 1]  # The option with the same β and the other bit.
    largest = np.maximum(np.abs(population), np.abs(complement))
    return _Products(population, complement, model.coherences()[:, 1:], largest)


def _means(
    model: NoiseModel, qubits: int, products: _Products, phases: Ints | int
) -> tuple[Floats, Floats]:
    """The means that follow from some products, and how far gate errors may move each of them.

    A copy in which a CNOT has scrambled its qubits has no coherence, and one of its bits xⱼ is
    uniformly random. That qubit's factor is then the noise's *offset*, the mean of a letter on the
    completely mixed state. So such copies add nothing unless there is damping or the like, and what
    they then add is bounded by the offset, and by the largest product that any x could give.
    """
    intact = model.intact(qubits)
    offset = np.abs(model.matrix[1:, 0]).max()
    by_coherence = (POWERS_OF_I[-phases] * products.coherence).real
    means = intact * ((products.population + products.complement) / 2 + by_coherence)
    uncertainty = (1 - intact) * np.minimum(products.largest, offset)
    return means, uncertainty


def multisets(kinds: int, size: int) -> tuple[Ints, Floats]:
    """Every way to choose `size` items of so many kinds, in any order, and how likely each is.

    Returns:
        The kinds by [multiset, item], ascending in each row, and the probability of each multiset
        if the items' kinds are uniformly random.

    >>> [part.tolist() for part in multisets(kinds=2, size=2)]
    [[[0, 0], [0, 1], [1, 1]], [0.25, 0.5, 0.25]]
    """
    listed = list(itertools.combinations_with_replacement(range(kinds), size))
    rows = np.array(listed, np.int64).reshape(len(listed), size)
    factorials = np.array([math.factorial(count) for count in range(size + 1)], float)
    orders = np.full(len(rows), factorials[size])
    for kind in range(kinds):
        orders /= factorials[(rows == kind).sum(axis=1)]
    return rows, orders / float(kinds) ** size


def _multisets(kinds: Iterable[int | tuple[int, int]], size: int) -> tuple[Ints, Floats]:
    """`multisets`, with each item given as one of `kinds` in place of that kind's number."""
    listed = np.array(list(kinds))
    rows, shares = multisets(len(listed), size)
    return listed[rows], shares


def _gathered(fixed: Sequence[Distribution], unbiased: Sequence[Distribution]) -> ParityMeans:
    """Join the parts of each distribution in bins, and scale its shares so that they sum to 1."""
    sizes = [Distribution(np.abs(part.means), part.shares) for part in unbiased]
    binned_fixed = _binned(fixed, np.minimum)
    binned_unbiased = _binned(sizes, np.maximum)
    return ParityMeans(_normalised(binned_fixed), _normalised(binned_unbiased))


def _normalised(distribution: Distribution) -> Distribution:
    """The same distribution, with its shares scaled so that they sum to 1."""
    return Distribution(distribution.means, distribution.shares / distribution.shares.sum())


def _binned(parts: Sequence[Distribution], worse: np.ufunc) -> Distribution:
    """Merge the means that fall in one bin, keeping the worst of them, so as to stay cautious."""
    means = np.concatenate([part.means for part in parts]).clip(-1, 1)
    shares = np.concatenate([part.shares for part in parts])
    bins = np.rint(_BINS_PER_UNIT * np.arctanh(means.clip(-_EDGE, _EDGE))).astype(np.int64)
    bins -= bins.min(initial=0)
    totals = np.bincount(bins, shares).astype(float)
    worst = np.zeros(len(totals))
    worst[bins] = means  # Start each bin from any one of its means.
    worse.at(worst, bins, means)
    return Distribution(worst[totals > 0], totals[totals > 0])
