"""The checks on what a user's own reader function returns.

The function must return one number for each observable: the sum of the states' votes on it. The
numbers are in the order of the observables, or else are labelled with them, as in a dict or a
pandas Series. A likely mistake is to return the mean of the votes, which is mostly so small that it
counts as a tie.

In every function here, `who` names the reader for messages, as in "the reader my_module:strict".
"""

import collections
from collections.abc import Mapping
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


def checked_votes(who: str, returned: Any, observables: list[str]) -> Floats:
    """What a function has returned, as the sum of votes on each observable. All else is refused."""
    count = len(observables)
    if _has_labels(returned):
        returned = _in_order(who, returned, observables)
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


def _has_labels(returned: Any) -> bool:
    """Whether this is a dict, or a pandas Series whose labels are not just 0, 1, 2 and so on."""
    if isinstance(returned, Mapping):
        return True
    is_series = hasattr(returned, "keys") and getattr(returned, "ndim", None) == 1
    return is_series and list(returned.keys()) != list(range(len(returned)))


def _in_order(who: str, labelled: Any, observables: list[str]) -> list[Any]:
    """Labelled votes in the order of the observables, each of which must be a label just once."""
    labels = list(labelled.keys())
    counts = collections.Counter(labels)
    known = set(observables)
    if strange := [label for label in labels if label not in known]:
        fault = f"a vote labelled {shorten(repr(strange[0]))}, which is not one of its observables"
    elif missing := [name for name in observables if name not in counts]:
        fault = f"no vote on {missing[0]}"
    elif repeated := [name for name in counts if counts[name] > 1]:
        fault = f"several votes on {repeated[0]}"
    else:
        by_label = dict(labelled.items())
        return [by_label[name] for name in observables]
    raise InputError(
        f"{who} returned {fault}. Label one number with each of the Pauli strings that it is "
        f"given, such as {observables[0]}, or return a list in their order."
    )


def warn_if_reordered(who: str, returned: Any, given: list[str], afterwards: list[str]) -> None:
    """Warn if a function has sorted or shuffled its list in place, and its votes have no labels."""
    is_reordered = afterwards != given and sorted(map(str, afterwards)) == sorted(given)
    if is_reordered and not _has_labels(returned):
        warn(
            f"{who} has reordered its list of observables, but its votes are taken in the order "
            "that it was given. Return a dict from each observable to its vote, or sort a copy."
        )


def warn_if_means(who: str, votes: Floats) -> None:
    """Warn if nearly all the sums that lean one way are still ties, as means would be."""
    leaning = np.abs(votes[np.abs(votes) > _LEAST_LEAN])
    if len(leaning) >= _LEAST_LEANING and np.mean(leaning <= 0.5) >= _SHARE_OF_TIES:
        warn(
            f"nearly all that {who} returns counts as a tie. If those are means over the states, "
            f"return the sum instead. {_RULE}"
        )
