"""Seeing one submitted job through: waiting for its result, or else having it cancelled.

`handle` is always Qiskit's own object for the job, whose methods may raise any exception.
"""

import contextlib
import itertools
import logging
from typing import Any

from cqrac.channel.hardware.job_waiters import JobWaiters
from cqrac.common.errors import CqracError, escape_controls, warn
from cqrac.common.runtime.background import in_own_thread

_log = logging.getLogger("cqrac")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 60.0  # In seconds, before a result is asked for again.
_LIVE = ("INITIALIZING", "QUEUED", "VALIDATING", "RUNNING")
_ENDED = ("DONE", "ERROR", "CANCELLED")
_OUT_OF_REACH = "out of reach"  # Stands for the status if even asking for that fails.
# By status: how often to ask again for a result that could not be had. For a live job, for ever.
_TRIES_AGAIN = {"DONE": 2, _OUT_OF_REACH: 12}


class JobFailure(Exception):
    """A device has refused a job or failed to run it. The message is the device's own."""


def result_of(handle: Any, device: Any, waiting: JobWaiters) -> Any:
    """Wait for a job's result. If nobody wants it any more, or it cannot be had, cancel the job.

    A wait of hours may well lose its connection to the provider, which is no reason to give up.
    """
    _tell("job submitted", handle, device)
    try:
        for tries in itertools.count():
            waiting.wait_for(pending := in_own_thread(handle.result))
            if (failure := pending.exception()) is None:
                return pending.result()
            status = _status_of(handle)
            if status not in _LIVE and tries >= _TRIES_AGAIN.get(status, 0):
                break
            waiting.pause(min(_FIRST_PAUSE * 2 ** min(tries, 10), _LONGEST_PAUSE))
    except CqracError as error:
        raise type(error)(f"{error} {_cancel(handle, device)}") from None
    except BaseException:  # Such as a Ctrl-C, if this is the main thread.
        _cancel(handle, device)
        raise
    assert failure is not None
    if status not in _ENDED:
        _cancel(handle, device)
    raise JobFailure(in_words(failure))


def in_words(error: BaseException) -> str:
    """A device's exception as text that is safe to print."""
    return escape_controls(f"{type(error).__name__}: {error}", keep="\t\n")


def _cancel(handle: Any, device: Any) -> str:
    """Ask for a job to be cancelled, and return a sentence that says how that went."""
    job = f"the job {_id_of(handle)} on {device.name}"
    try:
        refusal = "it has begun" if handle.cancel() is False else None
    except Exception as error:
        refusal = in_words(error)
    if refusal is None or device.is_simulated:
        _tell("job told to cancel", handle, device)
        return f"The channel has asked to cancel {job}."
    warning = f"{job} could not be cancelled, and may be billed: {refusal}"
    warn(warning)
    return f"But {warning}"


def _status_of(handle: Any) -> str:
    """The name of a job's status, such as "QUEUED", or "" if it has none."""
    if not hasattr(handle, "status"):
        return ""
    try:
        status = handle.status()
    except Exception:
        return _OUT_OF_REACH
    return str(getattr(status, "name", status)).upper()


def _id_of(handle: Any) -> str:
    """The provider's id for a job, if it gives one."""
    with contextlib.suppress(Exception):
        return str(handle.job_id())
    return "without an id"


def _tell(event: str, handle: Any, device: Any) -> None:
    """Log what became of a real device's job, with the id by which its provider knows it."""
    if not device.is_simulated:
        _log.info(event, extra={"details": {"device": device.name, "job": _id_of(handle)}})
