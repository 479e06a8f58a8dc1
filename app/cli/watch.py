"""The command `cqrac watch`, which shows the protocol sessions as they change.

A terminal gets a table that is drawn again after each change, by the rich library. A pipe or a file
gets one line of JSON for each change. The command's docstring is its help text.
"""

import contextlib
import dataclasses
import datetime
import json
import sys
from collections.abc import Callable, Iterator
from typing import Annotated

import typer

from cqrac.bob.listing import Listing
from cqrac.cli import options, session_tables
from cqrac.cli.lab import with_services
from cqrac.cli.options import Given, with_flags
from cqrac.session.transports.remote import Remote

Show = Callable[[dict[str, Listing]], None]  # It is given all the open protocol sessions, by id.
_FORMAT = 1  # The version of the lines of JSON.


@with_flags(options.LAB)
def watch(
    given: Given,
    session: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"Watch only this one, until it closes. {options.SESSION_HELP}",
        ),
    ] = None,
    as_json: Annotated[
        bool,
        typer.Option(
            "--json", metavar="", help="Print a line of JSON for each change, as if piped."
        ),
    ] = False,
) -> None:
    """Show the copies, the queries and k/m of each protocol session, live, until Ctrl-C."""

    async def follow(services: Remote) -> None:
        """Show every change that Bob reports."""
        if as_json or not sys.stdout.isatty():
            await services.watch(session or "", _JsonLines().show)
            return
        empty = "It has closed." if session else session_tables.nothing_to_list(services.role)
        with _live_table(empty) as show:
            await services.watch(session or "", show)

    with_services(given, follow)


@contextlib.contextmanager
def _live_table(when_empty: str) -> Iterator[Show]:
    """Give a `with` block a function that draws the table again, in the same place."""
    from rich.live import Live
    from rich.text import Text

    with Live(Text(), auto_refresh=False) as live:
        screenful = _Screenful()

        def show(listings: dict[str, Listing]) -> None:
            table = screenful.table(listings, live.console.height) if listings else when_empty
            live.update(Text(table), refresh=True)

        yield show


class _Screenful:
    """The maker of a table that fits the screen. It keeps the rows that changed most recently."""

    def __init__(self) -> None:
        self._by_last_change: dict[str, Listing] = {}  # The row that changed last is at the end.

    def table(self, listings: dict[str, Listing], screen_lines: int) -> str:
        """The table of as many of the open protocol sessions as there is room for."""
        unchanged = {
            session_id: listing
            for session_id, listing in self._by_last_change.items()
            if listings.get(session_id) == listing
        }
        self._by_last_change = unchanged | listings  # The keys of `unchanged` keep their places.
        room = max(screen_lines - 2, 1)  # The heading takes a line, and so does the remark.
        latest = set(list(self._by_last_change)[-room:])
        table = session_tables.for_watch([one for one in listings.values() if one.id in latest])
        if len(listings) <= room:
            return table
        return f"{table}\n… and {len(listings) - room:,} more, which changed longer ago"


class _JsonLines:
    """The printer of one line for each protocol session that has opened, changed or closed."""

    def __init__(self) -> None:
        self._shown: dict[str, Listing] = {}

    def show(self, listings: dict[str, Listing]) -> None:
        """Print the lines for whatever differs from the last time."""
        for session_id, last_seen in self._shown.items():
            if session_id not in listings:
                _print_line("closed", last_seen)
        for session_id, listing in listings.items():
            if session_id not in self._shown:
                _print_line("open", listing)
            elif listing != self._shown[session_id]:
                _print_line("changed", listing)
        self._shown = listings


def _print_line(event: str, listing: Listing) -> None:
    """Print one line of JSON, at once, since a program may be waiting for it."""
    moment = datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
    fields = dataclasses.asdict(listing)
    del fields["idle_seconds"]  # A watch does not follow it.
    ratio = session_tables.ratio_of(listing)
    line = {"format": _FORMAT, "time": moment, "event": event, **fields, "ratio": ratio}
    print(json.dumps(line), flush=True)
