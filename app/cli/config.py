"""Reading the TOML file of `--config FILE`, which holds values for the flags of `cqrac run`.

Flags are passed around as a `Given` (from `options`): a dict from flag name to value.
"""

import os
from pathlib import Path
from typing import Any

from cqrac.cli.options import RUN_FLAGS, Flag, Given
from cqrac.common.configuration.registry import reader_class
from cqrac.common.configuration.settings import NOISE_SETTINGS, check_setting
from cqrac.common.errors import InputError
from cqrac.common.files.toml_files import check_keys, read_toml
from cqrac.common.physics.noise import noise_levels

# The flags that supply the data. A command takes only one of them.
SOURCES = ("file", "bits", "text", "random", "code")
# The types that the file may use for a flag's value, where those are not just the flag's own type.
_TYPES_IN_TOML = {float: (int, float), Path: (str,)}
_TYPE_IN_WORDS = {int: "a whole number", float: "a number", bool: "true or false"}


def with_config(given: Given) -> Given:
    """Add the flags in the --config file, if there is one, to those from the command line.

    The command line wins. A flag given there also displaces its alternatives in the file: any other
    source of data, or the other of --lines and --record-size. Noise is overridden kind by kind, so
    the file's other kinds of noise still apply. The same holds for the noise of --assume.
    """
    if "config" not in given:
        return given
    path: Path = given["config"]
    table = read_toml(path, given.get("encoding"))
    if not table and not any(name in given for name in SOURCES):
        raise InputError(f'{path} is empty. Give it settings and data, like file = "notes.txt".')
    check_keys(table, RUN_FLAGS, path)
    stored = {name: _value(RUN_FLAGS[name], value, path) for name, value in table.items()}
    for alternatives in (SOURCES, ("lines", "record_size")):
        if any(name in given for name in alternatives):
            stored = {name: value for name, value in stored.items() if name not in alternatives}
    if "reader" in given:
        reader = reader_class(given["reader"].strip().lower())
        if not reader.can_read_on_arrival:  # The file's `on_arrival` was meant for another reader.
            stored.pop("on_arrival", None)
    if "device" in given and given["device"] != stored.get("device"):
        stored.pop("device_qubits", None)  # The file's qubits are those of another device.
    for name in NOISE_SETTINGS:
        # An empty text on the command line clears the file's value. For --assume, Alice and Bob
        # then plan for the true noise.
        is_cleared = given.get(name) == [""]
        if stored.get(name) and not is_cleared:
            levels = noise_levels(stored[name]) | noise_levels(given.get(name))
            given = given | {name: levels}
    return stored | given


def _value(flag: Flag, value: Any, path: Path) -> Any:
    """Check the type of a value from the TOML file at `path`, and convert it for its flag.

    Noise, queries and a device's qubits can take several forms, and are checked when parsed.
    """
    if flag.name in (*NOISE_SETTINGS, "device_qubits"):
        return value
    if flag.name == "scheme" and isinstance(value, list):  # The user's own Pauli strings.
        return check_setting("scheme", value)
    if flag.name == "query":
        queries = value if isinstance(value, list) else [value]
        return [str(query) for query in queries]
    if type(value) not in _TYPES_IN_TOML.get(flag.kind, (flag.kind,)):
        wanted = _TYPE_IN_WORDS.get(flag.kind, "text in quotes")
        raise InputError(f"{path}: {flag.name} is {value!r}. Give {wanted}.")
    # A relative path starts from the folder of the TOML file. "-" means standard input.
    if flag.kind is Path:
        return Path(value) if value == "-" else path.parent / value
    if flag.may_be_a_path and os.path.isfile(path.parent / value):  # noqa: PTH113
        return str(path.parent / value)
    return value
