"""The two back ends against each other, Stim and the ancilla circuit; and the store of copies."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import qutip

import oracles
from cqrac.channel.backends import circuits
from cqrac.channel.backends.qutip_backend import QutipBackend
from cqrac.common.code.orderings import built_in
from cqrac.common.errors import BudgetError, InputError
from cqrac.common.physics.measurement import Copies, Watch
from cqrac.common.physics.noise import Noise
from cqrac.common.physics.observables import digits, observable_index, observable_name
from cqrac.common.physics.states import all_states, eigenvalues, parameters
from helpers import measure_all, random_states, repeated_sets, shipment_of, tolerance

BACKENDS = ["qutip", "stabilizer"]


def page(qubits, number, members=None):
    ordering = built_in("paged", qubits)
    members = ordering.spans[0].basis if members is None else members
    return ordering.observables(np.array(number), members)


def setting(state, qubits):
    return [part.tolist() for part in parameters(state, qubits)]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("qubits", [2, 4])
def test_every_state_on_every_observable(backend, qubits):
    states, ordering = all_states(qubits), built_in("paged", qubits)
    shipment, shots = shipment_of(states, qubits, 10**6, backend), 40
    for number in range(ordering.pages):
        members = page(qubits, number, np.arange(ordering.members))
        words = measure_all(shipment, repeated_sets(members, len(states), shots), str(number)).words
        signs = 1 - 2 * (words.reshape(shots, -1, 1).astype(int) >> np.arange(len(members)) & 1)
        steady = np.trunc(signs.mean(axis=0))
        np.testing.assert_array_equal(steady, eigenvalues(states[:, None], members, qubits))


@pytest.mark.parametrize(
    ("backend", "qubits"), [("qutip", 6), ("qutip", 8), *(("stabilizer", n) for n in (6, 8, 18))]
)
def test_joint_outcomes_have_the_support_that_stim_finds(backend, qubits):
    """A stabilizer state's outcomes fill an affine space, so spans of samples identify it."""

    def space(words):
        basis = []
        for word in words:
            for known in basis:
                word = min(word, word ^ known)
            basis += [word] if word else []
        return len(basis)

    states, shots = random_states(qubits, 25), 60
    observables = page(qubits, 5)
    names = [observable_name(one, qubits) for one in observables]
    shipment = shipment_of(states, qubits, shots, backend)
    ours = measure_all(shipment, repeated_sets(observables, len(states), shots)).words
    for state, words in zip(states, ours.reshape(shots, -1).T.astype(int), strict=True):
        theirs = oracles.stim_words(*setting(state, qubits), names, shots)
        both = np.concatenate([words, theirs])
        assert space(words ^ words[0]) == space(theirs ^ theirs[0]) == space(both ^ both[0])


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("noise", "in_stim"),
    [
        (Noise(), []),
        (Noise(depolarizing=0.1), [("DEPOLARIZE1", 0.1)]),
        (Noise(dephasing=0.1), [("Z_ERROR", 0.1)]),
        (Noise(bit_flip=0.1), [("X_ERROR", 0.1)]),
        (Noise(readout=0.1), []),
        (
            Noise(depolarizing=0.05, dephasing=0.1, bit_flip=0.02, readout=0.03),
            [("DEPOLARIZE1", 0.05), ("Z_ERROR", 0.1), ("X_ERROR", 0.02)],
        ),
    ],
    ids=["none", "depolarizing", "dephasing", "bit_flip", "readout", "all together"],
)
def test_joint_distributions_match_stim_under_pauli_noise(backend, noise, in_stim):
    shots = 20_000
    for number, state in enumerate(random_states(4, 4, seed=3)):
        # The state's own context, where every letter's errors show, and then a page.
        context = np.flatnonzero(eigenvalues(state, np.arange(81), 4))[:5]
        for observables in (context, page(4, number)):
            shipment = shipment_of([state], 4, shots, backend, noise)
            ours = measure_all(shipment, repeated_sets(observables, 1, shots)).words
            names = [observable_name(one, 4) for one in observables]
            theirs = oracles.stim_words(*setting(state, 4), names, shots, in_stim, noise.readout)
            for a, b in zip(
                *(np.bincount(w, minlength=32) / shots for w in (ours, theirs)), strict=True
            ):
                assert abs(a - b) <= tolerance((a + b) / 2, shots / 2)


