"""The flags that ask queries and that output the answers, for `cqrac run` and `cqrac query`.

Both commands call `read_queries`, then `answer_queries`, and then `output_results`.

`given` is always a dict from flag name to value, of the flags that the user gave. A *workload* is a
list of queries, from a file or a generator. A `WorkloadQuery` is one query, with the answer that a
workload's file *expects* for it, if the file states one. A *trace* shows the reading of one bit,
step by step.
"""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from cqrac.cli import inputs, output_file, progress, terminal
from cqrac.cli.options import Given
from cqrac.common.code.layout import Layout
from cqrac.common.errors import CqracError, InputError, shorten
from cqrac.common.files.writing import write_atomically
from cqrac.common.reading.answers import Answer
from cqrac.common.wording import HEX_PREFIX, in_hex
from cqrac.session.results.measurements import Measurements, save_measurements
from cqrac.session.results.report import Report, summarise
from cqrac.session.session import AsyncSession
from cqrac.session.workloads.loading import WorkloadQuery, load_workload
from cqrac.session.workloads.query_times import Timing
from cqrac.session.workloads.result_files import WorkloadResult, check_results_ending, save_answers

_WORKLOAD_ANSWERS_SHOWN = 20
_FAILURES_SHOWN = 5


@dataclass(frozen=True)
class RunResults:
    """All that a command can output of a protocol session.

    Attributes:
        rows: The result of each query, with what its workload expects.
        measurements: Every outcome, if --measurements asks for them.
    """

    report: Report
    rows: Sequence[WorkloadResult]
    measurements: Measurements | None

    @classmethod
    def of(
        cls, session: AsyncSession, rows: Sequence[WorkloadResult], given: Given
    ) -> "RunResults":
        """Gather the results of a protocol session whose queries gave these rows."""
        report = session.report()
        measurements = session.measurements() if "measurements" in given else None
        return cls(report, rows, measurements)


def read_queries(
    given: Given, layout: Layout, seed: int, timing: Timing, as_json: bool
) -> list[WorkloadQuery]:
    """The queries that --query and --workload ask for, or "bit 0" if only a trace is asked for.

    The output paths of --output, --results, --measurements and --report are checked here too,
    before any work is done, and so is the `timing` that --arrivals and --wait give. `seed` is for
    generated workloads.
    """
    items = [WorkloadQuery(query) for query in given.get("query", [])]
    if "workload" in given:
        items += load_workload(given["workload"], layout, seed, given.get("encoding"), timing)
    if _is_traced(given) and not items:
        items = [WorkloadQuery("bit 0")]
    timing.check(len(items))
    if "output" in given:
        output_file.check(given, [item.query for item in items], layout, as_json)
    if "results" in given:
        check_results_ending(given["results"])
        inputs.check_output(given["results"], given)
        if not items:
            raise InputError("--results saves answers, but nothing is asked. Add a --workload.")
    if "measurements" in given:
        _check_measurements_path(given, has_queries=bool(items))
    if "report" in given:
        if given["report"].suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--report writes a web page, so end {given['report']} with .html.")
        inputs.check_output(given["report"], given)
    return items


async def answer_queries(
    given: Given,
    session: AsyncSession,
    items: list[WorkloadQuery],
    wait: float | None,
    show_progress: Callable[[float], None] | None,
) -> list[WorkloadResult]:
    """Have Bob answer the queries as the flags ask, once `wait` simulated seconds have passed."""
    return await session.run_workload(
        items,
        seed=given.get("seed"),
        trace=_is_traced(given),
        arrivals=given.get("arrivals"),
        wait=wait,
        progress=show_progress,
    )


def _check_measurements_path(given: Given, has_queries: bool) -> None:
    """Refuse --measurements if nothing would be recorded, or its file cannot be written."""
    path = given["measurements"]
    if not has_queries:
        raise InputError(
            "--measurements saves the outcomes of queries, and not of trials, but nothing is "
            "asked. Add a --query."
        )
    if path.suffix.lower() != ".csv":
        raise InputError(f"--measurements writes a table, so end {path} with .csv.")
    if "results" in given and path.resolve() == given["results"].resolve():
        raise InputError(f"--measurements and --results both name {path}. Give each its own file.")
    inputs.check_output(path, given)


