"""The commands `cqrac serve` and `cqrac credentials`, which set the parties up as lasting services.

`serve` runs Alice, the channel or Bob as a gRPC service, or runs all three. The three together are
a *lab*, and may be on different hosts. `credentials` makes the files with which the parties and the
people who use them authenticate one another.

`with_flags` adds the flags for the parties' addresses and credentials, and passes the ones that the
user gave as the dict `given`. The commands' docstrings are their help texts.
"""

import asyncio
import json
from pathlib import Path
from typing import Annotated

import typer

from cqrac.cli import options, own_device, progress, serving
from cqrac.cli.options import Given, with_flags
from cqrac.common import caps
from cqrac.common.configuration.user_functions import CALLED_BY, import_function, offer
from cqrac.common.errors import InputError, unknown
from cqrac.common.rpc.access import Credentials
from cqrac.common.rpc.base_service import Options
from cqrac.common.rpc.wire import DEFAULT_ADDRESSES
from cqrac.common.runtime.operating_system import quoted_for_shell
from cqrac.common.spelling import spelling, unspelt
from cqrac.common.wording import PARTIES

_COMMANDS_OF_PEOPLE = {
    "user": "open, query, sessions, watch, close, status",
    "sender": "open, sessions, watch, close, status",
    "receiver": "query, sessions, watch, status",
}


@with_flags(options.LAB)
def serve(
    given: Given,
    party: Annotated[str, typer.Argument(metavar="PARTY", help="alice, channel, bob, or all.")],
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Default: 127.0.0.1, on this party's usual port. With all, give --alice, "
            "--channel and --bob instead.",
        ),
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
    """Run one party, or all three, until stopped. Single parties may start in any order."""
    if party not in (*PARTIES, "all"):
        raise unknown("party", party, (*PARTIES, "all"))
    parties = PARTIES if party == "all" else (party,)
    if party == "all" and listen:
        raise InputError("the three need an address each. Give --alice, --channel and --bob.")
    if not expire_after >= 1:
        raise InputError(f"--expire-after is {expire_after}. Give at least 1 second, or inf.")
    caps.check_whole("--max-sessions", max_sessions, 1, 50 * caps.SESSIONS)
    if (device or max_shots is not None) and "channel" not in parties:
        flag = "--device" if device else "--max-shots"
        raise InputError(f"only the channel has devices. Give {flag} to cqrac serve channel.")
    if max_shots is not None:
        caps.check_whole("--max-shots", max_shots, 1, caps.COPIES)
    for import_path in device or ():
        name = own_device.offer_from(import_path)
        progress.note(json.dumps({"party": "channel", "event": "offering", "device": name}))
    for kind, locations in (("encoder", encoder), ("reader", reader)):
        if locations and CALLED_BY[kind] not in parties:
            raise InputError(f"give --{kind} to cqrac serve {CALLED_BY[kind]}, who alone calls it.")
        for location in locations or ():
            offer(import_function(kind, location))
    chosen = Options(Credentials(), state_dir, expire_after, max_sessions, max_shots)
    addresses = options.addresses(given)
    if party == "all":
        running = serving.all_parties(chosen, given.get("credentials"), addresses, insecure)
    else:
        listen = listen or DEFAULT_ADDRESSES[party]
        running = serving.one_party(
            party, chosen, given.get("credentials"), addresses, listen, insecure
        )
    # The service's errors name a setting like [[steps]]. Each client rewords that for its own user,
    # as a flag or as a Python argument.
    with spelling(unspelt):
        asyncio.run(running)


def credentials(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the six files.")],
    days: Annotated[int, typer.Option(metavar="N", help="How long the certificates last.")] = 1825,
) -> None:
    """Make the TLS certificates and tokens for a lab."""
    from cqrac.session.processes.certificates import write_credentials

    folder = quoted_for_shell(str(out))
    for path in write_credentials(out, caps.check_whole("--days", days, 1, 36_500)):
        use = _COMMANDS_OF_PEOPLE.get(path.stem, f"cqrac serve {path.stem}")
        print(f"{path}: for {use}")
    print("Give each only to its own host or person, who passes it with --credentials.")
    print(f"To run the three services on this host: cqrac serve all --credentials {folder}")
