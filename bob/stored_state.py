"""What Bob keeps on disk: for each protocol session, the agreement, and then all that he reads.

`stored_batches` has the later entries of a protocol session without a clock, and `stored_calls`
those of one with a clock.
"""

from cqrac.bob.batch_log import BatchLog
from cqrac.bob.clock.call_log import CallLog
from cqrac.bob.clock.stored_calls import StoredCallLog, read_calls
from cqrac.bob.clock.timed_receiver import TimedReceiver
from cqrac.bob.links import Links
from cqrac.bob.receiver import Receiver
from cqrac.bob.stored_batches import StoredBatchLog, read_batches
from cqrac.bob.untimed_receiver import UntimedReceiver
from cqrac.common.code.agreement import Agreement
from cqrac.common.rpc import agreement_messages, messages
from cqrac.common.rpc.journal import Journal
from cqrac.proto import cqrac_types_pb2 as types_pb


def new_receiver(
    journal: Journal | None, session_id: str, agreement: Agreement, links: Links
) -> Receiver:
    """Make Bob's side of a new protocol session. If there is a journal, store the agreement."""
    common = session_id, agreement, agreement_messages.classical_bits(agreement), links
    receiver: Receiver
    if agreement.clock:
        calls = StoredCallLog(journal, session_id) if journal else CallLog()
        receiver = TimedReceiver(*common, calls)
    else:
        batches = StoredBatchLog(journal, session_id) if journal else BatchLog()
        receiver = UntimedReceiver(*common, batches)
    if journal:
        journal.start(session_id, "agreement", agreement_messages.write_agreement(agreement))
    return receiver


def restore_receiver(journal: Journal, session_id: str, links: Links) -> Receiver:
    """Rebuild Bob's side of a protocol session from the journal, with all that he has read."""
    first_body = journal.first_body(session_id)
    agreement = agreement_messages.read_agreement(messages.parse(types_pb.Agreement, first_body))
    common = session_id, agreement, agreement_messages.classical_bits(agreement), links
    if agreement.clock:
        calls = read_calls(journal, session_id, agreement.layout)
        return TimedReceiver(*common, StoredCallLog(journal, session_id), calls)
    batches = read_batches(journal, session_id, agreement.layout.page_bits)
    return UntimedReceiver(*common, StoredBatchLog(journal, session_id), batches)
