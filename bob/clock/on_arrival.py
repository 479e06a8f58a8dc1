"""Identifying every state as its copies arrive, before any query, so that Bob stores no copy.

To identify a block, the reader is asked for one of its pages. Only its notes on the states are
kept. Both functions here take new `Batches`, of which none has been read.
"""

from collections.abc import Collection

import numpy as np

from cqrac.bob.batch_log import LoggedBatch, ReadsTaken
from cqrac.bob.batches import Batches
from cqrac.bob.clock.call_log import FinishedCall, Stretch
from cqrac.bob.clock.timers import OnArrivalTimer
from cqrac.common.code.timetable import Timetable
from cqrac.common.reading.recorder import Recorder
from cqrac.common.reading.traces import Trace


async def identify_on_arrival(batches: Batches, timetable: Timetable) -> FinishedCall:
    """Identify all the states, and return that as a protocol session's first call."""
    pages = np.arange(timetable.agreement.layout.blocks)  # Data page i is in block i.
    timer = OnArrivalTimer(timetable, len(pages))
    result = await batches.read(pages, supply=None, recorder=None, traced_bits=(), timer=timer)
    batch = LoggedBatch(pages, finished=True, taken=ReadsTaken(notes=result.notes))
    stretch = Stretch(batch, first_fresh_read=0, ages=timer.oldest)
    return FinishedCall(request_id="", now=0.0, free_at=timer.done_at, stretches=[stretch])


async def replay_arrival(
    batches: Batches,
    timetable: Timetable,
    recorder: Recorder | None,
    traced_bits: Collection[int],
) -> dict[int, Trace]:
    """Go through the identification again, for a recorder, and to return some bits' traces.

    The requests are the same as before, so the channel repeats its outcomes and spends no copy.
    """
    layout = timetable.agreement.layout
    traced_pages = np.array(list(traced_bits), np.int64) // layout.page_bits
    pages = np.union1d(np.arange(layout.blocks), traced_pages)
    batches.check_can_record(pages, recorder)
    timer = OnArrivalTimer(timetable, len(pages))
    return (await batches.read(pages, None, recorder, traced_bits, timer)).traces
