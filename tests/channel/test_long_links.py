"""Long fibres, on which a copy that never arrives costs no step, and --assume."""

import json
import math

import numpy as np
import pytest
from scipy.stats import binom, kstest, poisson

import cqrac
from cqrac.channel.random_streams import Draws
from cqrac.common.planning.read_length import arrival_chances
from cqrac.proto.cqrac_types_pb2 import Name
from helpers import SAMPLES, SIGMAS, cqrac_here, local, tolerance

DATA = b"a long, long link"
READERS = [{"reader": "filter", "reads": 10}, {"reader": "identify"}]
with_each_reader = pytest.mark.parametrize("reader", READERS, ids=["filter", "identify"])


def printed(command, *flags):
    done = cqrac_here(*command.split(), *flags)
    assert done.returncode == 0, done.stderr
    return done


@with_each_reader
@pytest.mark.parametrize("km", [50, 100, 110])
async def test_a_long_fibre_costs_its_loss_and_few_more_steps(lab, reader, km):
    perfect = await lab.open(DATA, seed=1, **reader)
    session = await lab.open(DATA, noise={"fibre_km": km}, seed=1, **reader)
    (answer,) = await session.query(f"bytes 0:{len(DATA)}")
    ledger, terms, share = session.ledger, session.agreement, 10 ** (-0.02 * km * 4)
    assert answer.content == DATA
    assert 1.3 < ledger.qubits_sent * share / perfect.ledger.qubits_sent < 1.6
    assert answer.steps <= terms.most_steps < 1.2 * perfect.agreement.steps
    assert ledger.copies_sent == terms.states * terms.reads * terms.steps
    assert answer.copies == ledger.copies_measured + ledger.copies_lost
    assert ledger.copies_sent == answer.copies + ledger.copies_left
    assert ledger.copies_measured < 1.1 * share * ledger.copies_sent


async def test_as_many_copies_arrive_as_the_fibre_lets_through():
    session = await local(cqrac.Data.random(4000, 1), noise="fibre_km=60", reader="identify")
    await session.read_bits(0, 4000)
    sent = session.ledger.copies_sent
    expected = sent * 10**-4.8
    assert abs(sent - session.ledger.copies_lost - expected) < SIGMAS * math.sqrt(expected)


@with_each_reader
@pytest.mark.parametrize("noise", [["fibre_km=50"], ["fibre_km=30", "depolarizing=0.02"]])
async def test_the_success_holds_on_a_long_fibre(reader, noise):
    session = await local(cqrac.Data.random(400, 1), noise=noise, success=0.99, **reader)
    assert 0.99 < (await session.trials(2500)).low < session.report().measured.success < 1


@with_each_reader
async def test_both_transports_and_any_batching_give_the_same_trials(lab, reader):
    settings = {"noise": "fibre_km=50", "steps": 60_000, "seed": 1} | reader
    here, there = await local(DATA, **settings), await lab.open(DATA, **settings)
    found = await here.trials(60)
    assert found == await there.trials(25) + await there.trials(35)
    assert 0.55 < found.success < 0.98  # Only six copies arrive on average.


async def test_a_given_t_is_still_the_copies_of_a_read_and_each_is_a_step():
    session = await local(DATA, noise="loss=0.2", steps=40)
    (answer,) = await session.query("bit 0")
    assert session.ledger.copies_sent == 40 * session.agreement.states
    assert session.agreement.most_steps == 40 >= answer.steps
    lost, spent = session.ledger.copies_lost, answer.copies
    assert abs(lost / spent - (1 - 0.8**4)) < tolerance(0.8**4, spent)


@with_each_reader
async def test_with_a_given_t_bob_measures_all_that_arrives_however_bad_the_noise(reader):
    noise = ["fibre_km=25", "depolarizing=0.15"]  # About 20 copies arrive.
    one_by_one, collected = [
        await local(DATA, noise=noise, steps=t, **reader) for t in (2000, 2001)
    ]
    assert collected.agreement.most_steps > 40
    found = [(await session.trials(300)).success for session in (one_by_one, collected)]
    assert found[1] == pytest.approx(found[0], abs=tolerance(0.5, 600))


async def test_resupply_and_a_trace_work_on_a_long_fibre():
    session = await local(DATA, noise="fibre_km=50", resupply=True)
    (answer,) = await session.query(f"bytes 0:{len(DATA)}", trace=True)
    assert answer.content == DATA
    assert "?" not in answer.trace
    assert session.ledger.copies_sent == 9 * session.agreement.states * session.agreement.steps


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"steps": 2001}, "from 1 to 2,000"),
        ({"noise": "fibre_km=200"}, "use cqrac plan"),
        ({"noise": "fibre_km=100000"}, r"one copy in 10\^8000 arrives"),
        ({"noise": "fibre_km=50", "paper": True, "success": 0.99}, "0.0001 of the copies arrives"),
        ({"noise": "loss=1"}, "no copy ever arrives"),
        ({"assume": "depolarizing=2"}, "in `assume`, depolarizing noise is 2"),
        ({"assume": "amplitude_damping=0.1", "qubits": 12}, "can be assumed up to n = 10"),
    ],
)
async def test_what_cannot_be_shipped_is_refused_with_its_cause(settings, cause):
    with pytest.raises(cqrac.InputError, match=cause):
        await local(DATA, **settings)


