"""Printing Bob's answers and a run's report as text in the terminal.

The numbers come from a `RunSummary` (`session/explaining/summary.py`), the view of a run's report
that the terminal shares with the web page. Its `successes` are those worth showing, by their keys
in the run's JSON. Its `terms` are what Alice and Bob agreed, such as n and T, and its `ledger` is
the account of m, k and every copy.

A *read* is T copies of each state, and a *page* is a group of bits that Bob reads from the same
copies. A state that Bob has identified is *unsettled* if his guess is wrong with a probability
above 1 %.
"""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

from cqrac.cli.simulated_times import time_remarks, time_rows
from cqrac.common.code.agreement import Terms
from cqrac.common.code.bounds import MAJORITY_MIX
from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.configuration.scheme_setting import ONE_COPY
from cqrac.common.errors import escape_controls
from cqrac.common.planning.reading_task import reading_method
from cqrac.common.reading.answers import Answer
from cqrac.common.wording import counted, duration, probability, quantity
from cqrac.session.explaining.device_summary import DeviceSummary
from cqrac.session.explaining.summary import (
    FOR_UNIFORM_DATA,
    ONLY_FOR_THE_ASSUMED,
    RunSummary,
    excess_warning,
    shown_value,
)

_SHORT_BYTES = 64
Rows = list[tuple[str, str]]  # The rows of a printed section, as (label, text).


def show_section(title: str, rows: Iterable[tuple[str, str]]) -> None:
    """Print a title, and under it rows of a label and its text."""
    print(f"\n{title}")
    for label, value in rows:
        print(f"  {label:<18} {value}")


def show_paragraph(text: str | None) -> None:
    """Print text as a wrapped paragraph, or print nothing if there is no text."""
    if text:
        print("\n" + textwrap.fill(text, 88, break_on_hyphens=False))


def show_answers(answers: Iterable[Answer], in_full: bool) -> None:
    """Print a line for each answer, preceded by the answer's trace if it has one.

    Unless they are to be shown `in_full`, a long answer is given only by its number of bytes.
    """
    for answer in answers:
        if answer.trace:
            print(answer.trace)
        remarks = ""
        if answer.right is False:  # It is None where only Alice has the data.
            remarks += "   (differs from the data)"
        if answer.unsettled:
            remarks += f"   (rests on {counted(answer.unsettled, 'unsettled state')})"
        remarks += time_remarks(answer)
        size = len(answer.content or b"")
        value = value_of(answer) if in_full or size <= _SHORT_BYTES else counted(size, "byte")
        print(f"{answer.query}: {value}{remarks}")


def value_of(answer: Answer) -> str:
    """An answer's value as it is printed: as bits, text or bytes, with no control characters."""
    return escape_controls(shown_value(answer.query, answer.bits, answer.text, answer.content))


def copies_of_each(terms: Terms) -> str:
    """A phrase that says how many copies of each state are shipped, and how Bob reads them."""
    if terms.scheme != CONTEXTUAL:
        return f"{counted(terms.reads, 'read')} × 1 copy"
    method = reading_method(terms.reader, terms.filter)
    each = counted(terms.steps, "step")
    if terms.most_steps not in (None, terms.steps):  # Lost copies take no step.
        copies = counted(terms.steps, "copy", "copies")
        each = f"{copies} in up to {counted(terms.most_steps or 0, 'step')}"
    return f"{counted(terms.reads, 'read')} × {each}, {method}"


def show_report(run: RunSummary) -> None:
    """Print a run's report: its code, its ledger, its success per bit, its times and its traffic.

    Advice follows if most copies went unread, and a warning if the paper's model forecasts a
    success that is above a limit.
    """
    show_section("Code", _code_rows(run))
    show_section("Ledger", _ledger_rows(run))
    if rows := _success_rows(run):
        show_section("Success per bit", rows)
    if rows := time_rows(run):
        show_section("Simulated time", rows)
    if timings := _timings(run):
        print(f"\n{'; '.join(timings)}")
    if run.traffic:
        show_section(
            "Traffic",
            [(link.replace("the ", ""), _traffic(counts)) for link, counts in run.traffic.items()],
        )
    show_paragraph(run.classical_remark)
    show_paragraph(run.unread_copies)
    show_paragraph(excess_warning(run.bounds))


def show_workload(
    run: RunSummary, answers: Sequence[Answer], expectations_met: Sequence[bool]
) -> None:
    """Print how many of a workload's answers were right and were as expected, and the batch's time.

    `expectations_met` has an item for each query that expects an answer.

    With the clock there are many batches, and `show_report` gives their times instead.
    """
    rows = []
    if run.wholly_right is not None:
        rows.append(("wholly right", f"{run.wholly_right:,} of {len(answers):,} answers"))
    if expectations_met:
        rows.append(("expectations met", f"{sum(expectations_met):,} of {len(expectations_met):,}"))
    if answers[0].asked_at is None:
        seconds = max(answer.seconds for answer in answers)
        rows.append(
            ("latency", f"{duration(seconds)} for the whole batch, at the simulator's speed")
        )
    if rows:
        show_section("Workload", rows)


