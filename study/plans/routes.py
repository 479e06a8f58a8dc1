"""The forecast of the n, N_s, T, r, k/m and time that some settings take, for `cqrac.plan`.

A *route* is one way to store the data, together with that forecast. It follows what `cqrac run`
would do, step by step, but ships and measures nothing. Its k counts any *resupplies*, the further
shipments that Bob is expected to ask for.

`Choices` are the settings, with all that they left open worked out. A `Demand` says when Bob gets
work, from which Alice knows how old his copies will be.
"""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from cqrac.alice.codebook import Codebook
from cqrac.alice.planning import encoding_forecast
from cqrac.alice.planning.ageing.planned_age import replaces_old_copies
from cqrac.alice.planning.ageing.shipment_count import forecast_shipments
from cqrac.alice.planning.final_choices import choices_once_encoded, likely_choices
from cqrac.alice.planning.likely_agreement import likely_agreement
from cqrac.alice.planning.promised_success import (
    delivered_success,
    is_only_an_estimate,
    shortfall_warning,
)
from cqrac.alice.session_request import SessionRequest
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.amplification import amplify
from cqrac.common.code.timetable import Demand
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.clock_settings import copies_age
from cqrac.common.errors import InputError, warn
from cqrac.common.physics.measurement import Copies
from cqrac.common.rpc.agreement_messages import classical_bits
from cqrac.common.runtime.machine import usable_cores
from cqrac.session.observers.timeline import main_times, with_planned_times
from cqrac.session.results.report import Report, with_channel
from cqrac.study.plans.device_plans import main_costs, warn_of_real_hardware, with_expected_costs
from cqrac.study.plans.forecast_codebook import (
    encoding_seconds,
    forecast_agreement,
    unlucky_agreement,
)
from cqrac.study.plans.scenario import Scenario


@dataclass(frozen=True)
class Route:
    """One way to store the data, and what it is forecast to take.

    Attributes:
        choices: The settings that give this route.
        report: A report like that of a run, but with forecasts in place of results.
        shortfall: The warning that `cqrac run` would give if the route may not reach F, or None.
        time_flags: The flags that time its queries, such as "--wait 2".
        refusal: A warning that `cqrac run` might refuse the route, or None.
        was_encoded: Whether the figures are those of the codebook that a run would have.
        resupplies: How many further shipments Bob is forecast to ask for.
    """

    choices: Choices
    report: Report
    shortfall: str | None
    time_flags: Sequence[str] = ()
    refusal: str | None = None
    was_encoded: bool = False
    resupplies: int = 0

    @property
    def further_figures(self) -> dict[str, Any]:
        """The figures that the simulated clock and a device add to a route, by their JSON keys."""
        return main_times(self.report) | main_costs(self.report)

    def warn(self) -> None:
        """Give the warnings that a user who has planned just this route should hear."""
        for warning in filter(None, (self.shortfall, self.refusal)):
            warn(warning)
        warn_of_real_hardware(self.choices.settings, self.report)


def report_unsent(agreement: Agreement, shipments: int = 1) -> Report:
    """A report with only the terms, ledger and bounds of shipments that are still unmeasured."""
    sent = shipments * agreement.states * agreement.copies
    copies = Copies(sent, measured=0, lost=0, left=sent)
    ledger = agreement.ledger(classical_bits(agreement), copies)
    report = Report(agreement.terms, ledger, agreement.bounds(ledger.qubits_sent))
    return with_planned_times(report, agreement)


class _Shipment(NamedTuple):
    """What Alice would ship, and how well that encodes the data.

    Attributes:
        choices: The choices, made to suit her states and the age that the copies reach.
        single: The success of one repetition, if Bob reads without error.
        encoded: The same over all repetitions.
    """

    choices: Choices
    agreement: Agreement
    single: float
    encoded: float


def plan_route(scenario: Scenario, given: Choices) -> Route:
    """Forecast what `cqrac run` would do with these choices."""
    data_bits = scenario.data_bits
    requested, demand = scenario.as_run(given)
    # A run refuses by this forecast too, before it encodes.
    likely = likely_choices(data_bits, requested, demand)
    expected = likely_agreement(data_bits, likely)
    book = None
    if scenario.codebook:
        book = scenario.codebook.for_route(likely, expected, scenario.data_to_encode)
    if book is not None:
        shipment = _encoded_shipment(book, requested, demand)
    else:
        shipment = _forecast_shipment(data_bits, requested, demand)
    choices, agreement, single, encoded = shipment

    work = scenario.work(choices, agreement.layout) if agreement.resupply else None
    shipments = forecast_shipments(work, choices, agreement) if work else 1
    report = report_unsent(agreement, shipments)
    largest = int(agreement.sizes.max())
    repetitions = agreement.layout.repetitions
    success = delivered_success(encoded, single, largest, repetitions, choices)
    report = dataclasses.replace(
        with_channel(report, choices),
        agreement=dataclasses.replace(report.agreement, seed=choices.settings.seed),
        encoded=encoded,
        single=single,
        expected=success,
        is_estimate=success is not None and is_only_an_estimate(single, largest, choices),
        record_bits=8 * scenario.data.record_bytes if scenario.data else 0,
        encode_seconds=encoding_seconds(choices, agreement) * 2 / usable_cores(),
    )
    report = with_expected_costs(report, choices, agreement, scenario)

    refusal = _near_the_limit(data_bits, requested, demand) if book is None else None
    shortfall = shortfall_warning(encoded, success, repetitions, choices)
    return Route(
        given,
        report,
        shortfall,
        scenario.time_flags,
        refusal,
        was_encoded=book is not None,
        resupplies=shipments - 1,
    )


def _encoded_shipment(book: Codebook, requested: Choices, demand: Demand | None) -> _Shipment:
    """The shipment of the very codebook that a run would make."""
    choices = SessionRequest.under(requested, book.data, demand=demand).choices_for(book)
    agreement = choices.agreement(book._layout, book._sizes)
    return _Shipment(choices, agreement, book.single_success, book.success)


def _forecast_shipment(data_bits: int, requested: Choices, demand: Demand | None) -> _Shipment:
    """The shipment of a typical codebook."""
    agreement_of = functools.partial(forecast_agreement, data_bits)
    likely_of = functools.partial(likely_agreement, data_bits)
    choices = choices_once_encoded(requested, demand, likely_of, agreement_of)
    agreement = agreement_of(choices)
    layout = agreement.layout
    single = 1.0
    if choices.states:  # This is N_s for a lossy encoding, and None for an exact one.
        single = encoding_forecast.expected_success(
            choices.qubits, choices.ties.name, choices.states, layout.bits_per_block
        )
    return _Shipment(choices, agreement, single, encoded=amplify(single, layout.repetitions))


def _near_the_limit(data_bits: int, requested: Choices, demand: Demand | None) -> str | None:
    """The warning that no T would do for a codebook that is a little unlucky, or else None."""
    if not (requested.conditions.disturbs_outcomes or copies_age(requested.settings)):
        return None
    agreement_of = functools.partial(unlucky_agreement, data_bits)
    # With resupplies, a run needs no more than that one page can be read.
    demand = Demand.lasting_until(0.0) if replaces_old_copies(requested) else demand
    try:
        agreement_of(choices_once_encoded(requested, demand, agreement_of, agreement_of))
    except InputError:
        return (
            "these settings are so near the limit that cqrac run may refuse them, depending on the "
            "states that Alice chooses. Lower the noise or [[success]] to be safe."
        )
    return None
