"""The function `cqrac.plan`, which forecasts what storing and reading some data will take.

Encoding and reading can be slow, so a plan lets a user compare settings without waiting for them.
This file checks the arguments, and gathers the data and the queries into a `Scenario`. It then
forecasts three things: a run with the settings as given, each route, and each reader.

A *route* is one way to store the data, together with its forecast. The exact route uses enough
states to get every bit right. The repetition route uses fewer states, and amplifies the success
with repetitions. Where a route is impossible, a string that gives the reason stands in its place.
With the setting `paper`, the plan also has a `Prediction`, which is what the paper's statistical
model gives for one block.
"""

import dataclasses
import functools
import numbers
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cqrac.alice.codebook import Codebook
from cqrac.alice.session_request import SessionRequest, Source
from cqrac.common import caps
from cqrac.common.code.data import as_data
from cqrac.common.code.queries import list_batch
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import (
    Settings,
    changed_settings,
    settings_from,
    with_full_names,
)
from cqrac.common.configuration.settings_lookup import has_other_scheme, ordering_of
from cqrac.common.errors import InputError, warn
from cqrac.common.physics.observables import block_bits
from cqrac.common.time_spans import TimeSpan, as_seconds
from cqrac.session.workloads.loading import Workload, WorkloadQuery, load_workload
from cqrac.session.workloads.query_times import Timing
from cqrac.study.paper import model_as_plan
from cqrac.study.paper.model import MOST_QUBITS, Prediction
from cqrac.study.plans.alternatives import plan_readers, plan_routes
from cqrac.study.plans.cheaper_qubits import cheaper_route, with_an_n_that_works
from cqrac.study.plans.device_plans import resolve_here
from cqrac.study.plans.plan_result import Plan, PlanDetails, plan_of
from cqrac.study.plans.routes import Route, plan_route
from cqrac.study.plans.scenario import Scenario
from cqrac.study.plans.scheme_plan import plan_scheme

# The only settings allowed when n is too large to run, so that just the paper's model applies.
_MODEL_SETTINGS = ("paper", "repetitions", "success", "seed")


def plan(
    data: Source | int | None = None,
    settings: Settings | None = None,
    *,
    queries: str | Iterable[str] | None = None,
    workload: Workload | None = None,
    encoding: str | None = None,
    arrivals: float | None = None,
    wait: TimeSpan | None = None,
    **named: Any,
) -> Plan:
    """Forecast what a success takes on this data and this noise, without shipping anything.

    Given a seed, it encodes data that takes under two seconds, and then has the very states and T
    of a run with that seed. Otherwise it forecasts them. k counts the resupplies that the queries
    are expected to need.

    No job is submitted to a device. `report.bill` forecasts those of its calibration and of the
    queries, or without queries of as many pages as one shipment can read.

    Args:
        data: The data, or just a number of random bits. By default it is one block.
        settings: As for `launch`. With `paper=True`, `qubits` may be any even number up to 300, but
            past 18 there is only the paper's model.
        queries: What Bob will be asked. Without these or a workload, he is to read everything.
        workload: Further queries, as for `Session.run_workload`.
        encoding: The code page of the workload's file, if that is not Unicode.
        arrivals: With the clock, the queries arrive at random, so many a second on average.
        wait: With the clock, the time that passes before the first query.
        **named: Single settings by name, such as `qubits=6`, which override those of `settings`.

    Returns:
        The forecast for these settings, for each route and for each reader.

    Raises:
        InputError: If the data, a setting or a query is not valid, or no run is possible as it is
            set.

    Examples:
        >>> forecast = cqrac.plan(8000, success=0.999)
        >>> forecast.readers["identify"]["ratio"] < forecast.readers["filter"]["ratio"]
        True
    """
    named = with_full_names(named)
    asked = list_batch(() if queries is None else queries)
    qubits = named.get("qubits")
    if isinstance(qubits, numbers.Integral) and int(qubits) > caps.QUBITS:
        without_n = settings_from(named | {"qubits": None}, settings)
        if without_n.paper:
            what_to_read = {"data": data, "query": asked or None, "workload": workload}
            also_given = {**what_to_read, "arrivals": arrivals, "wait": wait}
            return _by_model_alone(int(qubits), without_n, also_given)
    chosen = settings_from(named, settings)
    scenario = _scenario_without_queries(data, chosen)
    items = [WorkloadQuery(query) for query in asked]
    seconds = as_seconds("[[wait]]", wait)
    if isinstance(workload, Iterator):  # It may be needed again, for another n.
        workload = list_batch(workload)

    def plan_with(its_settings: Settings) -> Plan:
        """The plan for the user's data and queries, under some settings."""
        choices = resolve_here(its_settings, scenario.data_bits)
        asking = _with_queries(scenario, choices, items, workload, encoding, arrivals, seconds)
        return _plan(asking, choices)

    def route_with(its_settings: Settings) -> Route:
        """The route that a run would take under some settings."""
        route = plan_with(its_settings)._details.as_given
        assert route is not None  # Only a plan with the setting `paper` can lack one.
        return route

    try:
        return plan_with(chosen)
    except InputError as error:
        raise with_an_n_that_works(error, chosen, route_with) from None


