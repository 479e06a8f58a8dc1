"""A device's bill: what is forecast, what really runs, and the operator's cap on it."""

import itertools
import json
import warnings
from types import SimpleNamespace

import grpc
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cqrac
from cqrac.channel.hardware import job_runner
from cqrac.channel.hardware.job_sizes import next_job
from cqrac.common.devices.billing import Bill, Booking
from cqrac.common.rpc.access import fresh_tokens
from cqrac.proto.cqrac_bob_pb2 import QueryRequest
from cqrac.session.observers.device_costs import DeviceCosts
from helpers import PI_OVER_4, cqrac_here, local, measure_all, repeated_sets, serve_all, shipment_of
from machines import BITS, CALIBRATION_SHOTS, DATA, SMALL, Machine

pytestmark = pytest.mark.usefixtures("no_devices")
PI = cqrac.Data.from_bits(PI_OVER_4)
ASSUMED = SMALL | {"assume": "none", "reads": 4, "steps": 20, "states": 1, "success": None}


@pytest.mark.parametrize(
    ("settings", "earlier_steps"), [({"reads": 10}, 45), ({"reader": "identify"}, 72)]
)
async def test_forty_bits_on_fez_stay_within_their_budget_and_near_their_plan(
    settings, earlier_steps
):
    """`earlier_steps` is the T that a calibration of 518,144 shots gives."""
    settings = settings | {"device": "fake_fez", "success": 0.999, "seed": 1}
    session = await local(PI, **settings)
    calibration = session.report().bill
    assert await session.read_bits(0, 40) == PI_OVER_4
    bill = session.report().bill
    assert bill.shots <= 150_000
    assert session.agreement.steps <= 1.5 * earlier_steps
    planned = cqrac.plan(PI, queries="bits 0:40", **settings).report.bill
    for part in ("jobs", "shots"):
        reading, forecast = (vars(one)[part] - vars(calibration)[part] for one in (bill, planned))
        assert forecast / 2 <= reading <= 2 * forecast


@pytest.mark.parametrize("settings", [{"reads": 4}, {"reader": "identify"}])
async def test_the_bill_is_what_the_machine_ran_for_this_session_alone(lab, settings):
    name = cqrac.offer_device(machine := Machine())
    other = await lab.open(DATA, device=name, **ASSUMED)
    session = await lab.open(DATA, device=name, **SMALL, **settings)
    assert (session.report().bill.jobs, session.report().bill.shots) == (3, CALIBRATION_SHOTS)
    await session.read_bits(0, 4)
    await session.trials(30)
    for client in (session, await lab.session(session.id)):
        bill = client.report().bill
        assert (bill.jobs, bill.shots) == (len(machine.jobs), machine.shots_run)
        assert bill.circuits == sum(len(job.circuits) for job in machine.jobs)
    assert (await lab.session(other.id)).report().bill.shots == 0


@pytest.mark.parametrize("settings", [{}, {"reader": "identify"}])
async def test_trials_run_few_more_shots_than_they_spend(settings):
    name = cqrac.offer_device(machine := Machine())
    session = await local(PI, device=name, assume="depolarizing=0.02", success=0.999, **settings)
    forecast = session._observer(DeviceCosts).of_trials(100)
    await session.trials(100)
    assert machine.shots_run < 4 * session.report().copies_spent
    assert forecast.shots / 2 < machine.shots_run < 2 * forecast.shots
    assert forecast.jobs / 3 < len(machine.jobs) <= 2 * forecast.jobs


async def test_a_burst_keeps_the_shots_that_it_did_not_show():
    name = cqrac.offer_device(machine := Machine())
    session = await local(PI, device=name, assume="none", reads=10)
    assert await session.read_bits(0, 40) == PI_OVER_4
    assert (session.agreement.filter, len(machine.jobs)) == ("strict", 1)
    assert machine.shots_run == session.ledger.copies_sent


def test_no_shot_is_handed_out_twice(monkeypatch):
    numbers = itertools.count()

    def numbered(self, piles, needed, wanted, seed):
        for pile, count in zip(piles, wanted, strict=True):
            pile.words = np.append(
                pile.words, [next(numbers) for _ in range(count - len(pile.words))]
            )

    monkeypatch.setattr(job_runner.JobRunner, "fill", numbered)
    shipment, sets = shipment_of([0, 0, 1], 2, 900, "qiskit"), repeated_sets([1], 3, 2)
    seen = [word for step in range(450) for word in measure_all(shipment, sets, str(step)).words]
    assert len(set(seen)) == len(seen) == 2700


