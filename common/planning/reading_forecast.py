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
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.errors import InputError
from cqrac.common.numerics.arrays import Ints
from cqrac.common.planning.reading_task import ReadingTask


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

    def success_after(self, encoded: float, task: ReadingTask, steps: int) -> float | None:
        """A cautious forecast of one repetition's success, once reading errors are included.

        `encoded` is the success without such errors. The result is None for a reader that cannot
        forecast its errors, and so promises no success.
        """
        return None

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
