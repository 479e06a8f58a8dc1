"""The groups of flags that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from cqrac.common.rpc.wire import DEFAULT_ADDRESSES, TITLES

Given = dict[str, Any]  # By name, the flags that the user gave.
JsonFlag = Annotated[bool, typer.Option("--json", metavar="", help="Print one JSON object.")]
SchedulerFlag = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on the Dask cluster with this scheduler."),
]


@dataclass(frozen=True)
class Flag:
    name: str
    kind: Any
    metavar: str | None
    help: str
    spellings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Group:
    title: str
    flags: tuple[Flag, ...]


def group(title: str, *flags: Flag) -> Group:
    return Group(title, flags)


FILE = Flag("file", Path, "FILE", "The data: a file, taken as bytes, or - for standard input.")
ENCODING = Flag("encoding", str, "NAME", "The code page of text that is not Unicode, like cp1252.")
DATA = group(
    "Data",
    FILE,
    Flag("bits", str, "0110", "The data, as bits."),
    Flag("text", str, "TEXT", "The data, as text in UTF-8."),
    Flag("random", int, "BITS", "The data: this many random bits, from the seed."),
    Flag("record_size", int, "BYTES", "Divide the data into records of this size."),
    Flag("lines", bool, None, "Each line of text is a record, padded to the longest."),
    ENCODING,
)
CODE = group(
    "Code",
    Flag("qubits", int, "N", "Qubits per state: even, 2 to 18. Default: 4.", ("-n", "--qubits")),
    Flag("states", int, "N", "States per block and repetition. Default: enough to be exact."),
    Flag("steps", int, "T", "Filter steps. Default: enough for --success."),
    Flag("repetitions", int, "R", "Independent encodings, decided by majority. Default: 1."),
    Flag("reads", int, "N", "Sets of T copies to ship. Default: what the queries need."),
    Flag(
        "success",
        float,
        "F",
        "Success per bit to deliver. Sets T, and with --states or --paper also r. "
        "Default: 0.999999, for T only.",
    ),
    Flag("seed", int, "N", "Makes the result repeatable. Default: fresh, and shown."),
    Flag("effort", float, "X", "Multiplies the encoder's search and its time. Default: 1."),
    Flag("ordering", str, "NAME|FILE", "paged (default), alphabetical, or a file of couples."),
    Flag("ties", str, "RULE", "agreed (default): no majority reads +1. coin: it is guessed."),
    Flag("encoder", str, "NAME", "walsh (default), or paper: the paper's method, for n ≤ 4."),
    Flag("paper", bool, None, "Take the states and steps from the paper's formulas."),
)
CHANNEL = group(
    "Channel",
    Flag("backend", str, "NAME", "auto (default), qutip or stabilizer."),
    Flag(
        "noise",
        list[str],
        "KIND=P",
        "depolarizing, dephasing, bit_flip, amplitude_damping, loss or readout. Repeatable. "
        "Or none.",
    ),
    Flag("filter", str, "NAME", "strict, threshold or sequential. Default: to suit the noise."),
    Flag("resupply", bool, None, "Let Bob ask for further whole shipments, which add to k."),
)
STORED = group("Data", Flag("code", Path, "FILE", "Ship a codebook made by cqrac encode."))
QUERIES = group(
    "Queries",
    Flag(
        "query",
        list[str],
        "Q",
        'Like "bit 17", "bits 0:40", "bytes 64:96" or "record 3", counted from 0. Repeatable.',
    ),
    Flag("trials", int, "N", "Measure the success: N fresh shipments, one random page of each."),
)
WORKLOAD = group(
    "Queries",
    Flag(
        "workload",
        str,
        "W",
        "A list of queries, a CSV with a query column, uniform:N, zipf:N or sequential:N.",
    ),
    Flag("results", Path, "FILE", "Save a row for each query, as .csv or .jsonl."),
    Flag("trace", bool, None, "Show the filtering, step by step."),
)
CONFIG = group(
    "Options", Flag("config", Path, "FILE", "A TOML file with any of these settings. Flags win.")
)
LAB = group(
    "Services",
    *(
        Flag(party, str, "HOST:PORT", f"Where {TITLES[party]} is. Default: {address}.")
        for party, address in DEFAULT_ADDRESSES.items()
    ),
    Flag("credentials", Path, "FILE", "Your own file from cqrac credentials."),
)
RUN = (DATA, STORED, CODE, CHANNEL, QUERIES, WORKLOAD)


def addresses(given: Given) -> dict[str, str]:
    return {party: given.get(party, usual) for party, usual in DEFAULT_ADDRESSES.items()}


def with_flags(*groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add groups of flags to a command. Its first parameter receives those that were given."""
    added = [_parameter(flag, one.title) for one in groups for flag in one.flags]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        _, *own = inspect.signature(command).parameters.values()
        parameters = [*added, *(one.replace(kind=one.KEYWORD_ONLY) for one in own)]

        @functools.wraps(command)
        def wrapper(**values: Any) -> None:
            taken = {one.name: values.pop(one.name) for one in added}
            command({name: v for name, v in taken.items() if v not in (None, [])}, **values)

        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
        return wrapper

    return decorate


def _parameter(flag: Flag, panel: str) -> inspect.Parameter:
    described: dict[str, Any] = {
        "metavar": flag.metavar or "",
        "help": flag.help,
        "show_default": False,
    }
    if flag in LAB.flags:
        described["envvar"] = f"CQRAC_{flag.name.upper()}"
    spellings = flag.spellings or (f"--{flag.name.replace('_', '-')}",)
    info = (
        typer.Argument(**described)
        if flag is FILE
        else typer.Option(*spellings, rich_help_panel=panel, **described)
    )
    annotation = Annotated[flag.kind | None, info]  # type: ignore[name-defined]
    return inspect.Parameter(
        flag.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
