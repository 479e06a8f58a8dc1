"""The random numbers behind the outcomes of a two-person session, which Bob must not foresee.

If Bob knew the random number behind an outcome, he could check any guess at the state against that
outcome, and so learn more from a copy than physics allows. The usual streams would let him, since
they have one 64-bit key, and their generator can be run backwards.

So here every copy has a key of its own. The keys are the output of SHAKE256 (FIPS 202) for Alice's
secret, and no key tells anything of the secret or of another key.
"""

import hashlib

import numpy as np

from cqrac.channel.random_streams import RandomStreams
from cqrac.common.numerics.arrays import Ints, Words, divide_up

# The keys are made in runs of this length. The outcomes of stored shipments depend on the value.
_KEYS_IN_A_RUN = 512
_KEY = np.dtype("<u8")


class SecretStreams(RandomStreams):
    """The random streams of a shipment that has a secret in place of a seed. It has no trials."""

    def __init__(self, secret: bytes, state_count: int) -> None:
        # With one seed, the base class numbers all the copies in one row. Its value is never used.
        super().__init__(seeds=[0], states_each=state_count)
        self._secret = secret

    def keys(self, use: str, states: Ints) -> Words:
        """A key for each of these copies, if they are spent next. Each `use` has its own keys."""
        first_copy = int(self.spent[0])
        first_run, skipped = divmod(first_copy, _KEYS_IN_A_RUN)
        runs = range(first_run, divide_up(first_copy + len(states), _KEYS_IN_A_RUN))
        keys = np.frombuffer(b"".join(self._run(use, run) for run in runs), _KEY)
        return keys[skipped : skipped + len(states)].astype(np.uint64)

    def _run(self, use: str, number: int) -> bytes:
        """The bytes of the run of keys with this number."""
        hashed = hashlib.shake_256(f"{use}/{number}/".encode() + self._secret)
        return hashed.digest(_KEYS_IN_A_RUN * _KEY.itemsize)
