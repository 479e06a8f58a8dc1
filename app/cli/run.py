"""The `cqrac run` command, which runs one whole protocol session on this machine.

Alice encodes the data and ships the copies, Bob answers the queries, and the command prints his
answers with a report. It may also measure the success by *trials*, in each of which Bob reads one
random page from a fresh shipment. A *page* is a group of bits that he reads from the same copies,
and a *read* is T copies of each state, which is what the paper's filter spends on one page.

`given` is always a dict from flag name to value, of the flags that the user gave. A
`SessionRequest` holds the data and the settings with which Alice is asked to open the session.
"""

import asyncio
import contextlib
import dataclasses
import functools
import importlib
from pathlib import Path

from cqrac.alice.session_request import SessionRequest
from cqrac.cli import device_notes, inputs, options, progress, query_flags, terminal
from cqrac.cli.config import with_config
from cqrac.cli.options import Given, JsonFlag, with_flags
from cqrac.common import caps
from cqrac.common.code.orderings import CONTEXTUAL
from cqrac.common.configuration.choices import Choices, resolve
from cqrac.common.configuration.clock_settings import copies_age
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import divide_up
from cqrac.common.runtime.background import in_own_thread
from cqrac.common.wording import quantity
from cqrac.session.early_checks import check_queries_fit
from cqrac.session.entry_points import own_session
from cqrac.session.results.report import Report
from cqrac.session.workloads.loading import WorkloadQuery
from cqrac.session.workloads.query_times import Timing

_DEMO_FILE = Path(__file__).with_name("elements.txt")
_DEMO_QUERY = "record 26"
# What the demo suggests trying next, as (flags, what they give).
_SUGGESTIONS = (
    ("--report run.html", "a page that shows it, step by step"),
    ("--reader identify --workload zipf:40", "many queries from one shipment"),
    ("--noise depolarizing=0.01", "a noisy channel"),
    ("--help", "your own data, and all the flags"),
)
_MUCH_CHEAPER = 2  # Suggest the `identify` reader if it would divide k by at least this factor.


@with_flags(options.MOST_USED, *options.RUN, options.CONFIG)
def run(given: Given, as_json: JsonFlag = False) -> None:
    """Start Alice, the channel and Bob, send the data, and answer queries.

    Run the demo, which looks up iron in a table of the elements:

        cqrac run

    Store the lines of a file, and have Bob read one of them:

        cqrac run examples/cities.txt --lines --query "record 4"

    Measure how often he reads a bit right over a noisy channel:

        cqrac run --text hello --noise depolarizing=0.02 --trials 500
    """
    given = with_config(inputs.with_functions(given))
    is_demo = not inputs.has_data(given)
    if is_demo:
        given = _demo(given)
    request = inputs.read_request(given)
    request.check_fits_here()  # Refuse a run that is too large for this machine.
    timing = Timing.in_new_session(request.settings, given.get("arrivals"), given.get("wait"))
    seed = request.choices.seed
    items = query_flags.read_queries(given, request.layout, seed, timing, as_json)
    queries = [item.query for item in items]
    trials = given.get("trials")
    if trials is not None:
        caps.check_whole("the number of trials", trials, 1, caps.TRIALS)
    request = request.with_enough_reads(queries, with_trials=bool(trials))
    # If copies age, Alice plans for the age that they will reach by the last query or trial.
    query_times = timing.listed([item.at for item in items], seed)
    trials_at = given.get("wait", 0) if trials else None
    request = request.with_demand(queries, query_times, trials_at=trials_at)
    check_queries_fit(request, queries, is_recorded="measurements" in given)
    results = asyncio.run(_run(request, items, given))
    query_flags.output_results(given, results, as_json)
    report = results.report
    _mention_a_cheaper_reader(request.choices, report)
    if request.choices.reader.takes_reads_on_demand and queries:
        _mention_fewer_reads(report)
    if is_demo and queries == [_DEMO_QUERY] and not (as_json or "output" in given):
        _explain_demo(report)
    if not (queries or trials or as_json):
        progress.note('\nNothing was read. Add --query "bits 0:8", or --trials 100.')


def _demo(given: Given) -> Given:
    """Announce the demo, and return the user's flags with the demo's data and query filled in."""
    asks = any(name in given for name in ("query", "workload", "trials"))
    looking = "" if asks else ", and Bob looks up number 26"
    progress.note(f"Demo: Alice stores a table of 36 elements, one record each{looking}.")
    demo_flags: Given = {"file": _DEMO_FILE}
    if "record_size" not in given:
        demo_flags["lines"] = True
    if not asks:
        demo_flags["query"] = [_DEMO_QUERY]
    return demo_flags | given


