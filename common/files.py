"""Reading users' files however they were saved, and writing files without losing the old one."""

import codecs
import os
import re
import secrets
import tempfile
from pathlib import Path

from cqrac.common.errors import InputError, LimitError, StorageError, shorten

StrPath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_bytes(path: StrPath, most: int = 2**30) -> bytes:
    try:
        with Path(path).open("rb") as file:
            content = file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > most:
        raise LimitError(f"{path} is larger than the limit of {most:,} bytes. Split it.")
    return content


def read_text(path: StrPath, encoding: str | None = None) -> str:
    return decode_text(read_bytes(path), str(path), encoding)


def decode_text(raw: bytes, source: str, encoding: str | None = None) -> str:
    """Text with plain line ends, from UTF-8, UTF-16 or UTF-32, or else from `encoding`.

    A legacy code page cannot be recognised. Its bytes are kept as surrogates, which do no harm in
    a comment or a title; call `require_decoded` on any part whose exact text matters.
    """
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding and _is_surely_utf8(raw):
        encoding = None
    chosen = marked or encoding or _unmarked_encoding(raw)
    try:
        text = raw.decode(chosen, "surrogateescape" if chosen == "utf-8" else "strict")
    except LookupError:
        raise InputError(f'unknown encoding "{shorten(chosen)}". Try one like cp1252.') from None
    except UnicodeError:
        raise InputError(f"{source} is not valid {chosen} text. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{source} holds zero bytes, so it is not text. Save it as UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _is_surely_utf8(raw: bytes) -> bool:
    """One `encoding` covers all of a command's files, of which some may need none."""
    return not (
        raw.isascii() or 0 in raw or _UNDECODED.search(raw.decode(errors="surrogateescape"))
    )


def _unmarked_encoding(raw: bytes) -> str:
    """Latin text in UTF-16 has a zero in every other byte."""
    even, odd = raw[0::2].count(0), raw[1::2].count(0)
    if max(even, odd) > max(len(raw) / 8, 8 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def require_decoded(text: str, where: str) -> str:
    if found := _UNDECODED.search(text):
        raise InputError(
            f"{where} is not UTF-8: byte 0x{ord(found[0]) & 0xFF:02X} is a different letter in "
            "each legacy code page. Name it, as in --encoding cp1252, or save it as UTF-8."
        )
    return text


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
