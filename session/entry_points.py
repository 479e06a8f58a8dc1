"""The functions with which a user of the library starts.

`launch` starts three parties for one protocol session, `connect` reaches parties that are already
running, and `encode` only makes a codebook. `alaunch` and `aconnect` are for asyncio.
"""

import contextlib
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager
from typing import Any

from cqrac.alice.codebook import Codebook
from cqrac.alice.session_request import Progress, SessionRequest, Source
from cqrac.common.code.data import Data, as_data
from cqrac.common.configuration.function_pickles import pack
from cqrac.common.configuration.settings import Settings, settings_from, with_full_names
from cqrac.common.files.text import StrPath
from cqrac.common.rpc.access import load_credentials
from cqrac.common.rpc.agreement_messages import classical_bits
from cqrac.common.rpc.wire import DEFAULT_ADDRESSES
from cqrac.common.runtime.background import prepare_event_loop
from cqrac.common.wording import PEOPLE
from cqrac.session.blocking_lab import Lab
from cqrac.session.blocking_session import Session
from cqrac.session.device_errors import with_expected_errors
from cqrac.session.event_loop_thread import Portal
from cqrac.session.lab import AsyncLab, open_session
from cqrac.session.processes.launcher import launched_parties
from cqrac.session.progress_relay import ProgressRelay
from cqrac.session.session import AsyncSession
from cqrac.session.transports.in_process import InProcess
from cqrac.session.transports.interface import Transport
from cqrac.session.transports.remote import Remote


def launch(
    data: Source,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    in_process: bool = False,
    record: bool = False,
    **named: Any,
) -> Session:
    """Start Alice, the channel and Bob as three processes, and open a protocol session.

    Args:
        data: Bytes, text, a `Data` with records, or a `Codebook` that is already encoded.
        settings: The settings. By default they are all left to cqrac.
        progress: Called with the share of the encoding that is done, from 0 to 1.
        in_process: Run the three parties in this process instead, with no gRPC. The outcomes are
            the same. It starts sooner, and works in a forked worker, and with an encoder or reader
            that is defined in a notebook or a script.
        record: Keep every outcome that Bob measures for a query, for `Session.measurements`.
        **named: Single settings by name, such as `qubits=6`, which override those of `settings`.
            The paper's symbols `n`, `T` and `r` are taken too.

    Returns:
        The open protocol session. Closing it, or leaving its `with` block, stops the parties.

    Raises:
        InputError: If the data or a setting is not valid, the job is too large, or no T can
            overcome the noise.
        UserFunctionError: If your own encoder raises an exception.

    Examples:
        >>> with cqrac.launch(b"random access", qubits=6, seed=1) as session:
        ...     session.read_bytes(0, 1)
        b'r'
    """
    relay = ProgressRelay(progress)
    opening = alaunch(
        data, settings, progress=relay.post, in_process=in_process, record=record, **named
    )
    return blocking_session(opening, relay)


def alaunch(
    data: Source,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    in_process: bool = False,
    record: bool = False,
    **named: Any,
) -> AbstractAsyncContextManager[AsyncSession]:
    """Start the parties and open a protocol session, as `launch` does, but for asyncio.

    Returns:
        A context manager for `async with`, which gives an `AsyncSession`.

    Examples:
        >>> import asyncio
        >>> async def first_byte():
        ...     async with cqrac.alaunch(b"async", reads=2, in_process=True) as session:
        ...         return await session.read_bytes(0, 1)
        >>> asyncio.run(first_byte())
        b'a'
    """
    named = with_full_names(named)
    request = SessionRequest.of(data, settings_from(named, settings), named)
    return own_session(request, progress, in_process=in_process, record=record)


