"""The states and their eigenvalues: the closed form against QuTiP, Stim and the paper."""

import numpy as np
import pytest
import qutip

import oracles
from cqrac.channel.backends import circuits
from cqrac.common.physics.observables import commute, observable_index, observable_name, span
from cqrac.common.physics.states import all_states, eigenvalues, parameters
from helpers import random_states


def table(states, qubits):
    return eigenvalues(states[:, None], np.arange(3**qubits), qubits)


def settings_of(states, qubits):
    return list(zip(*(part.tolist() for part in parameters(states, qubits)), strict=True))


@pytest.mark.parametrize(
    ("qubits", "states"),
    [(2, all_states(2)), (4, all_states(4)), (6, random_states(6, 20)), (8, random_states(8, 3))],
    ids=["all of n=2", "all of n=4", "some of n=6", "some of n=8"],
)
def test_closed_form_qutip_and_stim_agree(qubits, states):
    expected, names = table(states, qubits), oracles.names(qubits)
    circuit_settings = settings_of(states, qubits)
    kets = np.hstack([circuits.prepare(*one).full() for one in circuit_settings])
    by_qutip = [
        (kets.conj() * (oracles.operator(name).data_as() @ kets)).sum(axis=0) for name in names
    ]
    by_stim = [oracles.stim_eigenvalues(*one, names) for one in circuit_settings]
    np.testing.assert_allclose(np.transpose(by_qutip), expected, atol=1e-12)
    np.testing.assert_array_equal(by_stim, expected)


@pytest.mark.parametrize(
    ("qubits", "contexts", "size", "distinct"), [(2, 6, 3, 24), (4, 162, 9, 2592)]
)
def test_contexts_and_distinct_states(qubits, contexts, size, distinct):
    values = table(all_states(qubits), qubits)
    supports = np.unique(values != 0, axis=0)
    assert len(supports) == contexts
    assert set(supports.sum(axis=1)) == {size}
    assert len(np.unique(values, axis=0)) == distinct


def test_the_papers_two_qubit_example_decodes_to_0010():
    zero, one = qutip.basis(2, 0), qutip.basis(2, 1)
    left, right = (zero + 1j * one).unit(), (zero - 1j * one).unit()
    kets = [
        (zero & zero) + (one & one),
        (left & zero) - (right & one),
        (zero & right) + (one & left),
    ]
    fixed = [
        {"XX": 1, "YY": -1, "ZZ": 1},
        {"XY": 1, "YZ": 1, "ZX": -1},
        {"XZ": 1, "YX": 1, "ZY": -1},
    ]
    states, votes = all_states(2), np.zeros(9, int)
    ours = [circuits.prepare(*setting) for setting in settings_of(states, 2)]
    for ket, parities in zip(kets, fixed, strict=True):
        match = next(i for i, own in enumerate(ours) if abs(own.overlap(ket.unit())) > 0.999)
        values = table(states[match : match + 1], 2)[0]
        assert {observable_name(i, 2): values[i] for i in np.flatnonzero(values)} == parities
        votes += values
    assert "".join(str(int(votes[i] != votes[i + 1])) for i in range(0, 8, 2)) == "0010"


def test_a_state_word_holds_alpha_in_binary_and_beta_in_base_3():
    alpha, beta = [1, 0, 1, 1, 0], [2, 0, 1, 1]
    assert settings_of(np.array([int("2011", 3) << 32 | 0b10110]), 4) == [(alpha, beta)]


def test_numeric_order_is_alphabetical():
    assert [observable_name(index, 4) for index in range(81)] == oracles.names(4)
    assert [observable_index(name) for name in oracles.names(4)] == list(range(81))


def test_commutation_matches_stim():
    paulis, numbers = [oracles.pauli(name) for name in oracles.names(4)], np.arange(81)
    expected = [[a.commutes(b) for b in paulis] for a in paulis]
    np.testing.assert_array_equal(commute(numbers[:, None], numbers, 4), expected)


def test_a_span_multiplies_out_as_stim_does():
    for state in random_states(6, 5):
        context = np.flatnonzero(table(state[None], 6)[0])
        found = span(context, 6)
        basis = [oracles.pauli(observable_name(context[i], 6)) for i in found.basis]
        assert len(basis) == 6
        for member, used, sign in zip(context, found.coordinates, found.signs, strict=True):
            product = oracles.pauli("-IIIIII" if sign else "IIIIII")
            for bit, factor in enumerate(basis):
                product = product * factor if used >> bit & 1 else product
            assert product == oracles.pauli(observable_name(member, 6))
