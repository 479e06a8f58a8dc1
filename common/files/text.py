"""Reading the user's text files, whatever encoding and line ends they were saved with."""

import codecs
import errno
import os
import re
from pathlib import Path

from cqrac.common.errors import InputError, LimitError, shorten, warn

StrPath = str | os.PathLike[str]

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")  # What "surrogateescape" makes of invalid bytes.


def read_bytes(path: StrPath, most: int = 2**30) -> bytes:
    """Read a whole file, and refuse one that cannot be read or has more than `most` bytes."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(most + 1)
    except OSError as error:
        # For a folder, Windows would only say that permission is denied.
        cause = os.strerror(errno.EISDIR) if os.path.isdir(path) else error.strerror  # noqa: PTH112
        raise InputError(f"cannot read {path}: {cause}. Check the path.") from None
    if len(content) > most:
        raise LimitError(f"{path} is larger than the limit of {most:,} bytes. Split it.")
    return content


def read_text(path: StrPath, encoding: str | None = None) -> str:
    """Read a text file, and decode it as `decode_text` does."""
    return decode_text(read_bytes(path), str(path), encoding)


def decode_text(raw: bytes, source: str, encoding: str | None = None) -> str:
    """Decode a file's bytes to text, and turn every kind of line end into a newline.

    A byte-order mark decides the encoding, if there is one. Otherwise the user's `encoding` is
    used, unless the bytes are evidently UTF-8. If there is no mark and no `encoding`, the bytes are
    read as UTF-16 if they look like it, and else as UTF-8. `source` names the file in messages.

    A legacy code page, such as cp1252, cannot be recognised from the bytes. So when a file without
    a mark is read as UTF-8, invalid bytes are kept as surrogate characters, which do no harm in a
    comment or a title. Call `require_decoded` on any part whose exact text matters. In a file with
    a mark, or in any other encoding, invalid bytes raise an `InputError`.
    """
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_encoding(raw)
    try:
        if encoding and not marked:
            chosen = _named_or_utf8(raw, source, encoding)
        text = raw.decode(chosen, "surrogateescape" if chosen == "utf-8" else "strict")
    except LookupError:
        raise InputError(f'unknown encoding "{shorten(chosen)}". Try one like cp1252.') from None
    except UnicodeError:
        raise InputError(f"{source} is not valid {chosen} text. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{source} holds zero bytes, so it is not text. Save it as UTF-8.")
    # Drop any byte-order mark that is left at the start, and DOS's end-of-file mark, \x1a.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _named_or_utf8(raw: bytes, source: str, encoding: str) -> str:
    """Choose between the `encoding` that the user named and UTF-8, for one file.

    One `encoding` covers all of a command's files, of which some may be in UTF-8. If the bytes are
    valid in both but read differently, the user is warned. UTF-8 is then preferred to a Latin code
    page, whose text is hardly ever valid UTF-8 by accident. Any other code page is preferred to
    UTF-8, since such accidents are common there. A code page counts as Latin if "é" is one byte.
    """
    as_utf8 = raw.decode(errors="surrogateescape")
    if raw.isascii() or 0 in raw or _UNDECODED.search(as_utf8):
        return encoding
    try:
        if raw.decode(encoding) == as_utf8:
            return encoding
    except UnicodeError:
        return "utf-8"
    is_latin = len("é".encode(encoding, "ignore")) == 1
    chosen = "utf-8" if is_latin else encoding
    warn(
        f"{source} is valid both as UTF-8 and as {encoding}, and is read as {chosen}. To leave no "
        "doubt, save it as UTF-8 with a byte-order mark."
    )
    return chosen


def _unmarked_encoding(raw: bytes) -> str:
    """Infer the encoding of bytes that have no byte-order mark: UTF-16, or else UTF-8.

    Latin text in UTF-16 has a zero in every other byte, and the place of the zeros gives the byte
    order.
    """
    even_zeros = raw[0::2].count(0)
    odd_zeros = raw[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    if more > len(raw) / 8 and more > 8 * fewer:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


def without_undecoded(text: str) -> str:
    """The text with the replacement character, �, for each byte that could not be decoded."""
    return _UNDECODED.sub("\ufffd", text)


def require_decoded(text: str, where: str) -> str:
    """Return the text, or refuse it if it holds a byte that `decode_text` could not decode.

    `where` says where the text came from, for the error message.
    """
    if found := _UNDECODED.search(text):
        raise InputError(
            f"{where} is not UTF-8: byte 0x{ord(found[0]) & 0xFF:02X} is a different letter in "
            "each legacy code page. Name it, as in [[encoding cp1252]], or save it as UTF-8."
        )
    return text
