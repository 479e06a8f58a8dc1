"""Devices that do not behave like Aer: what they return and accept, and how they are named."""

import io
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.transpiler import PassManager
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager
from qiskit_aer import AerSimulator

import cqrac
from cqrac.channel.hardware.job_checks import RepeatCheck
from cqrac.cli import progress
from helpers import PI_OVER_4, cqrac_here, local, measure_all, repeated_sets, shipment_of, tolerance
from machines import BITS, CALIBRATION_SHOTS, DATA, SMALL, Machine, sampler_of
from systems import ON_WINDOWS, needs_fork

pytestmark = pytest.mark.usefixtures("no_devices")
ASSUMED = SMALL | {"assume": "none", "reads": 4}  # That needs no calibration.


async def reads_all(name, **settings):
    session = await local(DATA, device=name, **SMALL | {"reads": 4} | settings)
    assert await session.read_bits(0, 4) == BITS
    return session.report()


@pytest.mark.parametrize("settings", [{"reads": 10}, {"reader": "identify"}])
async def test_shots_that_come_sorted_give_the_right_bits(settings):
    machine = Machine()
    name = cqrac.offer_device(machine, sampler_of(machine, np.sort))
    session = await local(cqrac.Data.from_bits(PI_OVER_4), device=name, success=0.999, **settings)
    assert await session.read_bits(0, 40) == PI_OVER_4


def test_the_shots_of_a_job_are_handed_out_in_a_random_order():
    """State 0 leaves XY unbiased, so a copy differs from the one before half of the time."""
    words = measure_all(shipment_of([0], 2, 2000, "qiskit"), repeated_sets([1], 1, 2000)).words
    assert np.mean(words[1:] != words[:-1]) == pytest.approx(0.5, abs=tolerance(0.5, 1999))


async def test_two_devices_of_one_name_stay_two():
    first, second = Machine(), Machine()
    assert cqrac.offer_device(first) == cqrac.offer_device(first) == "machine"
    with pytest.warns(UserWarning, match='so this one is "machine-2"'):
        assert cqrac.offer_device(second) == "machine-2"
    await reads_all("machine", **ASSUMED)
    assert (len(first.jobs), len(second.jobs)) == (1, 0)
    await reads_all("machine-2", **ASSUMED)
    assert (len(first.jobs), len(second.jobs)) == (1, 1)


def test_serve_refuses_two_devices_of_one_name():
    done = cqrac_here("serve", "channel", *["--device", "machines:Machine"] * 2)
    assert done.returncode == 2
    assert "and so is an earlier --device" in done.stderr


@pytest.mark.parametrize(
    "change",
    [
        lambda readings: readings[:100],
        lambda readings: readings[: len(readings) * 9 // 10 + 1],
        lambda readings: readings[
            np.random.default_rng(readings.sum()).random(len(readings)) < 0.4
        ],
        lambda readings: readings[None],
        lambda readings: np.stack([readings, readings]),
    ],
    ids=["capped at 100", "drops a tenth", "post-selects", "an extra axis", "twice the shots"],
)
async def test_the_shots_that_come_back_are_the_ones_that_count(change):
    machine, returned = Machine(), []

    def counting(readings):
        returned.append(np.size(change(readings)))
        return change(readings)

    name = cqrac.offer_device(machine, sampler_of(machine, counting))
    session = await local(DATA, device=name, reads=4, **SMALL)
    assert session.report().calibration.copies == sum(returned) >= 48 * 1504
    assert await session.read_bits(0, 4) == BITS
    bill = session.report().bill
    assert (bill.shots, bill.jobs) == (sum(returned), len(machine.jobs))
    asked = sum(job.shots * len(job.circuits) for job in machine.jobs)
    assert bill.unfinished_shots == max(asked - bill.shots, 0)
    if not ON_WINDOWS:  # The count depends on the outcomes, and Stim's seeds give others there.
        assert bill.jobs <= 8


@pytest.mark.parametrize("settings", [SMALL, ASSUMED], ids=["calibrating", "reading"])
async def test_a_sampler_that_returns_no_shots_is_asked_once(settings):
    machine = Machine()
    name = cqrac.offer_device(machine, sampler_of(machine, lambda readings: readings[:0]))
    with pytest.raises(cqrac.CqracError, match="machine returned no shots for a circuit"):
        await reads_all(name, **settings)
    assert len(machine.jobs) == 1


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ({"00": 0.5, "11": 0.5}, "0.5 as a count of shots"),
        ({"100": 64}, "more bits for a shot than the 2"),
    ],
)
async def test_counts_that_are_not_counts_of_our_readings_are_refused(counts, cause):
    machine, result = Machine(), SimpleNamespace(get_counts=lambda _: counts)
    submitted = []
    machine.run = lambda _, shots: submitted.append(shots) or SimpleNamespace(result=lambda: result)
    with pytest.raises(cqrac.CqracError, match=cause):
        await reads_all(cqrac.offer_device(machine))
    assert len(submitted) == 1


