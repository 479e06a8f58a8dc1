"""The interface by which a reader, Bob's way of using his copies, says how it uses a device.

The device runs *circuits*, each of which prepares a state and measures one commuting set. A *shot*
is one run of a circuit, and stands for one copy. In each of his *steps*, Bob measures one copy of
each state. Since every job waits in the device's queue, the channel runs shots ahead of those
steps, and the user is told the likely bill beforehand. Both depend on the reader, and so do the
circuits on which the device is best calibrated.

The interface is optional. A reader may name a subclass of `ReaderOnDevice` in its entry in
`common.configuration.registry`, and otherwise gets the defaults.
"""

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.devices.calibration import page_circuits
from cqrac.common.devices.rounds import PageWork, Round
from cqrac.common.numerics.arrays import Flags, Ints
from cqrac.common.physics.measurement import Circuit


class ReaderOnDevice:
    """How one kind of reader uses a device.

    The defaults suit a reader that measures for one page at a time, where a *page* is a group of
    data bits whose observables commute.

    Attributes:
        error_weight: How many times over the reader must count the errors of a device, which can
            strike several qubits at once.
    """

    error_weight = 1

    def calibration_circuits(self, ordering: Ordering, count: int) -> tuple[Circuit, ...]:
        """Up to `count` circuits like those of the reader, on which to calibrate a device."""
        return page_circuits(ordering, count)

    def steps_ahead(self, agreement: Agreement) -> tuple[int, int]:
        """The least and the most steps for which a device should run a circuit's shots ahead.

        By default both are all the steps that a read may take, which suits a reader that measures
        the same sets in every step.
        """
        return agreement.most_steps, agreement.most_steps

    def rounds(self, agreement: Agreement, work: PageWork) -> list[Round]:
        """The most circuits and shots that a device must run to read some pages."""
        shots = agreement.most_steps * work.times
        return [Round(work.states, shots, times=agreement.layout.reads_per_page)]

    def pages_to_measure(self, layout: Layout, wanted: Ints, known: Flags) -> Ints:
        """The `wanted` pages that need measurements, if `known` flags those that Bob has read."""
        return wanted[~known[wanted]]
