"""The research commands: `cqrac sweep`, `cqrac report` and `cqrac reproduce`.

The work is done in the `cqrac.study` package. Each command imports what it needs when it runs, so
that matplotlib is loaded only for drawing. The commands' docstrings are their help texts.
`with_flags` adds the flags that style a figure, and passes the ones that the user gave as the dict
`given`.
"""

import collections
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cqrac.cli import progress
from cqrac.cli.options import Flag, Given, Group, SchedulerFlag, with_flags
from cqrac.common.configuration.settings import DEFAULTS, check_setting
from cqrac.common.configuration.user_functions import import_function
from cqrac.common.errors import InputError, shorten, unknown
from cqrac.common.files.writing import check_writable, make_folder, write_atomically
from cqrac.common.runtime.operating_system import files_meant_by
from cqrac.common.wording import counted

if TYPE_CHECKING:
    from cqrac.study.pages.figure_options import FigureOptions

_FIGURE = Group(
    "Figure",
    Flag("figsize", str, "WxH", "Its width and height in inches, like 8x5."),
    Flag("title", str, "TEXT", "A title above it."),
    Flag("xlabel", str, "TEXT", "The label of its x axis."),
    Flag("ylabel", str, "TEXT", "The label of its y axis."),
    Flag("xscale", str, "SCALE", "For a sweep: log or linear. Default: log for a wide range."),
    Flag("yscale", str, "SCALE", "For a sweep: log or linear. Default: log for ratio and time."),
)
_AxisFlag = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        rich_help_panel="Figure",
        help="A sweep's x axis: qubits, states, steps, repetitions, data_bits, success, effort, "
        "wait, source_hz, measure_hz, noise, one kind of noise such as held, or ratio (k/m). "
        "Default: the setting with the most values.",
    ),
]
_ShowFlag = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        rich_help_panel="Figure",
        help="A sweep's y axis: success, ratio (k/m), copies, or time (of the first answer).",
    ),
]


@with_flags(_FIGURE)
def sweep(
    given: Given,
    spec: Annotated[Path, typer.Argument(metavar="SPEC.toml", help="The grid of settings.")],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Appended to, and resumed from.")],
    scheduler: SchedulerFlag = None,
    encoder: Annotated[
        list[str] | None,
        typer.Option(metavar="MODULE:NAME", help="Measure your own encoder too. Repeatable."),
    ] = None,
    reader: Annotated[
        list[str] | None,
        typer.Option(metavar="MODULE:NAME", help="Measure your own reader too. Repeatable."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write the page or figure, as cqrac report does."),
    ] = None,
    axis: _AxisFlag = None,
    show: _ShowFlag = "success",
) -> None:
    """Measure the success over a grid of settings. Run it again to resume."""
    from cqrac.study import run_sweep

    if report:
        _check_report_path(report)
        options = _figure_options(given)
    elif given or axis or show != "success":
        raise InputError("--axis, --show and the like are for a figure. Add --report FILE.svg.")
    functions: dict[str, Any] = {
        kind: _with_functions(spec, kind, locations)
        for kind, locations in (("encoder", encoder), ("reader", reader))
        if locations
    }
    with progress.showing("sweep") as show_progress:
        rows = run_sweep.sweep(spec, out, scheduler=scheduler, progress=show_progress, **functions)
    already = len(rows) - rows.points_run
    print(f"{out} has all {counted(len(rows), 'point')}; {already:,} were there already.")
    if report:
        _write_report([out], report, axis, show, options)
    else:
        progress.note(f"See them with: cqrac report {out} --out {out.with_suffix('.html')}")


def _with_functions(spec: Path, kind: str, flagged: list[str]) -> list[Any]:
    """The encoders or the readers that a sweep is to compare, as `kind` says.

    First come those that the file `spec` lists, or the default if it lists none. Then come those
    that the flags name, in `flagged`. A flag's MODULE:NAME is imported. The file may list that name
    too, but can load no code by itself.
    """
    from cqrac.study.sweeps.sweep_spec import read_spec_file, values_of

    table = read_spec_file(spec)
    listed = values_of(kind, table.get(kind, getattr(DEFAULTS, kind)))
    added = [import_function(kind, name) if ":" in name else name for name in flagged]
    return [name for name in listed if name not in flagged] + added


@with_flags(_FIGURE)
def report(
    given: Given,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A run's JSON or a sweep's CSV.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The page (.html), or its figure (.svg, .pdf, .png)."),
    ],
    more: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="MORE.csv",
            help="Further sweeps to join to it. A trial that several have is counted once.",
        ),
    ] = None,
    axis: _AxisFlag = None,
    show: _ShowFlag = "success",
) -> None:
    """Turn results into one self-contained page, or into a figure."""
    _check_report_path(out)
    files = files_meant_by(file)
    for argument in more or ():
        files += files_meant_by(argument)
    _write_report(files, out, axis, show, _figure_options(given))