def _is_traced(given: Given) -> bool:
    """Whether Bob must trace his reading, which both --trace and --report need."""
    return bool(given.get("trace")) or "report" in given


def output_results(given: Given, results: RunResults, as_json: bool) -> None:
    """Write any files that the flags ask for, and print the answers and the report.

    Raises:
        CqracError: After all the output, if an answer is not the one that the workload expects.
    """
    report = results.report
    try:
        # Save before printing, since the program that reads stdout may close it at any line.
        _save_files(given, results)
    finally:
        printed_report = report if given.get("trace") else _without_traces(report)
        with output_file.leaving_it_clear(given):
            _print(given, printed_report, results.rows, as_json)
    if "report" in given:
        progress.note(f"\nWrote {given['report']}. Open it in a browser.")
    _check_expectations(results)


def _save_files(given: Given, results: RunResults) -> None:
    """Write each file that the flags ask for. If some fail, the others are still written."""
    report = results.report
    writers: dict[str, Callable[[Path], None]] = {
        "output": lambda path: output_file.write(path, report.answers),
        "results": lambda path: save_answers(results.rows, path),
        "measurements": lambda path: save_measurements(results.measurements or {}, path),
        "report": lambda path: write_atomically(path, report.to_html().encode()),
    }
    failures = []
    for flag, write in writers.items():
        if flag in given:
            try:
                write(given[flag])
            except (CqracError, OSError) as error:
                failures.append(error)
    for failure in failures[:-1]:
        progress.note(f"error: {failure}")
    if failures:
        raise failures[-1]


def _without_traces(report: Report) -> Report:
    """The report without its answers' traces, which --report needs but only --trace prints."""
    answers = [dataclasses.replace(one, trace=None) if one.trace else one for one in report.answers]
    return dataclasses.replace(report, answers=answers)


def _print(given: Given, report: Report, rows: Sequence[WorkloadResult], as_json: bool) -> None:
    """Print the answers and the report, as text or as JSON. With JSON, traces go to stderr."""
    if as_json:
        print(report.to_json())
        for answer in report.answers:
            if answer.trace:
                progress.note(answer.trace)
    else:
        shown = len(given.get("query", [])) + _WORKLOAD_ANSWERS_SHOWN
        terminal.show_answers(report.answers[:shown], in_full="output" not in given)
        if len(report.answers) > shown:
            where = f"in {given['results']}" if "results" in given else "(save them with --results)"
            print(f"… and {len(report.answers) - shown:,} more {where}")
        summary = summarise(report)
        if "workload" in given:
            met = [row.expect_met for row in rows if row.expect is not None]
            terminal.show_workload(summary, report.answers, met)
        terminal.show_report(summary)


def _check_expectations(results: RunResults) -> None:
    """Fail if any answer differs from the expected one, and list the first few that do."""
    failures = [
        f'\n  {row.query}: expected "{shorten(row.expect)}", '
        f'got "{shorten(_written_like(row.expect, answer))}"'
        for row, answer in zip(results.rows, results.report.answers, strict=True)
        if row.expect_met is False  # It is None for a query that expects nothing.
    ]
    if failures:
        expected = sum(row.expect is not None for row in results.rows)
        listed = "".join(failures[:_FAILURES_SHOWN])
        raise CqracError(f"{len(failures):,} of {expected:,} expectations failed:{listed}")


def _written_like(expected: str, answer: Answer) -> str:
    """An answer as it is printed, or in hex if the expected one is, so that the two compare."""
    if expected.lower().startswith(HEX_PREFIX) and answer.content is not None:
        return in_hex(answer.content)
    return terminal.value_of(answer)
