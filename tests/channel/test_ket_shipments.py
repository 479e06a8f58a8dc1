"""That the channel holds kets to the same physics as the paper's states."""

import dataclasses
import itertools

import numpy as np
import pytest
import qutip

import cqrac
from cqrac.channel.shipment_log import ShipmentLog
from cqrac.common.physics.pauli_strings import (
    as_observables,
    multiply,
    nonzero_entries,
    string_number,
    strings_commute,
)
from cqrac.common.rpc.channel_messages import read_deposit, write_deposit
from helpers import deposit_of, empty_shipment, measure_all, repeated_sets, tolerance
from scheme_oracles import arriving, pauli, random_ket

KET = random_ket(3, seed=1)


def deposit(copies=1, noise=None, **changes):
    plain = deposit_of([0], qubits=3, copies=copies, backend="qutip", noise=noise)
    return dataclasses.replace(plain, **{"kets": KET.full().T} | changes)


def shipment(*arguments, **named):
    made = deposit(*arguments, **named)
    opened = empty_shipment(made, ShipmentLog())
    opened.add(made)
    return opened


def sets_of(names, times=1):
    strings = np.array([string_number(name) for name in names])
    return repeated_sets(as_observables(strings, 3), states=1, times=times)


def test_the_algebra_of_strings_is_that_of_their_matrices():
    names = ["".join(letters) for letters in itertools.product("IXYZ", repeat=2)]
    for first, second in itertools.product(names, repeat=2):
        a, b = np.array(string_number(first)), np.array(string_number(second))
        product = pauli(first) * pauli(second)
        assert strings_commute(a, b) == (product == pauli(second) * pauli(first))
        if strings_commute(a, b):
            string, sign = multiply(a, b, 2)
            assert product == (-1) ** int(sign) * pauli(names[string])
    for name in names:
        columns, values = nonzero_entries(string_number(name), 2)
        assert np.allclose(values[:, None] * np.eye(4)[columns], pauli(name).full())


@pytest.mark.parametrize("names", [("XXI", "YYI", "IIZ"), ("XZY", "ZXI"), ("XXI", "YYI", "ZZI")])
def test_joint_outcomes_follow_the_born_rule(names):
    noise = {"amplitude_damping": 0.3, "dephasing": 0.1}
    copies = 40_000
    words = measure_all(shipment(copies, cqrac.Noise(**noise)), sets_of(names, copies)).words
    for word in range(2 ** len(names)):
        projected = arriving(KET, noise)
        for bit, name in enumerate(names):
            projected = (projected + (-1) ** (word >> bit & 1) * pauli(name) * projected) / 2
        chance = max(projected.tr().real, 0)
        assert np.mean(words == word) == pytest.approx(chance, abs=tolerance(chance, copies))


def test_it_holds_qutip_kets_and_lets_a_copy_be_measured_once():
    opened = shipment()
    assert opened._source.backend.held.kets == [KET]
    with pytest.raises(cqrac.InputError, match="XII and ZIZ anticommute"):
        measure_all(opened, sets_of(["XII", "IYI", "ZIZ"]))
    with pytest.raises(cqrac.InputError, match="does not exist"):
        measure_all(opened, repeated_sets([3**3 + 4**3], states=1))
    with pytest.raises(cqrac.InputError, match="width of a set"):
        measure_all(opened, sets_of(["ZII"] * 4))
    measure_all(opened, sets_of(["XII"]))
    with pytest.raises(cqrac.BudgetError, match="Measuring destroys a copy"):
        measure_all(opened, sets_of(["ZII"]), request_id="2")


def test_a_resupply_must_have_the_same_kets():
    with pytest.raises(cqrac.InputError, match="holds other states"):
        shipment().add(deposit(kets=qutip.basis(8, 0).full().T, request_id="1"))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"kets": 2 * KET.full().T}, "ket 0 does not have the norm 1"),
        ({"kets": np.full((1, 8), np.inf, complex)}, "ket 0 does not have the norm 1"),
        ({"states": np.array([1], np.uint64)}, "a state is ket 1"),
        ({"qubits": 4}, "are not 1 kets of n = 4"),
        ({"qubits": 11}, "from 1 to 10"),
        ({"backend": "stabilizer"}, "need the qutip back end"),
        ({"ageing": True}, "neither age"),
        ({"noise": cqrac.Noise(gate=0.1)}, "gate noise"),
    ],
)
def test_a_bad_deposit_of_kets_is_refused(changes, complaint):
    with pytest.raises(cqrac.InputError, match=complaint):
        empty_shipment(read_deposit(write_deposit(deposit(**changes))), ShipmentLog())
