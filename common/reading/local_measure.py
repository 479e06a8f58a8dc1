"""Measuring on a simulated channel that is in Bob's own process, as with `in_process=True`.

Bob measures through an asynchronous function, which usually makes a round trip over gRPC. In one
process no round trip is needed. A user's reader runs in a thread of its own, and is much faster if
it can call the channel directly, so this kind of function offers that too.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

from cqrac.common.physics.measurement import Outcomes, Sets, Step
from cqrac.common.runtime.background import off_loop


@dataclass(frozen=True)
class LocalMeasure:
    """The `Measure` of a simulated channel that is in Bob's own process.

    Attributes:
        at_once: Takes a step in the calling thread, which needs no event loop.
    """

    at_once: Callable[[Sets, Step], Outcomes]

    async def __call__(self, sets: Sets, step: Step) -> Outcomes:
        """Have the channel take one step or burst, in a thread if the work is large."""
        await asyncio.sleep(0)  # Let other tasks run, and let this one be cancelled.
        return await off_loop(sets.lane_count * sets.width, self.at_once, sets, step)
