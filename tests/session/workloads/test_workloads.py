"""Workloads, their results, and users' files in all the forms that people save them."""

import collections
import csv
import json
import subprocess
import sys
from pathlib import Path

import pandas
import pytest

from cqrac import Data, InputError
from cqrac.cli.config import with_config
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import built_in
from cqrac.common.configuration.listed_couples import read_couples
from cqrac.common.files.spreadsheets import from_text_cell
from cqrac.common.files.writing import check_writable, write_atomically
from cqrac.session.workloads.loading import WorkloadQuery, load_workload
from cqrac.session.workloads.result_files import save_answers
from helpers import CQRAC, ROOT, cqrac_here, local, tolerance
from systems import not_on_windows

EXAMPLES = ROOT / "examples"
LAYOUT = Layout(built_in("paged", 4), data_bits=640, seed=1, record_bytes=10)
ENCODINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "empty rows at the end": lambda text: (text + "\n \n").encode(),
}
READERS = {
    "checks.csv": lambda path: load_workload(str(path), LAYOUT, 1),
    "queries.txt": lambda path: load_workload(str(path), LAYOUT, 1),
    "couples.txt": lambda path: read_couples(path).table.tolist(),
    "cities.txt": lambda path: Data.from_lines(path.read_bytes()),
    "noisy.toml": lambda path: {
        name: Path(str(value)).name for name, value in with_config({"config": path}).items()
    },
}


def example(name):
    return (EXAMPLES / name).read_text(encoding="utf-8")


def read_as(name, content, tmp_path):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return READERS[name](tmp_path / name)


@pytest.mark.parametrize("form", ENCODINGS)
@pytest.mark.parametrize("name", READERS)
def test_every_sample_reads_the_same_however_it_is_encoded(name, form, tmp_path):
    assert read_as(name, ENCODINGS[form](example(name)), tmp_path) == READERS[name](EXAMPLES / name)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("checks.csv", lambda text: text.replace(",", ";")),
        ("checks.csv", lambda text: "sep=;\n" + text.replace(",", " ; ")),
        ("checks.csv", lambda text: text.replace(",", "\t")),
        ("checks.csv", lambda text: "My query checks,\n,\n" + text.replace("\n", "\n,\n")),
        ("checks.csv", lambda text: text.replace("query,expect", '"Query", "EXPECT"')),
        ("checks.csv", lambda text: text.replace("01001100", '"=""01001100"""')),
        ("queries.txt", lambda text: text.upper().replace("\n", ";;\n")),
        ("queries.txt", lambda text: ("# Zürich\n" + text).encode("cp1252")),
        ("couples.txt", lambda text: "Couples\nfirst;second\n" + text.lower().replace(" ", " ; ")),
        ("noisy.toml", lambda text: text.replace("qubits", "  N").replace("[noise]", "[Noise]")),
        ("noisy.toml", lambda text: ("# Zürich\n" + text).encode("cp1252")),
    ],
)
def test_every_sample_reads_the_same_however_it_is_typed(name, change, tmp_path):
    assert read_as(name, change(example(name)), tmp_path) == READERS[name](EXAMPLES / name)


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("cities.txt", "Oslo\nZürich".encode("cp1252"), "line 2 .* `encoding=.cp1252"),
        ("checks.csv", "query,expect\nrecord 3,Zürich".encode("cp1252"), "line 2 .* `encoding="),
        ("checks.csv", "query,expect\nbits 0:8,1001100", "line 2.*leading zeros"),
        ("checks.csv", "query,expect\n\nrecord 1,a,b", "line 3 has more cells"),
        ("checks.csv", 'query,expect\nrecord 1,"a\nrecord 2,b\n', "line 2 opens a quote"),
        ("checks.csv", "query,expected\nbit 1,1", 'Name it "expect"'),
        ("queries.txt", "bit 1\n\nrecord 8", "line 3.*out of range"),
        ("queries.txt", "# nothing", "holds no queries"),
        ("couples.txt", "XX YY\nXY XX", "line 2: XX is repeated; it is already on line 1"),
        ("couples.txt", "XX YY\nXY ZX\nXZ YX", "line 3.*3 of 4 couples. Missing: YZ, ZY, ZZ"),
        ("couples.txt", "XX YY\nXY ZQ", "line 2.*not a couple"),
        ("couples.txt", "XXX YYY", "even n"),
        ("noisy.toml", "repetition = 3", 'Did you mean "repetitions"'),
        ("noisy.toml", 'qubits = "six"', "Give a whole number"),
        ("noisy.toml", "success = 0,99", "line 1"),
        pytest.param("noisy.toml", "n = " + "[" * 5000 + "]" * 5000, "nests too deeply", id="deep"),
        ("noisy.toml", "# nothing", "is empty"),
    ],
)
def test_an_ambiguous_or_faulty_file_names_the_cause(name, content, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        read_as(name, content, tmp_path)


def test_a_named_code_page_gives_the_same_records():
    text = example("cities.txt")
    assert Data.from_lines(text.encode("cp1252"), encoding="cp1252") == Data.from_lines(text)


def test_flags_override_the_settings_file():
    flags = {"qubits": 4, "text": "other", "noise": ["loss=0"]}
    merged = with_config({"config": EXAMPLES / "noisy.toml"} | flags)
    assert (merged["qubits"], merged["seed"], "file" in merged) == (4, 7, False)
    assert merged["noise"] == {"depolarizing": 0.01, "loss": 0}


@pytest.mark.parametrize(
    ("kind", "weights"), [("uniform", [1] * 8), ("zipf", [1 / rank for rank in range(1, 9)])]
)
def test_generated_queries_have_their_distribution(kind, weights):
    counts = collections.Counter(item.query for item in load_workload(f"{kind}:20000", LAYOUT, 1))
    assert len(counts) == 8
    for record, weight in enumerate(weights):
        share = weight / sum(weights)
        assert abs(counts[f"record {record}"] / 20_000 - share) < tolerance(share, 20_000)


def test_sequential_queries_wrap_around():
    queries = [item.query for item in load_workload("sequential:10", LAYOUT, 1)]
    assert queries == [f"record {number % 8}" for number in range(10)]


async def test_saved_text_is_never_a_formula(tmp_path):
    lines = ["=1+1", "@cmd", "-2", " +3", "'=4", 'a,"b"']
    session = await local(Data.from_lines("\n".join(lines)), resupply=True)
    items = [WorkloadQuery(f"record {number}", line.strip()) for number, line in enumerate(lines)]
    answers = await session.run_workload(items)
    for name in ("out.csv", "out.jsonl"):
        save_answers(answers, tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()))
    assert not any(row[cell].lstrip()[0] in "=+-@" for row in rows for cell in ("text", "expect"))
    assert [from_text_cell(row["text"]) for row in rows] == lines
    objects = [
        json.loads(line)
        for line in (tmp_path / "out.jsonl").read_text(encoding="utf-8").splitlines()
    ]
    assert [(row["text"], row["right"], row["expect_met"]) for row in objects] == [
        (line, True, True) for line in lines
    ]
    assert sum(row["copies"] for row in objects) == session.ledger.copies_measured


