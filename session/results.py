"""What a protocol session hands back: answers, and the report that sums it up."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cqrac.common import messages
from cqrac.common.agreement import Agreement, Copies, Ledger
from cqrac.common.limits import Bounds
from cqrac.common.tables import html_table, record_row
from cqrac.session.estimates import Estimate

FORMAT = 1


@dataclass(frozen=True)
class Answer:
    """Bob's answer to one query.

    Attributes:
        bits: As "0110…".
        content: As bytes, less a line's padding. None unless the query covers whole bytes.
        text: The content, if it is UTF-8.
        right: Whether every bit matches the data. None where only Alice has the data.
        copies: Spent on the pages that this query was the first to need.
        steps: The filter steps that those pages took.
        seconds: From the start of its batch until Bob had its pages.
        margin: The narrowest lead behind any of its bits: among repetitions, or with r = 1 among
            the states.
        trace: The filtering behind one of its bits, step by step, if that was asked for.
    """

    query: str
    bits: str
    content: bytes | None
    text: str | None
    right: bool | None
    copies: int
    steps: int
    seconds: float
    margin: int
    trace: str | None = field(default=None, repr=False)

    def _repr_html_(self) -> str:
        return html_table([record_row(self)])


class Answers(list[Answer]):
    """A list that shows as a table in a notebook."""

    def _repr_html_(self) -> str:
        return html_table(map(record_row, self))


@dataclass(frozen=True)
class Terms:
    """The agreement in brief. `states` counts those of all blocks and repetitions."""

    qubits: int
    states: int
    steps: int
    repetitions: int
    blocks: int
    reads: int
    ordering: str
    ties: str
    seed: int | None
    filter: str


def terms_of(agreement: Agreement) -> Terms:
    layout = agreement.layout
    return Terms(
        layout.qubits,
        agreement.states,
        agreement.steps,
        layout.repetitions,
        layout.blocks,
        agreement.reads,
        layout.ordering.name,
        agreement.ties,
        layout.seed,
        agreement.filter,
    )


@dataclass(frozen=True)
class Report:
    """A protocol session summed up. A value that does not apply is None.

    Attributes:
        encoded: The codebook's success per bit with a perfect filter.
        single: The same for one repetition.
        measured: From the trials if there were any, else from the answers.
        copies_spent: Over all queries and trials, which took `query_seconds`.
        channel_seed: Of the outcomes and trials. It is the agreement's, unless a stored codebook
            was shipped.
    """

    agreement: Terms
    ledger: Ledger
    bounds: Bounds
    encoded: float | None = None
    single: float | None = None
    measured: Estimate | None = None
    backend: str | None = None
    noise: dict[str, float] | None = None
    encode_seconds: float | None = None
    query_seconds: float | None = None
    copies_spent: int = 0
    answers: Sequence[Answer] = ()
    channel_seed: int | None = None

    @property
    def copies_per_second(self) -> float | None:
        return self.copies_spent / self.query_seconds if self.query_seconds else None

    @property
    def latencies(self) -> dict[str, float] | None:
        """Percentiles of the answers' `seconds`."""
        if not self.answers:
            return None
        levels = np.percentile([answer.seconds for answer in self.answers], [50, 90, 99])
        return dict(zip(("p50", "p90", "p99"), levels.tolist(), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        measured = self.measured
        low, high = measured.interval() if measured else (None, None)
        exceeded = list(self.bounds.paper_model_exceeds)
        return {
            "format": FORMAT,
            "agreement": dataclasses.asdict(self.agreement),
            "channel": {"backend": self.backend, "noise": self.noise, "seed": self.channel_seed},
            "ledger": dataclasses.asdict(self.ledger) | {"ratio": self.ledger.ratio},
            "success": {
                "encoded": self.encoded,
                "single": self.single,
                "measured": measured and measured.success,
                "low": low,
                "high": high,
                "bits_checked": measured and measured.bits_checked,
            },
            "bounds": dataclasses.asdict(self.bounds) | {"paper_model_exceeds": exceeded},
            "timing": {
                "encode_s": self.encode_seconds,
                "query_s": self.query_seconds,
                "copies_per_s": self.copies_per_second,
                "latency_s": self.latencies,
            },
            "answers": [
                {
                    "query": answer.query,
                    "bits": answer.bits,
                    "text": answer.text,
                    "right": answer.right,
                }
                for answer in self.answers
            ],
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2)

    def _repr_html_(self) -> str:
        whole = self.to_dict()
        tables = [[whole[part]] for part in ("agreement", "ledger", "success", "bounds")]
        return "".join(map(html_table, filter(None, [whole["answers"], *tables])))


def report_unsent(agreement: Agreement) -> Report:
    """The accounts of one shipment that has not been sent."""
    sent = agreement.states * agreement.copies
    copies = Copies(sent, measured=0, lost=0, left=sent)
    ledger = messages.make_ledger(agreement, messages.classical_bits(agreement), copies)
    return Report(terms_of(agreement), ledger, agreement.bounds(ledger.qubits_sent))
