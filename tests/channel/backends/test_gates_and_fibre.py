"""Gate noise against Stim, and a link in a lab's units against its equations and QuTiP."""

import math

import numpy as np
import pytest
import qutip
import stim

import cqrac
from cqrac.alice.codebook import State
from cqrac.bob.readers.identifying.forecast.misidentification import misidentification_rates
from cqrac.channel.backends.qutip_backend import QutipBackend
from cqrac.common.physics.observables import observable_name
from cqrac.common.physics.states import eigenvalues, parameters
from cqrac.common.rpc import messages
from cqrac.study.export import check_noise, write_program
from helpers import (
    identify_random_states,
    measure_all,
    random_states,
    repeated_sets,
    shipment_of,
    tolerance,
)

SHOTS = 20_000


def stim_preparation(word, qubits, chance):
    alpha, beta = parameters(np.array(word), qubits)
    lines = ["H 0"]
    for qubit in range(qubits - 1):
        lines += [f"CX {qubit} {qubit + 1}", f"DEPOLARIZE2({chance}) {qubit} {qubit + 1}"]
    lines += ["S 0"] * alpha[0] + ["Z 0"] * alpha[1]
    for gate, where in (("X", np.r_[0, alpha[2:]]), ("C_XYZ", beta == 1), ("C_ZYX", beta == 2)):
        lines.append(f"{gate} {' '.join(map(str, np.flatnonzero(where)))}")
    return lines


@pytest.mark.parametrize("backend", ["stabilizer", "qutip"])
@pytest.mark.parametrize("qubits", [2, 4, 6])
def test_gate_noise_gives_the_joint_outcomes_that_stim_does(backend, qubits):
    everything = np.arange(3**qubits)
    for word in random_states(qubits, 6, seed=qubits):
        context = everything[eigenvalues(np.array(word), everything, qubits) != 0]
        members = np.random.default_rng(int(word)).permutation(context)[:5]
        names = [observable_name(member, qubits) for member in members]
        products = ["*".join(f"{c}{qubit}" for qubit, c in enumerate(name)) for name in names]
        circuit = "\n".join([*stim_preparation(word, qubits, 0.2), "MPP " + " ".join(products)])
        shots = stim.Circuit(circuit).compile_sampler(seed=1).sample(SHOTS)
        theirs = np.bincount(shots @ 2 ** np.arange(len(names)), minlength=32) / SHOTS

        shipment = shipment_of([word], qubits, SHOTS, backend, cqrac.Noise(gate=0.2))
        words = measure_all(shipment, repeated_sets(members, 1, SHOTS)).words
        ours = np.bincount(words, minlength=32) / SHOTS
        for mine, other in zip(ours, theirs, strict=True):
            assert mine == pytest.approx(other, abs=tolerance((mine + other) / 2, SHOTS / 2))


@pytest.mark.parametrize("more", [{}, {"dephasing": 0.02}, {"held": 1, "t1": 20, "t2": 15}])
def test_the_declared_flip_rate_covers_gate_noise(more):
    noise, states = cqrac.Noise(gate=0.05, **more), random_states(4, 40)
    backend, worst = QutipBackend(4, noise), 0
    for observable in range(81):
        chances, words = backend.distributions(states, np.array([[observable]]), np.zeros(40, int))
        ideal = eigenvalues(states, np.array(observable), 4)
        means = (chances * (1 - 2 * words.astype(int))).sum(axis=1)
        worst = max(worst, ((1 - means * ideal) / 2)[ideal != 0].max(initial=0))
    assert worst <= noise.flip_rate(4) + 1e-9
    assert worst == pytest.approx(noise.flip_rate(4), rel=0.3 if more else 1e-6)


@pytest.mark.parametrize(("qubits", "count"), [(4, 8000), (8, 1000)])
def test_identification_under_gate_noise_errs_no_more_than_planned(qubits, count):
    identified = identify_random_states(qubits, count, [20, 40], cqrac.Noise(gate=0.02))
    rates = [identified.by_steps[steps][0].mean() for steps in (20, 40)]
    assert rates[1] < rates[0] / 4
    assert rates[1] <= misidentification_rates(identified.conditions, None, 40)[40]


def test_the_exported_stim_circuit_carries_the_pauli_noise():
    noise = cqrac.Noise(gate=0.05, depolarizing=0.02, readout=0.03, held=1, t2=30)
    state = State(0, 0, (0,) * 5, (0,) * 4)
    program = write_program("stim", {0: state}, "XXXX", noise)
    wrong = stim.Circuit(program).compile_sampler(seed=1).sample(SHOTS).mean()
    assert wrong == pytest.approx(noise.flip_rate(4), abs=tolerance(wrong, SHOTS))
    with pytest.raises(cqrac.InputError, match="cannot carry t1"):
        check_noise(cqrac.Noise(held=1, t1=2), "stim", is_measured=True)


@pytest.mark.parametrize(("t1", "t2"), [(50, 30), (50, math.inf), (math.inf, 30), (50, 100)])
def test_holding_a_qubit_is_qutips_master_equation(t1, t2):
    rate = 0 if t2 == math.inf else 1 / t2 - 1 / (2 * t1)
    jumps = [qutip.destroy(2) / math.sqrt(t1), math.sqrt(rate / 2) * qutip.sigmaz()]
    start = qutip.rand_dm(2, seed=1)
    theirs = qutip.mesolve(qutip.qzero(2), start, [0, 12], jumps).states[-1].full()
    operators = cqrac.Noise(held=12, t1=t1, t2=t2).operators()
    ours = sum(kraus @ start.full() @ kraus.conj().T for kraus in operators)
    assert ours == pytest.approx(theirs, abs=1e-5)


def test_a_fibre_loses_what_its_decibels_say_on_top_of_other_loss():
    assert cqrac.Noise(fibre_km=50).loss_rate(2) == pytest.approx(0.99)
    assert cqrac.Noise(fibre_km=10, db_per_km=1, loss=0.5).loss_rate(2) == pytest.approx(0.9975)
    lossless = cqrac.Noise(fibre_km=10, db_per_km=0)
    assert messages.read_noise(messages.write_noise(lossless)).loss_rate(2) == 0


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        ({"held": 1, "t1": 10, "t2": 21}, "T2 above 2·T1"),
        ({"held": 1}, "Add t1 or t2"),
        ({"t1": 0}, "a time above 0"),
        ({"fibre_km": -1}, "from 0 up"),
        ({"fibre_km": math.nan}, "from 0 up"),
        ({"gate": 2}, "a probability"),
    ],
)
def test_levels_that_make_no_sense_are_refused(levels, cause):
    with pytest.raises(cqrac.InputError, match=cause):
        cqrac.Noise(**levels)


def test_a_lifetime_without_a_time_held_is_pointed_out():
    with pytest.warns(UserWarning, match="t1 has no effect without `held=…` in `noise`"):
        cqrac.encode(b"x", noise="t1=5")


@pytest.mark.parametrize("reader", ["filter", "identify"])
async def test_all_the_kinds_together_still_deliver(lab, reader):
    noise = {"gate": 0.01, "fibre_km": 2, "held": 1, "t1": 100, "t2": 80, "readout": 0.005}
    settings = {"noise": noise, "reader": reader, "success": 0.9999}
    session = await lab.open(b"a lab", seed=1, resupply=reader == "filter", **settings)
    assert await session.read_bytes(0, 5) == b"a lab"
    sent = session.ledger.copies_sent  # Every read was begun, so every loss is known.
    assert session.ledger.copies_lost / sent == pytest.approx(0.308, abs=tolerance(0.3, sent))
    assert session.report().noise == noise
