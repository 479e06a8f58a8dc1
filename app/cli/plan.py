"""cqrac plan"""

import dataclasses
import json
from typing import Any

from cqrac.cli import display, inputs, options, paper_plan
from cqrac.cli.config import with_config
from cqrac.cli.display import count, probability
from cqrac.cli.options import Given, JsonFlag, with_flags
from cqrac.cli.progress import duration
from cqrac.common import caps
from cqrac.common.errors import InputError
from cqrac.common.observables import block_bits
from cqrac.common.settings import Choices, Settings, check_even
from cqrac.session.planner import Route, plan_route, plan_routes
from cqrac.study.model import MOST_QUBITS

_MODEL_FLAGS = ("qubits", "paper", "repetitions", "success", "seed", "config")


@with_flags(options.DATA, options.CODE, options.CHANNEL, options.CONFIG)
def plan(given: Given, as_json: JsonFlag = False) -> None:
    """Say what a success takes on this much data and this noise, without encoding.

    Give the data, or just its size with --random BITS. The default is one block. With --paper it
    adds the paper's model, for any even n up to 300.
    """
    given = with_config(given)
    if given.get("paper") and given.get("qubits", 0) > caps.QUBITS:
        _plan_by_model_alone(given, as_json)
        return
    settings = inputs.read_settings(given)
    data_bits = inputs.read_data_size(given) or block_bits(Choices(settings).qubits)
    prediction = paper_plan.predict(Choices(settings).qubits, settings) if settings.paper else None
    try:
        taken = plan_route(data_bits, settings).report
    except InputError:
        if prediction is None:
            raise
        taken = paper_plan.as_report(prediction)  # The routes say why it cannot be run.
    routes = plan_routes(data_bits, settings)
    if as_json:
        described = {name: _as_dict(route, given) for name, route in routes.items()}
        paper = prediction and dataclasses.asdict(prediction)
        print(json.dumps(taken.to_dict() | {"routes": described, "paper": paper}, indent=2))
        return
    print(f"Forecast for {count(data_bits, 'bit')}, from this encoder's measured runs")
    for name, route in routes.items():
        chosen = isinstance(route, Route) and (name == "repetition") == bool(
            Choices(settings).states
        )
        title = f"{name.capitalize()} route{' (cqrac run takes this one)' * chosen}"
        display.show_section(
            title, [("none", route)] if isinstance(route, str) else _rows(route, given)
        )
    if prediction:
        paper_plan.show(prediction)


def _plan_by_model_alone(given: Given, as_json: bool) -> None:
    """Past n = 18 nothing can be run, but the paper's formulas and the limits still apply."""
    qubits = check_even(given["qubits"], MOST_QUBITS)
    if others := [name for name in given if name not in _MODEL_FLAGS and given[name]]:
        raise InputError(
            f"past n = {caps.QUBITS} there is only the paper's model, which has no {others[0]} "
            "setting. Give just -n, --paper, and --repetitions or --success."
        )
    prediction = paper_plan.predict(qubits, inputs.read_settings(given | {"qubits": None}))
    if as_json:
        extras = {"routes": None, "paper": dataclasses.asdict(prediction)}
        print(json.dumps(paper_plan.as_report(prediction).to_dict() | extras, indent=2))
    else:
        print(f"cqrac runs up to n = {caps.QUBITS}, so this is the paper's model alone.")
        paper_plan.show(prediction)


def _rows(route: Route, given: Given) -> display.Rows:
    report, terms = route.report, route.report.agreement
    each = terms.states / terms.blocks / terms.repetitions
    states = f"about {each:,.1f}" if each % 1 else f"{each:,.0f}"
    single = f"; one repetition gives {probability(report.single or 0)}" * (terms.repetitions > 1)
    return [
        ("n", str(terms.qubits)),
        ("states", f"{states} in each of {count(terms.blocks, 'block')}"),
        ("T", f"{terms.steps}, {terms.filter} filter"),
        ("r", str(terms.repetitions)),
        ("k/m", f"{report.ledger.ratio:.4g}, with {count(terms.reads, 'read')}"),
        ("success", f"{probability(route.success)} or a little more{single}"),
        ("time to encode", f"about {duration(max(report.encode_seconds or 0, 1))}"),
        ("flags", _flags(route.settings, given)),
    ]


def _as_dict(route: Route | str, given: Given) -> dict[str, Any]:
    if isinstance(route, str):
        return {"problem": route}
    report = route.report
    return dataclasses.asdict(report.agreement) | {
        "ratio": report.ledger.ratio,
        "success": route.success,
        "encode_s": report.encode_seconds,
        "flags": _flags(route.settings, given),
    }


def _flags(settings: Settings, given: Given) -> str:
    """The flags that make cqrac run take a route."""
    choices, default = Choices(settings), Settings()
    flags = [f"-n {choices.qubits}"]
    for field in dataclasses.fields(settings):
        name, value = field.name, getattr(settings, field.name)
        if name not in ("qubits", "noise") and value != getattr(default, name):
            shown = given[name] if name == "ordering" else value
            flags.append(f"--{name}" if value is True else f"--{name} {shown}")
    return " ".join([*flags, *(f"--noise {k}={p:g}" for k, p in choices.noise.levels.items())])
