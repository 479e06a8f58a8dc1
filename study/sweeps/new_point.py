"""Making one point of a sweep from a combination of values, and checking that it can be run.

A sweep measures the success at every combination of some settings, and each is a *point*. All the
points are made and checked before any is run, so that bad settings do not fail hours into a sweep.
"""

import dataclasses
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cqrac.alice.encode_data import check_encoding_fits
from cqrac.alice.planning.final_choices import likely_choices
from cqrac.alice.session_request import SessionRequest
from cqrac.common import caps
from cqrac.common.code.orderings import Ordering
from cqrac.common.configuration.choices import resolve
from cqrac.common.configuration.registry import reader_class
from cqrac.common.configuration.settings import Settings
from cqrac.common.configuration.settings_lookup import (
    has_other_scheme,
    reader_of,
    users_functions,
)
from cqrac.common.physics.noise import as_noise
from cqrac.common.time_spans import as_seconds
from cqrac.schemes.request import likely_scheme_agreement
from cqrac.session.early_checks import check_queries_fit
from cqrac.session.workloads.query_times import Timing
from cqrac.study.sweeps.function_tags import FunctionTags
from cqrac.study.sweeps.stopping_rule import StoppingRule
from cqrac.study.sweeps.sweep_point import Point
from cqrac.study.sweeps.swept_data import OwnData
from cqrac.study.sweeps.swept_schemes import default_bits, tagged_strings
from cqrac.study.sweeps.swept_workloads import load_swept_workload
from cqrac.study.sweeps.tags import tagged


@dataclass(frozen=True)
class PointMaker:
    """The maker of one sweep's points.

    Attributes:
        folder: Where to look for an ordering's file.
        compares_readers: Whether the sweep has several readers. The setting `on_arrival` is then
            turned off for any reader that cannot measure the copies as they arrive.
    """

    folder: Path = Path()
    compares_readers: bool = False
    function_tags: FunctionTags = field(default_factory=FunctionTags)

    def point(self, values: dict[str, Any], stop: StoppingRule) -> Point:
        """Make and check the point for one combination of values.

        Besides settings, the `values` may have "bits" or an `OwnData` as "data", and "wait",
        "arrivals" and "workload".
        """
        named = dict(values)
        bits = named.pop("bits", None)
        own: OwnData | None = named.pop("data", None)
        wait = as_seconds("wait", named.pop("wait", None))
        arrivals = named.pop("arrivals", None)
        workload = named.pop("workload", None)
        if workload is None and "workload" in values:  # The arrivals are for the other workloads.
            arrivals = None
        settings = self._settings(named)
        timing = Timing.in_new_session(settings, arrivals, wait)
        timing.check(queries=0 if workload is None else 1)
        if bits is None:
            bits = own.data.bit_count if own else default_bits(settings)
        bits = caps.check_whole("bits", bits, 1, caps.DATA_BITS)
        choices = resolve(settings, bits)
        tagged_values = _tagged_operators(settings) | tagged_strings(settings)
        if own:
            tagged_values["data"] = own.label
        point = Point(
            choices=choices,
            bits=bits,
            ordering_name=_ordering_name(choices.ordering, named.get("ordering")),
            stop=stop,
            own_data=own.data if own else None,
            tagged_values=tagged_values,
            function_tags=tuple(map(self.function_tags.of, users_functions(settings))),
            wait=float(wait or 0),
        )
        if workload is not None:
            request = SessionRequest.under(choices, point.data)
            loaded = load_swept_workload(workload, request, timing)
            point = dataclasses.replace(point, workload=loaded)
        _check_can_run(point)
        return point

    def _settings(self, given: dict[str, Any]) -> Settings:
        """The settings that have these values. By default the seed is 0."""
        named = dict(given)
        ordering = named.get("ordering")
        if isinstance(ordering, str | os.PathLike) and (self.folder / ordering).is_file():
            named["ordering"] = self.folder / ordering
        # TOML has no None, so a list asks for no noise with "", and for an exact encoding with
        # "exact".
        for name, means_default in (("noise", ""), ("states", "exact")):
            if isinstance(named.get(name), str) and named[name] == means_default:
                del named[name]
        if named.get("seed") is None:
            named["seed"] = 0
        settings = Settings(**named)
        if self.compares_readers and not reader_class(reader_of(settings)).can_read_on_arrival:
            return dataclasses.replace(settings, on_arrival=False)
        return settings


def _ordering_name(ordering: Ordering, given: Any) -> str:
    """What the results call an ordering, which the specification has as `given`."""
    if not ordering.listed_couples:
        return ordering.name
    if isinstance(given, str | os.PathLike):
        return str(given)
    return tagged(ordering.name, ordering.listed_couples)


def _check_can_run(point: Point) -> None:
    """Refuse a point that is too large, has too few reads, or cannot reach its success."""
    choices = point.choices
    demand = point.demand_of_a_trial
    if point.workload:
        request = point.request()
        check_queries_fit(request, [item.query for item in point.workload.items], is_recorded=False)
        choices = request.choices
        demand = request.demand
    elif choices.settings.reads:
        point.request().with_enough_reads(queries=[], with_trials=True)  # It refuses too few.
    if has_other_scheme(choices.settings):
        likely_scheme_agreement(point.bits, choices)
        return
    check_encoding_fits(point.bits, choices)
    # This refuses a point whose copies would decay so much, while Bob holds them, that no T helps.
    likely_choices(point.bits, choices, demand)


def _tagged_operators(settings: Settings) -> dict[str, str]:
    """NAME@TAG for the user's Kraus operators, by the name of their column."""
    values = {}
    for column, noise in (("kraus", settings.noise), ("assumed_kraus", settings.assume)):
        if operators := as_noise(noise).kraus:
            values[column] = tagged(str(len(operators)), repr(operators).encode())
    return values
