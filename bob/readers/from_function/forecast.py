"""The upper bounds that stand in for a forecast when Bob's reader is a user's own function.

For a built-in reader, a `ReadingForecast` chooses T, the copies of each state for one page of bits,
and predicts the success. cqrac cannot know what a user's function will measure. So the user must
give T, no success is promised, and the methods here give only upper bounds.
"""

import numpy as np

from cqrac.common.code.agreement import Agreement, Terms
from cqrac.common.numerics.arrays import Ints
from cqrac.common.planning import read_length
from cqrac.common.planning.reading_forecast import ReadingForecast
from cqrac.common.planning.reading_task import ReadingTask


class FunctionForecast(ReadingForecast):
    """The forecasts for a reader that is a user's function."""

    def most_steps(self, task: ReadingTask, steps: int) -> int:
        """A bound, hardly ever exceeded, on how many of T = `steps` copies arrive despite loss."""
        return read_length.most_arrivals(steps, task.arrival)

    def set_widths(self, terms: Terms) -> tuple[int, ...]:
        """How many observables the channel may measure on one copy: from 1 to n."""
        return tuple(range(1, terms.qubits + 1))

    def most_outcomes(self, agreement: Agreement, data_pages: Ints, reads: Ints) -> int:
        """How many outcomes these pages give, if the function measures all that it is asked for.

        That is every observable of each page, on every copy that the function may use.
        """
        layout = agreement.layout
        selections = layout.selections_of(*layout.in_every_repetition(data_pages))
        # A selection is the states of one block in one repetition, and `sizes` counts its states.
        pages_by_selection = np.bincount(selections, minlength=layout.selections)
        if not agreement.resupply:  # One shipment has copies for only `reads` pages of each.
            pages_by_selection = pages_by_selection.clip(max=agreement.reads)
        states_measured = int(pages_by_selection @ agreement.sizes)
        return states_measured * agreement.most_steps * layout.ordering.members
