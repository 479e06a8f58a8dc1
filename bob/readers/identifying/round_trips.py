"""The loop of requests to the channel by which the `identify` reader measures its states.

In each step the channel measures one copy of each state that Bob is not yet sure of. Then Bob
updates his guesses, which decide what to measure next. With very many states both parts are slow,
so the reader splits the states into two groups, and Bob works on the outcomes of one group while
the channel measures the other.

The two groups strictly alternate, so the order of the requests depends on nothing but the outcomes.
That lets Bob repeat the very same requests after a crash.
"""

import asyncio
import contextlib
from collections.abc import Sequence
from typing import NamedTuple

from cqrac.bob.readers.identifying.adaptive_steps import Identification
from cqrac.common.numerics.arrays import Ints
from cqrac.common.physics.measurement import Measure, Outcomes, Step
from cqrac.common.reading.page_batch import PageBatch, open_read
from cqrac.common.runtime.background import off_loop


class StateGroup(NamedTuple):
    """Some states that are measured together, by one request to the channel for each step.

    Attributes:
        search: Bob's guesses at these states, which say what to measure next.
        rows: By state: the index in the batch of the page that it is identified for.
        label: The start of the id of each of its requests.
    """

    search: Identification
    rows: Ints
    label: str


async def take_steps(batch: PageBatch, groups: Sequence[StateGroup]) -> list[Ints]:
    """Identify the states of one group, or of two groups by turns.

    Returns:
        For each group, the *arrivals* of each state: how many of its T copies the steps could use.
    """
    async with contextlib.AsyncExitStack() as lines:
        runs = []
        for group in groups:
            # Each group gets its own line, a function that sends requests to the channel.
            line = await lines.enter_async_context(batch.measuring())
            sets, _ = group.search.next_step()
            arrivals, measure = await open_read(batch, line, group.label, sets, group.rows)
            runs.append(_Run(group, arrivals, measure))
        thinking: dict[_Run, asyncio.Future[None]] = {}  # The updates of guesses now under way.
        try:
            for step in range(batch.agreement.most_steps):
                for run in runs:
                    if run in thinking:
                        await thinking.pop(run)
                    if outcomes := await run.measure(step):
                        thinking[run] = asyncio.ensure_future(run.think(outcomes))
                if not thinking:
                    break
            await asyncio.gather(*thinking.values())
        finally:
            for task in thinking.values():
                task.cancel()
    return [run.arrivals for run in runs]


class _Run:
    """A group that is being measured.

    `arrivals` has the copies that each state's steps can use, and `measure` sends one step's
    request to the channel.
    """

    def __init__(self, group: StateGroup, arrivals: Ints, measure: Measure) -> None:
        self._search = group.search
        self._label = group.label
        self.arrivals = arrivals
        self._measure = measure

    async def measure(self, step: int) -> Outcomes | None:
        """Have the channel take the step with this number, unless every state is finished."""
        self._search.close_if_out_of(self.arrivals)
        if self._search.is_done:
            return None
        sets, chosen = self._search.next_step()
        return await self._measure(sets, Step(f"{self._label}/{step}", chosen))

    async def think(self, outcomes: Outcomes) -> None:
        """Update the guesses with a step's outcomes."""
        await off_loop(self._search.work, self._search.observe, outcomes)
