"""What a reader will need, as it is worked out before anything is shipped. Above all, that is T.

T is the number of copies of each state that one read takes. More copies make reading errors rarer
and k larger, so Alice ships the least T that keeps the success per bit at the promised F.

Each of cqrac's readers has a subclass of `ReadingForecast` in its folder `forecast`. A reader that
has none gets the defaults here. The user must then give T, and no success is promised.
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
        """−log₂ of the posterior error at which it stops measuring a state, for the agreement.

        It is 0 for a reader that does not identify states.
        """
        return 0

    def reads_by_page(self, layout: Layout, data_pages: Ints) -> Ints:
        """The most reads of its block that each of these distinct pages takes, if read in turn."""
        return np.full(len(data_pages), layout.ordering.reads_per_page)

    def readout_factors(self, ordering: Ordering) -> int:
        """The most outcomes that it multiplies together, each of which may be misread."""
        return int(ordering.factors.max())

    def set_widths(self, terms: Terms) -> tuple[int, ...]:
        """The widths that its sets may have: how many observables it measures on one copy."""
        return (terms.qubits,) if terms.ordering == "paged" else (1, 2)

    def most_outcomes(self, agreement: Agreement, data_pages: Ints, reads: Ints) -> int:
        """The most outcomes that these pages give, which is one for each observable on each copy.

        `reads` says, by selection, how many reads the reader has set aside for them.
        """
        states = int(reads @ agreement.sizes)
        return states * agreement.most_steps * max(self.set_widths(agreement.terms))
