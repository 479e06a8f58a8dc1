"""The storage of `copies.notes`, in which a user's own reader keeps what it has learnt.

The reader has one dict of notes for each *selection*, which is the set of states that store one
block in one repetition. Bob keeps each dict as a pickle. Only plain data may be in it, so that
stored state can never load code.

While Bob reads a batch of queries, the reader works on fresh dicts, which replace the kept ones
only once the batch has finished. So a batch that a crash cut off starts again from the same notes.
"""

import io
import pickle
import struct
from typing import Any

from cqrac.common.errors import InputError

_HEADER = struct.Struct("<IQ")  # Before each stored pickle: its selection, and its length.
_PICKLE_VERSION = 4
_EMPTY = pickle.dumps({}, _PICKLE_VERSION)
# By module: the classes and functions that a pickle of plain data may name.
_PLAIN = {
    "builtins": (
        "bytearray",
        "complex",
        "dict",
        "float",
        "frozenset",
        "int",
        "list",
        "range",
        "set",
    ),
    "collections": ("Counter", "OrderedDict", "defaultdict", "deque"),
    "numpy": ("dtype", "ndarray"),
    "numpy._core.multiarray": ("_reconstruct", "scalar"),
}


class _PlainUnpickler(pickle.Unpickler):
    """An unpickler that makes only plain data."""

    def find_class(self, module: str, name: str) -> Any:
        """Look up a class or function that the pickle names, if it is among those allowed."""
        if name not in _PLAIN.get(module, ()):
            raise pickle.UnpicklingError(f"they hold {module}.{name}")
        return super().find_class(module, name)


class Notebook:
    """The notes on all the selections of a protocol session, as of the last finished batch."""

    def __init__(self) -> None:
        self._pickles: dict[int, bytes] = {}

    def fresh_copy(self, selection: int) -> dict[Any, Any]:
        """A new dict with the notes on one selection."""
        return _unpickled(self._pickles.get(selection, _EMPTY))

    def to_store(self, selection: int, notes: dict[Any, Any], who: str) -> bytes:
        """The bytes in which to store a selection's notes, or b"" if they have not changed.

        `who` names the reader, for the error if the notes are not plain data.
        """
        try:
            pickled = pickle.dumps(notes, _PICKLE_VERSION)
            _unpickled(pickled)
        except Exception as error:
            raise InputError(
                f"the notes of {who} cannot be stored: {error}. Keep only numbers, text, lists, "
                "tuples, sets, dicts and numpy arrays in copies.notes."
            ) from None
        if pickled == self._pickles.get(selection, _EMPTY):
            return b""
        return _HEADER.pack(selection, len(pickled)) + pickled

    def remember(self, stored: bytes) -> None:
        """Take in the results of any number of calls of `to_store`, joined end to end."""
        stream = io.BytesIO(stored)
        while header := stream.read(_HEADER.size):
            selection, length = _HEADER.unpack(header)
            self._pickles[selection] = stream.read(length)


def _unpickled(pickled: bytes) -> dict[Any, Any]:
    """The notes in a pickle, which must be plain data."""
    notes: dict[Any, Any] = _PlainUnpickler(io.BytesIO(pickled)).load()
    return notes
