"""The tuned search: score millions of states at once by a shared Walsh–Hadamard transform.

Casting eigenvalue s on an observable changes the score by even + s·odd. Summed over a state's
context, the odd part is the real (α₀ = 0) or imaginary (α₀ = 1) part of

    F(β, x) = Σ_y odd(β, y) · (−1)^(x·y) · i^|y|,

which factors over the qubits: each turns its three letters' values (a, b, c) into a ± ib, b ± ic
and c ± ia. So β is fixed on the *high* qubits only, whose rows are gathered once, and the *low*
qubits are expanded as a tree that covers all their β and x while it stays in cache. The tree runs
on 32 settings of the high qubits at a time, one in each vector lane.

Scores are scaled to 16 bits and leave out the generator and the couples that lie wholly in one
context, so the result is a shortlist, to be checked exactly.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cqrac.alice.walsh.lanes import (
    LANES,
    add,
    aligned_zeros,
    lanes_above,
    larger,
    load,
    magnitude,
    store,
    subtract,
)
from cqrac.common.arrays import Ints
from cqrac.common.kernels import inner, kernel, popcount

FLOOR = -32_000
Buffer = NDArray[np.int16]


class Gains(NamedTuple):
    """By situation: the odd gain, and the even gain less its mean, in the same scaled units."""

    odd: NDArray[np.int16]
    even: NDArray[np.float32]
    unscaled_odd: NDArray[np.float32]


class Shortlist(NamedTuple):
    """The best states seen, in descending order. The last value is the bar to get in."""

    values: NDArray[np.int64]
    states: NDArray[np.int64]


class Workspace(NamedTuple):
    """One thread's buffers. Complex arrays alternate real and imaginary rows or vectors."""

    high: int
    low: int
    rows: Buffer  # [high y, then high x][low letters]
    sums: NDArray[np.float32]  # [α₀][low β]: the even part
    tree: Buffer  # Level k, with 3ᵏ complex vectors, starts at vector 3ᵏ − 1.
    evens: Buffer  # [low β][α₀] vectors
    lane_states: NDArray[np.int64]  # Each lane's high β and x, as a state word.
    path: NDArray[np.int64]  # By level: 2β + x of the branch being followed.


