"""The jobs and the shots that a user's own reader is expected to take on a quantum device."""

from cqrac.common.code.agreement import Agreement
from cqrac.common.devices.reader_on_device import ReaderOnDevice
from cqrac.common.devices.rounds import PageWork, Round


class FunctionOnDevice(ReaderOnDevice):
    """How a reader that is a user's function uses a device."""

    def rounds(self, agreement: Agreement, work: PageWork) -> list[Round]:
        """A device's work if each call measures its own observables. No two calls share a job."""
        layout = agreement.layout
        readings = work.pages * layout.repetitions
        calls = readings * work.times * layout.ordering.reads_per_page
        return [Round(work.states / readings, agreement.most_steps, times=calls)]
