"""The other ways to store and read the data, which a plan forecasts beside the user's own settings.

A *route* is one way to store the data. The exact route uses enough states to encode every bit. The
repetition route uses fewer states, and makes up for the wrong bits by a majority over r
repetitions. Each reader also gets a route, with which it answers the queries. Where a route is
impossible, a string that gives the reason stands in its place.

`Choices` are the settings, with all that they left open worked out. A *read* is T copies of each
state, which is what the paper's filter spends on one *page*, a group of bits read together.
"""

import dataclasses
import math
from collections.abc import Sequence

from cqrac.alice.planning import encoding_forecast
from cqrac.common import caps
from cqrac.common.code.bounds import paper_states
from cqrac.common.code.layout import Layout
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.registry import READERS, reader_class
from cqrac.common.configuration.settings import DEFAULT_SUCCESS, Settings
from cqrac.common.configuration.settings_lookup import ordering_of, reader_of
from cqrac.common.errors import InputError
from cqrac.study.plans.cheaper_qubits import may_change_qubits
from cqrac.study.plans.device_plans import resolve_here
from cqrac.study.plans.routes import Route, plan_route
from cqrac.study.plans.scenario import Scenario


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

    qubits_are_fixed = settings.qubits or settings.states or not may_change_qubits(settings)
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
    scenario = dataclasses.replace(scenario, reads_everything=True)
    for name in dict.fromkeys([*READERS, reader_of(choices.settings)]):
        reader = reader_class(name)
        # A reader that ignores the setting `reads` answers every query from a single read.
        reads = 1 if "reads" in reader.unused_settings else page_reads
        if reader.takes_reads_on_demand:  # Only the user knows if their reader needs fewer reads.
            reads = choices.settings.reads or reads
        if choices.settings.resupply:  # Further reads are then shipped as Bob needs them.
            reads = choices.settings.reads or 1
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
