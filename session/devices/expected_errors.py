"""The errors that are expected of a device, for planning without submitting any job."""

from cqrac.alice.session_request import SessionRequest
from cqrac.channel.hardware.bookings import rehearse


def with_expected_errors(request: SessionRequest) -> SessionRequest:
    """The request, with the errors that are expected of its device. No job is submitted."""
    if not request.choices.awaits_calibration:
        return request
    _, calibration = rehearse(request.settings)
    assert calibration is not None
    return request.calibrated(calibration).with_warning()
