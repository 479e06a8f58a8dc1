"""What a reader will face on a quantum device, whose errors have been measured by a calibration.

T is chosen just as for a simulated noise. The difference is in what the user is told if no T will
do, since a device's errors cannot simply be lowered.
"""

from dataclasses import dataclass

from cqrac.common.devices.calibration import Calibration
from cqrac.common.planning.reading_task import NO_FILTER, ReadingTask


@dataclass(frozen=True, kw_only=True)
class CalibratedTask(ReadingTask):
    """A `ReadingTask` whose `conditions` include the errors in this `calibration`."""

    calibration: Calibration

    def causes_of_errors(self) -> list[str]:
        """What the noise does to the outcomes, together with what was measured of the device."""
        causes = super().causes_of_errors()
        flip = self.calibration.flip
        counted_as = ", as identify must count it" if self.filter == NO_FILTER else ""
        causes[0] += f"{counted_as} (the device was measured at up to {flip:.1%})"
        if flip == 0.5:
            causes[0] += ", as if the device gave its bits or its circuits in another order"
        return causes

    def remedy(self) -> str:
        """The start of the sentence that says what to try, and what to lower."""
        other_reader = "[[reader filter]], " if self.filter == NO_FILTER else ""
        return f"Try {other_reader}other [[device_qubits]] or a better device, or lower"