def new_workspace(qubits: int, low: int) -> Workspace:
    high, width = qubits - low, 3**low
    return Workspace(
        high,
        low,
        aligned_zeros(2**high * -(-width // LANES)),
        np.zeros((2, width), np.float32),
        aligned_zeros(3 * width),
        aligned_zeros(2 * width),
        np.zeros(LANES, np.int64),
        np.zeros(low + 1, np.int64),
    )


@kernel
def scan(
    situations: NDArray[np.uint16], gains: Gains, high_betas: Ints, work: Workspace, best: Shortlist
) -> None:
    """Offer `best` all 2ⁿ⁺¹·3^low states of each β of the high qubits."""
    width = work.sums.shape[1]
    stride = work.rows.size >> work.high
    roots = work.tree[(width - 1) * LANES :]
    lane = 0
    for high_beta in high_betas:
        _gather(situations, gains, high_beta, work)
        _transform_rows(work)
        _transform_sums(work.sums)
        for x in range(1 << work.high - 1):
            real, imaginary = work.rows[2 * x * stride :], work.rows[(2 * x + 1) * stride :]
            column = roots[lane:]
            for entry in range(width):
                column[2 * entry * LANES] = real[entry]
                column[(2 * entry + 1) * LANES] = imaginary[entry]
            if x < LANES:  # Later lanes of this β find its even part already in place.
                column = work.evens[lane:]
                for entry in range(width):
                    column[2 * entry * LANES] = np.int16(work.sums[0, entry])
                    column[(2 * entry + 1) * LANES] = np.int16(work.sums[1, entry])
            work.lane_states[lane] = high_beta * width << 32 | x << work.low
            lane += 1
            if lane == LANES:
                _walk_tree(work, lane, best)
                lane = 0
    if lane:
        _walk_tree(work, lane, best)


@inner
def _gather(situations: NDArray[np.uint16], gains: Gains, high_beta: int, work: Workspace) -> None:
    """Read the rows of all y. Qubit 1 has x = 0, so its y just picks the real or imaginary row."""
    width = work.sums.shape[1]
    stride = work.rows.size >> work.high
    work.sums[:] = 0
    for y in range(1 << work.high):
        start, weight, betas = 0, width, high_beta
        for bit in range(work.high):
            start += (betas + (y >> bit & 1)) % 3 * weight
            weight, betas = 3 * weight, betas // 3
        row_number = (y << 1 | y >> work.high - 1) & (1 << work.high) - 1
        source, row = situations[start:], work.rows[row_number * stride :]
        sums = work.sums[popcount(y) & 1]
        for entry in range(width):
            found = source[entry]
            row[entry] = gains.odd[found]
            sums[entry] += gains.even[found]


@inner
def _transform_rows(work: Workspace) -> None:
    rows = work.rows
    stride = (rows.size >> work.high) // LANES
    for bit in range(work.high - 1):
        for x in range(1 << work.high - 1):
            if x >> bit & 1 == 0:
                first, gap = 2 * x * stride, 2 * stride << bit
                for a in range(first, first + stride):
                    a_real, a_imaginary = load(rows, a), load(rows, a + stride)
                    b_real, b_imaginary = load(rows, a + gap), load(rows, a + gap + stride)
                    store(rows, a, subtract(a_real, b_imaginary))
                    store(rows, a + stride, add(a_imaginary, b_real))
                    store(rows, a + gap, add(a_real, b_imaginary))
                    store(rows, a + gap + stride, subtract(a_imaginary, b_real))


@inner
def _transform_sums(sums: NDArray[np.float32]) -> None:
    """Turn sums by the parity of |y| and low letters into sums by α₀ and low β."""
    even, odd = sums[0], sums[1]
    step = 1
    while step < even.size:
        for start in range(0, even.size, 3 * step):
            for a in range(np.uint64(start), np.uint64(start + step)):
                b, c = a + np.uint64(step), a + np.uint64(2 * step)
                even_a, even_b, even_c = even[a], even[b], even[c]
                odd_a, odd_b, odd_c = odd[a], odd[b], odd[c]
                even[a], even[b], even[c] = even_a + odd_b, even_b + odd_c, even_c + odd_a
                odd[a], odd[b], odd[c] = odd_a + even_b, odd_b + even_c, odd_c + even_a
        step *= 3
    for entry in range(even.size):
        even[entry] = min(max(even[entry], np.float32(FLOOR)), np.float32(-FLOOR))
        odd[entry] = min(max(odd[entry], np.float32(FLOOR)), np.float32(-FLOOR))


@inner
def _walk_tree(work: Workspace, lanes: int, best: Shortlist) -> None:
    """Go depth first through the low qubits, down to nodes with two qubits left."""
    tree, path = work.tree, work.path
    level, size = work.low, work.sums.shape[1]
    betas = signs = 0
    path[level] = 0
    while True:
        while level > 2:
            beta, x = path[level] >> 1, path[level] & 1
            third = size // 3
            a, b = size - 1 + 2 * beta * third, size - 1 + 2 * ((beta + 1) % 3) * third
            for entry in range(0, 2 * third, 2):
                real, imaginary = _branch(tree, a + entry, b + entry, x)
                store(tree, third - 1 + entry, real)
                store(tree, third + entry, imaginary)
            betas, signs = 3 * betas + beta, 2 * signs + x
            level, size = level - 1, third
            path[level] = 0
        for beta in range(3):
            top = _best_of_twig(tree, work.evens, beta, 18 * betas + 6 * beta)
            promising = lanes_above(top, best.values[-1]) & (1 << lanes) - 1
            while promising:
                lane = popcount((promising & -promising) - 1)
                _enter_twig(work, lane, 3 * betas + beta, signs, best)
                promising &= (promising - 1) & lanes_above(top, best.values[-1])
        while level == 2 or path[level] == 6:
            if level == work.low:
                return
            level, size = level + 1, 3 * size
            betas, signs = betas // 3, signs >> 1
            path[level] += 1


@inner
def _branch(tree: Buffer, a: int, b: int, x: int) -> tuple[Any, Any]:
    """a + ib for x = 0, and a − ib for x = 1."""
    a_real, a_imaginary = load(tree, a), load(tree, a + 1)
    b_real, b_imaginary = load(tree, b), load(tree, b + 1)
    if x:
        return add(a_real, b_imaginary), subtract(a_imaginary, b_real)
    return subtract(a_real, b_imaginary), add(a_imaginary, b_real)


@inner
def _sizes(tree: Buffer, a: int, b: int) -> tuple[Any, Any, Any, Any]:
    """|Re| and |Im| of a + ib, then of a − ib."""
    plus, minus = _branch(tree, a, b, 0), _branch(tree, a, b, 1)
    return magnitude(plus[0]), magnitude(plus[1]), magnitude(minus[0]), magnitude(minus[1])


@inner
def _best_of_context(as_x: Any, as_y: Any, evens: Buffer, at: int) -> Any:
    """The best choice of signs makes Re(a ± ib) into |Re a| + |Im b|, so they need no trying."""
    real = larger(add(as_x[0], as_y[1]), add(as_x[2], as_y[3]))
    imaginary = larger(add(as_x[1], as_y[0]), add(as_x[3], as_y[2]))
    return larger(add(real, load(evens, at)), add(imaginary, load(evens, at + 1)))


@inner
def _best_of_twig(tree: Buffer, evens: Buffer, beta: int, at: int) -> Any:
    """Per lane, the top value of the 48 states that share β up to the last qubit but one."""
    a, b = 8 + 6 * beta, 8 + 6 * ((beta + 1) % 3)
    x, y, z = _sizes(tree, a, b), _sizes(tree, a + 2, b + 2), _sizes(tree, a + 4, b + 4)
    return larger(
        larger(_best_of_context(x, y, evens, at), _best_of_context(y, z, evens, at + 2)),
        _best_of_context(z, x, evens, at + 4),
    )


@inner
def _enter_twig(work: Workspace, lane: int, betas: int, signs: int, best: Shortlist) -> None:
    """The rare path: work out which states of one lane's twig pass the bar."""
    node, evens = work.tree[8 * LANES + lane :], work.evens[lane:]
    qubits = work.high + work.low
    a, b = 6 * (betas % 3) * LANES, 6 * ((betas + 1) % 3) * LANES
    for last_beta in range(3):
        as_x, as_y = 2 * last_beta * LANES, 2 * ((last_beta + 1) % 3) * LANES
        context = 3 * betas + last_beta
        for x in range(2):
            sign = 1 - 2 * x
            x_real = node[a + as_x] - sign * node[b + as_x + LANES]
            x_imaginary = node[a + as_x + LANES] + sign * node[b + as_x]
            y_real = node[a + as_y] - sign * node[b + as_y + LANES]
            y_imaginary = node[a + as_y + LANES] + sign * node[b + as_y]
            for alpha_0 in range(2):
                kept, turned = (x_imaginary, y_real) if alpha_0 else (x_real, -y_imaginary)
                even = evens[(2 * context + alpha_0) * LANES]
                for last_x in range(2):
                    total = kept - turned if last_x else kept + turned
                    if abs(total) + even > best.values[-1]:
                        alpha = (2 * alpha_0 + (total < 0)) << qubits - 1 | 4 * signs + 2 * x
                        state = work.lane_states[lane] + (context << 32) + alpha + last_x
                        _enter(best, min(abs(total) + even, -FLOOR), state)


@inner
def _enter(best: Shortlist, value: int, state: int) -> None:
    place = best.values.size - 1
    while place and best.values[place - 1] < value:
        best.values[place], best.states[place] = best.values[place - 1], best.states[place - 1]
        place -= 1
    best.values[place], best.states[place] = value, state
