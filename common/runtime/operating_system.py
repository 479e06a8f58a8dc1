"""What differs between Linux, macOS and Windows.

No other module asks which system it is on. Each function here does one job in the way that the
present system needs, and its docstring says what the difference is.
"""

import asyncio
import contextlib
import errno
import glob
import io
import os
import shlex
import signal
import socket
import subprocess
import sys
import sysconfig
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

_MOST_POOL_WORKERS_ON_WINDOWS = 61
_BARRED_FROM_NAMES_ON_WINDOWS = '<>:"|?*'
_SECONDS_BETWEEN_WAKINGS = 0.5
_loops_kept_waking: weakref.WeakSet[asyncio.AbstractEventLoop] = weakref.WeakSet()


# Processes and signals.


def cores_allowed() -> int:
    """How many cores this process may run on. Only Linux says if that is fewer than it has."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def pool_size(wanted: int) -> int:
    """The workers that a process pool can have, if `wanted` are asked for. Windows has a cap."""
    if sys.platform == "win32":
        return min(wanted, _MOST_POOL_WORKERS_ON_WINDOWS)
    return wanted


def apart_from_the_terminal() -> dict[str, Any]:
    """The arguments for `subprocess.Popen` that keep the terminal's Ctrl-C from the new process."""
    if sys.platform == "win32":
        # The second flag also keeps a window from opening, when the parent has no console to share.
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def on_request_to_stop(callback: Callable[[], object]) -> None:
    """Have the running event loop call `callback` when this process is asked to stop gently.

    The request is the signal SIGTERM. Windows cannot deliver that one, and uses Ctrl-Break instead.
    """
    loop = asyncio.get_running_loop()
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, lambda *_: loop.call_soon_threadsafe(callback))
    else:
        loop.add_signal_handler(signal.SIGTERM, callback)


def shortest_timed_interval() -> float:
    """The fewest seconds that asyncio can wait, and a thread's work be timed, with some accuracy.

    On Windows, both clocks move in ticks of about 16 ms.
    """
    return 0.05 if sys.platform == "win32" else 0.01


def keep_waking(loop: asyncio.AbstractEventLoop) -> None:
    """Have an event loop on Windows wake twice a second. It is safe to repeat.

    A thread that has finished its work wakes the loop through a socket. Under Wine about one such
    call in 100,000 is missed, and a loop with nothing else to wake it would then sleep for ever.
    """
    if sys.platform == "win32" and loop not in _loops_kept_waking:
        _loops_kept_waking.add(loop)
        _wake_again_soon(loop)


def _wake_again_soon(loop: asyncio.AbstractEventLoop) -> None:
    """Set the loop's next time to wake, at which this is called again."""
    loop.call_later(_SECONDS_BETWEEN_WAKINGS, _wake_again_soon, loop)


def was_killed(exit_status: int) -> bool:
    """Whether a process was ended by SIGKILL, as when memory runs out. Windows has no such sign."""
    if sys.platform == "win32":
        return False
    return exit_status == -signal.SIGKILL


def on_fork(before: Callable[[], object], in_child: Callable[[], object]) -> None:
    """Call one function before each fork, and another in the new process. Windows never forks."""
    if sys.platform != "win32":
        os.register_at_fork(before=before, after_in_child=in_child)


def standard_library_folders() -> list[Path]:
    """The folders with Python's own modules. Windows keeps the compiled ones in a second folder."""
    folders = [Path(sysconfig.get_path("stdlib"))]
    if sys.platform == "win32":
        folders.append(Path(sys.base_exec_prefix, "DLLs"))
    return folders


def let_reuse_a_closed_port(listener: socket.socket) -> None:
    """Let a socket bind a port whose server has only just stopped, but not one that is in use.

    Windows does so unasked. There the same option would let the socket bind a port that is in use.
    """
    if sys.platform != "win32":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)


# The terminal and the shell.


def prepare_for_any_character(stream: object) -> None:
    """Set up standard output or standard error so that it can take characters such as ε and ≈.

    Windows would write to a file or a pipe in a legacy code page, which lacks them. It is given
    UTF-8, unless the user has chosen with PYTHONIOENCODING. On any system, a character that the
    encoding still lacks is written as an escape.
    """
    if not isinstance(stream, io.TextIOWrapper):
        return
    if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING"):
        stream.reconfigure(encoding="utf-8")
    stream.reconfigure(errors="backslashreplace")


def is_closed_pipe(error: OSError) -> bool:
    """Whether an error came from writing to a pipe whose reader has gone.

    Windows reports that as an invalid argument. Its other errors of that kind come with a file's
    name, or with an error number of Windows' own.
    """
    if sys.platform == "win32" and error.errno == errno.EINVAL:
        return error.filename is None and getattr(error, "winerror", None) is None
    return isinstance(error, BrokenPipeError)


