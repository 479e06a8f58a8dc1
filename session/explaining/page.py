"""A run's report as a web page, which tells its story to someone who has not read the paper.

The facts come from a `RunSummary`, which holds the run's terms, ledger, answers and successes. Each
private function yields the HTML of one part of the web page, or nothing if that part does not apply
to the run. `bars` draws a bar for each (caption, length from 0 to 1, colour).
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from pathlib import Path

import numpy as np

from cqrac.common.code.bounds import MAJORITY_MIX
from cqrac.common.configuration.registry import forecast_of, tracer_class
from cqrac.common.errors import shorten
from cqrac.common.physics.gates import preparation
from cqrac.common.physics.states import parameters
from cqrac.common.tracing.traces import Trace
from cqrac.common.web import pictures
from cqrac.common.web.palette import BLACK, BLUE, GREEN, GREY, VERMILION
from cqrac.common.web.pictures import bars, paragraph
from cqrac.common.web.shell import fragment, whole_page
from cqrac.common.web.tables import html_table
from cqrac.common.wording import counted, probability, quantity
from cqrac.session.explaining.device_summary import DeviceSummary
from cqrac.session.explaining.summary import (
    FOR_UNIFORM_DATA,
    LIMITS,
    ONLY_FOR_THE_ASSUMED,
    RunSummary,
    excess_warning,
    shown_value,
)
from cqrac.session.explaining.time_html import time_columns, time_section
from cqrac.session.explaining.trace_html import trace_as_html

_TITLE = "A quantum random access code at work"
_MOST_ANSWERS = 100
_LONGEST_ANSWER = 300  # In characters.
_MOST_SEGMENTS = 200  # In the curve of the running cost.
# The caption and the colour of the bar for each key of `RunSummary.successes`.
_SUCCESS_BARS = {
    "measured": ("measured on {run.bits_checked} ({run.interval}, with 95 % confidence)", BLUE),
    "expected": ("expected of these states, exactly", BLUE),
    "worst_bit": ("the same for the worst bit of the data", GREY),
    "encoded": ("{run.when_encoded_holds}", BLUE),
    "single": ("the same for just one of the {run.terms.repetitions:,} repetitions", GREY),
    "paper_model": ("predicted by the paper's model", VERMILION),
    "codebook": ("at most, for this code with so few states", BLACK),
    "nayak": ("at most, for any code with so few qubits (Nayak's bound)", BLACK),
    "classical_rac": (f"for a classical code that sends as many bits ({MAJORITY_MIX})", GREEN),
}


@dataclass(frozen=True)
class WebPageDetails:
    """What the web page can show of a run beyond what the run's JSON holds.

    Attributes:
        first_state: Alice's first state, as a 64-bit word, from which its circuit is drawn.
        traced: The trace of how one bit was read, and Bob's answer for that bit.
    """

    first_state: int | None = None
    traced: tuple[Trace, int] | None = None


def as_fragment(run: RunSummary, details: WebPageDetails) -> str:
    """The HTML that explains a run, to show in a notebook."""
    sections = (
        _introduction(run),
        _answers(run),
        time_section(run),
        _messages(run),
        _circuit(run, details),
        _reading(run, details),
        _cost(run),
        _success(run),
    )
    # page.js, beside this file, works the buttons that step through the trace.
    script = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    return fragment("\n".join(itertools.chain(*sections)), script)


def as_page(run: RunSummary, details: WebPageDetails) -> bytes:
    """The whole web page that explains a run, as the bytes of an HTML file."""
    return whole_page(_TITLE, as_fragment(run, details))


def _introduction(run: RunSummary) -> Iterator[str]:
    """The title, the run in one sentence, and a warning if any states were unsettled."""
    terms = run.terms
    ledger = run.ledger
    right = run.wholly_right
    stored = "would store" if run.is_forecast else "stored"
    sent = "send" if run.is_forecast else "sent"
    what = (
        f"Alice {stored} {counted(ledger.data_bits, 'bit')} in "
        f"{counted(terms.states, 'quantum state')} of {counted(terms.qubits, 'qubit')} each, and "
        f"{sent} Bob {ledger.qubits_sent:,} qubits"
    )
    if run.answers:
        what += f"; he answered {counted(len(run.answers), 'query', 'queries')}"
        if right is not None:
            all_right = right == len(run.answers)
            what += " without a mistake" if all_right else f", and got {right:,} wholly right"
    elif "measured" in run.successes:
        what += f" for each trial; he read {run.successes['measured']:.2%} of the bits right"
    yield f"<h1>{_TITLE}</h1>"
    yield paragraph(what + ".", "lead")
    sends = (
        f"Under the scheme {run.scheme}, she sends the best state for each block of bits."
        if run.has_other_scheme
        else "So she sends many copies of each state."
    )
    yield paragraph(
        f"Alice does not know which bits Bob will want. {sends} Bob chooses later, and measures "
        "copies to read just those bits. Measuring a copy destroys it."
    )
    if run.classical_remark:
        yield paragraph(run.classical_remark)
    if unsettled := run.identified.unsettled:
        warning = f"Bob could not settle which state he held in {counted(unsettled, 'case')}."
        yield paragraph(f"{warning} Answers that rest on those may be wrong.", "warning")


def _answers(run: RunSummary) -> Iterator[str]:
    """The table of Bob's answers, which is folded away if it is long."""
    answers = run.answers
    if not answers:
        return
    yield "<h2>What Bob answered</h2>"
    rows = []
    for answer in answers[:_MOST_ANSWERS]:
        whole_value = shown_value(answer["query"], answer["bits"], answer["text"])
        value = shorten(whole_value, _LONGEST_ANSWER)
        row = {"query": answer["query"], "answer": value, "right": answer["right"]}
        rows.append(row | time_columns(run, answer))
    table = pictures.scrolling(html_table(rows), "Bob's answers")
    if len(answers) <= 10:
        yield table
    else:
        some = f"The first {len(rows)} of {len(answers):,}" if len(rows) < len(answers) else "All"
        yield f"<details><summary>{some} answers</summary>{table}</details>"


