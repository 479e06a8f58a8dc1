"""`StateTracer`, the base class of the observers that show how single states came to their votes.

A *trace* shows the user, step by step, how Bob read one bit. What happens to a single state depends
on the reader, so each reader may have its own subclass. `bob/observers/tracer.py` chooses the bits
to trace, and has a `StateTracer` watch the measurements for their pages. A *page* is a group of
data bits that are read from the same copies.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from cqrac.common.reading.reader import Reader
from cqrac.common.reading.step_observers import Read, StepObserver
from cqrac.common.tracing.trace_view import TraceView
from cqrac.common.tracing.traces import StateTrace


class StateTracer(ABC):
    """An observer of some states during one batch, which can then tell how each of them voted.

    Args:
        reader: The reader whose steps it watches.
        followed: For each page to follow, keyed by its index in the batch: the numbers that its
            states have in the shipment. They are the states of the first repetition.

    Attributes:
        view: How its traces are shown.
    """

    view: ClassVar[TraceView] = TraceView()

    def __init__(self, reader: Reader, followed: Mapping[int, range]) -> None:
        self.reader = reader
        self.followed = followed

    @abstractmethod
    def read_begun(self, read: Read) -> StepObserver:
        """Return the observer for the steps of a read that the reader has begun."""

    @abstractmethod
    def states(self, row: int, member: int, observable: int) -> list[StateTrace]:
        """Tell how a few states voted on one observable of a page that it has followed.

        Args:
            row: The index of the page in the batch.
            member: The observable's place on the page.
            observable: The observable's number.
        """
