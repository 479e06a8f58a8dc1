"""Alice's rules for a two-person session, which a sender opens for a receiver to read.

The receiver may run Bob himself, so Alice trusts Bob with nothing but the agreement. The seed in
the agreement is for the layout. The outcomes come from a secret that only she and the channel have.
"""

import contextlib
import dataclasses
import secrets
from collections.abc import Iterator

from cqrac.alice.session_request import SessionRequest
from cqrac.common.errors import AccessError, InputError, LimitError, PeerError
from cqrac.common.runtime.traffic import counting
from cqrac.common.runtime.withheld_causes import cause_withheld

_SECRET_BYTES = 32


def as_opened_by(role: str, request: SessionRequest) -> SessionRequest:
    """A request as Alice carries it out. If a sender made it, it is for a two-person session."""
    if role != "sender":
        if request.secret:
            raise InputError("only a sender may give a secret. A user's outcomes follow the seed.")
        return request
    label = dataclasses.replace(request.label, is_two_person=True)
    secret = request.secret or secrets.token_bytes(_SECRET_BYTES)
    return dataclasses.replace(request, label=label, secret=secret)


def no_trials() -> AccessError:
    """Build the error for a call that asks for a trial's shipment in a two-person session."""
    return AccessError(
        "Alice ships no trials in a two-person session, whoever asks, since they would give all "
        "her data away. To measure the success, use cqrac run --trials N."
    )


@contextlib.contextmanager
def resupplying_discreetly() -> Iterator[None]:
    """A block in which Alice resupplies Bob, and which tells him nothing of her states.

    The traffic to the channel is not reported to him, since the length of a deposit shows how many
    distinct kets it has. He does hear if the channel is out of reach, or has too many copies.
    """
    with counting(None), cause_withheld("alice", "send more copies", PeerError, LimitError):
        yield
