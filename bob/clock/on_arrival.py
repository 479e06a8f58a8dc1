"""Identifying every state as its copies arrive, before any query, so that Bob stores no copy.

To identify a block, the reader is asked for one of its pages. Only its notes on the states are
kept. Both functions here take new `Batches`, of which none has been read.
"""

from collections.abc import Sequence

import numpy as np

from cqrac.bob.batch_log import LoggedBatch, ReadsTaken
from cqrac.bob.batches import Batches
from cqrac.bob.clock.call_log import FinishedCall, Stretch
from cqrac.bob.clock.timers import OnArrivalTimer
from cqrac.bob.observers.observer import Observer
from cqrac.common.code.timetable import Timetable


async def identify_on_arrival(batches: Batches, timetable: Timetable) -> FinishedCall:
    """Identify all the states, and return that as a protocol session's first call."""
    pages = np.arange(timetable.agreement.layout.blocks)  # Data page i is in block i.
    timer = OnArrivalTimer(timetable, len(pages))
    result = await batches.read(pages, supply=None, observers=[timer])
    batch = LoggedBatch(pages, finished=True, taken=ReadsTaken(notes=result.notes))
    stretch = Stretch(batch, first_fresh_read=0, ages=timer.oldest)
    return FinishedCall(request_id="", now=0.0, free_at=timer.done_at, stretches=[stretch])


async def replay_arrival(
    batches: Batches, timetable: Timetable, observers: Sequence[Observer]
) -> None:
    """Go through the identification again, for observers who were not there at the time.

    The requests are the same as before, so the channel repeats its outcomes and spends no copy.
    """
    followed = [page for observer in observers for page in observer.pages_followed]
    pages = np.union1d(np.arange(timetable.agreement.layout.blocks), np.array(followed, np.int64))
    batches.check_can_follow(pages, observers)
    timer = OnArrivalTimer(timetable, len(pages))
    await batches.read(pages, supply=None, observers=[timer, *observers])
