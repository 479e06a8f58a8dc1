"""The kernels' copy of the closed form, against `eigenvalues`."""

import numba
import numpy as np
import pytest

from cqrac.common.physics.observables import context_size
from cqrac.common.physics.state_kernels import (
    eigenvalue_of,
    list_context,
    observable_of,
)
from cqrac.common.physics.states import eigenvalues
from helpers import random_states


@numba.njit
def values_by_kernel(state, qubits, entries):
    values = np.zeros(3**qubits, np.int64)
    list_context(state, qubits, entries)
    for entry in entries:
        values[observable_of(entry)] += eigenvalue_of(entry)
    return values


@pytest.mark.parametrize("qubits", [2, 4, 8])
def test_a_listed_context_is_where_the_eigenvalues_are_not_zero(qubits):
    entries = np.zeros(context_size(qubits), np.int64)
    for state in random_states(qubits, 100):
        expected = eigenvalues(state, np.arange(3**qubits), qubits)
        np.testing.assert_array_equal(values_by_kernel(int(state), qubits, entries), expected)
