"""Forking a process that has used gRPC.

gRPC keeps threads for as long as any of its objects lives, and a child that is forked meanwhile
hangs or crashes on its first call. So what is closed is collected before a fork, and a child that
was forked while those threads still ran is told so.
"""

import gc
import os
import threading
import time

from cqrac.common.errors import InputError

_SECONDS_TO_WIND_DOWN = 0.1  # gRPC's own threads end in the background.
_is_in_use = _was_forked_in_use = _is_winding_down = False


def note_closed() -> None:
    global _is_winding_down
    _is_winding_down = True


def check_not_forked() -> None:
    if _was_forked_in_use:
        raise InputError(
            "this process was forked while a protocol session or lab was open, and gRPC cannot be "
            "used after that. Close it before making the pool, make the pool with "
            'multiprocessing.get_context("spawn"), or launch with in_process=True.'
        )


def _grpc_is_polling() -> bool:
    return any("_poll_wrapper" in thread.name for thread in threading.enumerate())


def _before_fork() -> None:
    global _is_in_use, _is_winding_down
    if _grpc_is_polling():
        gc.collect()
    _is_in_use = _grpc_is_polling()
    if _is_winding_down and not _is_in_use:
        time.sleep(_SECONDS_TO_WIND_DOWN)
        _is_winding_down = False


def _in_child() -> None:
    global _was_forked_in_use
    _was_forked_in_use = _was_forked_in_use or _is_in_use


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
