"""The count of the copies that Alice has sent, state by state, by which none is ever used twice.

Measuring destroys a copy. A simulator could give outcomes without end, so the channel enters each
of Bob's requests, or *steps*, in this account, and refuses one that needs more copies than are
left.

Usually a step takes its copies straight from those that Alice has deposited. On a link that loses
nearly every copy, Bob first *collects* a *read*, which is a fixed number of copies of one state.
The lost ones are written off at once, and the arrivals wait for later steps to measure them.
"""

import mmap
from typing import NamedTuple

import numpy as np

from cqrac.common.errors import BudgetError
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Copies

_MANY_STATES = 2**20  # From so many states on, only the counts that are used take up memory.


class Use(NamedTuple):
    """What one step did to a shipment's copies.

    Attributes:
        states: The state number of each copy that it spent, or of each read that it collected.
        lost: How many copies it found to be lost.
        arrivals: For each read that it collected, how many copies arrived. None if it measured.
    """

    states: Ints
    lost: int
    arrivals: Ints | None = None


def collected(states: Ints, arrivals: Ints, read_copies: int) -> Use:
    """The `Use` of a step that collects one read of each of these states, with these arrivals."""
    lost = len(states) * read_copies - int(arrivals.sum())
    return Use(states, lost, arrivals)


def _counts_from_zero(state_count: int) -> Ints:
    """A count of 0 for each state. If those are very many, only the counts in use take memory.

    A batch of trials has all the states once for each trial, and Bob measures very few of them.
    NumPy asks for huge pages for a large array, and would so have 2 MB cleared for each trial.
    """
    if state_count < _MANY_STATES:
        return np.zeros(state_count, np.int64)
    size = state_count * np.dtype(np.int64).itemsize
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), np.int64)


class CopyAccount:
    """How many copies of each state there are, and what has become of them.

    Attributes:
        copies_of_each: How many copies of each state have been deposited.
        read_copies: How many copies of a state Bob collects at a time, or 0 if his steps take their
            copies straight from the deposits.
        taken: By state: the copies that have been taken from the deposits.
        waiting: By state: the copies that Bob has collected, and that wait to be measured. It is
            empty without `read_copies`.
        measured: How many copies have been measured in all.
        lost: How many copies have been lost in all.
    """

    def __init__(self, state_count: int, read_copies: int) -> None:
        self.copies_of_each = 0
        self.read_copies = read_copies
        self.taken = _counts_from_zero(state_count)
        self.waiting = np.zeros(state_count if read_copies else 0, np.int64)
        self.measured = 0
        self.lost = 0

    @property
    def copies(self) -> Copies:
        """How many copies were sent, measured and lost, and how many are left."""
        sent = self.copies_of_each * len(self.taken)
        return Copies(sent, self.measured, self.lost, left=sent - self.measured - self.lost)

    def enter(self, use: Use, times: int = 1) -> None:
        """Enter a step in the account, or with `times` = −1, take it out again."""
        self.lost += times * use.lost
        if use.arrivals is not None:
            np.add.at(self.taken, use.states, times * self.read_copies)
            np.add.at(self.waiting, use.states, times * use.arrivals)
            return
        self.measured += times * (len(use.states) - use.lost)
        if self.read_copies:
            np.subtract.at(self.waiting, use.states, times)
        else:
            np.add.at(self.taken, use.states, times)

    def check(self, states: Ints) -> None:
        """Refuse a step that has been entered, if it used more of these states than there were."""
        taken = self.taken[states]
        if taken.max() > self.copies_of_each:
            raise BudgetError(
                f"all {self.copies_of_each} copies of state {states[taken.argmax()]} are "
                "spent. Measuring destroys a copy, so Alice must ship more."
            )
        if self.read_copies and (waiting := self.waiting[states]).min() < 0:
            raise BudgetError(
                f"every copy of state {states[waiting.argmin()]} that has arrived is spent. "
                "Collect another read's copies first."
            )

    def check_would_fit(self, use: Use) -> None:
        """Refuse a step that has not been entered, as `check` would. The account is not changed."""
        self.enter(use)
        try:
            self.check(use.states)
        finally:
            self.enter(use, times=-1)