def test_a_failed_expectation_fails_the_run_but_keeps_its_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "w.csv").write_text("query,expect\nbytes 0:1,a\nbytes 1:2,x\n", encoding="utf-8")
    flags = ["--text", "ab", "-n", 6, "--workload", "w.csv", "--results", "out.csv"]
    done = cqrac_here("run", *flags, "--in-process")
    assert done.returncode == 1
    assert 'bytes 1:2: expected "x", got "b"' in done.stderr
    assert "latency" in done.stdout
    rows = csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8").splitlines())
    assert [row["expect_met"] for row in rows] == ["true", "false"]


@pytest.mark.parametrize("first", ["id", "#"])
def test_a_row_with_a_query_is_no_comment(first, tmp_path):
    content = f"{first},query,expect\n# a note, with a comma\n#1,record 0,#x\n2,record 1,y\n"
    assert read_as("checks.csv", content, tmp_path) == [
        WorkloadQuery("record 0", "#x", {first: "#1"}),
        WorkloadQuery("record 1", "y", {first: "2"}),
    ]


def test_a_code_page_named_for_one_file_leaves_another_in_utf_8_alone():
    text = example("cities.txt")
    with pytest.warns(UserWarning, match="is read as utf-8"):
        assert Data.from_lines(text.encode(), encoding="cp1252") == Data.from_lines(text)


def test_lines_can_be_a_list_or_a_bytearray():
    assert Data.from_lines(bytearray(b"one\ntwo")) == Data.from_lines("one\ntwo")
    assert Data.from_lines(["one\n", "", "two"]) == Data.from_lines("one\n\ntwo")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a folder that refuses even root")
def test_a_place_that_takes_no_files_is_refused_before_the_work():
    with pytest.raises(InputError, match="read-only"):
        check_writable("/proc/results.csv")


async def test_an_expectation_is_met_however_its_accent_is_typed():
    for stored, expected in (("Zu\u0308rich", "Z\u00fcrich"), ("Z\u00fcrich", "Zu\u0308rich")):
        (answer,) = await (await local(Data.from_lines(stored), resupply=True)).query("record 0")
        assert (
            WorkloadQuery("", expected).is_met_by(answer),
            WorkloadQuery("", "Zurich").is_met_by(answer),
        ) == (
            True,
            False,
        )


