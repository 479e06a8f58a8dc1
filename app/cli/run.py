"""cqrac run"""

import asyncio
import contextlib
import importlib
from pathlib import Path

from cqrac.cli import asking, inputs, options, progress
from cqrac.cli.config import with_config
from cqrac.cli.options import Given, JsonFlag, with_flags
from cqrac.common import caps
from cqrac.common.errors import BudgetError
from cqrac.common.offloading import in_own_thread
from cqrac.common.settings import check_whole
from cqrac.session.launcher import launched_session
from cqrac.session.order import Order
from cqrac.session.results import Report

_DEMO_FILE = Path(__file__).with_name("elements.txt")
_DEMO_QUERY = "record 26"


@with_flags(*options.RUN, options.CONFIG)
def run(given: Given, as_json: JsonFlag = False) -> None:
    """Start Alice, the channel and Bob, send the data, and answer queries.

    Without data it runs the demo, which looks up iron in a table of the elements.
    """
    given = with_config(given)
    if not inputs.has_data(given):
        given = _demo(given)
    order = inputs.read_order(given)
    order.check_fits_here()
    items = asking.read_items(given, order.layout, order.settings.seed or 0)
    queries, trials = [item.query for item in items], given.get("trials")
    if trials is not None:
        check_whole("the number of trials", trials, 1, caps.TRIALS)
    _settle_reads(order, queries, bool(trials))
    report = asyncio.run(_run(order, queries, trials, given.get("trace", False)))
    asking.deliver(given, items, report, as_json)
    if not (queries or trials or as_json):
        progress.note('\nNothing was read. Add --query "bits 0:8", or --trials 100.')


def _demo(given: Given) -> Given:
    progress.note("Demo: a table of the first 36 elements, one record each. For more: cqrac run -h")
    asks = any(name in given for name in ("query", "workload", "trials"))
    layout = {} if "record_size" in given else {"lines": True}
    return {"file": _DEMO_FILE, **layout, **({} if asks else {"query": [_DEMO_QUERY]}), **given}


def _settle_reads(order: Order, queries: list[str], with_trials: bool) -> None:
    """Ship what the queries need, or refuse now a budget that Bob would refuse after encoding."""
    for_queries, settings = order.reads_for(queries), order.settings
    for_trials = order.layout.reads_per_page if with_trials or not queries else 1
    needed = max(for_trials, 1 if settings.resupply else for_queries)
    if settings.reads is None:
        order.ship_reads(needed)
    elif settings.reads < needed and (queries or with_trials):
        raise BudgetError(
            f"this run needs {needed} reads of a block, but --reads is {settings.reads}. Measuring "
            f"destroys a copy.\nShip more with --reads {needed}"
            f"{', or allow --resupply; both raise k' if for_trials <= settings.reads else ''}."
        )


async def _run(order: Order, queries: list[str], trials: int | None, trace: bool) -> Report:
    in_own_thread(lambda: importlib.import_module("scipy.special"))  # For the error bar, later.
    async with contextlib.AsyncExitStack() as stack:
        with progress.showing_encoding() as show:
            session = await stack.enter_async_context(launched_session(order, show))
        if queries:
            await session.query(queries, trace=trace)
        if trials:
            with progress.showing("trials") as show:
                await session.trials(trials, progress=show)
        return session.report()
