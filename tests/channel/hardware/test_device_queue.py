"""A device with a queue: jobs are cancelled when nobody wants them, and block nothing meanwhile."""

import asyncio
import concurrent.futures
import contextlib
import os
import signal
import subprocess
import sys

import pytest

import cqrac
from cqrac.alice.session_request import SessionRequest
from cqrac.bob.readers.identifying.adaptive_steps import Identification
from cqrac.channel import service
from cqrac.channel.backends.qiskit_backend import catalogue
from cqrac.channel.hardware import booking_attempts, job_polling
from cqrac.channel.hardware.job_waiters import WaitersById
from cqrac.common.rpc import messages
from cqrac.common.rpc.access import Credentials, fresh_tokens
from cqrac.common.rpc.client import Peer
from cqrac.proto.cqrac_channel_pb2 import BookRequest
from cqrac.session.entry_points import local_lab
from cqrac.session.lab import open_session
from helpers import ROOT, serve_all
from machines import BITS, CALIBRATION_SHOTS, DATA, SMALL, Job, Machine, until
from served import Served
from systems import needs_signals

pytestmark = pytest.mark.usefixtures("no_devices")
ASSUMED = SMALL | {"assume": "none", "reads": 4, "device": "machine"}
BOOK = BookRequest(
    session_id="abc", settings=messages.write_settings(cqrac.Settings(device="machine", **SMALL))
)


@pytest.fixture(autouse=True)
def _patient_channel(monkeypatch):
    """So that a slow test machine cannot make a repeated call come too late."""
    monkeypatch.setattr(service, "_SECONDS_TO_LINGER", 60)


@pytest.fixture
def machine(no_devices):
    cqrac.offer_device(made := Machine())
    yield made
    made.held_from = None


@pytest.fixture(params=["over gRPC", "in one process"])
async def either_lab(request, monkeypatch):
    monkeypatch.setattr(service, "_SECONDS_TO_LINGER", 0.05)
    async with serve_all() as running:
        yield running.lab if request.param == "over gRPC" else local_lab()


async def queued(machine, call):
    """Start a call, and return its task once a job of it is waiting in the queue."""
    machine.held_from = max(machine.held_from or 0, len(machine.jobs))
    task = asyncio.ensure_future(call)
    await until(lambda: len(machine.jobs) > machine.held_from or task.done())
    assert not task.done(), task.result()
    return task


async def cut_off(task):
    task.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await task


@pytest.mark.parametrize("finished", [0, 2])
async def test_a_calibration_that_is_cut_off_cancels_its_job(either_lab, machine, finished):
    machine.held_from = finished
    await cut_off(await queued(machine, either_lab.open(DATA, device="machine", **SMALL)))
    await until(lambda: "queued" not in machine.states)
    machine.held_from = None
    await asyncio.sleep(0.2)
    assert machine.states == ["done"] * finished + ["cancelled"]


async def test_no_job_is_submitted_while_the_last_one_lingers(services, machine):
    await cut_off(await queued(machine, services.peer("channel", "alice").call("Book", BOOK)))
    await until(
        lambda: booking_attempts._abandoned
    )  # The channel has heard that its caller has gone.
    machine.held_from = None
    await until(lambda: machine.states[0] == "done")
    await asyncio.sleep(0.3)
    assert machine.states == ["done"]


def own_reader(copies, observables):
    return sum(copies.measure(observables) for _ in range(copies.steps)).sum(axis=0) // copies.steps


@pytest.mark.parametrize("has_own_reader", [False, True])
async def test_a_query_that_is_cut_off_cancels_its_job_and_loses_no_read(
    either_lab, machine, offered, has_own_reader
):
    reader = {"reader": offered(own_reader), "steps": 30, "success": None} if has_own_reader else {}
    session = await either_lab.open(DATA, **ASSUMED | reader)
    await cut_off(await queued(machine, session.query("bits 0:4")))
    await until(lambda: machine.states == ["cancelled"] and session.report().bill.unfinished_jobs)
    machine.held_from = None
    await session.query("bits 0:4")
    bill, cancelled = session.report().bill, machine.jobs[0]
    assert (bill.jobs, bill.shots) == (len(machine.jobs) - 1, machine.shots_run)
    assert (bill.unfinished_jobs, bill.unfinished_shots) == (
        1,
        cancelled.shots * len(cancelled.circuits),
    )


@pytest.mark.parametrize("asking", ["query", "trials"])
async def test_closing_a_session_cancels_its_job(either_lab, machine, asking):
    session = await either_lab.open(DATA, **ASSUMED)
    task = await queued(machine, session.query("bit 0") if asking == "query" else session.trials(5))
    await either_lab.close_session(session.id)
    with pytest.raises(cqrac.UnknownSessionError, match="asked to cancel the job job-0"):
        await task
    assert machine.states == ["cancelled"]


