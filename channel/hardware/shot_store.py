"""The source of Bob's outcomes on a quantum device: a store of shots, each of which is one copy.

A *shot* is one run of a circuit that prepares a state and measures a commuting set on it. Such a
pair of a state and a set is a *lane*, and each of Bob's *steps* takes one shot in each of some
lanes. A job on the device costs far more than a shot, so shots are run ahead of the steps that need
them, and wait in a `Pile` for each lane. Each shot is handed out once, as a *word* in which bit j
is set if observable j gave −1. Shots that no step asks for are shown to nobody.

Bob is told the bill, so it must say nothing about the states. The shots are therefore piled by a
state's *place*, which is its index in Alice's deposit. Two places never share a pile, even if their
states are the same.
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
        self._drawn_piles: list[Pile] = []
        self._pile_of_drawn_copy: Ints = np.zeros(0, np.int64)

    def sampler(self, observables: Ints, lane_sets: Ints, lane_places: Ints) -> StepSampler:
        """Return a function that shows the next shots of the chosen lanes. See also `spend`.

        Lane i is the state at lane_places[i], with the commuting set observables[lane_sets[i]].
        """
        lanes = np.column_stack([lane_places, observables[lane_sets]])
        # Equal lanes share a pile. `lane_keys` has each lane's index among the piles' `keys`.
        keys, lane_keys = np.unique(lanes, axis=0, return_inverse=True)

        def sample(copies: NextCopies) -> Ints:
            """Return the word of each copy, and leave its shot on the pile until it is spent."""
            chosen = copies.lanes
            draws = copies.draws
            numbers, pile_of_copy, counts = np.unique(
                lane_keys.ravel()[chosen], return_inverse=True, return_counts=True
            )
            piles = [self._pile(*key) for key in keys[numbers].tolist()]
            steps = int(np.bincount(chosen).max())  # A request may be a burst of several steps.
            # The random draws serve only to seed any new jobs, and the shuffling of their shots.
            seed = derive_key(int(draws.keys[0]), int(draws.numbers[0]))
            self._fill(piles, counts, steps, seed)
            shots = [pile.words[:count] for pile, count in zip(piles, counts, strict=True)]
            words = np.empty(len(chosen), np.uint32)
            # The shots come pile by pile, so put them back in the order of the copies.
            words[np.argsort(pile_of_copy, kind="stable")] = np.concatenate(shots)
            self._drawn_piles = piles
            self._pile_of_drawn_copy = pile_of_copy
            return words

        return sample

    def spend(self, copies: int) -> None:
        """Take the first so many shots of the latest draw off their piles, since Bob has them."""
        piles = self._drawn_piles
        counts = np.bincount(self._pile_of_drawn_copy[:copies], minlength=len(piles))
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
            circuit = (int(self._states[place]), members)
            self._piles[place, *members] = Pile(circuit)
        return self._piles[place, *members]

    def _fill(self, piles: list[Pile], needed: Ints, steps: int, seed: int) -> None:
        """See that the piles have the shots that are `needed`, for a request of so many steps."""
        is_short = unspent_shots(piles) < needed
        if not is_short.any():
            return
        lanes = needed // steps  # By pile: how many of the chosen lanes share it.
        spent = np.array([pile.spent for pile in piles])
        ahead = steps_to_run_ahead(int(lanes[is_short].sum()), self._least_ahead, self._most_ahead)
        # Bob is likely to go on with a pile that he has emptied, so it gets twice what it gave.
        wanted = np.clip(2 * spent, lanes * ahead, lanes * self._most_ahead)
        try:
            self._runner.fill(piles, needed, np.maximum(wanted, needed), seed)
        except (LimitError, UnknownSessionError):
            raise
        except InputError as error:
            # After an `InputError`, Bob would count the request's copies as spent. The fault is the
            # device's and not the request's, so he gets an error after which he can ask again.
            raise PeerError(
                f"the channel cannot use this protocol session's device just now: {error}\n"
                "No copy is lost. Once that is put right, ask again."
            ) from None
