"""Making it safe to fork a process that has used gRPC, as `multiprocessing` does.

gRPC keeps threads running for as long as any of its objects lives, and a child that is forked
meanwhile hangs or crashes on its first call. So importing this module registers hooks around every
fork. Before the fork, closed connections are garbage-collected, which ends those threads. If the
threads still run, the child gets a clear error when it tries to use gRPC.
"""

import gc
import threading
import time

from cqrac.common.errors import InputError
from cqrac.common.runtime.operating_system import on_fork

_SECONDS_TO_WIND_DOWN = 0.1  # gRPC's own threads end in the background.
_is_in_use = False  # Whether gRPC was in use at this process's latest fork.
_was_forked_in_use = False  # Whether this process comes from a fork at which gRPC was in use.
_is_winding_down = False  # Whether a connection has closed whose threads may not have ended yet.


def note_closed() -> None:
    """Note that a connection has closed, so that the next fork waits for gRPC's threads to end."""
    global _is_winding_down
    _is_winding_down = True


def check_not_forked() -> None:
    """Raise an error if this process was forked from one in which gRPC was in use."""
    if _was_forked_in_use:
        raise InputError(
            "this process was forked while a protocol session or lab was open, and gRPC cannot be "
            "used after that. Close it before making the pool, make the pool with "
            'multiprocessing.get_context("spawn"), or launch with in_process=True.'
        )


def _grpc_is_polling() -> bool:
    """Whether gRPC's polling thread runs, which shows that one of its objects still lives."""
    return any("_poll_wrapper" in thread.name for thread in threading.enumerate())


def _before_fork() -> None:
    """Give gRPC the chance to stop, and note for the child whether it is still in use."""
    global _is_in_use, _is_winding_down
    if _grpc_is_polling():
        gc.collect()
    _is_in_use = _grpc_is_polling()
    if _is_winding_down and not _is_in_use:
        time.sleep(_SECONDS_TO_WIND_DOWN)
        _is_winding_down = False


def _in_child() -> None:
    """Just after a fork, note whether gRPC was in use in the parent or in an earlier ancestor."""
    global _was_forked_in_use
    _was_forked_in_use = _was_forked_in_use or _is_in_use


on_fork(before=_before_fork, in_child=_in_child)
