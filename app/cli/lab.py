"""The commands for services that are already running: open, query, sessions, close and status."""

import asyncio
import dataclasses
import json
from collections.abc import Awaitable, Callable
from typing import Annotated, TypeVar

import typer

from cqrac.cli import inputs, options, progress, query_flags
from cqrac.cli.config import with_config
from cqrac.cli.options import Given, JsonFlag, with_flags
from cqrac.common.errors import InputError, PeerError
from cqrac.common.rpc.wire import TITLES
from cqrac.common.wording import counted, duration
from cqrac.session.entry_points import aconnect
from cqrac.session.lab import AsyncLab, open_in
from cqrac.session.results.report import Report
from cqrac.session.session import AsyncSession, agreement_of
from cqrac.session.workloads.loading import Item

Result = TypeVar("Result")


def _in_lab(given: Given, work: Callable[[AsyncLab], Awaitable[Result]]) -> Result:
    async def connected() -> Result:
        async with aconnect(
            **options.addresses(given), credentials=given.get("credentials")
        ) as lab:
            return await work(lab)

    return asyncio.run(connected())


@with_flags(
    options.DATA, options.STORED, options.CODE, options.CHANNEL, options.CONFIG, options.LAB
)
def open_(given: Given, as_json: JsonFlag = False) -> None:
    """Give Alice data, and print the id of the new protocol session."""
    opening = inputs.read_opening(with_config(given))

    async def give_alice(lab: AsyncLab) -> AsyncSession:
        with progress.showing_encoding(opening.settings.device) as show:
            return await open_in(lab, opening, show)

    session = _in_lab(given, give_alice)
    report = session.report()
    if as_json:
        print(json.dumps({"session": session.id} | report.to_dict(), indent=2))
        return
    print(session.id)
    bits = counted(report.ledger.data_bits, "bit")
    enough_for = "every query"
    if opening.choices.reader.costs.pays_by_the_page:
        enough_for = f"{counted(report.agreement.reads, 'read')} of each block"
    progress.note(
        f"Shipped {report.ledger.qubits_sent:,} qubits for {bits}, "
        f"enough for {enough_for}. "
        f'Next: cqrac query --session {session.id} "bit 0"'
    )


@with_flags(options.ANSWERS, options.group("Queries", options.ENCODING), options.LAB)
def query(
    given: Given,
    queries: Annotated[
        list[str] | None,
        typer.Argument(metavar="Q...", help='Like "bit 17", "bytes 64:96" or "record 3".'),
    ] = None,
    session: Annotated[
        str | None, typer.Option(metavar="ID", help="Default: the only one that is open.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Ask a running Bob."""
    given |= {"query": queries or []}
    if not (queries or "workload" in given):
        raise InputError(
            'nothing is asked. Give a query in quotes, like "bit 17", or a --workload.'
        )

    async def ask(lab: AsyncLab) -> tuple[list[Item], Report]:
        joined = await lab.session(session)
        layout = agreement_of(joined).layout
        items = query_flags.read_items(given, layout, layout.seed)
        await joined.query([item.query for item in items], trace=query_flags.is_traced(given))
        return items, joined.report()

    items, report = _in_lab(given, ask)
    query_flags.deliver(given, items, report, as_json)


@with_flags(options.LAB)
def sessions(given: Given, as_json: JsonFlag = False) -> None:
    """List the protocol sessions that are open."""
    listings = _in_lab(given, AsyncLab.sessions)
    if as_json:
        print(
            json.dumps({"format": 1, "sessions": list(map(dataclasses.asdict, listings))}, indent=2)
        )
    elif not listings:
        progress.note("No protocol session is open. Open one with: cqrac open DATA")
    else:
        print(f"{'id':<14}{'n':>3}{'data bits':>14}{'bits read':>14}  idle for")
        for one in listings:
            idle = duration(one.idle_seconds)
            print(f"{one.id:<14}{one.qubits:>3}{one.data_bits:>14,}{one.bits_read:>14,}  {idle}")


@with_flags(options.LAB)
def close(
    given: Given,
    ids: Annotated[
        list[str], typer.Argument(metavar="ID...", help="As cqrac sessions lists them.")
    ],
) -> None:
    """Close protocol sessions, which destroys their copies."""
    refusals = []

    async def close_each(lab: AsyncLab) -> None:
        for session_id in ids:
            try:
                await lab.close_session(session_id)
                print(f"closed {session_id}")
            except InputError as error:
                refusals.append(str(error))

    _in_lab(given, close_each)
    if refusals:
        raise InputError("\n".join(refusals))


@with_flags(options.LAB)
def status(given: Given, as_json: JsonFlag = False) -> None:
    """Say which party can be reached, from here and from the others, and if not, why."""
    parties = _in_lab(given, AsyncLab.status)
    if as_json:
        print(
            json.dumps({"format": 1, "parties": list(map(dataclasses.asdict, parties))}, indent=2)
        )
    else:
        for one in parties:
            state = f"up, version {one.version}" if one.reachable else "DOWN"
            print(f"{one.party:<8} {one.address:<22} {state}")
            for problem in one.problems:
                whose = f"{TITLES[one.party]} " if one.reachable else ""
                print(f"         {whose}{problem}")
    if troubled := [one.party for one in parties if one.problems]:
        raise PeerError(f"not all is well: see {', '.join(troubled)}.")
