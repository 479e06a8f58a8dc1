"""The paper's protocol on one page runs without cqrac, and cqrac agrees with it."""

import importlib.util
import re
import subprocess
import sys

import numpy as np
import pytest

import cqrac
from helpers import PI_OVER_4, ROOT

SCRIPT = ROOT / "examples" / "paper_protocol.py"
DATA = cqrac.Data.from_bits(PI_OVER_4)


@pytest.fixture(scope="module")
def paper():
    spec = importlib.util.spec_from_file_location("paper_protocol", SCRIPT)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="module")
def repetitions(paper):
    """The couples and the selection of each of the example's repetitions."""
    agreed = paper.agree_on_couples(np.random.default_rng(1))
    return [(couples, paper.find_selection(couples, paper.DATA)) for couples in agreed]


def codebook_of(paper, couples, selection, ties):
    """The example's states for one repetition, as a codebook with the same couples."""
    ordering = [(paper.NAMES[first], paper.NAMES[second]) for first, second in couples]
    states = [paper.PARAMETERS[state] for state in selection]
    return cqrac.Codebook.from_states(DATA, states, ordering=ordering, ties=ties, seed=1)


def test_it_runs_where_cqrac_cannot_be_imported_and_prints_what_the_manual_shows():
    program = (
        "import runpy, sys; sys.modules['cqrac'] = None; "
        f"runpy.run_path({str(SCRIPT)!r}, run_name='__main__')"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], encoding="utf-8")
    assert f"Alice's data: {PI_OVER_4}\n" in printed
    assert printed in (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")


def test_cqrac_reads_the_same_bits_from_its_states(paper, repetitions, monkeypatch):
    # Two coins would not fall alike, so here both sides settle every tie as +1.
    monkeypatch.setattr(paper, "toss_coin", lambda _: +1)
    random = np.random.default_rng(2)
    by_cqrac = []
    for couples, selection in repetitions:
        book = codebook_of(paper, couples, selection, ties="agreed")
        with cqrac.launch(book, steps=paper.STEPS, reads=80, seed=1, in_process=True) as session:
            bits = [int(bit) for bit in session.read_bits(0, 40)]
        assert bits == [
            paper.read_couple(paper.make_copies(selection), one, random) for one in couples
        ]
        assert bits != paper.DATA  # So the two agree on their mistakes too.
        by_cqrac.append(bits)

    agreed = [couples for couples, _ in repetitions]
    for position, majority in enumerate(np.median(by_cqrac, axis=0)):
        shipment = [paper.make_copies(selection) for _, selection in repetitions]
        assert paper.read_bit(shipment, agreed, position, random) == majority


def test_cqrac_counts_the_same_k_and_the_same_success_with_coins(paper, repetitions):
    k = 0
    for couples, selection in repetitions:
        book = codebook_of(paper, couples, selection, ties="coin")
        vote_sums = paper.VOTES[selection].sum(axis=0)
        assert book.success == pytest.approx(paper.encoded_success(vote_sums, couples, paper.DATA))
        with cqrac.launch(book, steps=paper.STEPS, in_process=True) as session:
            k += session.ledger.qubits_sent
    shipment = [paper.make_copies(selection) for _, selection in repetitions]
    assert k == paper.qubits_in(shipment) == 5 * 4 * 9 * 2 * 20  # r · n · N_s · 2 observables · T


def test_each_step_names_a_module_that_exists():
    text = SCRIPT.read_text(encoding="utf-8")
    steps = re.findall(r"# Step \d\..*At scale: (.*)", text)
    assert len(steps) == 7
    for modules in steps:
        paths = re.findall(r"\w+/[\w/.]+", modules)
        assert paths
        assert all((ROOT / path).exists() for path in paths)
