"""The observer that makes two extra checks when Bob's reader is the user's own function.

Such a reader may learn of the data by some other way than measuring, so its answers are checked
against the limits of information theory. It may also fail after it has spent copies, so the account
of the copies is fetched again after a failure.
"""

from collections.abc import Callable

from cqrac.session.connection import Connection
from cqrac.session.observers.observer import AnsweredCall, SessionObserver, is_refusal


class OwnReaderWatch(SessionObserver):
    """The observer of a session with a user's reader.

    Args:
        check_limits: Warns if more of the answers so far are right than any reader could get. That
            goes through all the data, so it is done only for readers that could have cheated.
    """

    def __init__(self, connection: Connection, check_limits: Callable[[], None]) -> None:
        self._connection = connection
        self._check_limits = check_limits

    def after_queries(self, answered: AnsweredCall) -> None:
        """Check the answers so far against the limits of information theory."""
        self._check_limits()

    async def after_failure(self, error: BaseException) -> None:
        """Bring the ledger up to date, since the reader may have measured before it failed."""
        if is_refusal(error):
            await self._connection.refresh_status()
