"""`Transport`, the interface through which the user's library calls Alice and Bob.

`remote.Remote` implements it over gRPC, and `in_process.InProcess` within the user's own process,
so the rest of the library does not depend on where the parties run. The records that some of the
calls return are here too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from cqrac.alice.sender import News, Receipt
from cqrac.alice.session_request import SessionRequest
from cqrac.bob.listing import Listing
from cqrac.common.code.agreement import Agreement
from cqrac.common.reading.answers import Answer, ShipmentStatus, TrialBatch
from cqrac.common.reading.query_call import Observed, QueryCall


@dataclass(frozen=True)
class PartyStatus:
    """The health of one party.

    Attributes:
        party: "alice", "channel" or "bob".
        address: Where it was looked for.
        reachable: Whether it answers.
        problems: Why it does not answer, or why it cannot reach the parties that it calls. It is
            empty if all is well.
        version: The release of cqrac that it runs, or None if it does not answer.
        functions: The names of the users' encoders that Alice has, or of the readers that Bob has.
    """

    party: str
    address: str
    reachable: bool
    problems: tuple[str, ...]
    version: str | None = None
    functions: tuple[str, ...] = ()


class QueryResult(NamedTuple):
    """What Bob sends back for one call.

    Attributes:
        answers: His answer to each query.
        status: His shipment's status after the call.
        observed: Whatever else the call's options have asked for.
    """

    answers: list[Answer]
    status: ShipmentStatus
    observed: Observed


class Transport(Protocol):
    """A way to reach Alice and Bob.

    Attributes:
        closed: Whether `close` has been called.
        has_wire: Whether its messages travel as bytes.
        role: The role in which it calls: "user", "sender" or "receiver".
    """

    closed: bool
    has_wire: bool
    role: str

    async def open(self, request: SessionRequest, hear: Callable[[News], None]) -> Receipt:
        """Have Alice open a protocol session, and return her receipt for it.

        Meanwhile `hear` is called with her news: the share of the encoding that is done, or a
        device's calibration. It may raise an exception to stop her.
        """

    async def describe(self, session_id: str) -> tuple[str, Agreement, ShipmentStatus]:
        """A protocol session's id, agreement and status. An empty id means the only open one.

        Here and in `close_session`, a name or the start of an id may be given in place of the id.
        The status is the shipment's ledger, with the count of the states that Bob has identified.
        """

    async def query(self, session_id: str, call: QueryCall) -> QueryResult:
        """Have Bob answer the queries of a call."""

    async def wait(self, session_id: str, seconds: float, request_id: str) -> float:
        """Let so much time pass on a protocol session's clock, and return the time."""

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
