"""`Report`, which sums up a protocol session for its user, as an object, as JSON or as a web page.

A protocol session is one encoding of some data, with all the queries and trials on it. The session
makes a basic report, and the `with_…` functions here fill in the parts that not every client knows.
"""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cqrac.alice.planning.promised_success import is_only_an_estimate
from cqrac.alice.sender import Receipt
from cqrac.common.code.agreement import Agreement, Ledger, Terms
from cqrac.common.code.bounds import Bounds
from cqrac.common.configuration.choices import Choices
from cqrac.common.devices.billing import Bill, Booking
from cqrac.common.devices.calibration import Calibration
from cqrac.common.physics.noise import noise_summary
from cqrac.common.reading.answers import TIME_FIELDS, Answer
from cqrac.session.explaining.page import WebPageDetails, as_fragment, as_page
from cqrac.session.explaining.summary import RunSummary
from cqrac.session.results.estimates import Estimate

# The versions of the JSON's format. The second is only for a run whose states are kets, which
# releases up to 0.3 would take for a run of the paper's code.
FORMATS = (1, 2)


@dataclass(frozen=True)
class Report:
    """The summary of a protocol session: its terms, its cost, its success and its answers.

    A value that does not apply is None. In a notebook it shows as a web page that explains the run.

    Attributes:
        agreement: The `Terms` that Alice and Bob have agreed.
        ledger: The account of m, k and the copies.
        bounds: The `Bounds` on the success, and the successes to compare it with.
        encoded: The success per bit if Bob reads without error, over all repetitions.
        single: The same for one repetition.
        measured: The success in the trials if there were any, and otherwise in the answers.
        backend: The back end that simulated or ran the channel.
        noise: The level of each kind of noise that is on, or for `kraus` the number of operators.
        encode_seconds: The time that the encoding took.
        query_seconds: The time that all queries and trials took.
        copies_spent: The copies that all queries and trials used up.
        answers: Every answer so far, in order.
        channel_seed: The seed of the outcomes and trials. It is the agreement's seed, unless a
            stored codebook was shipped.
        states_named: How many states the `identify` reader identified, over all queries and trials.
        states_unsettled: How many of those states kept a posterior error above 1 %.
        copies_lost: How many of the spent copies never arrived.
        device: The name of the device on which the circuits ran.
        calibration: What was measured of the `device`. Its copies are no part of the ledger.
        trials: How many trials were run.
        assumed: The noise that Alice and Bob planned for, in the form of `noise`, if it is not the
            true one. F was promised only for that noise, and `expected` is for it too.
        expected: A cautious forecast of the success per bit, with the reader's errors. For a
            scheme other than the paper's, it is the exact success of this codebook.
        record_bits: How many bits a record has, or 0 if the data has no records.
        clock: With the simulated clock, its terms, the latencies and where the time went, as the
            JSON has them.
        traffic: By link, such as "bob_to_channel": the `round_trips`, `messages` and `bytes` that
            this client's calls have caused. In one process the bytes are None.
        device_qubits: The device's number for each of the n qubits.
        bill: The `jobs`, `circuits`, `shots` and `seconds` that the device has run for the whole
            protocol session, with its calibration and trials. In a plan they are a forecast.
        is_estimate: Whether `expected` is only an estimate, which promises nothing. That is so for
            a lossy encoding, and for a T that you have set too low for a useful bound.
        worst_bit: For a scheme other than the paper's, the exact success of the data's weakest bit.
        _details: What only the web page shows: Alice's first state, and the trace of one bit.

    Examples:
        >>> with cqrac.launch(b"hi", seed=1, reader="identify", in_process=True) as session:
        ...     _, report = session.trials(50), session.report()
        >>> report.encoded, report.measured.success, report.to_dict()["success"]["trials"]
        (1.0, 1.0, 50)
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
    assumed: dict[str, float] | None = None
    expected: float | None = None
    record_bits: int = 0
    clock: dict[str, Any] | None = None
    traffic: dict[str, dict[str, int | None]] | None = field(default=None, compare=False)
    device_qubits: tuple[int, ...] | None = None
    bill: Bill | None = None
    _details: WebPageDetails = field(default=WebPageDetails(), repr=False, compare=False)
    is_estimate: bool = False
    worst_bit: float | None = None

    @property
    def copies_per_second(self) -> float | None:
        """The rate at which queries and trials measured copies, or None if there were none."""
        measured = self.copies_spent - self.copies_lost
        return measured / self.query_seconds if self.query_seconds else None

    @property
    def record_success(self) -> float | None:
        """The forecast chance that a whole record is right, or None if there are no records.

        It takes a record's bits to be wrong independently. In fact errors tend to come together,
        which leaves more records whole.
        """
        return self.expected**self.record_bits if self.expected and self.record_bits else None

    @property
    def latencies(self) -> dict[str, float] | None:
        """The 50th, 90th and 99th percentiles of the answers' seconds, or None with no answers.

        With the clock they are simulated times, and without it the simulator's own.
        """
        if not self.answers:
            return None
        levels = np.percentile([answer.seconds for answer in self.answers], [50, 90, 99])
        return dict(zip(("p50", "p90", "p99"), levels.tolist(), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """The report as a dictionary of plain values.

        Returns:
            The object that `cqrac run --json` prints.
        """
        measured = self.measured
        low, high = measured.interval() if measured else (None, None)
        exceeded = list(self.bounds.paper_model_exceeds)
        return {
            "format": 2 if self.bounds.codebook is None else 1,
            "agreement": dataclasses.asdict(self.agreement),
            "channel": {
                "backend": self.backend,
                "noise": self.noise,
                "assumed": self.assumed,
                "seed": self.channel_seed,
                "device": self.device,
                "calibration": self.calibration and dataclasses.asdict(self.calibration),
                "device_qubits": list(self.device_qubits) if self.device_qubits else None,
                "bill": self.bill and dataclasses.asdict(self.bill),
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
                "expected": self.expected,
                "is_estimate": self.is_estimate,
                "record": self.record_success,
                "worst_bit": self.worst_bit,
            },
            "bounds": dataclasses.asdict(self.bounds) | {"paper_model_exceeds": exceeded},
            "naming": {"named": self.states_named, "unsettled": self.states_unsettled},
            "timing": {
                "encode_s": self.encode_seconds,
                "query_s": self.query_seconds,
                "copies_per_s": self.copies_per_second,
                "latency_s": self.latencies,
            },
            "clock": self.clock,
            "traffic": self.traffic,
            "copies_by_answer": [answer.copies for answer in self.answers],
            "answers": [
                {
                    "query": answer.query,
                    "bits": answer.bits,
                    "text": answer.text,
                    "right": answer.right,
                    "unsettled": answer.unsettled,
                    **{name: getattr(answer, name) for name in TIME_FIELDS if self.clock},
                }
                for answer in self.answers
            ],
        }

    def to_json(self) -> str:
        """The report as JSON text.

        Returns:
            The text of `to_dict`, which `cqrac report` can turn into a page.
        """
        return json.dumps(self.to_dict(), indent=2)

    def to_html(self) -> str:
        """The report as the web page that `cqrac run --report` writes.

        Returns:
            The page, which needs no other file. It shows one bit being read if a query had
            `trace=True`.
        """
        return as_page(summarise(self), self._details).decode()

    def _repr_html_(self) -> str:
        """The HTML as which a notebook shows this report."""
        return as_fragment(summarise(self), self._details)


def with_channel(report: Report, choices: Choices) -> Report:
    """A copy of a report, with the back end, noises, device and calibration of these choices."""
    return dataclasses.replace(
        report,
        backend=choices.backend,
        noise=noise_summary(choices.noise),
        assumed=noise_summary(choices.assumed) if choices.assumed else None,
        device=choices.settings.device,
        calibration=choices.calibration,
    )


def with_receipt(
    report: Report, choices: Choices, receipt: Receipt, agreement: Agreement
) -> Report:
    """A copy of a report, with all that only the user who opened the protocol session knows."""
    is_estimate = False
    if receipt.expected_success is not None and not agreement.has_kets:
        planned = choices.at_age(agreement.planned_age) if agreement.planned_age else choices
        is_estimate = is_only_an_estimate(
            receipt.single_success, int(agreement.sizes.max()), planned
        )
    return dataclasses.replace(
        with_channel(report, choices),
        encoded=receipt.encoded_success,
        single=receipt.single_success,
        expected=receipt.expected_success,
        is_estimate=is_estimate,
        worst_bit=receipt.worst_bit_success,
        backend=receipt.backend,
        channel_seed=choices.seed,
        encode_seconds=receipt.encode_seconds or None,
    )


def with_booking(report: Report, booking: Booking) -> Report:
    """A copy of a report, with the qubits and the bill of a device's booking."""
    qubits = booking.device_qubits or None
    return dataclasses.replace(report, device_qubits=qubits, bill=booking.bill)


def summarise(report: Report) -> RunSummary:
    """Pick out the facts of a report that the terminal and the web page show."""
    return RunSummary(report.to_dict(), report.measured.trials if report.measured else None)
