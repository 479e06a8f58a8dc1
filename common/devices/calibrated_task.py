"""The wording of the error that a user gets if a quantum device is too noisy for Bob to read.

Alice chooses T, the number of copies of each state that a read needs, from a `ReadingTask` that
describes the noise. On a device that noise has been measured by a calibration, and T is chosen just
as for a simulated noise. The subclass here changes only what the user is told if no T is large
enough, since a device's errors cannot simply be lowered.
"""

from dataclasses import dataclass

from cqrac.common.devices.calibration import Calibration
from cqrac.common.planning.reading_task import NO_FILTER, ReadingTask


@dataclass(frozen=True, kw_only=True)
class CalibratedTask(ReadingTask):
    """A `ReadingTask` whose `conditions` include the errors in this `calibration`."""

    calibration: Calibration

    def causes_of_errors(self) -> list[str]:
        """The phrases that describe the noise, with the measured flip rate added to the first."""
        causes = super().causes_of_errors()
        flip = self.calibration.flip
        # The reader `identify` has no filter rule, and counts a device's errors several times over.
        counted_as = ", as identify must count it" if self.filter == NO_FILTER else ""
        causes[0] += f"{counted_as} (the device was measured at up to {flip:.1%})"
        if flip == 0.5:  # Some parity that should be fixed came out no better than by chance.
            causes[0] += ", as if the device gave its bits or its circuits in another order"
        return causes

    def remedy(self) -> str:
        """The start of the sentence of advice. The base class adds the settings to lower."""
        other_reader = "[[reader filter]], " if self.filter == NO_FILTER else ""
        return f"Try {other_reader}other [[device_qubits]] or a better device, or lower"
