"""The `cqrac plan` command, which forecasts what storing and reading some data will take.

The forecast comes from the library's `cqrac.plan`, and this file prints it. It compares *routes*
(see `study/plans/routes.py`), each of which is one way to store the data: exactly, or with fewer
states and with repetitions. Where a route is impossible, a string that gives the reason stands in
its place.

`given` is always a dict from flag name to value, of the flags that the user gave.
"""

import re

from cqrac.alice.codebook import Codebook
from cqrac.cli import inputs, options, own_device, paper_plan, progress, terminal
from cqrac.cli.config import SOURCES, with_config
from cqrac.cli.options import Given, JsonFlag, with_flags
from cqrac.cli.simulated_times import time_rows
from cqrac.common import caps
from cqrac.common.code.data import Data
from cqrac.common.configuration.settings import DECLARED, check_setting
from cqrac.common.spelling import as_flags
from cqrac.common.wording import counted, duration, probability, quantity, simulated_time
from cqrac.session.explaining.device_summary import DeviceSummary
from cqrac.session.explaining.summary import ONLY_AN_ESTIMATE
from cqrac.session.results.report import Report, summarise
from cqrac.study.plans import make_plan
from cqrac.study.plans.cheaper_qubits import times_cheaper
from cqrac.study.plans.plan_result import PlanDetails, flags_for
from cqrac.study.plans.routes import Route

_CLOSE_TO_1 = 0.99  # The true success can be only a little above a promise as high as this.


@with_flags(
    options.DATA,
    options.Group("Queries", options.QUERY, options.WORKLOAD),
    *options.SETTINGS,
    options.TIMES,
    options.CONFIG,
)
def plan(given: Given, as_json: JsonFlag = False) -> None:
    """Say what a success takes on this much data and this noise, without running it.

    Give the data, or just its size with --random BITS. The default is one block. With the --seed
    of your run, it encodes data that takes under two seconds, and so knows the run's states. It
    also says what each reader would ship for your queries, or if you give none, to read everything.
    With --paper it adds the paper's model, for any even n up to 300. Here --device also takes your
    own hardware, as MODULE:NAME, and submits no job to it.
    """
    # This comes before the settings file is added, since only the command line may load code.
    if re.fullmatch(r"[\w.]+:[\w.]+", given.get("device", "")):
        given = given | {"device": own_device.offer_from(given["device"])}
    given = with_config(inputs.with_functions(given))
    if (":" in given.get("workload", "") or "arrivals" in given) and "seed" not in given:
        progress.note("A generated workload follows the seed. Give plan and run the same --seed.")
    forecast = make_plan.plan(
        _read_data_or_size(given),
        queries=given.get("query", ()),
        workload=given.get("workload"),
        encoding=given.get("encoding"),
        arrivals=given.get("arrivals"),
        wait=given.get("wait"),
        **{name: given[name] for name in DECLARED if name in given},
    )
    if as_json:
        print(forecast.to_json())
        return
    if forecast.routes:
        _show_routes(forecast.report, forecast._details)
    else:
        print(f"cqrac runs up to n = {caps.QUBITS}, so this is the paper's model alone.")
    if prediction := forecast._details.prediction:
        paper_plan.show(prediction)


def _read_data_or_size(given: Given) -> Data | Codebook | int | None:
    """The data or the codebook that the flags name, or only its size where that is enough."""
    sources = [name for name in SOURCES if name in given]
    if sources == ["random"] and not ("query" in given or "workload" in given):
        size: int = given["random"]
        return size
    seed = check_setting("seed", given.get("seed", 0))
    return inputs.read_source(given, seed) if sources else None


def _show_routes(taken: Report, details: PlanDetails) -> None:
    """Print the routes, and each reader's cost. `taken` is the forecast for the flags as given."""
    as_given = details.as_given
    was_encoded = as_given is not None and as_given.was_encoded
    basis = (
        "with the states of a run with this seed"
        if was_encoded
        else "from this encoder's measurements"
    )
    print(f"Forecast for {counted(details.data_bits, 'bit')}, {basis}")
    summary = summarise(taken)
    if summary.assumed is not None:
        terminal.show_section(
            "Channel",
            [
                ("true", summary.channel_errors or "no noise"),
                ("assumed", summary.assumed),
                ("", "Each success below holds only for the assumed noise."),
            ],
        )
    name_taken = _name_of_the_route_taken(details)
    if as_given and name_taken is None:
        terminal.show_section("Your settings (cqrac run takes these)", _rows(as_given))
    for name, route in details.routes.items():
        title = f"{name.capitalize()} route"
        if name == name_taken:
            title += " (cqrac run takes this one)"
        rows = [("none", route)] if isinstance(route, str) else _rows(route)
        terminal.show_section(title, rows)
    costs = [(name, _cost(route)) for name, route in details.readers.items()]
    terminal.show_section(f"To read {details.asked}", costs)
    if as_given and details.cheaper:
        _show_cheaper(details.cheaper, as_given)
    terminal.show_paragraph(summary.classical_remark)


