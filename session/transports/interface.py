"""What the library needs of Alice and Bob, however it reaches them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from cqrac.alice.sender import News, Receipt
from cqrac.alice.session_request import SessionRequest
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.queries import Query
from cqrac.common.reading.answers import ShipmentStatus, TracedAnswer, TrialBatch


@dataclass(frozen=True)
class Listing:
    """One open protocol session, as Bob sees it."""

    id: str
    qubits: int
    data_bits: int
    bits_read: int
    idle_seconds: float


@dataclass(frozen=True)
class PartyStatus:
    """The health of one party. It has no `problems` if it answers, and can reach those it calls."""

    party: str
    address: str
    reachable: bool
    problems: tuple[str, ...]
    version: str | None = None


class Transport(Protocol):
    """A way to reach Alice and Bob. `closed` is true once `close` has been called."""

    closed: bool

    async def open(self, request: SessionRequest, hear: Callable[[News], None]) -> Receipt:
        """Have Alice open a protocol session. `hear` gets her news, and may raise to stop her."""

    async def describe(self, session_id: str) -> tuple[str, Agreement, ShipmentStatus]:
        """A protocol session's id, agreement and status. An empty id means the only open one."""

    async def query(
        self, session_id: str, queries: Sequence[Query], trace: bool
    ) -> tuple[list[TracedAnswer], ShipmentStatus]:
        """Bob's answers to a batch of queries, and his shipment's status after them."""

    async def trials(self, session_id: str, numbers: range, seed: int) -> list[TrialBatch]:
        """The results of the trials with these numbers. With the seed, a number picks a page."""

    async def sessions(self) -> list[Listing]:
        """The protocol sessions that are open."""

    async def close_session(self, session_id: str) -> None:
        """End a protocol session at all three parties."""

    async def status(self) -> list[PartyStatus]:
        """The health of each party."""

    async def close(self) -> None:
        """Let go of the parties."""
