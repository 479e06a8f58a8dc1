"""cqrac's version number, and fingerprints (short hashes) of its source code."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

VERSION = "0.4.0"


def fingerprint_of(files: Iterable[Path]) -> str:
    """A short hash of the contents of source files, the same for Windows and Unix line ends."""
    digest = hashlib.blake2b(digest_size=8)
    for file in sorted(files):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def fingerprint() -> str:
    """The version number followed by a hash of all of cqrac's source.

    It tells apart two installations whose code differs, even if they have the same version number.
    """
    package = Path(__file__).parents[2]
    return f"{VERSION}+{fingerprint_of(package.rglob('*.py'))}"