def _plan(scenario: Scenario, choices: Choices) -> Plan:
    """The plan for a scenario, under choices that can be run or that ask for the paper's model."""
    chosen = choices.settings
    if has_other_scheme(chosen):
        return plan_scheme(scenario, choices)
    if choices.has_users_encoder:
        warn(
            f"cqrac cannot forecast the encoder {chosen.encoder}, so this is the plan for walsh. "
            "To measure yours, encode with it, or sweep."
        )
        chosen = dataclasses.replace(chosen, encoder="walsh")
        choices = resolve_here(chosen, scenario.data_bits)
        scenario = dataclasses.replace(scenario, codebook=None)  # A run would have other states.
    prediction = model_as_plan.predict(choices.qubits, chosen) if chosen.paper else None
    as_given = _forecast_as_given(scenario, choices, prediction)
    page_reads = _reads_by_page(scenario, choices)
    routes = plan_routes(scenario, chosen)
    readers = plan_readers(scenario, choices, page_reads)
    cheaper = cheaper_route(as_given, functools.partial(_route_for, scenario)) if as_given else None
    details = PlanDetails(
        routes=routes,
        readers=readers,
        prediction=prediction,
        data_bits=scenario.data_bits,
        asked=scenario.what_is_asked,
        as_given=as_given,
        cheaper=cheaper,
    )
    if as_given:
        return plan_of(as_given.report, details)
    assert prediction is not None
    return plan_of(model_as_plan.as_report(prediction), details)


def _scenario_without_queries(data: Source | int | None, settings: Settings) -> Scenario:
    """The scenario of storing `data`, which may be just a number of bits, or None for one block."""
    if data is None:
        return Scenario(ordering_of(settings).block_bits, codebook=None)
    if isinstance(data, int | np.integer):
        return Scenario(caps.check_whole("the number of data bits", data, 1, caps.DATA_BITS))
    if isinstance(data, Codebook):
        warn("this plans to encode the codebook's data anew, under your settings.")
        data = data.data
    checked = as_data(data)
    return Scenario(checked.bit_count, checked)


def _with_queries(
    scenario: Scenario,
    choices: Choices,
    items: list[WorkloadQuery],
    workload: Workload | None,
    encoding: str | None,
    arrivals: float | None,
    wait: float | None,
) -> Scenario:
    """The scenario, with these queries and those of any workload, and their times."""
    data = scenario.data
    timing = Timing.in_new_session(choices.settings, arrivals, wait)
    if items or workload is not None:
        data = scenario.data_to_encode(choices.seed)
    if data and workload is not None:
        layout = SessionRequest.under(choices, data).layout
        items = items + load_workload(workload, layout, choices.seed, encoding, timing)
    timing.check(len(items))
    query_times = timing.listed([item.at for item in items], choices.seed)
    if wait and not items:
        query_times = [float(wait)]
    given = {"--arrivals": arrivals, "--wait": wait}
    flags = [f"{flag} {value:.10g}" for flag, value in given.items() if value]
    queries = [item.query for item in items]
    return dataclasses.replace(
        scenario, data=data, queries=queries, at=query_times, time_flags=flags
    )


def _forecast_as_given(
    scenario: Scenario, choices: Choices, prediction: Prediction | None
) -> Route | None:
    """The forecast for the choices as they are, which a run would follow.

    If no such run is possible, that is an error, unless the paper's `prediction` can stand in. The
    result is then None, and the other routes say why no run is possible.
    """
    try:
        route = plan_route(scenario, choices)
    except InputError:
        if prediction is None:
            raise
        return None
    route.warn()
    return route


def _route_for(scenario: Scenario, settings: Settings) -> Route:
    """The forecast for other settings than the user's."""
    return plan_route(scenario, resolve_here(settings, scenario.data_bits))


def _reads_by_page(scenario: Scenario, choices: Choices) -> int:
    """The reads that the filter needs for the queries, or if there are none, for everything.

    A read is T copies of each state. The filter spends one on each page that it reads, where a page
    is a group of bits whose observables all commute.
    """
    if not (scenario.data and scenario.queries):
        return _reads_for_everything(choices, scenario.data_bits)
    request = SessionRequest.under(choices, scenario.data)
    return request.reads_for(scenario.queries)


def _reads_for_everything(choices: Choices, data_bits: int) -> int:
    """The reads of each selection that the filter needs in order to read all of the data.

    The result is an upper bound if there are too many pages to count, or if the number of
    repetitions is not known yet.
    """
    layout = choices.layout(data_bits)
    # Data pages are dealt to the blocks in turn, so no block has more of them than block 0.
    fullest_block = range(0, layout.data_pages, layout.blocks)
    too_many = len(fullest_block) * layout.repetitions > caps.READS
    if too_many or choices.repetitions_follow_success:
        full_block = choices.layout(block_bits(choices.qubits))
        return len(fullest_block) * full_block.reads_per_page
    return int(layout.reads_needed(np.array(fullest_block)).max())


def _by_model_alone(qubits: int, settings: Settings, also_given: dict[str, Any]) -> Plan:
    """The plan for an n above 18, from the paper's formulas and the limits alone.

    `also_given` has the other arguments of `plan` by name, which must all be None.
    """
    qubits = caps.check_even(qubits, MOST_QUBITS)
    others = [name for name in changed_settings(settings) if name not in _MODEL_SETTINGS]
    others += [name for name, value in also_given.items() if value is not None]
    if others:
        raise InputError(
            f"past n = {caps.QUBITS} there is only the paper's model, which has no {others[0]} "
            "setting. Give just [[qubits]], [[paper]], and [[repetitions]] or [[success]]."
        )
    prediction = model_as_plan.predict(qubits, settings)
    return plan_of(model_as_plan.as_report(prediction), PlanDetails({}, {}, prediction))
