"""Bob's identification of every state as its copies arrive, before any query is asked.

Copies that wait in a quantum memory decay. With the setting `on_arrival`, Bob therefore stores
none. He works out at once which states Alice has sent, and later answers every query from that
classical knowledge.

The `identify` reader works out all the states of a block of data whenever it is asked for any page
(a group of bits) of that block. So Bob asks it for one page of each block. He throws away the bits,
and keeps only the reader's notes, which say what the states are.

Both functions take a new `Batches`, which is Bob's means to read pages, with nothing read so far.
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
    """Identify all the states, and return the record of that work for Bob's log of calls."""
    pages = np.arange(timetable.agreement.layout.blocks)  # Data page i is in block i.
    timer = OnArrivalTimer(timetable, len(pages))
    result = await batches.read(pages, supply=None, observers=[timer])
    batch = LoggedBatch(pages, finished=True, taken=ReadsTaken(notes=result.notes))
    stretch = Stretch(batch, first_fresh_read=0, ages=timer.oldest)
    return FinishedCall(request_id="", now=0.0, free_at=timer.done_at, stretches=[stretch])


async def replay_arrival(
    batches: Batches, timetable: Timetable, observers: Sequence[Observer]
) -> None:
    """Go through the identification again, for observers such as a tracer or a recorder.

    The observers come with a query, and so were not there when the copies arrived. The requests are
    the same as before, so the channel repeats its outcomes and spends no copy.
    """
    followed = [page for observer in observers for page in observer.pages_followed]
    one_page_of_each_block = np.arange(timetable.agreement.layout.blocks)
    pages = np.union1d(one_page_of_each_block, np.array(followed, np.int64))
    batches.check_can_follow(pages, observers)
    timer = OnArrivalTimer(timetable, len(pages))
    await batches.read(pages, supply=None, observers=[timer, *observers])
