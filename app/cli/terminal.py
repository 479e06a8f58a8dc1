"""Results as text for a person."""

import textwrap
from collections.abc import Iterable

from cqrac.common.code.bounds import LIMIT_NAMES, Bounds
from cqrac.common.code.reader_costs import NO_FILTER
from cqrac.common.physics.noise import in_words
from cqrac.common.wording import counted, duration, probability
from cqrac.session.results.checking import Answer
from cqrac.session.results.report import Report, Terms

_FOR_UNIFORM_DATA = "Those are for uniformly random data. Data with a pattern can do better."
Rows = list[tuple[str, str]]


def show_section(title: str, rows: Iterable[tuple[str, str]]) -> None:
    print(f"\n{title}")
    for label, value in rows:
        print(f"  {label:<19}{value}")


def show_paragraph(text: str) -> None:
    print("\n" + textwrap.fill(text, 88))


def show_answers(answers: Iterable[Answer]) -> None:
    for answer in answers:
        if answer.trace:
            print(answer.trace)
        wrong = "   (differs from the data)" if answer.right is False else ""
        unsure = (
            f"   (rests on {counted(answer.unsettled, 'unsettled state')})"
            if answer.unsettled
            else ""
        )
        print(f"{answer.query}: {value_of(answer)}{wrong}{unsure}")


def value_of(answer: Answer) -> str:
    if answer.query.startswith("bit") or answer.content is None:
        return answer.bits
    if answer.text is None:
        return f"(hex) {answer.content.hex(' ')}"
    # Control characters in the data must not reach the terminal.
    return "".join(c if c.isprintable() or c == "\t" else repr(c)[1:-1] for c in answer.text)


def copies_of_each(terms: Terms) -> str:
    if terms.filter == NO_FILTER:
        return f"{terms.steps:,}, from which Bob names the state"
    return f"{counted(terms.reads, 'read')} × {counted(terms.steps, 'step')}, {terms.filter} filter"


def show_report(report: Report) -> None:
    terms, ledger = report.agreement, report.ledger
    code = [
        ("states", f"{terms.states:,} of n = {terms.qubits} qubits, in "
         f"{counted(terms.blocks, 'block')} × {counted(terms.repetitions, 'repetition')}"),
        ("copies of each", copies_of_each(terms)),
        ("ordering", f"{terms.ordering}, {terms.ties} ties"
         + (f", seed {terms.seed}" if terms.seed is not None else "")),
    ]  # fmt: skip
    if report.backend:
        has_own_seed = report.channel_seed not in (None, terms.seed)
        seed = f", seed {report.channel_seed}" if has_own_seed else ""
        noise = ", ".join(filter(None, [report.device, in_words(report.noise or {})]))
        code.append(("channel", f"{report.backend}, {noise or 'no noise'}{seed}"))
    if measured := report.calibration:
        errors = f"a parity reads wrong up to {measured.flip:.1%}, bias up to {measured.bias:.2f}"
        code.append(("calibration", f"{errors}; {measured.copies:,} copies, not in k"))
    if report.states_named:
        named = f"{counted(report.states_named, 'state')}, {report.states_unsettled:,} unsettled"
        advice = " (doubt above 1 %; more --steps would help)" if report.states_unsettled else ""
        code.append(("named", named + advice))
    show_section("Code", code)

    verdict = "fewer" if ledger.ratio < 1 else "no fewer"
    copies = (
        f"{ledger.copies_sent:,} sent = {ledger.copies_measured:,} measured + "
        f"{ledger.copies_lost:,} lost + {ledger.copies_left:,} left"
    )
    show_section(
        "Ledger",
        [
            ("data, m", counted(ledger.data_bits, "bit")),
            (
                "sent, k",
                f"{ledger.qubits_sent:,} qubits, and {ledger.classical_bits:,} classical bits",
            ),
            ("k/m", f"{ledger.ratio:.4g}: {verdict} qubits than data bits"),
            ("copies", copies),
        ],
    )
    if rows := _success_rows(report):
        show_section("Success per bit", rows)
    if timings := _timings(report):
        print(f"\n{'; '.join(timings)}")
    show_excess(report.bounds)


def show_excess(bounds: Bounds) -> None:
    if exceeded := bounds.paper_model_exceeds:
        names = " and ".join(LIMIT_NAMES[name] for name in exceeded)
        show_paragraph(
            f"The paper's model, which is extrapolated from n = 4, exceeds {names} here, "
            "so no encoder can reach it."
        )


def _success_rows(report: Report) -> Rows:
    rows, measured, bounds = [], report.measured, report.bounds
    is_exact = report.encoded == 1
    if measured and measured.success == 1 and is_exact and not report.trials:
        rows.append(("read", f"{counted(measured.bits_checked, 'bit')}, with no mistake"))
    elif measured:
        interval = f"95 %: {probability(measured.low)} to {probability(measured.high)}"
        is_by_block = report.agreement.filter == NO_FILTER and not report.trials
        units = counted(measured.trials, "block" if is_by_block else "page")
        checked = f"{counted(measured.bits_checked, 'bit')} on {units}"
        rows.append(("measured", f"{probability(measured.success)}  ({interval}; {checked})"))
        if is_by_block:
            rows.append(("", "a block counts as one trial here; --trials narrows the interval"))
    if is_exact and report.agreement.repetitions == 1:
        rows.append(("encoded", "exactly, so only a mistake in reading can change a bit"))
    elif report.encoded is not None and report.single is not None:
        detail = "if Bob reads without error"
        if report.agreement.repetitions > 1:
            detail += f"; one repetition gives {probability(report.single)}"
        rows.append(("encoded", f"{probability(report.encoded)}  ({detail})"))
    if bounds.paper_model is not None:
        rows.append(("paper's model", probability(bounds.paper_model)))
    limits = [
        f"{probability(limit)} {scope}"
        for limit, scope in ((bounds.codebook, "for this code"), (bounds.nayak, "for any (Nayak)"))
        if limit < 1
    ]
    if limits:
        rows += [("limits", ", ".join(limits)), ("", _FOR_UNIFORM_DATA)]
    if bounds.classical_rac < 1:
        rows.append(("classical code", f"{probability(bounds.classical_rac)}  (sending k bits)"))
    return rows


def _timings(report: Report) -> list[str]:
    timings = []
    if report.encode_seconds:
        timings.append(f"Encoding took {duration(report.encode_seconds)}")
    if report.query_seconds and report.copies_per_second:
        rate = f"{report.copies_per_second:,.0f} copies a second"
        verb = "reading" if timings else "Reading took"
        timings.append(f"{verb} {duration(report.query_seconds)}, at {rate}")
    return timings


def show_workload(report: Report) -> None:
    answers, latencies = report.answers, report.latencies or {}
    rows = [
        ("latency", ", ".join(f"{name} {duration(value)}" for name, value in latencies.items()))
    ]
    if answers[0].right is not None:
        right = sum(bool(answer.right) for answer in answers)
        rows.insert(0, ("wholly right", f"{right:,} of {len(answers):,} answers"))
    show_section("Workload", rows)
