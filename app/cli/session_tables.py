"""The tables of protocol sessions that `cqrac sessions` and `cqrac watch` show.

A sender's tables lack the columns that she may not see. The table of a watch also leaves out what
no protocol session has, such as lost copies or a clock, so that it fits a narrow terminal.
"""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from rich.cells import cell_len

from cqrac.bob.directory import none_is_open
from cqrac.bob.listing import Listing
from cqrac.common.errors import escape_controls
from cqrac.common.wording import duration, quantity, simulated_time

_NO_VALUE = "-"


class _Column(NamedTuple):
    """A column of a table.

    Attributes:
        value: Gives a protocol session's value, or None if it has none.
        text: Words a value.
        is_number: Whether the column is aligned on the right.
    """

    title: str
    value: Callable[[Listing], Any]
    text: Callable[[Any], str] = "{:,}".format
    is_number: bool = True


def ratio_of(listing: Listing) -> float | None:
    """k/m, or None if k is not known."""
    return None if listing.qubits_sent is None else listing.qubits_sent / listing.data_bits


_CLOCK = _Column("clock", lambda one: one.now, simulated_time)
_QUERIES = _Column("queries", lambda one: one.queries)
_IDENTITY = (
    _Column("id", lambda one: one.id, escape_controls, is_number=False),
    _Column("name", lambda one: one.name, escape_controls, is_number=False),
    _Column("n", lambda one: one.qubits),
    _Column("data bits", lambda one: one.data_bits),
)
_FOR_SESSIONS = (
    *_IDENTITY,
    _Column("bits read", lambda one: one.bits_read),
    _Column("copies left", lambda one: one.copies_left),
    _CLOCK,
    _Column("idle for", lambda one: one.idle_seconds, duration),
)
_FOR_A_SENDERS_SESSIONS = (
    *_IDENTITY,
    _Column("copies shipped", lambda one: one.copies_sent),
    _Column("resupplies", lambda one: one.resupplies),
    _QUERIES,
)
_FOR_WATCH = (
    _Column("session", lambda one: one.name or one.id, escape_controls, is_number=False),
    _Column("shipped", lambda one: one.copies_sent),
    _Column("resupplies", lambda one: one.resupplies or None),
    _Column("measured", lambda one: one.copies_measured),
    _Column("lost", lambda one: one.copies_lost or None),
    _Column("left", lambda one: one.copies_left),
    _QUERIES,
    _Column("k", lambda one: one.qubits_sent),
    _Column("m", lambda one: one.data_bits),
    _Column("k/m", ratio_of, quantity),
    _CLOCK,
)


def for_sessions(listings: Collection[Listing], role: str) -> str:
    """The table of `cqrac sessions`, for someone with this role."""
    return _table(_FOR_A_SENDERS_SESSIONS if role == "sender" else _FOR_SESSIONS, listings)


def for_watch(listings: Collection[Listing]) -> str:
    """The table of `cqrac watch`, in which the copies are shipped, measured, lost or left."""
    columns = [
        column for column in _FOR_WATCH if any(column.value(one) is not None for one in listings)
    ]
    return _table(columns, listings)


def nothing_to_list(role: str) -> str:
    """What to tell someone with this role in place of an empty table."""
    text = none_is_open(role)
    return text[0].upper() + text[1:]


def _table(columns: Collection[_Column], listings: Collection[Listing]) -> str:
    """The lines of a table, with a row for each protocol session."""
    padded_columns = []
    for column in columns:
        values = [column.value(listing) for listing in listings]
        texts = [_NO_VALUE if value is None else column.text(value) for value in values]
        padded_columns.append(_padded([column.title, *texts], column.is_number))
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded_columns, strict=True))


def _padded(texts: list[str], to_the_right: bool) -> list[str]:
    """The cells of a column, made equally wide. In a terminal some characters take two places."""
    width = max(map(cell_len, texts))
    spaces = [" " * (width - cell_len(text)) for text in texts]
    pairs = zip(texts, spaces, strict=True)
    return [space + text if to_the_right else text + space for text, space in pairs]
