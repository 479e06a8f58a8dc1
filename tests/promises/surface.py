"""Lists the public surface of the cqrac that is installed, one fact on each line.

Every line that a release prints must be printed by all later ones, except that an argument may gain
a default. To record a release:

    python tests/promises/surface.py > tests/samples/surface-COMMIT.txt
"""

import csv
import dataclasses
import importlib
import inspect
import json
import subprocess
import sys
import tempfile
import typing
from pathlib import Path

import typer

import cqrac
from cqrac.cli.main import app
from cqrac.session.testing import pytest_plugin

MADE_BY_USERS = ("Data", "Settings", "Noise", "State")
PROTOCOL_METHODS = ("__len__", "__add__", "__enter__", "__aenter__", "_repr_html_")
JSON_COMMANDS = {
    "run": "run --text ab -n 6 --query bit0 --trials 2 --noise loss=0.01 --results rows.csv",
    "encode": "encode --text ab --out book",
    "plan": "plan --random 100 --paper",
    "plan model": "plan -n 40 --paper",
}


def arguments(name, function):
    yield f"{name} is {'async' if inspect.iscoroutinefunction(function) else 'a function'}"
    required = []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        positional = parameter.kind == parameter.POSITIONAL_OR_KEYWORD
        where = f"at {place}" if positional else parameter.kind.description
        if parameter.default is not parameter.empty:
            where += f" = {parameter.default!r}"
        elif parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            required.append(parameter.name)
        yield f"{name} takes {parameter.name} {where}"
    yield f"{name} requires {required}"


def members(name, kind):
    if issubclass(kind, Exception):
        yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:-2])
        return
    if name in MADE_BY_USERS:
        yield from arguments(name, kind)
    fields = []
    if dataclasses.is_dataclass(kind):
        yield f"{name} is a dataclass, frozen: {kind.__dataclass_params__.frozen}"
        fields = [field.name for field in dataclasses.fields(kind)]
    for member in sorted({*fields, *dir(kind)}):
        if member in PROTOCOL_METHODS or not member.startswith("_"):
            yield f"{name} has {member}"
            if member not in fields and callable(getattr(kind, member)):
                yield from arguments(f"{name}.{member}", getattr(kind, member))


def library():
    for name in cqrac.__all__:
        value = getattr(cqrac, name)
        yield from members(name, value) if inspect.isclass(value) else arguments(name, value)


def returned_classes():
    """Classes that have no public name, but whose attributes users read from what calls return."""
    holders = {
        "Report": (cqrac.Report, ("agreement", "bounds", "calibration")),
        "Amplification": (cqrac.Amplification, ("points",)),
        "Lab.sessions()": (cqrac.Lab.sessions, ("return",)),
        "Lab.status()": (cqrac.Lab.status, ("return",)),
    }
    for holder_name, (holder, names) in holders.items():
        for name in names:
            hint = typing.get_type_hints(holder)[name]
            kind, *_ = typing.get_args(hint) or (hint,)
            yield from members(f"{holder_name}.{name}", kind)


def field_orders():
    """`dataclasses.asdict` and `pandas.DataFrame` turn these fields into keys and columns."""
    for kind in (cqrac.Answer, cqrac.Estimate, cqrac.Ledger, cqrac.State):
        for place, field in enumerate(dataclasses.fields(kind)):
            yield f"{kind.__name__} has the field {field.name} at {place}"


def fixtures():
    yield from (f"fixture {name}" for name in vars(pytest_plugin) if name.startswith("cqrac_"))


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            takes = "nothing" if getattr(parameter, "is_flag", False) else "a value"
            repeats = ", repeatable" if parameter.multiple or parameter.nargs == -1 else ""
            for spelling in parameter.opts:
                yield f"cqrac {name} {spelling} takes {takes}{repeats}, default {parameter.default}"
            if parameter.envvar:
                yield f"cqrac {name} reads {parameter.envvar}"
        yield f"cqrac {name} requires {[one.name for one in command.params if one.required]}"


def message_fields(message):
    for field in message.fields:
        kind = field.message_type.full_name if field.message_type else f"type {field.type}"
        repeated = "repeated " if field.is_repeated else ""
        yield f"field {field.full_name} = {field.number}: {repeated}{kind}"
    for nested in message.nested_types:
        yield from message_fields(nested)


def routes():
    for part in ("types", "alice", "bob", "channel"):
        file = importlib.import_module(f"cqrac.proto.cqrac_{part}_pb2").DESCRIPTOR
        for message in file.message_types_by_name.values():
            yield from message_fields(message)
        for service in file.services_by_name.values():
            for method in service.methods:
                streams = method.client_streaming, method.server_streaming
                sides = f"{method.input_type.name} -> {method.output_type.name}"
                yield f"route {method.full_name}: {sides}, streams {streams}"


def keys(where, value):
    if isinstance(value, list):
        for item in value[:1]:
            yield from keys(f"{where}[]", item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{where}.{key}"
            yield from keys(f"{where}.{key}", item)


def outputs(folder):
    def printed(*words):
        command = [sys.executable, "-P", "-m", "cqrac", *words]
        return subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL)

    for name, command in JSON_COMMANDS.items():
        yield from keys(f"json {name}", json.loads(printed(*command.split(), "--json")))
    yield from keys("json export", json.loads(printed("export", "book")))
    with (folder / "rows.csv").open(encoding="utf-8") as file:
        yield from (f"results column {n}: {name}" for n, name in enumerate(next(csv.reader(file))))
    stored = Path(__file__).parent.parent / "samples" / "sweep-format1.csv"
    yield from keys("load_sweep", list(cqrac.load_sweep(stored)))


def whole_surface():
    with tempfile.TemporaryDirectory() as folder:
        in_python = [*library(), *returned_classes(), *field_orders(), *fixtures()]
        return [*in_python, *commands(), *routes(), *outputs(Path(folder))]


if __name__ == "__main__":
    print("\n".join(whole_surface()))
