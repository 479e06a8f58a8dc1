"""How the id of a request to the channel names the batch of pages that it belongs to.

Every request to measure has an id, by which the channel recognises a repeat and answers it without
spending copies. The ids of one batch begin with the same label. When Bob has finished a batch, the
channel can therefore tell which requests to forget.
"""

import re


def batch_label(number: int) -> str:
    """The prefix of the request ids of the steps for one of Bob's batches of queries.

    In a request id, a slash must follow it.
    """
    return f"b{number}"


def batch_of(request_id: str) -> int | None:
    """The number of the batch that a step's request id names, or None if it names none.

    >>> batch_of(batch_label(7) + "/0/3"), batch_of("trials/0/3")
    (7, None)
    """
    found = re.match(r"b([0-9]{1,18})/", request_id)
    return int(found[1]) if found else None
