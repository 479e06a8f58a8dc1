"""The class `Plan`, which is the forecast that `cqrac.plan` returns.

A plan compares *routes*. A `Route` (from the module `routes`) is one way to store the data, with
its forecast. Where a route is impossible, a string that gives the reason stands in its place. This
file turns each route into a dict of plain values, and into the flags that make `cqrac run` take
that route. A `Prediction` is what the paper's statistical model gives for one block.
"""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cqrac.common.spelling import for_its_reader
from cqrac.common.web.tables import html_table
from cqrac.session.results.report import Report
from cqrac.study.paper.model import Prediction
from cqrac.study.plans.routes import Route
from cqrac.study.run_flags import settings_as_flags

# The keys of a route's dict that a notebook's table shows.
_COLUMNS_SHOWN = (
    "qubits",
    "states",
    "steps",
    "reads",
    "repetitions",
    "ratio",
    "success",
    "is_estimate",
    "first_answer_by_s",
    "planned_age_s",
    "jobs",
    "shots",
    "problem",
)
Routes = Mapping[str, Route | str]


@dataclass(frozen=True)
class PlanDetails:
    """What a plan is made from, for the command line to show.

    Attributes:
        routes: The exact route and the repetition route. It is empty if n is too large to run.
        readers: For each reader's name, the route with which that reader answers what is `asked`.
        prediction: What the paper's model gives, or None without the setting `paper`.
        data_bits: The size of the data, m. It is kept here since, if no run is possible, the plan's
            report has the size of one block of the paper's model instead.
        asked: What Bob is to read, as a phrase such as "3 queries".
        as_given: The route for the settings as they were given, or None if no run is possible.
        cheaper: That route at another n, if it is several times cheaper there.
    """

    routes: Routes
    readers: Routes
    prediction: Prediction | None
    data_bits: int = 0
    asked: str = ""
    as_given: Route | None = None
    cheaper: Route | None = None


@dataclass(frozen=True)
class Plan:
    """The forecast of what some data takes to store and to read. A notebook shows it as a table.

    Attributes:
        report: The forecast for the settings as they were given, in the form of a run's `Report`.
            `report.agreement.steps` is T, `report.ledger.ratio` is k/m with the resupplies that
            the queries are expected to need, and `report.expected` is the success.
        routes: The forecasts for an "exact" encoding, and for a lossy one with "repetition". Each
            is a dict with the agreement's terms, `ratio`, `resupplies`, `success`, `is_estimate`,
            `record`, `warning`, `encode_s` and `flags`, or else with just the `problem` that rules
            it out. With the clock it also has `first_answer_by_s` and `planned_age_s`, and on a
            device the `jobs` and `shots` of its calibration and its reading.
        readers: By reader, such a dict for answering the queries, or else for reading everything.
            Both this and `routes` are None if n is too large to run.
        paper: With the setting `paper`, the numbers of the paper's model.
        cheaper: If another n reaches the success for at most a third of the k/m, such a dict for
            the same settings at that n. Otherwise it is None.

    Examples:
        >>> forecast = cqrac.plan(b"some data", noise={"loss": 0.01})
        >>> forecast.report.agreement.steps == forecast.routes["exact"]["steps"]
        True
    """

    report: Report
    routes: dict[str, dict[str, Any]] | None
    readers: dict[str, dict[str, Any]] | None
    paper: dict[str, Any] | None
    _details: PlanDetails = field(repr=False, compare=False)
    cheaper: dict[str, Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The plan as a dictionary of plain values.

        Returns:
            The object that `cqrac plan --json` prints.
        """
        added = {
            "routes": self.routes,
            "readers": self.readers,
            "paper": self.paper,
            "cheaper": self.cheaper,
        }
        return self.report.to_dict() | added

    def to_json(self) -> str:
        """The plan as JSON text.

        Returns:
            The text of `to_dict`.
        """
        return json.dumps(self.to_dict(), indent=2)

    def _repr_html_(self) -> str:
        """The table of routes and readers that a notebook shows, or else the paper's model."""
        named = {f"{name} route": route for name, route in (self.routes or {}).items()}
        for name, route in (self.readers or {}).items():
            named[f"{name} reader, for {self._details.asked}"] = route
        if self.cheaper:
            named["cheaper, at another n"] = self.cheaper
        rows = [
            {"": name} | {key: route[key] for key in _COLUMNS_SHOWN if key in route}
            for name, route in named.items()
        ]
        return html_table(rows or [self.paper or {}])


def flags_for(route: Route) -> str:
    """The flags that make `cqrac run` take a route, if it is given the same data and queries."""
    return " ".join([*settings_as_flags(route.choices), *route.time_flags])


def plan_of(report: Report, details: PlanDetails) -> Plan:
    """The plan that shows these details as plain values."""
    routes = {name: _as_dict(route) for name, route in details.routes.items()}
    readers = {name: _as_dict(route) for name, route in details.readers.items()}
    paper = dataclasses.asdict(details.prediction) if details.prediction else None
    cheaper = _as_dict(details.cheaper) if details.cheaper else None
    return Plan(report, routes or None, readers or None, paper, details, cheaper)


def _as_dict(route: Route | str) -> dict[str, Any]:
    """A route's forecast as plain values, or the reason that there is no route."""
    if isinstance(route, str):
        return {"problem": route}
    report = route.report
    return dataclasses.asdict(report.agreement) | {
        "ratio": report.ledger.ratio,
        "resupplies": route.resupplies,
        "success": report.expected,
        "is_estimate": report.is_estimate,
        "record": report.record_success,
        "warning": route.shortfall and for_its_reader(route.shortfall),
        "encode_s": report.encode_seconds,
        "flags": flags_for(route),
        **route.further_figures,
    }
