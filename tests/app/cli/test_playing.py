"""The commands with which two people play, against `cqrac serve all` as a real process."""

import dataclasses
import io
import json
import signal
import socket
import subprocess
import sys

import pytest

import cqrac
from cqrac.bob.listing import Listing
from cqrac.cli import watch
from cqrac.common.wording import PARTIES
from helpers import CQRAC, cqrac_here
from served import Served, free_addresses
from systems import ON_WINDOWS


class Game(Served):
    def __init__(self, folder):
        assert cqrac_here("credentials", "--out", folder / "lab").returncode == 0
        super().__init__(folder, "--credentials", folder / "lab", "--state-dir", folder / "state")

    def flags_of(self, role):
        return [*self.lab_flags, "--credentials", self.folder / "lab" / f"{role}.json"]

    def run(self, role, *arguments):
        return cqrac_here(*arguments, *self.flags_of(role))


@pytest.fixture(scope="module")
def game(tmp_path_factory):
    with Game(tmp_path_factory.mktemp("game")) as served:
        served.start("all")
        yield served


def test_a_game_from_start_to_stop(tmp_path):
    with Game(tmp_path) as game:
        game.start("all")
        opened = game.run(
            "sender", "open", "--text", "top", "--reads", 2, "--name", "game", "--json"
        )
        report = json.loads(opened.stdout)
        assert (report["name"], report["channel"]["seed"]) == ("game", None)
        assert "warning" not in opened.stderr
        command = [*CQRAC, "watch", "--session", "game", *game.flags_of("sender")]
        with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as watcher:
            try:
                lines = [json.loads(watcher.stdout.readline())]
                asked = game.run("receiver", "query", "--session", report["session"][:4], "bit 1")
                assert asked.stdout.startswith("bit 1: 1\n")
                lines.append(json.loads(watcher.stdout.readline()))
                assert game.run("sender", "close", "game").stdout == "closed game\n"
                lines += map(json.loads, watcher.stdout)
                assert watcher.wait(30) == 0
            finally:
                watcher.kill()
        assert [(line["event"], line["queries"], line["copies_left"]) for line in lines] == [
            ("open", 0, None),
            ("changed", 1, None),
            ("closed", 1, None),
        ]
        assert lines[0]["ratio"] == report["ledger"]["ratio"]

        server = game.processes["all"]
        if ON_WINDOWS:  # A test cannot send Ctrl-C to just one process there.
            game.ask_to_stop("all")
        else:
            server.send_signal(signal.SIGINT)
        assert server.wait(30) == (0 if ON_WINDOWS else 130)
        assert " ".join(game.lab_flags) in server.stdout.read().decode()
        for address in game.addresses.values():
            with pytest.raises(ConnectionRefusedError):
                socket.create_connection(address.split(":"))
        log = game.log("all")
    about_it = [entry for entry in log if entry.get("call") not in (None, "CheckLabel")]
    assert {entry["session"] for entry in about_it} == {report["session"]}
    calls = {(entry["party"], entry["call"]) for entry in about_it}
    assert calls >= {
        ("alice", "Open"),
        ("channel", "Measure"),
        ("bob", "Query"),
        ("alice", "Forget"),
    }
    assert {path.stem for path in (tmp_path / "state").glob("*.sqlite")} == set(PARTIES)


def test_a_senders_random_data_does_not_follow_from_the_seed_that_is_shown(game):
    def remade_from_its_seed(role, reader, *seed):
        flags = ("--random", 64, "--reader", "identify", *seed)
        opened = game.run(role, "open", *flags)
        session_id = opened.stdout.strip()
        read = json.loads(
            game.run(reader, "query", "all", "--session", session_id, "--json").stdout
        )
        game.run(role, "close", session_id)
        remade = cqrac.Data.random(64, read["agreement"]["seed"])
        is_remade = cqrac.Data.from_bits(read["answers"][0]["bits"]) == remade
        return is_remade, "can be guessed" in opened.stderr

    assert remade_from_its_seed("user", "user", "--seed", 1) == (True, False)
    assert remade_from_its_seed("sender", "receiver") == (False, False)
    assert remade_from_its_seed("sender", "receiver", "--seed", 1) == (False, True)


