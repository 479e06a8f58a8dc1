"""Running one party in this process, for `cqrac serve` and for the launcher's children."""

import datetime
import json
import logging
import sys

from cqrac.common.configuration.registry import Entry
from cqrac.common.rpc.base_service import Options, Service, log

REPLY_MARK = "cqrac replies: "  # Starts what a launched party tells its launcher.


def make_service(party: str, options: Options) -> Service:
    """The service of one party. Only that party's code is imported."""
    service: Service = Entry(f"cqrac.{party}.service:{party.capitalize()}Service").load()(options)
    return service


class _JsonLines(logging.Formatter):
    def __init__(self, party: str) -> None:
        super().__init__()
        self._party = party

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.datetime.fromtimestamp(record.created, datetime.UTC)
        entry = {
            "time": moment.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "party": self._party,
            "event": record.getMessage(),
            **getattr(record, "details", {}),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def log_to_stderr(party: str, level: int) -> None:
    """One JSON object a line."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonLines(party))
    logging.getLogger().addHandler(handler)
    log.setLevel(level)
