"""The `cqrac plan` command, which forecasts what storing some data takes, without encoding it.

A *route* (`Route`, from `session/planner.py`) is one way to store the data, with its forecast. The
*exact route* uses enough states to get every bit right. The *repetition route* uses fewer states,
and amplifies the success with repetitions. Where a route is impossible, a string that gives the
reason stands in its place. With --paper the plan also has a *prediction*, which is what the paper's
model gives for one block.

`given` is always a dict from flag name to value, of the flags that the user gave.
"""

import dataclasses
import json
from typing import Any

import numpy as np

from cqrac.alice.session_request import SessionRequest
from cqrac.cli import inputs, options, paper_plan, progress, query_flags, terminal
from cqrac.cli.config import SOURCES, with_config
from cqrac.cli.options import Given, JsonFlag, with_flags
from cqrac.common import caps
from cqrac.common.code.data import Data
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.settings import (
    DECLARED,
    NOISE_SETTINGS,
    changed_settings,
    ordering_of,
)
from cqrac.common.errors import InputError
from cqrac.common.physics.noise import as_noise, in_words
from cqrac.common.physics.observables import block_bits
from cqrac.common.wording import counted, duration, probability
from cqrac.session.planner import Job, Route, plan_readers, plan_route, plan_routes, resolve_here
from cqrac.session.results.report import summarise
from cqrac.study.paper.model import MOST_QUBITS

# The only flags allowed when n is too large to run, so that just the paper's model applies.
_MODEL_FLAGS = ("qubits", "paper", "repetitions", "success", "seed", "config")


@with_flags(
    options.DATA,
    options.CODE,
    options.CHANNEL,
    options.Group("Queries", options.QUERY, options.WORKLOAD),
    options.CONFIG,
)
def plan(given: Given, as_json: JsonFlag = False) -> None:
    """Say what a success takes on this much data and this noise, without encoding.

    Give the data, or just its size with --random BITS. The default is one block. It also says what
    each reader would ship for your queries, or if you give none, to read everything. With --paper
    it adds the paper's model, for any even n up to 300.
    """
    given = with_config(given)
    if given.get("paper") and given.get("qubits", 0) > caps.QUBITS:
        _plan_by_model_alone(given, as_json)
        return
    settings = inputs.read_settings(given)
    data, data_bits = _read_data_or_size(given, ordering_of(settings).qubits)
    choices = resolve_here(settings, data_bits)
    job = _read_job(given, choices, data, data_bits)
    prediction = paper_plan.predict(choices.qubits, settings) if settings.paper else None
    try:
        # `taken` is the forecast for the flags exactly as given, which `cqrac run` would follow.
        as_given = plan_route(job, choices)
        taken = as_given.report
        if as_given.shortfall:
            progress.note(f"warning: {as_given.shortfall}")
    except InputError:
        if prediction is None:
            raise
        taken = paper_plan.as_report(prediction)  # The routes below say why no run is possible.
    routes = plan_routes(job, settings)
    asked, page_reads = _reads_by_page(job, choices)
    readers = plan_readers(job, choices, page_reads)
    if as_json:
        by_reader = {name: _as_dict(route, given) for name, route in readers.items()}
        described = {name: _as_dict(route, given) for name, route in routes.items()}
        paper = prediction and dataclasses.asdict(prediction)
        print(
            json.dumps(
                taken.to_dict() | {"routes": described, "readers": by_reader, "paper": paper},
                indent=2,
            )
        )
        return
    print(f"Forecast for {counted(data_bits, 'bit')}, from this encoder's measurements")
    if (assumed := summarise(taken).assumed) is not None:
        true = ", ".join(filter(None, [taken.device, in_words(taken.noise or {})])) or "no noise"
        terminal.show_section(
            "Channel",
            [
                ("true", true),
                ("assumed", assumed),
                ("", "Each success below holds only for the assumed noise."),
            ],
        )
    # A given number of states means a lossy encoding. Without one, the encoding is exact.
    name_taken = "repetition" if choices.states else "exact"
    for name, route in routes.items():
        title = f"{name.capitalize()} route"
        is_as_given = isinstance(route, Route) and route.report.agreement == taken.agreement
        if name == name_taken and is_as_given:
            title += " (cqrac run takes this one)"
        terminal.show_section(
            title, [("none", route)] if isinstance(route, str) else _rows(route, given)
        )
    terminal.show_section(
        f"To read {asked}", [(name, _cost(route)) for name, route in readers.items()]
    )
    if prediction:
        paper_plan.show(prediction)


def _has_queries(given: Given) -> bool:
    """Whether --query or --workload was given."""
    return "query" in given or "workload" in given


def _read_data_or_size(given: Given, qubits: int) -> tuple[Data | None, int]:
    """Return the data and its number of bits m. The data is None where only its size matters.

    With no data given, the size is that of one block.
    """
    sources = [name for name in SOURCES if name in given]
    if not sources:
        return None, block_bits(qubits)
    if sources == ["random"] and not _has_queries(given):
        return None, caps.check_whole("the number of data bits", given["random"], 1, caps.DATA_BITS)
    if "code" in given:
        progress.note("warning: this plans to encode the codebook's data anew, under your flags.")
    # Only the data is wanted here, so drop the flags that are settings, which `DECLARED` names.
    without_settings = {name: value for name, value in given.items() if name not in DECLARED}
    data = inputs.read_request(without_settings).data
    return data, data.bit_count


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
        return len(fullest_block) * choices.ordering.reads_per_page
    return int(layout.reads_needed(np.array(fullest_block)).max())


