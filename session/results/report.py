"""The report that sums up a protocol session, and its JSON."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cqrac.common.code.agreement import Ledger, Terms
from cqrac.common.code.bounds import Bounds
from cqrac.common.configuration.choices import Choices
from cqrac.common.physics.noise import summary_of
from cqrac.common.reading.answers import Answer
from cqrac.common.reading.calibration import Calibration
from cqrac.session.explaining.page import Details, as_fragment, as_page
from cqrac.session.explaining.summary import RunSummary
from cqrac.session.results.estimates import Estimate

FORMAT = 1


@dataclass(frozen=True)
class Report:
    """A protocol session summed up. A value that does not apply is None.

    In a notebook it shows as a page that explains the run.

    Attributes:
        encoded: The codebook's success per bit with a perfect filter.
        single: The same for one repetition.
        measured: From the trials if there were any, else from the answers.
        copies_spent: Over all queries and trials, which took `query_seconds`.
        copies_lost: Those of them that never arrived.
        channel_seed: Of the outcomes and trials. It is the agreement's, unless a stored codebook
            was shipped.
        states_named: By the `identify` reader, over all queries and trials.
        states_unsettled: Those of them in which Bob's doubt stayed above 1 %.
        calibration: What was measured of the `device`. Its copies are no part of the ledger.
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
    states_named: int = 0
    states_unsettled: int = 0
    copies_lost: int = 0
    device: str | None = None
    calibration: Calibration | None = None
    trials: int = 0
    _details: Details = field(default=Details(), repr=False, compare=False)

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
            "channel": {
                "backend": self.backend,
                "noise": self.noise,
                "seed": self.channel_seed,
                "device": self.device,
                "calibration": self.calibration and dataclasses.asdict(self.calibration),
            },
            "ledger": dataclasses.asdict(self.ledger) | {"ratio": self.ledger.ratio},
            "success": {
                "encoded": self.encoded,
                "single": self.single,
                "measured": measured and measured.success,
                "low": low,
                "high": high,
                "bits_checked": measured and measured.bits_checked,
                "trials": self.trials,
            },
            "bounds": dataclasses.asdict(self.bounds) | {"paper_model_exceeds": exceeded},
            "naming": {"named": self.states_named, "unsettled": self.states_unsettled},
            "timing": {
                "encode_s": self.encode_seconds,
                "query_s": self.query_seconds,
                "copies_per_s": self.copies_per_second,
                "latency_s": self.latencies,
            },
            "copies_by_answer": [answer.copies for answer in self.answers],
            "answers": [
                {
                    "query": answer.query,
                    "bits": answer.bits,
                    "text": answer.text,
                    "right": answer.right,
                    "unsettled": answer.unsettled,
                }
                for answer in self.answers
            ],
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2)

    def to_html(self) -> str:
        """The page that --report writes. It shows a bit being read if a query had `trace=True`."""
        return as_page(summarise(self), self._details).decode()

    def _repr_html_(self) -> str:
        return as_fragment(summarise(self), self._details)


def with_channel(report: Report, choices: Choices) -> Report:
    """A report with the back end, the noise and the device of these choices filled in."""
    return dataclasses.replace(
        report,
        backend=choices.backend,
        noise=summary_of(choices.noise),
        device=choices.settings.device,
        calibration=choices.calibration,
    )


def summarise(report: Report) -> RunSummary:
    """What the terminal and the web page show of a report."""
    return RunSummary(report.to_dict(), report.measured.trials if report.measured else None)
