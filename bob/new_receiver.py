"""The factory that makes Bob's side of a protocol session, which is called a `Receiver`.

It makes a `TimedReceiver` if the agreement has a simulated clock, and otherwise an
`UntimedReceiver`.
"""

from cqrac.bob.batch_log import BatchLog
from cqrac.bob.clock.call_log import CallLog
from cqrac.bob.clock.timed_receiver import TimedReceiver
from cqrac.bob.links import Links
from cqrac.bob.receiver import Receiver
from cqrac.bob.untimed_receiver import UntimedReceiver
from cqrac.common.code.agreement import Agreement


def new_receiver(
    session_id: str,
    agreement: Agreement,
    classical_bits: int,
    links: Links,
    batch_log: BatchLog | None = None,
    call_log: CallLog | None = None,
    is_new: bool = True,
) -> Receiver:
    """Make Bob's side of a protocol session.

    Args:
        classical_bits: The size of the agreement as it came to Bob, for the ledger.
        batch_log: Where he logs his batches, without the clock. By default they are not kept.
        call_log: Where he logs his calls, with the clock. By default they are not kept.
        is_new: False after a restart, when he takes up what his log holds.
    """
    receiver: Receiver
    if agreement.clock:
        calls = call_log or CallLog()
        receiver = TimedReceiver(session_id, agreement, classical_bits, links, calls)
    else:
        batches = batch_log or BatchLog()
        receiver = UntimedReceiver(session_id, agreement, classical_bits, links, batches)
    if is_new:
        receiver.batches.reader.check_room()  # This refuses an agreement too large for the memory.
    else:
        receiver.restore()
    return receiver
