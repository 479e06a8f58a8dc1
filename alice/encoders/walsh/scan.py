"""The scan: score millions of states at once by a shared Walsh–Hadamard transform.

**What is computed.** Let g₊ and g₋ be the *gains* in score from one more vote of +1 or −1 on an
observable. With even = (g₊ + g₋)/2 and odd = (g₊ − g₋)/2, a vote s gains even + s·odd.

A state has the turns β and the flips x (see `physics.states`). For each bit mask y, let odd(β, y)
be the odd gain of the observable whose letter on qubit j is βⱼ + yⱼ (mod 3), and sum over all 2ⁿ y:

    F(β, x) = Σ_y odd(β, y)·(−1)^(x·y)·i^|y|.

Even |y| make up Re F, and odd |y| make up Im F. So the state's votes collect the odd gains ±Re F if
α₀ = 0, and ±Im F if α₀ = 1. α₁ picks the sign, so the better state scores |Re F| or |Im F|, plus
the sum of the even gains.

**Why it is fast.** F factors over the qubits. Split the array of odd gains by one qubit's letter,
into a (X), b (Y) and c (Z). Summing that qubit out gives six arrays, each the size of a:

             x = 0    x = 1
    β = 0    a + ib   a − ib
    β = 1    b + ic   b − ic
    β = 2    c + ia   c − ia

States that agree on the qubits summed out so far share that work.

**In what order.** The qubits are split into the first few, called *high*, and the *low* rest.

1. For one choice of the high β's, `_gather` reads the gains and sums out qubit 1, and
   `_transform_rows` sums out the other high qubits. Each x leaves a *root*: a complex value for
   each string of low letters. `_transform_even_sums` adds up the even gains, which ignore x.
2. `_walk_tree` sums out the low qubits, for all their β and x. It takes 32 roots at once, one in
   each element of a vector, and its buffers stay in the processor's cache.

Scores are rounded to 16 bits and leave out the generator. Where a state votes on both halves of a
couple, each is scored as if the other had not changed. So the result is a shortlist, to be checked.

**Other terms.** The *score* is what the Walsh encoder maximises (see `scores`). The *generator* is
the one fixed observable that the sum over y does not cover: its letter on qubit j is βⱼ + 2. The
*halves* of a couple are its two observables. A *vector* is 32 integers that the processor treats as
one (see `vectors`).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.alice.encoders.walsh.vectors import (
    ELEMENTS,
    add,
    aligned_zeros,
    elements_above,
    larger,
    load,
    magnitude,
    store,
    subtract,
)
from cqrac.common.numerics.arrays import Ints, divide_up
from cqrac.common.numerics.kernels import all_ones, bit_at, inner, kernel, lowest_set_bit, popcount
from cqrac.common.physics.state_kernels import pack_state

FLOOR = -32_000  # The lowest score that 16 bits hold safely.
Buffer = NDArray[np.int16]

_PARTS = 2  # A complex value takes two rows or vectors: its real part, then its imaginary part.
_BRANCHES = 6  # Of a node of the tree: three β's, each with two x's.
_TWIG_LEVEL = 2  # A *twig* is a node of the tree that has just two qubits left to sum out.
_TWIG_START = 3**_TWIG_LEVEL - 1  # The number of the twig's first vector in `Workspace.tree`.
_TWIG_THIRD = 3 * _PARTS  # The vectors of a twig that share the letter of its first qubit.


class Gains(NamedTuple):
    """What one more vote on an observable would add to the score, by the observable's situation.

    Attributes:
        odd: The odd gain, scaled and rounded to 16 bits.
        even: The even gain less its mean over all observables, on the same scale.
        unscaled_odd: A scratch buffer, which holds the odd gain while the scale is being found.
    """

    odd: NDArray[np.int16]
    even: NDArray[np.float32]
    unscaled_odd: NDArray[np.float32]


class Shortlist(NamedTuple):
    """The best states that a scan has seen, with their approximate scores, best first.

    The last of the `values` is the *bar*, which a state must beat to get on the list.
    """

    values: NDArray[np.int64]
    states: NDArray[np.int64]


class Workspace(NamedTuple):
    """The buffers in which one thread scans. Qubit 1 is the most significant digit of any index.

    Attributes:
        high: The number of high qubits.
        low: The number of low qubits.
        rows: The odd gains, by [y of the high qubits after the first, real or imaginary part, low
            letters]. `_transform_rows` turns the index y into x.
        even_sums: Sums of the even gains, by [parity of |y|, low letters]. `_transform_even_sums`
            turns those indices into [α₀, low β's].
        tree: One node of each level of the tree, as vectors: see `_walk_tree`.
        even_vectors: The even sums of the roots, as vectors, by [low β's, α₀].
        root_betas: For each element of a vector, the high β's of its root.
        root_flips: For each element of a vector, the high x of its root.
        path: For each level of the tree, the branch that is being followed, as 2β + x.
    """

    high: int
    low: int
    rows: Buffer
    even_sums: NDArray[np.float32]
    tree: Buffer
    even_vectors: Buffer
    root_betas: NDArray[np.int64]
    root_flips: NDArray[np.int64]
    path: NDArray[np.int64]


def new_workspace(qubits: int, low: int) -> Workspace:
    """Allocate one thread's buffers, for scans in which the last `low` qubits are the low ones."""
    high = qubits - low
    low_strings = 3**low
    return Workspace(
        high,
        low,
        rows=aligned_zeros(2**high * divide_up(low_strings, ELEMENTS)),
        even_sums=np.zeros((2, low_strings), np.float32),
        tree=aligned_zeros(3 * low_strings),
        even_vectors=aligned_zeros(2 * low_strings),
        root_betas=np.zeros(ELEMENTS, np.int64),
        root_flips=np.zeros(ELEMENTS, np.int64),
        path=np.zeros(low + 1, np.int64),
    )


@kernel
def scan(
    situations: NDArray[np.uint16], gains: Gains, high_betas: Ints, work: Workspace, best: Shortlist
) -> None:
    """Score many states approximately, and put the best of them on the shortlist `best`.

    Each of `high_betas` is one choice of the high qubits' β's, as a base-3 number. All 2ⁿ⁺¹·3^low
    states of each choice are scored. `situations` has the situation of each observable, which is
    its index into the tables of `gains`.
    """
    low_strings = work.even_sums.shape[1]
    row_length = work.rows.size >> work.high
    roots = work.tree[(low_strings - 1) * ELEMENTS :]
    element = 0
    for betas in high_betas:
        _gather(situations, gains, betas, work)
        _transform_rows(work)
        _transform_even_sums(work.even_sums)
        for x in range(1 << (work.high - 1)):  # Qubit 1 always has x = 0.
            # Copy this x's root into one element of each of the top level's vectors.
            real = work.rows[_PARTS * x * row_length :]
            imaginary = real[row_length:]
            column = roots[element:]
            for string in range(low_strings):
                column[(_PARTS * string) * ELEMENTS] = real[string]
                column[(_PARTS * string + 1) * ELEMENTS] = imaginary[string]
            if x < ELEMENTS:  # The even sums are the same for every x, so 32 copies do for all.
                column = work.even_vectors[element:]
                for string in range(low_strings):
                    column[(2 * string) * ELEMENTS] = np.int16(work.even_sums[0, string])
                    column[(2 * string + 1) * ELEMENTS] = np.int16(work.even_sums[1, string])
            work.root_betas[element] = betas
            work.root_flips[element] = x
            element += 1
            if element == ELEMENTS:
                _walk_tree(work, element, best)
                element = 0
    if element:
        _walk_tree(work, element, best)


@inner
def _gather(situations: NDArray[np.uint16], gains: Gains, high_betas: int, work: Workspace) -> None:
    """For each y of the high qubits, read the gains of all the low letters into a row."""
    low_strings = work.even_sums.shape[1]
    row_length = work.rows.size >> work.high
    work.even_sums[:] = 0
    for y in range(1 << work.high):
        # The first observable that has, on each high qubit, the letter β + y.
        start = 0
        weight = low_strings
        betas = high_betas
        for bit in range(work.high):
            start += ((betas + bit_at(y, bit)) % 3) * weight
            weight = 3 * weight
            betas = betas // 3
        # Qubit 1 has x = 0, so its y gives a factor 1 or i: it picks the real or imaginary row.
        first_y = y >> (work.high - 1)
        other_ys = y & all_ones(work.high - 1)
        row = work.rows[(_PARTS * other_ys + first_y) * row_length :]
        source = situations[start:]
        even_sums = work.even_sums[popcount(y) & 1]
        for string in range(low_strings):
            situation = source[string]
            row[string] = gains.odd[situation]
            even_sums[string] += gains.even[situation]


@inner
def _transform_rows(work: Workspace) -> None:
    """Sum out the other high qubits, in place: rows a (y = 0) and b (y = 1) become a ± ib."""
    rows = work.rows
    row_vectors = (rows.size >> work.high) // ELEMENTS
    for bit in range(work.high - 1):
        for x in range(1 << (work.high - 1)):
            if bit_at(x, bit) == 0:
                first = _PARTS * x * row_vectors
                gap = (_PARTS * row_vectors) << bit
                for a in range(first, first + row_vectors):
                    b = a + gap
                    a_real = load(rows, a)
                    a_imaginary = load(rows, a + row_vectors)
                    b_real = load(rows, b)
                    b_imaginary = load(rows, b + row_vectors)
                    store(rows, a, subtract(a_real, b_imaginary))
                    store(rows, a + row_vectors, add(a_imaginary, b_real))
                    store(rows, b, add(a_real, b_imaginary))
                    store(rows, b + row_vectors, subtract(a_imaginary, b_real))


@inner
def _transform_even_sums(sums: NDArray[np.float32]) -> None:
    """Turn sums by the parity of |y| and low letters into sums by α₀ and low β's, in place.

    Qubit by qubit, β takes the letter β as its X, which keeps the parity of |y|, and the letter
    β + 1 as its Y, which changes it.
    """
    parity_0 = sums[0]
    parity_1 = sums[1]
    gap = 1
    while gap < parity_0.size:
        for start in range(0, parity_0.size, 3 * gap):
            # Unsigned indices spare numba its test for negative ones.
            for a in range(np.uint64(start), np.uint64(start + gap)):
                b = a + np.uint64(gap)
                c = a + np.uint64(2 * gap)
                a_0 = parity_0[a]
                b_0 = parity_0[b]
                c_0 = parity_0[c]
                a_1 = parity_1[a]
                b_1 = parity_1[b]
                c_1 = parity_1[c]
                parity_0[a] = a_0 + b_1
                parity_0[b] = b_0 + c_1
                parity_0[c] = c_0 + a_1
                parity_1[a] = a_1 + b_0
                parity_1[b] = b_1 + c_0
                parity_1[c] = c_1 + a_0
        gap *= 3
    for entry in range(parity_0.size):
        parity_0[entry] = min(max(parity_0[entry], np.float32(FLOOR)), np.float32(-FLOOR))
        parity_1[entry] = min(max(parity_1[entry], np.float32(FLOOR)), np.float32(-FLOOR))


@inner
def _walk_tree(work: Workspace, root_count: int, best: Shortlist) -> None:
    """Sum out the low qubits depth first, for the roots in the first `root_count` elements.

    A node at level k has k qubits left, and so 3ᵏ complex values. Its six branches are the six
    entries of the table at the top of this file. With four low qubits:

        level 4                      root                     81 values
                        ┌─────┬─────┬─┴───┬─────┬─────┐
        branch (β, x)  0,0   0,1   1,0   1,1   2,0   2,1
        level 3         ●     ○     ○     ○     ○     ○       27 values
                  ┌──┬──┼──┬──┬──┐
        level 2   ○  ●  ○  ○  ○  ○                             9 values: a *twig*

    Only the nodes on the current path (●) exist. The node of level k starts at vector 3ᵏ − 1 of
    `work.tree`, and `work.path[k]` is the branch taken from it. A twig is not expanded, since
    `_best_of_twig` finds the best score among its states more cheaply. Only if that score beats the
    shortlist's bar, which is rare, are the twig's states scored one by one.
    """
    tree = work.tree
    path = work.path
    level = work.low
    size = work.even_sums.shape[1]  # A node of this level has `size` values.
    # The β's and the x's of the low qubits that are summed out, as numbers in base 3 and base 2.
    betas = 0
    flips = 0
    path[level] = 0
    while True:
        # Go down to a twig.
        while level > _TWIG_LEVEL:
            beta = path[level] >> 1
            x = path[level] & 1
            third = size // 3
            node = size - 1
            child = third - 1
            a_at = node + _PARTS * third * beta
            b_at = node + _PARTS * third * ((beta + 1) % 3)
            for offset in range(0, _PARTS * third, _PARTS):
                real, imaginary = _sum_out(tree, a_at + offset, b_at + offset, x)
                store(tree, child + offset, real)
                store(tree, child + offset + 1, imaginary)
            betas = 3 * betas + beta
            flips = 2 * flips + x
            level = level - 1
            size = third
            path[level] = 0

        # Look closer wherever the twig holds a state that beats the bar.
        for beta in range(3):
            top = _best_of_twig(tree, work.even_vectors, beta, 3 * betas + beta)
            promising = elements_above(top, best.values[-1]) & all_ones(root_count)
            while promising:
                element = lowest_set_bit(promising)
                _search_twig(work, element, 3 * betas + beta, flips, best)
                others = promising & (promising - 1)
                promising = others & elements_above(top, best.values[-1])  # The bar has risen.

        # Go up to the nearest node that has a branch left.
        while level == _TWIG_LEVEL or path[level] == _BRANCHES:
            if level == work.low:
                return
            level = level + 1
            size = 3 * size
            betas = betas // 3
            flips = flips >> 1
            path[level] += 1


@inner
def _sum_out(tree: Buffer, a_at: int, b_at: int, x: int) -> tuple[Any, Any]:
    """Sum out one qubit: the real and imaginary parts of a + ib if x = 0, or of a − ib if x = 1.

    The complex vectors a and b start at the vectors `a_at` and `b_at` of the tree.
    """
    a_real = load(tree, a_at)
    a_imaginary = load(tree, a_at + 1)
    b_real = load(tree, b_at)
    b_imaginary = load(tree, b_at + 1)
    if x:
        return add(a_real, b_imaginary), subtract(a_imaginary, b_real)
    return subtract(a_real, b_imaginary), add(a_imaginary, b_real)


@inner
def _magnitudes(tree: Buffer, a_at: int, b_at: int) -> tuple[Any, Any, Any, Any]:
    """Sum out one qubit for both x, and return |Re| and |Im| of a + ib, and then of a − ib."""
    plus_real, plus_imaginary = _sum_out(tree, a_at, b_at, 0)
    minus_real, minus_imaginary = _sum_out(tree, a_at, b_at, 1)
    return (
        magnitude(plus_real),
        magnitude(plus_imaginary),
        magnitude(minus_real),
        magnitude(minus_imaginary),
    )


@inner
def _best_of_last_qubit(a: Any, b: Any, even_vectors: Buffer, betas: int) -> Any:
    """The best score with these low β's, from the `_magnitudes` of the last qubit's two letters.

    The last x and α₁ need no trying: the best of them makes Re(a ± ib) into |Re a| + |Im b|, and
    Im(a ± ib) into |Im a| + |Re b|.
    """
    a_plus_real, a_plus_imaginary, a_minus_real, a_minus_imaginary = a
    b_plus_real, b_plus_imaginary, b_minus_real, b_minus_imaginary = b
    real = larger(add(a_plus_real, b_plus_imaginary), add(a_minus_real, b_minus_imaginary))
    imaginary = larger(add(a_plus_imaginary, b_plus_real), add(a_minus_imaginary, b_minus_real))
    with_alpha_0_of_0 = add(real, load(even_vectors, 2 * betas))
    with_alpha_0_of_1 = add(imaginary, load(even_vectors, 2 * betas + 1))
    return larger(with_alpha_0_of_0, with_alpha_0_of_1)


@inner
def _best_of_twig(tree: Buffer, even_vectors: Buffer, beta: int, betas: int) -> Any:
    """For each element, the best score among a third of the twig's states.

    Those are the 48 states whose last qubit but one has β = `beta`. `betas` is the base-3 number of
    all the low β's up to and including that one.
    """
    a_at = _TWIG_START + _TWIG_THIRD * beta
    b_at = _TWIG_START + _TWIG_THIRD * ((beta + 1) % 3)
    # With that qubit summed out, for each letter of the last qubit:
    letter_x = _magnitudes(tree, a_at, b_at)
    letter_y = _magnitudes(tree, a_at + _PARTS, b_at + _PARTS)
    letter_z = _magnitudes(tree, a_at + 2 * _PARTS, b_at + 2 * _PARTS)
    return larger(
        larger(
            _best_of_last_qubit(letter_x, letter_y, even_vectors, 3 * betas),
            _best_of_last_qubit(letter_y, letter_z, even_vectors, 3 * betas + 1),
        ),
        _best_of_last_qubit(letter_z, letter_x, even_vectors, 3 * betas + 2),
    )


@inner
def _twig_value(twig: Buffer, beta: int, x: int, last_letter: int) -> tuple[int, int]:
    """Sum out the twig's first qubit, as `_sum_out` does, but for a single element.

    The result is the real and imaginary part of the value at one letter of the last qubit.
    """
    a = (_TWIG_THIRD * beta + _PARTS * last_letter) * ELEMENTS
    b = (_TWIG_THIRD * ((beta + 1) % 3) + _PARTS * last_letter) * ELEMENTS
    sign = 1 - 2 * x
    real = twig[a] - sign * twig[b + ELEMENTS]
    imaginary = twig[a + ELEMENTS] + sign * twig[b]
    return real, imaginary


@inner
def _search_twig(work: Workspace, element: int, betas: int, flips: int, best: Shortlist) -> None:
    """Score the 48 states of `_best_of_twig` one by one, and shortlist those that beat the bar.

    It does so for the root in one element. `betas` and `flips` are those of the low qubits that are
    chosen so far.
    """
    twig = work.tree[_TWIG_START * ELEMENTS + element :]
    even_sums = work.even_vectors[element:]
    for last_beta in range(3):
        low_betas = 3 * betas + last_beta
        all_betas = work.root_betas[element] * work.even_sums.shape[1] + low_betas
        for x in range(2):
            a_real, a_imaginary = _twig_value(twig, betas % 3, x, last_beta)
            b_real, b_imaginary = _twig_value(twig, betas % 3, x, (last_beta + 1) % 3)
            for alpha_0 in range(2):
                # α₀ picks the real or the imaginary part of a, and of ib.
                from_a = a_imaginary if alpha_0 else a_real
                from_b = b_real if alpha_0 else -b_imaginary
                even = even_sums[(2 * low_betas + alpha_0) * ELEMENTS]
                for last_x in range(2):
                    odd = from_a - from_b if last_x else from_a + from_b
                    if abs(odd) + even > best.values[-1]:
                        alpha_1 = 1 if odd < 0 else 0
                        low_flips = 4 * flips + 2 * x + last_x
                        all_flips = (work.root_flips[element] << work.low) | low_flips
                        qubits = work.high + work.low
                        state = pack_state(all_betas, alpha_0, alpha_1, all_flips, qubits)
                        _add_to_shortlist(best, min(abs(odd) + even, -FLOOR), state)


@inner
def _add_to_shortlist(best: Shortlist, value: int, state: int) -> None:
    """Insert a state into the shortlist in order of value, and drop the last entry."""
    rank = best.values.size - 1
    while rank and best.values[rank - 1] < value:
        best.values[rank] = best.values[rank - 1]
        best.states[rank] = best.states[rank - 1]
        rank -= 1
    best.values[rank] = value
    best.states[rank] = state
