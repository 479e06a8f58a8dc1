"""The commands `cqrac serve` and `cqrac credentials`, which set the parties up as lasting services.

`serve` runs one party, Alice, the channel or Bob, as a gRPC service. The three together are a
*lab*, and may be on different hosts. `credentials` makes the files with which the parties and the
user authenticate one another.

`with_flags` adds the flags for the parties' addresses and credentials, and passes the ones that the
user gave as the dict `given`. The commands' docstrings are their help texts.
"""

import asyncio
import json
import logging
from pathlib import Path
from typing import Annotated

import typer

from cqrac.cli import options, own_device, progress
from cqrac.cli.options import Given, with_flags
from cqrac.common import caps
from cqrac.common.configuration.user_functions import CALLED_BY, import_function, offer
from cqrac.common.errors import InputError, unknown
from cqrac.common.rpc.access import load_credentials
from cqrac.common.rpc.base_service import Options, log
from cqrac.common.runtime.operating_system import on_request_to_stop
from cqrac.common.spelling import spelling, unspelt
from cqrac.common.wording import PARTIES
from cqrac.session.processes.hosting import log_to_stderr, make_service


@with_flags(options.LAB)
def serve(
    given: Given,
    party: Annotated[str, typer.Argument(metavar="PARTY", help="alice, channel or bob.")],
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Default: 127.0.0.1, on this party's usual port."),
    ] = None,
    state_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the state here, to survive a crash.")
    ] = None,
    expire_after: Annotated[
        float, typer.Option(metavar="SECONDS", help="Close protocol sessions idle for this long.")
    ] = 86_400,
    max_sessions: Annotated[
        int, typer.Option(metavar="N", help="Protocol sessions open at once.")
    ] = caps.SESSIONS,
    insecure: Annotated[
        bool,
        typer.Option("--insecure", metavar="", help="Allow other hosts in without TLS and tokens."),
    ] = False,
    device: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODULE:NAME",
            help="For the channel: offer this Qiskit BackendV2, or what this function returns: a "
            "back end, or a back end and its sampler. Repeatable.",
        ),
    ] = None,
    max_shots: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="For the channel: the most shots that one protocol session may run on a device, "
            "with its calibration and trials. Default: no cap.",
        ),
    ] = None,
    encoder: Annotated[
        list[str] | None,
        typer.Option(metavar="MODULE:NAME", help="For Alice: offer your own encoder. Repeatable."),
    ] = None,
    reader: Annotated[
        list[str] | None,
        typer.Option(metavar="MODULE:NAME", help="For Bob: offer your own reader. Repeatable."),
    ] = None,
) -> None:
    """Run one party until it is stopped. The three may start in any order."""
    if party not in PARTIES:
        raise unknown("party", party, PARTIES)
    if not expire_after >= 1:
        raise InputError(f"--expire-after is {expire_after}. Give at least 1 second, or inf.")
    caps.check_whole("--max-sessions", max_sessions, 1, 50 * caps.SESSIONS)
    if (device or max_shots is not None) and party != "channel":
        flag = "--device" if device else "--max-shots"
        raise InputError(f"only the channel has devices. Give {flag} to cqrac serve channel.")
    if max_shots is not None:
        caps.check_whole("--max-shots", max_shots, 1, caps.COPIES)
    for import_path in device or ():
        name = own_device.offer_from(import_path)
        progress.note(json.dumps({"party": "channel", "event": "offering", "device": name}))
    for kind, locations in (("encoder", encoder), ("reader", reader)):
        if locations and party != CALLED_BY[kind]:
            raise InputError(f"give --{kind} to cqrac serve {CALLED_BY[kind]}, who alone calls it.")
        for location in locations or ():
            offer(import_function(kind, location))
    own_credentials = load_credentials(given.get("credentials"), party)
    addresses = options.addresses(given)
    chosen = Options(own_credentials, state_dir, expire_after, max_sessions, max_shots)
    listen = listen or options.addresses({})[party]  # With no flags, these are the defaults.
    # The service's errors name a setting like [[steps]]. Each client rewords that for its own user,
    # as a flag or as a Python argument.
    with spelling(unspelt):
        asyncio.run(_serve(party, chosen, addresses, listen, insecure))


async def _serve(
    party: str, chosen: Options, addresses: dict[str, str], listen: str, insecure: bool
) -> None:
    """Run one party's service until it is told to stop, and log its start and stop on stderr.

    Args:
        chosen: The service's credentials, state folder, and caps on its protocol sessions.
        addresses: Where to reach each party.
        listen: The HOST:PORT on which to serve.
        insecure: Whether other hosts may connect without TLS and tokens.
    """
    from cqrac.common.rpc.server import serving

    stopping = asyncio.Event()
    on_request_to_stop(stopping.set)
    service = make_service(party, chosen)
    service.link(addresses)  # Tell it where the other parties are. They need not be up yet.
    async with serving(service, listen, insecure) as address:
        log_to_stderr(party, logging.INFO)
        details = {
            "address": address,
            "tls": bool(chosen.credentials.certificate),
            "peers": {name: peer.address for name, peer in service.peers.items()},
            "restored": len(service.table.ids()),  # Protocol sessions or shipments still open.
        }
        log.info("listening", extra={"details": details})
        await stopping.wait()
        log.info("stopping")
    log.info("stopped")


def credentials(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the four files.")],
    days: Annotated[int, typer.Option(metavar="N", help="How long the certificates last.")] = 1825,
) -> None:
    """Make the TLS certificates and tokens for a lab."""
    from cqrac.session.processes.certificates import write_credentials

    for path in write_credentials(out, caps.check_whole("--days", days, 1, 36_500)):
        if path.stem in PARTIES:
            use = f"cqrac serve {path.stem}"
        else:
            use = "open, query, sessions, close, status"
        print(f"{path}: for {use}")
    print("Copy each to its own host only, and pass it with --credentials.")
