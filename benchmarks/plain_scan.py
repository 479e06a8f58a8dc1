"""The plain twin of the tuned scan: one gather and one transform for each context.

The benchmark takes it as its baseline, and the tests as their reference.
"""

import numba
import numpy as np

from cqrac.common.physics.state_kernels import pack_state


@numba.njit(nogil=True)
def best_in_context(situations, odd, even, qubits, betas, alpha_0):
    """(value, state) of the best of a context's 2ⁿ states, by the same gains as the tuned scan."""
    size = 1 << (qubits - 1)
    observables = np.zeros(size, np.int64)
    y_counts = np.zeros(size, np.int64)
    weight = 1
    for bit in range(qubits - 1):
        beta = betas // weight % 3
        for y in range(1 << bit):
            observables[y + (1 << bit)] = observables[y] + (beta + 1) % 3 * weight
            y_counts[y + (1 << bit)] = y_counts[y] + 1
            observables[y] += beta * weight
        weight *= 3

    values = np.empty(size, np.int32)
    constant = 0.0
    for y in range(size):
        first_is_y = (y_counts[y] ^ alpha_0) & 1
        situation = situations[observables[y] + (betas // weight + first_is_y) % 3 * weight]
        values[y] = odd[situation] * (1 - ((y_counts[y] + first_is_y) & 2))
        constant += even[situation]

    gap = 1
    while gap < size:
        for start in range(0, size, 2 * gap):
            for low in range(start, start + gap):
                a = values[low]
                b = values[low + gap]
                values[low] = a + b
                values[low + gap] = a - b
        gap *= 2

    x = np.abs(values).argmax()
    alpha_1 = 1 if values[x] < 0 else 0
    return abs(values[x]) + constant, pack_state(betas, alpha_0, alpha_1, x, qubits)
