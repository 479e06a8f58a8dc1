"""Sending and receiving a request that is too large for one gRPC message.

A user's data, or a codebook of encoded states, can be far larger than gRPC's usual 4 MiB. Such a
request travels as a stream. The first message, the *head*, has all the ordinary fields. The later
messages each carry a piece of the one large field of bytes.
"""

import itertools
from collections.abc import AsyncIterator
from typing import Any

from cqrac.common import caps
from cqrac.common.errors import InputError
from cqrac.common.rpc import messages
from cqrac.common.rpc.client import Peer, send
from cqrac.common.rpc.messages import AnyMessage

_MOST_BYTES = caps.CODEBOOK_BYTES  # The largest upload is a codebook.
_COPIES_OF_AN_UPLOAD = 4  # So many are in memory at once, while it is joined and parsed.


async def upload(peer: Peer, call: Any, head: AnyMessage, field: str, content: bytes) -> None:
    """Send `head` on a streaming call to a peer, and then `content` in pieces, as `field`.

    Each write waits for gRPC's flow control, so a slow peer holds the sender back.
    """
    head.upload_bytes = len(content)  # type: ignore[attr-defined]
    message_class = type(head)
    pieces = (message_class(**{field: piece}) for piece in messages.pieces(content))
    for message in itertools.chain([head], pieces):
        await send(call, message)
        peer.count_messages([message])
    await call.done_writing()


async def receive_upload(requests: AsyncIterator[AnyMessage], field: str) -> AnyMessage:
    """Receive an upload, and return its head with all the pieces of `field` joined into it.

    It refuses an upload that is too large, or whose size differs from any that the head announced.
    """
    head = await anext(requests, None)
    if head is None:
        raise InputError("the stream ended before its first message.")
    # The size that the head announces, which is 0 if the sender has not given one.
    promised = head.upload_bytes  # type: ignore[attr-defined]
    needed = _COPIES_OF_AN_UPLOAD * min(promised, _MOST_BYTES)
    caps.check_memory("receiving this upload", needed, "Send less, or try again later.")
    content = bytearray(getattr(head, field))
    async for request in requests:
        content += getattr(request, field)
        caps.check("the upload's size in bytes", len(content), _MOST_BYTES, "Split the data.")
    if promised not in (0, len(content)):
        raise InputError(f"the upload has {len(content):,} of {promised:,} bytes. Send it again.")
    head.ClearField("upload_bytes")
    setattr(head, field, bytes(content))
    return head
