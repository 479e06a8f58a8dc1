"""What the channel runs on a device to calibrate it, what it finds, and how long it says jobs take.

The device is a mock that works out each circuit with Stim, and gives every possible reading equally
often. So a calibration leaves nothing to chance, and can be worked out by hand.
"""

import collections
import contextlib
import functools
import itertools
import math
import time
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import stim
from qiskit.primitives import BackendSamplerV2, BitArray
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target

import cqrac
import oracles
from cqrac.proto.cqrac_types_pb2 import Name
from helpers import PI_OVER_4, local

SHOTS = 8096  # Of each circuit, in two jobs.
STANDARD_ERRORS = 3.1
GATES = {"h": "H", "s": "S", "sdg": "S_DAG", "x": "X", "z": "Z", "cx": "CX"}
DATA = cqrac.Data.from_bits("0010")


class Mock(BackendV2):
    """Four qubits and their sampler. `spoil` changes a circuit's readings, by [shot, qubit]."""

    max_circuits = None

    def __init__(self, spoil=None):
        super().__init__(name="mock")
        self._target = Target.from_configuration([*GATES, "measure"], num_qubits=4)
        self.spoil, self.circuits, self.shots, self.clock = spoil, [], 0, 0.0
        self.seconds_per_circuit = self.seconds_per_shot = 0
        cqrac.offer_device(self, SimpleNamespace(run=self.run))

    @property
    def target(self):
        return self._target

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, circuits, shots):
        results = []
        for circuit in map(in_stim, circuits):
            self.circuits.append(circuit)
            self.shots += shots
            self.clock += self.seconds_per_circuit + shots * self.seconds_per_shot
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
    """At n = 4, by docs/protocol.md: the observables with the same rows, and those with u = 0."""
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
    assert np.bincount(wrong) / len(wrong) == pytest.approx([1 / 3] * 3, abs=1 / 64)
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
    assert session.report().calibration.copies == shots > 64 * SHOTS  # Some pages take two.


def with_margins(flip, bias):
    spread = math.sqrt(flip * (1 - flip) / SHOTS)
    return pytest.approx(
        (
            flip + STANDARD_ERRORS * spread + STANDARD_ERRORS**2 / SHOTS,
            bias + STANDARD_ERRORS / math.sqrt(SHOTS),
        ),
        abs=0.00005,  # They are rounded to four places.
    )


