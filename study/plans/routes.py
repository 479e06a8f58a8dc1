"""Forecasts of the n, N_s, T, r, k/m and time that it takes to store some data at a given success.

Nothing is encoded. This module serves `cqrac.plan`, which compares *routes*, meaning ways to store
the data. The exact route uses enough states to encode every bit. The repetition route uses fewer
states, and makes up for the wrong bits by a majority over r repetitions.

`Choices` are the settings, with all that they left open worked out. A *page* is a group of bits
that Bob reads from the same copies, and a *read* is T copies of each state, which is what the
paper's filter spends on one page.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cqrac.alice.planning import encoding_forecast
from cqrac.alice.planning.final_choices import likely_choices
from cqrac.alice.planning.likely_agreement import likely_agreement
from cqrac.alice.planning.promised_success import shortfall_warning
from cqrac.alice.session_request import SessionRequest
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.amplification import amplify
from cqrac.common.code.bounds import paper_states
from cqrac.common.code.data import Data
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import BUILT_IN
from cqrac.common.code.queries import pages_wanted, parse_batch
from cqrac.common.code.timetable import Demand
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.registry import READERS, reader_class
from cqrac.common.configuration.settings import DEFAULT_SUCCESS, Settings
from cqrac.common.configuration.settings_lookup import ordering_of, reader_of
from cqrac.common.errors import InputError, warn
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Copies
from cqrac.common.rpc.agreement_messages import classical_bits
from cqrac.common.runtime.machine import usable_cores
from cqrac.session.observers.timeline import main_times, with_planned_times
from cqrac.session.results.report import Report, with_booking, with_channel
from cqrac.study.plans.device_plans import expected_booking, resolve_here, warn_of_an_offered_device


@dataclass(frozen=True)
class Route:
    """One way to store the data, and what it is forecast to take.

    Attributes:
        choices: The settings that give this route.
        report: A report like that of a run, but with forecasts in place of results.
        shortfall: The warning that `cqrac run` would give if the route may not reach F, or None.
        time_flags: The flags that time its queries, such as "--wait 2".
    """

    choices: Choices
    report: Report
    shortfall: str | None
    time_flags: Sequence[str] = ()

    @property
    def further_figures(self) -> dict[str, Any]:
        """The figures that the simulated clock and a device add to a route, by their JSON keys."""
        bill = self.report.bill
        device_figures = {"jobs": bill.jobs, "shots": bill.shots} if bill else {}
        return main_times(self.report) | device_figures

    def warn(self) -> None:
        """Give the warnings that a user who has planned just this route should hear."""
        if self.shortfall:
            warn(self.shortfall)
        if self.report.calibration and self.report.bill:
            warn_of_an_offered_device(self.choices.settings, self.report.bill.shots)


@dataclass(frozen=True)
class Scenario:
    """What is to be stored and read, as far as a plan needs to know.

    Attributes:
        data: The data itself, or None if only its size matters.
        queries: The queries that a run would answer. If there are any, there is `data` too.
        at: With the clock, when each of them arrives. Without queries, when Bob is to read a page.
        time_flags: The flags that gave those times, such as "--wait 2".
    """

    data_bits: int
    data: Data | None = None
    queries: Sequence[str] = ()
    at: Sequence[float] = ()
    time_flags: Sequence[str] = ()

    def as_run(self, choices: Choices) -> Choices:
        """The choices that `cqrac run` would come to in this scenario.

        They include the reads to ship and, if copies age in Bob's memory, the age to plan T for.
        """
        choices = self._with_reads(choices)
        demand = None  # When Bob gets work, and how much. That decides how old the copies get.
        if self.data and self.queries:
            request = SessionRequest(self.data, codebook=None, choices=choices)
            demand = request.with_demand(self.queries, list(self.at)).demand
        elif self.at:
            demand = Demand.one_page(choices.ordering, self.at[0])
        return likely_choices(self.data_bits, choices, demand)

    def wanted_pages(self, choices: Choices) -> Ints | None:
        """The data pages that the queries need, or None if there are no queries."""
        if not (self.data and self.queries):
            return None
        layout = SessionRequest(self.data, codebook=None, choices=choices).layout
        return pages_wanted(parse_batch(self.queries, layout), layout).pages

    def _with_reads(self, choices: Choices) -> Choices:
        """The choices, with enough reads for the queries if the user has not set `reads`."""
        is_open = choices.settings.reads is None and choices.uses("reads")
        if not (self.data and self.queries and is_open):
            return choices
        request = SessionRequest(self.data, codebook=None, choices=choices)
        reads = min(request.reads_to_ship(self.queries), caps.READS)
        return request.with_reads(reads).choices


def report_unsent(agreement: Agreement) -> Report:
    """A report with only the terms, ledger and bounds of one shipment that is still unmeasured."""
    sent = agreement.states * agreement.copies
    copies = Copies(sent, measured=0, lost=0, left=sent)
    ledger = agreement.ledger(classical_bits(agreement), copies)
    report = Report(agreement.terms, ledger, agreement.bounds(ledger.qubits_sent))
    return with_planned_times(report, agreement)


def plan_route(scenario: Scenario, given: Choices) -> Route:
    """Forecast what `cqrac run` would do with these choices."""
    choices = scenario.as_run(given)
    settings = choices.settings
    agreement = likely_agreement(scenario.data_bits, choices)
    qubits = choices.qubits
    ties = settings.ties
    layout = agreement.layout
    bits = layout.bits_per_block
    largest_selection = int(agreement.sizes.max())
    # `single` is the success of one repetition, if Bob reads without error.
    if choices.states:  # This is N_s for a lossy encoding, and None for an exact one.
        single = encoding_forecast.expected_success(qubits, ties, choices.states, bits)
    else:
        single = 1.0
    single_with_errors = choices.success_after_reading(single, largest_selection)
    # `amplify` is the binomial law. A None, from a reader that cannot forecast, stays None.
    success = single_with_errors and amplify(single_with_errors, layout.repetitions)
    encoded = amplify(single, layout.repetitions)
    report = report_unsent(agreement)
    seconds = encoding_forecast.expected_seconds(
        qubits, ties, agreement.states, exact=not choices.states
    )
    # Those seconds are for two cores at an effort of 1, so they are scaled below.
    report = dataclasses.replace(
        with_channel(report, choices),
        agreement=dataclasses.replace(report.agreement, seed=settings.seed),
        encoded=encoded,
        single=single,
        expected=success,
        record_bits=8 * scenario.data.record_bytes if scenario.data else 0,
        encode_seconds=seconds * settings.effort * 2 / usable_cores(),
    )
    shortfall = shortfall_warning(encoded, success, layout.repetitions, choices)
    if settings.device:
        booking = expected_booking(choices, agreement, scenario.wanted_pages(choices))
        report = with_booking(report, booking)
    return Route(given, report, shortfall, scenario.time_flags)


def plan_routes(scenario: Scenario, settings: Settings) -> dict[str, Route | str]:
    """Forecast the routes "exact" and "repetition", or give for each the reason it is impossible.

    Unless the settings determine n, the repetition route tries n = 4, 6, 8, … for as long as each
    lowers k.
    """
    routes: dict[str, Route | str] = {}
    data_bits = scenario.data_bits
    try:
        exact = dataclasses.replace(settings, states=None, paper=False, repetitions=None)
        routes["exact"] = plan_route(scenario, resolve_here(exact, data_bits))
    except InputError as error:
        routes["exact"] = str(error)

    qubits_are_fixed = (
        settings.qubits
        or settings.states
        or settings.paper
        or settings.device
        or settings.ordering not in BUILT_IN
    )
    qubit_counts: Sequence[int] = range(4, caps.QUBITS + 1, 2)
    if qubits_are_fixed:
        qubit_counts = [ordering_of(settings).qubits]
    best: Route | None = None
    for qubits in qubit_counts:
        try:
            lossy = _with_repetitions(settings, qubits, data_bits)
            route = plan_route(scenario, resolve_here(lossy, data_bits))
        except InputError as error:
            routes.setdefault("repetition", str(error))
            break
        if best and route.report.ledger.ratio >= best.report.ledger.ratio:
            break
        best = route
        routes["repetition"] = route
    return routes


def _with_repetitions(settings: Settings, qubits: int, data_bits: int) -> Settings:
    """The settings for the repetition route at this n.

    Settings that determine N_s, directly or by asking for the paper's setup (`paper`), are kept as
    they are. Otherwise N_s is the paper's value for this n, but at most half of what an exact
    encoding takes. A success F is then always set, so that r can follow from F.
    """
    if settings.states or settings.paper:
        return settings
    sized = dataclasses.replace(settings, qubits=qubits)
    bits = Layout(ordering_of(sized), data_bits, seed=0).bits_per_block
    exact_states = encoding_forecast.expected_exact_states(qubits, settings.ties, bits)
    states = min(paper_states(qubits), math.ceil(exact_states / 2))
    return dataclasses.replace(sized, states=states, success=settings.success or DEFAULT_SUCCESS)


def plan_readers(scenario: Scenario, choices: Choices, page_reads: int) -> dict[str, Route | str]:
    """Forecast, for each reader, the route that answers some queries, or say why there is none.

    Args:
        choices: The choices as given. If they name a user's reader, that reader is forecast too,
            after the built-in ones.
        page_reads: How many reads those queries take if they are read page by page.
    """
    routes: dict[str, Route | str] = {}
    data_bits = scenario.data_bits
    for name in dict.fromkeys([*READERS, reader_of(choices.settings)]):
        reader = reader_class(name)
        # A reader that ignores the setting `reads` answers every query from a single read.
        reads = 1 if "reads" in reader.unused_settings else page_reads
        if reader.takes_reads_on_demand:  # Only the user knows if their reader needs fewer reads.
            reads = choices.settings.reads or reads
        if reads > caps.READS:
            routes[name] = f"it takes up to {reads:,} reads, and a shipment holds {caps.READS:,}."
            continue
        on_arrival = choices.settings.on_arrival and reader.can_read_on_arrival
        settings = dataclasses.replace(
            choices.settings, reader=name, reads=reads, on_arrival=on_arrival
        )
        try:
            routes[name] = plan_route(scenario, resolve_here(settings, data_bits))
        except InputError as error:
            routes[name] = str(error)
    return routes
