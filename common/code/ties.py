"""From the states' votes to an observable's parity, and what a tie means."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cqrac.common.arrays import Floats, Ints

GUESS = 0


@dataclass(frozen=True)
class TieRule:
    """`tied_parity` is what an observable with no majority reads: +1, or `GUESS`."""

    name: str
    tied_parity: int

    @property
    def guesses(self) -> bool:
        return self.tied_parity == GUESS

    @property
    def head_start(self) -> float:
        """The rule, seen as a part of a vote that +1 has before any state votes."""
        return self.tied_parity / 2

    def parities(self, votes: Ints | Floats) -> NDArray[np.int8]:
        """+1, −1 or `GUESS` for each sum of votes. Weighted votes need a lead of over ½."""
        plus, minus = (votes > 0.5).view(np.int8), (votes < -0.5).view(np.int8)
        tied = 1 - plus - minus
        parities: NDArray[np.int8] = plus - minus + self.tied_parity * tied
        return parities


TIE_RULES = {rule.name: rule for rule in (TieRule("agreed", +1), TieRule("coin", GUESS))}
