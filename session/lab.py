"""`AsyncLab`, through which asyncio code opens, joins and lists protocol sessions.

A *lab* is the three parties, Alice, the channel and Bob, which a `Transport` reaches over gRPC or
in this process. A *protocol session* is one encoding of some data, with its copies and all the
queries on it. `blocking_lab.Lab` wraps this class for ordinary code.
"""

import contextlib
import dataclasses
from typing import Any

from cqrac.alice.planning.promised_success import delivered_success
from cqrac.alice.sender import News
from cqrac.alice.session_request import Progress, SessionRequest, Source, check_progress
from cqrac.bob.listing import Listing
from cqrac.common.code.label import Label, check_name
from cqrac.common.configuration.settings import (
    Settings,
    check_setting,
    settings_from,
    with_full_names,
)
from cqrac.common.configuration.user_functions import CALLED_BY, UserFunction
from cqrac.common.errors import InputError, shorten
from cqrac.common.runtime.background import prepare_event_loop
from cqrac.common.runtime.traffic import Traffic, counting
from cqrac.session.device_errors import with_errors_in_receipt, with_measured_errors
from cqrac.session.session import AsyncSession
from cqrac.session.transports.interface import PartyStatus, Transport
from cqrac.session.two_person import SendersSession, as_senders_request


class AsyncLab(contextlib.AbstractAsyncContextManager["AsyncLab"]):
    """Alice, the channel and Bob, wherever they run. Get one from `aconnect`.

    Closing it only disconnects: its protocol sessions stay open until closed or expired. The pytest
    fixtures are labs too. It belongs to the event loop on which it is first used.

    Examples:
        >>> async def test_it_reads(cqrac_async_local_lab):
        ...     session = await cqrac_async_local_lab.open(b"async", reads=2)
        ...     assert await session.read_bytes(0, 1) == b"a"
    """

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    async def open(
        self,
        data: Source,
        settings: Settings | None = None,
        *,
        progress: Progress | None = None,
        record: bool = False,
        name: str | None = None,
        **named: Any,
    ) -> AsyncSession:
        """Open a protocol session on data or a codebook, as `Lab.open` does."""
        prepare_event_loop()
        named = await with_offered_functions(self._transport, with_full_names(named))
        settings = settings_from(named, settings)
        request = SessionRequest.of(data, settings, named)
        request = for_a_lab(request, self._transport.role, name, settings.seed)
        return await open_session(self._transport, request, progress, record=record)

    async def session(
        self, session_id: str | None = None, *, record: bool = False, keep_open: bool = False
    ) -> AsyncSession:
        """Join a protocol session that is open, as `Lab.session` does.

        Leaving the `async with` block of the result ends the protocol session for every client,
        unless you give `keep_open` or are a receiver.
        """
        prepare_event_loop()
        traffic = Traffic()
        with counting(traffic):
            found_id, agreement, status = await self._transport.describe(_as_text(session_id or ""))
        kind = _session_class(self._transport)
        return kind(
            self._transport,
            found_id,
            agreement,
            status,
            traffic,
            record=record,
            keep_open=keep_open or self._transport.role == "receiver",  # He may not close it.
        )

    async def sessions(self) -> list[Listing]:
        """List the protocol sessions that are open."""
        prepare_event_loop()
        return await self._transport.sessions()

    async def close_session(self, session_id: str) -> None:
        """Close a protocol session by its id or its name, even if its shipment is gone."""
        prepare_event_loop()
        await self._transport.close_session(_as_text(session_id))

    async def status(self) -> list[PartyStatus]:
        """Say of each party whether it answers, and whether it can reach those that it calls."""
        prepare_event_loop()
        return await self._transport.status()

    async def close(self) -> None:
        """Disconnect from the parties."""
        await self._transport.close()

    async def __aexit__(self, *exception: object) -> None:
        await self.close()


async def with_offered_functions(transport: Transport, named: dict[str, Any]) -> dict[str, Any]:
    """Return these settings, with any name of a function that only Alice or Bob has resolved.

    A user's encoder or reader may be installed only where its party runs. `Settings` refuses a name
    that is not installed here, so any such name is first looked for among those that Alice or Bob
    offers.
    """
    for kind, party in CALLED_BY.items():
        name = named.get(kind)
        if not isinstance(name, str):
            continue
        try:
            check_setting(kind, name)
        except InputError:
            offers = {status.party: status.functions for status in await transport.status()}
            if name in offers[party]:
                named = named | {kind: UserFunction(name, kind)}
    return named


def for_a_lab(
    request: SessionRequest, role: str, name: str | None, given_seed: int | None
) -> SessionRequest:
    """A copy of a request that has any `name`, and that for a sender keeps her seed from Bob.

    `given_seed` is the seed that the caller has chosen, or None if the request's is a fresh one.
    """
    if name is not None:
        request = dataclasses.replace(request, label=Label(check_name(name)))
    return as_senders_request(request, given_seed) if role == "sender" else request


async def open_session(
    transport: Transport,
    request: SessionRequest,
    progress: Progress | None = None,
    first_trial: int = 0,
    record: bool = False,
) -> AsyncSession:
    """Have Alice open a protocol session, and join it as the user who knows its data.

    `progress` is called with the share of the encoding that is done. Trials are numbered from
    `first_trial`, so that a sweep can go on where it stopped. With `record`, the outcomes of the
    queries are kept.
    """
    check_progress(progress)

    def hear(news: News) -> None:
        """Take in what Alice reports while she works: her progress, or a device's calibration."""
        nonlocal request
        if not isinstance(news, float):
            request = with_measured_errors(request, news)
        elif progress:
            progress(news)

    traffic = Traffic()
    with counting(traffic):
        receipt = await transport.open(request, hear)
        request = with_errors_in_receipt(request, receipt)
        session_id, agreement, status = await transport.describe(receipt.session_id)
    # Now that the encoded success is known, warn the user if the success F may not be reached.
    encoded = receipt.encoded_success
    repetitions = agreement.layout.repetitions
    expected = receipt.expected_success
    if expected is None:  # An Alice of an earlier release gives no forecast.
        most_states = int(agreement.sizes.max())
        expected = delivered_success(
            encoded, receipt.single_success, most_states, repetitions, request.choices
        )
    request.warn_after_encoding(encoded, expected, repetitions, agreement.planned_age)
    kind = _session_class(transport)
    return kind(
        transport, session_id, agreement, status, traffic, request, receipt, first_trial, record
    )


def _session_class(transport: Transport) -> type[AsyncSession]:
    """The kind of session that suits a transport's role."""
    return SendersSession if transport.role == "sender" else AsyncSession


def _as_text(session_id: object) -> str:
    """Return the id or the name that a user has given, or refuse it if it is not text."""
    if not isinstance(session_id, str):
        raise InputError(
            f"session_id is {shorten(repr(session_id))}. Give a name or an id, as text."
        )
    return session_id
