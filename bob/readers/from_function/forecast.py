"""What little can be forecast of a user's own reader.

cqrac cannot know what the function will measure. So the user must give T, no success is promised,
and the methods here give only upper bounds.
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
        """A number of arrivals that a read of T = `steps` copies hardly ever exceeds."""
        return read_length.most_arrivals(steps, task.arrival)

    def set_widths(self, terms: Terms) -> tuple[int, ...]:
        """How many observables the channel may measure on one copy: from 1 to n."""
        return tuple(range(1, terms.qubits + 1))

    def most_outcomes(self, agreement: Agreement, data_pages: Ints, reads: Ints) -> int:
        """How many outcomes it gets if each call measures its own observables on all its copies."""
        layout = agreement.layout
        selections = layout.selections_of(*layout.in_every_repetition(data_pages))
        pages = np.bincount(selections, minlength=layout.selections)
        if not agreement.resupply:  # No more pages than that can be measured.
            pages = pages.clip(max=agreement.reads)
        return int(pages @ agreement.sizes) * agreement.most_steps * layout.ordering.members
