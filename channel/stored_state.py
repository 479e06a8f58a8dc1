"""What the channel keeps on disk, so that its shipments of copies survive a crash or a restart.

The *journal* is a list of named entries in SQLite. A shipment gets one entry for each *deposit*, by
which Alice adds copies, and one for each *step*, by which Bob measures some. After a restart these
entries are replayed, so that no copy can be measured a second time.

Bob *acknowledges* each batch of queries that he will not repeat. The entries of its steps, and
those of all deposits but the first, are then replaced by the shipment's *account*: its counts of
copies, whose size depends only on the number of states.
"""

from collections.abc import Callable

import numpy as np
from google.protobuf.message import Message

from cqrac.channel.copy_account import CopyAccount, Use, collected
from cqrac.channel.random_streams import RandomStreams
from cqrac.channel.shipment import Shipment
from cqrac.channel.shipment_log import LoggedStep, ShipmentLog, is_before
from cqrac.common.numerics.arrays import Ints, from_narrowed, narrowed
from cqrac.common.physics.measurement import Deposit
from cqrac.common.rpc import messages
from cqrac.common.rpc.channel_messages import read_deposit, write_deposit
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_channel_pb2 as pb

# An entry's name is one of these two, followed by its request id.
_DEPOSIT = "deposit "
_STEP = "step "
_ACCOUNT = "account"
# The counts by state are stored range by range, so that a small batch rewrites only a few entries.
# Such an entry's name is this prefix and the range's number.
_STATES = "states "
_STATES_IN_A_RANGE = 4096


