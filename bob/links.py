"""What Bob needs from the other two parties, whether over gRPC or in the same process."""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from typing import Protocol

from cqrac.common.agreement import Copies
from cqrac.common.arrays import Flags
from cqrac.common.measurement import Outcomes, Sets, Watch

Step = Callable[[str, Flags, Watch | None], Awaitable[Outcomes]]  # A request id, and the lanes.


class Links(Protocol):
    def measuring(self, shipment_id: str, sets: Sets) -> AbstractAsyncContextManager[Step]:
        """Set up a measurement, to be made in steps of one round trip each."""

    async def count(self, shipment_id: str) -> Copies: ...

    async def discard(self, shipment_id: str) -> None: ...

    async def resupply(self, session_id: str, number: int) -> None:
        """Have Alice add a whole shipment to the session's own."""

    async def ship_trial(self, session_id: str, number: int, shipment_id: str) -> None:
        """Have Alice send a fresh shipment under this id."""
