"""The log of the requests that one shipment of copies has served, which makes them safe to repeat.

A request is a *deposit*, by which Alice adds copies, or a *step*, by which Bob measures some. Each
carries a *request id*, chosen by its sender. If a reply is lost and the request is sent again, the
shipment finds the id here, and adds or spends no further copies.

The log does not grow with use. Bob answers queries in numbered batches, and a step's id names its
batch. Once he has *acknowledged* a batch he repeats none of its steps, so they are forgotten. Alice
uses the ids "0", "1", … for her deposits, so one count stands for all of those ids.
"""

from typing import NamedTuple

from cqrac.channel.copy_account import CopyAccount, Use
from cqrac.common.code.request_ids import batch_of
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Deposit


class LoggedStep(NamedTuple):
    """A step that was measured, as the log keeps it.

    Attributes:
        digest: A hash of the request, to tell a true repeat from another step with the same id.
        words: The outcomes of each copy, as one integer for each, packed into bytes.
        lost: A bit for each copy, set if the copy was lost. It is empty if none was.
    """

    digest: bytes
    words: bytes
    lost: bytes


class ShipmentLog:
    """One shipment's deposits and steps, by request id, kept in memory.

    A channel with a state folder uses the subclass in `stored_state`, which keeps them on disk.
    Only that subclass needs the arguments `is_first`, `use`, `account` and `spent`, from which it
    can rebuild a shipment.

    Attributes:
        acknowledged_batches: The steps of the batches before this one are forgotten.
    """

    def __init__(self) -> None:
        self.acknowledged_batches = 0
        self._steps: dict[str, LoggedStep] = {}
        self._numbered_deposits = 0  # The ids "0", "1", … below this number have all been used.
        self._other_deposits: set[str] = set()

    def has_deposit(self, request_id: str) -> bool:
        """Whether a deposit has been made under this request id."""
        return self._is_among_the_numbered(request_id) or request_id in self._other_deposits

    def store_deposit(self, deposit: Deposit, is_first: bool) -> None:
        """Log a deposit: the one that makes the shipment, or one that adds copies to it."""
        self._note_deposit(deposit.request_id)

    def find_step(self, request_id: str) -> LoggedStep | None:
        """The step that was measured under this request id, if it is still kept."""
        return self._steps.get(request_id)

    def check_not_acknowledged(self, request_id: str) -> None:
        """Refuse a step whose batch is forgotten, since the log cannot tell if it is a repeat."""
        if is_before(request_id, self.acknowledged_batches):
            raise InputError(
                f"Bob has acknowledged batch {batch_of(request_id)}, so its outcomes are no longer "
                "kept. If his state was restored from a backup, open a new protocol session."
            )

    def store_step(self, request_id: str, step: LoggedStep, use: Use) -> None:
        """Log a step's outcomes, and what it did to the copies."""
        self._steps[request_id] = step

    def forget_steps(self, batches: int, account: CopyAccount, spent: Ints) -> None:
        """Forget the steps of the batches before number `batches`.

        `account` and `spent` are the shipment's counts of copies, after all its steps so far.
        """
        self.acknowledged_batches = batches
        self._steps = {
            request_id: step
            for request_id, step in self._steps.items()
            if not is_before(request_id, batches)
        }

    def _note_deposit(self, request_id: str) -> None:
        """Note that a deposit has used this request id."""
        if not self._is_among_the_numbered(request_id):
            self._other_deposits.add(request_id)
        while (next_id := str(self._numbered_deposits)) in self._other_deposits:
            self._numbered_deposits += 1
            self._other_deposits.remove(next_id)

    def _is_among_the_numbered(self, request_id: str) -> bool:
        """Whether a request id is one of those that the count of numbered deposits stands for."""
        is_a_number = request_id.isdecimal() and request_id == str(int(request_id))
        return is_a_number and int(request_id) < self._numbered_deposits


def is_before(request_id: str, batches: int) -> bool:
    """Whether a step's request id is that of a batch before number `batches`."""
    number = batch_of(request_id)
    return number is not None and number < batches
