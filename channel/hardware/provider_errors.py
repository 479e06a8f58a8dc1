"""Telling from a provider's exception whether the connection to it failed, or whether it said no.

The difference decides whether a job is waited for, and whether it may have to be paid for. Every
provider has exceptions of its own, which are often raised while handling another. So these
functions look through the whole chain, for an error of the operating system or an HTTP status.
"""

import json
import socket
from collections.abc import Iterator

from cqrac.common.errors import escape_controls

_NO_HTTP_REPLY = -1  # The status that IBM's client gives a request that got no reply.
_TRY_AGAIN_LATER = (408, 429)  # "Request timeout" and "too many requests".
_NOT_FOUND = 404


def in_words(error: BaseException) -> str:
    """A device's exception as text that is safe to print."""
    return escape_controls(f"{type(error).__name__}: {error}", keep="\t\n")


def is_outage(error: BaseException) -> bool:
    """Whether the provider could not be reached, or said that it cannot answer just now."""
    status = _http_status(error)
    if status is not None:
        return status in (_NO_HTTP_REPLY, *_TRY_AGAIN_LATER) or status >= 500
    # A reply that is cut short is no longer valid JSON.
    return any(isinstance(one, OSError | json.JSONDecodeError) for one in _chain_of(error))


def is_not_found(error: BaseException) -> bool:
    """Whether the provider said that it has no such job."""
    return _http_status(error) == _NOT_FOUND


def took_no_job(error: BaseException) -> bool:
    """Whether this error from submitting a job shows that the provider does not have the job.

    After any other error the job may be queued, and only the reply has been lost.
    """
    chain = list(_chain_of(error))
    if any(isinstance(one, ConnectionRefusedError | socket.gaierror) for one in chain):
        return True  # The request never left this machine.
    status = _http_status(error)
    if status is not None:
        return 400 <= status < 500
    # IBM's client checks a job's options first, and has an `IBMInputValueError` for that.
    is_bad_input = isinstance(error, ValueError | TypeError) or "ValueError" in type(error).__name__
    return is_bad_input and not is_outage(error)


def _http_status(error: BaseException) -> int | None:
    """The HTTP status that is recorded in an exception or in its causes, if there is one."""
    for one in _chain_of(error):
        for holder in (one, getattr(one, "response", None)):
            status = getattr(holder, "status_code", None)
            if isinstance(status, int):
                return status
    return None


def _chain_of(error: BaseException) -> Iterator[BaseException]:
    """Yield an exception, then the one that led to it, and so on, even past a `from None`."""
    seen = set()
    link: BaseException | None = error
    while link is not None and id(link) not in seen:
        seen.add(id(link))
        yield link
        link = link.__cause__ or link.__context__
