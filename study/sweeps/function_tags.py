"""The tags by which a sweep's file tells apart the versions of a user's own encoder or reader.

The file names such a function as NAME@TAG, and a sweep resumes only from rows with the same tag.
The tag is the start of the function's hash. If the hash might miss an edit, the tag is random
instead, so that the function is measured afresh.
"""

import contextlib
import re
import secrets
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from cqrac.common.configuration.function_hashes import function_hash
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.errors import warn
from cqrac.study.sweeps.sweep_file import Row

FUNCTION_TAG_LENGTH = 12
_TAG_LENGTH_UP_TO_0_3 = 8  # Those releases had a hash that missed some edits.
# A function may change its own variables as it runs in this process, as by filling a cache. That is
# no edit. So this has the digest that it had before a sweep, by the one that it had afterwards.
_digest_before_running: dict[str, str] = {}


@dataclass(frozen=True)
class FunctionTag:
    """How a sweep's file names one of the user's functions.

    Attributes:
        kind: "encoder" or "reader".
        doubt: None, or why the tag is random, as in "it uses eval".
    """

    kind: str
    name: str
    tag: str
    doubt: str | None

    def __str__(self) -> str:
        return f"{self.name}@{self.tag}"


class FunctionTags:
    """The tags of the functions in one sweep, each of which is worked out only once."""

    def __init__(self) -> None:
        self._by_identity: dict[tuple[str, int], FunctionTag] = {}

    def of(self, function: UserFunction) -> FunctionTag:
        """The tag of a function."""
        if function.identity not in self._by_identity:
            hashed = function_hash(function.load())
            digest = secrets.token_hex() if hashed.doubt else _as_before_running(hashed.digest)
            tag = digest[:FUNCTION_TAG_LENGTH]
            made = FunctionTag(function.kind, str(function), tag, hashed.doubt)
            self._by_identity[function.identity] = made
        return self._by_identity[function.identity]


@contextlib.contextmanager
def running_here(functions: Sequence[UserFunction]) -> Iterator[None]:
    """Let functions run during a `with` block, and keep their tags whatever they change then."""
    before = [_as_before_running(function_hash(one.load()).digest) for one in functions]
    try:
        yield
    finally:
        for function, digest in zip(functions, before, strict=True):
            _digest_before_running[function_hash(function.load()).digest] = digest


def _as_before_running(digest: str) -> str:
    """The digest that a function had before it first ran in a sweep in this process."""
    return _digest_before_running.get(digest, digest)


def warn_of_rows_not_resumed(tags: Iterable[FunctionTag], stored: Sequence[Row], out: str) -> None:
    """Say if a file's rows for a function are passed over, though it may not have been edited."""
    varied = " ".join({row["varied"] for row in stored})
    for tag in dict.fromkeys(tags):
        stored_tags = re.findall(rf"\b{tag.kind}={re.escape(tag.name)}@(\w+)", varied)
        if tag.tag in stored_tags:
            continue
        if stored_tags and tag.doubt:
            reason = f"cqrac cannot tell whether it has been edited, since {tag.doubt}"
        elif {len(one) for one in stored_tags} == {_TAG_LENGTH_UP_TO_0_3}:
            reason = "an earlier release wrote them, and could not always tell if it was edited"
        else:
            continue
        warn(
            f"{out} has rows for the {tag.kind} {tag.name}, but {reason}. So it is measured "
            "afresh. The old rows stay in the file, under another tag."
        )
