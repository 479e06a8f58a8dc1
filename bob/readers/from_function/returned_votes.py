"""The checks on what a user's own reader function returns.

The function must return one number for each observable: the sum of the states' votes on it. A
likely mistake is to return their mean, which is mostly so small that it counts as a tie.

In both functions here, `who` names the reader for messages, as in "the reader my_module:strict".
"""

from typing import Any

import numpy as np

from cqrac.common.errors import InputError, shorten, warn
from cqrac.common.numerics.arrays import Floats

_LARGEST_SUM = 2**16 - 1  # Bob keeps a margin in 16 bits. Clipping a sum leaves its sign alone.
_RULE = "Above ½ it means +1, below −½ it means −1, and between them it is a tie."
# A sum leans one way if its size is above `_LEAST_LEAN`. If at least `_LEAST_LEANING` sums lean,
# and a share `_SHARE_OF_TIES` of those still count as ties, they are probably means.
_LEAST_LEAN = 0.1
_LEAST_LEANING = 10
_SHARE_OF_TIES = 0.9


def checked_votes(who: str, returned: Any, count: int) -> Floats:
    """What a function has returned, as `count` sums of votes. Anything else is refused."""
    try:
        votes = np.asarray(returned)
    except (TypeError, ValueError):  # For one, a list of rows that differ in length.
        votes = np.array(None)
    if votes.dtype.kind not in "iuf":
        found = "booleans" if votes.dtype == np.bool_ else shorten(repr(returned))
    elif votes.shape != (count,):
        found = f"an array of shape {votes.shape}" if votes.ndim else "a single number"
    elif np.isnan(votes).any():
        found = "NaN for some observable"
    else:
        return votes.astype(np.float64).clip(-_LARGEST_SUM, _LARGEST_SUM)
    raise InputError(
        f"{who} returned {found}. Return one number for each observable, here {count}: the sum "
        f"of the states' votes on it. {_RULE}"
    )


def warn_if_means(who: str, votes: Floats) -> None:
    """Warn if nearly all the sums that lean one way are still ties, as means would be."""
    leaning = np.abs(votes[np.abs(votes) > _LEAST_LEAN])
    if len(leaning) >= _LEAST_LEANING and np.mean(leaning <= 0.5) >= _SHARE_OF_TIES:
        warn(
            f"nearly all that {who} returns counts as a tie. If those are means over the states, "
            f"return the sum instead. {_RULE}"
        )
