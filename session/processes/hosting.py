"""Setting up one party's gRPC service and its logging, in the process that will run it.

Both `cqrac serve` and the child processes of `launcher` use it.
"""

import datetime
import json
import logging
import sys

from cqrac.common.configuration.registry import Entry
from cqrac.common.rpc.base_service import Options, Service, log
from cqrac.common.rpc.current_call import current_call
from cqrac.common.spelling import as_flags

REPLY_MARK = "cqrac replies: "  # The prefix of each line that a child writes for its launcher.


def make_service(party: str, options: Options) -> Service:
    """Create the service of "alice", "channel" or "bob". Only that party's code is imported."""
    location = f"cqrac.{party}.service:{party.capitalize()}Service"
    service_class = Entry(location).load()  # This imports the class, such as `BobService`.
    service: Service = service_class(options)
    return service


class _JsonLines(logging.Formatter):
    """A log formatter that writes each event as one line of JSON.

    The line is marked with the party and the protocol session of the call that is being served.
    Outside a call it is marked with `party`.
    """

    def __init__(self, party: str) -> None:
        super().__init__()
        self._party = party

    def format(self, record: logging.LogRecord) -> str:
        """The line for one event, with any `details` that were logged with it."""
        moment = datetime.datetime.fromtimestamp(record.created, datetime.UTC)
        call = current_call()
        entry = {
            "time": moment.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "party": call.party or self._party,
            "event": record.getMessage(),
            **getattr(record, "details", {}),
        }
        if call.session_id:
            entry["session"] = call.session_id
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        # An operator reads the log, and knows the settings as flags.
        for key, value in entry.items():
            if isinstance(value, str):
                entry[key] = as_flags(value)
        return json.dumps(entry)


def log_to_stderr(party: str, level: int) -> None:
    """Send this process's log to stderr, as one JSON object a line, from this `level` up."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonLines(party))
    logging.getLogger().addHandler(handler)
    logging.captureWarnings(True)  # So that a warning is a line of JSON too.
    log.setLevel(level)
