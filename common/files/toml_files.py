"""Reading settings from a TOML file, in any text encoding and with lenient spelling of the keys."""

import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from cqrac.common.errors import InputError, unknown
from cqrac.common.files.text import StrPath, read_text, require_decoded

# The paper's symbols, in lower case, and the settings that they stand for.
SYMBOLS = {"n": "qubits", "t": "steps", "r": "repetitions"}


def read_toml(
    path: StrPath, encoding: str | None = None, aliases: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """Read a TOML file, and return its table with the keys in their standard spelling.

    At every depth, keys are put in lower case, hyphens become underscores, and an alias is replaced
    by the name that it stands for.

    Args:
        encoding: The file's code page, if the user named one.
        aliases: The name that each alias stands for. Those of `SYMBOLS` are built in.
    """
    text = read_text(path, encoding)
    try:
        parsed = tomllib.loads(text)
        table: dict[str, Any] = _standardised(parsed, str(path), aliases or {})
        return table
    except RecursionError:
        raise InputError(
            f"{path} nests too deeply. Settings take at most a list of tables."
        ) from None
    except tomllib.TOMLDecodeError as error:
        has_backslash = "\\" in text
        advice_on_paths = " Write a path with / in place of each \\." if has_backslash else ""
        raise InputError(
            f"{path} is not valid TOML: {error}. Write one key = value on each line, with text in "
            "straight quotes and a point in decimals, and start any other line with #."
            f"{advice_on_paths}"
        ) from None


def with_standard_keys(
    table: Mapping[str, Any], where: str, aliases: Mapping[str, str]
) -> dict[str, Any]:
    """A table with its own keys spelt as `read_toml` spells them. `where` names it in errors."""
    standard = {}
    for key, item in table.items():
        name = str(key).strip().lower().replace("-", "_")
        name = {**SYMBOLS, **aliases}.get(name, name)
        if name in standard:
            raise InputError(f"{where} gives {name} twice. Keep one.")
        standard[name] = item
    return standard


def check_keys(table: dict[str, Any], known: Collection[str], path: StrPath) -> None:
    """Refuse a table that has a key which is not `known`. The error names the file at `path`."""
    for key in table:
        if key not in known:
            raise InputError(f"{path}: {unknown('key', key, known)}")


def _standardised(value: Any, where: str, aliases: Mapping[str, str]) -> Any:
    """Standardise the keys throughout a parsed value, and refuse text that was not decoded.

    `where` says where the value stands in the file, for error messages.
    """
    if isinstance(value, str):
        return require_decoded(value, where)
    if isinstance(value, list):
        return [_standardised(item, where, aliases) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        name: _standardised(item, f"{name} in {where}", aliases)
        for name, item in with_standard_keys(value, where, aliases).items()
    }
