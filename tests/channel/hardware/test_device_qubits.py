"""Which of a device's qubits are used: how they are chosen, kept, shown and named."""

import itertools
import json

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.transpiler import InstructionProperties

import cqrac
from cqrac.channel.backends.qiskit_backend.wiring import wire
from helpers import cqrac_here, local
from machines import BITS, DATA, SMALL, Machine, line, target_with

pytestmark = pytest.mark.usefixtures("no_devices")
ASSUMED = SMALL | {"assume": "none", "reads": 4}


@pytest.mark.parametrize("seed", range(5))
def test_the_chosen_chain_is_the_best_by_brute_force(seed):
    random = np.random.default_rng(seed)
    pairs = [pair for pair in itertools.permutations(range(7), 2) if random.random() < 0.4]
    links = {pair: random.choice([1, random.uniform(0, 0.05)], p=[0.2, 0.8]) for pair in pairs}
    links, readouts = links | {(5, 6): 0.05}, random.uniform(0, 0.05, 7).tolist()

    def error(chain):
        both_ways = [
            (links.get((a, b), 1), links.get((b, a), 1)) for a, b in itertools.pairwise(chain)
        ]
        return sum(readouts[qubit] for qubit in chain) + 2 * sum(map(min, both_ways))

    chosen = wire(target_with(links, readouts), "device", 4).device_qubits
    assert error(chosen) == pytest.approx(min(map(error, itertools.permutations(range(7), 4))))


@pytest.mark.parametrize(
    "links",
    [
        {(0, 1): 0.01, (1, 0): 1, (1, 2): 1, (2, 1): 0.01, (2, 3): 0.01, (3, 2): 1},
        {(1, 0): 0.01, (1, 2): 0.01, (3, 2): 0.01},
        {(0, 1): 0.01, (0, 2): 0.01, (3, 0): 0.01},
    ],
    ids=["dead directions", "one-way gates", "a star"],
)
@pytest.mark.parametrize(
    "settings", [{"reader": "identify"}, {"ordering": "alphabetical", "reads": 8}]
)
async def test_only_gates_that_work_are_used(links, settings):
    """The machine fails any job that has another."""
    name = cqrac.offer_device(Machine(links=links))
    session = await local(DATA, device=name, qubits=4, assume="none", **settings)
    assert await session.read_bits(0, 4) == BITS


def test_a_dead_gate_of_another_kind_does_not_spoil_a_pair():
    target = target_with({(0, 1): 0.01})
    target.add_instruction(RZZGate(Parameter("θ")), {(0, 1): InstructionProperties(error=1)})
    assert wire(target, "device", 2).links == (((0, 1), 0.01),)


@pytest.mark.parametrize(("device", "qubits"), [("fake_cairo", 4), ("fake_hanoi", 2)])
def test_snapshots_with_mixed_or_dead_gates_run(device, qubits):
    flags = "--bits", BITS, "-n", qubits, "--device", device, "--success", 0.99, "--seed", 1
    done = cqrac_here("run", *flags, "--query", "bits 0:4", "--in-process")
    assert done.stdout.startswith(f"bits 0:4: {BITS}\n"), done.stderr


async def test_the_qubits_are_chosen_for_each_session_and_kept_by_it(lab):
    machine = Machine(readout_errors=[0.01, 0.01, 0.02, 0.03])
    name = cqrac.offer_device(machine)
    first = await lab.open(DATA, device=name, **ASSUMED)
    machine.target["measure"][0,].error = 0.2
    second = await lab.open(DATA, device=name, **ASSUMED)
    for session, qubits in ((first, {0, 1}), (second, {1, 2})):
        jobs_before = len(machine.jobs)
        await session.read_bit(0)
        await session.trials(2)
        assert set(session.report().device_qubits) == machine.qubits_used(jobs_before) == qubits
    assert set((await lab.session(first.id)).report().device_qubits) == {0, 1}


async def test_a_back_end_that_can_refresh_its_errors_is_asked_to():
    class Refreshing(Machine):
        def refresh(self):
            self.target["measure"][0,].error = 1

    session = await local(DATA, device=cqrac.offer_device(Refreshing()), **ASSUMED)
    assert 0 not in session.report().device_qubits


async def test_a_qubit_that_dies_during_a_session_stops_it_until_it_is_mended():
    machine = Machine()
    session = await local(DATA, device=cqrac.offer_device(machine), device_qubits=[2, 3], **ASSUMED)
    machine.target["measure"][3,].error = 1
    with pytest.raises(cqrac.PeerError, match="qubit 3 does not work"):
        await session.read_bits(0, 4)
    assert not machine.jobs
    machine.target["measure"][3,].error = 0.01
    assert await session.read_bits(0, 4) == BITS
    assert machine.qubits_used() == {2, 3}


def test_the_user_names_the_qubits_by_a_flag_or_in_a_file_and_the_report_shows_them(tmp_path):
    cqrac.offer_device(machine := Machine())
    flags = "--bits", BITS, "-n", 2, "--assume", "none", "--query", "bit 0", "--in-process"
    done = cqrac_here("run", *flags, "--device", "machine", "--device-qubits", "3, 2", "--json")
    assert json.loads(done.stdout)["channel"]["device_qubits"] == [3, 2]
    assert machine.qubits_used() == {2, 3}
    (tmp_path / "run.toml").write_text(
        'device = "machine"\ndevice_qubits = [1, 2]', encoding="utf-8"
    )
    done = cqrac_here(
        "run", *flags, "--config", tmp_path / "run.toml", "--report", tmp_path / "a.html"
    )
    assert "device's qubits    1,2\n" in done.stdout
    assert "on its qubits 1,2" in (tmp_path / "a.html").read_text(encoding="utf-8")


async def test_a_codebooks_qubits_do_not_follow_it_to_another_device():
    names = [cqrac.offer_device(Machine(name, line(size))) for name, size in (("a", 6), ("b", 2))]
    book = cqrac.encode(DATA, device=names[0], device_qubits="4,5", **ASSUMED)
    assert (await local(book)).report().device_qubits == (4, 5)
    assert (await local(book, device=names[1])).report().device_qubits == (0, 1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"device_qubits": "0,1,2"}, "names 3 qubits, but n is 2"),
        ({"device_qubits": [1, 1]}, "n different qubits"),
        ({"device_qubits": "0,-1"}, "n different qubits"),
        ({"device_qubits": [0, 1.5]}, "n different qubits"),
        ({"device_qubits": "3,5"}, "numbered 0 to 4"),
        ({"device_qubits": "0,2"}, "no working gates among them lead from qubit 0 to qubit 2"),
        ({"device_qubits": "1,2"}, "no working gates among them"),
        ({"device_qubits": "0,1", "device": None}, "needs a `device`"),
        ({"qubits": 4}, "has no 4 working qubits that are joined"),
    ],
)
async def test_qubits_that_will_not_do_are_refused_before_any_job(settings, cause):
    machine = Machine(links=line(5) | {(1, 2): 1, (2, 1): 1})
    with pytest.raises(cqrac.InputError, match=cause):
        await local(DATA, **SMALL | {"device": cqrac.offer_device(machine)} | settings)
    assert not machine.jobs
