"""Finding an n that would be several times cheaper than the one that a plan is for.

A copy is lost if any of its n qubits is, and noise strikes each of them. So on a poor channel a
small n can cost far less than the default. On a good one, n = 4 is the cheapest.

A *route* is one way to store the data, together with its forecast.
"""

import contextlib
import dataclasses
from collections.abc import Callable

from cqrac.common.code.orderings import BUILT_IN
from cqrac.common.configuration.scheme_setting import own_qubits
from cqrac.common.configuration.settings import DEFAULT_SUCCESS, Settings
from cqrac.common.errors import InputError
from cqrac.study.plans.device_plans import is_tied_to_one_n
from cqrac.study.plans.routes import Route

_QUBITS_TO_TRY = (2, 4)  # A larger n takes more qubits for each bit, on any channel.
_SEVERAL_TIMES = 3


def cheaper_route(as_given: Route, route_for: Callable[[Settings], Route]) -> Route | None:
    """The route that differs only in n, succeeds as well, and is several times cheaper, if any.

    `route_for` forecasts the route for some settings.
    """
    settings = as_given.choices.settings
    if not _may_change_qubits(settings):
        return None
    others = []
    for qubits in _QUBITS_TO_TRY:
        if qubits != as_given.choices.qubits:
            # If no run is possible at this n, there is nothing to suggest.
            with contextlib.suppress(InputError):
                others.append(route_for(dataclasses.replace(settings, qubits=qubits)))
    cheaper = [
        route
        for route in others
        if times_cheaper(route, as_given) >= _SEVERAL_TIMES and _succeeds_as_well(route, as_given)
    ]
    return min(cheaper, key=lambda route: route.report.ledger.ratio, default=None)


def times_cheaper(route: Route, than: Route) -> float:
    """The factor by which one route's k/m is below that of another."""
    return than.report.ledger.ratio / route.report.ledger.ratio


def _may_change_qubits(settings: Settings) -> bool:
    """Whether the other settings would mean the same at another n."""
    has_own_qubits = settings.ordering not in BUILT_IN or own_qubits(str(settings.scheme))
    return not (has_own_qubits or settings.paper or is_tied_to_one_n(settings))


def _succeeds_as_well(route: Route, as_given: Route) -> bool:
    """Whether a route is forecast to reach the success F, or else that of the route as given."""
    success = route.report.expected
    given_success = as_given.report.expected
    if success is None or given_success is None:  # A user's own reader has no forecast.
        return False
    wanted = as_given.choices.settings.success or DEFAULT_SUCCESS
    return success >= min(wanted, given_success)
