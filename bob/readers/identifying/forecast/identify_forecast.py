"""The forecasts for the `identify` reader: the copies that it needs, and the success that it gives.

This reader works out which state Bob holds, and then computes that state's votes. It errs only if
it takes one state for another. Alice asks this class, before she ships anything, how many copies T
of each state make such errors rare enough. The formulas are in `wrong_bits`.

The argument `task` holds the number of states N_s, the success F to aim for, and the noise. The
argument `steps` is T.
"""

import numpy as np

from cqrac.bob.readers.identifying.forecast import stopping_times, wrong_bits
from cqrac.common.code.agreement import Agreement, Terms
from cqrac.common.code.conditions import Conditions
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.numerics.arrays import Floats, Ints, totals_before
from cqrac.common.planning.reading_forecast import ReadingForecast
from cqrac.common.planning.reading_task import ReadingTask


class IdentifyForecast(ReadingForecast):
    """The forecasts for the `identify` reader."""

    def choose_steps(self, task: ReadingTask) -> int:
        """The least T at which misidentified states make a bit wrong less often than 1 − F."""
        return wrong_bits.choose_steps(task)

    def most_steps(self, task: ReadingTask, steps: int) -> int:
        """The most copies of a state that are worth measuring, of those that arrive."""
        return wrong_bits.most_steps(task, steps)

    def stopping_bits(self, task: ReadingTask, steps: int) -> int:
        """The b for which Bob stops measuring a state once its posterior error is down to 2⁻ᵇ."""
        return wrong_bits.stopping_bits(task, steps)

    def error_bound(self, task: ReadingTask, steps: int) -> float | None:
        """The union bound on the probability that misidentified states make a bit wrong."""
        return wrong_bits.error_bound(task, steps)

    def estimate_success(self, encoded: float, task: ReadingTask, steps: int) -> float:
        """A cautious estimate of one repetition's success, from its `encoded` one."""
        return wrong_bits.estimate_success(encoded, task, steps)

    def still_measuring(self, agreement: Agreement, actual: Conditions) -> Floats:
        """For each step: the probability that Bob is not yet sure which state he holds."""
        return stopping_times.still_measuring(agreement, actual)

    def reads_by_page(self, layout: Layout, data_pages: Ints) -> Ints:
        """How many reads of T copies each of these pages takes, if they are read in turn.

        The first page of each block takes one. The others take none, since by then Bob knows the
        block's states.
        """
        blocks = data_pages % layout.blocks
        earlier_pages_in_block = totals_before(blocks)
        return np.where(earlier_pages_in_block == 0, 1, 0)

    def readout_factors(self, ordering: Ordering) -> int:
        """The most outcomes that the reader combines, each of which may suffer a readout error.

        That is n, since it uses all the outcomes of a copy.
        """
        return ordering.qubits

    def set_widths(self, terms: Terms) -> tuple[int, ...]:
        """How many observables the reader measures on one copy: the n that generate a context."""
        return (terms.qubits,)
