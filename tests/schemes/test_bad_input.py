"""That a scheme is read as users write it, and that what it cannot do is refused with a fix."""

import numpy as np
import pytest

import cqrac
from cqrac.alice.session_request import SessionRequest
from cqrac.common.rpc.messages import read_settings
from cqrac.proto import cqrac_types_pb2 as pb
from helpers import cqrac_here, local

NOT_FOR_KETS = [
    ({"device": "fake_manila"}, "a device"),
    ({"backend": "stabilizer"}, "the stabilizer back end"),
    ({"backend": "qiskit"}, "the qiskit back end"),
    ({"noise": {"gate": 0.01}}, "gate noise"),
    ({"assume": {"gate": 0.01}}, "gate noise"),
    ({"reader": "identify"}, "reader"),
    ({"reader": lambda copies, observables: 0}, "reader"),
    ({"source_hz": 1e6, "noise": {"t2": 1}}, "a memory that ages"),
    ({"source_hz": 1e6, "on_arrival": True}, "on arrival"),
]
ONLY_FOR_THE_PAPER = [
    {"states": 3},
    {"steps": 5},
    {"paper": True},
    {"ties": "coin"},
    {"effort": 2},
    {"filter": "strict"},
    {"encoder": lambda block: []},
    {"ordering": "alphabetical"},
]


@pytest.mark.parametrize(
    ("given", "scheme"),
    [
        (" Qubit : 3", "qubit:3"),
        ("one-copy", "one_copy"),
        ("xi, zz", "XI,ZZ"),
        ('["XI", "ZZ"]', "XI,ZZ"),
        (("XI", "zz "), "XI,ZZ"),
        (np.array(["X", "X"]), "X,X"),
        ("Z", "Z"),
    ],
)
def test_a_scheme_may_be_written_in_several_ways(given, scheme):
    assert cqrac.Settings(scheme=given).scheme == scheme


@pytest.mark.parametrize(
    "content",
    [
        b"XI\nZZ\n",
        b"\xef\xbb\xbfxi\r\n\r\nZZ  # the parity\r\n",
        b'My code\nstring\n"XI",\n"ZZ";;\n',
        "XI\r\nZZ".encode("utf-16"),
    ],
)
def test_a_file_of_strings_may_be_saved_in_several_ways(content, tmp_path):
    (path := tmp_path / "strings.csv").write_bytes(content)
    assert cqrac.Settings(scheme=path).scheme == cqrac.Settings(scheme=str(path)).scheme == "XI,ZZ"


