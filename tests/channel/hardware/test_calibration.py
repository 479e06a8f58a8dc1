"""What the channel runs on a device to calibrate it, and what it finds.

The device is a mock that works out each circuit with Stim, and gives every possible reading equally
often. So a calibration leaves nothing to chance, and can be worked out by hand.
"""

import collections
import functools
import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
import stim
from qiskit.primitives import BitArray
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target

import cqrac
import oracles
from cqrac.channel.hardware import job_runner
from cqrac.channel.hardware.job_checks import RepeatCheck
from cqrac.common.rpc import messages
from cqrac.proto.cqrac_types_pb2 import Name
from cqrac.session.observers.device_costs import DeviceCosts
from helpers import local, tolerance
from machines import DATA, GATES, Machine, sampler_of

# At the default F = 0.999999: the shots of each circuit and of all, and the margin.
SHOTS, ALL_SHOTS, STANDARD_ERRORS = 6277, 48 * 6277 + 24 * 64, 4.753


@pytest.fixture(autouse=True)
def _repeats_allowed(monkeypatch, no_devices):
    monkeypatch.setattr(RepeatCheck, "is_a_repeat", lambda *_: False)


class Mock(BackendV2):
    """Four qubits and their sampler. `spoil` changes a circuit's readings, by [shot, qubit]."""

    max_circuits = None

    def __init__(self, spoil=None):
        super().__init__(name="mock")
        self._target = Target.from_configuration([*GATES, "measure"], num_qubits=4)
        self.spoil, self.circuits, self.shots, self.clock = spoil, [], 0, 0.0
        self.seconds_per_job = self.seconds_per_shot = 0
        cqrac.offer_device(self, SimpleNamespace(run=self.run))

    @property
    def target(self):
        return self._target

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, circuits, shots):
        results = []
        self.clock += self.seconds_per_job
        for circuit in map(in_stim, circuits):
            self.circuits.append(circuit)
            self.shots += shots
            self.clock += shots * self.seconds_per_shot
            whole = circuit.basis_change * circuit.preparation
            possible = np.flatnonzero(np.abs(whole.to_state_vector(endian="little")) > 0.01)
            readings = np.resize(possible, shots)[:, None] >> np.arange(len(whole)) & 1 == 1
            if self.spoil:
                self.spoil(readings)
            bits = BitArray.from_bool_array(readings, order="little")
            results.append(SimpleNamespace(data=SimpleNamespace(meas=bits)))
        return SimpleNamespace(result=lambda: results)


def in_stim(circuit):
    """The tableaus of Alice's gates, and of Bob's, which come after the first barrier."""
    measurements = (gate for gate in circuit.data if gate.name == "measure")
    place = {gate.qubits[0]: circuit.find_bit(gate.clbits[0]).index for gate in measurements}
    preparation, basis_change = stim.Tableau(len(place)), stim.Tableau(len(place))
    part = preparation
    for gate in circuit.data:
        if gate.name == "barrier":
            part = basis_change
        elif gate.name != "measure":
            targets = [place[qubit] for qubit in gate.qubits]
            part.append(stim.Tableau.from_named_gate(GATES[gate.name]), targets)
    return SimpleNamespace(preparation=preparation, basis_change=basis_change)


def observables_among(generators):
    """The n-body observables among all products of some Pauli strings."""
    qubits = len(generators)
    group = [stim.PauliString(qubits)]
    for generator in generators:
        group += [element * generator for element in group]
    return frozenset(str(element)[1:] for element in group if element.weight == qubits)


def measured_by(circuit):
    return observables_among(circuit.basis_change.inverse().to_stabilizers())


def fixed_by(circuit):
    return observables_among(circuit.preparation.to_stabilizers())


def pages():
    """At n = 4, as in the manual: the observables with equal rows, and those with u = 0."""
    by_rows, without_offset = collections.defaultdict(set), set()
    for name in oracles.names(4):
        a, b = np.array(["XYZ".index(letter) for letter in name]).reshape(2, 2).T
        rows = (b - a) % 3
        by_rows[tuple(rows)].add(name)
        if not ((a - rows) % 3).any():
            without_offset.add(name)
    return set(map(frozenset, [*by_rows.values(), without_offset]))


@functools.cache
def betas_by_context():
    settings = itertools.product(range(2), itertools.product(range(3), repeat=4))
    return {
        frozenset(oracles.fixed_parities([alpha_0, 0, 0, 0, 0], beta)): np.array(beta)
        for alpha_0, beta in settings
    }


