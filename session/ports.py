"""The user's side of Bob, for one protocol session."""

import contextlib
from collections.abc import Sequence
from typing import Protocol

from cqrac.common.errors import UnknownSessionError
from cqrac.common.rpc import client
from cqrac.common.rpc.client import Peer
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto.cqrac_types_pb2 import Name


class BobPort(Protocol):
    async def query(self, queries: Sequence[str], trace: bool) -> pb.QueryReply: ...

    async def trial(self, number: int, seed: int) -> pb.TrialReply: ...

    async def close(self) -> None: ...


class RemoteBob:
    def __init__(self, bob: Peer, session_id: str) -> None:
        self._bob, self._id = bob, session_id

    async def query(self, queries: Sequence[str], trace: bool) -> pb.QueryReply:
        request = pb.QueryRequest(session_id=self._id, queries=queries, trace=trace)

        async def attempt() -> pb.QueryReply:
            whole, call = pb.QueryReply(), self._bob.start("Query", request, deadline=client.LONG)
            try:
                async for reply in call:
                    whole.MergeFrom(reply)
            finally:
                call.cancel()
            return whole

        return await self._bob.retrying(attempt)

    async def trial(self, number: int, seed: int) -> pb.TrialReply:
        request = pb.TrialRequest(session_id=self._id, number=number, seed=seed)
        reply: pb.TrialReply = await self._bob.call("Trial", request, client.LONG)
        return reply

    async def close(self) -> None:
        with contextlib.suppress(UnknownSessionError):
            await self._bob.call("Close", Name(id=self._id))