def _messages(run: RunSummary) -> Iterator[str]:
    """The section on what each party sent to the others, and on any noise or device."""
    ledger = run.ledger
    answered = sum(len(answer["bits"]) for answer in run.answers)
    items = [
        f"Alice to the channel: {counted(run.shipments, 'shipment')}, with "
        f"{ledger.copies_sent:,} copies of her states, or {ledger.qubits_sent:,} qubits.",
        f"Alice to Bob: 1 agreement, of {ledger.classical_bits:,} ordinary bits. It says how "
        "the code is laid out, but not what the data is.",
    ]
    if not run.is_a_senders:
        items += _measuring_messages(run)
    if run.answers:
        answers = counted(len(run.answers), "answer")
        items.append(f"Bob to you: {answers}, with {counted(answered, 'bit')}.")
    yield "<h2>Who sent what</h2>"
    yield paragraph(
        "The channel plays the part of physics: it holds the copies until Bob measures them."
    )
    yield pictures.parties()
    if not run.answers and "measured" in run.successes:
        yield paragraph(
            "A trial reads a few bits from a shipment of its own. The counts here, and those of "
            "the cost below, are for the first trial."
        )
    yield "<ol>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ol>"
    if run.traffic:
        yield from _traffic(run)
    if run.noise:
        yield paragraph(f"The channel was noisy: {run.noise}.")
    if run.assumed:
        yield paragraph(f"Alice and Bob planned for {run.assumed}. {ONLY_FOR_THE_ASSUMED}")
    yield from map(paragraph, DeviceSummary(run).sentences())


def _measuring_messages(run: RunSummary) -> list[str]:
    """The sentences on Bob's requests to the channel, and on its replies."""
    terms = run.terms
    ledger = run.ledger
    # Bob asks to measure a lost copy only where he does not collect each read's copies first.
    asks_for_lost = terms.most_steps in (None, terms.steps)
    spent = ledger.copies_measured + (ledger.copies_lost if asks_for_lost else 0)
    # How many observables the reader measures on one copy, as in "4", "1 or 2" or "1 to 4".
    widths = forecast_of(terms.reader).set_widths(terms)
    width = " or ".join(map(str, widths)) if len(widths) < 3 else f"{widths[0]} to {widths[-1]}"
    plural = "" if widths == (1,) else "s"
    outcomes = counted(ledger.copies_measured, "outcome")
    return [
        f"Bob to the channel: {counted(spent, 'request')} to measure a copy, each naming {width} "
        f"observable{plural}. The requests of one step travel together.",
        f"The channel to Bob: {outcomes} of {width} bit{plural} each"
        + (f", and word of {ledger.copies_lost:,} lost copies." if ledger.copies_lost else "."),
    ]


def _traffic(run: RunSummary) -> Iterator[str]:
    """A table of the calls on each link. In one process it has no bytes."""
    rows = []
    for link, counts in run.traffic.items():
        row = {"calls from": link}
        for name, count in counts.items():
            if count is not None:
                row[name.replace("_", " ")] = f"{count:,}"
        rows.append(row)
    yield paragraph("To simulate all that, with any trials, the programs made these calls:")
    yield pictures.scrolling(html_table(rows), "The traffic on each link")


