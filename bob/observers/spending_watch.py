"""`SpendingWatch`, the observer that tells whether a batch which failed had spent any copy.

Bob charges a batch's reads to his budget before he measures. If the batch is then refused, and has
not touched a single copy, those reads can be given back.
"""

from cqrac.bob.observers.observer import Observer
from cqrac.common.code.agreement import Agreement
from cqrac.common.physics.measurement import Outcomes, Sets, Step
from cqrac.common.reading.step_observers import Read, StepObserver


class SpendingWatch(Observer, StepObserver):
    """An observer of one attempt at a batch of pages.

    Attributes:
        has_spent: Whether the channel has used up any copy for the batch.
    """

    def __init__(self, agreement: Agreement) -> None:
        self._skips_lost_copies = agreement.skips_lost_copies
        self.has_spent = False

    def read_begun(self, read: Read) -> StepObserver:
        """Follow a read. Under loss, it begins with the channel's writing off the lost copies."""
        self.has_spent |= self._skips_lost_copies
        return self

    def after_step(self, sets: Sets, step: Step, outcomes: Outcomes) -> None:
        """Note that copies have been measured."""
        self.has_spent = True
