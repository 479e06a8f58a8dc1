"""The shots that a device has run for one shipment. Each copy that Bob measures is one of them.

A job costs far more than a shot, so shots are run ahead of the steps that need them. Each is handed
out once, and those that no step asks for are shown to nobody.

Bob is told the bill, so it must say nothing about the states. The shots are therefore piled by a
state's place in the codebook, and two places never share a pile, even if their states are the same.
"""

import numpy as np

from cqrac.channel.hardware.job_runner import JobRunner, Pile, unspent_shots
from cqrac.channel.outcome_source import NextCopies, OutcomeSource, StepSampler
from cqrac.common.devices.rounds import steps_to_run_ahead
from cqrac.common.devices.shipments import BilledCopies, DeviceDeposit
from cqrac.common.errors import InputError, LimitError, PeerError, UnknownSessionError
from cqrac.common.numerics.arrays import Ints, Words
from cqrac.common.numerics.seeded_random import derive_key
from cqrac.common.physics.measurement import Copies

_USUAL_STEPS_AHEAD = 2, 256  # For a deposit that does not say how its copies will be read.


class ShotStore(OutcomeSource):
    """One shipment's piles of shots. It serves one step at a time."""

    runs_jobs = True

    def __init__(self, deposit: DeviceDeposit, runner: JobRunner) -> None:
        self._runner = runner
        self._is_billed = deposit.device is not None  # Aer without noise has no bill.
        self._states: Words = deposit.states
        self._least_ahead, self._most_ahead = deposit.steps_ahead or _USUAL_STEPS_AHEAD
        self._piles: dict[tuple[int, ...], Pile] = {}  # By a state's place, followed by the set.
        # The piles of the latest draw, and for each of its copies the index of its pile among them.
        self._drawn: tuple[list[Pile], Ints] = [], np.zeros(0, np.int64)

    def sampler(self, observables: Ints, lane_sets: Ints, lane_places: Ints) -> StepSampler:
        """Return a function that shows the next shots of the chosen lanes. See also `spend`.

        Lane i is the state at lane_places[i], with the commuting set observables[lane_sets[i]].
        """
        lanes = np.column_stack([lane_places, observables[lane_sets]])
        keys, lane_keys = np.unique(lanes, axis=0, return_inverse=True)

        def sample(copies: NextCopies) -> Ints:
            """Show the shots. The draws serve only to seed any new jobs, and their shuffles."""
            chosen = copies.lanes
            draws = copies.draws
            numbers, pile_of_copy, counts = np.unique(
                lane_keys.ravel()[chosen], return_inverse=True, return_counts=True
            )
            piles = [self._pile(*key) for key in keys[numbers].tolist()]
            steps = int(np.bincount(chosen).max())  # More than 1 for a burst.
            self._fill(piles, counts, steps, derive_key(int(draws.keys[0]), int(draws.numbers[0])))
            shots = [pile.words[:count] for pile, count in zip(piles, counts, strict=True)]
            words = np.empty(len(chosen), np.uint32)
            # The shots come pile by pile, so put them back in the order of the copies.
            words[np.argsort(pile_of_copy, kind="stable")] = np.concatenate(shots)
            self._drawn = piles, pile_of_copy
            return words

        return sample

    def spend(self, copies: int) -> None:
        """Take the first so many shots of the latest draw off their piles, since Bob has them."""
        piles, pile_of_copy = self._drawn
        counts = np.bincount(pile_of_copy[:copies], minlength=len(piles))
        for pile, count in zip(piles, counts.tolist(), strict=True):
            pile.words = pile.words[count:]
            pile.spent = pile.spent + count

    def work_per_lane(self, width: int) -> int:
        """The work of `sampler` for one lane, which only looks up its set."""
        return width

    def reported(self, copies: Copies) -> Copies:
        """The count of the copies, with the protocol session's bill on a named device."""
        if not self._is_billed:
            return copies
        return BilledCopies(**vars(copies), booking=self._runner.booking)

    def _pile(self, place: int, *members: int) -> Pile:
        """The pile for the state at this place, with the set that has these members."""
        if (place, *members) not in self._piles:
            self._piles[place, *members] = Pile((int(self._states[place]), members))
        return self._piles[place, *members]

    def _fill(self, piles: list[Pile], needed: Ints, steps: int, seed: int) -> None:
        """See that the piles have the shots that are `needed`, for a request of so many steps."""
        is_short = unspent_shots(piles) < needed
        if not is_short.any():
            return
        lanes = needed // steps
        spent = np.array([pile.spent for pile in piles])
        ahead = steps_to_run_ahead(int(lanes[is_short].sum()), self._least_ahead, self._most_ahead)
        # A pile that has run out is one that Bob keeps to, so it gets twice what it has given.
        wanted = np.clip(2 * spent, lanes * ahead, lanes * self._most_ahead)
        try:
            self._runner.fill(piles, needed, np.maximum(wanted, needed), seed)
        except (LimitError, UnknownSessionError):
            raise
        except InputError as error:
            # Bob writes off the reads of a request that was at fault, and this one was not.
            raise PeerError(
                f"the channel cannot use this protocol session's device just now: {error}\n"
                "No copy is lost. Once that is put right, ask again."
            ) from None
