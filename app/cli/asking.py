"""The queries of a command, and what becomes of their answers."""

from collections.abc import Sequence

from cqrac.cli import display, inputs, progress
from cqrac.cli.options import Given
from cqrac.common.errors import CqracError, InputError, shorten
from cqrac.common.layout import Layout
from cqrac.session.result_files import check_results_path, save_results
from cqrac.session.results import Report
from cqrac.session.workloads import Item, load_workload

_WORKLOAD_ANSWERS_SHOWN = 20
_FAILURES_SHOWN = 5


def read_items(given: Given, layout: Layout, seed: int) -> list[Item]:
    items = [Item(query) for query in given.get("query", [])]
    if "workload" in given:
        items += load_workload(given["workload"], layout, seed, given.get("encoding"))
    if given.get("trace") and not items:
        items = [Item("bit 0")]
    if "results" in given:
        check_results_path(given["results"])
        inputs.check_output(given["results"], given)
        if not items:
            raise InputError("--results saves answers, but nothing is asked. Add a --workload.")
    return items


def deliver(given: Given, items: Sequence[Item], report: Report, as_json: bool) -> None:
    """Print the report and save the results. Then fail if an expectation was not met."""
    if as_json:
        print(report.to_json())
        for answer in report.answers:
            if answer.trace:
                progress.note(answer.trace)
    else:
        shown = len(given.get("query", [])) + _WORKLOAD_ANSWERS_SHOWN
        display.show_answers(report.answers[:shown])
        if len(items) > shown:
            place = f"in {given['results']}" if "results" in given else "(save them with --results)"
            print(f"… and {len(items) - shown:,} more {place}")
        if "workload" in given:
            display.show_workload(report)
        display.show_report(report)
    if "results" in given:
        save_results(given["results"], items, report.answers)
    failures = [
        f'\n  {item.query}: expected "{shorten(item.expect or "")}", '
        f'got "{shorten(display.value_of(answer))}"'
        for item, answer in zip(items, report.answers, strict=True)
        if item.is_met_by(answer) is False
    ]
    if failures:
        expected = sum(item.expect is not None for item in items)
        listed = "".join(failures[:_FAILURES_SHOWN])
        raise CqracError(f"{len(failures):,} of {expected:,} expectations failed:{listed}")