def _traffic(counts: Mapping[str, int]) -> str:
    """The round trips and messages between two parties, and the bytes if gRPC carried them."""
    units = {"round_trips": "round trip", "messages": "message", "bytes": "byte"}
    return ", ".join(counted(counts[key], units[key]) for key in units if counts[key] is not None)


def _code_rows(run: RunSummary) -> Rows:
    """The rows of the "Code" section: what was shipped, the channel, and the states identified."""
    terms = run.terms
    selections = f"{counted(terms.blocks, 'block')} × {counted(terms.repetitions, 'repetition')}"
    seed = "" if terms.seed is None else f", seed {terms.seed}"
    rows = [
        ("states", f"{terms.states:,} of n = {counted(terms.qubits, 'qubit')}, in {selections}"),
        ("copies of each", copies_of_each(terms)),
    ]
    if run.has_other_scheme:
        couples = f", {terms.ordering} couples" if terms.scheme == ONE_COPY else ""
        rows.insert(0, ("scheme", f"{run.scheme}{couples}{seed}"))
    else:
        rows.append(("ordering", f"{terms.ordering}, {terms.ties} ties{seed}"))
    if run.backend:
        own_seed = "" if run.channel_seed in (None, terms.seed) else f", seed {run.channel_seed}"
        rows.append(("channel", f"{run.backend}, {run.channel_errors or 'no noise'}{own_seed}"))
    if run.assumed:
        rows += [("assumed", run.assumed), ("", ONLY_FOR_THE_ASSUMED)]
    rows += DeviceSummary(run).rows()
    identified = run.identified
    if identified.states:
        counts = f"{counted(identified.states, 'state')}, {identified.unsettled:,} unsettled"
        fix = "" if run.assumed else "; more --steps would help"
        advice = f" (posterior error above 1 %{fix})"
        rows.append(("identified", counts + advice if identified.unsettled else counts))
    return rows


def _ledger_rows(run: RunSummary) -> Rows:
    """The rows of the "Ledger" section: m, k, k/m and what became of the copies."""
    ledger = run.ledger
    comparison = "fewer" if run.compresses else "no fewer"
    return [
        ("data, m", counted(ledger.data_bits, "bit")),
        ("sent, k", f"{ledger.qubits_sent:,} qubits, and {ledger.classical_bits:,} classical bits"),
        ("k/m", f"{quantity(ledger.ratio)}: {comparison} qubits than data bits"),
        (
            "copies",
            f"{ledger.copies_sent:,} sent = {ledger.copies_measured:,} measured + "
            f"{ledger.copies_lost:,} lost + {ledger.copies_left:,} left",
        ),
    ]


def _success_rows(run: RunSummary) -> Rows:
    """The rows of the "Success per bit" section: what was measured, encoded and is possible.

    A row appears only if the run has a value for it.
    """
    rows = []
    shown = {key: probability(value) for key, value in run.successes.items()}
    if run.is_flawless:
        rows.append(("read", f"{run.bits_checked}, with no mistake"))
    if "measured" in shown:
        unit = "page" if run.is_from_trials else run.reader.sampling_unit
        checked = f"{run.bits_checked} on {counted(run.sampling_units or 0, unit)}"
        rows.append(("measured", f"{shown['measured']}  (95 %: {run.interval}; {checked})"))
        if unit != "page":
            rows.append(("", f"a {unit} counts as one trial here; --trials narrows the interval"))
    if "expected" in shown:
        channel = "the assumed noise" if run.assumed else "this channel"
        rows.append(("expected", f"{shown['expected']}  (exactly, for these states and {channel})"))
    if "worst_bit" in shown:
        rows.append(("worst bit", shown["worst_bit"]))
    if run.is_exact:
        rows.append(("encoded", "exactly, so only a mistake in reading can change a bit"))
    if "encoded" in shown:
        single = f"; one repetition gives {shown['single']}" if "single" in shown else ""
        rows.append(("encoded", f"{shown['encoded']}  ({run.when_encoded_holds}{single})"))
    if run.whole_record:
        rows.append(("a whole record", run.whole_record))
    if "paper_model" in shown:
        rows.append(("paper's model", shown["paper_model"]))
    scopes = {"codebook": "for this code", "nayak": "for any (Nayak)"}
    if limits := [f"{shown[key]} {scope}" for key, scope in scopes.items() if key in shown]:
        rows += [("limits", ", ".join(limits)), ("", FOR_UNIFORM_DATA)]
    if "classical_rac" in shown:
        rows.append(
            ("classical code", f"{shown['classical_rac']}  ({MAJORITY_MIX}, sending k bits)")
        )
    return rows


def _timings(run: RunSummary) -> list[str]:
    """Clauses that say how long encoding and reading took, to be joined into one sentence."""
    encoding = run.timing["encode_s"]
    reading = run.timing["query_s"]
    rate = run.timing["copies_per_s"]
    timings = [f"Encoding took {duration(encoding)}"] if encoding else []
    if reading and rate:
        verb = "reading" if timings else "Reading took"
        timings.append(f"{verb} {duration(reading)}, at {rate:,.0f} copies a second")
    return timings
