"""The flags that ask queries and that output the answers, for `cqrac run` and `cqrac query`.

`given` is always a dict from flag name to value, of the flags that the user gave. A `WorkloadQuery`
is one query, with the answer that a workload file *expects* for it, if the file states one.
"""

import dataclasses
from collections.abc import Sequence

from cqrac.cli import inputs, progress, terminal
from cqrac.cli.options import Given
from cqrac.common.code.layout import Layout
from cqrac.common.errors import CqracError, InputError, shorten
from cqrac.common.files.writing import write_atomically
from cqrac.session.results.report import Report, summarise
from cqrac.session.workloads.loading import WorkloadQuery, load_workload
from cqrac.session.workloads.result_files import check_results_path, save_results

_WORKLOAD_ANSWERS_SHOWN = 20
_FAILURES_SHOWN = 5


def read_queries(given: Given, layout: Layout, seed: int) -> list[WorkloadQuery]:
    """The queries that --query and --workload ask for, or "bit 0" if only a trace is asked for.

    The output paths of --results and --report are checked here too, before any work is done. `seed`
    is used by workloads that are generated at random.
    """
    items = [WorkloadQuery(query) for query in given.get("query", [])]
    if "workload" in given:
        items += load_workload(given["workload"], layout, seed, given.get("encoding"))
    if is_traced(given) and not items:
        items = [WorkloadQuery("bit 0")]
    if "results" in given:
        check_results_path(given["results"])
        inputs.check_output(given["results"], given)
        if not items:
            raise InputError("--results saves answers, but nothing is asked. Add a --workload.")
    if "report" in given:
        if given["report"].suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report writes a web page, so end {given['report']} with .html.")
        inputs.check_output(given["report"], given)
    return items


def is_traced(given: Given) -> bool:
    """Whether Bob must trace his reading, which both --trace and --report need."""
    return bool(given.get("trace")) or "report" in given


def output_results(
    given: Given, items: Sequence[WorkloadQuery], report: Report, as_json: bool
) -> None:
    """Write any --results and --report files, and print the answers and the report.

    Raises:
        CqracError: After all the output, if an answer is not the one that the workload expects.
    """
    try:
        # Save before printing, since the program that reads stdout may close it at any line.
        if "results" in given:
            save_results(given["results"], items, report.answers)
        if "report" in given:
            write_atomically(given["report"], report.to_html().encode())
    finally:
        _print(given, items, report if given.get("trace") else _without_traces(report), as_json)
    if "report" in given:
        progress.note(f"\nWrote {given['report']}. Open it in a browser.")
    _check_expectations(items, report)


def _without_traces(report: Report) -> Report:
    """The report without its answers' traces, which --report needs but only --trace prints."""
    answers = [dataclasses.replace(one, trace=None) if one.trace else one for one in report.answers]
    return dataclasses.replace(report, answers=answers)


def _print(given: Given, items: Sequence[WorkloadQuery], report: Report, as_json: bool) -> None:
    """Print the answers and the report, as text or as JSON. With JSON, traces go to stderr."""
    if as_json:
        print(report.to_json())
        for answer in report.answers:
            if answer.trace:
                progress.note(answer.trace)
    else:
        shown = len(given.get("query", [])) + _WORKLOAD_ANSWERS_SHOWN
        terminal.show_answers(report.answers[:shown])
        if len(items) > shown:
            where = f"in {given['results']}" if "results" in given else "(save them with --results)"
            print(f"… and {len(items) - shown:,} more {where}")
        summary = summarise(report)
        if "workload" in given:
            terminal.show_workload(summary)
        terminal.show_report(summary)


def _check_expectations(items: Sequence[WorkloadQuery], report: Report) -> None:
    """Fail if any answer differs from the expected one, and list the first few that do."""
    failures = [
        f'\n  {item.query}: expected "{shorten(item.expect or "")}", '
        f'got "{shorten(terminal.value_of(answer))}"'
        for item, answer in zip(items, report.answers, strict=True)
        if item.is_met_by(answer) is False  # It is None for a query that expects nothing.
    ]
    if failures:
        expected = sum(item.expect is not None for item in items)
        listed = "".join(failures[:_FAILURES_SHOWN])
        raise CqracError(f"{len(failures):,} of {expected:,} expectations failed:{listed}")
