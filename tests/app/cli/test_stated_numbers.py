"""The numbers that a run states in the terminal and on its page, against those worked out here."""

import html
import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import beta, entropy

import cqrac
from helpers import cqrac_here, tolerance

NUMBER = r"\d(?:[\d,]*\d)?(?:\.\d+)?"
FOUR_DIGITS = 5.1e-5
BOTH = pytest.mark.parametrize("form", ["terminal", "page"])

# 4 blocks of 3,280 bits × 3 repetitions × 5 states × 7 reads × 2 steps are 840 copies of 8 qubits.
# Bob reads 3 pages of 40 bits, so he spends 3 × 3 × 5 × 2 = 90 of them.
LOSSY = "--random 13120 -n 8 --states 5 --repetitions 3 --reads 7 --steps 2 --filter strict"
# 180 states × 2 reads × 17 steps are 6,120 copies of 12 qubits. A trial reads one bit.
PAPER = "--random 265720 -n 12 --paper --ordering alphabetical --effort 0.01 --trials 200"
# One copy each of 10 states of 4 qubits, for 40 bits. One step cannot settle any state.
HASTY = "--text hello --reader identify --steps 1 --states 10"


def lines_of(page):
    """A line for each paragraph, item, row or bar."""
    page = re.sub(r"(?s)<(style|script|svg).*?</\1>", "", page)
    page = re.sub(r"</(p|li|tr|div|h\d)>", "\n", page)
    return html.unescape(re.sub("<[^>]*>", " ", page))


def run(folder, flags, *more):
    page = folder / "run.html"
    done = cqrac_here("run", *flags.split(), *more, "--seed", 1, "--in-process", "--report", page)
    assert done.returncode == 0, done.stderr
    markup = page.read_text("utf-8")
    return SimpleNamespace(terminal=done.stdout, page=lines_of(markup), markup=markup)


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    queries = "--query", "bits 0:120", "--query", "bit 3", "--noise", "loss=0.03"
    return run(tmp_path_factory.mktemp("lossy"), LOSSY, *queries)


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    return run(tmp_path_factory.mktemp("paper"), PAPER)


@pytest.fixture(scope="module")
def hasty(tmp_path_factory):
    return run(tmp_path_factory.mktemp("hasty"), HASTY, "--query", "bits 0:40")


def stated(text, pattern):
    """The numbers at each # of the pattern, which must be the same wherever it occurs."""
    found = {match.groups() for match in re.finditer(pattern.replace("#", f"({NUMBER})"), text)}
    assert len(found) == 1, f"{pattern} gives {found}"
    numbers = tuple(float(number.replace(",", "")) for number in found.pop() if number)
    return numbers if len(numbers) > 1 else numbers[0]


def bar(markup, words):
    """The share of its track that the bar with these words fills."""
    return stated(markup, f"{words}[^<]*(?:<div[^>]*>)*?<div[^>]*width: #%") / 100


def best_success(rate):
    """The p with 1 − H(p) = rate."""
    return brentq(lambda p: 1 - entropy([p, 1 - p], base=2) - rate, 0.5, 1)


def selection_bits(qubits, states):
    return math.log2(math.comb(2 * 6**qubits + states - 1, states))


def bits_of(content):
    return np.unpackbits(np.frombuffer(content, np.uint8))


def right_bits(text, content, count):
    (answer,) = re.findall(rf"\b[01]{{{count}}}\b", text)
    return np.array(list(answer), int) == bits_of(content)[:count]


def test_the_terminal_states_the_shape_of_the_code(lossy):
    assert stated(lossy.terminal, "# of n = # qubits") == (60, 8)
    assert stated(lossy.terminal, "# blocks × # repetitions") == (4, 3)
    assert stated(lossy.terminal, "# reads × # steps") == (7, 2)
    assert stated(lossy.terminal, "seed #") == 1


def test_the_terminal_states_the_ledger(lossy):
    assert stated(lossy.terminal, "data, m +# bits") == 13_120
    assert stated(lossy.terminal, "sent, k +# qubits") == 6720
    assert stated(lossy.terminal, "k/m +#") == 0.5122
    assert stated(lossy.terminal, "# sent") == 840