@pytest.mark.parametrize(
    ("named", "complaint"),
    [
        ({"scheme": "qbit:3"}, 'unknown scheme or file "qbit:3". Did you mean "qubit:G"'),
        ({"scheme": "missing.txt"}, "unknown scheme or file"),
        ({"scheme": ""}, "unknown scheme"),
        ({"scheme": 3}, "unknown scheme"),
        ({"scheme": None}, "unknown scheme"),
        ({"scheme": "qubit"}, "needs G.*as in qubit:3"),
        ({"scheme": "majority:0"}, "from 1 to 32,768"),
        ({"scheme": "majority:2.5"}, "needs G"),
        ({"scheme": {"XI", "ZZ"}}, "is a set. Give its Pauli strings as a list"),
        ({"scheme": []}, "has no Pauli strings"),
        ({"scheme": ["XI", "Z"]}, "string 1: Z has 1 letter, but the first string has 2"),
        ({"scheme": ["XI", "ZA"]}, 'string 1: "ZA" is not a Pauli string'),
        ({"scheme": "XI,-ZZ"}, 'string 1: "-ZZ" is not a Pauli string'),
        ({"scheme": [("XX", "YY")]}, "string 0: .* is not a Pauli string"),
        ({"scheme": ["X" * 11]}, "11 letters, but a scheme has at most 10 qubits"),
        ({"scheme": ["X"] * 40_000}, "the limit is 32,768"),
        ({"scheme": "qubit:3", "qubits": 4}, "n is 4, but the scheme qubit:3 has n = 1"),
        ({"scheme": "one_copy", "qubits": 12}, "goes up to n = 10"),
        ({"scheme": "one_copy", "qubits": 3}, "even n only"),
        (
            {"scheme": "one_copy", "ordering": "alphabetical", "qubits": 2},
            'XX and XY anticommute.*`ordering="paged"`',
        ),
    ],
)
def test_a_bad_scheme_is_refused_with_its_cause(named, complaint):
    with pytest.raises(cqrac.InputError, match=complaint):
        cqrac.encode(b"data", **named)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("XI\n\nZZZ\n", "line 3: ZZZ has 3 letters"),
        ("XA\nZZ\n", 'line 1: "XA" is not a Pauli string'),
        ("-XI\nZZ\n", 'line 1: "-XI" is not a Pauli string'),
        ("XI ZZ\n", "line 1: .* Write one string"),
        ("XI\nthe end\n", "line 2"),
        ("# nothing\n", "has no Pauli strings"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(content, complaint, tmp_path):
    (path := tmp_path / "strings.txt").write_text(content, encoding="utf-8")
    with pytest.raises(cqrac.InputError, match=complaint):
        cqrac.Settings(scheme=path)


def test_a_scheme_from_a_peer_is_never_taken_for_a_file(tmp_path):
    (path := tmp_path / "strings.txt").write_text("XI\nZZ\n", encoding="utf-8")
    with pytest.raises(cqrac.InputError, match="unknown scheme"):
        read_settings(pb.Settings(scheme=str(path)))


def test_settings_that_only_repeat_what_a_scheme_has_are_taken():
    plain = cqrac.encode(b"data", scheme="qubit:3", seed=1)
    spelt_out = cqrac.encode(b"data", scheme="qubit:3", n=1, states=1, T=1, backend="qutip", seed=1)
    assert spelt_out.states() == plain.states()


@pytest.mark.parametrize(("named", "feature"), NOT_FOR_KETS)
async def test_what_needs_the_papers_states_is_refused_for_schemes_and_kets(named, feature):
    with pytest.raises(cqrac.InputError, match=rf'{feature}.*`scheme="contextual"`'):
        await local(b"data", scheme="qubit:3", **named)
    data = cqrac.Data.from_bits("0010")
    book = cqrac.Codebook.from_states(data, [[1, 0, 0, 0]], steps=5, seed=1)
    with pytest.raises(cqrac.InputError, match=rf"codebook of kets does not work with .*{feature}"):
        await local(book, **named)


@pytest.mark.parametrize("named", ONLY_FOR_THE_PAPER)
def test_a_setting_of_the_papers_code_is_not_silently_ignored(named):
    (name,) = named
    with pytest.raises(cqrac.InputError, match=rf"`{name}\S* is for the paper's code"):
        cqrac.encode(b"data", scheme="qubit:3", **named)


def test_too_much_is_refused_before_any_work():
    with pytest.raises(cqrac.InputError, match="number of states to ship is 1,000,000,000"):
        cqrac.plan(300_000, scheme="qubit:3", repetitions=10_000)
    many_strings = [first + "I" * 8 + last for first in "XYZ" for last in "IXYZ"]
    many_strings += [f"I{name[:-1]}" for name in many_strings] * 2
    with pytest.raises(cqrac.InputError, match="number of distinct kets"):
        cqrac.encode(bytes(500_000), scheme=many_strings)


def test_the_command_line_refuses_without_a_traceback(tmp_path):
    book = tmp_path / "book.cqrac"
    cqrac.encode(b"data", scheme="qubit:3").save(book)
    for arguments, complaint in [
        (["run", "--scheme", "qubits"], "unknown scheme or file"),
        (["run", "--scheme", "qubit:3", "--reader", "identify"], "Leave --reader out"),
        (["export", book, "--format", "qasm"], "export FILE --format json"),
        (["export", book, "--format", "stim", "--observable", "X"], "export FILE --format json"),
    ]:
        refused = cqrac_here(*arguments)
        assert refused.returncode == 2
        assert complaint in refused.stderr
    with pytest.raises(cqrac.InputError, match="encoded on this machine"):
        SessionRequest.of(b"data", cqrac.Settings(scheme="qubit:3")).encode(runner=lambda *_: [])
    with pytest.raises(cqrac.InputError, match="state_qobj"):
        cqrac.state_parities(cqrac.Codebook.load(book).states()[0])


def test_a_settings_file_takes_a_list_or_a_file_beside_it(tmp_path):
    (tmp_path / "strings.txt").write_text("XI\nZZ\n", encoding="utf-8")
    for value in ('["XI", "ZZ"]', '"strings.txt"'):
        (config := tmp_path / "run.toml").write_text(f"scheme = {value}", encoding="utf-8")
        assert "--scheme XI,ZZ" in cqrac_here("plan", "--config", config).stdout.replace('"', "")


def test_many_strings_may_be_written_on_the_command_line(tmp_path):
    (book := tmp_path / "book.cqrac").touch()
    scheme = ",".join(["XI", "ZZ"] * 200)
    assert cqrac_here("encode", "--text", "a", "--scheme", scheme, "--out", book).returncode == 0
    assert cqrac.Codebook.load(book).settings.scheme == scheme
