"""`OneRead`, which has the channel carry out the measurements of one call of a user's reader.

Each call of the user's function may spend one *read*: T copies of each of the states that store one
block in one repetition, which are called a *selection*. The function's `copies.measure` checks its
arguments and then comes here, for one *step* at a time. A step measures a set of commuting
observables on one copy of some of the states. This class charges the read to Bob's budget, deals
with lost copies, and shows each step to any observers.
"""

import contextlib
import zlib
from collections.abc import Callable

import numpy as np

from cqrac.bob.readers.from_function.channel_line import ChannelLine
from cqrac.common.errors import BudgetError, InputError
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Outcomes, Products, Sets, Step
from cqrac.common.reading.page_batch import PageBatch
from cqrac.common.reading.step_observers import Read, StepObserver


class OneRead:
    """The copies that one call of the function can measure, which are T of each state.

    Args:
        states: The numbers that the selection's states have in the shipment.
        label: The start of the id of each request to the channel.
        take_read: Takes a read from Bob's budget. It is called before the first step, so a function
            that measures nothing uses up no read.
        row: The index in the batch of the page that the call is for.
        asked_for: The observables of that page that the call is to decide, by their places on it.

    Attributes:
        spent: By state: the copies that the channel has been asked to measure.
    """

    def __init__(
        self,
        batch: PageBatch,
        line: ChannelLine,
        states: range,
        label: str,
        take_read: Callable[[], None],
        row: int,
        asked_for: Ints,
    ) -> None:
        self._batch = batch
        self._agreement = batch.agreement
        self._line = line
        self._states = states
        self._label = label
        self._take_read = take_read
        self._row = row
        self._asked_for = asked_for
        self._observers = StepObserver()  # Until `_open` brings in the batch's observers.
        self.spent = np.zeros(len(states), np.int64)
        self._arrivals: Ints | None = None  # By state, once Bob has collected the read's copies.
        self._sets: Sets | None = None  # The sets of the last step.
        self._steps_taken = 0
        self._is_closed = False

    @property
    def copies(self) -> int:
        """The copies that the read has cost so far, lost ones included."""
        lost = 0 if self._arrivals is None else (self._agreement.steps - self._arrivals).sum()
        return int(self.spent.sum() + lost)

    def measure(self, members: Ints, wanted: Products, states: Ints) -> Ints:
        """Spend a copy of each of these states, which must be distinct and in ascending order.

        Args:
            members: The independent observables that the channel is to measure.
            wanted: The user's observables, as products of those.

        Returns:
            By [state, wanted observable]: +1, −1, or 0 if the copy was lost.
        """
        if self._is_closed:
            raise InputError(
                "these copies belong to an earlier call of the reader. Measure those of this call."
            )
        if not self._steps_taken:
            self._open(members)
        self._steps_taken += 1
        if self._arrivals is None:
            parities = wanted.parities(self._step(members, wanted, states))
        else:  # The copies that arrived come first, and the channel is not asked for the rest.
            has_copy = self.spent[states] < self._arrivals[states]
            parities = np.zeros((len(states), len(wanted.observables)), np.int32)
            if has_copy.any():
                parities[has_copy] = wanted.parities(self._step(members, wanted, states[has_copy]))
            if not has_copy.all():
                self._observers.copies_lacking(wanted, self._states.start + states[~has_copy])
        return parities

    def close(self) -> None:
        """Refuse all further steps, since the call has ended."""
        self._is_closed = True

    def _open(self, members: Ints) -> None:
        """Take the read from the budget, and collect its copies if Bob `skips_lost_copies`."""
        self._take_read()
        count = len(self._states)
        sets = Sets(members[None], np.array([self._states.start]), np.array([count]))
        if self._agreement.skips_lost_copies:
            step = Step(f"{self._label}/collect", np.ones(count, np.bool_), collects=True)
            self._arrivals = self._ask_channel(sets, step).words.astype(np.int64)
        arrivals = self._arrivals
        if arrivals is None:
            arrivals = np.full(count, self._agreement.steps)
        read = Read(sets, np.array([self._row]), arrivals, self._asked_for[None])
        self._observers = self._batch.begin_read(read)

    def _step(self, members: Ints, wanted: Products, states: Ints) -> Outcomes:
        """Have the channel measure one set on a copy of each of these states."""
        in_shipment = self._states.start + states  # The states' numbers in the shipment.
        sets = self._sets_for(members, wanted, in_shipment[0], in_shipment[-1])
        chosen = np.zeros(sets.state_counts[0], np.bool_)
        chosen[in_shipment - sets.first_states[0]] = True
        # After a crash the function is called again. If it then asks for something else, the
        # checksum gives that request another id, so that it is measured on fresh copies.
        checksum = zlib.crc32(np.concatenate([members, states]).astype("<i8").tobytes())
        step = Step(f"{self._label}/{self._steps_taken}/{checksum:x}", chosen)
        step = self._observers.before_step(sets, step)
        outcomes = self._ask_channel(sets, step)
        self._observers.after_step(sets, step, outcomes)
        self.spent[states] += 1
        return outcomes

    def _ask_channel(self, sets: Sets, step: Step) -> Outcomes:
        """Have the channel take a step, on a further read if the copies have run out.

        They can run out early after a batch was cut off, if the function then asks for something
        else than before. Bob's budget is brought up to date here, until it orders a resupply or
        refuses.
        """
        takes_fresh_copies = step.collects or not self._agreement.skips_lost_copies
        most_retries = self._agreement.reads if takes_fresh_copies else 0
        for _ in range(most_retries):
            with contextlib.suppress(BudgetError):
                return self._line.measure(sets, step, passing_on=BudgetError)
            self._take_read()
        return self._line.measure(sets, step)

    def _sets_for(self, members: Ints, wanted: Products, first: int, last: int) -> Sets:
        """One set on a range of the shipment's states that reaches from `first` to `last`.

        The last step's sets are used again if they will do, since the channel has those set up.
        """
        sets = self._sets
        if sets and sets.wanted is wanted:
            start = sets.first_states[0]
            if start <= first and last < start + sets.state_counts[0]:
                return sets
        self._sets = Sets(members[None], np.array([first]), np.array([last - first + 1]), wanted)
        return self._sets