def test_the_page_states_what_was_stored_sent_and_answered(lossy):
    assert stated(lossy.page, "stored # bits in # quantum states of # qubits") == (13_120, 60, 8)
    assert stated(lossy.page, "sent Bob # qubits") == 6720
    assert stated(lossy.page, "# shipment, with # copies.*? # qubits") == (1, 840, 6720)
    assert stated(lossy.page, "# requests.*? # observables") == (90, 8)
    assert stated(lossy.page, "outcomes of # bits") == 8
    assert stated(lossy.page, "# answers, with # bits") == (2, 121)
    assert stated(lossy.page, "the # copies went") == 840
    assert stated(lossy.page, "# qubits for each bit") == 0.5122
    assert stated(lossy.page, "# qubits sent, k") == 6720
    assert stated(lossy.page, "# bits of data, m") == 13_120


@BOTH
def test_the_copies_that_bob_spent_were_measured_or_lost_and_the_rest_are_left(lossy, form):
    text = getattr(lossy, form)
    measured, lost = stated(text, "# measured(?! on)"), stated(text, "# lost")
    assert (measured + lost, stated(text, "# left")) == (90, 750)
    assert abs(measured / 90 - 0.97**8) < tolerance(0.97**8, 90)
    assert stated(lossy.page, "# outcomes") == measured


def test_the_classical_bits_are_the_whole_bytes_of_one_short_message(lossy):
    bits = stated(lossy.terminal, "# classical bits")
    assert stated(lossy.page, "# ordinary bits") == bits
    assert bits % 8 == 0
    assert 100 < bits < 800


@BOTH
def test_fewer_qubits_than_bits_are_claimed_when_k_is_below_m(lossy, form):
    assert re.search("(?<!no )fewer qubits", getattr(lossy, form))


def test_as_many_qubits_as_bits_are_not_called_fewer_and_have_no_limits(hasty):
    assert stated(hasty.terminal, "k/m +#") == stated(hasty.page, "# qubits for each bit") == 1
    assert not re.search("(?<!no )fewer qubits", hasty.terminal + hasty.page)
    assert not re.search("Nayak|classical code|for this code", hasty.terminal + hasty.page)


@BOTH
def test_the_measured_success_is_the_share_of_the_answered_bits_that_match(lossy, form):
    text = getattr(lossy, form)
    right = right_bits(text, cqrac.Data.random(13_120, 1).packed, 120)
    by_page = cqrac.Estimate.of(right.reshape(3, 40).sum(axis=1), [40, 40, 40])
    assert stated(text, r"measured +# +\(|# measured on") == round(right.mean(), 4)
    assert stated(text, r"# bits on|on # bits") == 120
    assert stated(text, r"# to #") == pytest.approx(by_page.interval(), abs=FOUR_DIGITS)


def test_the_answers_that_differ_from_the_data_are_marked_and_counted(lossy):
    right = right_bits(lossy.terminal, cqrac.Data.random(13_120, 1).packed, 120)
    marked = [("differs" in line) for line in lossy.terminal.splitlines()[:2]]
    assert marked == [True, not right[3]]
    assert stated(lossy.page, "answered # queries, and got # wholly right") == (2, right[3])
    assert stated(lossy.terminal, "bits on # pages") == 3


@BOTH
def test_the_encoded_success_is_the_share_of_the_data_that_careful_reading_gets(lossy, form):
    data, text = cqrac.Data.random(13_120, 1), getattr(lossy, form)
    book = cqrac.encode(data, qubits=8, states=5, repetitions=3, seed=1)
    with cqrac.launch(book, steps=40, reads=82, seed=1, in_process=True) as session:
        share = np.mean(bits_of(session.read_bytes(0, 1640)) == bits_of(data.packed))
    assert stated(text, r"# +\(?if Bob reads? without error") == round(share, 4)
    single = stated(text, "one repetition gives #|# the same for just one of the 3")
    assert single == round(book.single_success, 4) < share


def limits_in(text):
    return (
        stated(text, "# (?:at most, )?for this code"),
        stated(text, "# (?:at most, )?for any"),
        stated(text, "classical code +#|# for a classical code"),
    )


@BOTH
def test_the_limits_are_those_of_the_runs_own_selections_and_qubits(lossy, form):
    """The classical code has 3,200 groups of three bits, and 3,520 of one."""
    codebook, classical = (
        best_success(3 * selection_bits(8, 5) / 3280),
        (9600 * 3 / 4 + 3520) / 13_120,
    )
    expected = codebook, best_success(6720 / 13_120), classical
    assert limits_in(getattr(lossy, form)) == pytest.approx(expected, abs=FOUR_DIGITS)
    assert "paper's model" not in getattr(lossy, form)
    assert "the best mix of majority groups" in getattr(lossy, form)


