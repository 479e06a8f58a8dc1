"""What a run's report says about a quantum device, for both the web page and the terminal."""

from collections.abc import Iterator

from cqrac.common.devices.billing import Bill
from cqrac.common.devices.calibration import Calibration
from cqrac.session.explaining.summary import RunSummary, from_json


class DeviceSummary:
    """The facts about the device of one run. They are all empty if it had none.

    Attributes:
        name: The device's name.
        calibration: What was measured of its errors.
        qubits: Those of its qubits that were used, like "3,4,5,6".
        bill: The jobs and the shots that it ran.
    """

    def __init__(self, run: RunSummary) -> None:
        channel = run.json["channel"]
        self._is_forecast = run.is_forecast
        self.name = channel.get("device")
        calibration = channel.get("calibration")
        self.calibration = from_json(Calibration, calibration) if calibration else None
        self.qubits = ",".join(map(str, channel.get("device_qubits") or ()))
        self.bill = from_json(Bill, channel["bill"]) if channel.get("bill") else None

    def sentences(self) -> Iterator[str]:
        """The paragraphs of the web page, as plain text."""
        if measured := self.calibration:
            yield (
                f"The circuits ran on {self.name}, where a parity read wrong up to "
                f"{measured.flip:.1%} of the time. Finding that out took {measured.copies:,} "
                "further copies, which carried no data."
            )
        if self.bill:
            qubits = f", on its qubits {self.qubits}" if self.qubits else ""
            verb = "is forecast to run" if self._is_forecast else "ran"
            yield f"In all, the device {verb} {self.bill.in_words()}{qubits}."

    def rows(self) -> Iterator[tuple[str, str]]:
        """The rows for the terminal after a run, as (label, text)."""
        if measured := self.calibration:
            errors = (
                f"a parity reads wrong up to {measured.flip:.1%}, bias up to {measured.bias:.2f}"
            )
            yield "calibration", f"{errors}; {measured.copies:,} copies, not in k"
        if self.bill:
            yield "device's qubits", self.qubits
            yield "device's bill", self.bill.in_words()

    def planned_rows(self) -> Iterator[tuple[str, str]]:
        """The rows for the terminal in a plan, as (label, text)."""
        if self.qubits:
            yield "device's qubits", self.qubits
        if self.bill:
            yield "device's bill", f"about {self.bill.in_words()}"
