"""Writing the user's files safely: checking the place early, and never leaving half a file."""

import contextlib
import os
import secrets
import shutil
import time
from collections.abc import Callable
from pathlib import Path

from cqrac.common.errors import InputError, StorageError
from cqrac.common.files.text import StrPath
from cqrac.common.runtime.operating_system import (
    barred_characters_in,
    flush_to_disk,
    may_be_held_open,
)

_TRIES_WHILE_HELD_OPEN = 20  # A virus scanner or an indexer holds a file open only for a moment.
_SECONDS_BETWEEN_TRIES = 0.1
_HELD_OPEN = "another program has it open, or it is read-only"


def check_writable(path: StrPath) -> None:
    """Refuse a path at which no file can be written.

    Call it before long work, so that a bad path is found before there is a result to lose.
    """
    _check_place(path)
    if Path(path).is_file() and _is_held_open(Path(path)):
        raise InputError(f"cannot write {path}: {_HELD_OPEN}. Close it, or choose another name.")


def _check_place(path: StrPath) -> None:
    """Refuse a path that cannot name a file, or whose folder is missing or is not writable."""
    target = Path(path)
    if barred := barred_characters_in(target.name):
        raise InputError(
            f"cannot write {path}: a file's name cannot have {' or '.join(barred)} on this system. "
            "Choose another name."
        )
    if target.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {target.parent}. Create it.")
    if _is_special_file(target):
        can_write = os.access(target, os.W_OK)
    else:
        can_write = _can_create_files_in(target.parent)
    if not can_write:
        raise InputError(f"cannot write {path}: that place is read-only or full. Choose another.")


def _is_held_open(file: Path) -> bool:
    """Whether another program keeps us from writing to a file, as Excel does on Windows."""
    try:
        _try_while_held_open(lambda: file.open("r+b").close())
    except OSError as error:
        return may_be_held_open(error)
    return False


def _try_while_held_open(action: Callable[[], object]) -> None:
    """Do something to a file, and try again for a short time if another program has it open."""
    for _ in range(_TRIES_WHILE_HELD_OPEN - 1):
        try:
            action()
            return
        except OSError as error:
            if not may_be_held_open(error):
                raise
        time.sleep(_SECONDS_BETWEEN_TRIES)
    action()


def _can_create_files_in(folder: Path) -> bool:
    """Whether a file can be created in the folder, found by making a temporary one.

    The folder's permissions alone do not tell, least of all for the root user.
    """
    probe = _new_draft_in(folder)
    try:
        probe.touch(exist_ok=False)
    except OSError:
        return False
    _discard(probe)
    return True


def _new_draft_in(folder: Path) -> Path:
    """A new name for a temporary file in the folder.

    On Windows, `tempfile` would try billions of names in a folder that it may not write to.
    """
    return folder / f".{secrets.token_hex(8)}.part"


def _discard(draft: Path) -> None:
    """Delete a temporary file, if it is there and can be deleted."""
    with contextlib.suppress(OSError):
        draft.unlink()


def make_folder(path: Path) -> None:
    """Create a folder and its parents if they are missing, and check that it can be written to."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {path}: {error.strerror}. Choose another."
        ) from None
    _check_place(path / "file")  # Any name serves, since that file is not created.


def write_atomically(path: StrPath, content: bytes) -> None:
    """Write a file all at once, so that a crash or a full disk leaves any old file whole.

    The content goes to a temporary file in the same folder, which is then renamed. A special file,
    such as a terminal or a pipe, is written to directly instead.
    """
    _check_place(path)
    target = Path(path).resolve()
    draft = _new_draft_in(target.parent)
    try:
        if _is_special_file(Path(path)):
            Path(path).write_bytes(content)
            return
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # There may be no old file, or no permission bits.
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            flush_to_disk(file.fileno())
        _replace_or_keep_beside(draft, target)
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror}. Free some space or choose another place."
        ) from None
    finally:
        _discard(draft)


def _replace_or_keep_beside(draft: Path, target: Path) -> None:
    """Rename a finished file to `target`. If another program has that open, keep both, and fail.

    The content may be answers whose copies are spent, so it must not be thrown away.
    """
    try:
        _try_while_held_open(lambda: draft.replace(target))
    except OSError as error:
        if not may_be_held_open(error):
            raise
        kept = draft.rename(target.with_stem(f"{target.stem}-{secrets.token_hex(3)}"))
        raise StorageError(
            f"cannot replace {target}: {_HELD_OPEN}. The new content is in {kept.name} beside it. "
            "Close the old file, and rename the new one."
        ) from None


def _is_special_file(path: Path) -> bool:
    """Whether the path exists but is not a regular file, as with a terminal or a pipe."""
    return path.exists() and not path.is_file()
