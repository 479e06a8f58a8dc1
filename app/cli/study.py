"""The research commands: `cqrac sweep`, `cqrac report` and `cqrac reproduce`.

The work is done in the `cqrac.study` package. Each command imports what it needs when it runs, so
that matplotlib is loaded only for drawing. The commands' docstrings are their help texts.
`with_flags` adds the flags that style a figure, and passes the ones that the user gave as the dict
`given`.
"""

import collections
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cqrac.cli import progress
from cqrac.cli.figure_flags import FIGURE, check_report_path, figure_options, write_report
from cqrac.cli.options import Given, SchedulerFlag, with_flags
from cqrac.common.configuration.settings import check_setting
from cqrac.common.configuration.user_functions import import_function
from cqrac.common.errors import InputError
from cqrac.common.files.writing import make_folder
from cqrac.common.runtime.operating_system import files_meant_by
from cqrac.common.wording import counted

if TYPE_CHECKING:
    from cqrac.study.pages.figure_options import FigureOptions

_AxisFlag = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        rich_help_panel="Figure",
        help="A sweep's x axis: qubits, states, steps, repetitions, data_bits, success, effort, "
        "queries, arrivals, reads, wait, source_hz, measure_hz, noise, one kind of noise such as "
        "held, or ratio (k/m). Default: the setting with the most values.",
    ),
]
_ShowFlag = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        rich_help_panel="Figure",
        help="A sweep's y axis: success, ratio (k/m), copies, or time (of the first answer). "
        "For a workload also answers (the share that are right), resupplies, or latency.",
    ),
]


@with_flags(FIGURE)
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
    from cqrac.study.run_sweep import measure
    from cqrac.study.sweeps.sweep_spec import read_spec
    from cqrac.study.sweeps.workers import workers

    if report:
        check_report_path(report)
        options = figure_options(given)
    elif given or axis or show != "success":
        raise InputError("--axis, --show and the like are for a figure. Add --report FILE.svg.")
    # The file may name a user's function too, but only a flag can load it.
    functions = {
        kind: {name: import_function(kind, name) if ":" in name else name for name in names}
        for kind, names in (("encoder", encoder), ("reader", reader))
        if names
    }
    points = read_spec(spec, additions=functions)
    with (
        progress.showing("sweep") as show_progress,
        workers(scheduler, in_process=False, points=points) as run_each,
    ):
        rows = measure(points, out, run_each, show_progress)
    already = len(rows) - rows.points_run
    print(f"{out} has all {counted(len(rows), 'point')}; {already:,} were there already.")
    if report:
        _report_files([out], report, axis, show, options)
    else:
        progress.note(f"See them with: cqrac report {out} --out {out.with_suffix('.html')}")


@with_flags(FIGURE)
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
    check_report_path(out)
    files = files_meant_by(file)
    for argument in more or ():
        files += files_meant_by(argument)
    _report_files(files, out, axis, show, figure_options(given))


def _report_files(
    files: list[Path], out: Path, axis: str | None, show: str, options: "FigureOptions"
) -> None:
    """Write the web page or the figure of the results in `files`."""
    from cqrac.study.pages.reports import make_report

    web_page, figure = make_report(*files, axis=axis, show=show, options=options)
    write_report(out, web_page, figure)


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