def test_plan_forecasts_any_length():
    km = 2000
    far, near = (
        json.loads(printed(f"plan --random 400 --noise fibre_km={one} --json").stdout)
        for one in (km, 50)
    )
    assert far["ledger"]["ratio"] / near["ledger"]["ratio"] == pytest.approx(
        10 ** (0.08 * (km - 50)), rel=0.01
    )
    assert max(map(len, printed(f"plan --noise fibre_km={km}").stdout.splitlines())) < 140


@pytest.mark.parametrize(
    ("tries", "chance"), [(40, 0.3), (40, 0.9), (4 * 10**9, 1e-8), (10**9, 0.01), (7, 0), (7, 1)]
)
def test_arrivals_follow_the_binomial_law(tries, chance):
    drawn = Draws(np.ones(1, np.uint64), np.arange(20_000)).binomials(tries, chance)
    law = poisson(tries * chance) if chance == 1e-8 else binom(tries, chance)
    spread = law.cdf(drawn - 1) + np.random.default_rng(1).random(len(drawn)) * law.pmf(drawn)
    assert kstest(spread, "uniform").pvalue > 1e-4
    if chance != 0.01:
        assert arrival_chances(tries, chance, 30)[:30] == pytest.approx(
            law.pmf(range(30)), rel=1e-4
        )


@with_each_reader
async def test_bob_is_told_only_the_assumed_noise(services, reader):
    told = []
    for noises in (
        {"noise": "dephasing=0.01"},
        {"noise": ["amplitude_damping=0.2", "loss=0.1"], "assume": "dephasing=0.01"},
    ):
        session = await services.lab.open(DATA, seed=1, **noises, **reader)
        described = await services.peer("bob", "user").call("Describe", Name(id=session.id))
        told.append(described.agreement)
    assert told[0] == told[1]
    assert (await session.trials(200)).high < 0.97
    channel = session.report().to_dict()["channel"]
    assert channel["noise"] == {"amplitude_damping": 0.2, "loss": 0.1}
    assert channel["assumed"] == {"dephasing": 0.01}


@pytest.mark.parametrize("true", ["none", "fibre_km=40", "fibre_km=60"])
async def test_a_link_may_be_better_or_worse_than_assumed(true):
    session = await local(DATA, noise=true, assume="fibre_km=50", reader="identify")
    assert ((await session.trials(100)).success == 1) == (true != "fibre_km=60")


async def test_a_codebooks_assumed_noise_stays_until_it_is_cleared(lab):
    book = cqrac.encode(DATA, assume="bit_flip=0.01", seed=1)
    kept = await lab.open(book, noise="fibre_km=50")
    assert kept.report().assumed == {"bit_flip": 0.01}
    for nothing in (None, ""):
        cleared = await lab.open(book, noise="fibre_km=50", assume=nothing)
        assert (cleared.report().assumed, await cleared.read_bit(1)) == (None, 1)
        assert cleared.agreement.steps > 10**5


async def test_assuming_the_true_noise_changes_nothing():
    plain, same = [
        await local(DATA, noise="bit_flip=0.01", assume=one) for one in (None, "bit_flip=0.01")
    ]
    assert plain.agreement == same.agreement
    assert same.report().assumed is None


def test_a_run_and_a_plan_show_both_noises_and_for_which_the_success_holds(tmp_path):
    (tmp_path / "run.toml").write_text(
        'text = "hi"\nnoise = "depolarizing=0.05"\nassume = "none"', encoding="utf-8"
    )
    flags, page = ["--config", tmp_path / "run.toml"], tmp_path / "run.html"
    run = printed("run --in-process --trials 50 --report", page, *flags).stdout
    for text in (run, page.read_text("utf-8"), printed("plan", *flags).stdout):
        for words in ("depolarizing 0.05", "no noise", "only for the assumed noise"):
            assert words in text
    plan = json.loads(printed("plan --json --assume readout=0.01", *flags).stdout)
    assert plan["routes"]["exact"]["flags"].endswith(
        "--noise depolarizing=0.05 --assume readout=0.01"
    )


def test_a_sweep_varies_the_assumed_noise(tmp_path):
    spec, out = tmp_path / "sweep.toml", tmp_path / "sweep.csv"
    spec.write_text(
        'noise = "bit_flip=0.04"\nassume = ["", "none", {loss = 0.1, gate = 0.01}]',
        encoding="utf-8",
    )
    printed("sweep", spec, "--out", out)
    rows = {row["varied"]: row for row in cqrac.load_sweep(out)}
    assert rows.keys() == {"exact", "assume=none exact", "assume=loss=0.1,gate=0.01 exact"}
    assert rows["exact"]["measured"] == 1 > 0.8 > rows["assume=none exact"]["measured"]


async def test_a_codebook_of_format_3_opens_with_its_assumed_noise():
    session = await local(cqrac.Codebook.load(SAMPLES / "format3.cqrac"))
    assert await session.read_bytes(0, 8) == b"format 3"
    assert (session.report().noise, session.report().assumed) == ({}, {"fibre_km": 50})
