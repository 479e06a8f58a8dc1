"""The sender's side of a two-person session, in which a receiver reads what she has sent.

The services enforce the rules of such a session (see `alice/two_person.py`). This module does what
only the sender's own process can: it keeps her seed from Bob, warns her of what would give her data
away, and shows as unknown whatever Bob does not tell her.
"""

import dataclasses
import hashlib
from typing import Any, NoReturn

from cqrac.alice.session_request import SessionRequest
from cqrac.common.code.agreement import Ledger
from cqrac.common.code.data import Data
from cqrac.common.errors import AccessError, warn
from cqrac.common.numerics.seeded_random import derive_key
from cqrac.session.results.report import Report
from cqrac.session.session import AsyncSession

_SEEDS_OF_LAYOUTS = 2**32  # As many as there are fresh seeds.


def as_senders_request(request: SessionRequest, seed: int | None) -> SessionRequest:
    """A request as a sender makes it, with any warning that her data is not safe.

    `seed` is the one that she has given, if any. Without one, the request has a fresh seed that is
    used only for the layout, and Alice draws the secret behind the outcomes. With one, both the
    layout's seed and the secret are worked out from it, so that she can repeat the session.
    """
    _warn_if_data_follows_from_the_layout(request)
    if seed is None:
        return request
    warn(
        "with a [[seed]], the data can be guessed. A receiver who hits on the seed can foresee the "
        "outcomes, and make any random data again. Leave it out, unless you need to repeat a "
        "session."
    )
    secret = hashlib.sha256(f"{seed}/secret".encode()).digest()
    # A codebook keeps the layout for which it was encoded, whatever the settings' seed is.
    layout_seed = derive_key(seed, "layout") % _SEEDS_OF_LAYOUTS
    settings = dataclasses.replace(request.settings, seed=layout_seed)
    choices = dataclasses.replace(request.choices, settings=settings)
    return dataclasses.replace(request, choices=choices, secret=secret)


def _warn_if_data_follows_from_the_layout(request: SessionRequest) -> None:
    """Warn of a codebook of random data that was made from the very seed which Bob is told."""
    data = request.data
    if request.codebook and Data.random(data.bit_count, request.layout.seed).packed == data.packed:
        warn(
            "the data can be guessed, since it follows from this codebook's seed, which the "
            "receiver is shown. Encode other data, or send random data without a codebook."
        )


def only_for_a_receiver() -> AccessError:
    """Build the error for a sender who tries to read. Bob would refuse her too."""
    return AccessError(
        "a sender may not query, wait, run trials or see outcomes. To read, give receiver.json "
        "as the [[credentials]]."
    )


class SendersSession(AsyncSession):
    """A protocol session as its sender has it. She can see what was sent, and can close it."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._observers = []  # They follow the reading, which she does not see.

    @property
    def ledger(self) -> Ledger:
        """The account of m, k and the copies sent, as of when she opened or joined the session.

        What became of those copies is None.
        """
        unknown: dict[str, Any] = dict.fromkeys(("copies_measured", "copies_lost", "copies_left"))
        return dataclasses.replace(super().ledger, **unknown)

    def report(self) -> Report:
        """Sum up what was sent. The outcomes have no seed to show."""
        return dataclasses.replace(super().report(), channel_seed=None)

    def measurements(self) -> NoReturn:
        """Refuse, since the outcomes are the receiver's."""
        raise only_for_a_receiver()

    async def query(self, *_arguments: object, **_named: object) -> NoReturn:
        """Refuse, since only the receiver may read."""
        raise only_for_a_receiver()

    # These are refused in the same way.
    run_workload = query
    wait = query
    trials = query