def misread_an_eighth(readings):
    readings[: len(readings) // 8, 0] ^= True


def misread_the_short_job(readings):
    readings[:, 0] ^= len(readings) == 96


def stick_an_eighth(readings):
    """A fixed 0 then reads wrong in an eighth of the shots, and an unbiased one has that mean."""
    readings[: len(readings) // 8, 0] = True


@pytest.mark.parametrize(
    ("reader", "spoil", "flip", "bias"),
    [
        ("filter", None, 0, 0),
        ("filter", misread_the_short_job, 96 / SHOTS, 0),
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
    assert found.copies == mock.shots == 64 * SHOTS
    assert session.ledger.copies_sent == 9

    told = (await services.peer("bob", "user").call("Describe", Name(id=session.id))).agreement
    counted = 2 * found.flip * (1 - found.flip) if reader == "identify" else found.flip
    assert (told.flip_rate, told.bias) == pytest.approx((counted, found.bias))


@pytest.mark.parametrize("stuck_at", [False, True])
async def test_a_bias_of_either_sign_in_just_one_circuit_is_found(stuck_at):
    jobs_spoilt = set()

    def spoil(readings):
        """In each job, the first circuit that leaves both qubits to chance."""
        if len(readings) not in jobs_spoilt and len(np.unique(readings[:4], axis=0)) == 4:
            jobs_spoilt.add(len(readings))
            readings[: len(readings) // 4, 0] = stuck_at

    Mock(spoil)
    found = (await local(DATA, device="mock", qubits=2, states=1, steps=9)).report().calibration
    assert (found.flip, found.bias) == with_margins(0, 1 / 4)


async def test_hardware_that_drifts_is_calibrated_again_for_each_session(open_session):
    mock, settings = Mock(), {"device": "mock", "qubits": 2, "success": 0.99, "seed": 1}
    before = await open_session(DATA, **settings)
    mock.spoil = misread_an_eighth
    after = await open_session(DATA, **settings)
    assert mock.shots == 2 * 64 * SHOTS
    for session, flip in ((before, 0), (after, 1 / 8)):
        found = session.report().calibration
        assert (found.flip, found.bias) == with_margins(flip, 0)
    assert after.agreement.steps > before.agreement.steps


async def test_a_simulated_device_is_calibrated_once_for_each_reader(monkeypatch):
    """Aer is replaced, and what is found stays remembered. So no other test may use fake_quito."""
    jobs, calibrations = [], []

    def run(_, circuits, shots):
        jobs.append(len(circuits) * shots)
        bits = BitArray(np.zeros((shots, 1), np.uint8), 2)
        results = [SimpleNamespace(data=SimpleNamespace(meas=bits))] * len(circuits)
        return SimpleNamespace(result=lambda: results)

    monkeypatch.setattr(BackendSamplerV2, "run", run)
    for seed, reader in enumerate(["filter", "filter", "identify", "filter", "identify"]):
        settings = {"qubits": 2, "states": 1, "steps": 9, "reader": reader, "seed": seed}
        await local(DATA, device="fake_quito", **settings)
        calibrations.append(sum(jobs) / (64 * SHOTS))
    assert calibrations == [1, 1, 2, 2, 2]


async def on_a_slow_device(monkeypatch, seconds_per_circuit, seconds_per_shot, **settings):
    """At n = 2, with 3 blocks of 4 pages. The only time that passes is that of the mock's jobs."""
    mock, data = Mock(), cqrac.Data.from_bits(PI_OVER_4[:12])
    mock.seconds_per_circuit, mock.seconds_per_shot = seconds_per_circuit, seconds_per_shot
    with monkeypatch.context() as patch:
        patch.setattr(time, "perf_counter", lambda: mock.clock)
        return await local(data, device="mock", qubits=2, states=2, steps=20, **settings)


@contextlib.contextmanager
def warned_of(duration):
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match=f" {duration} "):
        yield


async def test_the_short_job_times_a_circuit_and_the_long_one_a_copy(monkeypatch):
    found = (await on_a_slow_device(monkeypatch, 8, 0.01)).report().calibration
    assert found.seconds_per_circuit == pytest.approx(8 + 96 * 0.01)
    assert found.seconds_per_copy == pytest.approx(8 / 8000 + 0.01)


async def test_the_filter_is_forecast_a_circuit_for_each_state_and_page(monkeypatch):
    """A circuit is timed at 96 s, and runs at least 256 shots of 1 s."""
    session = await on_a_slow_device(monkeypatch, 0, 1, reads=4)
    with warned_of("59 min"):  # 5 pages · 2 states · (96 + 256) s.
        await session.query(["bits 0:5", "bit 2"])
    with warned_of("35 min"):  # 3 trials read 3 pages at most.
        await session.trials(3)
    with warned_of("14 h"):  # 12 pages · 2 states · (96 + 100 trials · 20 steps) s.
        await session.trials(1200)


async def test_identify_is_forecast_3n_circuits_for_each_state_of_a_block(monkeypatch):
    session = await on_a_slow_device(monkeypatch, 0, 1, reader="identify")
    with warned_of("70 min"):  # 1 block · 2 states · 6 contexts · (96 + 256) s.
        await session.query(["bit 0", "bit 3", "bit 6"])
    with warned_of("35 h"):  # 3 blocks · 2 states · 6·√100 contexts · (96 + 256) s.
        await session.trials(300)


async def test_only_a_job_of_over_a_quarter_of_an_hour_is_warned_of(monkeypatch):
    session = await on_a_slow_device(monkeypatch, 0, 0.3, reads=4)
    with warned_of("18 min"):  # 5 pages · 2 states · (96 + 256) · 0.3 s.
        await session.query("bits 0:5")
    with warnings.catch_warnings(action="error"):  # 4 pages take 14 min.
        await session.query("bits 0:4")
