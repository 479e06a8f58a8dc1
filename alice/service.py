"""Alice over gRPC."""

import asyncio
import contextlib
import hashlib
import secrets
import time
from collections.abc import AsyncIterator
from typing import Any, ClassVar

from cqrac.alice.codebook import shipping_settings
from cqrac.alice.codebook_file import Contents, from_bytes
from cqrac.alice.encode_data import Encoding
from cqrac.alice.shipping import Sender
from cqrac.alice.stored_state import Record, load_record, store_record, write_opened
from cqrac.common.background import in_own_thread, ticks_until_done
from cqrac.common.configuration.choices import Choices, calibration_settings, resolve
from cqrac.common.configuration.settings import seeded
from cqrac.common.errors import BudgetError, CqracError, InputError
from cqrac.common.physics.measurement import Deposit
from cqrac.common.reading.calibration import Calibration
from cqrac.common.rpc import client, messages
from cqrac.common.rpc.base_service import Options, Service
from cqrac.common.rpc.channel_messages import write_deposit
from cqrac.common.rpc.session_table import SessionTable
from cqrac.common.rpc.uploads import download, upload
from cqrac.common.rpc.versions import protocol_for
from cqrac.proto import cqrac_alice_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb
from cqrac.proto.cqrac_bob_pb2 import AgreeRequest


class AliceService(Service):
    party = "alice"
    descriptor = pb.DESCRIPTOR.services_by_name["Alice"]
    callers: ClassVar = {"Open": "user", "Ship": "bob", "Keep": "bob", "Forget": "bob"}
    uploads = ("Open",)
    table: SessionTable[Record]

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.table = SessionTable(
            self.journal,
            lambda key: load_record(self.journal, key),
            options.max_sessions,
            'Alice has no protocol session "{}": it was closed or expired, or she restarted '
            "without --state-dir. Open a new one.",
        )

    async def open(self, requests: AsyncIterator[pb.OpenRequest]) -> AsyncIterator[pb.OpenReply]:
        request = await download(requests, "content")
        digest = hashlib.sha256(request.SerializeToString(deterministic=True)).digest()
        named = request.request_id or secrets.token_hex(16)
        session_id = hashlib.sha256(named.encode()).hexdigest()[:12]
        async with self.table.opening(session_id) as record:
            if record is None:
                job = await asyncio.to_thread(_Job, session_id, request)
                for peer in self.peers.values():  # Better to learn of a bad link before encoding.
                    await peer.status(patience=client.PATIENCE)
                if job.choices.awaits_calibration:
                    calibrating = asyncio.create_task(self._calibrate(job.choices))
                    try:
                        async for _ in ticks_until_done(calibrating):
                            yield pb.OpenReply(progress=0)
                    finally:
                        calibrating.cancel()
                    measured = messages.read_calibration(calibrating.result())
                    job = await asyncio.to_thread(_Job, session_id, request, measured)
                    yield pb.OpenReply(calibration=calibrating.result())
                running = asyncio.wrap_future(in_own_thread(job.run))
                try:
                    async for _ in ticks_until_done(running):
                        yield pb.OpenReply(progress=job.progress)
                finally:
                    job.stop()
                    running.cancel()
                record = Record(running.result(), digest)
                store_record(self.journal, record)
                self.table.add(session_id, record)
            elif record.request_digest != digest:
                raise InputError("that request id belongs to other data or settings. Use a new id.")
            await self._announce(record.sender)
        yield pb.OpenReply(opened=write_opened(record.sender.opened))

    async def ship(self, request: pb.ShipRequest) -> types_pb.Empty:
        async with self.table.using(request.session_id) as record:
            if request.WhichOneof("purpose") == "trial":
                if not request.trial_shipment_id.startswith(f"{request.session_id}-"):
                    raise InputError(
                        "a trial's shipment id must be the session id, - and a suffix."
                    )
                numbers = range(request.trial, request.trial + 1 + request.further_trials)
                deposit = record.sender.trial_deposit(numbers, request.trial_shipment_id)
            elif record.sender.agreement.resupply:
                deposit = record.sender.session_deposit(request.resupply)
            else:
                raise BudgetError("this agreement allows no resupply. Open it with --resupply.")
            await self._deposit(deposit)
        return types_pb.Empty()

    async def forget(self, request: types_pb.Name) -> types_pb.Empty:
        await self.release(request.id)
        return types_pb.Empty()

    async def _calibrate(self, choices: Choices) -> Any:
        request = messages.write_settings(calibration_settings(choices))
        return await self.peers["channel"].call("Calibrate", request, client.LONG)

    async def _announce(self, sender: Sender) -> None:
        """If a peer is only unreachable the record stays, so that a retry need not encode again."""
        session_id = sender.opened.session_id
        try:
            await self._deposit(sender.session_deposit(0))
            request = AgreeRequest(
                session_id=session_id, agreement=messages.write_agreement(sender.agreement)
            )
            await self.peers["bob"].call("Agree", request, client.LONG)  # He may have to compile.
        except InputError:
            await self.release(session_id)
            with contextlib.suppress(CqracError):  # The channel expires what is left behind.
                await self.peers["channel"].call("Withdraw", types_pb.Name(id=session_id))
            raise

    async def _deposit(self, deposit: Deposit) -> None:
        channel, head = self.peers["channel"], write_deposit(deposit)
        states = head.states
        head.ClearField("states")

        async def attempt() -> None:
            call = channel.start("Deposit", deadline=client.LONG, protocol=protocol_for(head))
            await upload(call, head, "states", states)
            await call

        await channel.retrying(attempt)


class _Job:
    """From a request to a `Sender`. Making one checks the request."""

    def __init__(
        self, session_id: str, request: pb.OpenRequest, calibration: Calibration | None = None
    ) -> None:
        self._id = session_id
        messages.refuse_unknown_fields(request)
        settings = messages.read_settings(request.settings)
        self._source: Contents | Encoding
        if request.is_codebook:
            self._source = from_bytes(request.content, "the codebook")
            named = {field.name for field, _ in request.settings.ListFields()}
            settings = shipping_settings(self._source, settings, named)
            self.choices = resolve(settings, self._source.data.bit_count, calibration)
        else:
            data = messages.read_data(request.shape, request.content)
            self.choices = resolve(seeded(settings), data.bit_count, calibration)
            self._source = Encoding(data, self.choices)

    @property
    def progress(self) -> float:
        return self._source.progress if isinstance(self._source, Encoding) else 1.0

    def stop(self) -> None:
        if isinstance(self._source, Encoding):
            self._source.stop()

    def run(self) -> Sender:
        if isinstance(self._source, Contents):
            return Sender.of(self._id, self._source, self.choices, seconds=0)
        started = time.perf_counter()
        book = self._source.run()
        return Sender.of(self._id, book, self.choices, time.perf_counter() - started)
