"""What the channel has measured of a device, on known states that do not depend on the data."""

from dataclasses import dataclass

# A job costs far more than a shot, so a circuit's shots are drawn this many steps ahead.
STEPS_AHEAD = 256


@dataclass(frozen=True)
class Calibration:
    """`flip` and `bias` are as in `Conditions`: the worst seen, plus its uncertainty.

    Attributes:
        copies: Spent on the calibration. They carry no data, and are no part of k.
        seconds_per_circuit: With `seconds_per_copy`, how long the device took.
    """

    flip: float
    bias: float
    copies: int
    seconds_per_circuit: float
    seconds_per_copy: float

    def seconds_for(self, circuits: float, copies: float) -> float:
        return circuits * self.seconds_per_circuit + copies * self.seconds_per_copy