def ancilla_circuit(state, observable, qubits):
    """The paper's measurement, then Γ undone: the unnormalised state for each ancilla outcome."""
    sizes = [2] * (qubits + 1)
    # Here β = 2 measures X, β = 1 measures Y, and β = 0 measures Z.
    turn = qutip.tensor([circuits.GAMMA[2 - letter] for letter in digits(observable, qubits)])
    joint = (turn @ state @ turn.dag()) & qutip.basis(2, 0).proj()
    for qubit in range(qubits):
        gate = qutip.expand_operator(qutip.gates.cnot(), sizes, [qubit, qubits])
        joint = gate @ joint @ gate.dag()
    meters = [qutip.qeye([2] * qubits) & qutip.basis(2, outcome).proj() for outcome in (0, 1)]
    return [turn.dag() @ (m @ joint @ m).ptrace(range(qubits)) @ turn for m in meters]


@pytest.mark.parametrize("gamma", [0, 0.2], ids=["pure", "damped"])
def test_qutip_measurement_equals_the_papers_ancilla_circuit(gamma):
    backend = QutipBackend(4, Noise(amplitude_damping=gamma))
    kraus = [qutip.Qobj([[1, 0], [0, (1 - gamma) ** 0.5]]), gamma**0.5 * qutip.destroy(2)]
    for number, word in enumerate(random_states(4, 6)):
        rho = circuits.prepare(*setting(word, 4)).proj()
        for qubit in range(4):
            placed = [qutip.expand_operator(k, [2] * 4, qubit) for k in kraus]
            rho = sum(k @ rho @ k.dag() for k in placed)
        observables, branches = page(4, number), [rho]
        for observable in observables:
            outcomes = [ancilla_circuit(branch, observable, 4) for branch in branches]
            branches = [pair[sign] for sign in (0, 1) for pair in outcomes]
        (chances,), (words,) = backend.distributions(
            np.array([word]), observables[None], np.array([0])
        )
        np.testing.assert_allclose(chances, [branches[w].tr().real for w in words], atol=1e-9)


def test_any_kraus_operators_work_on_qutip():
    """A unitary X error on every qubit flips a parity with an odd number of Y's and Z's."""
    state = random_states(4, 1, seed=2)
    values = eigenvalues(state, np.arange(81), 4)
    context = np.flatnonzero(values)
    shipment = shipment_of(state, 4, 1, "qutip", Noise(kraus=[qutip.sigmax()]))
    word = measure_all(shipment, repeated_sets(context, 1)).words[0]
    flipped = (digits(context, 4) != 0).sum(axis=1) % 2
    assert flipped.any()
    np.testing.assert_array_equal(word >> np.arange(9) & 1, (values[context] < 0) ^ flipped)


@pytest.mark.parametrize("qubits", [4, 6])
def test_qutip_builds_each_state_once(qubits, monkeypatch):
    built, prepare = [], circuits.prepare
    monkeypatch.setattr(circuits, "prepare", lambda *a: built.append(a) or prepare(*a))
    backend, states = QutipBackend(qubits, Noise()), np.tile(random_states(qubits, 5), 3)
    built.clear()
    for number in range(3):
        backend.sampler(page(qubits, number)[None], np.zeros(15, int), states)
    assert len(built) == 5


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_anticommuting_set_is_refused_and_costs_nothing(backend):
    shipment = shipment_of(random_states(2, 3), 2, 5, backend)
    with pytest.raises(InputError, match="XX and XY anticommute"):
        measure_all(shipment, repeated_sets([observable_index("XX"), observable_index("XY")], 3))
    assert shipment.copies == Copies(15, 0, 0, 15)


