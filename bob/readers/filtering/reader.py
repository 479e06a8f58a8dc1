"""The paper's reader, which measures copy after copy and lets the states with steady outcomes vote.

A state either fixes the parity of an observable, or gives +1 and −1 at random. In T-step filtering
(the paper's section "Retrieval") Bob measures up to T copies of each state. He drops a state as
soon as its outcomes differ, and a state whose outcomes all agree votes for that parity. That is the
*strict* rule. Under noise, a more lenient rule decides.

This file has the loop over the T steps. The dropping and the voting are done by a `Filter`, which
is shown the outcomes of each step. The plain one is in `table_filter`.

Bob saves copies and round trips in two ways. He measures a whole set of commuting observables on
each copy, which gives him the parities of all their products. And he measures many sets and states
side by side. Those make up a *pass*, in which each pair of a set and a state is called a *lane*.
"""

import numpy as np

from cqrac.bob.readers.filtering.filter_choice import FilterChoice
from cqrac.bob.readers.page_reader import PageReader, Pass
from cqrac.common.code.agreement import Agreement
from cqrac.common.numerics.arrays import Floats
from cqrac.common.runtime.background import off_loop


class FilteringReader(PageReader):
    """The `filter` reader, which tells fixed parities from unbiased ones by the agreed rule.

    Attributes:
        unused_settings: The settings that have no effect on this reader, of which there are none.
    """

    unused_settings = ()

    def __init__(self, agreement: Agreement) -> None:
        super().__init__(agreement)
        self._choice = FilterChoice(agreement)

    async def vote(self, one_pass: Pass) -> Floats:
        """Take up to T steps, and return the sum of the states' votes on each observable.

        The result is indexed by [set, product of that set's members].
        """
        filter = await self._choice.new_filter(one_pass)
        work = self._choice.work_per_step(one_pass)  # `off_loop` takes a thread if this is large.
        while True:
            # A lane is open as long as its state has not been dropped for every observable.
            is_open = filter.open_lanes
            steps_left = one_pass.steps_left(is_open)
            if not steps_left.any():
                return await off_loop(work, filter.votes)

            # Measure one copy in each open lane. If the filter can tell the channel what to `watch`
            # for, the channel goes on by itself until a lane closes, and returns several steps.
            watch = filter.watch(int(steps_left.min())) if steps_left.all() else None
            lanes = np.flatnonzero(is_open)
            for outcomes in await one_pass.measure(is_open, watch):
                arrived = outcomes.arrived  # This leaves out any copies that were lost.
                await off_loop(work, filter.observe, lanes[arrived], outcomes.words[arrived])

    def most_lanes(self, for_trials: bool) -> int:
        """The most lanes in a pass, which depends on the memory that the chosen filter needs."""
        return self._choice.most_lanes(for_trials) or super().most_lanes(for_trials)

    def check_room(self) -> None:
        """Refuse an agreement under which the filter of one page would not fit in memory."""
        self._choice.check_room()

    def warm_up(self) -> None:
        """Load any compiled code that the chosen filter needs."""
        self._choice.warm_up()
