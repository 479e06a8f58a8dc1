"""Bob as a gRPC service, which unpacks each call and hands it to a `Receiver`.

A `Receiver` is Bob's side of one protocol session, and does the measuring and the answering.
"""

import asyncio
import contextlib
import dataclasses
import functools
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import ClassVar

from cqrac.bob.directory import Directory, Entry
from cqrac.bob.listing_messages import write_listings
from cqrac.bob.overview import Overview
from cqrac.bob.receiver import Receiver
from cqrac.bob.remote_links import RemoteLinks
from cqrac.bob.stored_state import open_receiver, restore_entry, restore_receiver, store_answered
from cqrac.common import caps
from cqrac.common.code.queries import bits_asked
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.errors import (
    BudgetError,
    InputError,
    StorageError,
    UnknownSessionError,
    is_cut_off,
)
from cqrac.common.reading.query_call import QueryCall
from cqrac.common.rpc import agreement_messages
from cqrac.common.rpc.base_service import Options, Service, log
from cqrac.common.rpc.bob_messages import (
    read_query_call,
    write_answers,
    write_senders_status,
    write_status,
    write_trial,
    write_trials,
)
from cqrac.common.rpc.current_call import current_call
from cqrac.common.rpc.label_messages import read_label
from cqrac.common.rpc.session_table import SessionTable
from cqrac.common.rpc.wire import check_id
from cqrac.common.runtime.background import LatestProgress, as_task, off_loop, ticks_until_done
from cqrac.common.runtime.traffic import counting
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb

_WORK_PER_QUERY = 64  # Parsing or answering one takes as long as handling so many array elements.
_MISSING = (
    'Bob has no protocol session "{}": it is misspelt, was closed or expired, or he restarted '
    "without --state-dir. See those that are open with: [[sessions]]"
)


