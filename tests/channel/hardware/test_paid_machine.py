"""No job is paid for twice, or left off the bill. The jobs are IBM's own `RuntimeJobV2`."""

import asyncio

import pytest
from ibm_cloud import Cloud, no_reply
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.options import TwirlingOptions

import cqrac
from cqrac.channel.hardware import job_polling
from helpers import cqrac_here, local
from machines import BITS, CALIBRATION_SHOTS, DATA, SMALL, until

pytestmark = pytest.mark.usefixtures("no_devices", "no_pauses")
# The encoding is exact, and each bit takes one job of 20 shots for each state.
ASSUMED = {"qubits": 2, "seed": 1, "assume": "none", "reads": 4, "steps": 20}
ON_ARRIVAL = {"reader": "identify", "on_arrival": True, "source_hz": 1e6}


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr(job_polling, "_FIRST_PAUSE", 0)


async def session_on(cloud, max_shots=None, data=DATA, **settings):
    name = cqrac.offer_device(cloud.machine, cloud, max_shots=max_shots)
    return await local(data, device=name, **settings or ASSUMED)


@pytest.mark.parametrize(
    "faults",
    [
        {"results": [no_reply()] * 50},
        {"results": [RequestsApiError("maintenance", 503)] * 50},
        {"results": [RequestsApiError("not there yet", 404)] * 7},
        {"results": [""] * 7},
        {"get": [no_reply(), "Queued"] * 10, "results": [RequestsApiError("later", 404)] * 7},
        {"get": ["Queued"] + [no_reply()] * 500},
    ],
    ids=["no reply", "503", "404", "empty", "after failed polls", "a long outage in the queue"],
)
async def test_a_job_is_waited_for_and_paid_for_once(faults):
    cloud = Cloud()
    cloud.faults |= {request: list(replies) for request, replies in faults.items()}
    session = await session_on(cloud)
    assert await session.read_bits(0, 4) == BITS
    assert not any(cloud.faults.values())
    assert (len(cloud.results), cloud.cancelled) == (1, [])
    bill = session.report().bill
    assert (bill.jobs, bill.shots, bill.unfinished_shots) == (1, cloud.shots_run, 0)


async def test_an_endless_outage_is_logged_and_ends_when_the_caller_leaves(caplog):
    cloud = Cloud()
    cloud.faults["get"] = [no_reply()] * 10**6
    asking = asyncio.ensure_future((await session_on(cloud)).read_bit(0))
    await until(lambda: "is still waited for" in caplog.text)
    asking.cancel()
    await until(lambda: cloud.cancelled == ["job-0"])


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        ({"get": ["Failed"]}, "Unable to retrieve job result"),
        ({"get": ["Cancelled"]}, "Job was cancelled"),
        ({"get": [RequestsApiError("no such job", 404)] * 2}, "no such job"),
        ({"results": [RequestsApiError("forbidden", 403)] * 8}, "forbidden"),
    ],
)
async def test_a_job_that_will_never_have_a_result_is_not_waited_for(faults, cause):
    cloud = Cloud()
    cloud.faults |= {request: list(replies) for request, replies in faults.items()}
    session = await session_on(cloud)
    with pytest.raises(cqrac.CqracError, match=cause):
        await session.read_bit(0)
    assert session.report().bill.unfinished_shots == cloud.shots_run > 0


@pytest.mark.parametrize("twirls", [False, True])
async def test_a_job_whose_submission_got_no_reply_is_on_the_bill(twirls):
    cloud = Cloud(64, TwirlingOptions(enable_measure=True)) if twirls else Cloud()
    cloud.loses_replies = 1
    session = await session_on(cloud)
    with pytest.raises(cqrac.CqracError, match="may have taken the job all the same"):
        await session.read_bits(0, 4)
    assert await session.read_bits(0, 4) == BITS
    bill = session.report().bill
    assert (bill.jobs, bill.unfinished_jobs) == (1, 1)
    assert bill.shots + bill.unfinished_shots == cloud.shots_run


@pytest.mark.parametrize(
    "refusal", [RequestsApiError("no credit", 403), ValueError("no"), ConnectionRefusedError("no")]
)
async def test_a_job_that_was_surely_not_taken_is_not_on_the_bill(refusal):
    cloud = Cloud()
    cloud.faults["submit"] = [refusal]
    session = await session_on(cloud)
    with pytest.raises(cqrac.CqracError, match="failed a job"):
        await session.read_bit(0)
    bill = session.report().bill
    assert (bill.unfinished_jobs, bill.unfinished_shots) == (0, 0)


async def read_until_refused(session):
    with pytest.raises(cqrac.InputError, match="--max-shots"):  # noqa: PT012
        for bit in range(4):
            await session.read_bit(bit)


@pytest.mark.parametrize("multiple", [64, 100])
async def test_the_cap_allows_for_shots_that_a_machine_has_been_seen_to_add(multiple):
    cloud = Cloud(multiple)
    states = (await session_on(cloud)).agreement.states
    cap = states * (2 * multiple + 20)  # The third job would fit if it ran only its 20 shots.
    session = await session_on(cloud, cap)
    await read_until_refused(session)
    assert session.report().bill.shots == cloud.shots_run == states * 2 * multiple
    assert session.report().bill.unfinished_shots == 0


@pytest.mark.parametrize(("options", "multiple"), [({}, 64), ({"shots_per_randomization": 50}, 50)])
async def test_twirling_in_the_samplers_options_is_allowed_for_from_the_first_job(
    options, multiple
):
    cloud = Cloud(multiple, TwirlingOptions(enable_gates=True, **options))
    states = (await session_on(cloud)).agreement.states
    await read_until_refused(await session_on(cloud, states * multiple - 1))
    assert cloud.shots_run == 0
    assert await (await session_on(cloud, states * multiple)).read_bit(0) == int(BITS[0])


async def test_a_job_that_passes_the_cap_unforeseen_is_counted_and_logged(caplog):
    cloud = Cloud(multiple=1000)
    session = await session_on(cloud, max_shots=500)
    await read_until_refused(session)
    assert session.report().bill.shots == cloud.shots_run > 500
    assert (len(cloud.results), "has passed the cap of 500" in caplog.text) == (1, True)


@pytest.mark.parametrize(
    ("settings", "cap"), [({"assume": "none"}, 300), ({}, CALIBRATION_SHOTS + 300)]
)
async def test_measuring_on_arrival_is_checked_against_the_cap_before_any_job(settings, cap):
    cloud = Cloud()
    data = cqrac.Data.random(400, 1)
    with pytest.raises(cqrac.InputError, match=r"measuring the copies on arrival,? takes about"):
        await session_on(cloud, cap, data, **SMALL, **ON_ARRIVAL, **settings)
    assert cloud.shots_run == 0
    session = await session_on(cloud, 10**6, data, **SMALL, **ON_ARRIVAL, **settings)
    assert session.report().bill.shots == cloud.shots_run


def test_the_command_line_forecasts_the_bill_for_measuring_on_arrival():
    cloud = Cloud()
    cqrac.offer_device(cloud.machine, cloud)
    flags = "--reader", "identify", "--on-arrival", "--source-hz", 1e6, "--assume", "none"
    done = cqrac_here("run", "--text", "hello", "--device", "machine", *flags, "--in-process")
    forecast = done.stderr.partition("Measuring on arrival takes about ")[2].split()[0]
    assert cloud.shots_run / 2 <= int(forecast.replace(",", "")) <= 2 * cloud.shots_run