def _explain_demo(report: Report) -> None:
    """Print what happened in the demo, and some commands to try next."""
    ledger = report.ledger
    terms = report.agreement
    if terms.scheme != CONTEXTUAL:
        explanation = "docs/reference/schemes.md explains this scheme."
        if not report.answers[0].right:
            explanation += " Add --success 0.999999 to read the line whole."
        terminal.show_paragraph(explanation)
        return
    terminal.show_paragraph(
        f"What just happened: Alice encoded the table in {terms.states:,} states of {terms.qubits} "
        f"qubits, and shipped {ledger.copies_sent // terms.states:,} copies of each, without "
        f"knowing what Bob would ask. Bob then chose one line, and read it by measuring "
        f"{ledger.copies_measured:,} copies, which destroyed them. That took "
        f"{ledger.ratio:.0f} qubits for each bit stored. docs/guide/session.md explains the report."
    )
    print("\nTry next:")
    for flags, purpose in _SUGGESTIONS:
        print(f"  cqrac run {flags:<38}{purpose}")


def _mention_a_cheaper_reader(choices: Choices, report: Report) -> None:
    """Tell the user if `--reader identify` would have needed far fewer qubits than the filter.

    That reader works out which states Bob holds, and so answers every query from one shipment.
    Nothing is said after a run on a device, with kets, ageing or a user's reader, or if `identify`
    cannot work with these settings.
    """
    terms = report.agreement
    copies_of_each = report.ledger.copies_sent / terms.states
    is_unusual = choices.has_kets or report.device or copies_age(choices.settings)
    is_comparable = terms.reader == "filter" and not is_unusual
    if not is_comparable or copies_of_each < _MUCH_CHEAPER * terms.steps:
        return
    # Ignore any T that the filter was given, and let `identify` choose a T that meets the success.
    settings = dataclasses.replace(choices.settings, reader="identify", steps=None)
    with contextlib.suppress(InputError):
        states_per_selection = divide_up(terms.states, terms.blocks * terms.repetitions)
        steps = resolve(settings, report.ledger.data_bits).steps(states_per_selection)
        if copies_of_each >= _MUCH_CHEAPER * steps:
            ratio = report.ledger.ratio * steps / copies_of_each
            progress.note(
                f"\n--reader identify would answer every query for k/m ≈ {quantity(ratio, 3)}."
            )


def _mention_fewer_reads(report: Report) -> None:
    """Tell the user if several reads were shipped, but their own reader spent at most one."""
    terms = report.agreement
    ledger = report.ledger
    copies_spent = ledger.copies_sent - ledger.copies_left
    copies_in_one_read = terms.states * terms.steps
    if terms.reads > 1 and copies_spent <= copies_in_one_read:
        progress.note(
            "\nMost copies were left over. If your reader answers from its notes, --reads 1 ships "
            f"only k/m = {ledger.ratio / terms.reads:.3g}."
        )


async def _run(
    request: SessionRequest, items: list[WorkloadQuery], given: Given
) -> query_flags.RunResults:
    """Open the protocol session, answer the queries, run any trials, and return the results."""
    # The report's error bar needs scipy.special, so load it in the background meanwhile.
    in_own_thread(lambda: importlib.import_module("scipy.special"))
    device_notes.announce_opening(request)
    async with contextlib.AsyncExitStack() as stack:
        with device_notes.showing_opening(request.choices) as show:
            # Start the three parties, which stop with `stack`, and have Alice encode and ship.
            session = await stack.enter_async_context(
                own_session(
                    request,
                    show,
                    in_process=bool(given.get("in_process")),
                    record="measurements" in given,
                )
            )
        if "wait" in given:
            await session.wait(given["wait"])
        rows = []
        if items:
            wait = None  # It has passed already.
            answer = functools.partial(query_flags.answer_queries, given, session, items, wait)
            rows = await device_notes.announced(session, (one.query for one in items), answer)
        if trials := given.get("trials"):
            device_notes.announce_trials(session, trials)
            with progress.showing("trials") as show:
                await session.trials(trials, progress=show)
        return query_flags.RunResults.of(session, rows, given)
