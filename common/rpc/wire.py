"""The conventions that cqrac's gRPC clients and servers share.

They are the form of addresses and ids, the versions of the wire protocol, the keys of a call's
metadata, and the way in which a server sends one of cqrac's errors, so that the client can raise
the same error again.
"""

import re
import urllib.parse

from grpc import StatusCode

from cqrac.common import errors
from cqrac.common.errors import InputError, shorten
from cqrac.common.spelling import as_flags

# The versions of the wire protocol, from which `versions` picks.
PROTOCOLS = ("1", "1.1", "1.2", "1.3")
PROTOCOL_KEY = "cqrac-protocol"  # The key in a call's metadata under which it states its version.
# The key in a failed call's trailing metadata under which the server names its error's class. Its
# presence tells cqrac's own errors from those of gRPC.
ERROR_KEY = "cqrac-error"
# The key under which the server gives the error's message once more, with each setting still
# written as `[[steps]]`, for the client to spell as a flag or as a Python argument. The call's
# details have the settings as flags, for clients that know nothing of this key.
UNSPELT_KEY = "cqrac-unspelt-bin"
# The key in a call's trailing metadata under which the server gives, as JSON, the traffic that the
# call has caused on other links.
TRAFFIC_KEY = "cqrac-traffic"
# A ping waits behind the data on its connection, which on a slow link can take minutes. So pings
# serve only to keep a connection open and to clear a dead one away. To notice a peer that hangs,
# `client` tries a fresh connection instead.
KEEPALIVE: list[tuple[str, int | str]] = [
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 300_000),
    ("grpc.http2.ping_timeout_ms", 300_000),
    ("grpc.http2.max_pings_without_data", 0),
]
# By party: the size of the largest message that goes to it or comes from it. Bob's messages may
# hold his agreement with Alice, which has a few bits for every block of the data. The other two
# parties have gRPC's usual 4 MiB.
MOST_MESSAGE_BYTES = {"alice": 2**22, "channel": 2**22, "bob": 2**26}
DEFAULT_ADDRESSES = {
    "alice": "127.0.0.1:7411",
    "channel": "127.0.0.1:7412",
    "bob": "127.0.0.1:7413",
}
# The gRPC status code with which a server reports each of cqrac's errors.
STATUS_CODES: dict[type[errors.CqracError], StatusCode] = {
    errors.CqracError: StatusCode.INTERNAL,
    errors.InputError: StatusCode.INVALID_ARGUMENT,
    errors.BudgetError: StatusCode.FAILED_PRECONDITION,
    errors.LimitError: StatusCode.RESOURCE_EXHAUSTED,
    errors.UnknownSessionError: StatusCode.NOT_FOUND,
    errors.PeerError: StatusCode.UNAVAILABLE,
    errors.AccessError: StatusCode.PERMISSION_DENIED,
    errors.StorageError: StatusCode.RESOURCE_EXHAUSTED,
    errors.UserFunctionError: StatusCode.ABORTED,
}
# gRPC may drop a failed call's details from 8 KiB on. It percent-encodes them first, so each byte
# of a character that is not visible ASCII, or is a %, takes three bytes.
_MOST_DETAIL_BYTES = 7000
_MOST_UNSPELT_BYTES = 1500  # A message that is sent twice over must also stay below 8 KiB.
_SENT_AS_THEY_ARE = "".join(chr(code) for code in range(32, 127) if chr(code) != "%")


def error_class(error: errors.CqracError) -> type[errors.CqracError]:
    """The class as which a server reports an error: the nearest one that has a status code."""
    return next(kind for kind in type(error).__mro__ if kind in STATUS_CODES)


def error_details(error: errors.CqracError) -> str:
    """An error's message as a server sends it, with the middle left out if it is too long."""
    whole = as_flags(str(error)).encode(errors="backslashreplace").decode()
    details = whole
    kept = _MOST_DETAIL_BYTES // 2  # Characters at each end.
    while len(urllib.parse.quote(details, _SENT_AS_THEY_ARE)) > _MOST_DETAIL_BYTES:
        kept = kept * 3 // 4
        details = f"{whole[:kept]}\n[…]\n{whole[-kept:]}"
    return details


def error_metadata(error: errors.CqracError) -> tuple[tuple[str, str | bytes], ...]:
    """The trailing metadata of a failed call: the error's class, and its message if it is short."""
    metadata: list[tuple[str, str | bytes]] = [(ERROR_KEY, error_class(error).__name__)]
    message = str(error)
    encoded = message.encode(errors="backslashreplace")
    if message != as_flags(message) and len(encoded) <= _MOST_UNSPELT_BYTES:
        metadata.append((UNSPELT_KEY, encoded))
    return tuple(metadata)


def split_address(address: str) -> tuple[str, int]:
    """Split HOST:PORT into the host and the port. An IPv6 host keeps its square brackets."""
    found = re.fullmatch(r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9_.-]+):([0-9]{1,5})", address)
    if not found or int(found[2]) > 65535:
        raise InputError(
            f'cannot read the address "{shorten(address)}". '
            "Write it as HOST:PORT, like 127.0.0.1:7413 or [::1]:7413."
        )
    return found[1], int(found[2])


def check_id(what: str, text: str) -> str:
    """Return `text` if it is a valid id, and otherwise raise an error that calls it `what`."""
    if not re.fullmatch(r"[!-~]{1,100}", text):
        raise InputError(f"{what} must be 1 to 100 visible ASCII characters.")
    return text
