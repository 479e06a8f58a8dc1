"""The commands for services that are already running: open, query, sessions, close and status.

The services are Alice, the channel and Bob, each started by `cqrac serve`. A `Remote` is the
transport that reaches all three over gRPC. `with_flags` adds shared flags to a command, and passes
the ones that the user gave as the dict `given`. The commands' docstrings are their help texts.
"""

import asyncio
import dataclasses
import functools
import json
from collections.abc import Awaitable, Callable
from typing import Annotated, TypeVar

import typer

from cqrac.bob.listing import Listing
from cqrac.cli import device_notes, inputs, options, progress, query_flags, session_tables
from cqrac.cli.config import with_config
from cqrac.cli.options import Given, JsonFlag, with_flags
from cqrac.common.configuration.settings import check_setting
from cqrac.common.errors import InputError, PeerError
from cqrac.common.rpc.access import load_credentials
from cqrac.common.runtime.operating_system import quoted_for_shell
from cqrac.common.wording import PEOPLE, TITLES, counted
from cqrac.session.explaining.summary import ONLY_FOR_THE_ASSUMED
from cqrac.session.lab import AsyncLab, for_a_lab, open_session, with_offered_functions
from cqrac.session.results.report import summarise
from cqrac.session.session import AsyncSession
from cqrac.session.transports.remote import Remote
from cqrac.session.two_person import only_for_a_receiver
from cqrac.session.workloads.query_times import Timing

Result = TypeVar("Result")
# The only keys that `given` may have when `cqrac query` is just to let simulated time pass.
_FLAGS_FOR_WAITING = {"wait", "query", *(flag.name for flag in options.LAB.flags)}


def with_services(given: Given, work: Callable[[Remote], Awaitable[Result]]) -> Result:
    """Connect to the services that the flags name, do some work with them, and disconnect."""

    async def connected() -> Result:
        """Run `work` while the connections are open."""
        credentials = load_credentials(given.get("credentials"), *PEOPLE)
        services = Remote(options.addresses(given), credentials)
        async with AsyncLab(services):  # The lab is used only to disconnect when the block ends.
            return await work(services)

    return asyncio.run(connected())


