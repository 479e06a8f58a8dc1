"""Running the services of `cqrac serve` until they are told to stop.

`cqrac serve all` runs its three gRPC services in one process, so that they cannot outlive one
another. Each still has a port, credentials and a state file of its own, and they call one another
over the network, just as three processes would.
"""

import asyncio
import contextlib
import dataclasses
import logging
import socket
from pathlib import Path

from cqrac.common.errors import InputError
from cqrac.common.rpc.access import load_credentials
from cqrac.common.rpc.base_service import Options, Service, log
from cqrac.common.rpc.wire import DEFAULT_ADDRESSES, split_address
from cqrac.common.runtime.operating_system import on_request_to_stop, quoted_for_shell
from cqrac.common.wording import PARTIES
from cqrac.session.processes.hosting import log_to_stderr, make_service

# By a host that stands for all of this machine's addresses: the loopback address among those.
_LOOPBACK_OF_WILDCARD = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


async def one_party(
    party: str,
    chosen: Options,
    credentials_file: Path | None,
    addresses: dict[str, str],
    listen: str,
    insecure: bool,
) -> None:
    """Run one party's service, and log its start and its stop on stderr.

    Args:
        chosen: The service's state folder, and its caps on protocol sessions.
        addresses: Where to reach each party. The others need not be up yet.
        listen: The HOST:PORT on which to serve.
        insecure: Whether other hosts may connect without TLS and tokens.
    """
    from cqrac.common.rpc.server import serving

    stopping = _event_for_stopping()
    service = _service_of(party, chosen, credentials_file)
    service.link(addresses)
    async with serving(service, listen, insecure) as address:
        log_to_stderr(party, logging.INFO)
        _log_listening(service, address)
        await _wait_to_stop(stopping)
    log.info("stopped")


async def all_parties(
    chosen: Options, credentials_folder: Path | None, addresses: dict[str, str], insecure: bool
) -> None:
    """Run the three services at their `addresses`, and say how to reach them."""
    from cqrac.common.rpc.server import serving

    stopping = _event_for_stopping()
    services = [
        _service_of(party, chosen, _file_in(credentials_folder, party)) for party in PARTIES
    ]
    bound: dict[str, str] = {}  # These differ from `addresses` where a port is 0.
    # The stack stops them in reverse order, so that Bob can still measure for his last calls.
    async with contextlib.AsyncExitStack() as stack:
        for service in services:
            party = service.party
            service.link(_from_this_host(addresses))  # A call may come as soon as it listens.
            server = serving(service, addresses[party], insecure, flag=f"--{party}")
            bound[party] = await stack.enter_async_context(server)
        log_to_stderr("all", logging.INFO)
        for service in services:
            if bound != addresses:
                service.link(_from_this_host(bound))
            _log_listening(service, bound[service.party])
        print(_how_to_reach(bound, credentials_folder), flush=True)
        await _wait_to_stop(stopping)
    log.info("stopped")


def _event_for_stopping() -> asyncio.Event:
    """An event that is set when the system asks this process to stop."""
    stopping = asyncio.Event()
    on_request_to_stop(stopping.set)
    return stopping


async def _wait_to_stop(stopping: asyncio.Event) -> None:
    """Wait for the system's request to stop, or for Ctrl-C, which cancels the wait."""
    try:
        await stopping.wait()
    finally:
        log.info("stopping")


def _file_in(credentials_folder: Path | None, party: str) -> Path | None:
    """A party's file in a folder of credentials, or None if no folder is given."""
    if credentials_folder is None:
        return None
    if not credentials_folder.is_dir():
        raise InputError(
            f"{credentials_folder} is not a folder. For all three parties, give [[credentials]] "
            "the folder that cqrac credentials has made."
        )
    return credentials_folder / f"{party}.json"


def _service_of(party: str, chosen: Options, credentials_file: Path | None) -> Service:
    """Create one party's service, with its own credentials."""
    credentials = load_credentials(credentials_file, party)
    return make_service(party, dataclasses.replace(chosen, credentials=credentials))


def _log_listening(service: Service, address: str) -> None:
    """Log that a service has begun to take calls."""
    details = {
        "party": service.party,
        "address": address,
        "tls": bool(service.options.credentials.certificate),
        "peers": {name: peer.address for name, peer in service.peers.items()},
        "restored": len(service.table.ids()),  # Protocol sessions or shipments still open.
    }
    log.info("listening", extra={"details": details})


def _from_this_host(addresses: dict[str, str]) -> dict[str, str]:
    """The addresses at which this machine can call the services that listen at these."""
    return _with_hosts_replaced(addresses, _LOOPBACK_OF_WILDCARD)


def _with_hosts_replaced(addresses: dict[str, str], new_hosts: dict[str, str]) -> dict[str, str]:
    """The parties' addresses, with each host that is a key of `new_hosts` replaced by its value."""
    replaced = {}
    for party, address in addresses.items():
        host, port = split_address(address)
        replaced[party] = f"{new_hosts.get(host, host)}:{port}"
    return replaced


def _how_to_reach(bound: dict[str, str], credentials_folder: Path | None) -> str:
    """The lines that tell the operator where the services are, and how to use them."""
    own_name = dict.fromkeys(_LOOPBACK_OF_WILDCARD, socket.gethostname())
    addresses = _with_hosts_replaced(bound, own_name)
    flags = [f"--{party} {quoted_for_shell(address)}" for party, address in addresses.items()]
    lines = ["Alice, the channel and Bob are running, until you press Ctrl-C. To reach them:"]
    if credentials_folder:
        flags.append("--credentials FILE")
    lines.append(f"  cqrac status {' '.join(flags)}")
    if credentials_folder:
        lines.append(f"FILE is user.json, sender.json or receiver.json from {credentials_folder}.")
    if addresses == DEFAULT_ADDRESSES:
        lines.append("These addresses are the defaults, so you can leave them out.")
    else:
        lines.append("Each flag can be set once as a variable, such as CQRAC_ALICE.")
    return "\n".join(lines)
