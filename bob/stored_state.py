"""The opening and restoring of Bob's side of a protocol session, with its state kept on disk.

A Bob who was started with `--state-dir` has a *journal*, an SQLite file of named entries, from
which he recovers after a restart. A protocol session's first entry is Alice's agreement, and its
later entries have all that he reads. `stored_batches` writes those later entries if there is no
simulated clock, and `clock/stored_calls` writes them if there is one. Two more entries have what
the `directory` knows of the protocol session: any label, and the count of the queries answered.
"""

from google.protobuf.message import Message

from cqrac.bob.answered_queries import AnsweredQueries
from cqrac.bob.clock.stored_calls import StoredCallLog
from cqrac.bob.directory import Entry
from cqrac.bob.links import Links
from cqrac.bob.new_receiver import new_receiver
from cqrac.bob.receiver import Receiver
from cqrac.bob.stored_batches import StoredBatchLog
from cqrac.common.code.agreement import Agreement
from cqrac.common.code.label import Label
from cqrac.common.code.request_ids import batch_label
from cqrac.common.rpc import agreement_messages, messages
from cqrac.common.rpc.journal import Journal
from cqrac.common.rpc.label_messages import read_label, write_label
from cqrac.proto import cqrac_bob_pb2 as pb
from cqrac.proto import cqrac_types_pb2 as types_pb

_LABEL = "label"
_ANSWERED = "answered"  # Releases up to 0.3 pass over this entry.


def open_receiver(
    journal: Journal | None, session_id: str, agreement: Agreement, label: Label, links: Links
) -> Receiver:
    """Make Bob's side of a new protocol session, and store it if there is a journal."""
    receiver = _receiver_with_logs(journal, session_id, agreement, links, is_new=True)
    if journal:
        entries: dict[str, Message] = {"agreement": agreement_messages.write_agreement(agreement)}
        if label_message := write_label(label):
            entries[_LABEL] = label_message
        journal.start(session_id, entries)
    return receiver


def restore_receiver(journal: Journal, session_id: str, links: Links) -> Receiver:
    """Rebuild Bob's side of a protocol session from the journal, with all that he has read."""
    first_body = journal.first_body(session_id)
    agreement = agreement_messages.read_agreement(messages.parse(types_pb.Agreement, first_body))
    receiver = _receiver_with_logs(journal, session_id, agreement, links, is_new=False)
    # A batch that was cut off is read again by the rules of the release that began it.
    cut_off = receiver.batches.finished  # The number that such a batch would have.
    if StoredBatchLog(journal, session_id).was_begun_by_earlier_release(cut_off):
        receiver.batches.reader.repeat_earlier_requests(batch_label(cut_off))
    return receiver


def store_answered(journal: Journal, session_id: str, answered: AnsweredQueries) -> None:
    """Store the count of a protocol session's answered queries, in place of the last one."""
    entry = pb.AnsweredRecord(queries=answered.count, latest_calls=answered.latest_calls)
    journal.replace(session_id, [], {_ANSWERED: entry})


def restore_entry(journal: Journal, session_id: str) -> Entry:
    """Read a protocol session's entry in the directory back from the journal."""
    label = messages.parse(types_pb.Label, journal.get(session_id, _LABEL) or b"")
    answered = messages.parse(pb.AnsweredRecord, journal.get(session_id, _ANSWERED) or b"")
    return Entry(read_label(label), AnsweredQueries(answered.queries, list(answered.latest_calls)))


def _receiver_with_logs(
    journal: Journal | None, session_id: str, agreement: Agreement, links: Links, is_new: bool
) -> Receiver:
    """Bob's side of a protocol session, which logs to the journal if there is one."""
    return new_receiver(
        session_id,
        agreement,
        agreement_messages.classical_bits(agreement),
        links,
        batch_log=StoredBatchLog(journal, session_id) if journal else None,
        call_log=StoredCallLog(journal, session_id) if journal else None,
        is_new=is_new,
    )