def test_a_request_past_the_supply_spends_nothing():
    shipment = shipment_of(random_states(4, 3), 4, copies=2)
    with pytest.raises(BudgetError):
        measure_all(shipment, repeated_sets([0], 3, times=3))
    assert shipment.copies == Copies(6, 0, 0, 6)


def test_a_repeated_request_returns_the_same_outcomes_for_free():
    shipment, sets = shipment_of(random_states(4, 200), 4, copies=5), repeated_sets([0], 200)
    first, again, other = (measure_all(shipment, sets, name).words for name in "aab")
    assert (first == again).all()
    assert (first != other).any()
    assert shipment.copies.measured == 400
    with pytest.raises(InputError, match="belongs to another measurement"):
        measure_all(shipment, repeated_sets([1], 200), "a")


def watching(steps, *parities):
    """Each parity is (lane, product, whether it is −1)."""
    lanes, products, minus = np.array(parities).T
    return Watch(steps, lanes, products, minus == 1)


def test_a_watch_ends_once_a_lane_has_no_steady_parity_and_spends_only_those_copies():
    states = random_states(4, 40)
    values = eigenvalues(states, np.array(0), 4)
    shipment = shipment_of([states[values < 0][0], states[values == 0][0]], 4, copies=200)
    one, both = repeated_sets([0], 1), repeated_sets([0], 2)
    assert measure_all(shipment, one, "a", watching(50, (0, 1, 1))).words.tolist() == [1] * 50
    spent = 50
    for name in "bcdefghi":
        run = measure_all(shipment, both, name, watching(50, (0, 1, 1), (1, 1, 0), (1, 1, 1)))
        *steady, last = run.words[1::2].tolist()
        assert set(steady) == {1 - last}
        spent += len(run.words)
    assert shipment.copies.measured == spent > 50 + 4 * 8
    with pytest.raises(InputError, match="belongs to another measurement"):
        measure_all(shipment, one, "a", watching(49, (0, 1, 1)))
    with pytest.raises(BudgetError):
        measure_all(shipment, one, "j", watching(150, (0, 1, 1)))
    assert shipment.copies.measured == spent


@pytest.mark.parametrize(
    "watch",
    [
        watching(0, (0, 1, 0)),
        watching(2**31, (0, 1, 0)),
        watching(5, (2, 1, 0)),
        Watch(5, np.arange(2), np.arange(1), np.ones(2, bool)),
    ],
)
def test_a_malformed_watch_is_refused(watch):
    shipment = shipment_of(random_states(4, 2), 4, copies=9)
    with pytest.raises(InputError, match="watch"):
        measure_all(shipment, repeated_sets([0], 2), watch=watch)
    assert shipment.copies.measured == 0


def test_concurrent_requests_spend_each_copy_once():
    shipment, sets = shipment_of(random_states(6, 2000), 6, copies=25), repeated_sets([3], 2000)

    def attempt(number):
        try:
            return len(measure_all(shipment, sets, str(number)).words)
        except BudgetError:
            return 0

    with ThreadPoolExecutor(8) as threads:
        assert sum(threads.map(attempt, range(60))) == 50_000
    assert shipment.copies == Copies(50_000, 50_000, 0, 0)


def test_lost_copies_are_reported_and_counted():
    shipment = shipment_of(random_states(4, 10_000), 4, 3, noise=Noise(loss=0.05))
    outcomes, rate = measure_all(shipment, repeated_sets([0], 10_000)), 1 - 0.95**4
    lost = int(outcomes.lost.sum())
    assert abs(lost / 10_000 - rate) < tolerance(rate, 10_000)
    assert not outcomes.words[outcomes.lost].any()
    assert shipment.copies == Copies(30_000, 10_000 - lost, lost, 20_000)
