"""What a given success takes: n, states, T, r, k/m and time, without encoding anything."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from cqrac.alice import forecast
from cqrac.alice.promised_success import after_reading, first_repetitions
from cqrac.channel.device_calibration import calibrate
from cqrac.common import caps
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.amplification import amplify
from cqrac.common.code.bounds import paper_states
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import BUILT_IN
from cqrac.common.configuration.choices import Choices, calibration_settings, resolve
from cqrac.common.configuration.registry import READERS
from cqrac.common.configuration.settings import DEFAULT_SUCCESS, Settings, ordering_of
from cqrac.common.errors import InputError
from cqrac.common.machine import usable_cores
from cqrac.common.physics.noise import summary_of
from cqrac.common.reading.calibration import Calibration
from cqrac.session.results.report import Report, report_unsent


@dataclass(frozen=True)
class Route:
    """`report` has forecasts where a run's has results. `success` allows for filter errors."""

    choices: Choices
    report: Report
    success: float


def calibration_here(choices: Choices) -> Calibration | None:
    """The calibration that the choices await, if any, made in this process."""
    return calibrate(calibration_settings(choices)) if choices.awaits_calibration else None


def resolve_here(settings: Settings, data_bits: int) -> Choices:
    """`resolve`, with the errors of the device if there is one."""
    choices = resolve(settings, data_bits)
    calibration = calibration_here(choices)
    return resolve(settings, data_bits, calibration) if calibration else choices


def likely_agreement(data_bits: int, choices: Choices) -> Agreement:
    """The agreement that an encoding with these choices is expected to lead to."""
    layout = Layout(
        choices.ordering, data_bits, choices.seed, first_repetitions(data_bits, choices)
    )
    mean_states = choices.states or forecast.expected_exact_states(
        choices.qubits, choices.ties.name, layout.bits_per_block
    )
    total = math.ceil(mean_states * layout.selections)
    caps.check("the number of states to ship", total, caps.TOTAL_STATES, "Use less data.")
    sizes = np.diff(np.arange(layout.selections + 1) * total // layout.selections)
    return Agreement.under(choices, layout, sizes)


def plan_route(data_bits: int, choices: Choices) -> Route:
    """What `cqrac run` would do with these choices."""
    settings, agreement = choices.settings, likely_agreement(data_bits, choices)
    qubits, ties, layout = choices.qubits, settings.ties, agreement.layout
    bits, largest = layout.bits_per_block, int(agreement.sizes.max())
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
        noise=summary_of(choices.noise),
        device=settings.device,
        calibration=choices.calibration,
        encode_seconds=seconds * settings.effort * 2 / usable_cores(),
    )
    return Route(
        choices, report, amplify(after_reading(single, largest, choices), layout.repetitions)
    )


def plan_routes(data_bits: int, settings: Settings) -> dict[str, Route | str]:
    """The exact route and the repetition route, or for each the reason that there is none.

    Unless n is settled, the repetition route raises n from 4 for as long as that lowers k.
    """
    routes: dict[str, Route | str] = {}
    try:
        exact = dataclasses.replace(settings, states=None, paper=False, repetitions=None)
        routes["exact"] = plan_route(data_bits, resolve_here(exact, data_bits))
    except InputError as error:
        routes["exact"] = str(error)

    settled = (
        settings.qubits
        or settings.states
        or settings.paper
        or settings.device
        or settings.ordering not in BUILT_IN
    )
    best: Route | None = None
    for qubits in [ordering_of(settings).qubits] if settled else range(4, caps.QUBITS + 1, 2):
        try:
            route = plan_route(
                data_bits, resolve_here(_with_repetitions(settings, qubits, data_bits), data_bits)
            )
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
    bits = Layout(ordering_of(sized), data_bits, seed=0).bits_per_block
    exact = forecast.expected_exact_states(qubits, settings.ties, bits)
    states = min(paper_states(qubits), math.ceil(exact / 2))
    return dataclasses.replace(sized, states=states, success=settings.success or DEFAULT_SUCCESS)


def plan_readers(data_bits: int, choices: Choices, filter_reads: int) -> dict[str, Route | str]:
    """By reader: the route that answers queries for which the filter needs so many reads."""
    routes: dict[str, Route | str] = {}
    for name, reader in READERS.items():
        reads = filter_reads if reader.costs.pays_by_the_page else 1
        if reads > caps.READS:
            routes[name] = f"it takes up to {reads:,} reads, and a shipment holds {caps.READS:,}."
            continue
        settings = dataclasses.replace(choices.settings, reader=name, reads=reads)
        try:
            routes[name] = plan_route(data_bits, resolve_here(settings, data_bits))
        except InputError as error:
            routes[name] = str(error)
    return routes
