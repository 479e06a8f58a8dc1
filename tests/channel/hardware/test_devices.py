"""The Qiskit back end, published calibrations, and a back end of the operator's own."""

import subprocess
import sys

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2

import cqrac
from cqrac.bob.readers.identifying.on_device.calibration_circuits import context_circuits
from cqrac.channel.backends.qiskit_backend import catalogue
from cqrac.channel.backends.qiskit_backend.basis_changes import find_basis_change
from cqrac.channel.backends.qutip_backend import QutipBackend
from cqrac.channel.hardware.job_runner import JobRunner, Pile
from cqrac.common.code.orderings import built_in
from cqrac.common.configuration.choices import resolve
from cqrac.common.devices.billing import Booking
from cqrac.common.devices.calibration import Calibration
from helpers import (
    PI_OVER_4,
    cqrac_cli,
    local,
    measure_all,
    random_states,
    repeated_sets,
    shipment_of,
    tolerance,
)

PI = cqrac.Data.from_bits(PI_OVER_4)
SHOTS = 1000
pytestmark = pytest.mark.usefixtures("no_devices")


class Bench(GenericBackendV2):
    """A user's own hardware: a line of four qubits, whose readouts are wrong so often."""

    def __init__(self, name, readout_error):
        super().__init__(4, coupling_map=[[0, 1], [1, 2], [2, 3]], seed=1)
        self.name, self.shots_run = name, 0
        for measured in self.target["measure"].values():
            measured.error = readout_error

    def run(self, circuits, **options):
        self.shots_run += len(circuits) * options["shots"]
        return super().run(circuits, **options | {"seed_simulator": self.shots_run})


def sets_to_try(qubits):
    for name in ("paged", "alphabetical"):
        ordering = built_in(name, qubits)
        for some in ordering.commuting_sets(np.array([0, 2, 3, ordering.pages - 1])):
            yield from some.observables[:4]
    yield from (np.array(members) for _, members in context_circuits(qubits, 64)[:4])


@pytest.mark.parametrize("qubits", [2, 4])
def test_without_noise_it_agrees_with_the_other_two_back_ends(qubits):
    states, exact = random_states(qubits, 8), QutipBackend(qubits, cqrac.Noise())
    for observables in sets_to_try(qubits):
        chances, words = exact.distributions(states, observables[None], np.zeros(8, int))
        for backend in ("qiskit", "stabilizer"):
            shipment = shipment_of(states, qubits, SHOTS, backend)
            seen = measure_all(shipment, repeated_sets(observables, 8, SHOTS)).words.reshape(-1, 8)
            shares = (seen[:, :, None] == words).mean(axis=0)
            assert (shares[chances == 0] == 0).all()
            for share, chance in zip(shares.ravel(), chances.ravel().clip(0, 1), strict=True):
                assert share == pytest.approx(chance, abs=tolerance(chance, SHOTS))