async def test_a_sampler_that_leaves_out_a_circuit_is_refused():
    machine = Machine()
    sampler = SimpleNamespace(run=lambda given, shots: sampler_of(machine).run(given[1:], shots))
    with pytest.raises(cqrac.CqracError, match="results for 47 of a job's 48 circuits"):
        await reads_all(cqrac.offer_device(machine, sampler))


def with_a_fixed_seed(machine):
    def reseed():
        machine.random = np.random.default_rng(7)

    return sampler_of(machine, before=reseed)


@pytest.mark.parametrize("make", [with_a_fixed_seed, lambda _: StatevectorSampler(seed=7)])
@pytest.mark.parametrize("reader", ["filter", "identify"])
async def test_a_sampler_with_a_fixed_seed_is_refused_after_two_short_jobs(make, reader):
    machine = Machine(links={(0, 1): 0.01})
    with pytest.raises(cqrac.CqracError, match=r"the very same shots.*no fixed seed"):
        await local(DATA, device=cqrac.offer_device(machine, make(machine)), reader=reader, **SMALL)
    assert machine.shots_run <= 72 * 64


@pytest.mark.parametrize("trials", [1, 3], ids=["as many shots", "more shots"])
async def test_repeated_shots_are_noticed_without_a_calibration_too(trials):
    machine = Machine()
    name = cqrac.offer_device(machine, StatevectorSampler(seed=7))
    session = await local(DATA, device=name, assume="none", steps=100)  # It has just one page.
    await session.trials(1)
    with pytest.raises(cqrac.CqracError, match="the very same shots"):
        await session.trials(trials)


@pytest.mark.parametrize(
    ("circuits", "ones", "is_refused"), [(30, 64, False), (8, 32, False), (9, 32, True)]
)
def test_counts_that_agree_by_chance_are_no_repeat(circuits, ones, is_refused):
    """An even split of 64 shots comes up a tenth of the time, so it takes nine to convince."""
    check = RepeatCheck()
    job = [(state, (0,)) for state in range(circuits)], [(np.arange(64) < ones) * 1] * circuits
    assert not check.is_a_repeat(*job)
    assert check.is_a_repeat(*job) == is_refused


@pytest.mark.parametrize("arrange", [np.sort, np.array])
def test_an_honest_device_is_never_taken_to_repeat_itself(arrange):
    check, random = RepeatCheck(), np.random.default_rng(1)
    for _ in range(3000):
        shots, readings = random.choice([2, 8, 64, 200]), random.choice([1, 2, 16])
        results = [
            arrange(random.integers(readings, size=shots)) for _ in range(random.integers(1, 4))
        ]
        assert not check.is_a_repeat([(0, (0,))] * len(results), results)


@pytest.mark.parametrize(
    "make",
    [
        lambda: (BasicSimulator(seed_simulator=5),),
        lambda: (AerSimulator(seed_simulator=5),),
        lambda: (
            aer := AerSimulator(),
            BackendSamplerV2(backend=aer, options={"seed_simulator": 5}),
        ),
        lambda: (machine := Machine(), BackendSamplerV2(backend=machine)),
    ],
    ids=["BasicSimulator", "a seeded simulator", "a seeded BackendSamplerV2", "only counts"],
)
async def test_back_ends_that_are_not_like_our_own_simulator_work(make):
    report = await reads_all(cqrac.offer_device(*make()))
    assert report.calibration.flip < 0.01


@pytest.mark.parametrize(
    ("declares", "error"),
    [(True, "never raised"), (False, "shots must be at most 1,000"), (False, "Too many shots")],
)
async def test_a_cap_on_a_jobs_shots_is_kept_to(declares, error):
    machine, refused = Machine(), []
    machine.max_shots, run = 1000 if declares else None, machine.run

    def capped_run(circuits, shots):
        if shots > 1000:
            refused.append(shots)
            raise ValueError(error)
        return run(circuits, shots)

    machine.run = capped_run
    report = await reads_all(cqrac.offer_device(machine))
    assert len(refused) == (0 if declares else 1)
    assert (report.bill.shots, report.bill.unfinished_jobs) == (machine.shots_run, 0)
    assert report.calibration.copies < 1.5 * CALIBRATION_SHOTS


@pytest.mark.parametrize(
    ("is_refused", "error"),
    [
        (lambda circuits, shots: shots < 100, "at least 100 shots are needed"),
        (lambda circuits, shots: shots > 500, "repetitions must be in [1, 500]"),
        (lambda circuits, shots: len(circuits) > 20, "the limit is 20 circuits"),
    ],
)
async def test_other_limits_are_learnt_from_one_refusal(is_refused, error):
    machine, refusals = Machine(), []

    def run(circuits, shots):
        if is_refused(circuits, shots):
            refusals.append(shots)
            raise ValueError(error)
        return Machine.run(machine, circuits, shots)

    machine.run = run
    await reads_all(cqrac.offer_device(machine))
    assert len(refusals) <= 2  # The least number of shots is learnt again for the reading.


