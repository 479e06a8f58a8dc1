"""The records that make up a trace, which shows a user step by step how Bob read one bit.

They follow the decoding. A `Trace` has the two observables whose parities store the bit. Each is an
`ObservableTrace`, whose parity is the sign of the sum of the states' votes. A few of those states
are kept, each as a `StateTrace`, with the outcomes that led to its vote.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Guess:
    """One step of a reader that identifies states: its guess, and what it then measured.

    Bob measures the whole context of his guess on one copy. The 2ⁿ states of that context form a
    basis, so the outcome is itself one of those states. States are given as 64-bit words.

    Attributes:
        guess: The state whose context Bob measured.
        outcome: The state of that context which came out, or None if the copy was lost.
        posterior_error: The probability, after this step, that his best guess is wrong.
    """

    guess: int
    outcome: int | None
    posterior_error: float


@dataclass(frozen=True)
class StateTrace:
    """How one state came to its vote on one observable.

    Attributes:
        number: The state's place among the states that store the bit.
        outcomes: A character for each step that measured the observable: "+", "-", or "?" for a
            lost copy.
        vote: Its vote, or NaN if the reader keeps only the sum over the states.
        guesses: In place of `outcomes`, the steps of a reader that identifies states.
        identified_as: That reader's last guess, as a state's word.
    """

    number: int
    outcomes: str
    vote: float = math.nan
    guesses: Sequence[Guess] = ()
    identified_as: int = 0


@dataclass(frozen=True)
class ObservableTrace:
    """How one observable came to its parity.

    Attributes:
        name: Its Pauli string.
        states: A few of the selection's states.
        votes: The sum of the votes of all the states, shown or not.
    """

    name: str
    states: list[StateTrace]
    votes: float
    parity: int


@dataclass(frozen=True)
class Trace:
    """How one data bit was read from its couple of observables, in the first repetition.

    Attributes:
        bit: The bit's position in the data.
        state_count: How many states its selection has.
        observables: The couple, or under a scheme other than the paper's, the bit's one string.
        masked: Whether the mask has this bit stored inverted.
    """

    bit: int
    state_count: int
    observables: list[ObservableTrace]
    masked: bool

    @property
    def observables_with_a_majority(self) -> int:
        """How many of the two parities were decided by votes, rather than by the tie rule."""
        return sum(abs(observable.votes) > 0.5 for observable in self.observables)

    @property
    def stored_bit(self) -> int:
        """The bit that the observables carry: 1 if the product of their parities is −1, else 0."""
        return int(math.prod(observable.parity for observable in self.observables) < 0)

    @property
    def data_bit(self) -> int:
        """The bit that the observables carry, with the mask undone."""
        return self.stored_bit ^ self.masked
