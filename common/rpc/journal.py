"""A party's record of what it has done: named entries, grouped by what they belong to."""

from collections.abc import Iterator

from google.protobuf.message import Message

from cqrac.common.errors import UnknownSessionError


class Journal:
    """A journal in memory, for a party without a state folder."""

    outlasts_the_process = False

    def __init__(self) -> None:
        self._owners: dict[str, dict[str, bytes]] = {}

    def start(self, owner: str, name: str, message: Message) -> None:
        """Write an owner's first entry."""
        self._owners[owner] = {name: message.SerializeToString()}

    def put(self, owner: str, name: str, message: Message) -> None:
        """Write a further entry. Work that is still under way cannot revive a dropped owner."""
        entries = self._owners.get(owner)
        if entries is None:
            raise closed_meanwhile(owner)
        entries[name] = message.SerializeToString()

    def get(self, owner: str, name: str) -> bytes | None:
        return self._owners.get(owner, {}).get(name)

    def entries(self, owner: str) -> Iterator[tuple[str, bytes]]:
        """(name, body), in the order written."""
        return iter(list(self._owners.get(owner, {}).items()))

    def owners(self) -> list[str]:
        return list(self._owners)

    def drop(self, owner: str) -> None:
        self._owners.pop(owner, None)

    def close(self) -> None:
        self._owners.clear()


def closed_meanwhile(owner: str) -> UnknownSessionError:
    return UnknownSessionError(f"{owner} was closed while this call was under way.")
