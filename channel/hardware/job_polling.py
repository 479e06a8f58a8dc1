"""Waiting for the result of one job on a quantum device, and cancelling the job if that fails.

A job may be queued for hours, and is billed if it runs. So an outage of the provider is waited
out, however long it lasts, and a job whose result nobody will use is cancelled.

In every function, `handle` is Qiskit's own object for the job, whose methods may raise any
exception, and `device` is the `Device` of `qiskit_backend.device` to which it was submitted.
"""

import collections
import contextlib
import functools
import logging
from typing import Any

from cqrac.channel.hardware.job_waiters import JobWaiters
from cqrac.channel.hardware.provider_errors import in_words, is_not_found, is_outage
from cqrac.common.errors import CqracError, warn
from cqrac.common.runtime.background import in_own_thread

_log = logging.getLogger("cqrac")
# The seconds before a result is asked for again. The pause doubles with each try.
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 60.0
_FAILED = ("ERROR", "CANCELLED")
_NO_STATUS = ""  # Stands for the status of a job that has no such method.
_GONE = "gone"  # Stands for it if the provider no longer knows the job.
_OUT_OF_REACH = "out of reach"  # Stands for it if asking for it fails in any other way.
# A finished job is paid for. So its result is asked for so many times, which takes half a minute,
# even if the provider can be reached and the fault seems to lie in the result.
_TRIES_FOR_A_FINISHED_JOB = 8
_FAILURES_WORTH_A_WARNING = 8


class JobFailure(Exception):
    """A device has refused a job or failed to run it.

    Attributes:
        refusal: The device's own objection, which may name a limit on a job's circuits or shots. It
            is empty if there is none, as after a lost connection.
    """

    def __init__(self, message: str, refusal: str = "") -> None:
        super().__init__(message)
        self.refusal = refusal


def result_of(handle: Any, device: Any, waiting: JobWaiters) -> Any:
    """Wait for a job's result. If nobody wants it any more, or it cannot be had, cancel the job.

    The methods of `waiting` raise a `CqracError` once no caller wants the result.
    """
    _tell("job submitted", handle, device)
    try:
        return _wait_for_result(handle, device, waiting)
    except JobFailure:  # The job has ended.
        raise
    except CqracError as error:
        how_cancelling_went = _cancel(handle, device)
        raise type(error)(f"{error} {how_cancelling_went}") from None
    except BaseException:  # Such as a Ctrl-C, if this is the main thread.
        _cancel(handle, device)
        raise


def _wait_for_result(handle: Any, device: Any, waiting: JobWaiters) -> Any:
    """Ask for a job's result until it comes, or until it is clear that it never will."""
    failures: collections.Counter[str] = collections.Counter()  # By the job's status after each.
    faults_in_the_result = 0
    while True:
        fetching = in_own_thread(functools.partial(_fetch, handle))
        waiting.wait_for(fetching)
        failure = fetching.exception()
        if failure is None:
            return fetching.result()
        asking = in_own_thread(functools.partial(_status_of, handle))
        waiting.wait_for(asking)
        status = asking.result()
        failures[status] += 1
        is_passing = is_outage(failure)
        if status == "DONE" and not is_passing:
            faults_in_the_result += 1
        has_failed = status in (*_FAILED, _GONE) or (status == _NO_STATUS and not is_passing)
        if has_failed or faults_in_the_result == _TRIES_FOR_A_FINISHED_JOB:
            if status == _NO_STATUS:  # It may yet run.
                _cancel(handle, device)
            words = in_words(failure)
            raise JobFailure(words, refusal="" if is_passing else words)
        if failures[status] == _FAILURES_WORTH_A_WARNING:
            _log.warning(
                f"{device.name} keeps failing to answer for the job {_id_of(handle)}, which is "
                f"still waited for: {in_words(failure)}"
            )
        doublings = min(failures[status] - 1, 10)
        waiting.pause(min(_FIRST_PAUSE * 2**doublings, _LONGEST_PAUSE))


def _fetch(handle: Any) -> Any:
    """Wait for a job's result. IBM's jobs give None if the provider's reply has no content yet."""
    result = handle.result()
    if result is None:
        raise ValueError("the job has finished, but its result is empty")
    return result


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
    """The name of a job's status, such as "QUEUED", or one of the three that stand in for it."""
    if not hasattr(handle, "status"):
        return _NO_STATUS
    try:
        status = handle.status()
    except NotImplementedError:
        return _NO_STATUS
    except Exception as error:
        return _GONE if is_not_found(error) else _OUT_OF_REACH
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
