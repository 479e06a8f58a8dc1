"""The table in which Bob lists the outcomes that he has measured, for a user who asks for them.

The channel packs all the outcomes of one copy into the bits of one integer. This module unpacks
them into a row for each observable on each copy.
"""

import numpy as np
from numpy.typing import NDArray

from cqrac.common import caps
from cqrac.common.errors import LimitError
from cqrac.common.numerics.arrays import expand_ranges
from cqrac.common.physics.measurement import Outcomes, Products, Sets, Step

# One observable on one copy: the state's number in the shipment, 1 if this is the copy's first
# outcome, the observable's number, and the outcome, which is +1, −1, or 0 for a lost copy. This is
# also the form in which outcomes travel in a `QueryReply`.
OUTCOME = np.dtype([("state", "<u4"), ("is_first", "u1"), ("observable", "<u4"), ("outcome", "i1")])
Recorded = NDArray[np.void]  # An array of `OUTCOME`.


def check_room_for_outcomes(outcomes: int, room: int) -> None:
    """Raise a `LimitError` if so many outcomes are more than a recording has `room` for."""
    if outcomes > room:
        raise LimitError(
            f"reading this could give {outcomes:,} outcomes, but a recording holds "
            f"{caps.RECORDED_OUTCOMES:,} and has room for {room:,}. Ask for less, or leave out "
            "[[measurements]]."
        )


def outcomes_as_rows(sets: Sets, step: Step, outcomes: Outcomes) -> Recorded:
    """The outcomes of one request to the channel, with a row for each observable on each copy.

    A *lane* is one of the commuting `sets` with one state. The `step` measures a copy in each lane
    that it has chosen, and may do so several times over.
    """
    lanes = np.resize(step.chosen.nonzero()[0], len(outcomes.words))  # By copy.
    set_of_lane = np.repeat(np.arange(len(sets.observables)), sets.state_counts)
    # List the observables that a user's reader asked for, or else just those that were measured.
    products = sets.wanted or Products(
        observables=sets.observables[set_of_lane[lanes]],
        coordinates=1 << np.arange(sets.width),
        signs=np.zeros(1, np.uint8),
    )
    parities = products.parities(outcomes)
    rows = np.zeros(parities.shape, OUTCOME)
    rows["state"] = expand_ranges(sets.first_states, sets.state_counts)[lanes, None]
    rows["is_first"][:, 0] = 1
    rows["observable"] = products.observables
    rows["outcome"] = parities
    return rows.ravel()
