"""Which release this is."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

VERSION = "0.3.0"


def fingerprint_of(files: Iterable[Path]) -> str:
    """Sums up source files, whatever line ends they were checked out with."""
    digest = hashlib.blake2b(digest_size=8)
    for file in sorted(files):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def fingerprint() -> str:
    """Differs between any two installs whose code differs, even under one version number."""
    package = Path(__file__).parent.parent
    return f"{VERSION}+{fingerprint_of(package.rglob('*.py'))}"