async def test_a_job_that_cannot_be_cancelled_is_named(lab, machine, monkeypatch, recwarn):
    monkeypatch.setattr(Job, "cancel", lambda job: False)
    session = await lab.open(DATA, **ASSUMED)
    task = await queued(machine, session.query("bit 0"))
    await lab.close_session(session.id)
    with pytest.raises(cqrac.UnknownSessionError, match="job-0 on machine could not be cancelled"):
        await task
    assert any("job-0 on machine could not be" in str(one.message) for one in recwarn)


async def test_trials_that_are_between_two_jobs_stop_when_their_session_is_closed(
    machine, monkeypatch
):
    lab, observe = local_lab(), Identification.observe
    session = await lab.open(DATA, **ASSUMED | {"qubits": 4, "reads": None, "reader": "identify"})

    def observe_and_close(search, outcomes):
        asyncio.ensure_future(lab.close_session(session.id))  # noqa: RUF006
        observe(search, outcomes)

    async def slow_run(waiters, key, function):
        await asyncio.sleep(0.01)
        return await run_job(waiters, key, function)

    run_job = WaitersById.run
    monkeypatch.setattr(Identification, "observe", observe_and_close)
    monkeypatch.setattr(WaitersById, "run", slow_run)
    with pytest.raises(cqrac.UnknownSessionError):
        await session.trials(1)
    assert machine.states == ["done"]


async def test_a_trial_does_not_expire_while_it_waits_in_the_queue(services, machine):
    session = await services.lab.open(DATA, **ASSUMED)
    task, shipments = await queued(machine, session.trials(1)), services.channel.table
    (trial,) = set(shipments.ids()) - {session.id}
    assert shipments.idle_seconds(trial) == 0
    machine.held_from = None
    assert (await task).bits_right == 1


async def test_a_live_job_is_waited_for_through_a_lost_connection(machine, monkeypatch):
    monkeypatch.setattr(job_polling, "_FIRST_PAUSE", 0.001)
    machine.fail_job(0, ConnectionError("timed out at the limit (shots=20)"), "queued", times=5)
    assert await (await local_lab().open(DATA, **ASSUMED)).read_bits(0, 4) == BITS
    assert machine.states == ["done"]


async def test_a_job_whose_provider_is_long_out_of_reach_is_waited_for(machine, monkeypatch):
    monkeypatch.setattr(job_polling, "_FIRST_PAUSE", 0)
    monkeypatch.setattr(Job, "status", lambda job: 1 / 0)
    machine.fail_job(0, ConnectionError("no route"), "queued", times=99)
    assert await (await local_lab().open(DATA, **ASSUMED)).read_bits(0, 4) == BITS
    assert machine.states == ["done"]


@pytest.mark.parametrize(("has_drifted", "jobs"), [(False, 4), (True, 6)])
async def test_opening_again_goes_on_with_a_calibration_that_failed(
    either_lab, machine, has_drifted, jobs
):
    """Unless other qubits are the best by then."""
    machine.fail_job(2, RuntimeError("the fridge is warm"))
    with pytest.raises(cqrac.CqracError, match="the fridge is warm"):
        await either_lab.open(DATA, device="machine", **SMALL)
    machine.target["measure"][0,].error += 0.1 * has_drifted
    bill = (await either_lab.open(DATA, device="machine", **SMALL)).report().bill
    assert len(machine.jobs) == jobs
    assert (bill.shots, bill.unfinished_jobs) == (machine.shots_run, 1)


def test_a_program_that_launches_again_goes_on_with_its_calibration(machine):
    machine.fail_job(2, RuntimeError("the fridge is warm"))
    with pytest.raises(cqrac.CqracError, match="the fridge is warm"):
        cqrac.launch(DATA, device="machine", in_process=True, **SMALL)
    with cqrac.launch(DATA, device="machine", in_process=True, **SMALL) as session:
        assert session.report().bill.shots == machine.shots_run == CALIBRATION_SHOTS


async def test_queued_jobs_hold_up_neither_other_sessions_nor_the_count(lab, machine):
    asyncio.get_running_loop().set_default_executor(concurrent.futures.ThreadPoolExecutor(2))
    sessions = [await lab.open(DATA, **ASSUMED) for _ in range(6)]
    machine.hold()
    tasks = [asyncio.ensure_future(one.read_bits(0, 4)) for one in sessions]
    await until(lambda: machine.states == ["queued"] * 6)
    async with asyncio.timeout(30):
        assert await (await lab.open(DATA, qubits=2, reads=4)).read_bits(0, 4) == BITS
        waiting = (await lab.session(sessions[0].id)).report()
    assert (waiting.ledger.copies_measured, waiting.bill.unfinished_jobs) == (0, 1)
    machine.held_from = None
    assert await asyncio.gather(*tasks) == [BITS] * 6


