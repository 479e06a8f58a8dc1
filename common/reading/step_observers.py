"""The observer interfaces through which optional features follow what Bob's reader measures.

Traces, recordings of outcomes and the simulated clock all need to see the measurements, while a
plain query has no observers. Such a feature attaches a `ReadObserver` to the batch of data that is
to be read. Whenever the reader begins on T fresh copies of some states, which is a `Read`, that
observer gives a `StepObserver`. This is shown each *step*, in which Bob measures one copy of some
of those states. The reader need not know who is watching.
"""

from collections.abc import Sequence
from typing import NamedTuple

from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Measure, Outcomes, Products, Sets, Step


class Read(NamedTuple):
    """The reads that a reader begins together: one read, of T copies, in each lane of some sets.

    A lane is one commuting set together with one of the states on which it is measured.

    Attributes:
        rows: By set: the index, in the batch, of the page that it is measured for.
        arrivals: By lane: how many copies are left for Bob's steps, once lost ones are set aside.
        members: By set: the observables of its page that it is to decide, by their places on the
            page. It is None if the read serves every page of a block.
    """

    sets: Sets
    rows: Ints
    arrivals: Ints
    members: Ints | None = None


class StepObserver:
    """An observer of the steps of one `Read`. In a step, Bob measures one copy in some lanes."""

    def before_step(self, sets: Sets, step: Step) -> Step:
        """Return the request for a step, with anything added that the channel must be told."""
        return step

    def after_step(self, sets: Sets, step: Step, outcomes: Outcomes) -> None:
        """Take note of the outcomes of a step, or of several that the channel took at once."""

    def copies_lacking(self, wanted: Products, states: Ints) -> None:
        """Take note that a user's reader asked for copies of these states that never arrived."""


class ReadObserver:
    """An observer of a batch of pages, which is told of each read that the reader begins."""

    def read_begun(self, read: Read) -> StepObserver:
        """Return the observer for the steps of a read. By default it ignores them."""
        return StepObserver()


class StepObservers(StepObserver):
    """All the observers of one `Read`, acting as one."""

    def __init__(self, observers: Sequence[StepObserver]) -> None:
        self._observers = observers

    def before_step(self, sets: Sets, step: Step) -> Step:
        """Let each observer add to the request for a step."""
        for observer in self._observers:
            step = observer.before_step(sets, step)
        return step

    def after_step(self, sets: Sets, step: Step, outcomes: Outcomes) -> None:
        """Show each observer the outcomes of a step."""
        for observer in self._observers:
            observer.after_step(sets, step, outcomes)

    def copies_lacking(self, wanted: Products, states: Ints) -> None:
        """Tell each observer of copies that never arrived."""
        for observer in self._observers:
            observer.copies_lacking(wanted, states)

    def around(self, measure: Measure) -> Measure:
        """A function that measures as `measure` does, while the observers follow each step."""
        if not self._observers:
            return measure

        async def observed_measure(sets: Sets, step: Step) -> Outcomes:
            """Have the channel take one step or burst."""
            step = self.before_step(sets, step)
            outcomes = await measure(sets, step)
            self.after_step(sets, step, outcomes)
            return outcomes

        return observed_measure