def quoted_for_shell(text: str) -> str:
    """Text as one argument of a command, in quotes if need be. Windows takes only double quotes."""
    if sys.platform == "win32":
        return subprocess.list2cmdline([text])
    return shlex.quote(text)


def files_meant_by(argument: Path) -> list[Path]:
    """The files that a command's argument names. On Windows, the shell leaves *.csv to us."""
    has_wildcard = "*" in argument.name or "?" in argument.name
    if sys.platform == "win32" and has_wildcard:
        # Brackets are ordinary characters of a name there.
        pattern = glob.escape(argument.name).replace("[*]", "*").replace("[?]", "?")
        return sorted(argument.parent.glob(pattern)) or [argument]
    return [argument]


# Files.


def flush_to_disk(descriptor: int) -> None:
    """Return only when what was written to an open file would survive a loss of power.

    On macOS, `fsync` leaves the data in the drive's own cache, and a stronger call is needed.
    """
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):  # Some file systems lack the stronger call.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def barred_characters_in(name: str) -> list[str]:
    """The characters of a file's name that this system does not allow. Only Windows has any."""
    if sys.platform == "win32":
        return [character for character in _BARRED_FROM_NAMES_ON_WINDOWS if character in name]
    return []


def may_be_held_open(error: OSError) -> bool:
    """Whether writing or replacing a file may have failed because another program has it open.

    Only Windows refuses for that reason. It gives the same error for a file that is read-only.
    """
    return sys.platform == "win32" and isinstance(error, PermissionError)


def make_private(path: Path) -> bool:
    """Keep other users from a file that was made with mode 0o600, and return whether it is safe.

    Windows ignores the mode, so there the file is given a list of who may open it: this user, the
    administrators and the system. On any system, a disk such as a FAT stick has no such protection.
    """
    if sys.platform == "win32":
        return _disk_keeps_access_lists(path) and _restrict_access(path)
    others_rights = path.stat().st_mode & 0o077
    return others_rights == 0


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    # These names and numbers are those of Windows' own documentation.
    _advapi32 = ctypes.WinDLL("advapi32")
    _kernel32 = ctypes.WinDLL("kernel32")
    _CURRENT_PROCESS_TOKEN = wintypes.HANDLE(-4)
    _TOKEN_USER = 1
    _SDDL_REVISION = 1
    _DACL_SECURITY_INFORMATION = 4
    _FILE_PERSISTENT_ACLS = 8

    def _disk_keeps_access_lists(path: Path) -> bool:
        """Whether a file's disk stores access lists. Another may take one, and then ignore it."""
        root = ctypes.create_unicode_buffer(32_768)  # No path is longer.
        abilities = wintypes.DWORD()
        _kernel32.GetVolumePathNameW(str(path.resolve()), root, len(root))
        _kernel32.GetVolumeInformationW(root, None, 0, None, None, ctypes.byref(abilities), None, 0)
        return bool(abilities.value & _FILE_PERSISTENT_ACLS)

    def _restrict_access(path: Path) -> bool:
        """Give a file the access list of `make_private`, and return whether that worked."""
        # "D:P" inherits nothing from the folder, and each "(A;;FA;;;WHO)" allows someone all use.
        allowed = (_own_security_id(), "BA", "SY")  # The user, the administrators and the system.
        text = "D:P" + "".join(f"(A;;FA;;;{one})" for one in allowed)
        descriptor = wintypes.LPVOID()
        if not _advapi32.ConvertStringSecurityDescriptorToSecurityDescriptorW(
            text, _SDDL_REVISION, ctypes.byref(descriptor), None
        ):
            return False
        worked = _advapi32.SetFileSecurityW(str(path), _DACL_SECURITY_INFORMATION, descriptor)
        _kernel32.LocalFree(descriptor)
        return bool(worked)

    def _own_security_id() -> str:
        """The text by which Windows knows this user, like "S-1-5-21-…", or "" if it won't say."""
        user = ctypes.create_string_buffer(256)  # An id takes at most 68 bytes.
        size = wintypes.DWORD()
        if not _advapi32.GetTokenInformation(
            _CURRENT_PROCESS_TOKEN, _TOKEN_USER, user, len(user), ctypes.byref(size)
        ):
            return ""
        pointer_to_id = wintypes.LPVOID.from_buffer(user)  # It is the record's first field.
        text = wintypes.LPWSTR()
        _advapi32.ConvertSidToStringSidW(pointer_to_id, ctypes.byref(text))
        security_id = text.value or ""
        _kernel32.LocalFree(text)
        return security_id