async def test_the_bill_does_not_tell_bob_whether_states_are_equal():
    name, bills = cqrac.offer_device(Machine()), []
    for second in (0, 1):
        states = [((0, 0, 0), (0, 0)), ((0, 0, 0), (0, second))]
        book = cqrac.Codebook.from_states(DATA, states, seed=1)
        session = await local(book, device=name, assume="none", steps=20)
        await session.read_bit(0)
        bills.append(session.report().bill)
    assert bills[0] == bills[1]
    assert (bills[0].circuits, bills[0].shots) == (2, 40)


@given(
    st.lists(st.integers(1, 5000), min_size=1, max_size=40),
    st.integers(1, 60),
    st.integers(1, 3000),
)
def test_a_job_keeps_to_the_limits_and_supplies_all_that_it_has_room_for(lacking, circuits, shots):
    lacking, limits = np.array(lacking), Booking(circuits_per_job=circuits, shots_per_circuit=shots)
    entries, each = next_job(lacking, limits)
    assert len(entries) <= circuits
    assert each <= shots
    assert len(set(entries)) == min(len(lacking), circuits)
    if len(entries) < circuits:
        given = np.bincount(entries) * each
        assert ((lacking <= given) & (given < lacking + each)).all()


def test_a_plan_and_an_encoding_submit_nothing():
    name = cqrac.offer_device(machine := Machine(readout_errors=[0.03] * 4), max_shots=70_000)
    with pytest.warns(UserWarning, match="nothing was run|this plan takes about") as warned:
        plan = cqrac.plan(
            DATA, device=name, queries="bits 0:4", states=1, repetitions=1, qubits=2, success=0.6
        )
    cqrac.encode(DATA, device=name, **SMALL)
    assert not machine.jobs
    assert len(warned) == 1
    assert plan.report.calibration.flip > 1 - 0.97**2
    reading = 4 * plan.report.agreement.steps
    assert (plan.report.bill.jobs, plan.report.bill.shots) == (
        4,
        plan.report.calibration.copies + reading,
    )
    assert plan.readers["identify"]["jobs"] > plan.readers["filter"]["jobs"] == 4
    with pytest.warns(UserWarning) as warned:  # noqa: PT030
        cqrac.plan(DATA, device=name, **SMALL)
    assert any("of the 70,000 that" in str(one.message) for one in warned)


def test_the_command_line_gives_the_forecast_and_then_the_bill():
    cqrac.offer_device(machine := Machine())
    flags = "--bits", BITS, "-n", 2, "--device", "machine", "--success", 0.99, "--query", "bits 0:4"
    planned = cqrac_here("plan", *flags, "--device", "machines:other_machine")
    assert "shots in 4 jobs" in planned.stdout
    assert "nothing was run on other" in planned.stderr
    done = cqrac_here("run", *flags, "--trials", 9, "--in-process", "--json")
    notes = [line for line in done.stderr.splitlines() if "shots in" in line]
    assert [note.split()[0] for note in notes] == ["Calibrating", "Reading", "The"]
    assert f"{machine.jobs[3].shots * len(machine.jobs[3].circuits)} shots in 1 job" in notes[1]
    assert json.loads(done.stdout)["channel"]["bill"]["shots"] == machine.shots_run


async def with_ten_minutes_a_job(monkeypatch, machine, **settings):
    monkeypatch.setattr(
        job_runner, "time", type("Clock", (), {"perf_counter": lambda: 600.0 * len(machine.jobs)})
    )
    return await local(PI, device=cqrac.offer_device(machine), success=0.999, **settings)


async def test_the_forecast_of_the_time_counts_the_wait_for_each_job(monkeypatch):
    session = await with_ten_minutes_a_job(monkeypatch, machine := Machine(), reader="identify")
    forecast = session._observer(DeviceCosts).of_queries(["bits 0:40"])
    assert forecast.seconds == pytest.approx(600 * forecast.jobs)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match=r"\d h .* jobs"):
        await session.read_bits(0, 40)
    assert len(machine.jobs) == 3
    with pytest.warns(UserWarning, match="may take about"):
        await session.read_bits(0, 4)
    assert forecast.jobs / 2 <= len(machine.jobs) - 3 <= 2 * forecast.jobs
    with warnings.catch_warnings(action="error"):  # Bob knows every state now.
        await session.read_bits(4, 40)


