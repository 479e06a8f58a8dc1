"""The user's side of Bob, for one protocol session."""

import contextlib
from collections.abc import Sequence
from typing import Any, Protocol

from cqrac.common.errors import UnknownSessionError
from cqrac.common.reading.answers import Reply, ShipmentStatus, TrialBatch
from cqrac.common.rpc import client
from cqrac.common.rpc.bob_messages import read_reply, read_status, read_trials
from cqrac.common.rpc.client import Peer
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto.cqrac_types_pb2 import Name


class BobPort(Protocol):
    session_id: str

    @property
    def closed(self) -> bool: ...

    async def query(
        self, queries: Sequence[str], trace: bool
    ) -> tuple[list[Reply], ShipmentStatus]: ...

    async def trials(self, numbers: range, seed: int) -> list[TrialBatch]: ...

    async def close(self) -> None: ...


class RemoteBob:
    def __init__(self, bob: Peer, session_id: str, page_bits: int) -> None:
        self._bob, self.session_id, self._page_bits = bob, session_id, page_bits
        self._closed = False

    @property
    def closed(self) -> bool:
        """A protocol session can no longer be used once its lab is closed, either."""
        return self._closed or self._bob.closed

    async def query(
        self, queries: Sequence[str], trace: bool
    ) -> tuple[list[Reply], ShipmentStatus]:
        request = pb.QueryRequest(session_id=self.session_id, queries=queries, trace=trace)
        parts = await self._stream("Query", request)
        replies = [read_reply(answer) for part in parts for answer in part.answers]
        return replies, read_status(parts[-1])

    async def trials(self, numbers: range, seed: int) -> list[TrialBatch]:
        request = pb.TrialsRequest(
            session_id=self.session_id, first=numbers.start, count=len(numbers), seed=seed
        )
        return [
            read_trials(part, self._page_bits) for part in await self._stream("Trials", request)
        ]

    async def _stream(self, method: str, request: Any) -> list[Any]:
        async def attempt() -> list[Any]:
            call = self._bob.start(method, request, deadline=client.LONG)
            try:
                return [part async for part in call]
            finally:
                call.cancel()

        return await self._bob.retrying(attempt)

    async def close(self) -> None:
        with contextlib.suppress(UnknownSessionError):
            await self._bob.call("Close", Name(id=self.session_id))
        self._closed = True
