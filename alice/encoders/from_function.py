"""The encoder that lets a user's own function choose the states for each block of the data.

The function is called with an `EncoderBlock`, which lists the couples of observables and the bits
that they should carry. It returns a list of states, each as the parameters (alpha, beta) of the
paper's circuit.

Nothing that the function says is trusted. This module checks the states, and adds up their *votes*,
which are their eigenvalues on the observables that they fix. So the states are judged just as those
of our own encoders are.
"""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from cqrac.alice.encoders.task import Assignment, Verdicts, judge
from cqrac.alice.encoders.users_states import check_selection, summed_votes
from cqrac.common import caps
from cqrac.common.code.ties import TieRule
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.user_faults import call_users_function
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Ints, Words
from cqrac.common.physics.observables import observable_names
from cqrac.common.wording import counted

_BYTES_PER_COUPLE = 220  # As a tuple of two Python strings.


class EncoderBlock:
    """What your own encoder is given: the bits that one block should carry in one repetition.

    Attributes:
        qubits: n.
        states: N_s, the number of states to return. It is None if an exact encoding is wanted, for
            which any number will do that gets every bit right.
        seed: A seed for your search. It follows from the settings' seed, and differs from one block
            and repetition to the next.
        ties: "agreed" if a parity with no majority counts as +1, or "coin" if Bob guesses it.

    Examples:
        >>> def best_of_two(block):
        ...     candidates = [[([0, 0, 0], [0, 0])], [([1, 0, 0], [0, 0])]]
        ...     return max(candidates, key=block.score)
        >>> data = cqrac.Data.from_bits("0010")
        >>> cqrac.encode(data, n=2, states=1, ordering="alphabetical", encoder=best_of_two).success
        1.0
    """

    def __init__(self, choices: Choices, assignment: Assignment) -> None:
        self.qubits = choices.qubits
        self.states = choices.states
        self.ties = choices.ties.name
        self.seed = assignment.key % 2**32  # Some of numpy's generators take no more bits.
        self._tie_rule = choices.ties
        self._assignment = assignment

    def __repr__(self) -> str:
        bits = counted(self._assignment.bits, "bit")
        return f"EncoderBlock({bits}, qubits={self.qubits}, states={self.states})"

    @functools.cached_property
    def couples(self) -> list[tuple[str, str]]:
        """The two Pauli strings that carry each bit. A block that is not full has fewer couples."""
        needed = _BYTES_PER_COUPLE * self._assignment.bits
        caps.check_memory("listing this block's couples", needed, "Use a smaller n.")
        couples: list[tuple[str, str]] = []
        for first, second, _ in self._assignment.wanted():
            first_names = observable_names(first, self.qubits).tolist()
            second_names = observable_names(second, self.qubits).tolist()
            couples += zip(first_names, second_names, strict=True)
        return couples

    @functools.cached_property
    def bits(self) -> Ints:
        """By couple, after the mask: 0 if its parities should be equal, and 1 if they differ."""
        return np.concatenate([part.bits for part in self._assignment.wanted()], dtype=np.int64)

    def score(self, states: Iterable[Any]) -> float:
        """Work out how well some states would encode this block.

        Args:
            states: A list of (alpha, beta), of any length.

        Returns:
            The share of the bits that they get right. A guessed bit counts ½.

        Raises:
            InputError: If a state is not valid, or is not of n qubits.
        """
        self._assignment.advance(0)  # This raises if the encoding has been asked to stop.
        votes = summed_votes(check_selection(states, self.qubits), self.qubits)
        # The bits that are right, less those that are wrong.
        lead = int(_verdicts(self._assignment, votes, self._tie_rule).sum(dtype=np.int64))
        return (self._assignment.bits + lead) / (2 * self._assignment.bits)


def encode_selections(
    choices: Choices, assignments: Sequence[Assignment]
) -> Iterator[tuple[Words, Ints]]:
    """Have the user's function choose each assignment's states, and yield them with their votes."""
    encoder = choices.settings.encoder
    assert isinstance(encoder, UserFunction)
    who = f"the encoder {encoder}"
    # A function that was written for a given N_s fails on the None, so its error points that out.
    as_called = who if choices.states else f"{who} (block.states is None, for an exact encoding)"
    for assignment in assignments:
        block = EncoderBlock(choices, assignment)
        returned = call_users_function(as_called, encoder.load(), block)
        try:
            states = check_selection(returned, choices.qubits)
        except InputError as error:
            raise InputError(f"in what {who} returned, {error}") from None
        _check_count(who, len(states), choices.states)
        votes = summed_votes(states, choices.qubits)
        if choices.states is None:
            _check_exact(who, _verdicts(assignment, votes, choices.ties))
        yield states, votes


def _verdicts(assignment: Assignment, votes: Ints, ties: TieRule) -> Verdicts:
    """By bit of a block: 1 if these summed votes get it right, −1 if wrong, and 0 for a coin."""
    return np.concatenate([judge(part, votes, ties) for part in assignment.wanted()])


def _check_count(who: str, count: int, wanted: int | None) -> None:
    """Refuse a selection that is empty, or does not have the N_s that was `wanted`."""
    if wanted and count != wanted:
        raise InputError(
            f"{who} returned {counted(count, 'state')}, but block.states is {wanted}. Return just "
            "that many. The same state may appear several times."
        )
    if not count:
        raise InputError(f"{who} returned no states. Return at least one, even if none is needed.")


def _check_exact(who: str, verdicts: Verdicts) -> None:
    """Refuse a selection that is meant to be exact, if any bit is wrong or is left to a coin."""
    missed = int(np.count_nonzero(verdicts != 1))
    if missed:
        raise InputError(
            f"an exact encoding was asked for, but the states from {who} miss {missed:,} of a "
            f"block's {len(verdicts):,} bits. When block.states is None, go on until block.score "
            "is 1. Or ask for a lossy encoding, with [[states]]."
        )
