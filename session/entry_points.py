"""The library's ways in."""

from contextlib import AbstractAsyncContextManager
from typing import Any

from cqrac.alice.codebook import Codebook, codebook_of
from cqrac.alice.session_request import Progress, SessionRequest, Source
from cqrac.common.code.data import Data, as_data
from cqrac.common.configuration.settings import Settings, settings_from
from cqrac.common.files.text import StrPath
from cqrac.common.rpc.access import load_credentials
from cqrac.common.rpc.wire import DEFAULT_ADDRESSES
from cqrac.session.blocking import Lab, Session
from cqrac.session.event_loop_thread import Portal
from cqrac.session.lab import AsyncLab
from cqrac.session.processes.launcher import launched_session
from cqrac.session.session import AsyncSession
from cqrac.session.transports.in_process import local_session


def launch(
    data: Source,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    in_process: bool = False,
    **named: Any,
) -> Session:
    """Start Alice, the channel and Bob as three processes, and open a protocol session.

    Args:
        data: Bytes, text, a `Data` with records, or a `Codebook` that is already encoded.
        settings: A `Settings`. Any of its fields can also be given, or overridden, by name.
        progress: Called with the share of the encoding that is done.
        in_process: Run the three parties in this process instead, with no gRPC. The outcomes are
            the same. It starts sooner, and works in a forked worker.

    >>> with launch(b"random access", qubits=6, seed=1) as session:
    ...     session.read_bytes(0, 1)
    b'r'
    """
    starting = alaunch(data, settings, progress=progress, in_process=in_process, **named)
    portal = Portal()
    return Session(portal, portal.enter(lambda: starting), owns_services=True)


def alaunch(
    data: Source,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    in_process: bool = False,
    **named: Any,
) -> AbstractAsyncContextManager[AsyncSession]:
    """`launch` for asyncio: `async with alaunch(data) as session`."""
    start = local_session if in_process else launched_session
    return start(SessionRequest.of(data, settings_from(named, settings), named), progress)


def encode(
    data: Data | bytes | str,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    **named: Any,
) -> Codebook:
    """Encode data in this process, to be saved or launched later. Settings are as for `launch`.

    >>> encode(Data.from_bits("0010"), qubits=2, ordering="alphabetical").success
    1.0
    """
    return codebook_of(
        SessionRequest.of(as_data(data), settings_from(named, settings))
        .calibrated_here()
        .encode(progress)
    )


def connect(
    *,
    alice: str = DEFAULT_ADDRESSES["alice"],
    channel: str = DEFAULT_ADDRESSES["channel"],
    bob: str = DEFAULT_ADDRESSES["bob"],
    credentials: StrPath | None = None,
) -> Lab:
    """Reach services that `cqrac serve` started, each at HOST:PORT.

    SessionRequest takes Alice and Bob, and querying takes Bob. Only `status` calls the channel.
    `credentials` is the path of the lab's user.json.
    """
    return Lab(lambda: aconnect(alice=alice, channel=channel, bob=bob, credentials=credentials))


def aconnect(
    *,
    alice: str = DEFAULT_ADDRESSES["alice"],
    channel: str = DEFAULT_ADDRESSES["channel"],
    bob: str = DEFAULT_ADDRESSES["bob"],
    credentials: StrPath | None = None,
) -> AsyncLab:
    """`connect` for asyncio: `async with aconnect() as lab`."""
    addresses = {"alice": alice, "channel": channel, "bob": bob}
    return AsyncLab(addresses, load_credentials(credentials, "user"))
