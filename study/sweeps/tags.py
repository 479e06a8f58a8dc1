"""The short names that a sweep's results give to values which are too long to write out.

Such a value is a user's function, data, workload, couples, Kraus operators or many Pauli strings.
It is written as NAME@TAG, where the *tag* is the start of a hash of the value.
"""

import hashlib

TAG_LENGTH = 8


def tagged(name: str, content: bytes) -> str:
    """NAME@TAG for a value with this name and content. It has no spaces."""
    return f"{'_'.join(name.split())}@{hashlib.sha256(content).hexdigest()[:TAG_LENGTH]}"