def _read_job(given: Given, choices: Choices, data: Data | None, data_bits: int) -> Job:
    """The data and the queries that the flags describe."""
    if not _has_queries(given):
        return Job(data_bits, data)
    data = data or Data.random(data_bits, 0)
    flags_for_queries: Given = {
        name: given[name] for name in ("query", "workload", "encoding") if name in given
    }
    layout = SessionRequest(data, codebook=None, choices=choices).layout
    items = query_flags.read_queries(flags_for_queries, layout, choices.seed)
    if ":" in given.get("workload", "") and choices.settings.seed is None:
        progress.note("A generated workload follows the seed. Give plan and run the same --seed.")
    return Job(data_bits, data, [item.query for item in items])


def _reads_by_page(job: Job, choices: Choices) -> tuple[str, int]:
    """What is asked, as a phrase such as "3 queries", and the reads that the filter needs."""
    if not (job.data and job.queries):
        return "everything", _reads_for_everything(choices, job.data_bits)
    request = SessionRequest(job.data, codebook=None, choices=choices)
    return counted(len(job.queries), "query", "queries"), request.reads_for(job.queries)


def _cost(route: Route | str) -> str:
    """One line with a route's k/m and its copies of each state, or the reason there is no route."""
    if isinstance(route, str):
        return route
    each = terminal.copies_of_each(route.report.agreement)
    short = "; it may not reach the success" if route.shortfall else ""
    return f"k/m {route.report.ledger.ratio:.4g}; copies of each state: {each}{short}"


def _plan_by_model_alone(given: Given, as_json: bool) -> None:
    """Print the plan for an n above 18, from the paper's formulas and the limits alone.

    Nothing can be run at such an n, so there are no routes.
    """
    qubits = caps.check_even(given["qubits"], MOST_QUBITS)
    if others := [name for name in given if name not in _MODEL_FLAGS and given[name]]:
        raise InputError(
            f"past n = {caps.QUBITS} there is only the paper's model, which has no {others[0]} "
            "setting. Give just -n, --paper, and --repetitions or --success."
        )
    # n is left out of the settings, which would refuse one this large.
    prediction = paper_plan.predict(qubits, inputs.read_settings(given | {"qubits": None}))
    if as_json:
        extras = {"routes": None, "readers": None, "paper": dataclasses.asdict(prediction)}
        print(json.dumps(paper_plan.as_report(prediction).to_dict() | extras, indent=2))
    else:
        print(f"cqrac runs up to n = {caps.QUBITS}, so this is the paper's model alone.")
        paper_plan.show(prediction)


def _rows(route: Route, given: Given) -> terminal.Rows:
    """A route's forecast, as (label, text) rows for the terminal."""
    report, terms = route.report, route.report.agreement
    per_selection = terms.states / terms.blocks / terms.repetitions
    states = f"about {per_selection:,.1f}" if per_selection % 1 else f"{per_selection:,.0f}"
    single = ""
    if terms.repetitions > 1:
        single = f"; one repetition gives {probability(report.single or 0)}"
    success = (
        f"{probability(report.expected)} or a little more" if report.expected else "not forecast"
    )
    whole_record = summarise(report).whole_record
    return [
        ("n", str(terms.qubits)),
        ("states", f"{states} in each of {counted(terms.blocks, 'block')}"),
        ("copies of each", terminal.copies_of_each(terms)),
        ("r", str(terms.repetitions)),
        ("k/m", f"{report.ledger.ratio:.4g} for those copies"),
        ("success", success + single),
        *([("a whole record", whole_record)] if whole_record else []),
        *([("warning", route.shortfall)] if route.shortfall else []),
        ("time to encode", f"about {duration(max(report.encode_seconds or 0, 1))}"),
        ("flags", _flags(route.choices, given)),
    ]


def _as_dict(route: Route | str, given: Given) -> dict[str, Any]:
    """A route's forecast for --json, or the reason that there is no route."""
    if isinstance(route, str):
        return {"problem": route}
    report = route.report
    return dataclasses.asdict(report.agreement) | {
        "ratio": report.ledger.ratio,
        "success": report.expected,
        "record": report.record_success,
        "warning": route.shortfall,
        "encode_s": report.encode_seconds,
        "flags": _flags(route.choices, given),
    }


def _flags(choices: Choices, given: Given) -> str:
    """The flags that make `cqrac run` take a route, given the route's choices.

    They are n, the two noises, and every other setting that is not at its default and that the
    reader uses. A setting that may name a file is shown as the user typed it.
    """
    flags = [f"-n {choices.qubits}"]
    for name, value in changed_settings(choices.settings).items():
        if name not in ("qubits", *NOISE_SETTINGS, *choices.reader.unused_settings):
            shown = given[name] if DECLARED[name].values.may_be_a_path else value
            flags.append(f"--{name}" if value is True else f"--{name} {shown}")
    flags += [f"--noise {kind}={level:g}" for kind, level in choices.noise.levels.items()]
    if choices.settings.assume is not None:
        levels = as_noise(choices.settings.assume).levels
        flags += [f"--assume {kind}={levels[kind]:g}" for kind in levels] or ["--assume none"]
    return " ".join(flags)