def encode(
    data: Data | bytes | str,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    **named: Any,
) -> Codebook:
    """Encode data in this process, to be saved or launched later.

    Args:
        data: Bytes, text, or a `Data`.
        settings: The settings. By default they are all left to cqrac.
        progress: Called with the share of the encoding that is done, from 0 to 1.
        **named: Single settings by name, such as `qubits=6`, which override those of `settings`.

    Returns:
        The states that Alice would ship, with the data and the settings.

    Raises:
        InputError: If the data or a setting is not valid, or the job is too large.
        UserFunctionError: If your own encoder raises an exception.

    Examples:
        >>> cqrac.encode(cqrac.Data.from_bits("0010"), qubits=2, ordering="alphabetical").success
        1.0
    """
    request = SessionRequest.of(as_data(data), settings_from(named, settings))
    return with_expected_errors(request).encode(progress)


def connect(
    *,
    alice: str = DEFAULT_ADDRESSES["alice"],
    channel: str = DEFAULT_ADDRESSES["channel"],
    bob: str = DEFAULT_ADDRESSES["bob"],
    credentials: StrPath | None = None,
) -> Lab:
    """Connect to the services that `cqrac serve` started.

    Opening a protocol session calls Alice and Bob, and querying calls only Bob. The channel is
    called only by `Lab.status`. No party is called yet, so one that is down is noticed only later.

    Args:
        alice: Alice's address, as HOST:PORT.
        channel: The channel's address.
        bob: Bob's address.
        credentials: If the services use TLS, the path of user.json, sender.json or receiver.json,
            from `cqrac credentials`.

    Returns:
        The lab of those three parties.

    Raises:
        InputError: If an address is malformed, or the credentials cannot be read.

    Examples:
        >>> with cqrac.connect() as lab, lab.open(b"remote", seed=1) as session:  # doctest: +SKIP
        ...     session.read_bytes(0, 1)
        b'r'
    """
    return Lab(aconnect(alice=alice, channel=channel, bob=bob, credentials=credentials))


def aconnect(
    *,
    alice: str = DEFAULT_ADDRESSES["alice"],
    channel: str = DEFAULT_ADDRESSES["channel"],
    bob: str = DEFAULT_ADDRESSES["bob"],
    credentials: StrPath | None = None,
) -> AsyncLab:
    """Connect to running services, as `connect` does, but for asyncio.

    Returns:
        An `AsyncLab`, for use in `async with`.

    Examples:
        >>> import asyncio
        >>> async def open_ids():
        ...     async with cqrac.aconnect() as lab:
        ...         return [listing.id for listing in await lab.sessions()]
        >>> asyncio.run(open_ids())  # doctest: +SKIP
        []
    """
    addresses = {"alice": alice, "channel": channel, "bob": bob}
    return AsyncLab(Remote(addresses, load_credentials(credentials, *PEOPLE)))


def blocking_session(
    opening: AbstractAsyncContextManager[AsyncSession], relay: ProgressRelay | None = None
) -> Session:
    """Enter an asyncio session for ordinary code, and keep it open until the result is closed."""
    portal = Portal(opening, relay)  # This enters it on an event loop in a thread of its own.
    return Session(portal, portal.held, owns_services=True)


def local_lab() -> AsyncLab:
    """A lab whose parties all run in this process. Closing it closes its protocol sessions."""
    return AsyncLab(InProcess(classical_bits))


@contextlib.asynccontextmanager
async def own_session(
    request: SessionRequest,
    progress: Progress | None = None,
    *,
    in_process: bool,
    first_trial: int = 0,
    record: bool = False,
) -> AsyncIterator[AsyncSession]:
    """Start three parties and open one protocol session, for the length of an `async with` block.

    Args:
        request: The data or codebook, and the settings.
        progress: Called with the share of the encoding that is done.
        in_process: Run the parties in this process, rather than as three processes.
        first_trial: The number of its first trial, so that a sweep can go on where it stopped.
        record: Keep the outcomes of its queries.
    """
    prepare_event_loop()
    async with contextlib.AsyncExitStack() as stack:
        if in_process:
            transport: Transport = InProcess(classical_bits)
        else:
            request.check_fits_here()  # Refuse what is too large, before any process is started.
            for function in request.users_functions:
                pack(function)  # And refuse a function that no other process could import.
            connect_to_them = await stack.enter_async_context(
                launched_parties(request.choices.backend)
            )
            transport = connect_to_them()
        stack.push_async_callback(transport.close)
        yield await open_session(transport, request, progress, first_trial, record)