def _figure_options(given: Given) -> "FigureOptions":
    """What the flags of the group `_FIGURE` ask of a figure."""
    from cqrac.study.pages.drawing import literal
    from cqrac.study.pages.figure_options import FigureOptions

    size = None
    if "figsize" in given:
        try:
            size = tuple(map(float, re.split("[x×,]", given["figsize"].lower())))
        except ValueError:
            raise InputError(
                f'cannot read --figsize "{shorten(given["figsize"])}". Give inches, like 8x5.'
            ) from None
    texts = {name: literal(given[name]) for name in ("title", "xlabel", "ylabel") if name in given}
    return FigureOptions(
        figsize=size,
        title=texts.get("title"),
        xlabel=texts.get("xlabel"),
        ylabel=texts.get("ylabel"),
        logx=_is_log(given.get("xscale")),
        logy=_is_log(given.get("yscale")),
    )


def _is_log(scale: str | None) -> bool | None:
    """Whether the value of --xscale or --yscale asks for a log axis, or None if there is none."""
    if scale not in (None, "log", "linear"):
        raise unknown("scale", str(scale), ("log", "linear"))
    return None if scale is None else scale == "log"


def _check_report_path(out: Path) -> None:
    """Refuse a path unless its ending is that of a web page or a figure, and it can be written."""
    from cqrac.study.pages.drawing import FIGURE_FORMATS

    if out.suffix[1:].lower() not in ("html", *FIGURE_FORMATS):
        raise InputError(f"cannot tell the format of {out}. End it with .html, .svg, .pdf or .png.")
    check_writable(out)


def _write_report(
    files: list[Path], out: Path, axis: str | None, show: str, options: "FigureOptions"
) -> None:
    """Write the web page or the figure of the results in `files`, as the ending of `out` asks."""
    from cqrac.study.pages.drawing import save_figure
    from cqrac.study.pages.reports import make_report

    web_page, figure = make_report(*files, axis=axis, show=show, options=options)
    if out.suffix.lower() == ".html":
        write_atomically(out, web_page)
    else:
        save_figure(figure, out)
    print(f"Wrote {out}")


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the page and figures.")],
    full: Annotated[
        bool, typer.Option("--full", metavar="", help="Also measure n = 16 and 18.")
    ] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="For all that is random.")] = 1,
) -> None:
    """Compute the paper's numbers afresh, and judge its claims. It takes a few minutes."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from cqrac.study.paper import reproduce as study

    check_setting("seed", seed)
    make_folder(out)
    claims = study.reproduce(
        out,
        largest=18 if full else 14,
        seed=seed,
        announce=lambda stage: progress.note(f"… {stage}"),
    )
    table = Table("claim", "the paper", "we get", "verdict", box=None)
    for claim in claims:
        table.add_row(*map(Text, (claim.claim, claim.paper, claim.ours, claim.verdict_in_words)))
    width = None if Console().is_terminal else 160  # None means the terminal's own width.
    Console(width=width).print(table)
    totals = collections.Counter(claim.verdict_in_words for claim in claims)
    print("\n" + "; ".join(f"{verdict}: {number}" for verdict, number in totals.items()))
    print(f"The figures and all the tables are in {out / 'report.html'}")
