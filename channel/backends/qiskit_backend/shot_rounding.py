"""`ShotRounding`, which foresees how many shots a device runs if that is more than it is asked for.

With Pauli *twirling*, a sampler runs each circuit in several randomised forms, with the same number
of shots for each. So it rounds the shots up, usually to a multiple of 64. The further shots are
billed too, so the cap on a protocol session's shots must allow for them before a job is submitted.
"""

import itertools
from typing import Any

from cqrac.common.numerics.arrays import divide_up

_USUAL_MULTIPLE = 64  # IBM's samplers never round up further than to this, unless they are told to.


class ShotRounding:
    """What is known of how one device rounds a circuit's shots, from its options and its results.

    Attributes:
        sampler: The device's sampler, if it has one. It may have IBM's options for twirling.
    """

    def __init__(self, sampler: Any = None) -> None:
        self.sampler = sampler
        self._multiple_seen = 1

    def shots_run(self, asked: int) -> int:
        """The most shots that the device is expected to run of a circuit.

        >>> rounding = ShotRounding()
        >>> rounding.note_returned(asked=100, returned=128)
        >>> rounding.shots_run(20), rounding.shots_run(640)
        (64, 640)
        """
        return max(_rounded_up(asked, self._multiple_seen), self._shots_declared(asked))

    def note_returned(self, asked: int, returned: int) -> None:
        """Take in how many shots of a circuit came back, and find a multiple that explains that."""
        if returned > self.shots_run(asked):
            multiples = itertools.count(_USUAL_MULTIPLE)
            self._multiple_seen = next(m for m in multiples if _rounded_up(asked, m) >= returned)

    def _shots_declared(self, asked: int) -> int:
        """The shots that follow from the sampler's options for twirling, as they are now."""
        twirling = getattr(getattr(self.sampler, "options", None), "twirling", None)
        switches = (getattr(twirling, name, None) for name in ("enable_gates", "enable_measure"))
        if not any(switch is True for switch in switches):
            return asked
        # Each of these two is a number only if the operator has set it.
        forms = getattr(twirling, "num_randomizations", None)
        shots_of_each = getattr(twirling, "shots_per_randomization", None)
        if isinstance(forms, int) and isinstance(shots_of_each, int):
            return max(forms * shots_of_each, asked)
        multiples = (one for one in (forms, shots_of_each) if isinstance(one, int))
        return _rounded_up(asked, next(multiples, _USUAL_MULTIPLE))


def _rounded_up(shots: int, multiple: int) -> int:
    """The least multiple of a number that is not below `shots`."""
    return divide_up(shots, multiple) * multiple
