"""Writing files, so that a failure comes early and loses nothing."""

import contextlib
import os
import secrets
import shutil
import tempfile
from pathlib import Path

from cqrac.common.errors import InputError, StorageError
from cqrac.common.files.text import StrPath


def check_writable(path: StrPath) -> None:
    """Fail now, rather than after the work whose result is to go there."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {target.parent}. Create it.")
    if not (os.access(target, os.W_OK) if _is_device(target) else _takes_files(target.parent)):
        raise InputError(f"cannot write {path}: that place is read-only or full. Choose another.")


def _takes_files(folder: Path) -> bool:
    """Permissions alone do not tell, least of all for root."""
    try:
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {path}: {error.strerror}. Choose another."
        ) from None
    check_writable(path / "file")


def write_atomically(path: StrPath, content: bytes) -> None:
    """Replace a file in one step, so that a crash or a full disk leaves the old one whole."""
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if _is_device(Path(path)):
            Path(path).write_bytes(content)
            return
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # There may be no old file, or no modes here.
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


def _is_device(path: Path) -> bool:
    return path.exists() and not path.is_file()
