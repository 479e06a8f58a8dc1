"""Counting the traffic between the user and the parties: round trips, messages and their bytes.

A report gives these counts, to show how much classical communication a protocol session took. They
are kept for each *link*, which joins a caller to the party that it calls, and is named like
"bob_to_channel".

Code that wants counts opens a `with counting(traffic)` block, and every call that is made within
the block is entered in `traffic`. A service replies with the counts of the calls that it made in
turn, so a client learns of all the traffic that it has caused. Nothing is stored.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar

LINKS = (
    "user_to_alice",
    "alice_to_channel",
    "alice_to_bob",
    "user_to_bob",
    "bob_to_channel",
    "bob_to_alice",
)


class Traffic:
    """The counts on each link that has carried anything.

    Attributes:
        caller: Who makes the calls of this process: "user", or a party.
        counts: By link: its round trips, its messages in both directions, and their bytes.
    """

    def __init__(self, caller: str = "user") -> None:
        self.caller = caller
        self.counts: dict[str, list[int]] = {}

    def add(self, link: str, round_trips: int, messages: int, size: int) -> None:
        """Add to the counts of one link. `size` is in bytes."""
        so_far = self.counts.setdefault(link, [0, 0, 0])
        so_far[0] += round_trips
        so_far[1] += messages
        so_far[2] += size

    def summary(self, has_wire: bool) -> dict[str, dict[str, int | None]]:
        """The counts by link and by name, as a report has them.

        `has_wire` is false if the parties share one process. No bytes are sent then, so their
        count is None.
        """
        return {
            link: {
                "round_trips": self.counts[link][0],
                "messages": self.counts[link][1],
                "bytes": self.counts[link][2] if has_wire else None,
            }
            for link in LINKS
            if link in self.counts
        }


_current: ContextVar[Traffic | None] = ContextVar("traffic", default=None)


@contextlib.contextmanager
def counting(traffic: Traffic | None) -> Iterator[None]:
    """Enter in `traffic` the calls of a `with` block, and of the tasks and threads that it starts.

    With None, those calls are not counted.
    """
    before = _current.set(traffic)
    try:
        yield
    finally:
        _current.reset(before)


def count_on_wire(party: str, round_trips: int = 0, messages: int = 0, size: int = 0) -> None:
    """Count some traffic between this process and a party that it calls. `size` is in bytes."""
    if traffic := _current.get():
        traffic.add(f"{traffic.caller}_to_{party}", round_trips, messages, size)


def count_call(link: str) -> None:
    """Count a call within one process, which is one round trip with a request and a reply."""
    if traffic := _current.get():
        traffic.add(link, round_trips=1, messages=2, size=0)


def count_reported(counts: Mapping[str, Sequence[int]]) -> None:
    """Count the traffic that a party has reported, in the form of `Traffic.counts`."""
    if traffic := _current.get():
        for link, (round_trips, messages, size) in counts.items():
            traffic.add(link, round_trips, messages, size)
