"""Waiting for the result of one job on a quantum device, and cancelling the job if that fails.

A job may be queued for hours, and is billed if it runs. So a broken connection to the provider is
retried, and a job whose result nobody will use is cancelled.

In every function, `handle` is Qiskit's own object for the job, whose methods may raise any
exception, and `device` is the `Device` of `qiskit_backend.device` to which it was submitted.
"""

import contextlib
import itertools
import logging
from typing import Any

from cqrac.channel.hardware.job_waiters import JobWaiters
from cqrac.common.errors import CqracError, escape_controls, warn
from cqrac.common.runtime.background import in_own_thread

_log = logging.getLogger("cqrac")
# The seconds before a result is asked for again. The pause doubles with each try.
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 60.0
_LIVE = ("INITIALIZING", "QUEUED", "VALIDATING", "RUNNING")
_ENDED = ("DONE", "ERROR", "CANCELLED")
_OUT_OF_REACH = "out of reach"  # Stands for the status if even asking for that fails.
# By status: how often to ask again for a result that could not be had. A job with a status in
# `_LIVE` is asked without limit.
_TRIES_AGAIN = {"DONE": 2, _OUT_OF_REACH: 12}


class JobFailure(Exception):
    """A device has refused a job or failed to run it. The message is the device's own."""


def result_of(handle: Any, device: Any, waiting: JobWaiters) -> Any:
    """Wait for a job's result. If nobody wants it any more, or it cannot be had, cancel the job.

    A wait of hours may well lose its connection to the provider, which is no reason to give up.
    The methods of `waiting` raise a `CqracError` once no caller wants the result.
    """
    _tell("job submitted", handle, device)
    try:
        for tries in itertools.count():
            pending = in_own_thread(handle.result)
            waiting.wait_for(pending)
            failure = pending.exception()
            if failure is None:
                return pending.result()
            status = _status_of(handle)
            if status not in _LIVE and tries >= _TRIES_AGAIN.get(status, 0):
                break
            waiting.pause(min(_FIRST_PAUSE * 2 ** min(tries, 10), _LONGEST_PAUSE))
    except CqracError as error:
        how_cancelling_went = _cancel(handle, device)
        raise type(error)(f"{error} {how_cancelling_went}") from None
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
