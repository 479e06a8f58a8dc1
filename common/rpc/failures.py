"""Turning a failed gRPC call into a cqrac error that says who failed, why, and what to do.

A call can fail in two ways. The party that was called may raise one of cqrac's own errors, and then
it sends back the name of the error's class. Or gRPC itself may fail the call. A *transport failure*
is a call that gRPC failed because the network connection broke or could not be made.
"""

import datetime
import re

import grpc

from cqrac.common.errors import CqracError, LimitError, PeerError
from cqrac.common.rpc import wire
from cqrac.common.wording import TITLES

# cqrac's error classes by name, so that the caller can raise the same class as the party did.
_ERRORS = {kind.__name__: kind for kind in wire.STATUS_CODES}
# Each row has some text to look for in gRPC's description of a failure, what it means, and the fix.
# The first row that matches is used, and `_OTHER_CAUSE` if none does.
_CAUSES = (
    ("refused", "nothing listens there", "Start it with: cqrac serve {party}"),
    ("resolv", "the host name is unknown", "Check its spelling."),
    ("peer name", "another party answers there", "Check the address."),
    ("hostname verification", "another party answers there", "Check the address."),
    ("certificate", "its certificate is not this lab's", "Use credentials made together."),
    ("wrong_version", "it does not use TLS", "Give [[credentials]] to both sides, or to neither."),
    ("unreachable", "there is no route to it", "Check the address and the network."),
    ("no route", "there is no route to it", "Check the address and the network."),
    ("shutdown", "it does not answer", "Check the address, the firewall, and that it is running."),
    ("time", "it does not answer", "Check the address, the firewall, and that it is running."),
)
_OTHER_CAUSE = (
    "the connection broke",
    "Check that it runs, and if it uses TLS give [[credentials]].",
)


class UnknownCallError(PeerError):
    """The party that was called has no such call: it is another party, or of an older release."""


def explain_failure(
    error: grpc.aio.AioRpcError, party: str, address: str, authority: str
) -> CqracError:
    """The cqrac error to raise for a failed call to `party` at `address`.

    Args:
        authority: The certificate, as PEM text, of the certificate authority that signed all the
            parties' TLS certificates, or "" without TLS. Its dates show whether those have expired.
    """
    details = error.details() or ""
    who = f"{TITLES[party]} at {address}"
    if kind := _cqrac_error_class(error):
        # The party may also have sent its message with the settings still written as `[[steps]]`,
        # so that this process can spell them as flags or as Python arguments.
        unspelt = _trailing(error).get(wire.UNSPELT_KEY)
        return kind(unspelt.decode(errors="replace") if isinstance(unspelt, bytes) else details)
    match error.code():
        case grpc.StatusCode.UNIMPLEMENTED:
            return UnknownCallError(
                f"what answers at {address} is not {TITLES[party]}, or is of "
                "an older release. Check the address, and both sides' versions."
            )
        case grpc.StatusCode.DEADLINE_EXCEEDED:
            return PeerError(
                f"{who} did not answer in time. It is overloaded or stuck: see its log."
            )
        case grpc.StatusCode.RESOURCE_EXHAUSTED:
            return LimitError(f"{who} refused a message: {details}. Send less at once.")
    if not is_transport_failure(error):
        return CqracError(f"{who} failed: {details}")
    text = details.lower()
    if "certificate" in text and (problem := _date_problem(authority)):
        return PeerError(f"cannot reach {who}: {problem}")
    matches = ((cause, fix) for sign, cause, fix in _CAUSES if sign in text)
    cause, fix = next(matches, _OTHER_CAUSE)
    return PeerError(f"cannot reach {who}: {cause}. {fix.format(party=party)}")


def _date_problem(authority: str) -> str | None:
    """A sentence saying that the lab's certificates are expired or not yet valid, if they are.

    It is enough to check `authority`, the certificate that signed the others, since they all have
    the same dates. The result is None if the dates are in order, or `authority` cannot be parsed.
    """
    from cryptography import x509  # Imported late, since only a failure needs it.

    try:
        certificate = x509.load_pem_x509_certificate(authority.encode())
    except ValueError:
        return None
    now = datetime.datetime.now(datetime.UTC)
    if now > certificate.not_valid_after_utc:
        return (
            f"this lab's certificates expired on {certificate.not_valid_after_utc:%Y-%m-%d}. Make "
            "a new set with cqrac credentials, and restart the services with it."
        )
    if now < certificate.not_valid_before_utc:
        return "this lab's certificates are not valid yet. Check this machine's clock."
    return None


def was_connected(error: grpc.aio.AioRpcError) -> bool:
    """Whether a transport failure broke a working connection, rather than failed to make one."""
    return not re.search("failed to connect|resolv|resolution", (error.details() or "").lower())


def _cqrac_error_class(error: grpc.aio.AioRpcError) -> type[CqracError] | None:
    """The class of the error that the party itself raised, or None if gRPC failed the call."""
    name = _trailing(error).get(wire.ERROR_KEY)
    return None if name is None else _ERRORS.get(str(name), CqracError)


def _trailing(error: grpc.aio.AioRpcError) -> dict[str, str | bytes]:
    """A failed call's trailing metadata, by key."""
    return dict(tuple(error.trailing_metadata() or ()))


def is_transport_failure(error: grpc.aio.AioRpcError) -> bool:
    """Whether a call failed because its connection broke or could not be made."""
    # A write to a connection that has just broken is reported as INTERNAL.
    broken = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED, grpc.StatusCode.INTERNAL)
    return error.code() in broken and _cqrac_error_class(error) is None
