"""How a bit's reading is explained, as text and on the page, against the data and Stim."""

import functools
import html
import re
from types import SimpleNamespace

import pytest

import cqrac
import oracles

BITS = "".join(f"{byte:08b}" for byte in b"contextual")  # Two blocks at n = 4.
EXACT, LOSSY = {}, {"states": 3, "repetitions": 3}
READERS = ["filter", "identify"]
NUMBER = r"([+-]?\d+(?:\.\d+)?)"


def plain(page):
    return re.sub(r"\s+", " ", html.unescape(re.sub("<[^>]*>", " ", page))).replace("−", "-")


def one(pattern, text):
    (found,) = re.findall(pattern, text)
    return found


def sign(votes):
    """Under agreed ties, no majority counts as +1."""
    return -1 if votes < 0 else 1


def by_observable(heading, text):
    parts = re.split(heading, text)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def told_as_text(trace):
    *_, verdict = trace.splitlines()
    parts = by_observable(r"\n +([XYZ]{4})(?=\n)", trace)
    return SimpleNamespace(
        bit=int(one(r"^bit (\d+)", trace)),
        parts=parts,
        totals=[float(one(f"total {NUMBER}", part)) for part in parts.values()],
        parities=[int(one(f"parity {NUMBER}", part)) for part in parts.values()],
        mentions_a_tie="tie rule" in trace,
        verdict=verdict,
    )


def told_on_the_page(page):
    section = page[page.index("Reading one bit") :].split("<h2>")[0]
    parts = by_observable("<h3>([XYZ]{4})", section)
    parts = {name: plain(part) for name, part in parts.items()}
    text = plain(section)
    assert one("([XYZ]{4}) and ([XYZ]{4})", text) == tuple(parts)
    return SimpleNamespace(
        bit=int(one(r"Bit (\d+)", text)),
        parts=parts,
        totals=[float(one(f"add up to {NUMBER}", part)) for part in parts.values()],
        parities=[int(one(f"parity is {NUMBER}", part)) for part in parts.values()],
        mentions_a_tie="no majority" in text,
        verdict=one(r"(The parities .*?)(?:That is the first|Bob answers)", text),
        answer=one(r"Bob answers (\d)", text),
        text=text,
    )


@functools.cache
def book(**settings):
    return cqrac.encode(cqrac.Data.from_bits(BITS), seed=3, **settings)


@functools.cache
def readings(reader, **settings):
    """Every third bit, each read in a protocol session of its own."""
    codebook, found = book(**settings), []
    for bit in range(0, len(BITS), 3):
        with cqrac.launch(codebook, reader=reader, steps=40, seed=1, in_process=True) as session:
            (answer,) = session.query(f"bit {bit}", trace=True)
            page = session.report().to_html()
        selection = bit // 4 % 2, 0  # Pages are dealt out to the blocks in turn.
        states = [
            state for state in codebook.states() if (state.block, state.repetition) == selection
        ]
        told = {"text": told_as_text(answer.trace), "page": told_on_the_page(page)}
        found.append(SimpleNamespace(bit=bit, answer=answer.bits, states=states, told=told))
    return found


@functools.cache
def stim_vote(state, name):
    return oracles.stim_eigenvalues(state.alpha, state.beta, [name])[0]


def stim_totals(reading, told):
    return [sum(stim_vote(state, name) for state in reading.states) for name in told.parts]


@pytest.mark.parametrize("form", ["text", "page"])
@pytest.mark.parametrize("reader", READERS)
def test_the_explanation_leads_from_the_parities_to_the_bit_of_the_data(reader, form):
    cases = set()
    for reading in readings(reader):
        told, bit = reading.told[form], int(BITS[reading.bit])
        first, second = map(sign, stim_totals(reading, told))
        stored = int(first != second)
        assert told.bit == reading.bit
        assert ("differ" in told.verdict, "equal" in told.verdict) == (stored == 1, stored == 0)
        values = [int(digit) for digit in re.findall(r"\d", told.verdict)]
        assert values == ([bit] if stored == bit else [stored, bit])  # The mask inverts some.
        cases.add((stored, bit))
    assert len(cases) == 4


@pytest.mark.parametrize("settings", [EXACT, LOSSY])
@pytest.mark.parametrize("form", ["text", "page"])
@pytest.mark.parametrize("reader", READERS)
def test_the_totals_and_parities_are_those_of_alices_states_in_stim(reader, form, settings):
    signs = set()
    for reading in readings(reader, **settings):
        told = reading.told[form]
        totals = stim_totals(reading, told)
        assert told.totals == totals
        assert told.parities == [sign(total) for total in totals]
        assert told.mentions_a_tie == (0 in totals)
        signs |= {max(min(total, 1), -1) for total in totals}
    assert signs == {-1, 0, 1}


