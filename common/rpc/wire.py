"""Conventions of the wire: addresses, the protocol version, and errors as status codes."""

import re

from grpc import StatusCode

from cqrac.common import errors
from cqrac.common.errors import InputError, shorten

PROTOCOLS = ("1", "1.1")  # See `versions`.
PROTOCOL_KEY = "cqrac-protocol"
ERROR_KEY = "cqrac-error"  # Trailing metadata. It tells our errors from those of the transport.
# A ping waits behind the data on its connection, which on a slow link can take minutes. So pings
# only keep a connection open and clear a dead one away, and a client probes for a peer that hangs.
KEEPALIVE: list[tuple[str, int | str]] = [
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 300_000),
    ("grpc.http2.ping_timeout_ms", 300_000),
    ("grpc.http2.max_pings_without_data", 0),
]
DEFAULT_ADDRESSES = {
    "alice": "127.0.0.1:7411",
    "channel": "127.0.0.1:7412",
    "bob": "127.0.0.1:7413",
}
STATUS_CODES: dict[type[errors.CqracError], StatusCode] = {
    errors.CqracError: StatusCode.INTERNAL,
    errors.InputError: StatusCode.INVALID_ARGUMENT,
    errors.BudgetError: StatusCode.FAILED_PRECONDITION,
    errors.LimitError: StatusCode.RESOURCE_EXHAUSTED,
    errors.UnknownSessionError: StatusCode.NOT_FOUND,
    errors.PeerError: StatusCode.UNAVAILABLE,
    errors.AccessError: StatusCode.PERMISSION_DENIED,
    errors.StorageError: StatusCode.RESOURCE_EXHAUSTED,
}


def split_address(address: str) -> tuple[str, int]:
    found = re.fullmatch(r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9_.-]+):([0-9]{1,5})", address)
    if not found or int(found[2]) > 65535:
        raise InputError(
            f'cannot read the address "{shorten(address)}". '
            "Write it as HOST:PORT, like 127.0.0.1:7413 or [::1]:7413."
        )
    return found[1], int(found[2])


def check_id(what: str, text: str) -> str:
    if not re.fullmatch(r"[!-~]{1,100}", text):
        raise InputError(f"{what} must be 1 to 100 visible ASCII characters.")
    return text