@pytest.mark.parametrize("waits", [(60, 60, 1680), (1680, 60, 60)])
async def test_waits_that_vary_are_not_taken_for_running_time(monkeypatch, waits):
    machine = Machine()
    clock = SimpleNamespace(perf_counter=lambda: sum(waits[: len(machine.jobs)]))
    monkeypatch.setattr(job_runner, "time", clock)
    session = await local(DATA, device=cqrac.offer_device(machine), **SMALL)
    assert session._observer(DeviceCosts).of_queries(["bit 0"]).seconds == pytest.approx(
        600, rel=0.2
    )


async def test_the_filters_forecast_goes_by_the_size_of_each_block():
    name = cqrac.offer_device(machine := Machine())
    session = await local(cqrac.Data.random(64, 1), device=name, qubits=2, assume="none", steps=20)
    forecasts = []
    for bit in range(16):
        forecasts.append(session._observer(DeviceCosts).of_queries([f"bit {bit}"]).shots)
        await session.read_bit(bit)
    assert forecasts == [job.shots * len(job.circuits) for job in machine.jobs]
    assert len(set(forecasts)) > 1


async def test_only_a_call_of_over_a_quarter_of_an_hour_is_warned_of(monkeypatch):
    session = await with_ten_minutes_a_job(monkeypatch, Machine(), reads=10)
    with warnings.catch_warnings(action="error"):
        await session.read_bits(0, 40)
        with pytest.raises(UserWarning, match=r"about 20 min on the device, for .* in 2 jobs"):
            await session.trials(50)


async def test_a_calibration_that_would_pass_the_cap_is_refused_before_any_job():
    name = cqrac.offer_device(machine := Machine(), max_shots=CALIBRATION_SHOTS - 1)
    with pytest.raises(cqrac.InputError, match=r"the calibration takes about .* --max-shots"):
        await local(DATA, device=name, **SMALL)
    assert not machine.jobs
    cqrac.offer_device(machine, max_shots=CALIBRATION_SHOTS)
    session = await local(DATA, device=name, **SMALL)
    with pytest.raises(cqrac.InputError, match="but 0 are left"):
        await session.read_bit(0)
    assert machine.shots_run == CALIBRATION_SHOTS
    cqrac.offer_device(machine, max_shots=CALIBRATION_SHOTS + 1000)
    assert await session.read_bit(0) == int(BITS[0])


@pytest.mark.parametrize("clock", [{}, {"source_hz": 1e6}], ids=["untimed", "timed"])
async def test_the_cap_refuses_what_is_too_much_and_outlasts_a_restart(tmp_path, clock):
    """Each bit takes 20 shots."""
    name = cqrac.offer_device(machine := Machine())
    options = {"credentials": fresh_tokens(), "state_dir": tmp_path}
    async with serve_all(max_shots=60, **options) as services:
        session = await services.lab.open(DATA, device=name, **ASSUMED, **clock)
        for too_much in (session.query("bits 0:4"), session.trials(4)):
            with pytest.raises(cqrac.InputError, match="about 80 shots, but 60 are left of the 60"):
                await too_much
        await session.read_bits(0, 2)
        await session.trials(1)
    async with serve_all(max_shots=60, **options) as services:
        # This client has not asked for a description since the restart.
        asking = services.peer("bob", "user").start("Query", QueryRequest(queries=["bits 0:4"]))
        with pytest.raises(
            grpc.aio.AioRpcError, match="answering this takes about 40 shots, but 0"
        ):
            await asking.read()
    async with serve_all(max_shots=100, **options) as services:
        await (await services.lab.session()).read_bits(0, 4)
    assert machine.shots_run == 100


async def test_the_channel_keeps_the_cap_whatever_bob_has_forecast():
    def measures_other_sets_too(copies, observables):
        for observable in ("XX", "YY", "ZZ", "XY"):
            copies.measure([observable])
        return np.zeros(len(observables))

    name = cqrac.offer_device(machine := Machine(), max_shots=70)
    session = await local(DATA, device=name, reader=measures_other_sets_too, **ASSUMED)
    with pytest.raises(
        cqrac.InputError, match="the next job takes about 20 shots, but 10 are left"
    ):
        await session.read_bit(0)
    assert session.report().bill.shots == machine.shots_run == 60


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(("bob", "--max-shots", 5), "only the channel"), (("channel", "--max-shots", 0), "from 1 to")],
)
def test_serve_checks_the_cap(flags, cause):
    done = cqrac_here("serve", *flags)
    assert (done.returncode, cause in done.stderr) == (2, True)


def test_shots_that_never_came_back_count_towards_the_cap():
    booking = Booking(max_shots=100, bill=Bill(shots=30, unfinished_shots=50))
    assert booking.over_the_cap("this", 20) is None
    assert "20 are left of the 100" in booking.over_the_cap("this", 21)
