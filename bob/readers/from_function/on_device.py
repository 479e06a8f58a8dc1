"""The forecast of the work that a user's own reader function gives to a quantum device.

A device bills for its jobs, and for its shots, each of which is one copy. cqrac cannot know what
the function will measure, so it assumes that each call measures just the observables that it is
asked for, on all its copies.
"""

from cqrac.common.code.agreement import Agreement
from cqrac.common.devices.reader_on_device import ReaderOnDevice
from cqrac.common.devices.rounds import PageWork, Round


class FunctionOnDevice(ReaderOnDevice):
    """How a reader that is a user's function uses a device."""

    def rounds(self, agreement: Agreement, work: PageWork) -> list[Round]:
        """The device's work for some pages of bits: one `Round`, repeated for each call.

        No two calls share a job.
        """
        layout = agreement.layout
        readings = work.pages * layout.repetitions  # Each page is read once in each repetition.
        calls = readings * work.times * layout.reads_per_page
        states_per_call = work.states / readings
        return [Round(states_per_call, agreement.most_steps, times=calls)]
