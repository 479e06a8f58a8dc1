"""The story of one run. It is told from its JSON, so that a stored run can be explained too."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from cqrac.common.code.bounds import LIMIT_NAMES
from cqrac.common.physics.gates import preparation
from cqrac.common.physics.noise import in_words
from cqrac.common.reading.answers import Trace
from cqrac.common.tables import html_table
from cqrac.common.web import pictures
from cqrac.common.web.pictures import BLACK, BLUE, GREEN, GREY, VERMILION, bars, paragraph
from cqrac.common.wording import counted, probability
from cqrac.session.explaining.trace_html import reading

Run = Mapping[str, Any]
_TITLE = "A quantum random access code at work"
_MOST_ANSWERS = 100
_LONGEST_ANSWER = 300
_MOST_POINTS = 200


@dataclass(frozen=True)
class Details:
    """What a page can show that the JSON does not hold.

    Attributes:
        first_state: Its α's and β's.
        traced: How one bit was read, and Bob's answer for it.
    """

    first_state: tuple[list[int], list[int]] | None = None
    traced: tuple[Trace, int] | None = None


def as_fragment(run: Run, details: Details) -> str:
    """For a notebook, or for the body of a page."""
    sections = (
        _summary(run),
        _answers(run),
        _messages(run),
        _circuit(details),
        _reading(run, details),
        _cost(run),
        _success(run),
    )
    script = Path(__file__).with_suffix(".js").read_text()
    style = Path(pictures.__file__).with_name("style.css").read_text()
    body = "\n".join(itertools.chain(*sections))
    return f'<div class="cqrac"><style>{style}</style>\n{body}\n<script>{script}</script></div>'


def as_page(run: Run, details: Details) -> bytes:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,"><title>{_TITLE}</title></head>\n'
        f"<body><main>{as_fragment(run, details)}</main></body></html>\n"
    ).encode(errors="replace")


def _summary(run: Run) -> Iterator[str]:
    terms, ledger, answers = run["agreement"], run["ledger"], run["answers"]
    is_forecast = "routes" in run
    what = (
        f"Alice {'would store' if is_forecast else 'stored'} {counted(ledger['data_bits'], 'bit')} "
        f"in {counted(terms['states'], 'quantum state')} of {terms['qubits']:,} qubits each, and "
        f"{'send' if is_forecast else 'sent'} Bob {ledger['qubits_sent']:,} qubits"
    )
    marks = [answer["right"] for answer in answers]
    if answers:
        what += f"; he answered {counted(len(answers), 'query', 'queries')}"
        if None not in marks:
            what += " without a mistake" if all(marks) else f", and got {sum(marks):,} wholly right"
    elif run["success"]["measured"] is not None:
        what += f" for each trial; he read {run['success']['measured']:.2%} of the bits right"
    yield f"<h1>{_TITLE}</h1>"
    yield paragraph(what + ".", "lead")
    yield paragraph(
        "Alice does not know which bits Bob will want, so she sends many copies of each state. Bob "
        "chooses later, and measures copies to read just those bits. Measuring a copy destroys it."
    )
    if unsettled := run.get("naming", {}).get("unsettled"):
        words = f"Bob could not settle which state he held in {counted(unsettled, 'case')}."
        yield paragraph(f"{words} Answers that rest on those may be wrong.", "warning")


def _answers(run: Run) -> Iterator[str]:
    if not (answers := run["answers"]):
        return
    yield "<h2>What Bob answered</h2>"
    rows = []
    for answer in answers[:_MOST_ANSWERS]:
        is_text = answer["text"] is not None and not answer["query"].startswith("bit")
        value = answer["text"] if is_text else answer["bits"]
        shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in value[:_LONGEST_ANSWER])
        cut = "…" if len(value) > _LONGEST_ANSWER else ""
        rows.append({"query": answer["query"], "answer": shown + cut, "right": answer["right"]})
    table = pictures.scrolling(html_table(rows), "Bob's answers")
    if len(answers) <= 10:
        yield table
    else:
        some = f"The first {len(rows)} of {len(answers):,}" if len(rows) < len(answers) else "All"
        yield f"<details><summary>{some} answers</summary>{table}</details>"


def _messages(run: Run) -> Iterator[str]:
    terms, ledger, channel = run["agreement"], run["ledger"], run["channel"]
    shipments = round(ledger["copies_sent"] / (terms["states"] * terms["reads"] * terms["steps"]))
    spent = ledger["copies_measured"] + ledger["copies_lost"]
    is_wide = terms["ordering"] == "paged" or terms.get("reader") == "identify"
    width = f"{terms['qubits']:,}" if is_wide else "1 or 2"
    answered = sum(len(answer["bits"]) for answer in run["answers"])
    items = [
        f"Alice to the channel: {counted(shipments, 'shipment')}, with "
        f"{ledger['copies_sent']:,} copies of her states, or {ledger['qubits_sent']:,} qubits.",
        f"Alice to Bob: 1 agreement, of {ledger['classical_bits']:,} ordinary bits. It says how "
        "the code is laid out, but not what the data is.",
        f"Bob to the channel: {counted(spent, 'request')} to measure a copy, each naming {width} "
        "observables. The requests of one step travel together.",
        f"The channel to Bob: {counted(ledger['copies_measured'], 'outcome')} of {width} bits each"
        + (
            f", and word of {ledger['copies_lost']:,} lost copies."
            if ledger["copies_lost"]
            else "."
        ),
    ]
    if run["answers"]:
        answers = counted(len(run["answers"]), "answer")
        items.append(f"Bob to you: {answers}, with {counted(answered, 'bit')}.")
    yield "<h2>Who sent what</h2>"
    yield paragraph(
        "The channel plays the part of physics: it holds the copies until Bob measures them."
    )
    yield pictures.parties()
    if not run["answers"] and run["success"]["measured"] is not None:
        yield paragraph(
            "A trial reads a few bits from a shipment of its own. The counts here, and those of "
            "the cost below, are for the first trial."
        )
    yield "<ol>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ol>"
    if channel["noise"]:
        yield paragraph(f"The channel was noisy: {in_words(channel['noise'])}.")
    if measured := channel.get("calibration"):
        yield paragraph(
            f"The circuits ran on {channel['device']}, where a parity read wrong up to "
            f"{measured['flip']:.1%} of the time. Finding that out took {measured['copies']:,} "
            "further copies, which carried no data."
        )


def _circuit(details: Details) -> Iterator[str]:
    if details.first_state is None:
        return
    alpha, beta = details.first_state
    yield "<h2>How a state is made</h2>"
    yield paragraph(
        "This circuit prepares Alice's first state, from qubits that start at 0. The H and the "
        "ladder of CNOT gates entangle them. The gates after that differ from state to state, and "
        "Alice chooses them to suit her data."
    )
    yield pictures.circuit(preparation(alpha, beta), len(beta))


def _reading(run: Run, details: Details) -> Iterator[str]:
    if details.traced:
        yield "<h2>Reading one bit</h2>"
        yield reading(*details.traced, run["agreement"]["repetitions"], run["agreement"]["ties"])
    elif run["answers"]:
        yield paragraph(
            "To see one bit being read step by step, use cqrac run --report FILE.html, or in "
            "Python, ask with trace=True for a bit that Bob has not yet read."
        )


def _cost(run: Run) -> Iterator[str]:
    ledger = run["ledger"]
    sent, qubits, bits = ledger["copies_sent"], ledger["qubits_sent"], ledger["data_bits"]
    yield "<h2>What it cost</h2>"
    yield paragraph(f"Where the {sent:,} copies went:")
    fates = (
        ("measured", "measured", BLUE),
        ("lost", "lost on the way", VERMILION),
        ("left", "left over", GREY),
    )
    counts = [(ledger[f"copies_{key}"], words, colour) for key, words, colour in fates]
    yield bars(
        [(f"{count:,} {words}", count / sent, colour) for count, words, colour in counts if count]
    )
    verdict = "fewer qubits than" if qubits < bits else "at least as many qubits as"
    yield paragraph(
        f"Alice sent {qubits / bits:,.4g} qubits for each bit of data. This ratio is called k/m. "
        f"It took {verdict} there are bits."
    )
    most = max(qubits, bits)
    yield bars(
        [
            (f"{qubits:,} qubits sent, k", qubits / most, BLUE),
            (f"{counted(bits, 'bit')} of data, m", bits / most, GREEN),
        ]
    )
    spent = run.get("copies_by_answer", [])
    if len(spent) > 1 and sum(spent):
        yield from _running_cost([run["agreement"]["qubits"] * copies / bits for copies in spent])


def _running_cost(costs: list[float]) -> Iterator[str]:
    totals, count = [0.0, *itertools.accumulate(costs)], len(costs)
    shown = sorted({round(point * count / _MOST_POINTS) for point in range(_MOST_POINTS + 1)})
    curve = pictures.line([(done / count, totals[done] / totals[-1]) for done in shown], BLUE)
    x_ticks = [(done / count, f"{done:,}") for done in sorted({0, count // 2, count})]
    y_ticks = [(share, f"{share * totals[-1]:.3g}") for share in (0, 0.5, 1)]
    yield paragraph("Bob remembers what he has learnt, so a query that needs nothing new is free.")
    title = "Qubits used up so far, for each bit of data"
    yield pictures.chart(curve, "queries answered", x_ticks, title, y_ticks)


def _success(run: Run) -> Iterator[str]:
    success, bounds = run["success"], run["bounds"]
    measured, encoded = success["measured"], success["encoded"]
    yield "<h2>How often a bit comes out right</h2>"
    rows = []
    if measured == 1 and encoded == 1 and run["answers"] and not success.get("trials"):
        yield paragraph(f"Bob read {counted(success['bits_checked'], 'bit')}, with no mistake.")
    elif measured is not None:
        interval = f"{probability(success['low'])} to {probability(success['high'])}"
        checked = counted(success["bits_checked"], "bit")
        rows.append((f"measured on {checked} ({interval}, with 95 % confidence)", measured, BLUE))
    if encoded == 1:
        yield paragraph("The encoding is exact: only a mistake in reading could change a bit.")
    elif encoded is not None:
        rows.append(("if Bob read without error", encoded, BLUE))
        if (repetitions := run["agreement"]["repetitions"]) > 1:
            rows.append(
                (
                    f"the same for just one of the {repetitions:,} repetitions",
                    success["single"],
                    GREY,
                )
            )
    if bounds["paper_model"] is not None:
        rows.append(("predicted by the paper's model", bounds["paper_model"], VERMILION))
    limits = [
        (words, bounds[key], colour)
        for key, words, colour in (
            ("codebook", "at most, for this code with so few states", BLACK),
            ("nayak", "at most, for any code with so few qubits (Nayak's bound)", BLACK),
            ("classical_rac", "for a classical code that sends as many bits", GREEN),
        )
        if bounds[key] < 1
    ]
    if rows or limits:
        yield paragraph("An empty bar is ½, which is guessing, and a full one is always right.")
        yield bars(
            [(f"{probability(p)} {words}", 2 * p - 1, colour) for words, p, colour in rows + limits]
        )
    if limits:
        yield paragraph(
            "The limits are for uniformly random data. Data with a pattern can do better."
        )
    if exceeded := bounds["paper_model_exceeds"]:
        names = " and ".join(LIMIT_NAMES[name] for name in exceeded)
        yield paragraph(
            f"The paper's model exceeds {names} here, so nothing can reach it.", "warning"
        )