@pytest.fixture(params=["over gRPC", "in one process"])
def open_session(request, lab):
    return lab.open if request.param == "over gRPC" else local


async def test_the_filter_is_calibrated_on_every_page(open_session):
    mock = Mock()
    await open_session(DATA, device="mock", reader="filter", seed=1)
    assert set(map(measured_by, mock.circuits)) == pages()
    # A random state fixes a parity of a page about half of the time. Most of these are chosen to.
    fixes_some = [bool(measured_by(one) & fixed_by(one)) for one in mock.circuits]
    assert 0.75 <= np.mean(fixes_some) < 1


async def test_identify_is_calibrated_on_the_contexts_of_right_and_near_guesses(open_session):
    mock, betas = Mock(), betas_by_context()
    await open_session(DATA, device="mock", reader="identify", seed=1)
    assert set(map(measured_by, mock.circuits)) <= set(betas)
    wrong = [(betas[measured_by(one)] != betas[fixed_by(one)]).sum() for one in mock.circuits]
    assert np.bincount(wrong) / len(wrong) == pytest.approx([1 / 3] * 3, abs=1 / 48)
    with_own_context = [measured_by(one) == fixed_by(one) for one in mock.circuits]
    assert with_own_context == [count == 0 for count in wrong]


async def test_the_filter_is_calibrated_on_the_couples_of_the_ordering_in_use():
    """At n = 2, XZ–YX is the one alphabetical couple that commutes."""
    mock = Mock()
    session = await local(DATA, device="mock", qubits=2, ordering="alphabetical", reads=8)
    calibrated, shots = set(map(measured_by, mock.circuits)), mock.shots
    mock.circuits.clear()
    await session.query("bits 0:4")
    assert set(map(measured_by, mock.circuits)) == calibrated
    assert any({"XZ", "YX"} <= observables for observables in calibrated)
    assert session.report().calibration.copies == shots <= ALL_SHOTS


def with_margins(flip, bias):
    spread = math.sqrt(flip * (1 - flip) / SHOTS)
    return pytest.approx(
        (
            flip + STANDARD_ERRORS * spread + STANDARD_ERRORS**2 / SHOTS,
            bias + STANDARD_ERRORS / math.sqrt(SHOTS),
        ),
        abs=0.001,  # The shots of a job do not divide evenly.
    )


