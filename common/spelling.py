"""Spelling a setting in a message as its reader knows it: as a flag, or as a Python argument.

A message names a setting in double brackets, with any value that it suggests after the name. Each
front end then spells it in its own way:

    in the source          on the command line    in the library
    [[steps]]              --steps                `steps`
    [[reader identify]]    --reader identify      `reader="identify"`
    [[resupply]]           --resupply             `resupply=True`

A service or a sweep's worker does not know who will read its messages, so it leaves the brackets
in. Flags that only an operator can give, such as --state-dir, are simply written as flags.
"""

import contextlib
import re
from collections.abc import Callable, Iterator

Speller = Callable[[str], str]
_SETTING = re.compile(r"\[\[(?P<name>[a-z_]+)(?: (?P<value>[^\]]+))?\]\]")
# What Python has for the switches, and for whatever it does not take under the same name.
_IN_PYTHON = {
    "bits": "Data.from_bits",
    "close": "lab.close_session",
    "lines": "Data.from_lines",
    "measurements": "record=True",
    "on_arrival": "on_arrival=True",
    "paper": "paper=True",
    "resupply": "resupply=True",
    "session": "session_id",
    "sessions": "lab.sessions()",
    "trials": "session.trials",
}
_COMMANDS = ("close", "sessions")  # On the command line these two are commands, and not flags.


def as_flags(message: str) -> str:
    """A message for a user of the command line.

    >>> as_flags("Give more [[steps]], or use [[reader identify]] [[on_arrival]].")
    'Give more --steps, or use --reader identify --on-arrival.'
    """
    return _SETTING.sub(lambda found: _flag(found["name"], found["value"]), message)


def as_arguments(message: str) -> str:
    """A message for a user of the library.

    >>> as_arguments("Give more [[steps]], or use [[reader identify]] [[on_arrival]].")
    'Give more `steps`, or use `reader="identify"`, `on_arrival=True`.'
    """
    with_commas = message.replace("]] [[", "]], [[")
    return _SETTING.sub(lambda found: _argument(found["name"], found["value"]), with_commas)


def unspelt(message: str) -> str:
    """A message that another process is to spell, and so keeps its brackets."""
    return message


# The front end of this process is the last in the list. All the process's threads share it.
_spellers: list[Speller] = [as_arguments]


@contextlib.contextmanager
def spelling(speller: Speller) -> Iterator[None]:
    """Spell all the messages of this process in this way, for the length of a `with` block."""
    _spellers.append(speller)
    try:
        yield
    finally:
        _spellers.pop()


def for_its_reader(message: str) -> str:
    """A message as the front end of this process spells it. By default that is the library."""
    return _spellers[-1](message)


def _flag(name: str, value: str | None) -> str:
    """A setting, with any value, as it is typed in a shell."""
    if name in _COMMANDS:
        return f"cqrac {name}"
    flag = "--" + name.replace("_", "-")
    return f"{flag} {value}" if value else flag


def _argument(name: str, value: str | None) -> str:
    """A setting, with any value, as it is written in Python."""
    if value is None:
        return f"`{_IN_PYTHON.get(name, name)}`"
    if "=" in value:  # A further kind of noise, which must not replace the others.
        return f"`{value}` in `{name}`"
    return f"`{name}={value}`" if value[0].isdecimal() else f'`{name}="{value}"`'
