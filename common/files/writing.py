"""Writing the user's files safely: checking the place early, and never leaving half a file."""

import contextlib
import os
import secrets
import shutil
import tempfile
from pathlib import Path

from cqrac.common.errors import InputError, StorageError
from cqrac.common.files.text import StrPath


def check_writable(path: StrPath) -> None:
    """Refuse a path at which no file can be written.

    Call it before long work, so that a bad path is found before there is a result to lose.
    """
    target = Path(path)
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


def _can_create_files_in(folder: Path) -> bool:
    """Whether a file can be created in the folder, found by making a temporary one.

    The folder's permissions alone do not tell, least of all for the root user.
    """
    try:
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def make_folder(path: Path) -> None:
    """Create a folder and its parents if they are missing, and check that it can be written to."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {path}: {error.strerror}. Choose another."
        ) from None
    check_writable(path / "file")  # Any name serves, since that file is not created.


def write_atomically(path: StrPath, content: bytes) -> None:
    """Write a file all at once, so that a crash or a full disk leaves any old file whole.

    The content goes to a temporary file in the same folder, which is then renamed. A special file,
    such as a terminal or a pipe, is written to directly instead.
    """
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if _is_special_file(Path(path)):
            Path(path).write_bytes(content)
            return
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # There may be no old file, or no permission bits.
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror}. Free some space or choose another place."
        ) from None
    finally:
        if draft.exists():
            draft.unlink()


def _is_special_file(path: Path) -> bool:
    """Whether the path exists but is not a regular file, as with a terminal or a pipe."""
    return path.exists() and not path.is_file()
