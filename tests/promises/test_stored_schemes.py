"""Promise 2 for the formats that hold schemes and kets. `test_stored_state` has the services."""

import contextlib
import json
import sqlite3

import pytest
import qutip

import cqrac
from cqrac.alice.codebook_file import MAGIC
from cqrac.common.rpc.agreement_messages import write_agreement
from cqrac.common.rpc.messages import write_settings
from cqrac.common.rpc.versions import protocol_for
from cqrac.common.wording import PARTIES
from cqrac.study.pages.reports import make_report
from helpers import SAMPLES, local, serve_all

BELL = qutip.bell_state("00")


async def test_a_stored_codebook_of_a_scheme_is_read():
    book = cqrac.Codebook.load(SAMPLES / "format4-scheme.cqrac")
    session = await local(book, reads=3)
    assert await session.read_bytes(0, 2) == b"hi"
    assert session.report().expected == pytest.approx(book.success, abs=1e-12)
    assert book.success > 0.999999


async def test_a_stored_codebook_of_kets_is_read():
    book = cqrac.Codebook.load(SAMPLES / "format4-kets.cqrac")
    first, second = book.states()
    assert cqrac.state_qobj(first) == BELL
    assert second.ket == pytest.approx((0.6, 0, 0.8j, 0))
    assert await (await local(book, reads=8)).read_bits(0, 4) == "0010"


def test_a_stored_sweep_of_schemes_loads_and_resumes(tmp_path):
    (out := tmp_path / "out.csv").write_bytes((SAMPLES / "sweep-format3.csv").read_bytes())
    spec = {"scheme": ["contextual", "qubit:3", ["XI", "ZZ", "IY"]], "states": 2, "bits": 120}
    rows = cqrac.sweep(spec, out, trials=50, in_process=True)
    assert rows.points_run == 0
    assert [(row["scheme"], row["bits_right"]) for row in rows[1:]] == [
        ("qubit:3", 37),
        ("XI,ZZ,IY", 47),
    ]
    assert [row["trials"] for row in cqrac.sweep(spec, out, trials=60, in_process=True)] == [60] * 3


def test_a_stored_sweep_of_workloads_loads_and_resumes(tmp_path):
    (out := tmp_path / "out.csv").write_bytes(
        (SAMPLES / "sweep-format3-workloads.csv").read_bytes()
    )
    workload = {"workload": "sequential:12", "resupply": True, "source_hz": 1e6, "arrivals": 100}
    rows = cqrac.sweep([{}, workload], out, trials=20, in_process=True)
    assert rows.points_run == 0
    found = [rows[1][key] for key in ("queries", "resupplies", "ratio", "p95_latency_s")]
    assert found == pytest.approx([12, 2, 45, 0.00015])


def test_a_stored_comparison_loads_and_resumes(tmp_path):
    (out := tmp_path / "out.csv").write_bytes(
        (SAMPLES / "sweep-format3-comparison.csv").read_bytes()
    )
    rows = cqrac.compare([0.5], schemes=["qubit:2", "majority:3"], out=out, in_process=True)
    assert rows.points_run == 0
    assert [(row["family"], row["bits_right"]) for row in rows] == [
        ("qubit:2", 102461),
        ("majority:3", 89962),
    ]
    assert rows[0]["flags"] == "--random 50000 --seed 0 --scheme qubit:2 --trials 120000"


def test_a_stored_run_of_a_scheme_is_reported():
    page, _ = make_report(SAMPLES / "run-format2.json")
    assert b"Under the scheme one_copy" in page
    assert b"really classical" in page


@pytest.mark.parametrize("kind", ["plain", "scheme", "kets"])
async def test_only_schemes_and_kets_get_the_versions_that_earlier_releases_refuse(kind, tmp_path):
    data = cqrac.Data.from_bits("0010")
    book = (
        cqrac.Codebook.from_states(data, [BELL], steps=3, seed=1)
        if kind == "kets"
        else cqrac.encode(data, scheme="qubit:2" if kind == "scheme" else "contextual", seed=1)
    )
    is_new = kind != "plain"
    book.save(path := tmp_path / "book.cqrac")
    assert path.read_bytes()[len(MAGIC) + 1] == (4 if is_new else 1)
    async with serve_all(state_dir=tmp_path) as services:
        session = await services.lab.open(book)
    for party in PARTIES:
        with contextlib.closing(sqlite3.connect(tmp_path / f"{party}.sqlite")) as database:
            assert database.execute("PRAGMA user_version").fetchone() == (4 if is_new else 1,)
    assert json.loads(session.report().to_json())["format"] == (2 if is_new else 1)
    assert protocol_for(write_agreement(session._agreement)) == ("1.3" if is_new else "1")
    assert (protocol_for(write_settings(book.settings)) == "1.3") == (kind == "scheme")
