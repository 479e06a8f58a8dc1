"""The command line, as scripts and people use it."""

import json
import sys

import pytest

from cqrac.cli.main import run_command
from helpers import SAMPLES, cqrac_cli, cqrac_here
from systems import ON_WINDOWS

CONTRACT = {
    "agreement": "qubits states steps repetitions blocks reads ordering ties seed",
    "ledger": "data_bits qubits_sent ratio classical_bits "
    "copies_sent copies_measured copies_lost copies_left",
    "success": "encoded measured low high bits_checked",
    "bounds": "nayak codebook classical_rac paper_model paper_model_exceeds",
    "timing": "encode_s query_s copies_per_s",
}


def contract_json(*arguments, **options):
    done = cqrac_cli(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report["format"] == 1
    assert isinstance(report["answers"], list)
    for section, names in CONTRACT.items():
        assert set(names.split()) <= set(report[section])
    return report


def test_the_demo_runs_beside_a_users_own_modules(tmp_path):
    for name in ("alice", "bob", "common", "channel", "grpc"):
        (tmp_path / f"{name}.py").write_text(
            "raise SystemExit('the wrong module')", encoding="utf-8"
        )
    done = cqrac_cli("run", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("record 26: 26 Fe Iron\n")
    assert "qutip" in done.stdout
    assert "k/m" in done.stdout


def test_a_line_from_standard_input():
    lines = [f"line {number} – {'x' * (number % 7)}" for number in range(30)]
    flags = "--lines", "--query", "record 12", "--seed", 1
    line_end = "\n" if ON_WINDOWS else "\r\n"  # On Windows, the pipe itself adds the "\r".
    report = contract_json("run", "-", *flags, input=line_end.join(lines))
    assert report["answers"][0]["text"] == lines[12]


def test_the_papers_settings_at_n_10():
    report = contract_json(
        "run", "--random", 29524, "-n", 10, "--paper", "--trials", 60, "--seed", 1
    )
    success = report["success"]
    assert 0.608 <= success["encoded"] < report["bounds"]["codebook"]
    assert abs(success["measured"] - success["encoded"]) < success["high"] - success["low"]
    assert report["ledger"]["ratio"] == 10 * 80 * 15 / 29524


def test_encode_export_and_run_a_codebook(tmp_path):
    book = tmp_path / "book.cqrac"
    flags = "--text", "two blocks", "--repetitions", 2, "--seed", 1
    encoded = contract_json("encode", *flags, "--out", book)
    assert (encoded["success"]["encoded"], encoded["success"]["measured"]) == (1, None)
    states = json.loads(cqrac_here("export", book, "--format", "json").stdout)
    assert len(states) == encoded["agreement"]["states"]
    assert {(s["block"], s["repetition"]) for s in states} == {(0, 0), (0, 1), (1, 0), (1, 1)}
    assert {(len(s["alpha"]), len(s["beta"])) for s in states} == {(5, 4)}
    ran = contract_json("run", "--code", book, "--query", "bytes 4:10", "--seed", 1)
    assert (ran["answers"][0]["text"], ran["agreement"]["reads"]) == ("blocks", 6)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("run --text a -n 5", "Use 4 or 6"),
        ("run --text a -n 30", "GB of memory"),
        ("run --text=", "the data is empty"),
        ("run --bits 012", '"2" is among them'),
        ("run --text a --bits 01", "Give one of"),
        ("run missing.txt", "No such file"),
        ("run --random 99999999999999", "the limit is"),
        ("run --random 100000000 --repetitions 999", "the limit is"),
        ("run --text a --query bit8", "out of range"),
        ("run --text a --query record0", "--lines or --record-size"),
        ("run --text abc --query bytes0:3 --reads 1", "--reads 6"),
        ("run --text a --record-size 0", "from 1 to"),
        ("run --text a --trials 0", "from 1 to"),
        ("run --text a --ties agred", 'Did you mean "agreed"'),
        ("run --text a --success nan", "above 0.5"),
        ("run --text a --noise loss=nan", "from 0 to 1"),
        ("run --text a --noise dephasing=1.5", "from 0 to 1"),
        ("run --text a --noise depolarising=0.1", 'Did you mean "depolarizing"'),
        ("run --text a --noise amplitude_damping=0.1 --backend stabilizer", "--backend qutip"),
        ("run --text a -n 12 --backend qutip", "--backend stabilizer"),
        ("run --text a -n 6 --encoder paper", "--encoder walsh"),
        (f"run --code {SAMPLES}/sweep.toml", "not a codebook"),
        ("encode --text a --out no/such/folder", "no folder"),
    ],
)
def test_bad_input_gets_one_message_before_any_process_starts(
    arguments, advice, monkeypatch, capsys
):
    monkeypatch.setattr(sys, "argv", ["cqrac", *arguments.split()])
    monkeypatch.setattr("subprocess.Popen", None)
    with pytest.raises(SystemExit) as stopped:
        run_command()
    printed = capsys.readouterr()
    assert (stopped.value.code, printed.out) == (2, "")
    assert printed.err.startswith("error: ")
    assert advice in printed.err


def test_the_model_is_shown_even_where_the_encoder_cannot_follow():
    done = cqrac_here("plan", "-n", 18, "--paper", "--success", 0.999, "--json")
    plan = json.loads(done.stdout)
    assert plan["paper"]["repetitions"] == 243
    assert "problem" in plan["routes"]["repetition"]


def test_a_plan_for_everything_counts_the_reads_that_its_queries_would():
    flags = "plan", "--ordering", "alphabetical"
    everything, listed = contract_json(*flags), contract_json(*flags, "--query", "bits 0:40")
    assert everything["readers"] == listed["readers"]
    too_many = contract_json(*flags, "-n", "14", "--paper")["readers"]
    assert "4,782,968 reads" in too_many["filter"]["problem"]
    assert too_many["identify"]["ratio"] < 1


def test_a_plan_takes_queries_on_data_from_standard_input():
    plan = contract_json("plan", "-", "--query", "bytes 0:5", input="hello")
    assert plan["readers"]["filter"]["reads"] == 10


def test_a_plan_marks_a_route_only_if_run_would_take_it():
    assert "run takes this one" in cqrac_here("plan").stdout
    assert "run takes this one" not in cqrac_here("plan", "--repetitions", "3").stdout
