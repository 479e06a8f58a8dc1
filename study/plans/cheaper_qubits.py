"""Finding another n for a plan: one that is several times cheaper, or that can be run at all.

A copy is lost if any of its n qubits is, and noise strikes each of them. So on a poor channel a
small n can cost far less than the default. On a good one, n = 4 is the cheapest.

A *route* is one way to store the data, together with its forecast.
"""

import contextlib
import dataclasses
import warnings
from collections.abc import Callable

from cqrac.common.code.orderings import BUILT_IN
from cqrac.common.configuration.scheme_setting import own_qubits
from cqrac.common.configuration.settings import DEFAULT_QUBITS, DEFAULT_SUCCESS, Settings
from cqrac.common.errors import InputError
from cqrac.common.wording import quantity
from cqrac.study.plans.device_plans import is_tied_to_one_n
from cqrac.study.plans.routes import Route

_QUBITS_TO_TRY = (2, 4)  # A larger n takes more qubits for each bit, on any channel.
_SEVERAL_TIMES = 3
RouteFor = Callable[[Settings], Route]  # A function that forecasts the route for some settings.


def cheaper_route(as_given: Route, route_for: RouteFor) -> Route | None:
    """The route that differs only in n, succeeds as well, and is several times cheaper, if any."""
    cheaper = [
        route
        for route in _at_other_qubits(as_given.choices.settings, route_for)
        if times_cheaper(route, as_given) >= _SEVERAL_TIMES and _succeeds_as_well(route, as_given)
    ]
    return _cheapest(cheaper)


def with_an_n_that_works(error: InputError, settings: Settings, route_for: RouteFor) -> InputError:
    """The error that refuses some settings, with the advice to use another n if one would do."""
    with warnings.catch_warnings(action="ignore"):
        routes = _at_other_qubits(settings, route_for)
    route = _cheapest([route for route in routes if not route.shortfall])
    if route is None:
        return error
    ratio = quantity(route.report.ledger.ratio)
    return type(error)(
        f"{error}\nIt works with [[qubits {route.choices.qubits}]], for k/m = {ratio}."
    )


def _at_other_qubits(settings: Settings, route_for: RouteFor) -> list[Route]:
    """The routes for the same settings at each other n that is worth trying, and is possible."""
    if not may_change_qubits(settings):
        return []
    routes = []
    for qubits in _QUBITS_TO_TRY:
        if qubits != (settings.qubits or DEFAULT_QUBITS):
            with contextlib.suppress(InputError):
                routes.append(route_for(dataclasses.replace(settings, qubits=qubits)))
    return routes


def _cheapest(routes: list[Route]) -> Route | None:
    """The route with the least k/m, or None if there is no route."""
    return min(routes, key=lambda route: route.report.ledger.ratio, default=None)


def times_cheaper(route: Route, than: Route) -> float:
    """The factor by which one route's k/m is below that of another."""
    return than.report.ledger.ratio / route.report.ledger.ratio


def may_change_qubits(settings: Settings) -> bool:
    """Whether a plan may try another n, because the other settings would mean the same there."""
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