def _circuit(run: RunSummary, details: WebPageDetails) -> Iterator[str]:
    """The section that draws the circuit of Alice's first state."""
    if details.first_state is None:
        return
    alpha, beta = parameters(np.array(details.first_state), run.terms.qubits)
    yield "<h2>How a state is made</h2>"
    yield paragraph(
        "This circuit prepares Alice's first state, from qubits that start at 0. The H and the "
        "ladder of CNOT gates entangle them. The gates after that differ from state to state, and "
        "Alice chooses them to suit her data."
    )
    yield pictures.circuit(preparation(alpha.tolist(), beta.tolist()), len(beta))


def _reading(run: RunSummary, details: WebPageDetails) -> Iterator[str]:
    """The section that steps through the reading of one bit, or a hint on how to get it."""
    if details.traced:
        yield "<h2>Reading one bit</h2>"
        trace, answered_bit = details.traced
        yield trace_as_html(trace, answered_bit, tracer_class(run.terms.reader).view, run.terms)
    elif run.answers:
        yield paragraph(
            "To see one bit being read step by step, use cqrac run --report FILE.html, or in "
            "Python, ask with trace=True for a bit that Bob has not yet read."
        )


def _cost(run: RunSummary) -> Iterator[str]:
    """The section on where the copies went, and on k against m."""
    ledger = run.ledger
    sent = ledger.copies_sent
    qubits = ledger.qubits_sent
    bits = ledger.data_bits
    yield "<h2>What it cost</h2>"
    if run.is_a_senders:
        yield paragraph(f"The sender is not told where the {sent:,} copies went.")
    else:
        yield from _fates_of_copies(run)
    verdict = "fewer qubits than" if run.compresses else "at least as many qubits as"
    yield paragraph(
        f"Alice sent {quantity(qubits / bits)} qubits for each bit of data. This ratio is called "
        f"k/m. It took {verdict} there are bits."
    )
    most = max(qubits, bits)
    yield bars(
        [
            (f"{qubits:,} qubits sent, k", qubits / most, BLUE),
            (f"{counted(bits, 'bit')} of data, m", bits / most, GREEN),
        ]
    )
    spent = run.copies_by_answer
    if len(spent) > 1 and sum(spent):
        yield from _running_cost([run.terms.qubits * copies / bits for copies in spent])


def _fates_of_copies(run: RunSummary) -> Iterator[str]:
    """The bars of the copies that were measured, lost and left over, with any advice."""
    ledger = run.ledger
    sent = ledger.copies_sent
    yield paragraph(f"Where the {sent:,} copies went:")
    counts = (
        (ledger.copies_measured, "measured", BLUE),
        (ledger.copies_lost, "lost on the way", VERMILION),
        (ledger.copies_left, "left over", GREY),
    )
    yield bars(
        [(f"{count:,} {fate}", count / sent, colour) for count, fate, colour in counts if count]
    )
    if run.unread_copies:
        yield paragraph(run.unread_copies)


def _running_cost(costs: list[float]) -> Iterator[str]:
    """A chart of the cost so far against the queries answered.

    `costs` has, for each query, the qubits that it used up divided by m.
    """
    totals = [0.0, *itertools.accumulate(costs)]
    count = len(costs)
    shown = sorted({round(end * count / _MOST_SEGMENTS) for end in range(_MOST_SEGMENTS + 1)})
    curve = pictures.line([(done / count, totals[done] / totals[-1]) for done in shown], BLUE)
    x_ticks = pictures.round_ticks(count, quantity, whole=True)
    y_ticks = pictures.round_ticks(totals[-1], quantity)
    yield paragraph("Bob remembers what he has learnt, so a query that needs nothing new is free.")
    title = "Qubits used up so far, for each bit of data"
    yield pictures.chart(curve, "queries answered", x_ticks, title, y_ticks)


def _success(run: RunSummary) -> Iterator[str]:
    """The section with a bar for each success: measured, encoded, predicted, and the limits."""
    yield "<h2>How often a bit comes out right</h2>"
    if run.is_flawless:
        yield paragraph(f"Bob read {run.bits_checked}, with no mistake.")
    if run.is_exact:
        yield paragraph("The encoding is exact: only a mistake in reading could change a bit.")
    if run.successes:
        yield paragraph("An empty bar is ½, which is guessing, and a full one is always right.")
    for key, success in run.successes.items():
        caption, colour = _SUCCESS_BARS[key]
        label = f"{probability(success)} {caption.format(run=run)}"
        length = 2 * success - 1
        yield bars([(label, length, colour)])
    if run.whole_record:
        yield paragraph(f"The chance that a whole record is right is {run.whole_record}.")
    # The limits hold only for uniformly random data, and the paper's model may exceed them.
    if any(limit in run.successes for limit in LIMITS):
        yield paragraph(FOR_UNIFORM_DATA)
    if warning := excess_warning(run.bounds):
        yield paragraph(warning, "warning")
