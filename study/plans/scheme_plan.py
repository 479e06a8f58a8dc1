"""The plan for a scheme other than the paper's, which `cqrac.plan` makes in place of its usual one.

A scheme has no number of states or of steps to choose, and only one reader. So its plan has one
*route*, which is the forecast for the settings as they are given, and the cost of reading what is
asked. A *read* is one copy of each state.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from cqrac.alice.session_request import SessionRequest
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.layout import Layout
from cqrac.common.configuration.choices import Choices, resolve
from cqrac.common.configuration.registry import SCHEME_READER
from cqrac.common.numerics.arrays import divide_up
from cqrac.schemes.forecast import encoding_seconds, typical_success
from cqrac.schemes.majority import amplify_with_loss
from cqrac.schemes.request import likely_scheme_agreement, scheme_shortfall
from cqrac.session.results.report import Report, with_channel
from cqrac.study.plans.cheaper_qubits import cheaper_route
from cqrac.study.plans.forecast_codebook import QUICK_SECONDS
from cqrac.study.plans.plan_result import Plan, PlanDetails, plan_of
from cqrac.study.plans.routes import Route, report_unsent
from cqrac.study.plans.scenario import Scenario

_NO_EXACT_ROUTE = "a scheme has one state for each block, so only repetitions raise its success."


def plan_scheme(scenario: Scenario, choices: Choices) -> Plan:
    """Forecast a run under a scheme, and what it takes to read the queries or else everything."""
    as_given, for_reading = _routes(scenario, choices)
    as_given.warn()
    details = PlanDetails(
        routes={"exact": _NO_EXACT_ROUTE, "repetition": as_given},
        readers={SCHEME_READER: for_reading},
        prediction=None,
        data_bits=scenario.data_bits,
        asked=scenario.what_is_asked,
        as_given=as_given,
        cheaper=cheaper_route(as_given, lambda other: _routes(scenario, resolve(other)).as_given),
    )
    return plan_of(as_given.report, details)


class _Routes(NamedTuple):
    """The route that a run takes, and the same with enough reads for what is asked."""

    as_given: Route
    for_reading: Route


def _routes(scenario: Scenario, choices: Choices) -> _Routes:
    """Forecast the two routes of a scheme."""
    requested, _ = scenario.as_run(choices)
    layout, successes, was_encoded = _encoding(scenario, choices)
    pages = scenario.wanted_pages(choices)
    if pages is None:
        pages = np.arange(0, layout.data_pages, layout.blocks)  # Block 0 is as full as any.
    reads_needed = int(layout.reads_needed(pages).max())

    def route(given: Choices, shipped: Choices, reads_used: int) -> Route:
        """The route for some choices, which become `shipped` once a run has set their reads."""
        agreement = shipped.agreement(layout, sizes=np.ones(layout.selections, np.int64))
        shipments = divide_up(reads_used, agreement.reads) if agreement.resupply else 1
        report = _report(scenario, shipped, agreement, shipments, successes)
        shortfall = scheme_shortfall(report.expected or 0, layout.repetitions, shipped)
        return Route(
            given,
            dataclasses.replace(report, is_estimate=not was_encoded),
            shortfall,
            scenario.time_flags,
            was_encoded=was_encoded,
            resupplies=shipments - 1,
        )

    as_given = route(choices, requested, reads_needed if scenario.queries else 1)
    enough = choices
    if not choices.settings.resupply:
        reads = requested.settings.reads if scenario.queries else reads_needed
        enough = dataclasses.replace(
            choices, settings=dataclasses.replace(choices.settings, reads=reads)
        )
    return _Routes(as_given, route(enough, enough, reads_needed))


class _Successes(NamedTuple):
    """The successes of an encoding, under their names in a `Report`."""

    encoded: float
    single: float
    expected: float | None
    worst_bit: float | None = None


def _encoding(scenario: Scenario, choices: Choices) -> tuple[Layout, _Successes, bool]:
    """The layout and the successes of the encoding, and whether those are of a run's own states.

    They are if the run's seed is known and the encoding is quick. Otherwise they are typical ones.
    """
    data_bits = scenario.data_bits
    layout = likely_scheme_agreement(data_bits, choices).layout
    repetitions = layout.repetitions
    is_quick = encoding_seconds(data_bits, choices, repetitions) <= QUICK_SECONDS
    if is_quick and choices.settings.seed is not None:
        request = SessionRequest.under(choices, scenario.data_to_encode(choices.seed))
        book = request.encoding().run_watched()
        expected, worst_bit = request.expected_of(book, choices)
        return (
            book._layout,
            _Successes(book.success, book.single_success, expected, worst_bit),
            True,
        )
    typical = typical_success(data_bits, choices)
    encoded = amplify_with_loss(typical.ideal, repetitions, arrival=1)
    expected = amplify_with_loss(typical.noisy, repetitions, choices.arrival)
    return layout, _Successes(encoded, typical.ideal, expected), False


def _report(
    scenario: Scenario,
    choices: Choices,
    agreement: Agreement,
    shipments: int,
    successes: _Successes,
) -> Report:
    """A report like that of a run with so many shipments, with forecasts in place of results."""
    report = with_channel(report_unsent(agreement, shipments), choices)
    return dataclasses.replace(
        report,
        agreement=dataclasses.replace(report.agreement, seed=choices.settings.seed),
        record_bits=8 * scenario.data.record_bytes if scenario.data else 0,
        encode_seconds=encoding_seconds(scenario.data_bits, choices, agreement.layout.repetitions),
        **successes._asdict(),
    )
