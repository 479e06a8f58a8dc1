"""The choice of the observers that a user's session needs from its start.

An observer follows the session's queries and trials for one optional feature: a quantum device's
bill, a recording of the outcomes, the simulated clock, or a user's own reader. A plain session has
no observers.
"""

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
        choices: The worked-out settings, if this client opened the protocol session, or else None.
        trial_runner: The runner of trials, which likewise only that client has.
        check_limits: A function that checks the answers against the limits of information theory.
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
