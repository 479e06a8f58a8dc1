"""The tie rules, which decide an observable's parity when the states' votes on it have no majority.

A state that fixes an observable *votes* on it with its eigenvalue, +1 or −1. The sign of the sum of
the votes is the observable's parity, from which Bob gets a data bit. The sum is 0 if the votes
cancel, or if no state fixes the observable. Under the rule "agreed" the parity is then +1, which
Alice can rely on when she chooses the states. Under the rule "coin" Bob guesses it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cqrac.common.numerics.arrays import Floats, Ints

COIN_TOSS = 0  # Stands in for a parity that Bob must settle by tossing a coin.


@dataclass(frozen=True)
class TieRule:
    """A rule for the parity of an observable whose votes have no majority.

    Attributes:
        name: "agreed" or "coin".
        tied_parity: The parity that such an observable gets: +1, or `COIN_TOSS` for a coin toss.
    """

    name: str
    tied_parity: int

    @property
    def tosses_coin(self) -> bool:
        """Whether Bob settles a tie by tossing a coin."""
        return self.tied_parity == COIN_TOSS

    @property
    def head_start(self) -> float:
        """The rule as a lead that +1 has before any state votes: ½ a vote, or 0 with a coin."""
        return self.tied_parity / 2

    def parities(self, votes: Ints | Floats) -> NDArray[np.int8]:
        """The parity for each sum of votes: +1, −1, or `COIN_TOSS` if a coin must decide.

        Votes may be fractions, when a reader weights them, so a sum from −½ to ½ counts as a tie.
        """
        plus = (votes > 0.5).view(np.int8)
        minus = (votes < -0.5).view(np.int8)
        tied = 1 - plus - minus
        parities: NDArray[np.int8] = plus - minus + self.tied_parity * tied
        return parities


TIE_RULES = {rule.name: rule for rule in (TieRule("agreed", +1), TieRule("coin", COIN_TOSS))}
