"""The interface by which a reader forecasts the copies that it will need, and the success it gives.

A *reader* is a way for Bob to get bits from his copies. A *read* is T copies of each state of a
block, and a *step* measures one copy of each. More copies make reading errors rarer, but raise k,
the number of qubits sent. So before she ships anything, Alice asks the reader's forecast for the
least T that keeps the success per bit at the promised F.

Each of cqrac's readers has a subclass of `ReadingForecast`, in its `forecast` folder or module. A
reader that has none gets the defaults here. The user must then give T, and no success is promised.

A *page* is a few bits of a block that the paper's reader gets from the same copies.
"""

import numpy as np

from cqrac.common import caps
from cqrac.common.code.agreement import Agreement, Terms
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Floats, Ints
from cqrac.common.planning.reading_task import ReadingTask

_RARE = 0.01  # A bound on the reading errors up to this is close enough to the truth to be used.


class ReadingForecast:
    """The forecasts for one kind of reader. The defaults suit one that reads page by page."""

    def choose_steps(self, task: ReadingTask) -> int:
        """A small T at which reading errors make a bit wrong with a probability below 1 − F.

        The default raises an `InputError`, so that the user must give T.
        """
        raise InputError("this reader cannot work out its own T. Give it [[steps]].")

    def most_steps(self, task: ReadingTask, steps: int) -> int:
        """The most steps of a read with T = `steps` copies. By default, all that the cap allows."""
        return min(steps, caps.STEPS)

    def error_bound(self, task: ReadingTask, steps: int) -> float | None:
        """An upper bound on the probability that reading errors make a bit wrong, at T = `steps`.

        It is None for a reader that cannot forecast its errors, and so promises no success.
        """
        return None

    def estimate_success(self, encoded: float, task: ReadingTask, steps: int) -> float:
        """A cautious estimate of one repetition's success, for where the bound says too little.

        `encoded` is the success without reading errors. By default it is that of guessing.
        """
        return 0.5

    def is_bounded(self, task: ReadingTask, steps: int) -> bool:
        """Whether reading errors are known to be rare: within 1 − F, or at most 1 in 100."""
        bound = self.error_bound(task, steps)
        return bound is not None and bound <= max(1 - task.success, _RARE)

    def success_after(self, encoded: float, task: ReadingTask, steps: int) -> float | None:
        """One repetition's success with reading errors, or None if there is no forecast of them.

        For an exact encoding whose reading `is_bounded`, it is a lower bound, which can be
        promised. Otherwise it is only a cautious estimate.
        """
        bound = self.error_bound(task, steps)
        if bound is None:
            return None
        if encoded == 1 and self.is_bounded(task, steps):
            return max(1 - bound, 0.5)
        return max(encoded - bound, self.estimate_success(encoded, task, steps))

    def still_measuring(self, agreement: Agreement, actual: Conditions) -> Floats:
        """For each step of a read: the probability that Bob has not yet finished with a state.

        He reads by the agreement's conditions, while his copies really have the `actual` ones.
        Leave out that he may run short of copies. By default he takes every step.
        """
        return np.ones(agreement.most_steps)

    def stopping_bits(self, task: ReadingTask, steps: int) -> int:
        """The b for which the reader stops measuring a state once its error is down to 2⁻ᵇ.

        That error is the probability that Bob has identified the state wrongly. The result goes
        into the agreement, and is 0 for a reader that does not identify states.
        """
        return 0

    def reads_by_page(self, layout: Layout, data_pages: Ints) -> Ints:
        """The most reads of its block that each of these distinct pages takes, if read in turn."""
        return np.full(len(data_pages), layout.ordering.reads_per_page)

    def readout_factors(self, ordering: Ordering) -> int:
        """The most outcomes that the reader multiplies together, each of which may be misread."""
        return int(ordering.factors.max())

    def set_widths(self, terms: Terms) -> tuple[int, ...]:
        """The numbers of commuting observables that the reader may measure on one copy."""
        return (terms.qubits,) if terms.ordering == "paged" else (1, 2)

    def most_outcomes(self, agreement: Agreement, data_pages: Ints, reads: Ints) -> int:
        """The most outcomes that these pages give, which is one for each observable on each copy.

        `reads` says how many reads the reader has set aside for those pages, for each block in each
        repetition.
        """
        states = int(reads @ agreement.sizes)
        return states * agreement.most_steps * max(self.set_widths(agreement.terms))
