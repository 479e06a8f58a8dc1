"""Choosing the observers that a user's session needs from its start. A plain session has none."""

from collections.abc import Callable

from cqrac.common.code.agreement import Agreement
from cqrac.common.configuration.choices import Choices
from cqrac.common.configuration.user_functions import UserFunction
from cqrac.common.devices.shipments import booking_of
from cqrac.session.connection import Connection
from cqrac.session.observers.device_costs import DeviceCosts
from cqrac.session.observers.observer import SessionObserver
from cqrac.session.observers.own_reader import OwnReaderWatch
from cqrac.session.observers.recording import Recording
from cqrac.session.observers.timeline import Timeline
from cqrac.session.trials import TrialRunner


def observers_for_session(
    connection: Connection,
    agreement: Agreement,
    choices: Choices | None,
    trial_runner: TrialRunner | None,
    check_limits: Callable[[], None],
    record: bool,
) -> list[SessionObserver]:
    """The observers for a protocol session that has just been opened or joined.

    Args:
        choices: Those of the user who opened it, or None for any other client.
        trial_runner: That user's runner of trials.
        check_limits: Checks the answers so far against the limits of information theory.
        record: Whether the user wants every outcome kept.
    """
    observers: list[SessionObserver] = []
    if booking_of(connection.status.copies):
        observers.append(DeviceCosts(connection, agreement, choices, trial_runner))
    if record:
        observers.append(Recording(agreement, connection.status.ledger))
    if agreement.clock:
        observers.append(Timeline(agreement, now=lambda: connection.status.now))
    if isinstance(agreement.reader, UserFunction):
        observers.append(OwnReaderWatch(connection, check_limits))
    return observers