@pytest.mark.parametrize("text", ["lock lost after 37 shots", "snapshot limit reached, wait 10 s"])
async def test_a_failure_that_is_not_about_a_limit_on_shots_submits_nothing_more(text):
    machine = Machine()
    machine.fail_job(2, RuntimeError(text))
    with pytest.raises(cqrac.CqracError, match=rf"(?s){text}.*has run 4,608 shots in 2 jobs"):
        await reads_all(cqrac.offer_device(machine))
    assert len(machine.jobs) == 3


@pytest.mark.parametrize("max_circuits", [None, 1])
async def test_repeats_are_noticed_in_jobs_of_few_shots_too(max_circuits):
    """They are within one job, or else spread over many."""
    machine = Machine()
    machine.max_shots, machine.max_circuits = 4, max_circuits
    name = cqrac.offer_device(machine, StatevectorSampler(seed=7))
    session = await local(DATA, device=name, assume="none", steps=200)
    with pytest.raises(cqrac.CqracError, match="the very same shots"):
        await session.read_bits(0, 4)


async def test_a_cap_on_a_jobs_circuits_is_kept_to():
    machine = Machine()
    machine.max_circuits = 10
    report = await reads_all(cqrac.offer_device(machine))
    assert max(len(job.circuits) for job in machine.jobs) == 10
    assert report.bill.jobs == len(machine.jobs)


async def test_a_failure_that_fewer_shots_do_not_cure_is_reported():
    machine, attempts = Machine(), []

    def run(circuits, shots):
        attempts.append(shots)
        raise RuntimeError("your limit of shots is used up")

    machine.run = run
    with pytest.raises(cqrac.CqracError, match="your limit of shots is used up"):
        await reads_all(cqrac.offer_device(machine))
    assert attempts == [64, 32, 16, 8]


async def test_a_back_ends_own_transpiler_plug_ins_are_called(monkeypatch):
    machine, stages = Machine(), []
    machine.get_translation_stage_plugin = lambda: "translator"
    machine.get_scheduling_stage_plugin = lambda: "the_providers_own"
    usual = PassManagerStagePluginManager.get_passmanager_stage

    def find_stage(manager, stage, name, *others, **named):
        stages.append((stage, name))
        is_own = name == "the_providers_own"
        return PassManager() if is_own else usual(manager, stage, name, *others, **named)

    monkeypatch.setattr(PassManagerStagePluginManager, "get_passmanager_stage", find_stage)
    await reads_all(cqrac.offer_device(machine), **ASSUMED)
    assert {("translation", "translator"), ("scheduling", "the_providers_own")} <= set(stages)


async def test_a_long_error_of_the_device_reaches_the_user_and_costs_no_read(lab):
    machine = Machine()
    session = await lab.open(DATA, device=cqrac.offer_device(machine), **ASSUMED)

    def fail(circuits, shots):
        raise RuntimeError("the fridge is warm. " + "é" * 20_000 + " Try on Monday.")

    machine.run = fail
    with pytest.raises(cqrac.CqracError, match=r"(?s)the fridge is warm.*Try on Monday") as caught:
        await session.read_bits(0, 4)
    assert "Send less" not in str(caught.value)
    del machine.run
    assert await session.read_bits(0, 4) == BITS


@pytest.mark.parametrize("name", ["qpu{0}", "qpu[/bold]"])
def test_a_devices_name_is_shown_as_it_is_in_a_progress_bar(monkeypatch, name):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    with progress.showing(f"reading on {name}", f"calibrating {name}") as show:
        show(0)
    assert f"reading on {name}" in terminal.getvalue()
    assert f"calibrating {name}" in terminal.getvalue()


@needs_fork
def test_a_forked_worker_can_use_a_device_after_its_parent_has():
    program = """
import multiprocessing, qiskit, qiskit_aer, cqrac
from qiskit.providers.fake_provider import GenericBackendV2

def read(device):
    settings = {"qubits": 2, "assume": "depolarizing=0.1", "reads": 4, "seed": 1}
    data = cqrac.Data.from_bits("0010")
    with cqrac.launch(data, device=device, in_process=True, **settings) as session:
        return session.read_bits(0, 4)

wide = qiskit.circuit.library.quantum_volume(16, 2, seed=1)  # This starts both thread pools.
wide.measure_all()
qiskit.transpile(wide, GenericBackendV2(20, coupling_map=[[q, q + 1] for q in range(19)], seed=1))
aer = qiskit_aer.AerSimulator(max_parallel_experiments=2, seed_simulator=5)
aer.run([wide, wide]).result()
devices = ["fake_manila", cqrac.offer_device(aer)]
print(*map(read, devices))
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map_async(read, devices).get(timeout=60))
"""
    threads = {"OMP_NUM_THREADS": "2", "RAYON_NUM_THREADS": "2"}
    printed = subprocess.check_output(
        [sys.executable, "-c", program], encoding="utf-8", env=os.environ | threads
    )
    assert printed.split() == [BITS] * 4
