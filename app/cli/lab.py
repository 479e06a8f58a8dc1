"""The commands for services that are already running: open, query, sessions, close and status."""

import dataclasses
import json
from typing import Annotated

import typer

from cqrac.cli import asking, display, inputs, options, progress
from cqrac.cli.config import with_config
from cqrac.cli.options import Given, JsonFlag, with_flags
from cqrac.common.errors import InputError, PeerError
from cqrac.common.rpc.wire import TITLES
from cqrac.session.blocking import Lab, layout_of
from cqrac.session.entry import connect


def _connect(given: Given) -> Lab:
    return connect(**options.addresses(given), credentials=given.get("credentials"))


@with_flags(
    options.DATA, options.STORED, options.CODE, options.CHANNEL, options.CONFIG, options.LAB
)
def open_(given: Given, as_json: JsonFlag = False) -> None:
    """Give Alice data, and print the id of the new protocol session."""
    order = inputs.read_order(with_config(given))
    source = order.data if order.codebook is None else order.codebook
    with _connect(given) as lab, progress.showing_encoding() as show:
        session = lab.open(source, progress=show, **vars(order.settings))
    report = session.report()
    if as_json:
        print(json.dumps({"session": session.id} | report.to_dict(), indent=2))
        return
    print(session.id)
    bits = display.count(report.ledger.data_bits, "bit")
    progress.note(
        f"Shipped {report.ledger.qubits_sent:,} qubits for {bits}, "
        f"enough for {display.count(report.agreement.reads, 'read')} of each block. "
        f'Next: cqrac query --session {session.id} "bits 0:8"'
    )


@with_flags(options.WORKLOAD, options.group("Queries", options.ENCODING), options.LAB)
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
    with _connect(given) as lab:
        joined = lab.session(session)
        layout = layout_of(joined)
        items = asking.read_items(given, layout, layout.seed)
        joined.query([item.query for item in items], trace=given.get("trace", False))
    asking.deliver(given, items, joined.report(), as_json)


@with_flags(options.LAB)
def sessions(given: Given, as_json: JsonFlag = False) -> None:
    """List the protocol sessions that are open."""
    with _connect(given) as lab:
        listings = lab.sessions()
    if as_json:
        print(
            json.dumps({"format": 1, "sessions": list(map(dataclasses.asdict, listings))}, indent=2)
        )
    elif not listings:
        progress.note("No protocol session is open. Open one with: cqrac open DATA")
    else:
        print(f"{'id':<14}{'n':>3}{'data bits':>14}{'bits read':>14}  idle for")
        for one in listings:
            idle = progress.duration(one.idle_seconds)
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
    with _connect(given) as lab:
        for session_id in ids:
            try:
                lab.close_session(session_id)
                print(f"closed {session_id}")
            except InputError as error:
                refusals.append(str(error))
    if refusals:
        raise InputError("\n".join(refusals))


@with_flags(options.LAB)
def status(given: Given, as_json: JsonFlag = False) -> None:
    """Say which party can be reached, from here and from the others, and if not, why."""
    with _connect(given) as lab:
        parties = lab.status()
    if as_json:
        print(
            json.dumps({"format": 1, "parties": list(map(dataclasses.asdict, parties))}, indent=2)
        )
    else:
        for one in parties:
            state = f"up, version {one.version}" if one.reachable else "DOWN"
            print(f"{one.party:<8} {one.address:<22} {state}")
            for problem in one.problems:
                print(f"         {f'{TITLES[one.party]} ' * one.reachable}{problem}")
    if troubled := [one.party for one in parties if one.problems]:
        raise PeerError(f"not all is well: see {', '.join(troubled)}.")