def _show_cheaper(cheaper: Route, as_given: Route) -> None:
    """Print the route at another n that is several times cheaper than the one as given."""
    factor = quantity(times_cheaper(cheaper, as_given), 2)
    ratios = [quantity(route.report.ledger.ratio) for route in (cheaper, as_given)]
    terminal.show_section(
        f"n = {cheaper.choices.qubits} would be {factor} times cheaper",
        [
            ("k/m", " in place of ".join(ratios)),
            ("success", _success(cheaper.report)),
            ("flags", flags_for(cheaper)),
        ],
    )


def _name_of_the_route_taken(details: PlanDetails) -> str | None:
    """The name of the route that the flags as given lead to, or None if they lead to neither."""
    if details.as_given is None:
        return None
    name = "repetition" if details.as_given.choices.states else "exact"
    route = details.routes[name]
    terms = details.as_given.report.agreement
    return name if isinstance(route, Route) and route.report.agreement == terms else None


def _cost(route: Route | str) -> str:
    """One line with a route's k/m and its copies of each state, or the reason there is no route."""
    if isinstance(route, str):
        return route
    report = route.report
    clauses = [
        f"k/m {quantity(report.ledger.ratio)}",
        f"copies of each state: {terminal.copies_of_each(report.agreement)}",
    ]
    if route.resupplies:
        clauses.append(_resupplies(route))
    if report.bill:
        clauses.append(f"about {report.bill.in_words()}")
    if report.clock:
        clauses.append(f"first answer by {simulated_time(report.clock['first_answer_by_s'])}")
    if route.shortfall:
        clauses.append("it may not reach the success")
    # A user's own reader may remember what it has measured, and so need fewer copies than forecast.
    if route.choices.reader.takes_reads_on_demand and report.agreement.reads > 1:
        clauses.append("give --reads if it answers from its notes")
    return "; ".join(clauses)


def _rows(route: Route) -> terminal.Rows:
    """A route's forecast, as (label, text) rows for the terminal."""
    report = route.report
    terms = route.report.agreement
    per_selection = terms.states / terms.blocks / terms.repetitions
    states = f"about {per_selection:,.1f}" if per_selection % 1 else f"{per_selection:,.0f}"
    single = ""
    if terms.repetitions > 1:
        single = f"; one repetition gives {probability(report.single or 0)}"
    copies = "those copies"
    if route.resupplies:
        copies += f" and {_resupplies(route)}"
    summary = summarise(report)
    rows = [
        ("n", str(terms.qubits)),
        ("states", f"{states} in each of {counted(terms.blocks, 'block')}"),
        ("copies of each", terminal.copies_of_each(terms)),
        ("r", str(terms.repetitions)),
        ("k/m", f"{quantity(report.ledger.ratio)} for {copies}"),
        ("success", _success(report) + single),
    ]
    if summary.whole_record:
        rows.append(("a whole record", summary.whole_record))
    rows += time_rows(summary)
    rows += DeviceSummary(summary).planned_rows()
    for warning in filter(None, (route.shortfall, route.refusal)):
        rows.append(("warning", as_flags(warning)))
    encode_seconds = max(report.encode_seconds or 0, 1)
    rows.append(("time to encode", f"about {duration(encode_seconds)}"))
    rows.append(("flags", flags_for(route)))
    return rows


def _success(report: Report) -> str:
    """A route's forecast success, in words that say whether it is promised or only estimated."""
    if report.expected is None:
        return "not forecast"
    if report.is_estimate:
        return f"about {probability(report.expected)}, {ONLY_AN_ESTIMATE}"
    if report.worst_bit is not None:  # A scheme's success is known exactly.
        return (
            f"{probability(report.expected)}, and {probability(report.worst_bit)} for the worst bit"
        )
    is_close = report.expected >= _CLOSE_TO_1
    return f"{probability(report.expected)} or {'a little more' if is_close else 'more'}"


def _resupplies(route: Route) -> str:
    """The resupplies that a route is forecast to need, in words."""
    return f"about {counted(route.resupplies, 'resupply', 'resupplies')}"