class BobService(Service):
    """The service that holds Bob's protocol sessions, with a method for each of his gRPC calls.

    Attributes:
        descriptor: Protobuf's list of Bob's calls. The server routes each to the method of the same
            name in lower case.
        callers: For each call, the roles that may make it. The server checks this.
        table: The `Receiver` of each open protocol session. It notes when each was last used, and
            after a restart it loads each from the journal when that one is first needed.
    """

    party = "bob"
    descriptor = pb.DESCRIPTOR.services_by_name["Bob"]
    callers: ClassVar = {
        **dict.fromkeys(("CheckLabel", "Agree"), ("alice",)),
        **dict.fromkeys(("Query", "Wait"), ("user", "receiver")),
        **dict.fromkeys(("Trial", "Trials"), ("user",)),
        **dict.fromkeys(("Describe", "List", "Watch"), ("user", "sender", "receiver")),
        "Close": ("user", "sender"),
    }
    table: SessionTable[Receiver]

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._links = RemoteLinks(self.peers)
        restore = functools.partial(restore_receiver, links=self._links)
        self.table = SessionTable(self.journal, restore, options.max_sessions, _MISSING)
        self._directory = Directory(_MISSING)
        if self.journal:
            for session_id in self.table.ids():
                self._directory.add(session_id, restore_entry(self.journal, session_id))
        self._overview = Overview(self.table, self._directory, self._links)

    async def checklabel(self, request: types_pb.Label) -> types_pb.Empty:
        """Refuse a label whose name is not valid, or is taken."""
        self._directory.check_is_free(read_label(request).name)
        return types_pb.Empty()

    async def agree(self, request: pb.AgreeRequest) -> types_pb.Empty:
        """Open Bob's side of a protocol session from Alice's agreement. A repeat does nothing."""
        session_id = check_id("a session id", request.session_id)
        async with self.table.opening(session_id) as receiver:
            if receiver is None:  # Otherwise it is the `Receiver` that an earlier call made.
                receiver = await self._open(request)
            elif agreement_messages.write_agreement(receiver.agreement) != request.agreement:
                raise InputError(f"protocol session {session_id} has another agreement.")
            try:
                with self._overview.changing(session_id):  # He may measure the copies on arrival.
                    await receiver.get_ready()
            except BaseException as error:
                if not is_cut_off(error):  # Alice hears of it, and drops the other parties' parts.
                    self._forget(session_id)
                raise
        return types_pb.Empty()

    async def query(self, request: pb.QueryRequest) -> AsyncIterator[pb.QueryReply]:
        """Answer a batch of queries, in one or more replies. The last reply has the ledger."""
        async with self._using(request.session_id) as receiver:
            work = _WORK_PER_QUERY * len(request.queries)
            call = await off_loop(work, read_query_call, request, receiver.agreement)
            self._forget_replies(receiver, request.acknowledged)
            with self._overview.changing(receiver.id), _with_advice_for_a_receiver():
                if request.with_progress:
                    latest = LatestProgress()
                    call = dataclasses.replace(call, progress=latest.report)
                    async with as_task(receiver.query(call)) as answering:
                        async for _ in ticks_until_done(answering):
                            yield pb.QueryReply(progress=latest.share)
                    answers, observed = answering.result()
                else:
                    answers, observed = await receiver.query(call)
                status = await receiver.status()
            # Nothing is awaited before this, so no watcher finds the count out of date.
            self._overview.note_copies(receiver.id, status.copies)
            self._count_answered(receiver.id, call)

            # Each reply is held back until it is known whether it is the last.
            replies = write_answers(call.queries, answers, observed)
            next_reply = functools.partial(next, replies, None)
            work += bits_asked(call.queries)
            reply = await off_loop(work, next_reply) or pb.QueryReply()
            while following := await off_loop(work, next_reply):
                yield reply
                reply = following
            ending = pb.QueryReply(resupplied_at=observed.resupplied_at, **write_status(status))
            reply.MergeFrom(ending)
            yield reply

    async def wait(self, request: pb.WaitRequest) -> pb.WaitReply:
        """Let time pass on a protocol session's clock, and tell the time."""
        async with self._using(request.session_id) as receiver:
            self._forget_replies(receiver, request.acknowledged)
            with self._overview.changing(receiver.id):
                return pb.WaitReply(now=await receiver.wait(request.seconds, request.request_id))

    async def trial(self, request: pb.TrialRequest) -> pb.TrialReply:
        """Run one trial, which reads a random page from a fresh shipment."""
        async with self._using(request.session_id) as receiver:
            numbers = range(request.number, request.number + 1)
            (batch,) = [one async for one in receiver.trials(numbers, request.seed)]
            return write_trial(batch, receiver.agreement.layout)

    async def trials(self, request: pb.TrialsRequest) -> AsyncIterator[pb.TrialsReply]:
        """Run many trials, with one reply for each batch of trials."""
        async with self._using(request.session_id) as receiver:
            count = caps.check_whole("the number of trials", request.count, 1, caps.TRIALS)
            async for batch in receiver.trials(
                range(request.first, request.first + count), request.seed
            ):
                yield write_trials(batch)

    async def describe(self, request: types_pb.Name) -> pb.Description:
        """Give a protocol session's agreement, its ledger, and how many states are identified.

        A sender is given only the part of the ledger that says what was sent.
        """
        async with self._using(request.id) as receiver:
            if current_call().role == "sender":
                with counting(None):  # The length of the channel's count would show its size.
                    status = await receiver.status()
                fields = write_senders_status(status.ledger)
            else:
                status = await receiver.status()
                fields = write_status(status)
            self._overview.note_copies(receiver.id, status.copies)
            agreement = agreement_messages.write_agreement(receiver.agreement)
            return pb.Description(session_id=receiver.id, agreement=agreement, **fields)

    async def list(self, request: types_pb.Empty) -> pb.Sessions:
        """List the open protocol sessions, as far as the caller may see them."""
        role = current_call().role
        listings = await self._overview.listings(self.table.ids(), role)
        return pb.Sessions(sessions=write_listings(listings, role))

    async def watch(self, request: types_pb.Name) -> AsyncIterator[pb.Changes]:
        """List the open protocol sessions, or just one, and then reply with each change."""
        role = current_call().role
        only_id = self._find(request.id) if request.id else None
        async with contextlib.aclosing(self._overview.changes(role, only_id)) as news:
            async for listings, closed in news:
                yield pb.Changes(sessions=write_listings(listings, role), closed=closed)

    async def close(self, request: types_pb.Name) -> types_pb.Empty:
        """Close a protocol session at all three parties."""
        async with self._using(request.id) as receiver:
            await self.release(receiver.id)
        return types_pb.Empty()

    async def release(self, key: str) -> None:
        """Drop the protocol session with this id, and tell Alice and the channel to drop it too.

        A party that is down misses the message, and lets its part of the session expire later.
        """
        self._forget(key)
        await self._tell_others(types_pb.Name(id=key), alice="Forget", channel="Discard")

    async def upkeep(self) -> None:
        """Expire idle protocol sessions, and tell Alice and the channel to keep all the others.

        The server calls this at intervals. Alice and the channel cannot see the queries, and so
        cannot tell which sessions are idle. Bob therefore lists every open one, in use or not.
        """
        await super().upkeep()
        if ids := self.table.ids():
            await self._tell_others(types_pb.Names(ids=ids), alice="Keep", channel="Keep")

    def begin_to_stop(self) -> None:
        """End the calls to `watch`, which would otherwise hold the service up."""
        self._overview.stop()

    async def _open(self, request: pb.AgreeRequest) -> Receiver:
        """Make Bob's side of a new protocol session, store it, and list it."""
        session_id = request.session_id
        agreement = agreement_messages.read_agreement(request.agreement)
        if isinstance(agreement.reader, UserFunction):  # Refuse one that is not here.
            await asyncio.to_thread(agreement.reader.load)
        label = read_label(request.label)
        self._directory.check_is_free(label.name)
        receiver = open_receiver(self.journal, session_id, agreement, label, self._links)
        self.table.add(session_id, receiver)
        self._directory.add(session_id, Entry(label))
        self._overview.note_opened(session_id)
        return receiver

    def _forget(self, session_id: str) -> None:
        """Drop all that Bob himself keeps of a protocol session."""
        self.table.remove(session_id)
        self._directory.remove(session_id)
        self._overview.note_closed(session_id)

    def _forget_replies(self, receiver: Receiver, request_ids: Sequence[str]) -> None:
        """Forget what was kept for a retry of these calls, whose replies have arrived."""
        receiver.forget_replies(request_ids)
        self._directory[receiver.id].answered.forget(request_ids)

    def _count_answered(self, session_id: str, call: QueryCall) -> None:
        """Add a call to the count of a protocol session's queries, which is no reason to fail it.

        On a full disk the count is stored by a later call. In a closed session it is not needed.
        """
        with contextlib.suppress(StorageError, UnknownSessionError):
            answered = self._directory[session_id].answered
            answered.add(call)
            if self.journal:
                store_answered(self.journal, session_id, answered)

    async def _tell_others(self, request: object, **calls: str) -> None:
        """Send one message to other parties, and only log any failure.

        `calls` names the gRPC call to make at each party, as in `alice="Forget"`.
        """
        pending = [self.peers[party].call(call, request) for party, call in calls.items()]
        for outcome in await asyncio.gather(*pending, return_exceptions=True):
            if isinstance(outcome, Exception):
                log.warning("peer not told", extra={"details": {"error": str(outcome)}})

    def _find(self, asked: str) -> str:
        """The id of the protocol session that the caller means. See `Directory.find`."""
        call = current_call()
        call.session_id = self._directory.find(asked, call.role)
        return call.session_id

    def _using(self, asked: str) -> contextlib.AbstractAsyncContextManager[Receiver]:
        """Give an `async with` block the protocol session that the caller means.

        It does not expire during the block.
        """
        return self.table.using(self._find(asked))


@contextlib.contextmanager
def _with_advice_for_a_receiver() -> Iterator[None]:
    """A block whose advice to open the session with more copies says who must do that."""
    try:
        yield
    except BudgetError as error:
        if current_call().role == "receiver":
            raise BudgetError(f"{error} Ask the sender to do that.") from None
        raise