async def test_a_booking_that_is_asked_for_again_runs_nothing_twice(services, machine):
    """The connection breaks during the last job, and again after the reply was made."""
    channel, machine.held_from = services.peer("channel", "alice"), 2
    await cut_off(await queued(machine, channel.call("Book", BOOK)))
    again = asyncio.ensure_future(channel.call("Book", BOOK))
    await asyncio.sleep(0.2)
    machine.held_from = None
    assert await again == await channel.call("Book", BOOK)
    assert (machine.states, machine.shots_run) == (["done"] * 3, CALIBRATION_SHOTS)


async def test_after_a_long_break_a_calibration_keeps_its_finished_jobs(monkeypatch, machine):
    monkeypatch.setattr(service, "_SECONDS_TO_LINGER", 0)
    async with serve_all() as services:
        channel, machine.held_from = services.peer("channel", "alice"), 2
        await cut_off(await queued(machine, channel.call("Book", BOOK)))
        await until(lambda: machine.states[-1] == "cancelled")
        machine.held_from = None
        booked = await channel.call("Book", BOOK)
    assert machine.states == ["done", "done", "cancelled", "done"]
    assert booked.calibration.copies == machine.shots_run == CALIBRATION_SHOTS


async def test_a_request_that_alice_gets_again_is_calibrated_once(services, machine):
    couples = [("XX", "YY"), ("XY", "YX"), ("XZ", "ZX"), ("YZ", "ZY")]
    request = SessionRequest.of(DATA, cqrac.Settings(device="machine", ordering=couples, **SMALL))
    transport, machine.held_from = services.lab._transport, 2
    await cut_off(await queued(machine, open_session(transport, request)))
    machine.held_from = None
    session = await open_session(transport, request)
    assert session.report().bill.shots == machine.shots_run
    assert machine.states == ["done"] * 3


@pytest.mark.parametrize("name", ["machine", "fake_manila"])
@pytest.mark.parametrize("clock", [{}, {"source_hz": 1e6}], ids=["untimed", "timed"])
async def test_a_restart_without_the_device_loses_no_read_and_keeps_the_bill(tmp_path, name, clock):
    """A snapshot must not stand in for an offered device that has its name."""
    machine, options = Machine(name), {"credentials": fresh_tokens(), "state_dir": tmp_path}
    settings = ASSUMED | clock | {"device": cqrac.offer_device(machine), "device_qubits": "2,3"}
    async with serve_all(**options) as services:
        session = await services.lab.open(DATA, **settings)
        await session.read_bit(0)
    catalogue._offers.clear()
    async with serve_all(**options) as services:
        session = await services.lab.session()
        assert await session.read_bit(0) == int(BITS[0])
        for _ in range(2):
            with pytest.raises(cqrac.PeerError, match=r"(?s)serve channel --device.*ask again"):
                await session.read_bits(0, 4)
    cqrac.offer_device(machine)
    async with serve_all(**options) as services:
        session = await services.lab.session()
        assert await session.read_bits(0, 4) == BITS
    assert (session.report().bill.jobs, session.report().bill.shots) == (2, machine.shots_run)
    assert machine.qubits_used() == {2, 3}


@needs_signals
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGTERM, 0), (signal.SIGINT, 130)])
async def test_a_channel_that_is_stopped_cancels_its_job_and_exits(
    tmp_path, monkeypatch, stop, status
):
    monkeypatch.chdir(tmp_path)
    events, environment = tmp_path / "events.txt", os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    with Served(tmp_path, "--device", "machines:with_a_long_queue", env=environment) as served:
        served.start("channel")
        channel = Peer("channel", served.addresses["channel"], Credentials())
        booking = asyncio.ensure_future(channel.call("Book", BOOK))
        await until(events.exists)
        served.processes["channel"].send_signal(stop)
        with pytest.raises(cqrac.PeerError, match="the channel is stopping"):
            await booking
        await channel.close()
        assert served.processes["channel"].wait(timeout=60) == status  # Its thread lasts 120 s.
    assert events.read_text(encoding="utf-8").split() == ["submitted", "cancelled"]


def test_ctrl_c_in_a_program_cancels_the_job_before_it_exits():
    program = """
import _thread, time, types, cqrac, machines

def cancel():
    time.sleep(0.3)
    print("cancelled", flush=True)

def run(circuits, shots):
    print("submitted", flush=True)
    _thread.interrupt_main()
    return types.SimpleNamespace(result=lambda: time.sleep(120), cancel=cancel)

machine = machines.Machine()
machine.run = run
cqrac.launch(machines.DATA, device=cqrac.offer_device(machine), in_process=True)
"""
    command = [sys.executable, "-c", program]
    done = subprocess.run(
        command, capture_output=True, encoding="utf-8", cwd=ROOT / "tests", timeout=60
    )
    assert done.stdout.split() == ["submitted", "cancelled"], done.stderr
    assert done.stderr.endswith("KeyboardInterrupt\n")
