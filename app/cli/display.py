"""Results as text for a person."""

import textwrap
from collections.abc import Iterable

from cqrac.cli.progress import duration
from cqrac.common.limits import Bounds
from cqrac.session.results import Answer, Report

_LIMIT_NAMES = {"nayak": "Nayak's bound", "codebook": "the codebook limit"}
Rows = list[tuple[str, str]]


def show_section(title: str, rows: Iterable[tuple[str, str]]) -> None:
    print(f"\n{title}")
    for label, value in rows:
        print(f"  {label:<19}{value}")


def show_paragraph(text: str) -> None:
    print("\n" + textwrap.fill(text, 88))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def probability(value: float) -> str:
    """With enough digits that a value near 1 or ½ is not rounded onto it."""
    if 0 < 1 - value < 5e-4:
        return f"{value:.{min(len(str(int(1 / (1 - value)))) + 1, 12)}f}"
    if 0 < value - 0.5 < 5e-5:
        return f"½ + {value - 0.5:.1e}"
    return f"{value:.5f}" if 0 < abs(value - 0.5) < 0.02 else f"{value:.4f}"


def show_answers(answers: Iterable[Answer]) -> None:
    for answer in answers:
        if answer.trace:
            print(answer.trace)
        wrong = "   (differs from the data)" if answer.right is False else ""
        print(f"{answer.query}: {value_of(answer)}{wrong}")


def value_of(answer: Answer) -> str:
    if answer.query.startswith("bit") or answer.content is None:
        return answer.bits
    if answer.text is None:
        return f"(hex) {answer.content.hex(' ')}"
    # Control characters in the data must not reach the terminal.
    return "".join(c if c.isprintable() or c == "\t" else repr(c)[1:-1] for c in answer.text)


def show_report(report: Report) -> None:
    terms, ledger = report.agreement, report.ledger
    code = [
        ("states", f"{terms.states:,} of n = {terms.qubits} qubits, in "
         f"{count(terms.blocks, 'block')} × {count(terms.repetitions, 'repetition')}"),
        ("copies of each", f"{count(terms.reads, 'read')} × {count(terms.steps, 'step')}, "
         f"{terms.filter} filter"),
        ("ordering", f"{terms.ordering}, {terms.ties} ties"
         + (f", seed {terms.seed}" if terms.seed is not None else "")),
    ]  # fmt: skip
    if report.backend:
        noise = ", ".join(f"{kind} {level:g}" for kind, level in (report.noise or {}).items())
        seed = f", seed {report.channel_seed}" * (report.channel_seed not in (None, terms.seed))
        code.append(("channel", f"{report.backend}, {noise or 'no noise'}{seed}"))
    show_section("Code", code)

    verdict = "fewer" if ledger.ratio < 1 else "no fewer"
    copies = (
        f"{ledger.copies_sent:,} sent = {ledger.copies_measured:,} measured + "
        f"{ledger.copies_lost:,} lost + {ledger.copies_left:,} left"
    )
    show_section(
        "Ledger",
        [
            ("data, m", count(ledger.data_bits, "bit")),
            (
                "sent, k",
                f"{ledger.qubits_sent:,} qubits, and {ledger.classical_bits:,} agreed bits",
            ),
            ("k/m", f"{ledger.ratio:.4g}: {verdict} qubits than data bits"),
            ("copies", copies),
        ],
    )
    show_section("Success per bit", _success_rows(report))
    if timings := _timings(report):
        print(f"\n{'; '.join(timings)}")
    show_excess(report.bounds)


def show_excess(bounds: Bounds) -> None:
    if exceeded := bounds.paper_model_exceeds:
        names = " and ".join(_LIMIT_NAMES[name] for name in exceeded)
        show_paragraph(
            f"The paper's model, which is extrapolated from n = 4, passes {names} here, "
            "so no encoder can reach it."
        )


def _success_rows(report: Report) -> Rows:
    rows, measured, bounds = [], report.measured, report.bounds
    if measured:
        interval = f"95 %: {probability(measured.low)} to {probability(measured.high)}"
        checked = f"{measured.bits_checked:,} bits on {count(measured.trials, 'page')}"
        rows.append(("measured", f"{probability(measured.success)}  ({interval}; {checked})"))
    if report.encoded is not None and report.single is not None:
        alone = f"; one repetition gives {probability(report.single)}"
        detail = f"with a perfect filter{alone * (report.agreement.repetitions > 1)}"
        rows.append(("encoded", f"{probability(report.encoded)}  ({detail})"))
    if bounds.paper_model is not None:
        rows.append(("paper's model", probability(bounds.paper_model)))
    limits = (
        f"{probability(bounds.codebook)} for this code, {probability(bounds.nayak)} for any (Nayak)"
    )
    classical = f"{probability(bounds.classical_rac)}  (sending k bits)"
    return [*rows, ("limits", limits), ("classical code", classical)]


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