@with_flags(options.DATA, options.STORED, *options.SETTINGS, options.LAB, options.CONFIG)
def open_(
    given: Given,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="A name to use in place of the id.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Give Alice data, and print the id of the new protocol session."""

    async def ask_what_is_offered(services: Remote) -> tuple[Given, str]:
        """The flags, with any function that the parties offer, and the role in which we call.

        A MODULE:NAME is not imported here. It only chooses among the functions that they have.
        """
        return await with_offered_functions(services, with_config(given)), services.role

    flags, role = with_services(given, ask_what_is_offered)
    request = inputs.read_request(flags, is_data_secret=role == "sender")
    request = for_a_lab(request, role, name, given_seed=flags.get("seed"))

    async def give_alice(services: Remote) -> AsyncSession:
        """Send Alice the request, and show progress while she encodes."""
        with device_notes.showing_opening(request.choices) as show:
            return await open_session(services, request, show)

    device_notes.announce_opening(request)
    session = with_services(given, give_alice)
    report = session.report()
    if as_json:
        heading = {"session": session.id, "name": request.label.name or None}
        print(json.dumps(heading | report.to_dict(), indent=2))
        return
    print(session.id)
    summary = summarise(report)
    if assumed := summary.assumed:
        progress.note(f"Alice and Bob have planned for {assumed}. {ONLY_FOR_THE_ASSUMED}")
    device_notes.note_bill(summary)
    bits = counted(report.ledger.data_bits, "bit")
    enough_for = "every query"
    if request.choices.uses("reads"):  # The filter spends reads, but `identify` does not.
        enough_for = f"{counted(report.agreement.reads, 'read')} of each block"
    who = "Next, for the receiver" if role == "sender" else "Next"
    known_as = quoted_for_shell(request.label.name or session.id)
    progress.note(
        f"Shipped {report.ledger.qubits_sent:,} qubits for {bits}, "
        f"enough for {enough_for}. "
        f'{who}: cqrac query --session {known_as} "bit 0"'
    )


@with_flags(
    options.Group("Queries", options.WORKLOAD, options.WORKLOAD_SEED, options.ENCODING),
    options.OUTPUTS,
    options.TIMES,
    options.LAB,
)
def query(
    given: Given,
    queries: Annotated[
        list[str] | None,
        typer.Argument(metavar="Q...", help='Like "bit 17", "bytes 64:96", "record 3" or all.'),
    ] = None,
    session: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help=f"{options.SESSION_HELP} Default: the only one that is open."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Ask a running Bob. With just --wait, let time pass on his clock."""

    async def only_wait(services: Remote) -> float | None:
        """Join the protocol session, let the time pass, and return the time."""
        joined = await _join_to_read(services, session, record=False)
        await joined.wait(given["wait"])
        return joined.now

    given |= {"query": queries or []}
    if not (queries or "workload" in given):
        if "wait" in given and not as_json and given.keys() <= _FLAGS_FOR_WAITING:
            now = with_services(given, only_wait)
            print(f"The clock stands at {now:.10g} s.")
            return
        raise InputError(
            'nothing is asked. Give a query in quotes, like "bit 17", or a --workload.'
        )

    async def ask(services: Remote) -> query_flags.RunResults:
        """Join the protocol session, and ask Bob."""
        joined = await _join_to_read(services, session, record="measurements" in given)
        layout = joined._agreement.layout
        timing = Timing(joined.now, given.get("arrivals"), given.get("wait"))
        seed = check_setting("seed", given.get("seed", layout.seed))
        items = query_flags.read_queries(given, layout, seed, timing, as_json)
        answer = functools.partial(query_flags.answer_queries, given, joined, items, timing.wait)
        rows = await device_notes.announced(joined, (item.query for item in items), answer)
        return query_flags.RunResults.of(joined, rows, given)

    results = with_services(given, ask)
    query_flags.output_results(given, results, as_json)


async def _join_to_read(services: Remote, session: str | None, record: bool) -> AsyncSession:
    """Join a protocol session in order to query or wait, which a sender may not do."""
    if services.role == "sender":
        raise only_for_a_receiver()
    return await AsyncLab(services).session(session, record=record)


@with_flags(options.LAB)
def sessions(given: Given, as_json: JsonFlag = False) -> None:
    """List the protocol sessions that are open."""

    async def ask_for_the_list(services: Remote) -> tuple[list[Listing], str]:
        """The protocol sessions, and the role for which Bob has listed them."""
        return await services.sessions(), services.role

    listings, role = with_services(given, ask_for_the_list)
    if as_json:
        rows = [dataclasses.asdict(listing) for listing in listings]
        print(json.dumps({"format": 1, "sessions": rows}, indent=2))
    elif not listings:
        progress.note(session_tables.nothing_to_list(role))
    else:
        print(session_tables.for_sessions(listings, role))
        if any(listing.copies_sent is None for listing in listings):
            progress.note(
                "Bob has no count of some copies. The channel is out of reach or has lost them, or "
                "he is of an older release. See: cqrac status"
            )


@with_flags(options.LAB)
def close(
    given: Given,
    ids: Annotated[
        list[str], typer.Argument(metavar="NAME...", help="Names, ids, or starts of ids.")
    ],
) -> None:
    """Close protocol sessions, which destroys their copies."""
    refusals = []

    async def close_each(services: Remote) -> None:
        """Try every id, and keep any refusals to be reported together at the end."""
        for session_id in ids:
            try:
                await services.close_session(session_id)
                print(f"closed {session_id}")
            except InputError as error:
                refusals.append(str(error))

    with_services(given, close_each)
    if refusals:
        raise InputError("\n".join(refusals))


@with_flags(options.LAB)
def status(given: Given, as_json: JsonFlag = False) -> None:
    """Say which party can be reached, from here and from the others, and if not, why."""
    parties = with_services(given, Remote.status)
    if as_json:
        rows = [dataclasses.asdict(party) for party in parties]
        print(json.dumps({"format": 1, "parties": rows}, indent=2))
    else:
        for one in parties:
            state = f"up, version {one.version}" if one.reachable else "DOWN"
            print(f"{one.party:<8} {one.address:<22} {state}")
            if one.functions:
                print(f"         offers {', '.join(one.functions)}")
            for problem in one.problems:
                whose = f"{TITLES[one.party]} " if one.reachable else ""
                print(f"         {whose}{problem}")
    if troubled := [one.party for one in parties if one.problems]:
        raise PeerError(f"not all is well: see {', '.join(troubled)}.")
