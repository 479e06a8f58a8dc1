"""Alice over gRPC."""

import asyncio
import contextlib
import hashlib
import secrets
import time
from collections.abc import AsyncIterator
from typing import ClassVar

from cqrac.alice import codebook, shipping
from cqrac.alice.encoding import Encoding
from cqrac.common import messages
from cqrac.common.errors import BudgetError, CqracError, InputError
from cqrac.common.offloading import in_own_thread
from cqrac.common.rpc import client, uploads
from cqrac.common.rpc.registry import Registry
from cqrac.common.rpc.service import Options, Service
from cqrac.proto import cqrac_alice_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb
from cqrac.proto.cqrac_bob_pb2 import AgreeRequest
from cqrac.proto.cqrac_channel_pb2 import DepositRequest

_RECORD = "record"
_PROGRESS_SECONDS = 0.2


class AliceService(Service):
    party = "alice"
    descriptor = pb.DESCRIPTOR.services_by_name["Alice"]
    callers: ClassVar = {"Open": "user", "Ship": "bob", "Keep": "bob", "Forget": "bob"}
    registry: Registry[pb.AliceRecord]

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.registry = Registry(
            self.journal,
            lambda key: messages.parse(pb.AliceRecord, self.journal.get(key, _RECORD) or b""),
            options.max_sessions,
            'Alice has no protocol session "{}": it was closed or expired, or she restarted '
            "without --state-dir. Open a new one.",
        )

    async def open(self, requests: AsyncIterator[pb.OpenRequest]) -> AsyncIterator[pb.OpenReply]:
        request = await uploads.download(requests, "content")
        digest = hashlib.sha256(request.SerializeToString(deterministic=True)).digest()
        named = request.request_id or secrets.token_hex(16)
        session_id = hashlib.sha256(named.encode()).hexdigest()[:12]
        async with self.registry.opening(session_id) as record:
            if record is None:
                job = await asyncio.to_thread(_Job, session_id, request)
                for peer in self.peers.values():  # Better to learn of a bad link before encoding.
                    await peer.status(patience=client.PATIENCE)
                running = asyncio.wrap_future(in_own_thread(job.run))
                try:
                    while not (await asyncio.wait([running], timeout=_PROGRESS_SECONDS))[0]:
                        yield pb.OpenReply(progress=job.progress)
                finally:
                    job.stop()
                    running.cancel()
                record = running.result()
                record.request_digest = digest
                self.journal.start(session_id, _RECORD, record.SerializeToString())
                self.registry.add(session_id, record)
            elif record.request_digest != digest:
                raise InputError("that request id belongs to other data or settings. Use a new id.")
            await self._announce(record)
        yield pb.OpenReply(opened=record.opened)

    async def ship(self, request: pb.ShipRequest) -> types_pb.Empty:
        async with self.registry.using(request.session_id) as record:
            if request.WhichOneof("purpose") == "trial":
                if not request.trial_shipment_id.startswith(f"{request.session_id}-"):
                    raise InputError(
                        "a trial's shipment id must be the session id, - and a suffix."
                    )
                deposit = shipping.trial_deposit(record, request.trial, request.trial_shipment_id)
            elif record.agreement.resupply:
                deposit = shipping.session_deposit(record, request.resupply)
            else:
                raise BudgetError("this agreement allows no resupply. Open it with --resupply.")
            await self._deposit(deposit)
        return types_pb.Empty()

    async def forget(self, request: types_pb.Name) -> types_pb.Empty:
        await self.release(request.id)
        return types_pb.Empty()

    async def _announce(self, record: pb.AliceRecord) -> None:
        """If a peer is only unreachable the record stays, so that a retry need not encode again."""
        session_id = record.opened.session_id
        try:
            await self._deposit(shipping.session_deposit(record, 0))
            request = AgreeRequest(session_id=session_id, agreement=record.agreement)
            await self.peers["bob"].call("Agree", request)
        except InputError:
            await self.release(session_id)
            with contextlib.suppress(CqracError):  # The channel expires what is left behind.
                await self.peers["channel"].call("Withdraw", types_pb.Name(id=session_id))
            raise

    async def _deposit(self, deposit: DepositRequest) -> None:
        channel, states = self.peers["channel"], deposit.states
        deposit.ClearField("states")

        async def attempt() -> None:
            call = channel.start("Deposit", deadline=client.LONG)
            await uploads.upload(call, deposit, "states", states)
            await call

        await channel.retrying(attempt)


class _Job:
    """From a request to a record. Making one checks the request."""

    def __init__(self, session_id: str, request: pb.OpenRequest) -> None:
        self._id, self._settings = session_id, messages.read_settings(request.settings)
        self._source: codebook.Codebook | Encoding
        if request.is_codebook:
            self._source = codebook.from_bytes(request.content, "the codebook")
            named = {field.name for field, _ in request.settings.ListFields()}
            self._settings = codebook.shipping_settings(self._source, self._settings, named)
        else:
            data = messages.read_data(request.shape, request.content)
            self._source = Encoding(data, self._settings)
            self._settings = self._source.settings

    @property
    def progress(self) -> float:
        return self._source.progress if isinstance(self._source, Encoding) else 1.0

    def stop(self) -> None:
        if isinstance(self._source, Encoding):
            self._source.stop()

    def run(self) -> pb.AliceRecord:
        if not isinstance(self._source, Encoding):
            return shipping.make_record(self._id, self._source, self._settings, 0)
        started = time.perf_counter()
        book = self._source.run()
        return shipping.make_record(self._id, book, self._settings, time.perf_counter() - started)
