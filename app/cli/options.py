"""The groups of flags that several commands share, and the decorator that adds them to a command.

The typer library builds a command's flags from its function's signature. So that no command has to
repeat dozens of parameters, `with_flags` adds them to the signature, and hands their values to the
command as one dict.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from cqrac.common.configuration.settings import DECLARED
from cqrac.common.rpc.wire import DEFAULT_ADDRESSES
from cqrac.common.spelling import as_flags
from cqrac.common.wording import TITLES

Given = dict[str, Any]  # The value of each flag that the user gave, by the flag's name.
GENERAL = "General"  # The heading of the flags that belong to no other, --help among them.
JsonFlag = Annotated[
    bool,
    typer.Option("--json", metavar="", help="Print one JSON object.", rich_help_panel=GENERAL),
]
SESSION_HELP = "Its name, its id, or the start of its id."
SchedulerFlag = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on the Dask cluster with this scheduler."),
]


@dataclass(frozen=True)
class Flag:
    """The declaration of one command-line flag.

    Attributes:
        name: The flag's key in `Given` and in a --config file: `record_size` for --record-size.
        kind: The Python type of the value.
        metavar: The placeholder for the value in the help, or None if the flag takes no value.
        short_flag: A second, short spelling, such as "-n".
        may_be_a_path: Whether the value is text that can be either a name or the path of a file.
    """

    name: str
    kind: Any
    metavar: str | None
    help: str
    short_flag: str | None = None
    may_be_a_path: bool = False


class Group:
    """Flags that are listed together in a command's help, under a title.

    If a command has a flag in several groups, it is listed only in the first.
    """

    def __init__(self, title: str, *flags: Flag) -> None:
        self.title = title
        self.flags = flags


def _settings_group(panel: str) -> Group:
    """A group with one flag for each setting that is declared under this heading of the help.

    `DECLARED` has, for each field of `Settings`, its type, its help text and its heading (`panel`).
    """
    flags = [
        Flag(
            name=name,
            kind=setting.values.type,
            metavar=setting.metavar,
            help=setting.help,
            short_flag=setting.short_flag,
            may_be_a_path=setting.values.may_be_a_path,
        )
        for name, setting in DECLARED.items()
        if setting.panel == panel
    ]
    return Group(panel, *flags)


FILE = Flag("file", Path, "FILE", "The data: a file, taken as bytes, or - for standard input.")
ENCODING = Flag("encoding", str, "NAME", "The code page of text that is not Unicode, like cp1252.")
DATA = Group(
    "Data",
    FILE,
    Flag("bits", str, "0110", "The data, as bits."),
    Flag("text", str, "TEXT", "The data, as text in UTF-8."),
    Flag("random", int, "BITS", "The data: this many random bits, from the seed."),
    Flag("record_size", int, "BYTES", "Divide the data into records of this size."),
    Flag("lines", bool, None, "Each line of text is a record, padded to the longest."),
    ENCODING,
)
CODE = _settings_group("Code")
READING = _settings_group("Reading")
CHANNEL = _settings_group("Channel")
DEVICE = _settings_group("Device")
CLOCK = _settings_group("Clock")
# Between them, these groups have a flag for every setting.
SETTINGS = (CODE, READING, CHANNEL, DEVICE, CLOCK)
STORED = Group("Data", Flag("code", Path, "FILE", "Ship a codebook made by cqrac encode."))
QUERY = Flag(
    "query",
    list[str],
    "Q",
    'What Bob reads: "bit 17", "bits 0:40", "bytes 64:96" or "record 3", counted from 0, or all. '
    "Repeatable.",
)
WORKLOAD = Flag(
    "workload",
    str,
    "W",
    "Many queries: a file with one on each line, a CSV with a query column, or N generated ones "
    "from uniform:N, zipf:N or sequential:N.",
    may_be_a_path=True,
)
QUERIES = Group(
    "Queries",
    QUERY,
    WORKLOAD,
    Flag("trials", int, "N", "Measure the success, by reading from N fresh shipments."),
)
OUTPUTS = Group(
    "Output",
    Flag("output", Path, "FILE", "Write the answers' bytes, in order. - is standard output."),
    Flag("results", Path, "FILE", "Save a row for each query, as .csv or .jsonl."),
    Flag("measurements", Path, "FILE.csv", "Save every outcome that Bob measures for the queries."),
    Flag("report", Path, "FILE.html", "Write a page that explains the run, step by step."),
    Flag("trace", bool, None, "Show how a bit is read, step by step."),
)
WORKLOAD_SEED = Flag(
    "seed", int, "N", "For generated queries and random arrivals. Default: the session's seed."
)
TIMES = Group(
    "Clock",
    Flag("arrivals", float, "R", "The queries arrive at random (Poisson), R a second on average."),
    Flag("wait", float, "SECONDS", "Let so much time pass before any query or trial."),
)
CONFIG = Group(
    GENERAL, Flag("config", Path, "FILE", "A TOML file with any of these settings. Flags win.")
)
LAB = Group(
    "Services",
    *(
        Flag(party, str, "HOST:PORT", f"Where {TITLES[party]} is. Default: {address}.")
        for party, address in DEFAULT_ADDRESSES.items()
    ),
    Flag(
        "credentials",
        Path,
        "FILE",
        "Your own file from cqrac credentials. For serve all: their folder.",
    ),
)
PLACE = Group(
    GENERAL,
    Flag("in_process", bool, None, "Run the three parties in this process, with no gRPC."),
)
# The flags of `cqrac run`, apart from --config. A --config file may hold any of them.
RUN = (DATA, STORED, QUERIES, OUTPUTS, *SETTINGS, TIMES, PLACE)
RUN_FLAGS = {flag.name: flag for group in RUN for flag in group.flags}
# The flags with which the help of `cqrac run` begins.
_MOST_USED = "text lines query workload trials reader noise success seed report"
MOST_USED = Group("Most used", *(RUN_FLAGS[name] for name in _MOST_USED.split()))


def addresses(given: Given) -> dict[str, str]:
    """The HOST:PORT of each party, from the flags or else the default."""
    return {party: given.get(party, usual) for party, usual in DEFAULT_ADDRESSES.items()}


def with_flags(*groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """A decorator that adds groups of flags to a command.

    The command's first parameter receives a `Given`, with those of the added flags that the user
    gave. The command's other parameters stay ordinary typer arguments and options.
    """
    title_of: dict[Flag, str] = {}
    for group in groups:
        for flag in group.flags:
            title_of.setdefault(flag, group.title)
    added = [_parameter(flag, title) for flag, title in title_of.items()]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        """Wrap a command in a function whose signature has the added flags, for typer to read."""
        _, *own = inspect.signature(command).parameters.values()  # The first one is `given`.
        own_by_keyword = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own]
        parameters = added + own_by_keyword

        @functools.wraps(command)
        def wrapper(**values: Any) -> None:
            """Gather the added flags that the user gave into one dict, and call the command."""
            given = {}
            for parameter in added:
                value = values.pop(parameter.name)
                if value not in (None, []):
                    given[parameter.name] = value
            command(given, **values)

        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
        return wrapper

    return decorate


def _parameter(flag: Flag, panel: str) -> inspect.Parameter:
    """The function parameter from which typer builds a flag, listed under the heading `panel`.

    Its default is None, which marks a flag that the user did not give. A flag of `LAB` can also be
    given by an environment variable, such as CQRAC_ALICE.
    """
    described: dict[str, Any] = {
        "metavar": flag.metavar or "",
        "help": as_flags(flag.help),  # A setting that is named like [[steps]] becomes --steps.
        "show_default": False,
    }
    if flag in LAB.flags:
        described["envvar"] = f"CQRAC_{flag.name.upper()}"
    spellings = [f"--{flag.name.replace('_', '-')}"]
    if flag.short_flag:
        spellings.insert(0, flag.short_flag)
    if flag is FILE:
        info = typer.Argument(**described)
    else:
        info = typer.Option(*spellings, rich_help_panel=panel, **described)
    annotation = Annotated[flag.kind | None, info]  # type: ignore[name-defined]
    return inspect.Parameter(
        flag.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
