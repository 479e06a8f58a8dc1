"""Alice as a gRPC service, with the calls that proto/cqrac_alice.proto defines.

A user calls Open to have some data encoded and shipped. Bob calls Ship when he needs fresh copies,
and Forget when the protocol session is over. Alice ships by making a *deposit*: she hands the
copies to the channel, which is the service that holds them and gives Bob his outcomes.

This module converts messages and keeps the open protocol sessions. The protocol itself is in
`sender`.
"""

import asyncio
import contextlib
import dataclasses
import hashlib
import secrets
from collections.abc import AsyncIterator
from typing import ClassVar

from cqrac.alice import two_person
from cqrac.alice.codebook_file import from_bytes
from cqrac.alice.open_messages import write_news, write_receipt
from cqrac.alice.remote_links import RemoteAliceLinks
from cqrac.alice.sender import Sender, prepare_sender, ship_first
from cqrac.alice.session_request import SessionRequest, Source
from cqrac.alice.stored_state import KeptSession, restore_session, store_session
from cqrac.common.code.timetable import Demand
from cqrac.common.configuration.user_functions import UserFunction, not_on_offer
from cqrac.common.errors import BudgetError, CqracError, InputError, is_cut_off
from cqrac.common.rpc import client, messages
from cqrac.common.rpc.base_service import Options, Service
from cqrac.common.rpc.current_call import current_call
from cqrac.common.rpc.label_messages import read_label, read_secret, write_label
from cqrac.common.rpc.session_table import SessionTable
from cqrac.common.rpc.uploads import receive_upload
from cqrac.common.runtime.background import off_loop, to_the_end
from cqrac.proto import cqrac_alice_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb


