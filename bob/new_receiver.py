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
) -> Receiver:
    """Make Bob's side of a protocol session, with nothing read.

    Args:
        classical_bits: The size of the agreement as it came to Bob, for the ledger.
        batch_log: Where he logs his batches, without the clock. By default they are not kept.
        call_log: Where he logs his calls, with the clock. By default they are not kept.
    """
    if agreement.clock:
        return TimedReceiver(session_id, agreement, classical_bits, links, call_log or CallLog())
    return UntimedReceiver(session_id, agreement, classical_bits, links, batch_log or BatchLog())
