"""The `cqrac compare` command, which says which code is the best for a number of qubits.

The work is done by the library's `cqrac.compare`, and this file prints its rows. A *budget* is the
most qubits to send for each data bit, k/m, and a *family* is a scheme whose size is left open.

`given` is always a dict from flag name to value, of the flags that the user gave.
"""

import itertools
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from cqrac.cli import inputs, options, progress
from cqrac.cli.figure_flags import FIGURE, check_report_path, figure_options, write_report
from cqrac.cli.options import Given, SchedulerFlag, with_flags
from cqrac.common.code.bounds import MAJORITY_MIX, classical_success_at
from cqrac.common.code.data import Data
from cqrac.common.configuration.scheme_setting import is_pauli_string
from cqrac.common.errors import InputError, shorten
from cqrac.common.numerics.arrays import bit_string
from cqrac.common.physics.noise import KINDS, Noise, in_words, noise_summary
from cqrac.common.runtime.operating_system import quoted_for_shell
from cqrac.common.wording import probability, quantity
from cqrac.study.run_flags import as_flag

if TYPE_CHECKING:
    from cqrac.study.comparison.compared_data import ComparedData

_DEFAULT_RATIOS = ("1/10", "1/3", "1/2", "1")
_HEADINGS = ("scheme", "k/m", "success", "95 % interval", "Nayak", "flags of cqrac run")


@with_flags(options.DATA, FIGURE)
def compare(
    given: Given,
    ratio: Annotated[
        list[str] | None,
        typer.Option(
            metavar="R",
            help="A budget: the most qubits for each data bit, k/m, like 0.5 or 1/3. Repeatable. "
            f"Default: {', '.join(_DEFAULT_RATIOS)}.",
        ),
    ] = None,
    noise: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND=P", help=f"{', '.join(KINDS)}. Repeatable. Or none."),
    ] = None,
    scheme: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|FILE",
            help="A family: contextual, one_copy, qubit or majority. Or a single scheme, as for "
            "cqrac run. Repeatable. Default: those four families.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="For all that is random.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Appended to, and resumed from.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Also write a page (.html) or figure (.svg, .pdf, .png)."
        ),
    ] = None,
    scheduler: SchedulerFlag = None,
) -> None:
    """Find the best settings of each code within a budget of qubits, and measure their success.

    Without data it takes about 50,000 random bits.
    """
    from cqrac.study.compare import Comparison

    if report:
        check_report_path(report)
        style = figure_options(given)
    elif any(flag.name in given for flag in FIGURE.flags):
        raise InputError("--title and the like are for a figure. Add --report FILE.svg.")
    for path in filter(None, (out, report)):
        inputs.check_output(path, given)
    if out and report and out.resolve() == report.resolve():
        raise InputError(f"--out and --report both name {out}. Give each its own file.")
    # Each --scheme is one family, so Pauli strings that are given apart must not be joined.
    schemes = [[one] if is_pauli_string(one) else one for one in scheme] if scheme else None
    comparison = Comparison.of(ratio or _DEFAULT_RATIOS, _data(given), noise, schemes, seed)
    with progress.showing("comparing") as show_progress:
        rows = comparison.run(out, scheduler, in_process=False, progress=show_progress)
    if not rows:
        raise InputError("no family has settings within these budgets. Give a larger --ratio.")
    _show_table(rows, comparison.noise)
    if out:
        already = len(rows) - rows.points_run
        progress.note(f"\n{out} has these rows; {already:,} were there already.")
    if report:
        from cqrac.study.pages.reports import sweep_report

        channel = _channel(comparison.noise)
        web_page, figure = sweep_report(rows, channel, axis=None, show="success", options=style)
        write_report(report, web_page, figure)


def _data(given: Given) -> "ComparedData":
    """The data that the flags name, which by default is random."""
    from cqrac.study.comparison.compared_data import ComparedData
    from cqrac.study.sweeps.swept_data import OwnData

    data_flags = {flag.name: given[flag.name] for flag in options.DATA.flags if flag.name in given}
    if not data_flags:
        return ComparedData()
    data = inputs.read_source(data_flags, seed=0)  # This refuses flags that do not go together.
    assert isinstance(data, Data)
    if "random" in data_flags:
        return ComparedData(data.bit_count)
    file = data_flags.pop("file", None)
    flags = [as_flag(name, value) for name, value in data_flags.items()]
    if not data_flags.get("text", "").isprintable():  # A row's flags must fit on one line.
        flags = [as_flag("bits", bit_string(data.take(np.arange(data.bit_count))))]
    if file is None:
        return ComparedData.of_own(OwnData.of(data), " ".join(flags))
    flags.insert(0, quoted_for_shell(str(file)))
    return ComparedData.of_own(OwnData.of(data, file.name), " ".join(flags))


def _channel(noise: Noise) -> str:
    """The channel's noise, in words."""
    return in_words(noise_summary(noise)) or "no noise"


def _show_table(rows: Sequence[dict[str, Any]], noise: Noise) -> None:
    """Print a comparison's rows, in a section for each budget."""
    all_cells = [_HEADINGS, *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*all_cells, strict=True)]

    def show_line(cells: Sequence[str]) -> None:
        """Print one line, with its cells in their columns."""
        print("  " + "  ".join(map(str.ljust, cells, widths)).rstrip())

    print(f"The best settings found, with {_channel(noise)}\n")
    show_line(_HEADINGS)
    for budget, its_rows in itertools.groupby(rows, itemgetter("budget")):
        classical = probability(classical_success_at(budget))
        heading = f"Within k/m = {quantity(budget, 6)}"
        print(f"{heading} (without noise, {MAJORITY_MIX} gives {classical})")
        for row in its_rows:
            show_line(_cells(row))


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    """The texts of one row, in the order of `_HEADINGS`."""
    return (
        shorten(row["scheme"], 24),
        quantity(row["ratio"], 3),
        probability(row["measured"]),
        f"{probability(row['low'])} to {probability(row['high'])}",
        probability(row["nayak"]),
        row["flags"],
    )
