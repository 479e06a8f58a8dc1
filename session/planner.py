"""What a given success takes: n, states, T, r, k/m and time, without encoding anything."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from cqrac.alice import forecast
from cqrac.alice.delivery import after_filtering, first_repetitions
from cqrac.alice.workers import usable_cores
from cqrac.common import caps
from cqrac.common.agreement import Agreement
from cqrac.common.amplification import amplify
from cqrac.common.errors import InputError
from cqrac.common.layout import Layout
from cqrac.common.limits import paper_states
from cqrac.common.orderings import Listed
from cqrac.common.settings import DEFAULT_SUCCESS, Choices, Settings
from cqrac.session.results import Report, report_unsent


@dataclass(frozen=True)
class Route:
    """`report` has forecasts where a run's has results. `success` allows for filter errors."""

    settings: Settings
    report: Report
    success: float


def likely_agreement(data_bits: int, settings: Settings) -> Agreement:
    """The agreement that an encoding with these settings is expected to lead to."""
    choices = Choices(settings)
    qubits, ties = choices.qubits, settings.ties
    layout = Layout(choices.ordering, data_bits, settings.seed or 0)
    layout = dataclasses.replace(layout, repetitions=first_repetitions(layout, settings))
    bits = data_bits / layout.blocks
    mean = choices.states or forecast.expected_exact_states(qubits, ties, bits)
    total = math.ceil(mean * layout.selections)
    caps.check("the number of states to ship", total, caps.TOTAL_STATES, "Use less data.")
    sizes = np.diff(np.arange(layout.selections + 1) * total // layout.selections)
    return Agreement.under(choices, layout, sizes)


def plan_route(data_bits: int, settings: Settings) -> Route:
    """What `cqrac run` would do with these settings."""
    choices, agreement = Choices(settings), likely_agreement(data_bits, settings)
    qubits, ties, layout = choices.qubits, settings.ties, agreement.layout
    bits, largest = data_bits / layout.blocks, int(agreement.sizes.max())
    single = (
        forecast.expected_success(qubits, ties, choices.states, bits) if choices.states else 1.0
    )
    report = report_unsent(agreement)
    seconds = forecast.expected_seconds(qubits, ties, agreement.states, exact=not choices.states)
    report = dataclasses.replace(
        report,
        agreement=dataclasses.replace(report.agreement, seed=settings.seed),
        encoded=amplify(single, layout.repetitions),
        single=single,
        backend=choices.backend,
        noise=choices.noise.levels,
        encode_seconds=seconds * settings.effort * 2 / usable_cores(),
    )
    return Route(
        settings, report, amplify(after_filtering(single, largest, choices), layout.repetitions)
    )


def plan_routes(data_bits: int, settings: Settings) -> dict[str, Route | str]:
    """The exact route and the repetition route, or for each the reason that there is none.

    Unless n is settled, the repetition route raises n from 4 for as long as that lowers k.
    """
    routes: dict[str, Route | str] = {}
    try:
        exact = dataclasses.replace(settings, states=None, paper=False, repetitions=None)
        routes["exact"] = plan_route(data_bits, exact)
    except InputError as error:
        routes["exact"] = str(error)

    settled = (
        settings.qubits
        or settings.states
        or settings.paper
        or isinstance(settings.ordering, Listed)
    )
    best: Route | None = None
    for qubits in [Choices(settings).qubits] if settled else range(4, caps.QUBITS + 1, 2):
        try:
            route = plan_route(data_bits, _with_repetitions(settings, qubits, data_bits))
        except InputError as error:
            routes.setdefault("repetition", str(error))
            break
        if best and route.report.ledger.ratio >= best.report.ledger.ratio:
            break
        routes["repetition"] = best = route
    return routes


def _with_repetitions(settings: Settings, qubits: int, data_bits: int) -> Settings:
    """N_s is the paper's unless given, and at most half of what an exact encoding takes."""
    if settings.states or settings.paper:
        return settings
    sized = dataclasses.replace(settings, qubits=qubits)
    blocks = Layout(Choices(sized).ordering, data_bits, 0).blocks
    exact = forecast.expected_exact_states(qubits, settings.ties, data_bits / blocks)
    states = min(paper_states(qubits), math.ceil(exact / 2))
    return dataclasses.replace(sized, states=states, success=settings.success or DEFAULT_SUCCESS)
