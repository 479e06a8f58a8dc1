"""The state file: its size, very long entries, and a disk that is really full."""

import os
import shutil
import sqlite3
import subprocess

import pytest

from cqrac import BudgetError
from cqrac.channel.stored_state import StoredShipmentLog, restore_shipment
from cqrac.common.errors import StorageError
from cqrac.common.rpc import journal as journal_module
from cqrac.common.rpc.journal import Journal
from cqrac.proto.cqrac_bob_pb2 import BatchRecord
from helpers import SAMPLES, deposit_of, empty_shipment, measure_all, repeated_sets


def entry(size):
    return BatchRecord(bits=os.urandom(size))


def fill(journal, owner, count, size):
    journal.start(owner, {"first": entry(size)})
    for number in range(count):
        journal.put(owner, f"step {number}", entry(size))


def size_of(folder):
    return sum(path.stat().st_size for path in folder.glob("*.sqlite*"))


@pytest.mark.parametrize("from_the_first_release", [False, True])
def test_the_file_shrinks_when_a_session_is_closed(tmp_path, from_the_first_release):
    if from_the_first_release:
        shutil.copy(SAMPLES / "state-format1" / "bob.sqlite", tmp_path)
    journal = Journal(tmp_path / "bob.sqlite")
    fill(journal, "large", 20, 500_000)
    assert size_of(tmp_path) > 10**7
    for owner in journal.owners():
        journal.drop(owner)
    assert size_of(tmp_path) < 10**5


def test_an_entry_beyond_sqlites_limit_is_split_and_raises_the_format(tmp_path, monkeypatch):
    monkeypatch.setattr(journal_module, "_MOST_ROW_BYTES", 1000)
    journal, entries = (
        Journal(tmp_path / "bob.sqlite"),
        {"a": entry(9), "b": entry(2997), "c": entry(5)},
    )
    journal._db.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 1100)
    journal.start("own", {"a": entries["a"]})
    assert journal._number("PRAGMA user_version") == 1
    for name in "bc":
        journal.put("own", name, entries[name])
    expected = {name: message.SerializeToString() for name, message in entries.items()}
    assert list(journal.entries("own")) == list(expected.items())
    assert {name: journal.get("own", name) for name in entries} == expected
    assert journal._number("PRAGMA user_version") == 2


def test_a_large_entry_needs_no_temporary_file(tmp_path):
    journal, statements = Journal(tmp_path / "bob.sqlite"), []
    journal._db.set_trace_callback(statements.append)
    fill(journal, "own", 1, 10)
    journal._db.set_trace_callback(None)
    journal._db.text_factory = bytes
    steps = {row[1] for text in statements for row in journal._db.execute(f"EXPLAIN {text}")}
    assert b"Insert" in steps
    assert b"OpenEphemeral" not in steps


def test_a_close_that_a_crash_cut_off_is_finished_at_the_next_start(tmp_path):
    journal = Journal(tmp_path / "bob.sqlite")
    for owner in ("closing", "stays"):
        fill(journal, owner, 40, 10)
    journal.put("closing", journal_module._CLOSING, BatchRecord())
    journal.close()
    assert Journal(tmp_path / "bob.sqlite").owners() == ["stays"]


@pytest.fixture
def small_disk(tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=12m", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small file system")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


@pytest.mark.parametrize("size", [300, 200_000])
def test_on_a_full_disk_a_session_can_be_closed_to_make_room(small_disk, size):
    journal = Journal(small_disk / "bob.sqlite")
    fill(journal, "stays", 3, 100)
    with pytest.raises(StorageError, match="disk is full"):
        fill(journal, "large", 10**6, size)
    journal.drop("large")
    fill(journal, "next", 10, 200_000)
    assert [len(list(journal.entries(owner))) for owner in journal.owners()] == [4, 11]


def test_a_shipment_is_restored_with_what_each_state_has_spent(tmp_path):
    journal, deposit = Journal(tmp_path / "channel.sqlite"), deposit_of([0, 1], 2, copies=3)
    log = StoredShipmentLog(journal, deposit.shipment_id)
    shipment = empty_shipment(deposit, log)
    shipment.add(deposit)
    measure_all(shipment, repeated_sets([1], 1, 3))  # All the copies of state 0.
    restored = restore_shipment(journal, deposit.shipment_id, empty_shipment)
    assert (restored.copies.measured, restored.copies.left) == (3, 3)
    with pytest.raises(BudgetError, match="copies of state 0"):
        measure_all(restored, repeated_sets([1], 1, 1), "one more")
    journal.close()
