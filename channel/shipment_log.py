"""The log of the requests that one shipment has served, which makes them safe to repeat.

Every deposit and every step carries a *request id*, chosen by its sender. If a reply is lost and
the request is sent again, the shipment finds the id here, and adds or spends no further copies.
"""

from typing import NamedTuple

from cqrac.channel.copy_account import Use
from cqrac.common.physics.measurement import Deposit


class LoggedStep(NamedTuple):
    """A step that was measured, as the log keeps it.

    Attributes:
        digest: A hash of the request, to tell a true repeat from another step with the same id.
        words: Each copy's word of outcomes, packed into bytes.
        lost: A bit for each copy, set if the copy was lost. It is empty if none was.
    """

    digest: bytes
    words: bytes
    lost: bytes


class ShipmentLog:
    """One shipment's deposits and steps, by request id, kept in memory.

    A channel with a state folder uses the subclass in `stored_state`, which keeps them on disk.
    Only that subclass needs the arguments `is_first` and `use`, to rebuild a shipment.
    """

    def __init__(self) -> None:
        self._deposits: set[str] = set()
        self._steps: dict[str, LoggedStep] = {}

    def has_deposit(self, request_id: str) -> bool:
        """Whether a deposit has been made under this request id."""
        return request_id in self._deposits

    def store_deposit(self, deposit: Deposit, is_first: bool) -> None:
        """Log a deposit: the one that makes the shipment, or one that adds copies to it."""
        self._deposits.add(deposit.request_id)

    def find_step(self, request_id: str) -> LoggedStep | None:
        """The step that was measured under this request id, if there is one."""
        return self._steps.get(request_id)

    def store_step(self, request_id: str, step: LoggedStep, use: Use) -> None:
        """Log a step's outcomes, and what it did to the copies."""
        self._steps[request_id] = step