def test_results_are_saved_even_if_nobody_reads_the_output(tmp_path):
    flags = ["--random", "400", "--workload", "sequential:400", "--results", "out.csv", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "cwd": tmp_path}
    with subprocess.Popen([*CQRAC, "run", *flags], **pipes) as run:
        run.stdout.close()
        assert b"rror" not in run.stderr.read()
    assert len((tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()) == 401


@pytest.mark.parametrize("heading", ['"notes, if any"', '"a; b; c; d"', '"say ""x"", or not"'])
def test_a_heading_in_quotes_may_hold_a_delimiter(heading, tmp_path):
    (path := tmp_path / "w.csv").write_text(
        f"query,{heading},expect\nbytes 0:2,first,he\n", encoding="utf-8"
    )
    (item,) = load_workload(str(path), LAYOUT, 1, None)
    assert (item.query, item.expect) == ("bytes 0:2", "he")


@not_on_windows("permission bits")
def test_a_file_that_is_replaced_stays_private(tmp_path):
    (path := tmp_path / "book").touch(0o600)
    write_atomically(path, b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)


def test_a_flag_may_complete_the_noise_of_a_settings_file(tmp_path):
    (path := tmp_path / "lab.toml").write_text("[noise]\nheld = 1\n", encoding="utf-8")
    assert with_config({"config": path, "noise": ["t1=100"]})["noise"] == {"held": 1, "t1": 100}


@pytest.mark.parametrize(
    ("query", "expect", "is_met"),
    [
        ("bytes 0:2", "(hex) 00 9d", True),
        ("bytes 0:2", "(HEX) 009D", True),
        ("bytes 0:2", "(hex) 00 9e", False),
        ("bytes 0:2", "(hex) 00", False),
        ("bytes 2:5", "(hex) 01 61 0a", True),
        ("bytes 2:5", r"\x01a\n", True),
        ("bytes 2:5", r"\x02a\n", False),
    ],
)
async def test_bytes_can_be_expected_as_the_command_line_prints_them(query, expect, is_met):
    session = await local(b"\x00\x9d\x01a\n", reader="identify")
    (row,) = await session.run_workload([WorkloadQuery(query, expect)])
    assert row.expect_met is is_met


def test_whatever_a_run_prints_as_an_answer_meets_that_expectation(tmp_path):
    (tmp_path / "data").write_bytes(b"\x00\x9d \x01a\\\xc3\xa9\n\x7f")
    queries = [f"bytes {start}:{start + 3}" for start in range(8)]
    command = ["run", tmp_path / "data", "--reader", "identify", "--seed", 1, "--in-process"]
    printed = cqrac_here(*command, *(f"--query={query}" for query in queries)).stdout
    rows = [line.split(": ", 1) for line in printed.splitlines()[:8]]
    with (tmp_path / "checks.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("query", "expect"), *rows, ("bit 0", "1"), ("bit 1", "")])
    done = cqrac_here(*command, "--workload", tmp_path / "checks.csv")
    assert "expectations met   8 of 9" in done.stdout
    assert done.stderr.endswith('1 of 9 expectations failed:\n  bit 0: expected "1", got "0"\n')


@pytest.mark.parametrize("clock", [{}, {"source_hz": 1e6}])
async def test_a_query_that_is_paired_with_text_is_told_how_to_expect_an_answer(clock):
    session = await local(b"hi", **clock)
    with pytest.raises(InputError, match='the columns "query" and "expect"'):
        await session.run_workload([("byte 0", "h")])


@pytest.mark.parametrize(
    ("flag", "advice"), [("lines", "Data.from_lines"), ("record_size", "Data.from_bytes")]
)
async def test_a_flag_for_records_that_is_given_as_a_setting_leads_to_its_function(flag, advice):
    with pytest.raises(InputError, match=f"not a setting.*{advice}"):
        await local(b"hi", **{flag: 1})
    with pytest.raises(InputError, match=f"has none.*{advice}"):
        await (await local(b"hi")).read_record(0)


async def test_a_data_frame_can_expect_bytes():
    session = await local(b"\x00\x9dab", reader="identify")
    table = {"query": ["bytes 0:2", "bytes 2:4", "byte 2"], "expect": [b"\x00\x9d", b"ab", b"b"]}
    rows = await session.run_workload(pandas.DataFrame(table))
    assert [row.expect_met for row in rows] == [True, True, False]


def test_an_answer_that_fails_an_expectation_in_hex_is_shown_in_hex(tmp_path):
    (tmp_path / "checks.csv").write_text("query,expect\nbyte 0,(hex) 62\n", encoding="utf-8")
    done = cqrac_here("run", "--text", "a", "--workload", tmp_path / "checks.csv", "--in-process")
    assert 'expected "(hex) 62", got "(hex) 61"' in done.stderr
