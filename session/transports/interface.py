"""`Transport`: what the library needs of the parties, whether over gRPC or in this process."""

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
    """One row in the list of open protocol sessions, as Bob reports it.

    Attributes:
        bits_read: How many of the data's bits Bob has read so far.
        idle_seconds: The time since the protocol session was last used.
    """

    id: str
    qubits: int
    data_bits: int
    bits_read: int
    idle_seconds: float


@dataclass(frozen=True)
class PartyStatus:
    """The health of one party.

    Attributes:
        problems: Why it does not answer, or why it cannot reach the parties that it calls. It is
            empty if all is well.
        version: The release of cqrac that it runs, or None if it does not answer.
    """

    party: str
    address: str
    reachable: bool
    problems: tuple[str, ...]
    version: str | None = None


class Transport(Protocol):
    """A way to reach Alice and Bob. `closed` is true once `close` has been called."""

    closed: bool

    async def open(self, request: SessionRequest, hear: Callable[[News], None]) -> Receipt:
        """Have Alice open a protocol session, and return her receipt for it.

        Meanwhile `hear` is called with her news: the share of the encoding that is done, or a
        device's calibration. It may raise an exception to stop her.
        """

    async def describe(self, session_id: str) -> tuple[str, Agreement, ShipmentStatus]:
        """A protocol session's id, agreement and status. An empty id means the only open one.

        The status is the shipment's ledger, with the count of the states that Bob has identified.
        """

    async def query(
        self, session_id: str, queries: Sequence[Query], trace: bool
    ) -> tuple[list[TracedAnswer], ShipmentStatus]:
        """Bob's answers to a batch of queries, and his shipment's status after them.

        Each answer is paired with the trace of one of its bits, or with None.
        """

    async def trials(self, session_id: str, numbers: range, seed: int) -> list[TrialBatch]:
        """Have Bob run the trials with these numbers, and return what he read.

        A trial's number and the seed decide which page it reads.
        """

    async def sessions(self) -> list[Listing]:
        """The protocol sessions that are open."""

    async def close_session(self, session_id: str) -> None:
        """End a protocol session at all three parties."""

    async def status(self) -> list[PartyStatus]:
        """The health of each party."""

    async def close(self) -> None:
        """Disconnect from the parties. In this process, that ends their protocol sessions."""