def misread_an_eighth(readings):
    readings[: len(readings) // 8, 0] ^= True


def misread_the_short_jobs(readings):
    readings[:, 0] ^= len(readings) == 64


def stick_an_eighth(readings):
    """A fixed 0 then reads wrong in an eighth of the shots, and an unbiased one has that mean."""
    readings[: len(readings) // 8, 0] = True


@pytest.mark.parametrize(
    ("reader", "spoil", "flip", "bias"),
    [
        ("filter", None, 0, 0),
        ("filter", misread_the_short_jobs, 128 / (SHOTS + 64), 0),
        ("filter", stick_an_eighth, 1 / 8, 1 / 8),
        ("identify", misread_an_eighth, 1 / 8, 0),
    ],
)
async def test_a_calibration_is_the_worst_error_plus_its_margin_and_bob_is_told_it(
    services, reader, spoil, flip, bias
):
    mock, settings = Mock(spoil), {"qubits": 2, "states": 1, "steps": 9, "reader": reader}
    session = await services.lab.open(DATA, device="mock", seed=1, **settings)
    found = session.report().calibration
    assert (found.flip, found.bias) == with_margins(flip, bias)
    assert found.copies == mock.shots == ALL_SHOTS
    assert session.ledger.copies_sent == 9

    told = (await services.peer("bob", "user").call("Describe", Name(id=session.id))).agreement
    counted = 2 * found.flip * (1 - found.flip) if reader == "identify" else found.flip
    assert (told.flip_rate, told.bias) == pytest.approx((counted, found.bias))


@pytest.mark.parametrize("stuck_at", [False, True])
async def test_a_bias_of_either_sign_in_just_one_circuit_is_found(stuck_at):
    jobs_spoilt = set()

    def spoil(readings):
        """In the long job, the first circuit that leaves both qubits to chance."""
        if len(readings) > 64 and not jobs_spoilt and len(np.unique(readings[:4], axis=0)) == 4:
            jobs_spoilt.add(len(readings))
            readings[: len(readings) // 4, 0] = stuck_at

    Mock(spoil)
    found = (await local(DATA, device="mock", qubits=2, states=1, steps=9)).report().calibration
    assert (found.flip, found.bias) == with_margins(0, (SHOTS - 64) / 4 / (SHOTS + 64))


async def test_hardware_that_drifts_is_calibrated_again_for_each_session(open_session):
    mock, settings = Mock(), {"device": "mock", "qubits": 2, "seed": 1}
    before = await open_session(DATA, **settings)
    mock.spoil = misread_an_eighth
    after = await open_session(DATA, **settings)
    assert mock.shots == 2 * ALL_SHOTS
    for session, flip in ((before, 0), (after, 1 / 8)):
        found = session.report().calibration
        assert (found.flip, found.bias) == with_margins(flip, 0)
    assert after.agreement.steps > before.agreement.steps


async def test_a_simulated_device_is_calibrated_once_for_each_reader(monkeypatch):
    """What is found stays remembered, so no other test may use fake_quito."""
    jobs, run_job, counts = [], job_runner.JobRunner.run_job, []
    monkeypatch.setattr(
        job_runner.JobRunner, "run_job", lambda *given: jobs.append(1) or run_job(*given)
    )
    for seed, reader in enumerate(["filter", "filter", "identify", "filter", "identify"]):
        settings = {"qubits": 2, "success": 0.9, "reader": reader, "seed": seed}
        session = await local(DATA, device="fake_quito", **settings)
        counts.append(len(jobs))
        assert session.report().bill.shots == session.report().calibration.copies
    assert counts[0] == counts[1] < counts[2] == counts[3] == counts[4]


@pytest.mark.parametrize(("success", "shots"), [(0.6, 1112), (0.99, 1504), (0.999, 2653)])
async def test_a_calibration_is_sized_to_the_success(success, shots):
    """The shots are (z/0.06)², for z = 2, 2.326 and 3.090, so the margin is always 0.06."""
    mock = Mock()
    found = (await local(DATA, device="mock", qubits=2, success=success)).report().calibration
    assert mock.shots == 48 * shots + 24 * 64
    assert found.bias == pytest.approx(0.06, abs=0.002)


async def test_a_device_with_little_room_for_a_margin_gets_more_shots():
    def misread_two_fifths(readings):
        readings[: len(readings) * 2 // 5, 0] ^= True

    mock = Mock(misread_two_fifths)
    session = await local(DATA, device="mock", qubits=2, states=1, steps=9, repetitions=1)
    assert session.report().bill.jobs == 4
    assert mock.shots >= 48 * 10_000


@pytest.mark.parametrize(("flip", "bias"), [(0.0, 0.0), (0.001, 0.05), (0.05, 0.2)])
async def test_a_calibration_covers_a_random_devices_errors_and_is_not_far_above(flip, bias):
    """Qubit 0 is misread with the chance `flip`, or else stuck at 0 with the chance `bias`."""
    machine, random = Machine(), np.random.default_rng(1)

    def spoil(readings):
        is_random = len(np.unique(readings)) == 4
        hit = random.random(len(readings)) < (bias if is_random else flip)
        return np.where(hit, readings & 2 if is_random else readings ^ 1, readings)

    name = cqrac.offer_device(machine, sampler_of(machine, spoil))
    found = (await local(DATA, device=name, qubits=2, success=0.999)).report().calibration
    assert flip < found.flip < flip + 0.004 + 2 * tolerance(flip, 2653)
    assert bias < found.bias < bias + 4 * tolerance(0.5, 2653)


async def test_the_time_of_a_shot_is_told_from_the_wait_for_a_job(monkeypatch):
    mock = Mock()
    mock.seconds_per_job, mock.seconds_per_shot = 600, 0.001
    monkeypatch.setattr(job_runner, "time", SimpleNamespace(perf_counter=lambda: mock.clock))
    session = await local(DATA, device="mock", qubits=2, states=1, steps=2000, reads=4)
    assert session.report().calibration.seconds_per_copy == pytest.approx(0.001, rel=0.02)
    forecast = session._observer(DeviceCosts).of_trials(
        1001
    )  # Those shots take longer than their jobs' waits.
    assert forecast.seconds == pytest.approx(600 * forecast.jobs + forecast.shots / 1000, rel=0.02)


async def test_the_call_of_release_0_2_still_calibrates(services):
    mock, settings = Mock(), messages.write_settings(cqrac.Settings(device="mock", qubits=2))
    found = await services.peer("channel", "alice").call("Calibrate", settings)
    assert (found.flip, found.bias) == with_margins(0, 0)
    assert found.copies == mock.shots