def test_the_lists_show_each_role_what_it_may_see(game, monkeypatch):
    game.run("sender", "open", "--text", "timed", "--source-hz", 1e6, "--name", "名前")
    read = json.loads(game.run("receiver", "query", "bit 0", "--wait", 2, "--json").stdout)
    ledger = read["ledger"]
    heading, row = game.run("receiver", "sessions").stdout.splitlines()
    assert heading.split("  ")[-3:] == ["copies left", "clock", "idle for"]
    assert row.split()[1:8] == ["名前", "4", "40", "4", f"{ledger['copies_left']:,}", "2", "s"]
    heading, row = game.run("sender", "sessions").stdout.splitlines()
    assert heading.endswith("data bits  copies shipped  resupplies  queries")
    assert row.split()[1:] == ["名前", "4", "40", f"{ledger['copies_sent']:,}", "0", "1"]

    with cqrac.connect(**game.addresses, credentials=game.folder / "lab" / "user.json") as lab:
        (listing,) = lab.sessions()
        lab.close_session("名前")
    monkeypatch.setattr(sys, "stdout", screen := io.StringIO())
    with watch._live_table("nothing") as show:
        show({listing.id: listing})
    heading, row = map(str.split, screen.getvalue().splitlines())
    assert dict(zip(heading, row, strict=False)) == {
        "session": "名前",
        "shipped": f"{ledger['copies_sent']:,}",
        "measured": f"{ledger['copies_measured']:,}",
        "left": f"{ledger['copies_left']:,}",
        "queries": "1",
        "k": f"{ledger['qubits_sent']:,}",
        "m": "40",
        "k/m": f"{ledger['ratio']:.4g}",
        "clock": "2",
    }


def test_the_seed_of_a_query_chooses_its_workload_and_its_arrivals(game):
    flags = ("--random", 400, "--reader", "identify", "--source-hz", 1e9, "--seed", 8)
    session_id = game.run("user", "open", *flags).stdout.strip()

    def asked(*seed):
        workload = ("--workload", "uniform:6", "--arrivals", 1, "--json")
        answers = json.loads(game.run("user", "query", *workload, *seed).stdout)["answers"]
        return [one["query"] for one in answers], answers[-1]["asked_at"] - answers[0]["asked_at"]

    by_default, its_own, another = asked(), asked("--seed", 8), asked("--seed", 9)
    assert by_default == (its_own[0], pytest.approx(its_own[1]))
    assert another[0] != its_own[0]
    assert another[1] != pytest.approx(its_own[1])
    assert "seed is -1" in game.run("user", "query", "bit 0", "--seed", -1).stderr
    game.run("user", "close", session_id)


@pytest.mark.parametrize(
    ("role", "arguments", "message"),
    [
        ("sender", ["query", "--wait", 1], "give receiver.json as the --credentials"),
        ("receiver", ["open", "--text", "no"], "only user or sender may"),
        ("receiver", ["watch", "--session", "absent"], 'no protocol session "absent"'),
        ("bob", ["sessions"], "Use user.json or sender.json or receiver.json"),
        ("user", ["open", "--text", "no", "--name", ""], "cannot be a --name"),
        ("user", ["serve", "all"], "is not a folder"),
        ("user", ["serve", "all", "--listen", "127.0.0.1:0"], "Give --alice, --channel and --bob"),
    ],
)
def test_a_mistake_gets_its_cause_and_its_fix(game, role, arguments, message):
    done = game.run(role, *arguments)
    assert done.returncode > 0
    assert message in done.stderr


def test_serve_all_names_the_flag_of_a_port_in_use_and_leaves_nothing_running(game):
    alice, channel = free_addresses(2)
    taken = game.addresses["bob"]
    done = cqrac_here("serve", "all", "--alice", alice, "--channel", channel, "--bob", taken)
    assert "is in use. Stop what listens there, or give --bob another port." in done.stderr
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(alice.split(":"))


def test_a_watch_of_too_many_for_the_screen_keeps_those_that_changed_last():
    rows = {name: Listing(name, 4, 40, 0, None, queries=0) for name in "abcde"}
    screenful = watch._Screenful()
    assert len(screenful.table(rows, screen_lines=7).splitlines()) == 6
    rows["a"] = dataclasses.replace(rows["a"], queries=1)
    lines = screenful.table(rows, screen_lines=5).splitlines()
    assert [line.split()[0] for line in lines[1:-1]] == ["a", "d", "e"]
    assert lines[-1].startswith("… and 2 more")
