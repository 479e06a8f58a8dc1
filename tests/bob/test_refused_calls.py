"""A call that is refused, or an opening that fails, leaves no protocol session stuck."""

import numpy as np
import pytest

import cqrac
from cqrac.common.rpc.access import fresh_tokens
from helpers import local, serve_all
from machines import BITS, DATA, Machine
from own_functions import patient

pytestmark = pytest.mark.usefixtures("no_devices")
CLOCKS = pytest.mark.parametrize("clock", [{}, {"source_hz": 1e15}], ids=["untimed", "timed"])
FAR = {"noise": "fibre_km=165", "resupply": True, "seed": 1}  # Two shipments are all that fit.
COMMUTING = [("XX", "YY"), ("XY", "YX"), ("XZ", "ZX"), ("YZ", "ZY")]
ASSUMED = {"qubits": 2, "seed": 1, "assume": "none", "steps": 20, "reads": 4}


@CLOCKS
async def test_too_many_resupplies_are_refused_before_the_first(lab, clock):
    session = await lab.open("hello", **FAR, **clock)
    await session.query("bit 0")
    before = session.ledger, session.now
    with pytest.raises(cqrac.InputError, match="the number of copies of each state"):
        await session.query("all")
    (again,) = await session.query("bit 0")
    assert (again.right, again.copies, session.ledger, session.now) == (True, 0, *before)
    assert (await session.query("bit 9"))[0].right
    assert session.ledger.qubits_sent == 2 * before[0].qubits_sent


async def test_reads_that_have_gone_stale_count_towards_the_resupplies():
    noise = {"fibre_km": 164, "t2": 1e9, "held": 100}
    session = await local("hello", **FAR | {"noise": noise}, source_hz=1e15)
    await session.wait(1000)
    with pytest.raises(cqrac.InputError, match="the number of copies of each state"):
        await session.query(["bit 0", "bit 9"])
    first_shipment = session.ledger.qubits_sent
    (answer,) = await session.query("bit 0")
    assert (answer.right, answer.asked_at, answer.copies > 0) == (True, 1000, True)
    assert session.ledger.qubits_sent == 2 * first_shipment


def greedy(copies, observables):
    """On the page with XX, it measures more circuits than Bob has forecast."""
    if "XX" in observables:
        for observable in ("XY", "XZ", "YX", "YZ", "ZX"):
            copies.measure([observable])
        return np.zeros(len(observables))
    return patient(copies, observables)


@CLOCKS
@pytest.mark.parametrize("restarts", [False, True])
async def test_a_call_that_the_cap_stops_midway_blocks_no_other(offered, tmp_path, clock, restarts):
    name = cqrac.offer_device(machine := Machine())
    book = cqrac.encode(DATA, qubits=2, seed=1, ordering=COMMUTING, states=1)
    settings = ASSUMED | clock | {"device": name, "reader": offered(greedy)}
    options = {"credentials": fresh_tokens(), "state_dir": tmp_path, "max_shots": 90}

    async def goes_on(session):
        await session.query("bit 3")
        assert session.ledger.copies_measured == 20 + 3
        assert session.report().bill.shots == machine.shots_run == 80
        with pytest.raises(cqrac.InputError, match="--max-shots"):
            await session.query("bit 2")
        assert (await session.query("bit 3"))[0].copies == 0

    async with serve_all(**options) as services:
        session = await services.lab.open(book, **settings)
        await session.query("bit 3")
        for _ in range(2):
            with pytest.raises(cqrac.InputError, match="the next job takes about 20 shots"):
                await session.query("bit 0")
        if not restarts:
            await goes_on(session)
    if restarts:
        async with serve_all(**options | {"max_shots": 80}) as services:
            await goes_on(await services.lab.session())
    async with serve_all(**options | {"max_shots": None}) as services:
        with pytest.raises(cqrac.BudgetError, match="2 of 4 reads used"):
            await (await services.lab.session()).query("bits 0:3")


class Rounding(Machine):
    """It runs the same number of shots, however few are asked for."""

    def __init__(self, shots):
        super().__init__()
        self.shots = shots

    def run(self, circuits, shots):
        return super().run(circuits, self.shots)


@CLOCKS
async def test_a_refused_call_that_spent_no_copy_gives_its_reads_back(tmp_path, clock):
    """Bob forecasts 20 shots for a state where the machine runs 64, so the channel refuses."""
    name = cqrac.offer_device(Rounding(shots=64))
    options = {"credentials": fresh_tokens(), "state_dir": tmp_path}
    states = cqrac.encode(DATA, qubits=2, seed=1).states()
    async with serve_all(max_shots=len(states) * 2 * 64, **options) as services:
        session = await services.lab.open(DATA, device=name, **ASSUMED, **clock)
        await session.read_bit(0)
        with pytest.raises(cqrac.InputError, match="the next job"):
            await session.run_workload(["bits 1:4"], wait=100 if clock else None)
        assert await session.read_bit(3) == int(BITS[3])
        assert (session.now or 0) < 100
    async with serve_all(**options) as services:
        assert await (await services.lab.session()).read_bits(0, 4) == BITS


@CLOCKS
async def test_a_refused_call_goes_on_if_the_cap_is_raised(clock):
    machine = Machine()
    name = cqrac.offer_device(machine, max_shots=70)
    book = cqrac.encode(DATA, qubits=2, seed=1, ordering=COMMUTING, states=1)
    session = await local(book, device=name, reader=greedy, **ASSUMED | {"reads": 1}, **clock)
    with pytest.raises(cqrac.InputError, match="the next job"):
        await session.query("bit 0")
    cqrac.offer_device(machine, max_shots=100)
    await session.query("bit 0")
    assert (session.ledger.copies_measured, machine.shots_run) == (5, 100)


@pytest.mark.parametrize("fault", ["the forecast passes the cap", "a job fails", "the cap is met"])
async def test_a_failed_opening_leaves_nothing_behind(tmp_path, fault):
    machine = Rounding(shots=700) if fault == "the cap is met" else Machine()
    if fault == "a job fails":
        machine.fail_job(1, RuntimeError("the fridge is warm"))
    cap = {"the forecast passes the cap": 300, "a job fails": None, "the cap is met": 4000}[fault]
    settings = {"reader": "identify", "on_arrival": True, "source_hz": 1e6, "seed": 1}
    settings |= {"device": cqrac.offer_device(machine), "assume": "depolarizing=0.02"}
    async with serve_all(max_shots=cap, state_dir=tmp_path) as services:
        with pytest.raises(cqrac.CqracError, match=r"--max-shots|the fridge is warm") as failure:
            await services.lab.open("hello", **settings)
        if machine.jobs:
            assert f"has run {machine.shots_run:,} shots" in str(failure.value)
        assert await services.lab.sessions() == []
        assert bool(machine.jobs) == (fault != "the forecast passes the cap")
        for party in (services.alice, services.channel, services.bob):
            assert party.table.ids() == list(party.journal.owners()) == []