@pytest.mark.parametrize("qubits", [2, 4, 6])
def test_a_page_takes_a_cnot_for_each_pair_and_a_context_one_for_each_neighbour(qubits):
    def cnots(observables):
        return find_basis_change(tuple(observables), qubits).circuit.count_ops().get("cx", 0)

    ordering = built_in("paged", qubits)
    pages = next(ordering.commuting_sets(np.arange(ordering.pages))).observables
    assert {cnots(page.tolist()) for page in pages} == {qubits // 2}
    contexts = context_circuits(qubits, 64)[:8]
    assert {cnots(members) for _, members in contexts} == {qubits - 1}


def test_a_retried_step_gives_the_same_shots_and_the_next_step_fresh_ones():
    shipment, sets = shipment_of([0], 2, 200, "qiskit"), repeated_sets([1], 1, 100)
    first, again, second = (measure_all(shipment, sets, step).words for step in "112")
    assert (first == again).all()
    assert (first != second).any()
    assert (shipment.copies.measured, shipment.copies.left) == (200, 0)


@pytest.mark.parametrize("reader", ["filter", "identify"])
async def test_both_readers_work_on_a_published_calibration(lab, reader):
    reads = {"reads": 10} if reader == "filter" else {}
    settings = {"device": "fake_manila", "qubits": 2, "reader": reader, "success": 0.999, **reads}
    session = await lab.open(PI, seed=1, **settings)
    assert await session.read_bits(0, 40) == PI_OVER_4
    report, ledger = session.report(), session.ledger
    assert ledger.copies_sent == ledger.copies_measured + ledger.copies_left
    assert ledger.qubits_sent == 2 * report.agreement.states * report.agreement.steps * (
        report.agreement.reads
    )
    channel = report.to_dict()["channel"]
    assert (channel["backend"], channel["calibration"]["copies"]) == ("qiskit", 128_880)

    here = await local(PI, **settings)
    await here.read_bits(0, 40)
    assert here.ledger == ledger


async def test_the_operators_own_back_end_is_calibrated_and_used(lab):
    bench = Bench("bench", readout_error=0.02)
    assert cqrac.offer_device(bench) == "bench"
    session = await lab.open(PI, device="Bench", success=0.999, reads=1, seed=1)
    assert bench.shots_run == session.report().calibration.copies
    by_readout_alone = (1 - 0.96**4) / 2
    assert by_readout_alone < session.report().calibration.flip < by_readout_alone + 0.06
    assert await session.read_bits(0, 4) == PI_OVER_4[:4]
    assert bench.shots_run >= session.report().calibration.copies + session.ledger.copies_measured


def test_a_snapshot_has_the_noise_that_qiskit_itself_gives_that_back_end(monkeypatch):
    bench, shots = Bench("twin", readout_error=0.03), 4000
    for measured in bench.target["cx"].values():
        measured.error = 0.04
    monkeypatch.setattr(catalogue, "_snapshot", lambda name: bench)
    circuit = context_circuits(4, 64)[0]  # A state with its own context.

    def words(name, count):
        device, pile = catalogue.open_device(name, 4), Pile(circuit)
        JobRunner(lambda: device, Booking()).run_job([pile], count, seed=1)
        return pile.words

    (ideal,) = words(None, 1)
    ours, qiskits = (
        np.mean(words(name, shots) != ideal)
        for name in ("snapshot of twin", cqrac.offer_device(bench))
    )
    assert ours == pytest.approx(qiskits, abs=2**0.5 * tolerance(qiskits, shots))


def test_the_transpiler_does_not_cancel_bobs_gates_against_alices():
    """With a state's own context, Bob's CNOTs undo Alice's."""
    for compiled in catalogue.open_device("fake_manila", 2).compile(context_circuits(2, 12)):
        assert compiled.count_ops()["cx"] == 2


@pytest.mark.parametrize(("reader", "declared"), [("filter", 0.05), ("identify", 0.095)])
def test_a_calibration_is_declared_to_bob_and_counts_twice_for_identify(reader, declared):
    measured = Calibration(0.05, 0.07, copies=1, seconds_per_circuit=0, seconds_per_copy=0)
    told = resolve(cqrac.Settings(device="any", reader=reader), calibration=measured).conditions
    assert (told.flip, told.bias) == (declared, 0.07)


async def test_a_success_out_of_reach_is_said_before_encoding(lab):
    cqrac.offer_device(Bench("broken", readout_error=0.3))
    shares = []
    with pytest.raises(
        cqrac.InputError,
        match=r"on broken, no T up to.*or a better device.*\nSo far the device has run",
    ):
        await lab.open(PI, device="broken", progress=shares.append)
    assert not any(shares)
    with pytest.warns(UserWarning, match="success 0.999 may not be reached"):
        await lab.open(PI, device="broken", steps=20, success=0.999)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"device": "fake_manilla"}, 'Did you mean "fake_manila"'),
        ({"device": "os:getcwd"}, "unknown device"),
        ({"device": "fake_manila", "qubits": 6}, "only 5 qubits"),
        ({"device": "fake_manila", "backend": "qutip"}, "has no devices"),
        ({"device": "fake_manila", "noise": "gate=0.1"}, "cannot simulate gate noise"),
    ],
)
async def test_a_device_that_will_not_do_gets_one_clear_message(lab, settings, cause):
    with pytest.raises(cqrac.InputError, match=cause):
        await lab.open(b"x", **settings)


def test_without_the_extra_nothing_imports_qiskit_and_the_message_says_what_to_install():
    program = """
import sys
sys.modules["qiskit"] = None
import cqrac, cqrac.cli.main, cqrac.channel.service
with cqrac.launch(b"x", in_process=True) as session:
    session.read_bit(0)
for settings in ({"backend": "qiskit"}, {"device": "fake_fez"}):
    try:
        cqrac.launch(b"x", in_process=True, **settings)
    except cqrac.InputError as error:
        print(error)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], encoding="utf-8")
    assert printed.count("Install the extra cqrac[qiskit]") == 2


def test_serve_says_why_it_cannot_load_a_device(tmp_path):
    (tmp_path / "my_lab.py").write_text("def backend(): return 'a string'", encoding="utf-8")
    done = cqrac_cli("serve", "channel", "--device", "my_lab:backend", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (
        2,
        "error: a device must be a Qiskit BackendV2, not a str.\n",
    )


def test_a_device_serves_a_launched_channel():
    flags = "--bits", "0010", "-n", 2, "--device", "fake_manila", "--success", 0.999, "--seed", 1
    done = cqrac_cli("run", *flags, "--query", "bits 0:4")
    assert done.stdout.startswith("bits 0:4: 0010\n"), done.stderr
    assert "copies, not in k" in done.stdout
