"""Writing a setting in a message as the user knows it: as a flag, or as a Python argument.

The same error can reach a user through two front ends, the command line and the Python library. So
in the source a message names a setting in double brackets, with any value that it suggests after
the name. Each front end then spells the setting in its own way:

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
# By name in brackets: how the library writes a switch, or a flag that has another name in Python.
_IN_PYTHON = {
    "bits": "Data.from_bits",
    "close": "lab.close_session",
    "in_process": "in_process=True",
    "lines": "Data.from_lines",
    "measurements": "record=True",
    "on_arrival": "on_arrival=True",
    "paper": "paper=True",
    "record_size": "Data.from_bytes(…, record_size=N)",
    "resupply": "resupply=True",
    "session": "session_id",
    "sessions": "lab.sessions()",
    "trials": "session.trials",
}
# The settings and other arguments that have the same name in Python as on the command line.
_SAME_IN_PYTHON = (
    "arrivals assume backend credentials device device_qubits effort encoder encoding filter "
    "measure_hz name noise ordering out qubits reader reads repetitions scheduler "
    "scheme seed source_hz states steps success ties wait workload"
)
_NAMES = "|".join([*_IN_PYTHON, *_SAME_IN_PYTHON.split()])
# A message may quote a user's text or code, which must stay as it is. So only these names count,
# and not where the brackets follow a quotation mark or index something, as in `votes[[states]]`.
_SETTING = re.compile(rf'(?<![\w)\]"])\[\[(?P<name>{_NAMES})(?: (?P<value>[^\]]+))?\]\]')
_COMMANDS = ("close", "sessions")  # On the command line these two are commands, and not flags.


def as_flags(message: str) -> str:
    """Spell the settings in a message as flags, for a user of the command line.

    >>> as_flags("Give more [[steps]], or use [[reader identify]] [[on_arrival]].")
    'Give more --steps, or use --reader identify --on-arrival.'
    """
    return _SETTING.sub(lambda found: _flag(found["name"], found["value"]), message)


def as_arguments(message: str) -> str:
    """Spell the settings in a message as Python arguments, for a user of the library.

    >>> as_arguments("Give more [[steps]], or use [[reader identify]] [[on_arrival]].")
    'Give more `steps`, or use `reader="identify"`, `on_arrival=True`.'
    """

    def spell(found: re.Match[str]) -> str:
        """One setting as an argument, with a comma if another follows it directly."""
        argument = _argument(found["name"], found["value"])
        rest = message[found.end() :]
        if rest.startswith(" ") and _SETTING.match(rest, 1):
            return argument + ","
        return argument

    return _SETTING.sub(spell, message)


def unspelt(message: str) -> str:
    """Leave the brackets in a message, so that another process can spell its settings."""
    return message


# The last speller in this list is the one in force. All the process's threads share the list.
_spellers: list[Speller] = [as_arguments]


@contextlib.contextmanager
def spelling(speller: Speller) -> Iterator[None]:
    """Spell all the messages of this process with `speller`, for the length of a `with` block."""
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
