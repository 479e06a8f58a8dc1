"""The bookkeeping that tells the channel how old each copy is when Bob measures it.

With the simulated clock, a copy decays for as long as Bob has held it, so the channel needs the age
of each copy that he measures. A reader knows nothing of time. So a `Timer` observes the reader's
work on a batch of pages (groups of data bits), and makes a `TimedReads` whenever the reader begins
on fresh copies. That object adds the ages to each request, and afterwards counts the copies that
were measured. The subclasses of `Timer`, which have the formulas for the ages, are in `timers`.

A *lane* is one set of commuting observables with one state on which the set is measured, and a
*read* is the T copies that a lane may spend. A *step* measures one copy in each lane that it has
chosen, and a *burst* is several such steps in one request.
"""

import dataclasses
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cqrac.bob.observers.observer import Observer
from cqrac.common.code.timetable import Timetable
from cqrac.common.numerics.arrays import Floats, Ints, expand_ranges, totals_before
from cqrac.common.physics.measurement import Outcomes, Sets, Step
from cqrac.common.reading.step_observers import Read, StepObserver

NO_AGE = -1.0  # Stands for the age of the oldest copy of a page that took none.


class StepCopies(NamedTuple):
    """The copies that one step or burst may spend, in the order in which they are measured.

    Attributes:
        states: By copy: the number of its state in the shipment.
        rows: By copy: the index, in the batch, of the page that it is measured for.
        reads: By copy: how many reads of its state the batch had begun before its own.
        steps: By copy: how many steps its lane had taken before it.
        arrivals: By copy: how many copies its read has, once any lost ones are set aside.
    """

    states: Ints
    rows: Ints
    reads: Ints
    steps: Ints
    arrivals: Ints


class Timer(Observer, ABC):
    """The timekeeper of one batch of pages, which knows when each of its copies is measured.

    Attributes:
        measured: By page: the copies that have been measured for it. A lost copy is not measured.
        oldest: By page: the age of the oldest of those, or `NO_AGE` if there is none, or if copies
            do not age.
    """

    def __init__(self, timetable: Timetable, pages: int, trials: int = 1) -> None:
        self.timetable = timetable
        self.measured = np.zeros(pages, np.int64)
        self.oldest = np.full(pages, NO_AGE, np.float32)
        # By state: how many reads the batch has begun. Each trial has all the states again.
        self._reads_begun = np.zeros(trials * timetable.agreement.states, np.int32)

    def read_begun(self, read: Read) -> "TimedReads":
        """Begin to time a read in every lane of some sets."""
        sets = read.sets
        states = expand_ranges(sets.first_states, sets.state_counts)  # By lane.
        # A state that is in several lanes gives each of them a further read.
        reads = self._reads_begun[states] + totals_before(states)
        np.add.at(self._reads_begun, states, 1)
        lane_rows = np.repeat(read.rows, sets.state_counts)
        no_steps = np.zeros(len(states), np.int64)
        first_copies = StepCopies(states, lane_rows, reads, no_steps, read.arrivals)
        return TimedReads(self, sets, first_copies)

    @abstractmethod
    def ages(self, copies: StepCopies) -> Floats:
        """How long Bob will have held each of these copies, if he measures them next."""

    def advance(self, copies: StepCopies) -> None:
        """Let the time pass in which Bob measures these copies, none of which is lost."""
        np.add.at(self.measured, copies.rows, 1)


class TimedReads(StepObserver):
    """The observer that times the steps of some reads that were begun together.

    A step must be on the `sets` with which the reads were begun. There is one exception: if those
    sets have each state just once, in ascending order, a step may be on any sets with some of those
    states.

    Args:
        lanes: By lane of the `sets`: the first copy that it will spend.
    """

    def __init__(self, timer: Timer, sets: Sets, lanes: StepCopies) -> None:
        self._timer = timer
        self._sets = sets
        self._lanes = lanes

    def before_step(self, sets: Sets, step: Step) -> Step:
        """The step, with the age of each copy that it may spend, if copies age."""
        if not self._timer.timetable.clock.copies_age:
            return step
        lanes = self._chosen_lanes(sets, step)
        ages = self._timer.ages(self._copies(lanes, step.most_steps))
        return dataclasses.replace(step, ages=np.maximum(ages, 0).astype(np.float32))

    def after_step(self, sets: Sets, step: Step, outcomes: Outcomes) -> None:
        """Count the copies that a step has measured, note their ages, and let the time pass."""
        lanes = self._chosen_lanes(sets, step)
        steps_taken = len(outcomes.words) // len(lanes)
        spent = self._copies(lanes, steps_taken)
        measured = StepCopies(*(by_copy[outcomes.arrived] for by_copy in spent))  # Less the lost.
        if step.ages is not None:
            ages = step.ages[: len(outcomes.words)][outcomes.arrived]
            np.maximum.at(self._timer.oldest, measured.rows, ages)
        self._timer.advance(measured)
        self._lanes.steps[lanes] += steps_taken

    def _chosen_lanes(self, sets: Sets, step: Step) -> Ints:
        """The lanes that a step has chosen, numbered as they were when the reads were begun."""
        if sets is self._sets:
            return np.flatnonzero(step.chosen)
        states = expand_ranges(sets.first_states, sets.state_counts)[step.chosen]
        return np.searchsorted(self._lanes.states, states)

    def _copies(self, lanes: Ints, steps: int) -> StepCopies:
        """The copies that so many further steps spend in these lanes, step after step."""
        repeated = np.tile(lanes, steps)
        copies = StepCopies(*(by_lane[repeated] for by_lane in self._lanes))
        step_in_burst = np.repeat(np.arange(steps), len(lanes))
        return copies._replace(steps=copies.steps + step_in_burst)
