"""`cqrac serve` as real processes, with the commands that talk to them."""

import json
import os
import subprocess
import sys

import pytest

import cqrac
import faults
from cqrac.common.wording import PARTIES
from helpers import ROOT, cqrac_cli, cqrac_here
from served import Served
from systems import ON_WINDOWS


def test_a_lab_from_start_to_stop(tmp_path):
    # Nothing listens at the proxy's address, so a call that went through it would fail.
    env = os.environ | dict.fromkeys(
        ("http_proxy", "https_proxy", "grpc_proxy"), "http://127.0.0.1:9"
    )
    with Served(tmp_path, "--state-dir", tmp_path / "state", env=env) as served:

        def ask(*arguments):
            return cqrac_cli(*arguments, *served.lab_flags, env=env)

        served.start("bob", "alice")
        half = ask("status")
        assert half.returncode == 1
        assert (
            f"Bob cannot reach the channel at {served.addresses['channel']}: nothing" in half.stdout
        )
        served.start("channel")
        assert ask("status").returncode == 0

        opened = ask("open", "--text", "durable", "-n", 6, "--reads", 2, "--seed", 1)
        session = opened.stdout.strip()
        before = json.loads(ask("query", "bytes 0:1", "--json").stdout)
        assert before["answers"][0]["text"] == "d"
        for party in ("alice", "channel", "bob"):
            served.kill(party)
        served.start("channel", "alice", "bob")
        again = json.loads(ask("query", "--session", session, "bytes 0:1", "--json").stdout)
        assert (again["answers"], again["ledger"]) == (before["answers"], before["ledger"])
        assert ask("query", "bytes 2:3").stdout.startswith("bytes 2:3: r\n")
        assert ask("query", "bytes 5:6").returncode == 2
        assert session in ask("sessions").stdout
        assert ask("close", session).returncode == 0

        client = [sys.executable, ROOT / "examples" / "proto_client.py", ROOT / "proto"]
        addresses = served.addresses["alice"], served.addresses["bob"]
        assert (
            subprocess.check_output([*client, *addresses], encoding="utf-8") == "bytes 6:10: gRPC\n"
        )

        served.ask_to_stop("bob")
        assert served.processes["bob"].wait(30) == 0
        log = served.log("bob")
    assert [entry["event"] for entry in log[-2:]] == ["stopping", "stopped"]
    assert {"call": "Query", "status": "FAILED_PRECONDITION"}.items() <= next(
        entry for entry in log if entry["level"] == "warning"
    ).items()


def test_a_frozen_peer_is_named_and_the_query_can_be_completed_later(tmp_path):
    with Served(tmp_path) as served:
        served.start("alice", "channel", "bob")
        with cqrac.connect(**served.addresses) as lab:
            session = lab.open(b"frozen", qubits=6)
            served.processes["channel"].suspend()
            with pytest.raises(cqrac.PeerError, match="cannot reach the channel"):
                session.read_bytes(0, 1)
            served.processes["channel"].resume()
            assert session.read_bytes(0, 1) == b"f"


def test_credentials_are_private_and_never_overwritten(tmp_path):
    assert cqrac_here("credentials", "--out", tmp_path).returncode == 0
    files = {path.name: path for path in tmp_path.iterdir()}
    assert set(files) == {f"{holder}.json" for holder in (*PARTIES, "user", "sender", "receiver")}
    if not ON_WINDOWS:  # The tests of operating_system.py check the access list that Windows has.
        assert {path.stat().st_mode & 0o777 for path in files.values()} == {0o600}
    for token in json.loads(files["alice.json"].read_text(encoding="utf-8"))["tokens"].values():
        assert sum(token in path.read_text(encoding="utf-8") for path in files.values()) == 1
    assert cqrac_here("credentials", "--out", tmp_path).returncode == 2


async def test_kills_and_dropped_replies_lose_no_copy_and_no_answer(tmp_path):
    summary = await faults.run(tmp_path, kills=3)
    assert summary["sessions"].keys() == faults.KINDS.keys()
    assert summary["kills"] == {"alice": 1, "channel": 1, "bob": 1}
    assert min(summary["replies dropped"], summary["answers"]) > 0
    assert summary["replies lost for good"].keys() >= {"query, with a clock", "wait, with a clock"}
    assert summary["refusals"].keys() == {"cannot go back", *faults.ALL_IS_REFUSED.values()}