class AliceService(Service):
    """Alice's gRPC service, which opens protocol sessions for users and resupplies Bob.

    Each public method handles the call of the same name. The base class handles the calls Status
    and Keep, by which Bob stops a protocol session from expiring.

    Attributes:
        callers: By call, the roles that may make it.
        uploads: The calls that must act only once their whole stream of requests has arrived.
        table: The open protocol sessions, by id.
    """

    party = "alice"
    descriptor = pb.DESCRIPTOR.services_by_name["Alice"]
    callers: ClassVar = {
        "Open": ("user", "sender"),
        **dict.fromkeys(("Ship", "Keep", "Forget"), ("bob",)),
    }
    uploads = ("Open",)
    table: SessionTable[KeptSession]

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._links = RemoteAliceLinks(self.peers)
        self.table = SessionTable(
            self.journal,
            restore_session,
            options.max_sessions,
            'Alice has no protocol session "{}": it was closed or expired, or she restarted '
            "without --state-dir. Open a new one.",
        )

    async def open(self, requests: AsyncIterator[pb.OpenRequest]) -> AsyncIterator[pb.OpenReply]:
        """Open a protocol session: encode the data, make the first shipment, and tell Bob.

        The request arrives in pieces. The replies report progress and any calibration, and the last
        one is Alice's receipt. A repeated request gets the same protocol session, with no new
        encoding.
        """
        message = await receive_upload(requests, "content")
        call = current_call()
        digest = await off_loop(message.shape.data_bits, _digest_of, message, call.role)
        request_id = message.request_id or secrets.token_hex(16)
        session_id = hashlib.sha256(request_id.encode()).hexdigest()[:12]
        call.session_id = session_id
        async with self.table.opening(session_id) as kept:
            if kept is None:  # The request is new, and not a repeat.
                request = await asyncio.to_thread(_read_request, message)
                request = two_person.as_opened_by(call.role, request)
                for peer in self.peers.values():  # Better to learn of a bad link before encoding.
                    await peer.status(patience=client.PATIENCE)
                await self._check_bob_has_reader(request)
                if label := write_label(request.label):  # Bob refuses a name that is taken.
                    await self.peers["bob"].call("CheckLabel", label)
                # `prepare_sender` encodes. It yields news as it goes, and last the `Sender`, which
                # holds all that Alice needs to make this protocol session's shipments.
                async with contextlib.aclosing(
                    prepare_sender(session_id, request, self._links)
                ) as events:
                    event = await anext(events)
                    while not isinstance(event, Sender):
                        yield write_news(event)
                        event = await anext(events)
                kept = KeptSession(event, digest)
                await to_the_end(self._keep_session(kept))  # Even if this call is cancelled.
            elif kept.request_digest != digest:
                raise InputError("that request id belongs to other data or settings. Use a new id.")
            await self._ship_or_forget(kept.sender)
        yield pb.OpenReply(opened=write_receipt(kept.sender.receipt))

    async def ship(self, request: pb.ShipRequest) -> types_pb.Empty:
        """Give the channel a further shipment that Bob asks for: a resupply, or one for trials."""
        async with self.table.using(request.session_id) as kept:
            if request.WhichOneof("purpose") == "trial":
                await self._ship_trials(kept.sender, request)
            else:
                await self._resupply(kept.sender, request.resupply)
        return types_pb.Empty()

    async def forget(self, request: types_pb.Name) -> types_pb.Empty:
        """Drop all that Alice keeps of a protocol session."""
        await self.release(request.id)
        return types_pb.Empty()

    async def _ship_trials(self, sender: Sender, request: pb.ShipRequest) -> None:
        """Give the channel a shipment of its own for some trials."""
        if sender.label.is_two_person:
            raise two_person.no_trials()
        if not request.trial_shipment_id.startswith(f"{request.session_id}-"):
            raise InputError("a trial's shipment id must be the session id, - and a suffix.")
        numbers = range(request.trial, request.trial + 1 + request.further_trials)
        await self._links.deposit(sender.trial_deposit(numbers, request.trial_shipment_id))

    async def _resupply(self, sender: Sender, number: int) -> None:
        """Add the resupply with this number to a protocol session's copies, if that is allowed."""
        if not sender.agreement.resupply:
            raise BudgetError("this agreement allows no resupply. Open it with [[resupply]].")
        # The shipment must exist already. Otherwise Bob could discard it, ask for number 0, and get
        # fresh copies with an account that starts again from nothing.
        deposit = dataclasses.replace(sender.session_deposit(number), top_up=True)
        is_two_person = sender.label.is_two_person
        with two_person.resupplying_discreetly() if is_two_person else contextlib.nullcontext():
            await self._links.deposit(deposit)

    async def _keep_session(self, kept: KeptSession) -> None:
        """Store a new protocol session if there is a journal, and enter it in the table."""
        if self.journal:
            await off_loop(len(kept.sender.states), store_session, self.journal, kept)
        self.table.add(kept.sender.receipt.session_id, kept)

    async def _check_bob_has_reader(self, request: SessionRequest) -> None:
        """Refuse a request for a user's reader that Bob does not have, before any work is done."""
        reader = request.settings.reader
        if isinstance(reader, UserFunction):
            status = await self.peers["bob"].status(with_links=True, patience=client.PATIENCE)
            if reader not in status.functions:
                raise not_on_offer(reader, status.functions)

    async def _ship_or_forget(self, sender: Sender) -> None:
        """Make the first shipment, and forget the protocol session if a peer refuses it.

        If a peer is only unreachable, the session is kept, so that a retry need not encode again.
        """
        try:
            await ship_first(sender, self._links)
        except CqracError as error:
            if is_cut_off(error):
                raise
            session_id = sender.receipt.session_id
            await self.release(session_id)
            with contextlib.suppress(CqracError):  # The channel expires what is left behind.
                await self.peers["channel"].call("Withdraw", types_pb.Name(id=session_id))
            raise


def _digest_of(message: pb.OpenRequest, role: str) -> bytes:
    """A hash of a request, by which a repeat of it by a caller of the same role is recognised."""
    digest = hashlib.sha256(message.SerializeToString(deterministic=True))
    if role != "user":  # Earlier releases, whose hashes may be stored, knew only the user.
        digest.update(role.encode())
    return digest.digest()


def _read_request(message: pb.OpenRequest) -> SessionRequest:
    """Convert the message of an Open call, which carries data or a codebook, to a request."""
    messages.refuse_unknown_fields(message)
    settings = messages.read_settings(message.settings)
    # The names of the settings that the user gave explicitly.
    named = {field.name for field, _ in message.settings.ListFields()}
    source: Source
    if message.is_codebook:
        source = from_bytes(message.content, "the codebook")
    else:
        source = messages.read_data(message.shape, message.content)
    request = SessionRequest.without_warnings(source, settings, named)
    label = read_label(types_pb.Label(name=message.name))
    request = dataclasses.replace(request, label=label, secret=read_secret(message.secret))
    if not message.HasField("demand"):
        return request
    demand = Demand(tuple(message.demand.at), tuple(message.demand.reads))
    return dataclasses.replace(request, demand=demand)
