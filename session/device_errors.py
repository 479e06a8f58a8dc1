"""Functions that add a quantum device's error rates to the user's request for a protocol session.

The number of copies T, and the warnings that the user gets, depend on the noise. On a device the
noise is known only once the channel has measured it, in a *calibration*. Alice then works out her
choices again. The user's process does the same with the errors that she reports, or for a plan with
the errors that the device publishes.
"""

from cqrac.alice.on_device import calibrated
from cqrac.alice.sender import Receipt
from cqrac.alice.session_request import SessionRequest
from cqrac.channel.hardware.rehearsal import rehearse
from cqrac.common.devices.calibration import Calibration


def with_expected_errors(request: SessionRequest) -> SessionRequest:
    """The request, with the errors that are expected of its device. No job is submitted."""
    if not request.choices.awaits_calibration:
        return request
    _, calibration = rehearse(request.settings)
    assert calibration is not None
    return with_measured_errors(request, calibration)


def with_measured_errors(request: SessionRequest, calibration: Calibration) -> SessionRequest:
    """The request, with its device's measured errors, unless it has them already."""
    if not request.choices.awaits_calibration:
        return request
    return calibrated(request, calibration).with_warning()


def with_errors_in_receipt(request: SessionRequest, receipt: Receipt) -> SessionRequest:
    """The request, with any errors that Alice's receipt reports.

    After a broken connection, she may have sent no earlier news of them.
    """
    return with_measured_errors(request, receipt.calibration) if receipt.calibration else request