@pytest.mark.parametrize("form", ["text", "page"])
def test_a_fixed_parity_is_shown_steady_and_voting_and_any_other_ends_at_its_first_change(form):
    for reading in readings("filter", **LOSSY):
        for name, part in reading.told[form].parts.items():
            rows = by_observable(r"state (\d+)", re.split("total|All the votes", part)[0])
            assert list(rows) == ["0", "1", "2"]
            for state, row in zip(reading.states, rows.values(), strict=True):
                votes = [float(vote) for vote in re.findall(f"votes {NUMBER}", row)]
                outcomes = "".join(re.findall(r"[+-](?!\d)", row))
                if vote := stim_vote(state, name):
                    assert (votes, outcomes) == ([vote], 40 * ("+" if vote > 0 else "-"))
                else:
                    assert votes == []
                    assert re.fullmatch(r"\++-|-+\+", outcomes)


@pytest.mark.parametrize("form", ["text", "page"])
def test_the_states_that_bob_identifies_are_shown_as_alices_with_their_votes_in_stim(form):
    pattern = rf"[Ss]tate (\d+)[^α]* α=(\d+) β=(\d+),? and (?:votes {NUMBER}|does not vote)"
    for reading in readings("identify", **LOSSY):
        for name, part in reading.told[form].parts.items():
            shown = re.findall(pattern, part)
            assert shown
            for number, alpha, beta, vote in shown:
                state = reading.states[int(number)]
                assert (tuple(map(int, alpha)), tuple(map(int, beta))) == (state.alpha, state.beta)
                assert float(vote or 0) == stim_vote(state, name)


@pytest.mark.parametrize("reader", READERS)
def test_the_states_that_are_left_out_are_counted(reader):
    for reading in readings(reader):
        for part in reading.told["text"].parts.values():
            hidden = sum(map(int, re.findall(r"(\d+) more state", part)))
            assert len(re.findall(r"state \d+", part)) + hidden == len(reading.states)


@pytest.mark.parametrize("reader", READERS)
def test_on_the_page_of_an_exact_encoding_bob_answers_the_bit_of_the_data(reader):
    for reading in readings(reader):
        assert reading.told["page"].answer == BITS[reading.bit]
        assert "repetition" not in reading.told["page"].text


@pytest.mark.parametrize("reader", READERS)
def test_on_the_page_bob_answers_with_the_majority_even_if_the_first_repetition_lost(reader):
    outvoted = 0
    for reading in readings(reader, **LOSSY):
        told = reading.told["page"]
        assert told.answer == reading.answer
        assert "3 repetitions" in told.text
        outvoted += re.findall(r"\d", told.verdict)[-1] != told.answer
    assert outvoted


@pytest.mark.parametrize("start", [1, 2, 3])
def test_the_page_answers_for_the_bit_that_it_explains_among_many(start):
    with cqrac.launch(book(), reads=10, seed=1, in_process=True) as session:
        session.read_bit(0)
        session.query([f"bits {start}:14", "bits 40:48"], trace=True)
        told = told_on_the_page(session.report().to_html())
    assert start <= told.bit < 14
    assert told.answer == re.findall(r"\d", told.verdict)[-1] == BITS[told.bit]


def test_the_page_says_that_a_tie_is_guessed_where_that_is_the_rule():
    pages = [one.told["page"].text for one in readings("filter", states=3, ties="coin")]
    assert any("has to guess" in page for page in pages)
    assert not any("counts as +1" in page for page in pages)
    assert not any("has to guess" in one.told["page"].text for one in readings("filter", **LOSSY))


def test_a_sample_of_many_states_says_how_many_there_are_and_keeps_lost_copies_apart():
    settings = {"steps": 40, "noise": "loss=0.1", "filter": "strict", "seed": 1}
    with cqrac.launch(book(states=15), in_process=True, **settings) as session:
        (answer,) = session.query("bit 0", trace=True)
        told = told_on_the_page(session.report().to_html())
    assert "?" in answer.trace
    for name, part in told.parts.items():
        rows = by_observable(r"state (\d+)", part.split("All the votes")[0])
        assert one(r"(\d+) of (\d+) states", part) == (str(len(rows)), "15")
        for number, row in rows.items():
            if vote := stim_vote(book(states=15).states()[int(number)], name):
                assert set(re.findall(r"[+·-](?!\d)", row)) == {"·", "+" if vote > 0 else "-"}


def test_steps_count_from_1_and_a_right_guess_is_always_its_own_outcome():
    right_guesses = 0
    for reading in readings("identify", **LOSSY):
        for part in reading.told["text"].parts.values():
            for number, record in by_observable(r"state (\d+)", part).items():
                state = reading.states[int(number)]
                label = "α={} β={}".format(
                    *("".join(map(str, p)) for p in (state.alpha, state.beta))
                )
                steps = [int(step) for step in re.findall(r"step (\d+)", record)]
                assert steps == list(range(1, len(steps) + 1))
                outcomes = re.findall(rf"guess {label} +outcome (\S+ \S+)", record)
                assert set(outcomes) <= {"the guess"}
                right_guesses += len(outcomes)
    assert right_guesses
