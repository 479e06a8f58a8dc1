"""The tie rules, which turn a sum of votes into a parity even when there is no majority."""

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
