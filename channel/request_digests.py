"""Hashes of Bob's measurement requests, by which the channel recognises one that is repeated.

If a reply is lost, Bob sends the request again under the same id, and gets the stored outcomes. The
hash shows whether he really asks for the same thing: the same commuting `Sets` of observables on
the same states, and the same `Step`, which says which of them to measure now.

The channel's state on disk holds these hashes, so each way of computing them must stay as it is.
"""

import hashlib

import numpy as np

from cqrac.common.numerics.arrays import narrowed, pack_bits
from cqrac.common.physics.measurement import Sets, Step

_EARLIER_DIGEST_BYTES = 16  # The length of the hashes that releases 0.1 and 0.2 stored.


def digest_of_sets(sets: Sets) -> bytes:
    """A hash of some sets and their ranges of states."""
    digest = hashlib.sha256()
    for array in map(narrowed, (sets.observables, sets.first_states, sets.state_counts)):
        digest.update(np.array([array.size, array.itemsize], "<u8").data)
        digest.update(array.data)
    return digest.digest()


def digest_of_step(of_sets: bytes, step: Step) -> bytes:
    """A hash of what a step asks for, given the hash of its sets."""
    return hashlib.sha256(of_sets + _described(step)).digest()


def is_same_request(stored: bytes, digest: bytes, sets: Sets, step: Step) -> bool:
    """Whether a stored hash is that of this step, whose `digest_of_step` is `digest`.

    If an earlier release stored the hash, the step is hashed again in that release's way.
    """
    if len(stored) == _EARLIER_DIGEST_BYTES:
        table = np.column_stack([sets.observables, sets.first_states, sets.state_counts])
        of_sets = hashlib.blake2b(table.astype("<i8").tobytes()).digest()
        digest = hashlib.blake2b(of_sets + _described(step), digest_size=len(stored)).digest()
    return stored == digest


def _described(step: Step) -> bytes:
    """The bytes to hash for a step: its fields `chosen`, `watch` and `collects`."""
    described = pack_bits(step.chosen)
    if watch := step.watch:
        listed = np.r_[watch.steps, watch.positions, watch.coordinates, watch.minus]
        described += listed.astype("<u4").tobytes()
    return described + b"collect" if step.collects else described
