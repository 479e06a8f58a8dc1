"""What must be known of a reader before it can measure on a quantum device.

A device runs *circuits*, each of which prepares one state and measures one commuting set. A *shot*
is one run of a circuit, and stands for one copy. Since every job waits in the device's queue, the
channel runs shots ahead of Bob's steps, and the user is told the likely bill beforehand.

A reader may name a subclass of `ReaderOnDevice` in its entry of the registry.
"""

from cqrac.common.code.agreement import Agreement
from cqrac.common.code.layout import Layout
from cqrac.common.code.orderings import Ordering
from cqrac.common.devices.calibration import page_circuits
from cqrac.common.devices.rounds import PageWork, Round
from cqrac.common.numerics.arrays import Flags, Ints
from cqrac.common.physics.measurement import Circuit


class ReaderOnDevice:
    """How one kind of reader uses a device. The defaults suit one that reads page by page.

    Attributes:
        error_weight: How many times over the reader must count the errors of a device, which can
            strike several qubits at once.
    """

    error_weight = 1

    def calibration_circuits(self, ordering: Ordering, count: int) -> tuple[Circuit, ...]:
        """Up to `count` circuits like those that it will run, on which to calibrate a device."""
        return page_circuits(ordering, count)

    def steps_ahead(self, agreement: Agreement) -> tuple[int, int]:
        """The least and the most steps for which a device should run a circuit's shots ahead.

        By default both are the whole read, which suits a reader that keeps to its sets.
        """
        return agreement.most_steps, agreement.most_steps

    def rounds(self, agreement: Agreement, work: PageWork) -> list[Round]:
        """The most that a device must do to read some pages."""
        shots = agreement.most_steps * work.times
        return [Round(work.states, shots, times=agreement.layout.ordering.reads_per_page)]

    def pages_to_measure(self, layout: Layout, wanted: Ints, known: Flags) -> Ints:
        """Those of the `wanted` pages for which it must measure, if it knows the pages marked."""
        return wanted[~known[wanted]]