class StoredShipmentLog(ShipmentLog):
    """One shipment's deposits and steps, kept in the journal so that they survive a crash."""

    def __init__(self, journal: Journal, shipment_id: str) -> None:
        super().__init__()
        self._journal = journal
        self._id = shipment_id
        # The numbers of the ranges of states whose counts have changed since they were last stored.
        self._changed_ranges: set[int] = set()

    def store_deposit(self, deposit: Deposit, is_first: bool) -> None:
        """Write a deposit to the journal.

        The first deposit is stored whole. A later one has the same states, so only its number of
        copies is stored.
        """
        name = _DEPOSIT + deposit.request_id
        if is_first:
            self._journal.start(self._id, {name: write_deposit(deposit)})
        else:
            self._journal.put(self._id, name, pb.DepositRequest(copies=deposit.copies))
        super().store_deposit(deposit, is_first)

    def find_step(self, request_id: str) -> LoggedStep | None:
        """The step that was measured under this request id, if it is still kept."""
        if (body := self._journal.get(self._id, _STEP + request_id)) is None:
            return None
        entry = messages.parse(pb.MeasureRecord, body)
        digest = entry.digest or entry.request_digest
        return LoggedStep(digest, entry.reply.outcomes, entry.reply.lost)

    def store_step(self, request_id: str, step: LoggedStep, use: Use) -> None:
        """Store a step's outcomes, and the states whose copies it spent or collected."""
        entry = pb.MeasureRecord(
            digest=step.digest,
            reply=pb.MeasureReply(outcomes=step.words, lost=step.lost),
            states=use.states.astype("<u4").tobytes(),
            collected=use.arrivals is not None,
        )
        self._journal.put(self._id, _STEP + request_id, entry)
        self._note_changes(use)

    def forget_steps(self, batches: int, account: CopyAccount, spent: Ints) -> None:
        """Store the account in place of the steps before batch `batches`, and of the resupplies."""
        _, *resupplies = self._journal.names(self._id, _DEPOSIT)  # The first deposit must stay.
        old = [
            name for name in resupplies if self._is_among_the_numbered(name.removeprefix(_DEPOSIT))
        ]
        steps = self._journal.names(self._id, _STEP)
        old += [name for name in steps if is_before(name.removeprefix(_STEP), batches)]
        new: dict[str, Message] = {}
        for number in self._changed_ranges:
            states = _range_of_states(number)
            new[f"{_STATES}{number}"] = pb.StatesRecord(
                taken=narrowed(account.taken[states]).tobytes(),
                waiting=narrowed(account.waiting[states]).tobytes(),
            )
        new[_ACCOUNT] = pb.AccountRecord(
            acknowledged_batches=batches,
            numbered_deposits=self._numbered_deposits,
            copies_of_each=account.copies_of_each,
            measured=account.measured,
            lost=account.lost,
            spent=spent.tolist(),
        )
        self._journal.replace(self._id, old, new)
        self.acknowledged_batches = batches
        self._changed_ranges = set()

    def restore(self, account: CopyAccount, streams: RandomStreams) -> None:
        """Replay the journal into this log, and into a new shipment's `account` and `streams`."""
        journal = self._journal
        names = self._journal.names(self._id)
        if body := journal.get(self._id, _ACCOUNT):
            self._restore_account(messages.parse(pb.AccountRecord, body), account, streams)
        # The stored account includes the copies of every entry that was written before it.
        already_counted = names.index(_ACCOUNT) if body else 0
        for place, name in enumerate(names):
            if name.startswith(_DEPOSIT):
                self._note_deposit(name.removeprefix(_DEPOSIT))
            if place < already_counted:
                continue
            body = journal.get(self._id, name) or b""
            if name.startswith(_DEPOSIT):
                account.copies_of_each += messages.parse(pb.DepositRequest, body).copies
            elif name.startswith(_STEP):
                use = _use_of(messages.parse(pb.MeasureRecord, body), account.read_copies)
                account.enter(use)
                streams.spend(use.states)
                self._note_changes(use)

    def _restore_account(
        self, totals: pb.AccountRecord, account: CopyAccount, streams: RandomStreams
    ) -> None:
        """Take over the counts that `forget_steps` has stored."""
        self.acknowledged_batches = totals.acknowledged_batches
        self._numbered_deposits = totals.numbered_deposits
        streams.spent[:] = totals.spent
        account.copies_of_each = totals.copies_of_each
        account.measured = totals.measured
        account.lost = totals.lost
        for name, body in self._journal.entries(self._id, _STATES):
            entry = messages.parse(pb.StatesRecord, body)
            states = _range_of_states(int(name.removeprefix(_STATES)))
            account.taken[states] = from_narrowed(entry.taken, len(account.taken[states]))
            account.waiting[states] = from_narrowed(entry.waiting, len(account.waiting[states]))

    def _note_changes(self, use: Use) -> None:
        """Note the ranges of states whose counts a step has changed."""
        by_range = np.bincount(use.states // _STATES_IN_A_RANGE)
        self._changed_ranges.update(by_range.nonzero()[0].tolist())


def restore_shipment(
    journal: Journal, shipment_id: str, make: Callable[[Deposit, ShipmentLog], Shipment]
) -> Shipment:
    """Rebuild a shipment from the journal, with the copies that were measured already spent.

    `make` gives the empty shipment for a first deposit.
    """
    first = read_deposit(messages.parse(pb.DepositRequest, journal.first_body(shipment_id)))
    log = StoredShipmentLog(journal, shipment_id)
    shipment = make(first, log)
    shipment.restore(log.restore)
    return shipment


def _range_of_states(number: int) -> slice:
    """The states whose counts share the entry with this number."""
    return slice(number * _STATES_IN_A_RANGE, (number + 1) * _STATES_IN_A_RANGE)


def _use_of(entry: pb.MeasureRecord, read_copies: int) -> Use:
    """What a stored step did to the copies of a shipment that has these `read_copies`."""
    states = np.frombuffer(entry.states, "<u4")
    if entry.collected:
        return collected(states, np.frombuffer(entry.reply.outcomes, "<i8"), read_copies)
    lost = int.from_bytes(entry.reply.lost).bit_count()  # A bit is set for each lost copy.
    return Use(states, lost)