@BOTH
def test_the_papers_model_is_stated_beside_the_one_limit_that_it_exceeds(paper, form):
    """The classical code has groups of three and of five bits, which get ¾ and 11/16."""
    text, in_fives = getattr(paper, form), 5 * (265_720 - 3 * 73_440) / 2 / 265_720
    codebook, nayak = (
        best_success(selection_bits(12, 180) / 265_720),
        best_success(73_440 / 265_720),
    )
    classical = in_fives * 11 / 16 + (1 - in_fives) * 3 / 4
    assert limits_in(text) == pytest.approx((codebook, nayak, classical), abs=FOUR_DIGITS)
    assert codebook < stated(text, "paper's model +#|# predicted by the paper") == 0.5983 < nayak
    assert re.search(r"exceeds\s+the\s+codebook\s+limit\s+here", text)


@BOTH
def test_trials_of_single_bits_are_stated_with_clopper_and_pearsons_interval(paper, form):
    text = getattr(paper, form)
    right = round(200 * stated(text, r"measured +# +\(|# measured on"))
    expected = beta.ppf(0.025, right, 201 - right), beta.ppf(0.975, right + 1, 200 - right)
    assert stated(text, r"# bits on|on # bits") == 200
    assert stated(text, r"# to #") == pytest.approx(expected, abs=FOUR_DIGITS)


def test_each_bar_is_as_long_as_its_number(lossy):
    nayak = best_success(6720 / 13_120)
    assert bar(lossy.markup, "for any code") == pytest.approx(2 * nayak - 1, abs=1e-4)
    assert bar(lossy.markup, "left over") == pytest.approx(750 / 840, abs=1e-4)
    assert bar(lossy.markup, "qubits sent, k") == pytest.approx(6720 / 13_120, abs=1e-4)
    assert bar(lossy.markup, "bits of data, m") == 1


def test_a_block_whose_states_bob_identifies_counts_as_one_trial(hasty):
    right = right_bits(hasty.terminal, b"hello", 40)
    assert stated(hasty.terminal, r"measured +# .*; # bits on # block") == (right.mean(), 40, 1)
    assert stated(hasty.terminal, "# sent = # measured") == (10, 10)
    assert stated(hasty.terminal, "# unsettled") == stated(hasty.page, "held in # cases") == 10


def test_the_page_counts_every_shipment_of_a_resupplied_run():
    """Five pages of one block take three shipments of two reads, with 3 × 2 × 7 copies each."""
    settings = {"states": 3, "steps": 7, "reads": 2, "resupply": True}
    with cqrac.launch(b"hello", seed=1, in_process=True, **settings) as session:
        session.query("bits 0:20")
        page = lines_of(session.report().to_html())
    assert stated(page, "# shipments, with # copies.*? # qubits") == (3, 126, 504)
    assert stated(page, "# qubits for each bit") == 12.6


def test_the_page_of_trials_leads_with_the_share_of_bits_that_they_got_right():
    with cqrac.launch(b"hello", states=2, steps=2, seed=1, in_process=True) as session:
        right = session.trials(25).bits_right
        page = lines_of(session.report().to_html())
    assert stated(page, "# qubits for each trial") == 4 * 2 * 2
    assert stated(page, "read #% of the bits right") == right  # Of 100.


def test_an_exact_run_counts_its_right_answers_and_each_bit_once(tmp_path):
    flags = "--text hello --record-size 1 --reads 10 --workload zipf:5"
    exact = run(tmp_path, flags, "--query", "bits 0:40")
    assert stated(exact.terminal, "wholly right +# of # answers") == (6, 6)
    for text in (exact.terminal, exact.page):
        assert stated(text, "# bits, with no mistake") == 40


def test_the_running_cost_ends_at_the_qubits_spent_for_each_bit(lossy):
    (chart,) = [one for one in lossy.markup.split("<svg") if "queries answered</text>" in one]
    heights = {
        text: float(y) - 4 for y, text in re.findall(r' y="([\d.]+)"[^>]*"end">([\d.]+)<', chart)
    }
    end = float(re.search(r'points="[^"]*,([\d.]+)"', chart)[1])
    assert list(heights) == ["0", "0.02", "0.04"]
    read_off = 0.04 * (heights["0"] - end) / (heights["0"] - heights["0.04"])
    assert read_off == pytest.approx(8 * 90 / 13_120, rel=0.01)


def test_a_request_under_the_alphabetical_ordering_is_for_at_most_a_couple(paper):
    assert stated(paper.page, "# or # observables") == (1, 2)
